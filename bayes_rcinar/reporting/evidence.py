"""What the reports alone say of the unfinished counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.reports import Triangle
from bayes_rcinar.data.spans import Span, is_daily
from bayes_rcinar.data.terms.calendar import HOLIDAYS, Calendar
from bayes_rcinar.reporting.accuracy import Accuracy, Outlook
from bayes_rcinar.reporting.delays import Delays
from bayes_rcinar.reporting.thinning import Thinning

# A count gets no estimate while less than this share of it is expected to be in.
_LEAST_SHARE = 0.2


def _holiday_steps(dates: pd.DatetimeIndex, calendar: Calendar | None) -> np.ndarray:
    """Tell which steps of reporting hold a holiday, given the last day of each."""
    if not calendar or HOLIDAYS not in calendar.names:
        return np.zeros(len(dates), bool)
    days = pd.date_range(dates[0], dates[-1])
    marks = replace(calendar, span=Span()).design(days)[:, calendar.names.index(HOLIDAYS)]
    return np.bincount(dates.searchsorted(days), marks) > 0


@dataclass(frozen=True, eq=False)
class Evidence:
    """A triangle, with how its counts are reported. That is learned when first needed."""

    triangle: Triangle
    calendar: Calendar | None

    @cached_property
    def delays(self) -> Delays:
        return Delays.of(self.triangle, _holiday_steps(self.triangle.dates, self.calendar))

    @cached_property
    def accuracy(self) -> Accuracy:
        return Accuracy.of(self.delays)

    @property
    def reported(self) -> Floats:
        """The unfinished counts as they are known, by series and time."""
        return self.triangle.latest[:, self.triangle.finished :]

    @cached_property
    def _outlook(self) -> Outlook:
        triangle, now = self.triangle, len(self.triangle.index) - 1
        times = np.arange(triangle.finished, now + 1)
        ages = np.clip(triangle.ages[:, times], 0, triangle.max_delay)
        shares = np.take_along_axis(self.delays.shares(now, times), ages[..., None], axis=2)
        series, holidays = np.arange(len(ages))[:, None], self.delays.holidays[times + ages]
        return Outlook(series, ages, shares[..., 0], self.delays.doubts(now)[ages], holidays)

    @cached_property
    def thinning(self) -> Thinning:
        """The law of the unfinished counts' reports."""
        return self.accuracy.thinning(self._outlook)

    @cached_property
    def is_final(self) -> np.ndarray:
        """Whether each count of an unfinished time is final in its own series."""
        return (self._outlook.delays == self.triangle.max_delay) & ~np.isnan(self.reported)

    @cached_property
    def shares(self) -> Floats:
        """The share that is expected to be in, by series and for all times."""
        return np.pad(
            self._outlook.shares, ((0, 0), (self.triangle.finished, 0)), constant_values=1
        )

    @cached_property
    def estimates(self) -> Floats:
        """Each count over that share, or NaN where that says little."""
        scaled = np.round(self.triangle.latest / np.maximum(self.shares, _LEAST_SHARE))
        return np.where(self.shares > _LEAST_SHARE, scaled, np.nan)

    def usual_shares(self) -> Floats:
        """Return by series and delay the share that a new count will have, over any weekdays."""
        now = len(self.triangle.index) - 1
        times = np.arange(max(now - 6, 0) if is_daily(self.triangle.index) else now, now + 1)
        return self.delays.shares(now, times).mean(axis=1)
