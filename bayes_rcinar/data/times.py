"""Times written as text, read in the one way that suits all its cells."""

import re
from collections.abc import Callable, Hashable
from datetime import date, datetime
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.index import is_regular
from bayes_rcinar.errors import DataError

_DESCRIBED = {
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "year first",
    "ym": "months",
    "yw": "weeks",
}
_CONVERT = (
    "Convert the index with pandas.to_datetime, or pass br.consecutive(y) to take the rows as "
    "consecutive."
)
_OFFSET = r" ?(Z|[+-]\d\d:?\d\d)$"
# A date and its hour, such as 2024013109.
_STAMP = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d")
# A numbered step, such as Wk 15.
_STEP = re.compile(r"([^\W\d]+[ .-]*)(\d{1,3})")
_FORMATS = {"%Y%m": "ym", "%Y-%m": "ym", "%G%V": "yw", "%G-%V": "yw"}


class Times:
    """Reads the distinct cells of a column or an index of times.

    Where they can be read in several ways, the one that meets some nearby times is taken.

    Attributes
    ----------
    weeks
        The calendar in which the cells were read, if they are numbered weeks.
    """

    def __init__(
        self, cells: np.ndarray, name: Hashable, notes: list[str], near: pd.Index | None = None
    ) -> None:
        self._written, self._name, self._notes, self._near = cells, name, notes, near
        self._codes, distinct = pd.factorize(cells)
        self._remarked = [numbers.tidy(cell) for cell in distinct]
        self._cells = list(map(dates.strip_remark, self._remarked))
        self._unit = dates.unit_named(name)
        self.weeks: str | None = None

    def place(self, at: int) -> str:
        """Say where a cell stands."""
        return f"at position {at} of the index"

    def cure(self, faulty: np.ndarray) -> str:
        """Say what to do about the marked cells, which are no times."""
        return _CONVERT

    def may_be_serial(self) -> bool:
        """Tell whether large numbers may count days or seconds, and not rows."""
        return False

    def choice(self, weeks: bool) -> str:
        """Say how to choose between months and weeks, or else between two orders of a date."""
        return _CONVERT

    def index(
        self,
        dayfirst: bool | None,
        date_format: str | None,
        weeks: str | None = None,
        likely: str | None = None,
    ) -> pd.Index:
        """Return the time of each row. A calendar of weeks may be given, or only likely."""
        self._given, self._likely = weeks, likely or dates.calendar_named([self._name])
        self._require([cell not in numbers.MISSING for cell in self._cells], "is missing")
        if date_format and date_format not in _FORMATS:
            labels = self._formatted(date_format)
        elif all(map(dates.ISO.fullmatch, self._cells)):
            labels = self._iso()
        elif date_format or (labels := self._numbered()) is None:
            labels = self._read(dayfirst, _FORMATS.get(date_format or ""))
        if self._cells != self._remarked:
            self._notes += dates.note_on_remarks(self._remarked)
        if isinstance(labels, pd.DatetimeIndex):
            labels = labels.as_unit("us")
        return labels[self._codes].rename(self._name)

    def _cell(self, k: int) -> str:
        at = int(np.argmax(self._codes == k))
        return f"{self._written[at].strip()!r} {self.place(at)}"

    def _require(self, good: Any, fault: str) -> None:
        if not np.all(good):
            cure = self.cure(~np.asarray(good)[self._codes])
            raise DataError(f"The time {self._cell(int(np.argmin(good)))} {fault}. {cure}")

    def _formatted(self, pattern: str) -> pd.Index:
        cells = pd.Index(pd.unique(self._written)).str.strip()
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
        if not zoned:
            return labels
        local = pd.to_datetime(cells.str.replace(_OFFSET, "", regex=True), format="ISO8601")
        changes = (local - labels.tz_localize(None)).nunique() > 1
        if local.is_normalized or (changes and (local - local.normalize()).nunique() == 1):
            # These are days, which summer time would make uneven in UTC.
            return local
        if changes:
            self._notes.append(
                "The times' offset changes, so they were put in UTC. For a season to follow the "
                "local clock, name the zone with y.tz_convert."
            )
        return labels

    def _numbered(self) -> pd.Index | None:
        """Return plain numbers as they are, unless they stand for dates."""
        steps = [match for cell in self._cells if (match := _STEP.fullmatch(cell))]
        alike = len(steps) == len(self._cells) and len({step[1] for step in steps}) == 1
        if alike and not dates.parts(self._cells[0]):
            return pd.Index([int(step[2]) for step in steps])
        values = [numbers.number(cell.replace(",", "."), ".") for cell in self._cells]
        if None in values or all(re.fullmatch(r"\d\d?\.[12]\d{3}", c) for c in self._cells):
            return None
        array, named = np.array(values, float), self._unit
        low, high = array.min(), array.max()
        serial = dates.serial_unit(low, high) if self.may_be_serial() else None
        if named == "date" and low > 10_000 and high < 80_000:
            serial = "D", "1899-12-30"
        if serial and not all(map(_STAMP.fullmatch, self._cells)):
            what = "a spreadsheet's numbers of days" if serial[0] == "D" else "Unix times, in UTC"
            self._notes.append(f"The dates were read as {what}.")
            return pd.to_datetime(array, unit=serial[0], origin=serial[1]).round("s")
        if (array % 1).any() or np.abs(array).max() > 2**53:
            return pd.Index(array)
        whole = array.astype(np.int64)
        spans = ((1500, 2200), (150001, 220053), (15000101, 22001231))
        if named != "step" and any(least <= low and high <= most for least, most in spans):
            self._cells = [str(value) for value in whole]
            return None
        return pd.Index(whole)

    def _read(self, dayfirst: bool | None, reading: str | None) -> pd.Index:
        split: list[Any] = [dates.parts(cell) for cell in self._cells]
        self._require([parts is not None for parts in split], "is no date that is known here")
        readings = max((parts[0] for parts in split), key=len)
        if dayfirst is not None and "dmy" in readings:
            reading = "dmy" if dayfirst else "mdy"
        strict = reading == "yw"
        unit = self._unit or dates.unit_hinted(str(self._name).lower())
        if reading is None and unit == "month":
            reading = "ym"
        if reading is None and "yw" in readings and (unit == "week" or self._given):
            reading = "yw"
        possible = [r for r in readings if r == reading] or readings
        tried = {r: self._under(split, r, strict) for r in possible}
        valid = {r: pd.DatetimeIndex(times) for r, times in tried.items() if None not in times}
        if not valid:
            r = min(tried, key=lambda r: tried[r].count(None))
            how = f", if the others are {_DESCRIBED[r]}" if len(readings) > 1 else ""
            how = f" among {self._given.upper()} weeks" if self._given and "w" in r else how
            self._require([time is not None for time in tried[r]], f"is no date{how}")
        reading = self._chosen(valid)
        self.weeks = self.weeks if "w" in reading else None
        if self.weeks == "mmwr" and not self._given:
            self._notes.append("The weeks were read as the CDC's MMWR weeks, not as ISO weeks.")
        return valid[reading]

    def _chosen(self, valid: dict[str, pd.DatetimeIndex]) -> str:
        if len(meeting := [r for r, times in valid.items() if self._meets(times)]) == 1:
            return meeting[0]
        if len(valid) > 1:
            # The rarer readings serve only where the usual ones fail. 2010-11 is ISO for a month.
            valid.pop("ymd", None)
            if not self._cells[0].isdecimal():
                valid.pop("yw", None)
        first = next(iter(valid))
        if all(valid[first].equals(other) for other in valid.values()):
            return first
        # Only one reading of 01/02/1990, ... 01/12/1990, 01/01/1991 has even steps.
        regular = [r for r, times in valid.items() if is_regular(times.unique().sort_values(), 2)]
        if len(regular) != 1:
            self._refuse_ambiguous(valid)
        self._notes.append(f"The dates were read as {_DESCRIBED[regular[0]]}, by their spacing.")
        return regular[0]

    def _meets(self, times: pd.DatetimeIndex) -> bool:
        """Tell whether all of these times are among the nearby ones, or all of those are here."""
        if not isinstance(self._near, pd.DatetimeIndex) or self._near.tz is not None:
            return False
        return bool(times.isin(self._near).all() or self._near.isin(times).all())

    def _under(self, split: list[dates.Parts], reading: str, strict: bool) -> list[datetime | None]:
        place = reading.index("y")
        years = {parts[1][place] for parts in split if reading in parts[0]}
        century = _centuries({year for year in years if year < 100})
        calendar = self._given or "iso"
        times = [dates.assemble(p, reading, century, dates.CALENDARS[calendar]) for p in split]
        if "w" not in reading:
            return times
        self.weeks, fits = calendar, None not in times
        stated = strict or "u" in reading or self._likely == "iso"
        if self._given or (fits and stated and self._likely != "mmwr"):
            return times
        mmwr = [dates.assemble(parts, reading, century, dates.mmwr_week) for parts in split]
        if None in mmwr or (fits and self._likely != "mmwr" and not self._prefers(mmwr, times)):
            return times
        self.weeks = "mmwr"
        return mmwr

    def _prefers(self, one: list[datetime | None], other: list[datetime | None]) -> bool:
        """Tell whether a calendar's weeks start as the nearby ones do, or leave fewer gaps."""
        weeks, others = pd.DatetimeIndex(one), pd.DatetimeIndex(other)
        if isinstance(self._near, pd.DatetimeIndex):
            return bool(self._near.day_of_week[0] == weeks.day_of_week[0])
        return bool(weeks.max() - weeks.min() < others.max() - others.min())

    def _refuse_ambiguous(self, valid: dict[str, pd.DatetimeIndex]) -> NoReturn:
        one, other = list(valid.values())[:2]
        cell, weeks = self._cell(int(np.argmax(one != other))), "yw" in valid
        doubt = "a month or a week" if weeks else "day first or month first"
        raise DataError(
            f"The {'time' if weeks else 'date'} {cell} is ambiguous: {doubt}. {self.choice(weeks)}"
        )


def _centuries(years: set[int]) -> Callable[[int], int]:
    """Place years of two digits in one run, which ends as late as it can without the future."""
    ordered = sorted(years) or [0]
    last = ordered[int(np.argmax(np.diff(ordered, append=ordered[0] + 100)))]
    end = (now := date.today().year + 1) - (now - last) % 100
    return lambda year: end - (last - year) % 100
