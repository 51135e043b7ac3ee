"""Simulated futures of each series of a panel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.panel.posterior import Posterior
from bayes_rcinar.panel.series import PanelSeries
from bayes_rcinar.results.collection.laws import Laws
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.totals import sampled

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
    most_draws: int | None = None
    kept: dict[int, np.ndarray] = field(default_factory=dict)
    size: int = 0

    @cached_property
    def view(self) -> list[PanelSeries]:
        """Each model's view of the table."""
        return [replace(p.problem.view, horizon=self.horizon) for p in self.posteriors]

    @cached_property
    def shares(self) -> Ints:
        """How many paths each model has."""
        return np.diff(np.round(np.append(0, np.cumsum(self.weights)) * self.count)).astype(int)

    def __call__(self, row: int) -> Ints:
        """Return a series' paths, with a column for each step."""
        if row in self.kept:
            return self.kept[row].astype(np.int64)
        rng, parts = np.random.default_rng([self.seed, row]), []
        for posterior, view, share in zip(self.posteriors, self.view, self.shares, strict=True):
            if share:
                series, process = view.whole(row), view.process
                draws = posterior.values(row, min(-(-share // _REPEATS), self.most_draws or share))
                known = max(int(series.seen[-1]) + 1, process.order)
                future = view.future(row)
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


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedLaws(Laws):
    """The distributions of a simulation's paths. The places are the table's series in it."""

    simulation: Simulation
    places: Ints

    def _own_paths(self, row: int) -> Ints:
        return self.simulation(int(self.places[row]))

    def _summed(self, paths: Ints) -> Ints:
        return np.cumsum(paths, axis=1) if self.running else paths

    def of(self, row: int) -> Predictions:
        paths = self._summed(self._own_paths(row))
        return self.from_paths(paths, self.index, self.table.counts_of(row))

    def placed(self, row: int) -> tuple[Ints, Predictive]:
        return np.arange(len(self.index)), sampled(self._summed(self._own_paths(row)), self.draws)

    def past(self, row: int) -> pd.Index:
        return self.table.index

    def paths(self, rows: Ints, times: pd.Index | None = None) -> Iterator[Ints]:
        return map(self._summed, self.couple(rows, map(self._own_paths, rows)))
