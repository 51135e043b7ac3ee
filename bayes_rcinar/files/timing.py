"""The time of each row of a table."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.index import is_regular
from bayes_rcinar.data.times import Times
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import dating, roles
from bayes_rcinar.files.columns import Column, combine
from bayes_rcinar.files.options import Options

# With more distinct times than this, days and times of day are read apart, and so each once.
_MANY = 20_000
# With more than this, cases are first put into hours.
_COUNTLESS = 500_000
# The most faulty rows that one message lists.
LISTED = 30
_OFFSET = r"(:\d\d(?:\.\d+)?) ?[+-]\d\d:?\d\d$"
_ISO_WEEK = re.compile(r"\d{4}-?W\d\d(-?\d)?", re.IGNORECASE)
UNKNOWN_PART = 99
_UNKNOWN = re.compile(
    r"(19|20)\d\d\W?[wm]?99|(\d{4} )?(w|wk|kw|week|semana) ?99"
    r"|unk(nown)?|not (stated|known)|unbekannt|ignorado"
)
_LONGEST_WORD = 12
_DAY, _HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


class FileTimes(Times):
    """Distinct times in a file. Errors name a cell's row, and the options that would settle it."""

    def __init__(
        self, column: Column, rows: np.ndarray | None, options: Options, notes: list[str]
    ) -> None:
        super().__init__(column.written.to_numpy(False), column.name or None, notes)
        self._column, self._rows, self._options = column, rows, options

    def place(self, at: int) -> str:
        if self._rows is None:
            return "in the header"
        return f"in row {self._rows[self._column.firsts[at]]}"

    def cure(self, faulty: np.ndarray) -> str:
        if self._rows is None:
            return "Mend it, or pass date_format=."
        rows = np.unique(self._rows[faulty[self._column.codes]])
        if len(rows) > min(max(len(self._rows) / 2, 1), LISTED):
            return (
                f"So it is in {len(rows):,} rows. Check time= and date_format=, or leave them out "
                "with where=. With per=, rows without a time are left out."
            )
        skipped = sorted([*self._options.skip_rows, *rows.tolist()])
        return f"Mend it, or pass skip_rows={skipped} or date_format=."

    def may_be_serial(self) -> bool:
        return bool(self._options.per) or not roles.is_step(self._column)

    def choice(self, weeks: bool) -> str:
        if weeks:
            return "Pass date_format='%Y%m' for months, or date_format='%G%V' for weeks."
        return "Pass dayfirst=True or dayfirst=False."


def join(columns: list[Column], options: Options, notes: list[str]) -> Column:
    """Write a year and its month, week, quarter or day, or a date and its hour, as one column."""
    if len(columns) == 1:
        return columns[0]
    codes, unit = combine(*(c.codes for c in columns)), dating.part_unit(columns, options)
    firsts = np.unique(codes, return_index=True)[1]
    # A column with a gap is often saved as floats, such as 2024.0.
    written = (pc.replace_substring_regex(c.written, r"^(\d+)\.0+$", r"\1") for c in columns)
    parts = [w.take(c.codes[firsts]).to_pylist() for w, c in zip(written, columns, strict=True)]
    clocks = parts.pop() if roles.is_clock(columns[-1]) else None
    if len(parts) > 1 and not roles.unit(columns[1]):
        notes.append(
            f"The column {columns[1]} was read as the {unit}s of the years in {columns[0]}."
        )
    cells = dates.join(parts, unit) if len(parts) > 1 else parts[0]
    if clocks:
        cells = [
            f"{day.strip()} {clock.strip().zfill(2)}{':00' * (':' not in clock)}"
            for day, clock in zip(cells, clocks, strict=True)
        ]
    if unit == "week" and not clocks and all(c.strip().isdecimal() for part in parts for c in part):
        years, weeks = (np.array(part, int)[codes] for part in parts[:2])
        if len(moved := np.flatnonzero(shifts := _year_shifts(years, weeks))):
            notes.append(
                f"Week {weeks[moved[0]]} of {years[moved[0]]} bears its calendar year, and was "
                f"read as that of {years[moved[0]] + shifts[moved[0]]}, by its place."
            )
            cells = [f"{year} W{week}" for year, week in zip(years + shifts, weeks, strict=True)]
            codes = np.arange(len(cells))
    return Column.of("date", columns[0].place, cells).take(codes)


def _year_shifts(years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """Find the weeks around New Year whose neighbours show that they belong to the other year."""
    stamps = 100 * years + weeks
    runs = np.cumsum(np.diff(stamps, prepend=stamps[0]) != 0)
    now = stamps[np.unique(runs, return_index=True)[1]]
    before, after = np.append(0, now[:-1]), np.append(now[1:], 0)
    if np.sign(np.diff(now)).sum() < 0:
        before, after = after, before
    start = now // 100 * 100
    ended = np.isin(before - start, (-49, -48, -47)) | (before == 0)
    # A last row is moved only if it follows the week before it directly.
    follows = (after == start + 1) | ((after == 0) & (before == now - 101))
    early = (now - start >= 52) & ended & follows
    begins = np.isin(after - start, (101, 102)) | (after == 0)
    late = (now == start + 1) & np.isin(before - start, (52, 53)) & begins
    return (late.astype(int) - early)[runs]


def mark_undated(columns: list[Column]) -> tuple[np.ndarray, np.ndarray]:
    """Tell which rows lack a time, and which say that it is unknown, as week 99 does."""
    lacking, unknown = np.zeros((2, len(columns[0].codes)), bool)
    for k, column in enumerate(columns):
        if pc.min(pc.binary_length(column.written)).as_py() > _LONGEST_WORD:
            continue
        cells = column.containing(r"^\D*$|99\s*$").items()
        # A bare 99 is a code only beside a year.
        coded = [code for code, cell in cells if _UNKNOWN.fullmatch(cell) or (k and cell == "99")]
        # After a 98, a 99 is a step like any other.
        if coded and not column.containing(r"^\D*(\d{4})?98$"):
            unknown |= np.isin(column.codes, coded)
        lacking |= np.isin(column.codes, [code for code, c in cells if c in numbers.MISSING])
    return lacking, unknown


def read(
    column: Column, rows: np.ndarray | None, options: Options, notes: list[str], likely: str | None
) -> tuple[pd.Index, np.ndarray, str | None]:
    """Return the distinct times in order, each row's place among them, and any weeks' calendar.

    The times of a header have no rows. The table's words may make one calendar likely.
    """
    if options.per not in (None, "hour") and re.search(_OFFSET, column.cell(0)):
        # Cases are counted by their local day.
        column = replace(column, written=pc.replace_substring_regex(column.written, _OFFSET, r"\1"))
    labels = column.times if column.times is not None and not column.times.hasnans else None
    weeks = None
    if labels is None and len(column.written) > _MANY and not options.date_format:
        labels = _read_quickly(column, options, notes)
    if labels is None:
        cells = FileTimes(column, rows, options, notes)
        labels = cells.index(options.dayfirst, options.date_format, options.weeks, likely)
        weeks = cells.weeks
    stated = options.weeks or likely == "iso" or _ISO_WEEK.fullmatch(column.cell(0))
    if weeks == "iso" and not stated:
        notes.append("The weeks were read as ISO weeks. If they are the CDC's, pass weeks='mmwr'.")
    summed = options.per and options.sums and not options.cumulative
    if summed and len(labels) > _COUNTLESS and isinstance(labels, pd.DatetimeIndex):
        # Among so many cases, the finer parts of a time only cost time.
        if labels.tz:
            labels = labels.tz_convert("UTC").floor("15min").tz_convert(labels.tz)
        else:
            labels = labels.floor("15min" if options.per == "hour" else "h")
    places, times = pd.factorize(labels, sort=True, size_hint=min(len(labels), 100_000))
    if isinstance(times, pd.DatetimeIndex):
        times = _snap(pd.DatetimeIndex(times, freq=None), options, notes)
    return times.rename(column.name or None), places[column.codes], weeks


def _read_quickly(column: Column, options: Options, notes: list[str]) -> pd.Index | None:
    """Read a great many times, if they are plain."""
    with suppress(pa.ArrowInvalid):
        utc = pc.all(pc.ends_with(column.written, "Z")).as_py() and options.per
        times = column.written.cast(pa.timestamp("us", "UTC" if utc else None))
        return pd.DatetimeIndex(times.to_pandas())
    halves = pc.split_pattern(column.written, " ", max_splits=1)
    if pc.min(pc.list_value_length(halves)).as_py() < 2:
        return None
    days, clocks = (
        Column.of_arrow(column.name, 0, pc.list_element(halves, k).dictionary_encode())
        for k in (0, 1)
    )
    rests, hours = zip(*(dates.clock_of(f" {cell}") for cell in clocks.distinct), strict=True)
    with suppress(DataError):
        midnights = FileTimes(days, None, options, notes).index(options.dayfirst, None)
        if isinstance(midnights, pd.DatetimeIndex) and not any(rests):
            return midnights[days.codes] + pd.to_timedelta(hours).as_unit("us")[clocks.codes]
    return None


def _snap(times: pd.DatetimeIndex, options: Options, notes: list[str]) -> pd.Index:
    """Return the days or months of uneven times, if each has its own; or else the times."""
    if len(times) < 3 or (times[1:] - times[:-1]).min() < _HOUR or is_regular(times):
        return times
    wall = times.tz_localize(None)
    hours = wall - wall.normalize()
    clocks = hours.unique().sort_values()
    if str(times.tz) == "UTC" and len(clocks) == 2 and clocks[1] - clocks[0] in (_HOUR, 23 * _HOUR):
        later = clocks[1] >= 12 * _HOUR
        days, how = (wall + 13 * _HOUR * int(later)).normalize(), "local midnights written in UTC"
    elif options.per:
        return times
    else:
        days, how = wall.normalize(), "days, although their hour shifts"
        if not days.is_unique:
            # Some rows may have slipped past midnight.
            days = (wall - hours.sort_values()[len(hours) // 2] + _DAY / 2).normalize()
    if not days.is_unique:
        return times
    months = days.to_period("M").to_timestamp().as_unit("us")
    if not is_regular(days, 1.25):
        if months.is_unique and is_regular(months, 1.25):
            days, how = months, "months, although their day shifts"
        elif not how.startswith("local"):
            return times
    notes.append(f"The times were read as {how}. The first is {days[0].date()}.")
    return days
