"""The moments of a stationary process."""

from typing import NamedTuple

import pandas as pd

from bayes_rcinar.arrays import Floats


class Moments(NamedTuple):
    """The moments of a stationary process.

    Attributes
    ----------
    mean : float
    variance : float
        Infinite if the process has a mean but no second moment.
    autocorrelations : pandas.Series
        Indexed by lag, from 0. NaN if the variance is infinite.
    """

    mean: float
    variance: float
    autocorrelations: pd.Series

    @classmethod
    def of(cls, mean: float, variance: float, acf: Floats) -> "Moments":
        """Label the autocorrelations of the lags 0, 1, 2, ..."""
        index = pd.RangeIndex(len(acf), name="lag")
        return cls(float(mean), float(variance), pd.Series(acf, index, name="autocorrelation"))
