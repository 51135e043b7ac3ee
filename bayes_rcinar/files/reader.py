"""The steps from a source to its series."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from os import PathLike

import numpy as np
import pandas as pd

from bayes_rcinar.data import hints
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.limits import MAX_COUNT, check_cells, check_length
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import axes, cells, corrections, order, overlaps, rows, totals
from bayes_rcinar.files.axes import Axis
from bayes_rcinar.files.columns import listed
from bayes_rcinar.files.grid import NUMBER
from bayes_rcinar.files.layouts import CALENDAR, CASES, LONG, records_of
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.sources import table_in
from bayes_rcinar.files.writing import as_path


class Reader:
    """A source whose layout has been read. Some extra columns may hold covariates."""

    def __init__(self, source: object, options: Options, extra: Sequence[str] = ()) -> None:
        self.options, self.notes, self._axes = options, list[str](), dict[bytes, Axis]()
        self._extras: dict[str, np.ndarray] = {}
        self._name = as_path(source).name if isinstance(source, str | PathLike) else ""
        with self._placed():
            table = rows.with_blanks(table_in(source, options, self.notes), options)
            chosen = totals.without_labelled(rows.picked(table, options.where), options)
            self.records = records_of(chosen, options, self.notes, extra)
            self._span = self.records.times
            filled = options.per or options.absent == "zero"
            if options.where and filled and self._span is not None:
                # The other rows show how far the times without a case reach.
                with suppress(DataError, TypeError):
                    every = replace(options, where=None, totals=options.totals or "drop")
                    others = records_of(
                        totals.without_labelled(table, every), every, [], extra
                    ).times
                    self._span = self._span if others is None else self._span.union(others)
            self._codes, self._written = self.records.cells()
            self._cells = cells.read(self._written, table.separator, options, self.notes)
            self._faulty = self._cells.faults != ""
            left = self._counted_twice()
            groups = rows.groups_of(self.records, self.notes)
            self.rows = {name: kept for name, own in groups.items() if len(kept := own[~left[own]])}
            if not self.rows:
                raise DataError("Every row is a total.")
            if self._shared is not None:
                if self.records.layout != CASES and options.per in (None, "hour", "day"):
                    self.notes += filter(None, [hints.changed_spacing(self.records.times)])
                check_cells(
                    len(self.rows) * len(self._shared.index), "The series", "Use a longer per=."
                )

    def _counted_twice(self) -> np.ndarray:
        """Mark the rows whose events others hold too: older versions, and totals."""
        records, older = self.records, None
        if records.layout == LONG and records.times is not None:
            overlaps.check_periods(records, self.options, self.notes)
            self.notes += overlaps.note_on_kinds(records, self.options)
            values = self._cells.values[self._codes[:, 0]]
            older = overlaps.superseded(records, values, self.options, self.notes)
        if older is not None:
            # That settles the repeated times, so any rows that remain are parts.
            self.options = replace(self.options, duplicates=None)
        needed = self.options.sums or self.options.totals
        values = self._cells.values[self._codes[: None if needed else 0]]
        left = totals.among_parts(records, values, self.options, self.notes)
        return left if older is None else left | older

    @contextmanager
    def _placed(self) -> Iterator[None]:
        """Start any error with the file's name."""
        try:
            yield
        except DataError as error:
            raise DataError(f"{self._name}: {error}" if self._name else str(error)) from None

    def series(self, name: Hashable = None) -> pd.Series:
        """Return one of the series, or the only one."""
        with self._placed():
            return self._series(self.rows[name], name)

    def each(self) -> dict[Hashable, pd.Series]:
        """Return a series for each name, leaving out with a note those that have no count."""
        # Empty cells that may be zeros get their error instead.
        blank = np.isnan(self._cells.values) & ~self._faulty & ~self._cells.empty
        names = [name for name, at in self.rows.items() if blank[self._codes[at[0], 0]]]
        names = [name for name in names if blank[self._codes[self.rows[name]]].all()]
        if 0 < len(names) < len(self.rows):
            self.notes.append(f"Series left out for having no count: {listed(names)}.")
            for name in names:
                del self.rows[name]
        return {name: self.series(name) for name in self.rows}

    def groups(self) -> dict[Hashable, pd.Series | DataError]:
        """Return a series for each name. One that cannot be read gives its error."""
        found: dict[Hashable, pd.Series | DataError] = {}
        for name in self.rows:
            try:
                found[name] = self.series(name)
            except DataError as error:
                found[name] = error
        return found

    @cached_property
    def _shared(self) -> Axis | None:
        """The axis of all the table's times, if the series share one."""
        times, options = self.records.times, self.options
        if options.per:
            weeks = options.weeks or self.records.weeks
            return axes.periods(times, self._span, options.per, options.absent, weeks)
        return axes.zeroed(times, self._span) if options.absent == "zero" else None

    def _axis(self, at: np.ndarray) -> Axis:
        """Return the axis of some of the times, which are in order."""
        assert self.records.times is not None
        if self._shared is not None:
            return self._shared._replace(places=self._shared.places[at])
        if (key := b"" if len(at) == len(self.records.times) else at.tobytes()) not in self._axes:
            times, absent = self.records.times[at], self.options.absent
            self._axes[key] = (
                axes.closed(times) if absent == "closed" else axes.own(times, not absent)
            )
        return self._axes[key]

    def _values(self, own: np.ndarray) -> np.ndarray:
        codes = self._codes[own].ravel().astype(np.intp)
        if self._faulty.any() and (faulty := self._faulty[codes]).any():
            at, counted = int(faulty.argmax()), self.records.counted
            row, column = divmod(at, len(counted))
            place = f"row {self.records.table.rows[own[row]]}"
            place += f", column {counted[column]}," * (len(counted) > 1)
            cell, fault = self._written[codes[at]].strip(), self._cells.faults[codes[at]]
            raise DataError(f"The count {cell!r} in {place} {fault}.")
        return self._cells.values[codes]

    def _by_time(
        self, own: np.ndarray, values: np.ndarray, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of some rows' distinct times in order, and the value at each."""
        at, options = self.records.places(own), self.options
        if at[0] >= 0 and (at[1:] > at[:-1]).all():
            return at, values
        if self.records.layout == LONG:
            if not options.duplicates:
                order.check_years(self.records, own)
            notes += order.notes_on(self.records, own, bool(options.per))
        if at.min() < 0:
            values, at = values[at >= 0], at[at >= 0]
        if options.sums:
            distinct = np.flatnonzero(np.bincount(at))
            return distinct, np.bincount(at, values)[distinct]
        step = -1 if options.duplicates == "last" else 1
        distinct, firsts = np.unique(at[::step], return_index=True)
        if len(distinct) < len(at) and not options.duplicates:
            raise rows.repeated(self.records, own, options)
        return distinct, values[::step][firsts]

    def _series(self, own: np.ndarray, name: Hashable) -> pd.Series:
        records, options, notes = self.records, self.options, list(self.notes)
        if name is None:
            name = (len(records.counted) == 1 and records.counted[0].name) or "count"
        values = self._values(own)
        if self._cells.empty.any():
            empty = self._cells.empty[self._codes[own].ravel()]
            # The cells that pad a calendar have no time.
            if (empty[records.places(own) >= 0] if records.layout == CALENDAR else empty).any():
                notes.append(cells.AS_ZERO if options.empty else cells.AS_MISSING)
        unknown = " ".join([f"Every count of {name!r} is missing.", *notes[len(self.notes) :]])
        if np.isnan(values[0]) and np.isnan(values).all():
            raise DataError(unknown)
        if records.times is None:
            check_length(len(values))
            last = records.table.rows[own[-1]]
            values = totals.without_last(pd.Series(values), last, options.totals).to_numpy()
            axis, given = Axis(pd.RangeIndex(len(values)), np.arange(len(values))), values
        else:
            if options.sums and options.negatives in ("missing", "zero") and not options.cumulative:
                times = records.times[records.places(own)]
                values = corrections.without_negatives(values, times, options.negatives, notes)
            at, values = self._by_time(own, values, notes)
            check_length(len(at) * (not options.per))
            axis = self._axis(at)
            notes += axis.notes
            given, values = values, self._on_axis(values, at, axis, notes)
        if options.cumulative:
            from_zero = bool(given[np.isnan(given).argmin()] == 0)
            values = corrections.differences(values, axis.index, axis.steps, from_zero, notes)
        if options.cumulative or options.negatives:
            values = corrections.without_negatives(values, axis.index, options.negatives, notes)
        known = values[~missing] if (missing := np.isnan(values)).any() else values
        if not len(known):
            raise DataError(unknown)
        if known.max() > MAX_COUNT:
            time = label_text(axis.index[np.nanargmax(values)])
            raise DataError(f"The count at {time} is above the limit of {MAX_COUNT:,}.")
        # Sums over periods may hide that the rows are running totals.
        unsummed = given[~np.isnan(given)] if options.per and records.layout != CASES else known
        if not options.cumulative and hints.looks_cumulative(unsummed):
            notes.append(hints.CUMULATIVE)
        if axis.steps is not None and not (options.absent or axis.notes):
            notes += filter(None, [hints.absent_zeros(known, axis.steps[-1] + 1 - len(values))])
        values = values if len(known) < len(values) else values.astype(np.int64)
        y = pd.Series(values, axis.index, name=name, copy=False)
        y.attrs = {"notes": notes} | ({"consecutive": True} if axis.closed else {})
        return y

    def _on_axis(
        self, values: np.ndarray, at: np.ndarray, axis: Axis, notes: list[str]
    ) -> np.ndarray:
        """Sum each label's counts, or take its last known running total."""
        length, options, inside = len(axis.index), self.options, axis.places >= 0
        if len(values) == length and not options.per and inside.all():
            return values
        values, places = values[inside], axis.places[inside]
        empty = np.bincount(places, minlength=length) == 0
        if options.absent == "zero" and empty.any():
            notes.append(f"Absent times that were given 0: {empty.sum():,}.")
        if not options.cumulative:
            return np.where(empty, axis.fill, np.bincount(places, values, length))
        latest, known = np.full(length, np.nan), ~np.isnan(values)
        latest[places[known]] = values[known]
        closing = np.diff(places, append=length) > 0
        if len(blank := at[inside][closing & ~known & ~np.isnan(latest[places])]):
            assert self.records.times is not None
            notes.append(
                f"The total at {label_text(self.records.times[blank[0]])} is missing, so the last "
                f"one before it ends its {options.per}. Such periods: {len(blank):,}."
            )
        if options.absent != "zero":
            return latest
        # Without a row, a running total has not moved.
        return latest[np.maximum.accumulate(np.where(empty, 0, np.arange(length)))]

    def covariate(self, column: str, name: Hashable, summed: bool) -> pd.Series:
        """Return an extra column at a series' times. Rows of one time are summed or averaged."""
        with self._placed():
            if self.records.layout != LONG:
                raise DataError(f"Covariates need {LONG}, but the table has {self.records.layout}.")
            own, found = self.rows[name], self.records.table.column(column, "exog")
            values = pd.Series(self._extra(column)[found.codes[own]], name=found.name)
            if self.records.times is None:
                return values
            distinct, at = np.unique(self.records.places(own), return_inverse=True)
            axis = self._axis(distinct)
            groups = values.groupby(axis.places[at])
            if not self.options.sums:
                values = groups.last() if self.options.duplicates == "last" else groups.first()
            elif values.dtype.kind == "f":
                values = (groups.sum() if summed else groups.mean()).where(
                    groups.count() == groups.size()
                )
            elif groups.nunique().max() > 1:
                raise DataError(f"The column {found} differs between rows that are summed.")
            else:
                values = groups.first()
            return values.reindex(range(len(axis.index))).set_axis(axis.index)

    def _extra(self, name: str) -> np.ndarray:
        """Return the distinct cells of an extra column, as numbers if they are such."""
        if name not in self._extras:
            table = self.records.table
            column = table.column(name, "exog")
            written = column.written.to_pylist()
            values, faults, _ = cells.read(written, table.separator, self.options, [], counts=False)
            if column.kind != NUMBER:
                values = np.array(
                    [w.strip() if f else None for w, f in zip(written, faults, strict=True)]
                )
            elif (faults != "").any():
                code = int(np.argmax(faults != ""))
                row = table.rows[column.firsts[code]]
                raise DataError(f"The value {written[code]!r} in row {row} {faults[code]}.")
            self._extras[name] = values
        return self._extras[name]
