"""The distributions of running totals, from simulated paths."""

from dataclasses import replace

import numpy as np
import scipy

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.core.predictive import Predictive, combined
from bayes_rcinar.laws.smoothing import smoothed
from bayes_rcinar.laws.table import check_table

_PATHS, _CELLS = 100_000, 4_000_000


def sampled(counts: Ints, draws: int) -> Predictive:
    """Return the distribution of each column of some simulated counts."""
    top = int(counts.max())
    if top > 50_000:
        # A few wild paths must not widen the table without end.
        top = min(top, max(10 * int(np.quantile(counts, 0.995, axis=0).max()), 50_000))
    check_table(counts.shape[1], width := top + top // 2 + 10)
    pmf, wide = smoothed(ints(counts.T), width)

    def log_tail(rows: Ints, later: Ints) -> Floats:
        mean, spread = wide[rows].T
        return scipy.stats.nbinom.logpmf(later, 1 / spread, 1 / (1 + mean * spread)) - np.log(
            len(counts)
        )

    return Predictive(pmf, log_tail, draws, exact=False)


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
