"""Where a `PanelForecast` gets each series' distributions and joint paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.sampled import sampled
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.predictions import Predictions, WithClosures

# The paths that are drawn from each series' own distributions.
_PATHS = 4000
# Distributions are kept up to this many. A large panel computes the others again.
_KEPT = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Laws(WithClosures, ABC):
    """The distributions of a table's series at the times of an index.

    Attributes
    ----------
    couple
        Takes some series' rows and independent paths, and gives them the shocks that they share.
    ahead
        Whether the times follow the series' counts, and do not lie among them.
    running
        Whether they are of running totals.
    draws
        How many sets of parameters lie behind the paths.
    """

    table: PanelCounts
    index: pd.Index
    couple: Callable[[Ints, Iterable[Ints]], Iterator[Ints]] = lambda rows, paths: iter(paths)
    ahead: bool = True
    running: bool = False
    seed: int = 0
    draws: int = 1

    @abstractmethod
    def of(self, row: int) -> Predictions:
        """Return one series' distributions."""

    @abstractmethod
    def placed(self, row: int) -> tuple[Ints, Predictive]:
        """Return the places in the index that a series has, and its distributions there."""

    @abstractmethod
    def past(self, row: int) -> pd.Index:
        """Return the times that a series is forecast from."""

    @abstractmethod
    def paths(self, rows: Ints, times: pd.Index | None = None) -> Iterator[Ints]:
        """Yield the joint paths of some series: at all their times, or at some that they share."""

    def shared_times(self, rows: Ints) -> pd.Index:
        """Return the times at which some series are all predicted."""
        return self.index

    def from_paths(
        self, paths: Ints, index: pd.Index, observed: pd.Series, law: Predictive | None = None
    ) -> Predictions:
        """Return the distributions of some paths, which follow some counts or lie among them."""

        def again(n: int, rng: np.random.Generator) -> Ints:
            return paths[rng.choice(len(paths), n, replace=n > len(paths))]

        law = law or sampled(paths, self.draws)
        if not self.ahead:
            return Predictions.known(law, index, observed, observed.index.get_indexer(index))
        shown = observed.iloc[:0] if self.running else observed
        predictions = Predictions.known(replace(law, paths=again), index, shown)
        return replace(predictions, given=observed.index)


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesLaws(Laws):
    """Distributions that each series' own result gives."""

    source: Callable[[int], Predictions]
    kept: dict[int, Predictions] = field(default_factory=dict, init=False)

    def of(self, row: int) -> Predictions:
        if row in self.kept:
            return self.kept[row]
        predictions = self.source(row)
        if self.running:
            predictions = Forecast(predictions).cumulative(self.seed)._predictions
        if len(self.kept) * len(self.index) < _KEPT:
            self.kept[row] = predictions
        return predictions

    def placed(self, row: int) -> tuple[Ints, Predictive]:
        predictions = self.of(row)
        return self.index.get_indexer(predictions.index), predictions.law

    def past(self, row: int) -> pd.Index:
        return self.source(row).observed.index

    def paths(self, rows: Ints, times: pd.Index | None = None) -> Iterator[Ints]:
        def draw(row: int) -> Ints:
            predictions = self.of(row)
            law = (predictions if times is None else predictions.among(times)).law
            return law.sample(_PATHS, np.random.default_rng([self.seed, row]))

        return self.couple(rows, map(draw, rows))

    def shared_times(self, rows: Ints) -> pd.Index:
        shared = self.index
        for row in rows:
            shared = shared[shared.isin(self.of(row).index)]
        if not len(shared):
            raise DataError("There is no time at which all these series are predicted. Name fewer.")
        return shared


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedLaws(Laws):
    """The distributions of a simulation's paths. The places are the table's series in it."""

    simulation: Callable[[int], Ints]
    places: Ints

    def _own_paths(self, row: int) -> Ints:
        return self.simulation(int(self.places[row]))

    def _summed(self, paths: Ints) -> Ints:
        return np.cumsum(paths, axis=1) if self.running else paths

    def _law(self, row: int, paths: Ints) -> Predictive:
        return sampled(paths, self.draws)

    def of(self, row: int) -> Predictions:
        paths = self._summed(self._own_paths(row))
        return self.from_paths(paths, self.index, self.table.counts_of(row), self._law(row, paths))

    def placed(self, row: int) -> tuple[Ints, Predictive]:
        return np.arange(len(self.index)), self._law(row, self._summed(self._own_paths(row)))

    def past(self, row: int) -> pd.Index:
        return self.table.index

    def paths(self, rows: Ints, times: pd.Index | None = None) -> Iterator[Ints]:
        return map(self._summed, self.couple(rows, map(self._own_paths, rows)))
