"""A panel's forecasts, and its predictions where those need all the series at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.options import generator
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.reading import read_future
from bayes_rcinar.panel import shocks
from bayes_rcinar.panel.posterior import Posterior
from bayes_rcinar.panel.simulation import Simulation, usual_paths
from bayes_rcinar.results.base import Query
from bayes_rcinar.results.collection.laws import SimulatedLaws
from bayes_rcinar.results.mixture.plan import Plan

# The paths from each of many origins.
_FEW_PATHS = 600
# The most series times origins that "auto" simulates together for its predictions.
_QUICK = 20_000


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Some posteriors of one table, with their weights by horizon.

    Attributes
    ----------
    earlier
        Measures the shocks, if this table holds the very counts that are to be predicted.
    """

    posteriors: Sequence[Posterior]
    plan: Plan
    earlier: "Forecaster | None" = None

    @cached_property
    def _common(self) -> tuple[Floats, shocks.Shock]:
        errors, table = shocks.Errors.of(self.posteriors[0]), self.posteriors[0].problem.table
        return shocks.loadings(errors.residuals, table.log_means), shocks.Shock.of(errors)

    @property
    def loadings(self) -> Floats:
        """Each series' correlation with the common factor."""
        return self._common[0]

    @cached_property
    def _shocks(self) -> list[shocks.Shock]:
        if self.earlier:
            return self.earlier._shocks
        others = (shocks.Shock.of(shocks.Errors.of(each)) for each in self.posteriors[1:])
        return [self._common[1], *others]

    def _simulation(self, table: PanelCounts, horizon: int, paths: int, seed: int) -> Simulation:
        posteriors = [posterior.over(table) for posterior in self.posteriors]
        return Simulation(posteriors, self.plan, lambda: self._shocks, horizon, paths, seed)

    def laws(self, query: Query) -> SimulatedLaws:
        """Return the laws of a forecast."""
        given, horizon, draws, _, paths, seed = query
        table = read_future(self.posteriors[0].problem.table, given)
        seed = int(generator(seed).integers(2**31))
        paths = paths or usual_paths(len(table), horizon)
        cells = (40 * len(table) + 8 * paths) * horizon
        check_cells(cells, "The forecasts", "Choose a shorter horizon.")
        simulation = replace(self._simulation(table, horizon, paths, seed), most_draws=draws)
        kept = table.without(table.faults(horizon))
        places = table.names.get_indexer(kept.names)
        laws = SimulatedLaws(
            table=kept,
            index=future_index(table.index, horizon),
            draws=min(len(self.posteriors[0].flat[0]), draws or paths),
            simulation=simulation,
            places=places,
        )
        if simulation.is_coupled:
            return laws
        couple = shocks.CommonShock(lambda: self.loadings[places], seed, lambda: self._common[1])
        return replace(laws, couple=couple)

    def from_origin(self, origin: int, horizon: int) -> Simulation:
        """Simulate on from the counts before a position."""
        table = self.posteriors[0].problem.table.until(origin)
        return self._simulation(table, horizon, _FEW_PATHS, origin)

    def is_quick(self, times: int) -> bool:
        """Tell whether `at_horizon` can take so many times without a long wait."""
        return len(self.posteriors[0].problem.table) * times <= _QUICK

    def at_horizon(self, times: Ints, horizon: int) -> Ints:
        """Simulate the counts of some positions from those a horizon before, by series and path."""
        series = len(self.posteriors[0].problem.table)
        check_cells(series * _FEW_PATHS * len(times), "These predictions", "Predict fewer times.")
        counts = np.empty((series, _FEW_PATHS, len(times)), np.int64)
        for column, time in enumerate(times):
            simulation = self.from_origin(int(time) + 1 - horizon, horizon)
            counts[..., column] = [simulation(row)[:, -1] for row in range(series)]
        return counts
