"""The steps from a source to its series."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.data import hints
from bayes_rcinar.data.bounds import SIDES, attribute_of
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.limits import MAX_COUNT, check_cells, check_length
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import axes, cells, overlaps, roles, rows, totals
from bayes_rcinar.files.axes import Axis
from bayes_rcinar.files.columns import Column, Table, name_some
from bayes_rcinar.files.grid import NUMBER
from bayes_rcinar.files.layouts import CALENDAR, CASES, LONG, records_of
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.sources import naming_file, table_in
from bayes_rcinar.files.triangles import holds_reports

_LATE = "The latest counts may be unfinished. To allow for later reports, use br.read_reports."


class Reader:
    """A source whose layout has been read. Some extra columns may hold covariates."""

    def __init__(self, source: object, options: Options, extra: Sequence[str] = ()) -> None:
        self._axes, self._extras, notes = dict[bytes, Axis](), dict[str, np.ndarray](), list[str]()
        self._source, self._is_late = source, False
        with self._explaining():
            table = rows.settle_blanks(table_in(source, options, notes), options)
            self._is_late = holds_reports(table)
            chosen = totals.settle_labelled(rows.pick(table, options.where), options)
            self.records = records_of(chosen, options, notes, extra)
            self._codes, self._written = self.records.cells()
            self._cells = cells.read(self._written, table.separator, options, notes)
            self._faulty = self._cells.faults != ""
            left, self.rows = self._find_counted_twice(), {}
            for name, group in rows.group(self.records).items():
                if len(kept := group[~left[group]]):
                    self.rows[name] = kept
            if not self.rows:
                raise DataError("Every row is a total.")
            self._shared = self._share_axis(table, extra)
        if self._is_late and not any(map(roles.is_reported, self.records.timed)):
            notes.append(_LATE)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Start any error with the file's name, and end it with a hint if it holds reports."""
        with naming_file(self._source):
            try:
                yield
            except DataError as error:
                raise DataError(f"{error} {_LATE}" if self._is_late else str(error)) from None

    def _find_counted_twice(self) -> np.ndarray:
        """Mark the rows whose events others hold too: older versions, and totals."""
        records, options = self.records, self.records.options
        left = np.zeros(len(self._codes), bool)
        if records.layout == LONG and records.times is not None:
            values = self._cells.values[self._codes[:, 0]]
            overlaps.check_periods(records, values)
            overlaps.note_kinds(records)
            if (older := overlaps.find_superseded(records, values)) is not None:
                # That settles the repeated times, so any rows that remain are parts.
                left, options = older, replace(options, duplicates=None)
                self.records = replace(records, options=options)
        sought = options.totals == "drop" or (options.sums and not options.totals)
        if sought and records.times is not None:
            left |= totals.find_among_parts(self.records, self._cells.values[self._codes])
        return left

    def _share_axis(self, table: Table, extra: Sequence[str]) -> Axis | None:
        """Return the axis of all the table's times, if the series share one."""
        records, options, span = self.records, self.records.options, self.records.times
        if span is None or not (options.per or options.absent == "zero"):
            return None
        if options.where:
            # The other rows show how far the times without a case reach.
            every = replace(options, where=None, totals=options.totals or "drop")
            with suppress(DataError, TypeError):
                others = records_of(totals.settle_labelled(table, every), every, [], extra)
                span = span.union(others.times)
        if options.per:
            axis = axes.put_in_periods(records, span, options.per)
        else:
            axis = axes.fill_zeros(records.times, span)
        if records.layout != CASES and options.per in (None, "hour", "day"):
            records.notes.extend(filter(None, [hints.changed_spacing(records.times)]))
        check_cells(len(self.rows) * len(axis.index), "The series", "Use a longer per=.")
        return axis

    def series(self, name: Hashable = None) -> pd.Series:
        """Return one of the series, or the only one."""
        with self._explaining():
            return self._series(self.rows[name], name)

    def each(self) -> dict[Hashable, pd.Series]:
        """Return a series for each name, leaving out with a note those that have no count."""
        # Empty cells that may be zeros get their error instead.
        blank = np.isnan(self._cells.values) & ~self._faulty & ~self._cells.empty
        names = [name for name, at in self.rows.items() if blank[self._codes[at[0], 0]]]
        names = [name for name in names if blank[self._codes[self.rows[name]]].all()]
        if 0 < len(names) < len(self.rows):
            self.records.notes.append(f"Series left out for having no count: {name_some(names)}.")
            for name in names:
                del self.rows[name]
        return {name: self.series(name) for name in self.rows}

    def groups(self) -> dict[Hashable, pd.Series | DataError]:
        """Return a series for each name. One that cannot be read gives its error."""
        outcomes: dict[Hashable, pd.Series | DataError] = {}
        for name in self.rows:
            try:
                outcomes[name] = self.series(name)
            except DataError as error:
                outcomes[name] = error
        return outcomes

    def _axis(self, at: np.ndarray) -> Axis:
        """Return the axis of some of the times, which are in order."""
        assert self.records.times is not None
        if self._shared is not None:
            return self._shared._replace(places=self._shared.places[at])
        if (key := b"" if len(at) == len(self.records.times) else at.tobytes()) not in self._axes:
            self._axes[key] = axes.keep_times(self.records.times[at], self.records.options.absent)
        return self._axes[key]

    def _values(self, group: np.ndarray, notes: list[str]) -> np.ndarray:
        """Return the numbers in some rows' cells, one row after another."""
        records, codes = self.records, self._codes[group].ravel().astype(np.intp)
        if self._faulty.any() and (faulty := self._faulty[codes]).any():
            row, column = divmod(at := int(faulty.argmax()), len(records.counted))
            place = f"row {records.table.rows[group[row]]}"
            place += f", column {records.counted[column]}," * (len(records.counted) > 1)
            cell, fault = self._written[codes[at]].strip(), self._cells.faults[codes[at]]
            raise DataError(f"The count {cell!r} in {place} {fault}.")
        if self._cells.empty.any():
            # The cells that pad a calendar have no time.
            timed = codes[records.places(group) >= 0] if records.layout == CALENDAR else codes
            if self._cells.empty[timed].any():
                notes.append(cells.AS_ZERO if records.options.empty else cells.AS_MISSING)
        return self._cells.values[codes]

    def _by_time(
        self, group: np.ndarray, values: np.ndarray, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of some rows' distinct times in order, and the value at each."""
        at, options = self.records.places(group), self.records.options
        if at[0] >= 0 and (at[1:] > at[:-1]).all():
            return at, values
        if self.records.layout == LONG:
            if not options.duplicates:
                rows.check_years(self.records, group)
            notes += filter(None, [rows.note_order(self.records, group)])
        if at.min() < 0:
            values, at = values[at >= 0], at[at >= 0]
        if options.sums:
            distinct = np.flatnonzero(np.bincount(at))
            return distinct, np.bincount(at, values)[distinct]
        step = -1 if options.duplicates == "last" else 1
        distinct, firsts = np.unique(at[::step], return_index=True)
        if len(distinct) < len(at) and not options.duplicates:
            raise rows.explain_repeat(self.records, group)
        return distinct, values[::step][firsts]

    def _series(self, group: np.ndarray, name: Hashable) -> pd.Series:
        records, options, notes = self.records, self.records.options, list[str]()
        if name is None:
            name = (len(records.counted) == 1 and records.counted[0].name) or "count"
        values = self._values(group, notes)
        unknown = " ".join([f"Every count of {name!r} is missing.", *notes])
        if np.isnan(values[0]) and np.isnan(values).all():
            raise DataError(unknown)
        if records.times is None:
            check_length(len(values))
            values = totals.settle_last(values, records.table.rows[group[-1]], options.totals)
            axis, given = Axis(pd.RangeIndex(len(values)), np.arange(len(values))), values
        else:
            if options.sums and options.negatives in ("missing", "zero") and not options.cumulative:
                times = records.times[records.places(group)]
                values = cells.settle_negatives(values, times, options.negatives, notes)
            at, given = self._by_time(group, values, notes)
            check_length(len(at) * (not options.per))
            axis = self._axis(at)
            notes += axis.notes
            values = self._on_axis(given, at, axis, notes)
        if options.cumulative:
            from_zero = bool(given[np.isnan(given).argmin()] == 0)
            values = cells.difference(values, axis, from_zero, notes)
        if options.cumulative or options.negatives:
            values = cells.settle_negatives(values, axis.index, options.negatives, notes)
        known = values[~missing] if (missing := np.isnan(values)).any() else values
        if not len(known):
            raise DataError(unknown)
        if known.max() > MAX_COUNT:
            time = label_text(axis.index[np.nanargmax(values)])
            raise DataError(f"The count at {time} is above the limit of {MAX_COUNT:,}.")
        # Sums over periods may hide that the rows are running totals.
        if options.per and records.layout != CASES and records.times is not None:
            carried = cells.carry_over(given, records.times[at])
        else:
            carried = cells.carry_over(values, axis.index)
        if not options.cumulative and hints.looks_cumulative(carried[~np.isnan(carried)]):
            notes.append(hints.CUMULATIVE)
        if axis.steps is not None and not (options.absent or axis.notes):
            notes += filter(None, [hints.absent_zeros(known, axis.steps[-1] + 1 - len(values))])
        values = values if len(known) < len(values) else values.astype(np.int64)
        y = pd.Series(values, axis.index, name=name, copy=False)
        y.attrs = {"notes": records.notes + notes} | ({"consecutive": True} if axis.closed else {})
        y.attrs |= self._bounds(group, axis, missing)
        return y

    def _bounds(
        self, group: np.ndarray, axis: Axis, missing: np.ndarray
    ) -> dict[str, pd.DataFrame]:
        """Return the ranges of a series' suppressed counts, which add up as counts do."""
        if self._cells.ends is None:
            return {}
        ends = {}
        for side, values in zip(
            SIDES, self._cells.ends[:, self._codes[group].ravel()], strict=True
        ):
            if self.records.times is None:
                ends[side] = values[: len(missing)]
            else:
                at, given = self._by_time(group, values, [])
                ends[side] = self._on_axis(given, at, axis, [])
        return attribute_of(pd.DataFrame(ends, axis.index)[missing].dropna())

    def _on_axis(
        self, values: np.ndarray, at: np.ndarray, axis: Axis, notes: list[str]
    ) -> np.ndarray:
        """Sum each label's counts, or take its last known running total."""
        length, options, inside = len(axis.index), self.records.options, axis.places >= 0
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

    def covariate(self, wanted: str, name: Hashable, summed: bool) -> pd.Series:
        """Return an extra column at a series' times. Rows of one time are summed or averaged."""
        records, options, group = self.records, self.records.options, self.rows[name]
        with self._explaining():
            if records.layout != LONG:
                raise DataError(f"Covariates need {LONG}, but the table has {records.layout}.")
            column = records.table.find(wanted, "exog")
            if wanted not in self._extras:
                self._extras[wanted] = self._read_extra(column)
            values = pd.Series(self._extras[wanted][column.codes[group]], name=column.name)
            if records.times is None:
                return values
            distinct, at = np.unique(records.places(group), return_inverse=True)
            axis = self._axis(distinct)
            groups = values.groupby(axis.places[at])
            if options.sums and values.dtype.kind == "f":
                whole = groups.count() == groups.size()
                values = groups.agg("sum" if summed else "mean").where(whole)
            elif options.sums and groups.nunique().max() > 1:
                raise DataError(f"The column {column} differs between rows that are summed.")
            else:
                values = groups.last() if options.duplicates == "last" else groups.first()
            return values.reindex(range(len(axis.index))).set_axis(axis.index)

    def _read_extra(self, column: Column) -> np.ndarray:
        """Return the distinct cells of an extra column, as numbers if they are such."""
        table, written = self.records.table, column.written.to_pylist()
        values, faults, *_ = cells.read(written, table.separator, self.records.options, [], False)
        if column.kind != NUMBER:
            return np.where(faults != "", np.char.strip(written), np.array(None))
        if (faults != "").any():
            row = table.rows[column.firsts[code := np.argmax(faults != "")]]
            raise DataError(f"The value {written[code]!r} in row {row} {faults[code]}.")
        return values
