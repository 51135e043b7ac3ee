"""Where a table keeps its counts: down a column, across its columns, or in its rows' number."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.index import is_regular
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import dating, headers, roles, timing
from bayes_rcinar.files.columns import Column, Table, are_distinct, combine, name_some
from bayes_rcinar.files.grid import NUMBER, TEXT
from bayes_rcinar.files.headers import Across
from bayes_rcinar.files.options import Options

LONG, CASES = "a row for each time", "a row for each case"
WIDE, CALENDAR = "times across the columns", "years by their parts"


@dataclass(frozen=True, eq=False)
class Records:
    """A table's cells of counts, with a time for each; how it is read; and the notes on that.

    Attributes
    ----------
    by, counted, timed
        The columns of the series' names, of the counts, and of the times. A row for each case has
        none of counts.
    times, at
        The distinct times in order; and each cell's place among them, or -1 if it is no time.
    weeks
        The calendar of the times, if they were numbered weeks.
    """

    table: Table
    options: Options
    notes: list[str]
    by: list[Column]
    counted: list[Column]
    timed: list[Column]
    layout: str = LONG
    times: pd.Index | None = None
    at: np.ndarray = field(default_factory=lambda: np.zeros((1, 0), int))
    weeks: str | None = None

    def date(self, column: Column, rows: np.ndarray | None) -> "Records":
        """Read the times of a column's cells, which stand in some rows or else in the header."""
        words = [*self.table.remarks.values(), *(c.key for c in self.table.columns)]
        calendar = dates.calendar_named(c.key for c in self.timed) or dates.calendar_named(words)
        times, at, weeks = timing.read(column, rows, self.options, self.notes, calendar)
        return replace(self, times=times, at=at[None] if rows is None else at[:, None], weeks=weeks)

    @property
    def others(self) -> list[Column]:
        """The columns that have no role."""
        used = {*self.by, *self.timed, *self.counted}
        return [column for column in self.table.columns if column not in used]

    @cached_property
    def slots(self) -> np.ndarray:
        """A code for each row's time and series."""
        return combine(self.at[:, 0], *(column.codes for column in self.by))

    @property
    def repeats(self) -> bool:
        """Whether many rows have the time and the series of another."""
        return bool(self.slots.max() + 1 < 0.8 * len(self.table.rows))

    def places(self, rows: np.ndarray) -> np.ndarray:
        """Return the places among the times of some rows' cells, one row after another."""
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
        return _transpose(codes), joint.dictionary.to_pylist()

    def __str__(self) -> str:
        many = len(self.counted) > 3
        counted = f"{self.counted[0]} to {self.counted[-1]}" if many else name_some(self.counted)
        parts = {"series": name_some(self.by), "times": name_some(self.timed), "counts": counted}
        return "; ".join([self.layout, *(f"{what} in {at}" for what, at in parts.items() if at)])


def _transpose(matrix: np.ndarray) -> np.ndarray:
    """Transpose in strips that stay in the processor's cache."""
    out = np.empty(matrix.shape[::-1], matrix.dtype)
    for start in range(0, len(matrix), 64):
        out[:, start : start + 64] = matrix[start : start + 64].T
    return out


def records_of(
    table: Table, options: Options, notes: list[str], extra: Sequence[str] = ()
) -> Records:
    """Tell a table's layout, and read its times. Extra columns hold neither counts nor times."""
    by = table.find_all(options.by, "by")
    counted = [] if options.column is None else [table.find(options.column, "column")]
    names = Column.of(None, 0, [column.key for column in table.columns])
    unknown = timing.mark_undated([names])[1]
    keys = ["" if unknown[k] else column.key for k, column in enumerate(table.columns)]
    header = None if options.time is False else headers.across(keys)
    free = options.time is None and not (header and counted)
    if free and (year := dating.find_lone_year(table, by, header)):
        notes.append(f"The times were put in {year}, the year that the title or the header names.")
        years = Column.of("year", -1, [year] * len(table.rows))
        table = replace(table, columns=[*table.columns, years])
    records = Records(table, options, notes, by, counted, [])
    if not (header or counted or options.time is False):
        header = _find_numbered(table.columns, keys)
    if not (header and (spread := _spread(records, header))):
        return _long(records, extra)
    if left := [table.columns[k] for k in np.flatnonzero(unknown)]:
        notes.append(f"Columns left out because their time is unknown: {name_some(left)}.")
    notes += dates.note_on_remarks(c.key for c in spread.counted if "[yr" not in c.key)
    return spread


def _find_numbered(columns: list[Column], keys: list[str]) -> Across | None:
    """Return the times of names that count up, unless those could be the names of series."""
    if header := headers.numbered(keys):
        rest = headers.beside(header, columns)
        timely = any(len(column.written) > 1 and dating.is_timely(column) for column in rest)
        if not timely and any(column.kind == TEXT for column in rest):
            return header
    return None


def _spread(records: Records, header: Across) -> Records | None:
    """Read the times across the header, unless the rows have their own."""
    options, counts, labels = records.options, records.counted, header.labels
    timed = [records.table.columns[k] for k in header.places]
    spread = replace(records, layout=WIDE, counted=timed)
    if partner := _find_partner(header.unit, spread.others):
        return None if counts else _calendar(replace(spread, layout=CALENDAR), header, *partner)
    dated = any(len(c.written) == len(c.codes) > 1 and dating.is_timed(c) for c in spread.others)
    if dated or options.time is not None:
        return None
    if counts:
        keys = [column for column in records.by + spread.others if column.kind == TEXT]
        if counts[0] in timed and keys and header.unit != "step":
            raise DataError(
                f"The table has {WIDE}, so the column {counts[0]} is one time of many series. "
                f"Drop column=, and pass by={keys[0]} for a series from each row."
            )
        return None
    if [label[4:] for label in labels] == [f"{month:02}" for month in range(1, 13)]:
        options = replace(options, date_format=options.date_format or "%Y%m")
    if header.unit in ("date", "year"):
        return replace(spread, options=options).date(Column.of("date", 0, labels), None)
    # A season's weeks or months start again at New Year, so its steps are numbered afresh.
    if direction := headers.direction_round(np.array(labels, float)):
        labels = [str(k + 1) for k in range(len(labels))][::direction]
    return spread.date(Column.of("t", 0, labels), None)


def _find_partner(unit: str, columns: list[Column]) -> tuple[Column, str] | None:
    """Return the column whose years the header divides, or whose parts divide the header's."""
    for column in (c for c in columns if len(c.written) <= dating.FEW):
        forms, labels = zip(*map(headers.label_of, column.distinct), strict=True)
        form = forms[0] if len(set(forms)) == 1 else None
        if unit in dating.PARTS and form == "year":
            return column, unit
        if unit == "year" and form == "number":
            last = max(int(label) % timing.UNKNOWN_PART for label in labels)
            whole = not column.name and last == len(labels)
            form = roles.unit(column) or (dates.PARTS.get(last) if whole else None)
        if unit == "year" and form in dating.PARTS:
            return column, form
    return None


def _calendar(records: Records, header: Across, partner: Column, unit: str) -> Records:
    down = np.array([headers.label_of(cell)[1] for cell in partner.distinct])
    pair = np.broadcast_arrays(down[:, None], np.array(header.labels))
    years, parts = pair[::-1] if header.unit == "year" else pair
    filled = np.zeros(years.shape, bool)
    for k, column in enumerate(records.counted):
        blank = np.array([cell in numbers.MISSING for cell in column.distinct])[column.codes]
        filled[partner.codes[~blank], k] = True
    if (unknown := parts.astype(int) == timing.UNKNOWN_PART).any():
        records.notes.append(f"The {unit} {timing.UNKNOWN_PART} means unknown, and was left out.")
    filled &= ~unknown
    if not filled.any():
        raise DataError("Every count is missing.")
    # Empty cells pad the first and the last year, and the years without a week 53.
    stamps = 100 * years.astype(int) + parts.astype(int)
    inside = (stamps >= stamps[filled].min()) & (stamps <= stamps[filled].max())
    kept = filled | ((inside | (records.options.empty == "zero")) & (stamps % 100 < 53))
    labels = Column.of("date", 0, dates.join([years[kept], parts[kept]], unit))
    rows = records.table.rows[partner.firsts][kept.nonzero()[0]]
    records, at = replace(records, timed=[partner]).date(labels, rows), np.full(kept.shape, -1)
    at[kept] = records.at[:, 0]
    return replace(records, at=at[partner.codes])


def _long(records: Records, extra: Sequence[str]) -> Records:
    table, options, notes = records.table, records.options, records.notes
    taken = [*records.counted, *records.by, *table.find_all(extra, "exog")]
    filters = table.find_all(options.where, "where")
    taken += [column for column in filters if len(column.written) == 1 < len(table.rows)]
    if not (timed := dating.time_columns(table, options, taken)):
        return _undated(records, taken)
    clocks = [c for c in records.others if c not in timed + taken and roles.is_clock(c)]
    if options.time is None and clocks:
        repeats = not are_distinct(*(column.codes for column in timed + records.by))
        if options.per == "hour" or (repeats and not (options.per or options.duplicates)):
            timed.append(clocks[0])
    # The rows that where= left out may have held some of the years.
    if len(timed) > 1 and not options.where and (years := _fill_down(timed[0])):
        notes.append(f"Each cell of the column {years} was taken to hold until the next.")
        columns = [years if column is timed[0] else column for column in table.columns]
        return records_of(replace(table, columns=columns), options, notes, extra)
    lacking, unknown = timing.mark_undated(timed)
    if (undated := unknown | lacking if options.per else unknown).all():
        raise DataError(f"No row has a time in {name_some(timed)}.")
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
    records = replace(records, timed=timed).date(timing.join(timed, options, notes), table.rows)
    if options.per and not (records.counted or options.cumulative):
        _check_cases(records)
        return replace(records, layout=CASES)
    return replace(records, counted=records.counted or [_choose_counts(records, taken + timed)])


def _undated(records: Records, taken: list[Column]) -> Records:
    """Take the rows as consecutive, with a note if a column looks like times."""
    for name in ("per", "absent"):
        if getattr(records.options, name):
            raise DataError(f"{name}= needs times, but no column has them. Name it in time=.")
    counted = records.counted or [roles.count_column(records.table, taken)]
    unused = [c for c in records.others if c not in taken + counted and dating.is_timely(c)]
    if unused and records.options.time is None:
        records.notes.append(
            f"The rows were taken as consecutive and oldest first, although the column {unused[0]} "
            "looks like times. If that is right, pass time=False. If not, sort the rows, or name "
            "the times in time=."
        )
    return replace(records, counted=counted)


def _fill_down(column: Column) -> Column | None:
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


def _choose_counts(records: Records, taken: list[Column]) -> Column:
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
        series = f"{error} Its times repeat, so name any series' column in by=."
        cases = f"If the table has {CASES}, pass per={per!r}. If not: {error}"
        raise DataError(series if named else cases) from None
    doubtful = not (roles.is_count(counts) or any(map(roles.is_version, free)))
    if repeats and records.options.duplicates and dated and doubtful:
        records.notes.append(
            f"The column {counts} was taken for the counts. If each row is one case, read the "
            f"table with per={per!r} instead."
        )
    return counts


def is_tabulated(times: pd.Index | np.ndarray, growth: float = 1.1) -> bool:
    """Tell whether some rows' times lie on a grid with as many rows each, as events seldom do."""
    each = pd.Index(times).value_counts().sort_index()
    return len(each) > 4 and (each == each.median()).mean() > 0.9 and is_regular(each.index, growth)


def _check_cases(records: Records) -> None:
    """Refuse to count the rows of a table that has counts of its own."""
    assert records.times is not None
    numeric = [c for c in records.others if c.kind == NUMBER and not roles.is_trait(c)]
    named = list(filter(roles.is_count, numeric))
    lone = len(numeric) == 1 and len(records.times) == len(records.at)
    if (named or lone) and is_tabulated(records.times[records.at[:, 0]], 3 if named else 1.1):
        raise DataError(
            f"Each time has as many rows as the next, so they are not cases. Pass "
            f"column={(named or numeric)[0]} to sum that column."
        )
    if named:
        records.notes.append(
            f"The rows were counted. To sum a column instead, pass column={named[0]}."
        )
