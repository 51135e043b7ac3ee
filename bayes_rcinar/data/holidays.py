"""Holidays as users name them: by a country's code, by their dates, or as a day of the month."""

import datetime
import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.data.frames import as_pandas, is_foreign
from bayes_rcinar.errors import DataError, ignoring

type HolidaysLike = Any

LAST_DAY = "last day"
MONTH_DAYS = (*(f"day {day}" for day in range(1, 32)), LAST_DAY)
# The name of the dates that came without one, and that do not recur.
LISTED = "listed dates"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")
_REMARK = re.compile(r"\s*\([^()]*\)")
_ORDINALS = ("first", "second", "third", "fourth", "fifth")


class Day(NamedTuple):
    """A public holiday on an ISO date. An observed one stands in for the holiday's own date."""

    date: str
    name: str
    observed: bool


def _country(code: str, **options: Any) -> Any:
    import holidays  # noqa: PLC0415 (slow to import)

    country, _, region = code.partition("-")
    try:
        whole = holidays.country_holidays(country if country.isalpha() else "?")
    except (NotImplementedError, TypeError):
        raise DataError(
            f"Unknown holidays {code!r}. Give a country's ISO code such as 'US', one with a region "
            f"such as 'DE-BY', a date such as '2024-12-25', 'day 1' to 'day 31', or {LAST_DAY!r}."
        ) from None
    regions = {name.upper(): name for name in whole.subdivisions}
    if region and region not in regions:
        known = f"Its regions are {', '.join(regions)}" if regions else "It has no regions"
        raise DataError(f"Unknown region {region!r} in the holidays {code!r}. {known}.")
    return holidays.country_holidays(country, regions.get(region), language="en_US", **options)


def weekend_of(code: str) -> tuple[int, ...]:
    """Return a country's days of rest, with 0 for Monday."""
    return tuple(sorted(_country(code).weekend))


def years_of(code: str) -> range:
    """Return the years for which a country's holidays are known."""
    country = _country(code)
    return range(country.start_year, country.end_year + 1)


@functools.lru_cache(32)
def public_days(code: str, years: range) -> tuple[Day, ...]:
    """List a country's holidays in some years."""
    # Some calendars warn of the distant years that are kept for forecasts.
    with ignoring(category=UserWarning):
        taken, nominal = (_country(code, years=years, observed=each) for each in (True, False))
    days = {
        Day(str(date), _REMARK.sub("", name), name not in nominal.get_list(date))
        for date in list(taken)
        for name in taken.get_list(date)
    }
    # Some calendars drop a holiday from the weekend when they move its day off.
    days |= {
        Day(str(date), _REMARK.sub("", name), False)
        for date in list(nominal)
        for name in nominal.get_list(date)
        if date.weekday() in taken.weekend
    }
    return tuple(sorted(days))


def month_day_text(day: str) -> str:
    """Write one of `MONTH_DAYS` for a sentence."""
    return f"{'the ' * (day == LAST_DAY)}{day} of each month"


def month_day_marks(dates: pd.DatetimeIndex, day: str) -> np.ndarray:
    """Tell which dates are one of `MONTH_DAYS`."""
    return dates.day == (dates.days_in_month if day == LAST_DAY else int(day.split()[1]))


def yearly_names(dates: pd.DatetimeIndex) -> list[pd.Index]:
    """Name each date in the three ways in which a holiday may keep to a month."""
    month, weekday = dates.month_name(), dates.day_name()
    weeks = pd.Index(np.array(_ORDINALS)[(dates.day - 1) // 7])
    last = weeks.where(dates.days_in_month - dates.day >= 7, "last")
    by_weekday = ["the " + place + " " + weekday + " of " + month for place in (weeks, last)]
    return [dates.day.astype(str) + " " + month, *by_weekday]


def _by_recurrence(listed: set[str]) -> dict[str, set[str]]:
    """Name the dates that come back in most years, so that each gets an effect of its own."""
    dates, day = pd.DatetimeIndex(sorted(listed)), pd.Timedelta(days=1)
    runs = (dates.to_series().diff() != day).cumsum()
    is_short = runs.map(runs.value_counts()).to_numpy() <= 2
    ways = [names[is_short] for names in yearly_names(dates)]
    counts = [Counter(names) for names in ways]
    named, least = defaultdict(set), max(2, 0.6 * dates.year.nunique())
    for date, *names in zip(dates[is_short], *ways, strict=True):
        tally = [count[name] for count, name in zip(counts, names, strict=True)]
        if max(tally) >= least:
            named[names[int(np.argmax(tally))]].add(str(date.date()))
    return {**named, LISTED: listed.difference(*named.values())}


def _is_date(value: object) -> bool:
    if isinstance(value, str):
        return bool(_ISO.fullmatch(value.strip()))
    return isinstance(value, datetime.date | np.datetime64 | pd.Period) and not pd.isna(value)


def _days(value: Any, name: str) -> Iterator[str]:
    """Yield the ISO dates of a date, a period, or any nesting of them."""
    if isinstance(value, pd.Period):
        yield from pd.date_range(value.start_time, value.end_time).strftime("%Y-%m-%d")
    elif _is_date(value):
        try:
            yield str(pd.Timestamp(str(value) if isinstance(value, str) else value).date())
        except ValueError:
            raise DataError(f"{value!r}, in the holidays {name!r}, is no day of a year.") from None
    elif np.iterable(value) and not isinstance(value, str | bytes):
        for item in value:
            yield from _days(item, name)
    else:
        raise DataError(f"{value!r}, in the holidays {name!r}, is not a date such as '2024-12-25'.")


def _rows(table: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Read a table with a column of dates, or of first and last dates, and perhaps one of names."""
    dated = [name for name, column in table.items() if column.map(_is_date).any()]
    if len(dated) not in (1, 2) or table.shape[1] > len(dated) + 1:
        raise DataError(
            "A table of holidays needs a column of dates such as 2024-12-25, or two of first and "
            f"last dates, and at most one of names. This one has the columns {list(table)}."
        )
    for row, (dates, names) in enumerate(
        zip(table[dated].to_numpy(object), table.drop(columns=dated).to_numpy(object), strict=True)
    ):
        name = str(names[0]) if len(names) and pd.notna(names[0]) else LISTED
        ends = list(_days(dates[: 1 + pd.notna(dates[-1])], name))
        if ends[-1] < ends[0]:
            raise DataError(f"Row {row + 1} of the holidays ends on {ends[-1]}, before it starts.")
        yield {name: pd.date_range(ends[0], ends[-1])}


def _entries(value: Any) -> Iterator[str | tuple[str, str]]:
    """Yield each code or day of the month, and each date after its name."""
    value = as_pandas(value) if is_foreign(value) else value
    if isinstance(value, Holidays):
        yield from _entries(value.plain)
    elif type(value).__module__.startswith("holidays."):
        raise DataError(
            "A calendar of the holidays package holds only the years that were looked up. Pass "
            "its code, as in holidays='US', or dict(calendar) for the dates that it holds."
        )
    elif isinstance(value, pd.DataFrame):
        yield from _entries(_rows(value))
    elif isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        is_mark = value.dtype.kind in "biuf"
        yield from _entries(value.index[value.fillna(0) != 0] if is_mark else _rows_of(value))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            name, dates = (item, key) if _is_date(key) and not _is_date(item) else (key, item)
            yield from ((str(name), day) for day in _days(dates, str(name)))
    elif isinstance(value, str) and not _is_date(value):
        word = " ".join(value.split())
        yield word.lower() if word.lower() in MONTH_DAYS else word.upper().replace("_", "-")
    elif np.iterable(value) and not isinstance(value, str | bytes):
        for item in value:
            yield from _entries(item)
    else:
        yield from ((LISTED, day) for day in _days(value, LISTED))


def _rows_of(names: pd.Series) -> Iterator[dict[str, object]]:
    return ({str(name): date} for date, name in names.dropna().items() if name)


@dataclass(frozen=True, repr=False)
class Holidays:
    """Codes of countries, days of the month, and a user's own ISO dates by name."""

    codes: tuple[str, ...] = ()
    month_days: tuple[str, ...] = ()
    dates: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @classmethod
    def of(cls, value: HolidaysLike) -> "Holidays":
        """Check a user's ``holidays``."""
        words, named = dict[str, None](), defaultdict[str, set[str]](set)
        for entry in () if value is None or value is False else _entries(value):
            if isinstance(entry, str):
                words[entry] = None
            else:
                named[entry[0]].add(entry[1])
        codes = tuple(word for word in words if word not in MONTH_DAYS)
        for code in codes:
            _country(code)
        # Those that an earlier check left under that name are not sorted out again.
        if named.keys() == {LISTED}:
            named.update(_by_recurrence(named[LISTED]))
        dates = tuple((name, tuple(sorted(days))) for name, days in named.items() if days)
        return cls(codes, tuple(day for day in MONTH_DAYS if day in words), dates)

    def __bool__(self) -> bool:
        return bool(self.codes or self.month_days or self.dates)

    @property
    def plain(self) -> list[Any]:
        """The same in JSON's types, as `of` takes it."""
        own = [{name: list(days)} for name, days in self.dates]
        return [*self.codes, *self.month_days, *own]

    @property
    def option(self) -> "Holidays | str | None":
        """The simplest value of a model's ``holidays`` that says the same."""
        if self.dates or len(self.plain) > 1:
            return self
        return self.plain[0] if self else None

    def __repr__(self) -> str:
        shown = list(map(repr, (*self.codes, *self.month_days)))
        if count := sum(len(days) for _, days in self.dates):
            shown.append(f"<{count:,} date{'s' * (count > 1)}>")
        return f"[{', '.join(shown)}]"
