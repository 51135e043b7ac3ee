"""Where a table keeps its counts: down a column, across its columns, or in its rows' number."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.index import is_regular
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import dating, headers, roles, timing
from bayes_rcinar.files.columns import Column, Table, combined, listed
from bayes_rcinar.files.grid import NUMBER, TEXT
from bayes_rcinar.files.headers import Across
from bayes_rcinar.files.options import Options, listing

LONG, CASES = "a row for each time", "a row for each case"
WIDE, CALENDAR = "times across the columns", "years by their parts"


@dataclass(frozen=True, eq=False)
class Records:
    """A table's cells of counts, with a time for each.

    Attributes
    ----------
    by, timed, counted
        The columns of the series' names, of the times, and of the counts. A row for each case has
        none of counts.
    times, at
        The distinct times in order; and each cell's place among them, or -1 if it is no time.
    weeks
        The calendar of the times, if they were numbered weeks.
    """

    layout: str
    table: Table
    by: list[Column]
    timed: list[Column]
    counted: list[Column]
    times: pd.Index | None = None
    at: np.ndarray | None = None
    weeks: str | None = None

    def dated(
        self, column: Column, rows: np.ndarray | None, options: Options, notes: list[str]
    ) -> "Records":
        """Read the times of a column's cells."""
        words = [self.table.remarks, *(c.key for c in self.table.columns)]
        calendar = dates.calendar_named(c.key for c in self.timed) or dates.calendar_named(words)
        times, at, weeks = timing.read(column, rows, options, notes, calendar)
        return replace(self, times=times, at=at[None] if rows is None else at[:, None], weeks=weeks)

    @property
    def others(self) -> list[Column]:
        """The columns that have no role."""
        used = {*self.by, *self.timed, *self.counted}
        return [column for column in self.table.columns if column not in used]

    @property
    def slots(self) -> np.ndarray:
        """A code for each row's time and series."""
        assert self.at is not None
        return combined(self.at[:, 0], *(column.codes for column in self.by))

    @property
    def repeats(self) -> bool:
        """Whether many rows have the time and the series of another."""
        return bool(self.slots.max() + 1 < 0.8 * len(self.table.rows))

    def places(self, rows: np.ndarray) -> np.ndarray:
        """Return the places among the times of some rows' cells, one row after another."""
        assert self.at is not None
        return (self.at[rows] if len(self.at) > 1 else self.at.repeat(len(rows), axis=0)).ravel()

    def cells(self) -> tuple[np.ndarray, list[str]]:
        """Return each cell's code by row and column, and the distinct cells."""
        if not self.counted:
            return np.zeros((len(self.table.rows), 1), np.int8), ["1"]
        joint = pa.concat_arrays([column.written for column in self.counted]).dictionary_encode()
        small = np.min_scalar_type(len(joint.dictionary))
        codes, start = np.empty((len(self.counted), len(self.table.rows)), small), 0
        indices = joint.indices.to_numpy().astype(small)
        for row, column in zip(codes, self.counted, strict=True):
            indices[start:].take(column.codes, out=row)
            start += len(column.written)
        return _transposed(codes), joint.dictionary.to_pylist()

    def __str__(self) -> str:
        many = len(self.counted) > 3
        counted = f"{self.counted[0]} to {self.counted[-1]}" if many else listed(self.counted)
        parts = {"series": listed(self.by), "times": listed(self.timed), "counts": counted}
        return "; ".join([self.layout, *(f"{what} in {own}" for what, own in parts.items() if own)])


def _transposed(matrix: np.ndarray) -> np.ndarray:
    """Transpose in strips that stay in the processor's cache."""
    out = np.empty(matrix.shape[::-1], matrix.dtype)
    for start in range(0, len(matrix), 64):
        out[:, start : start + 64] = matrix[start : start + 64].T
    return out


def records_of(
    table: Table, options: Options, notes: list[str], extra: Sequence[str] = ()
) -> Records:
    """Tell a table's layout, and read its times. Extra columns hold neither counts nor times."""
    by = [table.column(name, "by") for name in listing(options.by)]
    counts = None if options.column is None else table.column(options.column, "column")
    records = Records(LONG, table, by, [], [counts] if counts else [])
    if options.time is not False and (spread := _spread(records, options, notes)):
        return spread
    taken = [table.column(name, "where") for name in options.where or ()]
    taken = [column for column in taken if len(column.written) == 1 < len(table.rows)]
    taken += [table.column(name, "exog") for name in extra]
    return _long(records, taken, options, notes)


def _spread(records: Records, options: Options, notes: list[str]) -> Records | None:
    """Read the times across the header, if that is where they are."""
    columns, counts = records.table.columns, records.counted
    unknown = [column for column in columns if timing.UNKNOWN.fullmatch(column.key)]
    if any(column.key.endswith(("w98", " 98")) for column in columns):
        unknown = []
    names = ["" if column in unknown else column.key for column in columns]
    header = headers.across(names)
    if not (header or counts) and (header := headers.numbered(names)):
        # Such names could be those of series, if the rows have times.
        rest = [column for k, column in enumerate(columns) if k not in header.places]
        timely = any(len(column.written) > 1 and dating.is_timely(column) for column in rest)
        if timely or all(column.kind != TEXT for column in rest):
            return None
    if header is None:
        return None
    spread = replace(records, layout=WIDE, counted=[columns[k] for k in header.places])
    partner = _partner(header.unit, spread.others)
    if not partner and (options.time is not None or _has_times(spread.others)):
        return None
    keys = [column for column in records.by + spread.others if column.kind == TEXT]
    if counts and not partner and counts[0] in spread.counted and keys and header.unit != "step":
        raise DataError(
            f"The table has {WIDE}, so the column {counts[0]} is one time of many series. "
            f"Drop column=, and pass by={keys[0]} for a series from each row."
        )
    if counts:
        return None
    if unknown:
        notes.append(f"Columns left out because their time is unknown: {listed(unknown)}.")
    notes += dates.note_on_remarks(c.key for c in spread.counted if "[yr" not in c.key)
    if partner:
        return _calendar(replace(spread, layout=CALENDAR), header, *partner, options, notes)
    if [label[4:] for label in header.labels] == [f"{month:02}" for month in range(1, 13)]:
        options = replace(options, date_format=options.date_format or "%Y%m")
    times = Column.of("date" if header.unit in ("date", "year") else "t", 0, header.labels)
    return spread.dated(times, None, options, notes)


def _has_times(columns: list[Column]) -> bool:
    """Tell whether the rows have times of their own, so that the header holds names."""
    return any(len(c.written) == len(c.codes) > 1 and dating.is_timed(c) for c in columns)


def _partner(unit: str, columns: list[Column]) -> tuple[Column, str] | None:
    """Return the column whose years the header divides, or whose parts divide the header's."""
    for column in (c for c in columns if len(c.written) <= dating.FEW):
        labels = [headers.label_of(cell) for cell in column.distinct]
        if len(units := {own for own, _ in labels}) > 1:
            continue
        own, named = units.pop(), roles.unit(column)
        if unit in headers.PARTS.values() and own == "year":
            return column, unit
        if unit == "year" and own == "number":
            last = max(int(label) for _, label in labels if label != "99" or len(labels) == 1)
            whole = not column.name and last == len(labels)
            own = named or (headers.PARTS.get(last, "") if whole else "")
        if unit == "year" and own in headers.PARTS.values():
            return column, own
    return None


def _calendar(
    records: Records, found: Across, partner: Column, unit: str, options: Options, notes: list[str]
) -> Records:
    down = np.array([headers.label_of(cell)[1] for cell in partner.distinct])
    pair = np.broadcast_arrays(down[:, None], np.array(found.labels))
    years, parts = pair[::-1] if found.unit == "year" else pair
    filled = np.zeros(years.shape, bool)
    for k, column in enumerate(records.counted):
        blank = np.array([cell in numbers.MISSING for cell in column.distinct])[column.codes]
        filled[partner.codes[~blank], k] = True
    if (unknown := parts.astype(int) == 99).any():
        notes.append(f"The {unit} 99 means unknown, and was left out.")
    filled &= ~unknown
    if not filled.any():
        raise DataError("Every count is missing.")
    # Empty cells pad the first and the last year, and the years without a week 53.
    stamps = 100 * years.astype(int) + parts.astype(int)
    inside = (stamps >= stamps[filled].min()) & (stamps <= stamps[filled].max())
    kept = filled | ((inside | (options.empty == "zero")) & (stamps % 100 < 53))
    labels = Column.of("date", 0, dates.joined([years[kept], parts[kept]], unit))
    rows = np.broadcast_to(records.table.rows[partner.firsts][:, None], kept.shape)[kept]
    at = np.full(kept.shape, -1)
    records = replace(records, timed=[partner]).dated(labels, rows, options, notes)
    assert records.at is not None
    at[kept] = records.at[:, 0]
    return replace(records, at=at[partner.codes])


def _long(records: Records, taken: list[Column], options: Options, notes: list[str]) -> Records:
    table, taken = records.table, [*(records.counted or [None]), *records.by, *taken]  # type: ignore[list-item]
    timed = dating.time_columns(table, options, taken)
    if not timed:
        for name in ("per", "absent"):
            if getattr(options, name):
                raise DataError(f"{name}= needs times, but no column has them. Name it in time=.")
        records = replace(records, counted=records.counted or [roles.count_column(table, taken)])
        unused = [c for c in records.others if c not in taken and dating.is_timely(c)]
        if unused and options.time is None:
            notes.append(
                "The rows were taken as consecutive and oldest first, although the column "
                f"{unused[0]} looks like times. If that is right, pass time=False. If not, sort "
                "the rows, or name the times in time=."
            )
        return records
    clocks = [c for c in records.others if c not in timed + taken and roles.is_clock(c)]
    hourly = options.per == "hour" or not (options.per or options.duplicates)
    if options.time is None and clocks and hourly:
        repeats = combined(*(c.codes for c in timed + records.by)).max() + 1 < len(table.rows)
        timed += clocks[:1] if repeats or options.per else []
    extra = [str(column.name or column.place) for column in taken[1 + len(records.by) :]]
    # The rows that where= left out may have held some of the years.
    if len(timed) > 1 and not options.where and (years := _filled_down(timed[0])):
        notes.append(f"Each cell of the column {years} was taken to hold until the next.")
        columns = [years if column is timed[0] else column for column in table.columns]
        return records_of(replace(table, columns=columns), options, notes, extra)
    lacking, unknown = timing.without_times(timed)
    undated = unknown | lacking if options.per else unknown
    if undated.all():
        raise DataError(f"No row has a time in {listed(timed)}.")
    if undated.any():
        first = " ".join(column.cell(undated.argmax()) for column in timed).strip()
        meaning = f" Its {first!r} means unknown." if unknown[undated.argmax()] else ""
        notes.append(
            f"Rows left out for having no time: {undated.sum():,}, from row "
            f"{table.rows[undated.argmax()]} on.{meaning}"
        )
        return records_of(table.take(~undated), options, notes, extra)
    if lacking.any() and not (lacking.all() or records.counted):
        # If the other rows are cases, their error is the one that helps.
        others = records_of(table.take(~lacking), options, [], extra)
        if others.repeats and not roles.is_count(others.counted[0]):
            raise DataError(
                f"Row {table.rows[lacking.argmax()]} has no time. If the table has {CASES}, pass "
                f"per={usual_period(others.times)!r}. If not, name its counts in column=."
            )
    records = replace(records, timed=timed)
    records = records.dated(timing.joined(timed, options, notes), table.rows, options, notes)
    if records.counted:
        return records
    if options.per and not options.cumulative:
        _check_cases(records, options, notes)
        return replace(records, layout=CASES)
    return replace(records, counted=[_counts(records, [*taken, *timed], options, notes)])


def _filled_down(column: Column) -> Column | None:
    """Repeat the years of a column that writes each only once, in its first row."""
    rows = np.flatnonzero(~column.blank)
    if column.blank[0] or len(rows) >= len(column.written) or column.blank.mean() < 0.5:
        return None
    return column.take(rows.repeat(np.diff(rows, append=len(column.codes))))


def usual_period(times: pd.Index) -> str:
    """Return the period by which to count cases at some times."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 5 or not times.is_normalized:
        return "day"
    if times.is_month_start.all() or times.is_month_end.all():
        months = np.gcd.reduce(np.diff(12 * times.year + times.month))
        return "year" if months % 12 == 0 else "quarter" if months % 3 == 0 else "month"
    return "week" if times.day_of_week.nunique() == 1 else "day"


def _counts(records: Records, taken: list[Column], options: Options, notes: list[str]) -> Column:
    """Choose the column of the counts, unless the table lists cases and has none."""
    table, per = records.table, usual_period(records.times)
    free = [column for column in table.columns if column not in taken]
    numeric = [c for c in free if c.kind == NUMBER and not (roles.is_trait(c) or roles.unit(c))]
    named = any(map(roles.is_count, free))
    dated = isinstance(records.times, pd.DatetimeIndex)
    repeats = records.repeats
    # A lone column of words may be faulty counts, whose error says more.
    only = len(free) == 1 and not repeats
    lone = only and free[0].kind != NUMBER
    lone = lone and (free[0].kind != TEXT or any(map(numbers.is_number, free[0].sample)))
    even = only and is_regular(records.times, 1.25) and free[0].key != "age"
    if dated and not (numeric or named or lone or even):
        raise DataError(
            f"No column holds counts, so the table seems to have {CASES}. Pass per={per!r} to "
            "count its rows."
        )
    try:
        traits = filter(roles.is_trait, free if numeric else ())
        counts = roles.count_column(table, [*taken, *traits])
    except DataError as error:
        if not (dated and repeats):
            raise
        if named:
            raise DataError(
                f"{error} Its times repeat, so name any series' column in by=."
            ) from None
        raise DataError(f"If the table has {CASES}, pass per={per!r}. If not: {error}") from None
    doubtful = not (roles.is_count(counts) or any(map(roles.is_version, free)))
    if repeats and options.duplicates and dated and doubtful:
        notes.append(
            f"The column {counts} was taken for the counts. If each row is one case, read the "
            f"table with per={per!r} instead."
        )
    return counts


def _check_cases(records: Records, options: Options, notes: list[str]) -> None:
    """Refuse to count the rows of a table that has counts of its own."""
    assert records.at is not None
    numeric = [c for c in records.others if c.kind == NUMBER and not roles.is_trait(c)]
    named, each = list(filter(roles.is_count, numeric)), np.bincount(records.at[:, 0])
    steady = len(each) > 4 and np.mean(each == np.median(each)) > 0.9
    lone = len(numeric) == 1 and each.max() == 1
    if steady and (named or lone) and is_regular(records.times, 3 if named else 1.1):
        raise DataError(
            f"Each time has as many rows as the next, so they are not cases. Pass "
            f"column={(named or numeric)[0]} to sum that column."
        )
    if named:
        notes.append(f"The rows were counted. To sum a column instead, pass column={named[0]}.")
