"""The days that each time of a dated series stands for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.schedule import Schedule
from bayes_rcinar.errors import DataError

DATED = (pd.DatetimeIndex, pd.PeriodIndex)
_FRIDAY, _MONTH = 4, 30.44


def local_times(index: pd.Index) -> pd.DatetimeIndex:
    """Return the times by the local clock, or the starts of periods."""
    if not isinstance(index, DATED):
        example = f", such as {label_text(index[0])}," if len(index) else ""
        raise DataError(
            f"Holidays need dates, but the labels of these counts{example} are not dates. Pass a "
            "pandas Series with a DatetimeIndex or a PeriodIndex."
        )
    return index.start_time if isinstance(index, pd.PeriodIndex) else index.tz_localize(None)


def day_numbers(dates: object) -> Ints:
    """Count dates in days from 1970-01-01."""
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


def weekdays(days: Ints) -> Ints:
    """Return the weekday of each such number, with 0 for Monday."""
    return (days + 3) % 7


def is_daily(index: pd.Index) -> bool:
    """Tell whether the times have dates, and each stands for a day or less."""
    return isinstance(index, DATED) and Span.of(index).days == 1


class Span(NamedTuple):
    """So many days, or so many months, which start or end with a time's own."""

    days: int = 1
    months: int = 0
    ends: bool = False

    @classmethod
    def of(cls, index: pd.Index) -> "Span":
        """Take it from a regular index. A week whose date is a Friday or later ends with it."""
        times = local_times(index)
        step = (times[1:] - times[:-1]).median() / pd.Timedelta(days=1) if len(times) > 1 else 1
        if step < 1.5 or Schedule.of(index):
            return cls()
        may_end = isinstance(index, pd.DatetimeIndex)
        if step > 28:
            return cls(0, round(step / _MONTH), bool(may_end and times.day.min() > 25))
        is_late = round(step) % 7 == 0 and times[0].day_of_week >= _FRIDAY
        return cls(round(step), 0, bool(may_end and is_late))

    @property
    def in_weeks(self) -> bool:
        """Whether it is one week or two."""
        return self.days in (7, 14)

    def bounds(self, index: pd.Index) -> tuple[Ints, Ints]:
        """Return the number of each time's first day, and of the day after its last."""
        times = local_times(index).to_numpy()
        ends = self.ends and not isinstance(index, pd.PeriodIndex)
        if self.months:
            months = times.astype("datetime64[M]") - np.timedelta64(ends * (self.months - 1), "M")
            return day_numbers(months), day_numbers(months + np.timedelta64(self.months, "M"))
        first = day_numbers(times) - ends * (self.days - 1)
        return first, first + self.days
