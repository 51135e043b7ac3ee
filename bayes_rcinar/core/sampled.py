"""Distributions from simulated paths, and those of running totals."""

from dataclasses import replace

import numpy as np
import scipy

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.core.predictive import Predictive, combined, has_room
from bayes_rcinar.core.walker import Follower
from bayes_rcinar.laws.bins import Bins
from bayes_rcinar.laws.smoothing import smoothed
from bayes_rcinar.laws.table import MassTable

_PATHS, _CELLS = 100_000, 4_000_000
# What a count below its floor scores, so that one such does not make a mean infinite.
_LOG_IMPOSSIBLE = np.log(1e-12)
# A count's probability may take a term for each of its units, so fewer paths score a large one.
_TERMS, _FEWEST = 20_000_000, 200


def _log_wide(counts: Ints, mean: Floats, spread: Floats) -> Floats:
    return scipy.stats.nbinom.logpmf(counts, 1 / spread, 1 / (1 + mean * spread))


def _binned(counts: Ints, draws: int) -> Predictive:
    """Do as `sampled` does, for counts that span too many values for a table."""
    mean = counts.mean(axis=0) + 1 / len(counts)
    # As in `smoothed`, one more imaginary count keeps every count possible.
    spread = np.maximum(6 * counts.var(axis=0) / mean - 1, 1) / mean

    def log_tail(rows: Ints, later: Ints) -> Floats:
        wide = _log_wide(later, mean[rows], spread[rows]) - np.log(len(counts))
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log(law.chances(rows, later)), wide)

    law = Predictive.of_rows(map(Bins.of_sample, counts.T), len(mean), log_tail, draws, False)
    return law


def sampled(counts: Ints, draws: int) -> Predictive:
    """Return the distribution of each column of some simulated counts."""
    top = int(counts.max())
    if top > 50_000:
        # A few wild paths must not widen the table without end.
        top = min(top, max(10 * int(np.quantile(counts, 0.995, axis=0).max()), 50_000))
    width = top + top // 2 + 10
    if not has_room(counts.shape[1], width):
        return _binned(counts, draws)
    pmf, wide = smoothed(ints(counts.T), width)

    def log_tail(rows: Ints, later: Ints) -> Floats:
        return _log_wide(later, *wide[rows].T) - np.log(len(counts))

    return Predictive(pmf, log_tail, draws, exact=False)


def sampled_above(floors: Ints, counts: Ints, draws: int) -> Predictive:
    """Do as `sampled` does, for counts that cannot be below a floor for each column."""
    excess = sampled(counts - floors, draws)

    def moved(row: int) -> MassTable | Bins:
        if excess.edges is None:
            return MassTable.trimmed(excess.pmf[[row]], int(floors[row]), lost=1e-14)
        return Bins(excess.edges[row] + floors[row], excess.pmf[row])

    def log_tail(rows: Ints, later: Ints) -> Floats:
        above = later - floors[rows]
        return np.where(above < 0, _LOG_IMPOSSIBLE, excess.logp(rows, np.maximum(above, 0)))

    return Predictive.of_rows(map(moved, range(len(floors))), len(floors), log_tail, draws, False)


def ahead_of(
    follower: Follower, count: int, design: Floats, draws: int, rng: np.random.Generator
) -> Predictive:
    """Return the distributions of the next counts of so many paths."""

    def paths(n: int, rng: np.random.Generator) -> Ints:
        return follower[rng.integers(count, size=n)].step(design, rng)

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        logs = []
        for row, y in zip(rows, counts, strict=True):
            used = min(count, max(_TERMS // (y + 1), _FEWEST))
            later = follower[np.arange(used) * count // used]
            later.step(design[:row], np.random.default_rng(0))
            logs.append(np.logaddexp.reduce(later.follow(design[row], np.full(used, y))))
            logs[-1] -= np.log(used)
        return np.array(logs)

    law = sampled(follower[np.arange(count)].step(design, rng), draws)
    return replace(law, log_tail=log_tail, paths=paths)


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
