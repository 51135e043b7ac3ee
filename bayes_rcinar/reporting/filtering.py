"""Joint draws of the unfinished counts, by a particle filter for each series.

A path's weight is the probability of its counts under their model, times that of the reports given
those counts. A count is proposed by the model or by its report, so that either may be the sharper.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import resample
from bayes_rcinar.core.walker import Follower
from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.reporting.evidence import Evidence
from bayes_rcinar.reporting.thinning import Thinning

# The part of the reports' errors that a series' counts share takes so many values.
LEVELS = 15
# The least and the most of the proposals that come from the model and not from the report.
_FROM_MODEL = 0.02, 0.9
# Paths are resampled once their effective number is below this share.
_RESAMPLE = 0.5
# With fewer effective paths than this, the filter is run again with so many times as many.
FEWEST_EFFECTIVE, _MORE = 40, 10
# A count is impossible above so many times what most proposals reach. Its sums would be slow.
_OUTLANDISH = 100


class Start(NamedTuple):
    """So many paths before some times, and the design of those. The last are the unfinished."""

    follower: Follower
    paths: int
    design: Floats


class Filtered(NamedTuple):
    """Paths of equal weight.

    Attributes
    ----------
    counts, levels
        Each path's counts, and the level of its shared error.
    effective
        The least effective number that they had on the way.
    """

    counts: Ints
    levels: Ints
    follower: Follower
    effective: float

    def take(self, paths: Ints) -> "Filtered":
        return Filtered(
            self.counts[paths], self.levels[paths], self.follower[paths], self.effective
        )


def _advance(
    paths: Filtered, row: Floats, reported: float, law: Thinning, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Move the paths to proposed counts, and return those with the logs of their weights."""
    modelled = paths.follower[np.arange(len(paths.levels))].step(row[None], rng)[:, 0]
    suggested = law.propose(reported, rng)
    low, high = np.quantile([modelled, suggested], [0.1, 0.9], axis=1)
    # The narrower of the two is the better guide, unless they disagree.
    variances = (high - low + 1) ** 2 if low.max() <= high.min() else np.ones(2)
    share = np.clip(variances[1] / variances.sum(), *_FROM_MODEL)
    counts = np.where(rng.random(len(modelled)) < share, modelled, suggested)
    top = int(min(_OUTLANDISH * (high.max() + 1), 10 * MAX_COUNT))
    counts, possible = np.minimum(counts, top), counts <= top
    final, prior = counts.astype(float), paths.follower.follow(row, counts)
    with np.errstate(divide="ignore", invalid="ignore"):
        guided = np.log((1 - share) * law.proposal_chances(reported, final))
        logs = prior + law.logp(np.array(reported), final)
        logs -= np.logaddexp(np.log(share) + prior, guided)
    return counts, np.where(possible & ~np.isnan(logs), logs, -np.inf)


def filter_counts(
    start: Start,
    reported: Floats,
    is_final: np.ndarray,
    law: Thinning,
    count: int,
    rng: np.random.Generator,
) -> Filtered:
    """Draw paths of final counts, given the reports and their law by level and time.

    A time whose report is NaN is left to the model.
    """
    follower, early = start.follower[rng.integers(start.paths, size=count)], -len(reported)
    follower.step(start.design[:early], rng)
    counts = np.zeros((count, len(reported)), np.int64)
    paths, logs = Filtered(counts, np.arange(count) % LEVELS, follower, count), np.zeros(count)
    for time, row in enumerate(start.design[early:]):
        if np.isnan(reported[time]):
            paths.counts[:, time] = paths.follower.step(row[None], rng)[:, 0]
        elif is_final[time]:
            paths.counts[:, time] = reported[time]
            logs += paths.follower.follow(row, paths.counts[:, time].copy())
        else:
            now = law[paths.levels, time]
            paths.counts[:, time], gains = _advance(paths, row, reported[time], now, rng)
            logs += gains
        if not np.isfinite(logs.max()):
            raise ArithmeticError("no path of the model can give these reports")
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        effective = 1 / (weights @ weights)
        if effective < _RESAMPLE * count or time == len(reported) - 1:
            paths = paths._replace(effective=min(paths.effective, effective))
            paths, logs = paths.take(resample(weights, count, rng.random())), np.zeros(count)
    return paths


def filter_each(
    starts: Iterable[Start], evidence: Evidence, count: int, rng: np.random.Generator
) -> Iterator[Filtered]:
    """Yield each series' paths, in an order that gives them the errors that the series share."""
    accuracy, quantiles = evidence.accuracy, (np.arange(LEVELS)[:, None] + 0.5) / LEVELS
    part, common = accuracy.across, rng.normal(size=count)
    for row, start in enumerate(starts):
        law = evidence.thinning[row].given(quantiles, accuracy.within)
        for tried in (count, _MORE * count):
            paths = filter_counts(
                start, evidence.reported[row], evidence.is_final[row], law, tried, rng
            )
            if paths.effective >= FEWEST_EFFECTIVE:
                break
        by_sum = np.argsort(paths.counts.sum(axis=1) + rng.random(tried))[
            tried // count // 2 :: tried // count
        ]
        scores = np.sqrt(part) * common + np.sqrt(1 - part) * rng.normal(size=count)
        yield paths.take(by_sum[scores.argsort().argsort()])
