"""Rough moments from which to search for an autoregression's parameters."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.series import CountSeries


class Guess(NamedTuple):
    """The mean and variance of each lag's coefficient, and then of the innovation."""

    mean: Floats
    var: Floats
    lam: float
    noise: float


def guesses(series: CountSeries, lags: tuple[int, ...]) -> Iterator[Guess]:
    """Yield moments at the series' own persistence, at a low one and at a high one."""
    y = series.filled()
    level, variance, centred = max(y.mean(), 0.01), y.var(), y - y.mean()
    acf = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    acf = np.clip(acf / max(float(centred @ centred), 1e-9), 0.02, 0.95)
    for total, swing in ((acf.max(), 0.3), (0.1, 0.7), (0.8, 0.1)):
        mean, lam = total * acf / acf.sum(), level * (1 - total)
        noise = max(variance * (1 - total**2) - total * (1 - total) * level, 1.2 * lam)
        yield Guess(mean, swing * mean * (1 - mean), lam, noise)
