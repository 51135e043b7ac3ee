"""The distributions of running totals, from simulated paths."""

from dataclasses import replace

import numpy as np
from scipy import signal, stats

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import Predictive, combined
from bayes_rcinar.laws.table import Table, Tally, check_table

_PATHS, _CELLS = 100_000, 4_000_000
# The share of a wide law that keeps every total possible.
_TAIL = 1e-5


def _wide(totals: Ints) -> tuple[float, float]:
    """Return SciPy's parameters of a negative binomial with their mean and twice their sd."""
    mean = totals.mean() + 1 / len(totals)
    size = mean / max(4 * totals.var() / mean - 1, 1)
    return size, size / (size + mean)


def smoothed(totals: Ints) -> Floats:
    """Return the probabilities of 0, 1, 2, ... from a sample, smoothed where it is sparse."""
    check_table(1, int(totals.max()) + 1)
    pmf = np.bincount(totals) / len(totals)
    # A twentieth of the spread adds a quarter of a percent to the variance.
    width = min(totals.std(), np.subtract(*np.quantile(totals, [0.84, 0.16])) / 2) / 20
    if width > 0.5:
        reach = int(6 * width)
        spread = np.maximum(
            signal.fftconvolve(pmf, signal.windows.gaussian(2 * reach + 1, width)), 0
        )
        pmf = spread[reach:]
        pmf[:reach] += spread[:reach][::-1]
    pmf = np.pad(pmf / pmf.sum(), (0, len(pmf) // 2 + 10))
    pmf += _TAIL * stats.nbinom.pmf(np.arange(len(pmf)), *_wide(totals))
    return pmf / pmf.sum()


def sampled(totals: Ints, draws: int) -> Predictive:
    """Return the distribution of each column of some simulated counts."""
    tally, wide = Tally(totals.shape[1]), np.array([_wide(column) for column in totals.T])
    for row, column in enumerate(totals.T):
        tally.add(row, Table(0, smoothed(column)[None]))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        return np.log(_TAIL) + stats.nbinom.logpmf(counts, *wide[rows].T)

    return Predictive(tally.pmf(1), log_tail, draws, exact=False)


def running_totals(law: Predictive, rng: np.random.Generator) -> Predictive:
    """Return the distributions of the sums of a forecast's first 1, 2, 3, ... counts."""

    def paths(n: int, rng: np.random.Generator) -> Ints:
        return np.cumsum(law.sample(n, rng), axis=1)

    first, steps = law.take(np.array([0])), len(law.pmf)
    if steps == 1:
        return first
    later = sampled(paths(int(np.clip(_CELLS // steps, 2000, _PATHS)), rng)[:, 1:], law.draws)
    joined = combined([first, later], [np.array([0]), np.arange(1, steps)], np.ones(2))
    return replace(joined, paths=paths)
