"""Sample autocorrelations of a series with gaps."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray


class Correlogram(NamedTuple):
    """Autocorrelations from lag 1. Without gaps they are the usual ones.

    Attributes
    ----------
    values
        NaN at a lag that has no pair of known values.
    pairs
        How many such pairs each lag has.
    length
        The number of steps from the first known value to the last.
    """

    values: NDArray[np.float64]
    pairs: NDArray[np.int64]
    length: int

    @classmethod
    def of(cls, series: np.ndarray, lags: int) -> "Correlogram":
        """Average each lag's products over its pairs. Several rows must share their NaNs."""
        known = np.flatnonzero(~np.isnan(np.atleast_2d(series)[0]))
        series = series[..., known[0] : known[-1] + 1]
        seen, length = ~np.isnan(np.atleast_2d(series)[0]), series.shape[-1]
        centred = np.nan_to_num(series - np.nanmean(series, axis=-1, keepdims=True))
        steps = np.arange(1, lags + 1)
        pairs = np.array([np.count_nonzero(seen[k:] & seen[:-k]) for k in steps])
        sums = np.stack([np.vecdot(centred[..., k:], centred[..., :-k]) for k in steps], axis=-1)
        variance = np.maximum(np.vecdot(centred, centred) / len(known), 1e-300)[..., None]
        taper = np.where(pairs > 0, (length - steps) / length / np.maximum(pairs, 1), np.nan)
        return cls(np.clip(sums * taper / variance, -1, 1), pairs, length)

    @property
    def std_err(self) -> NDArray[np.float64]:
        """Each autocorrelation's standard error if the series is white noise."""
        n, room = self.length, self.length - np.arange(1, len(self.pairs) + 1)
        variance = room**2 / (n * (n + 2) * np.maximum(self.pairs, 1))
        return np.where(self.pairs > 0, np.sqrt(variance), np.nan)

    def ljung_box(self, fitted: int = 0) -> tuple[float, int, float]:
        """Return the statistic, its degrees of freedom after some fitted lags, and its p-value."""
        statistic = float(np.nansum((self.values / self.std_err) ** 2))
        df = max(int(np.count_nonzero(self.pairs)) - fitted, 1)
        return statistic, df, float(scipy.stats.chi2.sf(statistic, df))

    def partial(self) -> NDArray[np.float64]:
        """Return the partial autocorrelations, as far as the plain ones are consistent."""
        # Durbin and Levinson's recursion, which adds a lag at a time to the best autoregression.
        partials = np.full(len(self.values), np.nan)
        slopes, unexplained = np.empty(0), 1.0
        for k, value in enumerate(self.values):
            partial = (value - slopes @ self.values[:k][::-1]) / unexplained
            if not abs(partial) < 1:
                break
            partials[k] = partial
            slopes = np.append(slopes - partial * slopes[::-1], partial)
            unexplained *= 1 - partial**2
        return partials
