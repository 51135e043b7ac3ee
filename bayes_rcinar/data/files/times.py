"""A column of times, read in the one way that suits all its cells."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_rcinar.data.files import dates, numbers
from bayes_rcinar.data.files.roles import unit
from bayes_rcinar.data.files.table import Column
from bayes_rcinar.data.index import regular_index
from bayes_rcinar.errors import DataError

_DESCRIBED = {
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "year first",
    "ym": "months",
    "yw": "weeks",
}
_FORMATS = {"%Y%m": "ym", "%Y-%m": "ym", "%G%V": "yw", "%G-%V": "yw"}


def joined(columns: list[Column]) -> Column:
    """Write a year and its month, week, quarter or day as one column."""
    if len(columns) == 1:
        return columns[0]
    marks = {"week": "W", "quarter": "Q"}.get(unit(columns[1]) or "", "M")
    rows = zip(*(column.cells for column in columns), strict=True)
    cells = [
        " ".join([year, marks + part.strip() if part.strip().isdecimal() else part, *rest])
        for year, part, *rest in rows
    ]
    return Column("date", columns[0].place, np.array(cells, dtype=object))


class Times:
    """Reads the distinct cells of a column of times. Errors name a cell's first row."""

    def __init__(self, column: Column, rows: np.ndarray, notes: list[str]) -> None:
        self._column, self._rows, self._notes = column, rows, notes
        self._codes, self._cells = column.distinct

    def index(self, dayfirst: bool | None, date_format: str | None) -> pd.Index:
        """Return the time of each row."""
        self._require([cell not in numbers.MISSING for cell in self._cells], "is missing")
        if date_format and date_format not in _FORMATS:
            labels = self._formatted(date_format)
        elif all(map(dates.ISO.fullmatch, self._cells)):
            labels = self._iso()
        elif date_format or (labels := self._numbered()) is None:
            labels = self._written(dayfirst, _FORMATS.get(date_format or ""))
        if isinstance(labels, pd.DatetimeIndex):
            labels = labels.as_unit("us")
        return labels[self._codes].rename(self._column.name or None)

    def _cell(self, k: int) -> str:
        at = int(np.argmax(self._codes == k))
        return f"{self._column.cells[at].strip()!r} in row {self._rows[at]}"

    def _require(self, good: Any, fault: str) -> None:
        if not np.all(good):
            row = self._rows[np.argmax(self._codes == (k := int(np.argmin(good))))]
            raise DataError(
                f"The time {self._cell(k)} {fault}. Mend it, or pass date_format=, "
                f"skip_rows=[{row}], or time=False to take the rows as consecutive."
            )

    def _formatted(self, pattern: str) -> pd.Index:
        cells = pd.Index(pd.unique(self._column.cells)).str.strip()
        try:
            labels = pd.to_datetime(cells, format=pattern, errors="coerce", utc="%z" in pattern)
        except ValueError as error:
            raise DataError(f"date_format= cannot be {pattern!r}: {error}") from None
        self._require(labels.notna(), f"does not match {pattern!r}")
        return labels

    def _iso(self) -> pd.Index:
        cells = pd.Index(self._cells).str.upper()
        zoned = bool(cells.str.contains(r":\d\d.*[Z+-]").any())
        labels = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=zoned)
        self._require(labels.notna(), "is no date")
        if zoned and cells.str.contains(r"[T ]00:00(?::00)?(?:\.0+)? ?[Z+-]").all():
            # Local midnights are days, which summer time would make uneven in UTC.
            return pd.to_datetime(cells.str[:10], format="ISO8601")
        return labels

    def _numbered(self) -> pd.Index | None:
        """Return plain numbers as they are, unless they stand for dates."""
        values = [numbers.number(cell.replace(",", "."), ".") for cell in self._cells]
        if None in values or all(re.fullmatch(r"\d\d?\.[12]\d{3}", c) for c in self._cells):
            return None
        array, named = np.array(values, float), unit(self._column)
        if (array % 1).any() or np.abs(array).max() > 2**53:
            return pd.Index(array)
        whole, low, high = array.astype(np.int64), array.min(), array.max()
        spans = ((1500, 2200), (150001, 220053), (15000101, 22001231))
        if named != "step" and any(least <= low and high <= most for least, most in spans):
            self._cells = [str(value) for value in whole]
            return None
        if named == "date" and low > 10_000 and high < 80_000:
            self._notes.append("The dates were read as a spreadsheet's numbers of days.")
            return pd.to_datetime(whole, unit="D", origin="1899-12-30")
        return pd.Index(whole)

    def _written(self, dayfirst: bool | None, reading: str | None) -> pd.Index:
        found: list[Any] = [dates.parts(cell) for cell in self._cells]
        self._require([parts is not None for parts in found], "is no date that is known here")
        readings = max((parts[0] for parts in found), key=len)
        if dayfirst is not None and "dmy" in readings:
            reading = "dmy" if dayfirst else "mdy"
        elif reading is None and unit(self._column) in ("month", "week"):
            reading = "ym" if unit(self._column) == "month" else "yw"
        tried = {
            r: self._under(found, r) for r in readings if r == reading or reading not in readings
        }
        valid = {r: pd.DatetimeIndex(times) for r, times in tried.items() if None not in times}
        if not valid:
            r = min(tried, key=lambda r: tried[r].count(None))
            how = f", if the others are {_DESCRIBED[r]}" if len(readings) > 1 else ""
            self._require([time is not None for time in tried[r]], f"is no date{how}")
        if len(valid) > 1:
            # The rarer readings serve only where the usual ones fail. 2010-11 is ISO for a month.
            valid.pop("ymd", None)
            if not self._cells[0].isdecimal():
                valid.pop("yw", None)
        first = next(iter(valid.values()))
        if all(first.equals(other) for other in valid.values()):
            return first
        # Only one reading of 01/02/1990, ... 01/12/1990, 01/01/1991 has even steps.
        regular = [r for r, times in valid.items() if _is_regular(times)]
        if len(regular) != 1:
            self._refuse_ambiguous(valid)
        self._notes.append(f"The dates were read as {_DESCRIBED[regular[0]]}, by their spacing.")
        return valid[regular[0]]

    def _under(self, found: list[dates.Parts], reading: str) -> list[datetime | None]:
        place = reading.index("y")
        years = {parts[1][place] for parts in found if reading in parts[0]}
        century = _centuries({year for year in years if year < 100})
        iso = [dates.assembled(parts, reading, century, dates.iso_week) for parts in found]
        if None in iso and "w" in reading:
            mmwr = [dates.assembled(parts, reading, century, dates.mmwr_week) for parts in found]
            if None not in mmwr:
                self._notes.append("The weeks are not ISO weeks, and were read as MMWR weeks.")
                return mmwr
        return iso

    def _refuse_ambiguous(self, valid: dict[str, pd.DatetimeIndex]) -> NoReturn:
        one, other = list(valid.values())[:2]
        cell = self._cell(int(np.argmax(one != other)))
        if "yw" in valid:
            raise DataError(
                f"The time {cell} is ambiguous: a month or a week. "
                "Pass date_format='%Y%m' for months, or date_format='%G%V' for weeks."
            )
        raise DataError(
            f"The date {cell} is ambiguous: day first or month first. "
            "Pass dayfirst=True or dayfirst=False."
        )


def _centuries(years: set[int]) -> Callable[[int], int]:
    """Place years of two digits in one run, which ends as late as it can without the future."""
    ordered = sorted(years) or [0]
    last = ordered[int(np.argmax(np.diff(ordered, append=ordered[0] + 100)))]
    end = (now := date.today().year + 1) - (now - last) % 100
    return lambda year: end - (last - year) % 100


def _is_regular(times: pd.DatetimeIndex) -> bool:
    try:
        return len(regular_index(times.unique().sort_values())) < 2 * len(times)
    except DataError:
        return False
