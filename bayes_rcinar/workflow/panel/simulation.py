"""Simulated futures of each series of a panel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.workflow.panel.posterior import Posterior
from bayes_rcinar.workflow.panel.series import Lined

# The fewest and the most paths of a series, and the steps of all of them that lie between.
_FEWEST, _MOST, _STEPS = 1000, 20_000, 30_000_000
# The paths that share a draw of the parameters.
_REPEATS = 20
# Paths are kept up to this many bytes. The others are simulated again when needed.
_KEPT = 400_000_000


def usual_paths(series: int, horizon: int) -> int:
    """Return how many paths each series gets by default."""
    return int(np.clip(_STEPS // (series * horizon), _FEWEST, _MOST))


@dataclass(eq=False)
class Simulation:
    """The paths of a mixture. In every series, a path has the same model and population."""

    posteriors: Sequence[Posterior]
    weights: Floats
    horizon: int
    count: int
    seed: int
    kept: dict[int, np.ndarray] = field(default_factory=dict)
    size: int = 0

    @cached_property
    def lined(self) -> list[Lined]:
        """Each model's view of the table."""
        return [replace(p.problem.lined, horizon=self.horizon) for p in self.posteriors]

    @cached_property
    def shares(self) -> Ints:
        """How many paths each model has."""
        return np.diff(np.round(np.append(0, np.cumsum(self.weights)) * self.count)).astype(int)

    def __call__(self, row: int) -> Ints:
        """Return a series' paths, with a column for each step."""
        if row in self.kept:
            return self.kept[row].astype(np.int64)
        rng, parts = np.random.default_rng([self.seed, row]), []
        for posterior, lined, share in zip(self.posteriors, self.lined, self.shares, strict=True):
            if share:
                series, process = lined.whole(row), lined.process
                draws = posterior.values(row, -(-share // _REPEATS))
                known = max(int(series.seen[-1]) + 1, process.order)
                future = lined.future(row)
                if known < len(series):
                    series, future = series[:known], Future.of(series[known:]).then(future)
                paths = process.paths_ahead(draws, series, future, -(-share // len(draws)), rng)
                # Any spare paths are dropped evenly, so that all the draws keep their share.
                parts.append(paths[np.arange(share) * len(paths) // share, -self.horizon :])
        paths = np.vstack(parts)
        if self.size < _KEPT:
            self.kept[row] = paths.astype(np.min_scalar_type(paths.max()))
            self.size += self.kept[row].nbytes
        return paths
