"""An estimate that comes from regressions for the conditional moments."""

from typing import cast

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.options import probability
from bayes_rcinar.data.series import Counts, as_series
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.autoregressive.process import Autoregressive
from bayes_rcinar.results.bootstrap import HypothesisTest
from bayes_rcinar.results.display import at_level
from bayes_rcinar.results.estimate import Estimate


class MomentEstimate(Estimate):
    """An `Estimate` by ``cls``, ``wcls``, ``mqe`` or ``yw``, with inference on the mean."""

    _kind = "moment_estimate"

    @property
    def _lags(self) -> tuple[int, ...]:
        return cast(Autoregressive, self._process).lags

    def _mean_regression(self) -> tuple[Floats, Floats]:
        """Return the mean coefficients followed by lam, and their covariance."""
        space = self._raw.space
        name = "coefficient_mean" if "coefficient_mean" in space else "phi"
        entries = np.r_[space.slices[name], space.slices["lam"]]
        return self._raw.values[entries], self._raw.cov[np.ix_(entries, entries)]

    def test_lag(self, lag: int | None = None) -> HypothesisTest:
        """Test whether a lag acts at all, as Wang (2019) does for the second.

        The statistic is the lag's mean coefficient, ``weight * phi``, over its sandwich
        standard error. The test is one-sided.

        Parameters
        ----------
        lag : int, optional
            The model's longest by default.

        Returns
        -------
        HypothesisTest
        """
        lag = self._lags[-1] if lag is None else lag
        if lag not in self._lags:
            raise DataError(f"The model has the lags {list(self._lags)}, not {lag!r}.")
        beta, cov = self._mean_regression()
        i = self._lags.index(lag)
        z = float(beta[i] / np.sqrt(cov[i, i]))
        null = f"The mean coefficient of lag {lag} is 0"
        return HypothesisTest(z, float(ndtr(-z)), null, "one-sided normal, with a sandwich error")

    def predicted_mean(self, level: float = 0.95, y: Counts | None = None) -> pd.DataFrame:
        """Return the mean of the next count with its confidence interval (Wang 2019).

        The interval is for the mean, from the raw estimates. For the count itself, which
        varies far more, use `forecast`.

        Parameters
        ----------
        level : float, default 0.95
        y : list, array or pandas.Series, optional
            The series to look past. The fitted one by default.

        Returns
        -------
        pandas.DataFrame
            One row, with ``mean``, ``std_err``, ``lower`` and ``upper``.
        """
        series = self._latest if y is None else as_series(y)
        series.require(self._lags[-1], f"a prediction from lag {self._lags[-1]}")
        if series.values[-np.array(self._lags)].min() < 0:
            raise DataError("A count that the next one depends on is missing. Use forecast.")
        beta, cov = self._mean_regression()
        regressors = np.append(series.values[-np.array(self._lags)], 1.0)
        mean, error = regressors @ beta, np.sqrt(regressors @ cov @ regressors)
        reach = ndtri(0.5 + probability(level, "level") / 2) * error
        row: dict[str, object] = {"mean": mean, "std_err": error}
        row |= {"lower": mean - reach, "upper": mean + reach}
        return at_level(pd.DataFrame(row, future_index(series.index, 1)), level)
