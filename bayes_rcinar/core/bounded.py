"""Simulating through counts that are known only to lie in ranges."""

from dataclasses import replace

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.sampled import sampled
from bayes_rcinar.core.walker import Follower
from bayes_rcinar.data.observed import lower_of, upper_of
from bayes_rcinar.data.series import CountSeries

# A count's probability may take a term for each of its units, so fewer paths score a large one.
_TERMS, _FEWEST = 20_000_000, 200


def lead(
    follower: Follower, count: int, stretch: CountSeries, rng: np.random.Generator
) -> tuple[Follower, Ints]:
    """Take so many paths through a stretch without known counts, and return their counts too.

    A path that leaves a range is replaced by a copy of one that did not.
    """
    paths = np.empty((count, len(stretch)), np.int64)
    for time, (code, row) in enumerate(zip(stretch.values, stretch.design, strict=True)):
        moved = follower[np.arange(count)]
        counts = moved.step(row[None], rng)[:, 0]
        paths[:, time] = np.clip(counts, lower_of(code), upper_of(code))
        if len(inside := np.flatnonzero(paths[:, time] == counts)):
            kept = np.resize(rng.permutation(inside), count)
            follower, paths = moved[kept], paths[kept]
        else:
            follower.follow(row, paths[:, time].copy())
    return follower, paths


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
