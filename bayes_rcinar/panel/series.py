"""A panel's series, as one process takes them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.observed import MISSING, is_seen, lower_of
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.neighbours import Neighbours, pressures
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import HOLIDAYS
from bayes_rcinar.data.terms.pressure import LAGS, PRESSURE
from bayes_rcinar.errors import DataError

# A series without counts is simulated from 0 for this many steps, which forgets that start.
BURN_IN = 12


@dataclass(frozen=True, eq=False)
class PanelSeries:
    """A table with a process, for its own times and so many more.

    Attributes
    ----------
    neighbours, pressures
        Any map, and what it gives by series, time and ring. They hold the series that `among`
        has left out too.
    """

    table: PanelCounts
    process: Process
    drop: bool = False
    horizon: int = 0
    neighbours: Neighbours | None = None
    pressures: Floats | None = None

    def over(self, table: PanelCounts) -> "PanelSeries":
        """Return the view of another table."""
        rings = self.process.regressors.rings
        if not (self.neighbours and rings):
            return replace(self, table=table)
        return replace(self, table=table, pressures=pressures(self.neighbours, rings, table))

    def among(self, rows: Ints) -> "PanelSeries":
        """Keep some of the series, on which all the others still act."""
        kept = None if self.pressures is None else self.pressures[rows]
        return replace(self, table=self.table.take(rows), pressures=kept)

    def pressure_rows(self, row: int, start: int, length: int) -> Floats:
        """Return a series' pressures at some times. The first counts stand for earlier ones."""
        if self.pressures is None:
            return np.empty((length, 0))
        times = start + np.arange(length)[:, None] - np.arange(1, LAGS + 1)
        return self.pressures[row, np.maximum(times, 0)].reshape(length, -1)

    @cached_property
    def ahead(self) -> pd.Index:
        """The times after the table's."""
        return future_index(self.table.index, max(self.horizon, 1))[: self.horizon]

    @cached_property
    def _clock(self) -> Clock | None:
        return Clock.of(self.table.index)

    @cached_property
    def _waves(self) -> Floats:
        index, regressors = self.table.index.append(self.ahead), self.process.regressors
        leads = {p: self._clock.leads(index, p) for p, _ in regressors.seasons if self._clock}
        return regressors.wave_columns(np.arange(len(index)), leads)

    @cached_property
    def _holidays(self) -> Floats:
        index, calendar = self.table.index.append(self.ahead), self.process.regressors.calendar
        return calendar.design(index) if calendar else np.empty((len(index), 0))

    def _design(self, columns: Floats, start: int) -> Floats:
        regressors = self.process.regressors
        design = np.zeros((len(columns), len(regressors.names)))
        if regressors:
            rows = slice(start, start + len(columns))
            design[:, regressors.columns_of("season")] = self._waves[rows]
            design[:, regressors.columns_of(HOLIDAYS)] = self._holidays[rows]
            design[:, regressors.columns_of("exposure") + regressors.columns_of("exog")] = columns
        return design

    def _columns(self, row: int) -> Floats:
        """Return a series' columns. Where it has no count, the nearest ones will do."""
        columns = self.table.columns_of(row, self.horizon)
        if np.isfinite(columns).all():
            return columns
        known = pd.DataFrame(np.where(np.isfinite(columns), columns, np.nan))
        # An unknown exposure is not 0 because the one before it was.
        donors = known.copy()
        donors.loc[~exposed_rows(columns), 0] = np.nan
        return known.fillna(donors.ffill().bfill()).fillna(0.0).to_numpy()

    def _from(self, row: int, start: int, values: np.ndarray) -> CountSeries:
        stop, table = start + len(values), self.table
        design = self._design(self._columns(row)[start:stop], start)
        if columns := self.process.regressors.columns_of(PRESSURE):
            exposed = exposed_rows(design)[:, None]
            design[:, columns] = self.pressure_rows(row, start, len(values)) * exposed
        index, name = table.index[start:stop], table.names[row]
        return CountSeries(
            values, index, name, design, phase=start, drop=self.drop, clock=self._clock
        )

    def observed(self, row: int) -> CountSeries | None:
        """Return a series from its first count to its last count or bounds, if it has any."""
        counts = self.table.counts[row]
        if not len(known := np.flatnonzero(is_seen(counts))):
            return None
        stop = np.flatnonzero(counts != MISSING)[-1] + 1
        return self._from(row, int(known[0]), counts[known[0] : stop])

    def with_terms(self, row: int) -> CountSeries | None:
        """Return a series as `observed` does, if the likelihood covers any of its counts."""
        series, process = self.observed(row), self.process
        if series and len(series) > process.order and len(process.covered(series)):
            return series
        return None

    def whole(self, row: int, *, typical: bool = False) -> CountSeries:
        """Return a series up to the table's end. One that is too short is given a start.

        Bounded counts after its last known one may take typical values, for paths to start from.
        """
        counts, order = self.table.counts[row], self.process.order
        if self.table.has_bounds and typical:
            is_late = np.cumsum(is_seen(counts)[::-1])[::-1] == 0
            counts = np.where(is_late, self.table.typical[row], counts)
        known = np.flatnonzero(is_seen(counts))
        first = known[0] if len(known) else max(len(counts) - BURN_IN - order, 0)
        start = int(min(first, len(counts) - order))
        values = counts[start:].copy()
        lowest = lower_of(values[0])
        values[: max(first - start, not len(known))] = counts[first] if len(known) else lowest
        return self._from(row, start, values)

    def unexplained(self, survivors: bool) -> dict[int, str]:
        """Say which series have a count at an exposure of 0 that the process cannot give."""
        faults = {}
        for row in range(len(self.table) if self.table.regressors.exposure else 0):
            counted = self.table.counts[row] > 0
            if exposed_rows(self.table.columns_of(row)[counted]).all():
                continue
            try:
                self.process.check_unexposed(self.whole(row), survivors=survivors)
            except DataError as error:
                faults[row] = str(error)
        return faults

    def future(self, row: int) -> Future:
        """Return what is known of a series' times after the table's, with no pressure."""
        length = len(self.table.index)
        return Future(self._design(self._columns(row)[length:], length))
