"""Where a `PanelForecast` gets each series' distributions and joint paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.totals import sampled
from bayes_rcinar.workflow.panel.shocks import coupled
from bayes_rcinar.workflow.panel.simulation import Simulation
from bayes_rcinar.workflow.panel.table import Table


@dataclass(frozen=True, eq=False)
class Laws(ABC):
    """The distributions of a table's series at the times of an index."""

    table: Table
    index: pd.Index
    loadings: Callable[[], Floats]
    seed: int

    @abstractmethod
    def of(self, row: int) -> Predictions:
        """Return one series' distributions."""

    def tabulated(self, row: int) -> tuple[Ints, Floats]:
        """Return the places in the index that a series has, and its probabilities there."""
        found = self.of(row)
        return self.index.get_indexer(found.index), found.law.from_zero()

    @abstractmethod
    def joint(self, rows: Ints) -> tuple[Ints, Iterator[Ints]]:
        """Return the places that some series all have, and each one's paths there."""

    @abstractmethod
    def labelled(self, paths: Ints, places: Ints, observed: pd.Series) -> Predictions:
        """Return the distributions of some paths that follow some counts."""

    def _coupled(self, rows: Ints, each: Iterable[Ints], linked: bool) -> Iterator[Ints]:
        loadings, shocks = self.loadings(), None
        for row, paths in zip(rows, each, strict=True):
            if shocks is None:
                shocks = np.random.default_rng(self.seed).standard_normal(paths.shape)
            yield coupled(
                paths, shocks, loadings[row], np.random.default_rng([self.seed, row, 1]), linked
            )


@dataclass(frozen=True, eq=False)
class Ahead(Laws):
    """The counts after a table's, or their running totals, from simulated paths."""

    simulation: Simulation
    places: Ints
    running: bool = False

    def _summed(self, paths: Ints) -> Ints:
        return np.cumsum(paths, axis=1) if self.running else paths

    def _paths(self, row: int) -> Ints:
        return self.simulation(int(self.places[row]))

    def of(self, row: int) -> Predictions:
        return self.labelled(self._summed(self._paths(row)), self.places, self.table.counts_of(row))

    def tabulated(self, row: int) -> tuple[Ints, Floats]:
        return np.arange(len(self.index)), sampled(self._summed(self._paths(row)), 1).from_zero()

    def joint(self, rows: Ints) -> tuple[Ints, Iterator[Ints]]:
        each = self._coupled(rows, map(self._paths, rows), linked=True)
        return np.arange(len(self.index)), map(self._summed, each)

    def labelled(self, paths: Ints, places: Ints, observed: pd.Series) -> Predictions:
        def again(n: int, rng: np.random.Generator) -> Ints:
            return paths[rng.choice(len(paths), n, replace=n > len(paths))]

        draws = len(self.simulation.posteriors[0].flat[0])
        law = replace(sampled(paths, draws), paths=again)
        return Predictions.known(law, self.index, observed.iloc[: 0 if self.running else None])


@dataclass(frozen=True, eq=False)
class Within(Laws):
    """A table's own counts, each from those before it."""

    predict: Callable[[int], Predictions]
    count: int
    kept: dict[int, Predictions] = field(default_factory=dict)

    def of(self, row: int) -> Predictions:
        if row in self.kept:
            return self.kept[row]
        found = self.predict(row)
        # Large panels compute again what they cannot keep.
        return (
            self.kept.setdefault(row, found) if len(self.kept) * len(self.index) < 20_000 else found
        )

    def joint(self, rows: Ints) -> tuple[Ints, Iterator[Ints]]:
        shared = self.index
        for row in rows:
            shared = shared[shared.isin(self.of(row).index)]
        if not len(shared):
            raise DataError("There is no time at which all these series are predicted. Name fewer.")

        def drawn(row: int) -> Ints:
            found = self.of(row)
            law = found.at(found.index.get_indexer(shared))
            return law.sample(self.count, np.random.default_rng([self.seed, row]))

        return self.index.get_indexer(shared), self._coupled(rows, map(drawn, rows), linked=False)

    def labelled(self, paths: Ints, places: Ints, observed: pd.Series) -> Predictions:
        index = self.index[places]
        return Predictions.known(
            sampled(paths, 1), index, observed, observed.index.get_indexer(index)
        )
