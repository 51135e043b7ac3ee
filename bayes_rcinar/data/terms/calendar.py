"""Holidays as columns: an effect that all share, and what each one adds to it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.excess import log_excess
from bayes_rcinar.data.holidays import (
    Day,
    Holidays,
    month_day_marks,
    public_days,
    weekend_of,
    years_of,
)
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spans import Span, day_numbers, local_times, weekdays
from bayes_rcinar.data.terms.base import Term, Times
from bayes_rcinar.errors import DataError

HOLIDAYS, OTHERS = "holidays", "other holidays"
# The coefficients of a group are shrunk by one scale.
_GROUPS = ("common", "occasions", "own", "around", "year's end", "monthly")
COMMON, OCCASIONS, OWN, AROUND, YEAR_END, MONTHLY = _GROUPS
_WEEKEND, _OBSERVED, _BRIDGE = "on a weekend", "observed", "bridge day"
# The dates of so many years after a series are kept with its fit.
_KEPT_YEARS = 25
# The weeks around the year's end, by their first day's distance from 1 January.
_YEAR_END = {"18 to 24 December": -14, "25 to 31 December": -7, "1 to 7 January": 0}
_YEAR_END |= {"8 to 14 January": 7}
# The share of a holiday's own effect that it is expected to keep on a weekend.
_KEPT_ON_WEEKENDS = 0.5
# The gain in chi-squared that overturns where a week lies. A Sunday is used in both ways.
_CLEAR, _CLEAR_ON_SUNDAYS, _SUNDAY = 15.0, 3.0, 6


class Column(NamedTuple):
    """A column of the design, for a holiday or for all, perhaps on some occasion only."""

    group: str
    holiday: str
    occasion: str = ""

    @property
    def name(self) -> str:
        return f"{self.holiday}, {self.occasion}" if self.occasion else self.holiday

    @property
    def may_vary(self) -> bool:
        """Whether each series of a panel has enough such times for a coefficient of its own."""
        return self.group == MONTHLY or self.name == HOLIDAYS


class _Dates(NamedTuple):
    """One holiday's days, in order. Public holidays that fall on one day have a share each."""

    days: Ints
    shares: Floats
    observed: np.ndarray
    public: bool


def _held(days: Ints, weights: Floats, first: Ints, stop: Ints) -> Floats:
    """Sum the weights of the days from each first one up to a stop."""
    sums = np.append(0.0, np.cumsum(weights))
    return sums[np.searchsorted(days, stop)] - sums[np.searchsorted(days, first)]


def _years(first: Ints, stop: Ints) -> range:
    years = np.array([first.min(), stop.max() - 1], "datetime64[D]").astype("datetime64[Y]")
    return range(1970 + int(years[0].astype(int)), 1971 + int(years[1].astype(int)))


def _public(holidays: Holidays, years: range) -> tuple[Day, ...]:
    return tuple(day for code in holidays.codes for day in public_days(code, years))


def _check_years(holidays: Holidays, index: pd.Index) -> None:
    times = local_times(index)
    for code in holidays.codes:
        known = years_of(code)
        for year in {times.year.min(), times.year.max()}.difference(known):
            raise DataError(
                f"The holidays of {code!r} are known from {known[0]} to {known[-1]}, but these "
                f"times include {year}. Pass the dates themselves."
            )


@dataclass(frozen=True)
class Calendar:
    """Holidays, as they were laid over one series.

    Attributes
    ----------
    public, years
        The days that the codes gave, from the first of these years and before the second.
    weekend
        The days of rest, with 0 for Monday.
    """

    holidays: Holidays
    span: Span
    public: tuple[Day, ...]
    years: tuple[int, int]
    weekend: tuple[int, ...]
    columns: tuple[Column, ...] = ()

    @classmethod
    def of(cls, holidays: Holidays, series: CountSeries) -> "Calendar":
        """Look up the dates, and give columns to the holidays that a series holds."""
        index, span = series.index, Span.of(series.index)
        if holidays.month_days and span.days != 1:
            raise DataError(f"{holidays.month_days[0]!r} needs counts of a day or less each.")
        _check_years(holidays, index)
        seen = _years(*span.bounds(index))
        years = range(seen.start - 1, seen.stop + _KEPT_YEARS)
        weekend = weekend_of(holidays.codes[0]) if holidays.codes else (5, 6)
        calendar = cls(holidays, span, _public(holidays, years), (years.start, years.stop), weekend)
        if span.in_weeks and isinstance(index, pd.DatetimeIndex):
            calendar = calendar._with_weeks_placed(series)
        held = {c.holiday for c, values in calendar._values(index).items() if values.any()}
        # The others depend on the years ahead too, so that a forecast carries their doubt.
        possible = calendar._values(calendar._far_ahead(index))
        columns = [
            column
            for column, values in possible.items()
            if values.any() and (column.group not in (OWN, AROUND) or column.holiday in held)
        ]
        owners = {column.holiday for column in columns if column.group == OWN}
        if len(calendar._kept) == 1:
            # The only holiday has nothing to differ from.
            columns = [column for column in columns if column.group not in (OWN, AROUND)]
        elif holidays.codes or len(owners) < len(holidays.dates):
            columns.append(Column(OWN, OTHERS))
        return replace(calendar, columns=tuple(sorted(columns, key=lambda c: _GROUPS.index(c[0]))))

    def _far_ahead(self, index: pd.Index) -> pd.DatetimeIndex:
        """Return times of this span, from an index's first to the last year that is kept."""
        step = f"{self.span.months}MS" if self.span.months else f"{self.span.days}D"
        first = local_times(index)[0].normalize()
        first = first.replace(day=1) if self.span.months else first
        return pd.date_range(first, str(self.years[1] - 1), freq=step)

    def _with_weeks_placed(self, series: CountSeries) -> "Calendar":
        """Let each week lie on the other side of its date, if the counts clearly say so."""
        excess = log_excess(series)
        known = ~np.isnan(excess)
        other = replace(self, span=self.span._replace(ends=not self.span.ends))
        if known.sum() < 2 or not (noise := excess[known].var()):
            return self
        explained = []
        for calendar in (self, other):
            values = calendar._values(series.index)
            own = [values[c][known] for c in values if c.group == OWN and not c.occasion]
            design = np.column_stack([np.ones(known.sum()), *own])
            fitted = design @ np.linalg.lstsq(design, excess[known])[0]
            explained.append(fitted @ fitted / noise)
        clear = _CLEAR_ON_SUNDAYS if series.index[0].day_of_week == _SUNDAY else _CLEAR
        return other if explained[1] > explained[0] + clear else self

    def _dates(self, years: range) -> dict[str, _Dates]:
        """Return each holiday's days in at least some years. Those that were kept stand."""
        unkept = range(years.start, self.years[0]), range(self.years[1], years.stop)
        others = [day for part in unkept if part for day in _public(self.holidays, part)]
        return self._by_name([*self.public, *others]) if others else self._kept

    @cached_property
    def _kept(self) -> dict[str, _Dates]:
        return self._by_name(list(self.public))

    def _by_name(self, days: list[Day]) -> dict[str, _Dates]:
        table = pd.DataFrame(days, columns=Day._fields).drop_duplicates(["date", "name"])
        table["share"] = 1 / table.groupby("date")["name"].transform("size")
        dates = {
            name: _Dates(
                day_numbers(rows["date"].tolist()),
                rows["share"].to_numpy(),
                rows["observed"].to_numpy(bool),
                public=True,
            )
            for name, rows in table.sort_values("date", kind="stable").groupby("name", sort=False)
        }
        for name, own in self.holidays.dates:
            if name in dates or name in (HOLIDAYS, OTHERS):
                name = f"{name} (own dates)"
            dates[name] = _Dates(
                day_numbers(own), np.ones(len(own)), np.zeros(len(own), bool), False
            )
        return dates

    def _values(self, index: pd.Index) -> dict[Column, Floats]:
        """Return every column that there could be, at some times."""
        first, stop = self.span.bounds(index)
        dates = self._dates(_years(first - 31, stop + 31))
        public = np.unique([day for each in dates.values() if each.public for day in each.days])
        is_public = np.isin(first, public) & (self.span.days == 1)
        values: dict[Column, Any] = defaultdict(float)
        for name, each in dates.items():
            for column, value in self._of_holiday(name, each, first, stop, is_public):
                values[column] = values[column] + value
        if dates:
            values.update(self._of_year_end(first, stop, is_public))
        times = local_times(index)
        for day in self.holidays.month_days:
            values[Column(MONTHLY, day)] = month_day_marks(times, day).astype(float)
        return dict(values)

    def _of_holiday(
        self, name: str, dates: _Dates, first: Ints, stop: Ints, is_public: np.ndarray
    ) -> Iterator[tuple[Column, Floats]]:
        """Yield what one holiday adds to its own columns and to the common ones."""
        (days, shares, observed, public), step = dates, self.span.days
        rests = np.isin(weekdays(days), self.weekend)
        held, at_rest = (_held(days, weights, first, stop) for weights in (shares, shares * rests))
        yield Column(COMMON, HOLIDAYS), held
        yield Column(OCCASIONS, HOLIDAYS, _WEEKEND), at_rest
        if step == 1 and not rests.all():
            yield Column(OWN, name), held - (1 - _KEPT_ON_WEEKENDS) * at_rest
            yield Column(OWN, name, _WEEKEND), _KEPT_ON_WEEKENDS * at_rest
        else:
            yield Column(OWN, name), held
        yield Column(OCCASIONS, HOLIDAYS, _OBSERVED), _held(days, shares * observed, first, stop)
        if step != 1 and not self.span.in_weeks:
            return

        def lies_at(steps: int) -> Floats:
            return np.minimum(_held(days, shares, first + steps * step, stop + steps * step), 1)

        ordinary = (held == 0) & ~(is_public & public)
        for side, way in (("before", 1), ("after", -1)):
            beside = lies_at(way) * ordinary
            yield Column(OCCASIONS, HOLIDAYS, f"{'day' if step == 1 else 'week'} {side}"), beside
            if step == 1:
                yield Column(AROUND, name, f"day {side}"), beside
                further = lies_at(2 * way) * ordinary * (beside == 0)
                yield Column(OCCASIONS, HOLIDAYS, f"2 days {side}"), further
                rest = [np.isin(weekdays(first + k), self.weekend) for k in (-way, 0, way)]
                yield Column(OCCASIONS, HOLIDAYS, _BRIDGE), beside * (rest[0] & ~rest[1] & ~rest[2])

    def _of_year_end(
        self, first: Ints, stop: Ints, is_public: np.ndarray
    ) -> Iterator[tuple[Column, Floats]]:
        """Yield the share of each time that lies in each stretch around the year's end."""
        years = _years(first - 31, stop + 31)
        new_years = day_numbers([str(year) for year in range(years.start, years.stop + 1)])

        def share(start: int, length: int) -> Floats:
            days = (new_years[:, None] + start + np.arange(length)).ravel()
            return _held(days, np.ones(len(days)), first, stop) / self.span.days

        if self.span.in_weeks:
            yield from ((Column(YEAR_END, name), share(at, 7)) for name, at in _YEAR_END.items())
        elif self.span.days == 1 and self.holidays.codes:
            yield Column(OCCASIONS, "24 to 31 December"), share(-8, 8) * ~is_public

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @cached_property
    def groups(self) -> np.ndarray:
        return np.array([column.group for column in self.columns])

    def design(self, index: pd.Index) -> Floats:
        """Return the columns at some times. A holiday without its own goes under `OTHERS`."""
        design = np.zeros((len(index), len(self.columns)))
        if not len(index):
            return design
        if local_times(index).year.max() >= self.years[1] or index[0].year < self.years[0]:
            _check_years(self.holidays, index)
        places = {column: place for place, column in enumerate(self.columns)}
        for column, values in self._values(index).items():
            if column not in places and column.group == OWN and not column.occasion:
                column = Column(OWN, OTHERS)
            if column in places:
                design[:, places[column]] += values
        return design

    def marks(self, index: pd.Index) -> pd.DataFrame:
        """Mark the times that hold any holiday; then those of each, and the occasions around."""
        values = self._values(index)
        each = [c for c in values if c.group == OWN and not c.occasion]
        around = [
            c for c in values if c.group in (COMMON, OCCASIONS, YEAR_END) and c in self.columns
        ]
        marks = {c.name: values[c] > 0 for c in (*around[:1], *each, *around[1:])}
        table = pd.DataFrame(marks, index)
        return table.loc[:, table.any() | (table.columns == HOLIDAYS)]

    def caveats(self, index: pd.Index) -> list[str]:
        """Say what a fit to some times had to assume."""
        if HOLIDAYS not in self.names:
            unused = "None of the holidays lies in or after the series, so they have no effect."
            return [unused] if self.holidays.dates else []
        notes = []
        if not self.design(index)[:, 0].any():
            notes.append("No holiday lies in the series, so only the prior speaks of their effect.")
        if self.span.in_weeks and isinstance(index, pd.DatetimeIndex):
            notes.append(
                f"For the holidays, each week is taken to {'end' if self.span.ends else 'start'} "
                "on its date. If that is wrong, give the counts a PeriodIndex."
            )
        return notes

    def encoded(self) -> dict[str, Any]:
        """Write it as JSON."""
        parts = {name: getattr(self, name) for name in ("span", "public", "years", "weekend")}
        return parts | {"holidays": self.holidays.plain, "columns": self.columns}

    @classmethod
    def decoded(cls, code: Mapping[str, Any]) -> "Calendar":
        """Invert `encoded`."""
        return cls(
            Holidays.of(code["holidays"]),
            Span(*code["span"]),
            tuple(Day(*day) for day in code["public"]),
            (int(code["years"][0]), int(code["years"][1])),
            tuple(code["weekend"]),
            tuple(Column(*column) for column in code["columns"]),
        )


@dataclass(frozen=True, kw_only=True)
class HolidayTerm(Term):
    """A calendar's columns."""

    calendar: Calendar

    centred = False

    def columns(self, times: Times, given: Mapping[str, Any]) -> Floats:
        return self.calendar.design(times.index)
