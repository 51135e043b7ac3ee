"""A rough look for a few counts that lie far from their neighbours, before any model is fitted."""

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints, ints

# A spike lies this many times as far from its neighbours as any ordinary count does.
_CLEAR = 4.0
# At most one count in so many is a spike. More would be a feature of the series.
_RARE = 50


def running_median(counts: Ints) -> Ints:
    """Return the median of each count and the two on either side."""
    return ints(pd.Series(counts).rolling(5, min_periods=1, center=True).median())


def without_spikes(counts: Ints) -> Ints:
    """Put the running median in the place of each spike."""
    usual = running_median(counts)
    # On this scale a Poisson count has a standard deviation of 1/2.
    distances = np.abs(np.sqrt(counts + 0.375) - np.sqrt(usual + 0.375))
    most = min(max(len(counts) // _RARE, 2), len(counts) - 1)
    ordinary = max(np.sort(distances)[-most - 1], 0.75)
    return np.where(distances > _CLEAR * ordinary, usual, counts)
