"""What `auto` does about holidays and days of the month, before any model is fitted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, ints
from bayes_rcinar.core.holidays import Guess
from bayes_rcinar.data.excess import log_excess
from bayes_rcinar.data.holidays import Holidays, HolidaysLike
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spans import is_daily
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.results.recurrences import month_days


def _effects(series: CountSeries, holidays: Holidays) -> tuple[Floats, Floats]:
    """Return the rough effect of some holidays on each count's log, and its `log_excess`."""
    if not (holidays and (calendar := Calendar.of(holidays, series)).columns):
        return np.zeros(len(series)), log_excess(series)
    design = calendar.design(series.index)
    return design @ Guess.of(calendar, series).means, log_excess(series, design[:, 0] != 0)


def with_month_days(series: CountSeries, holidays: HolidaysLike) -> Holidays:
    """Add the days of the month that stand out, unless the user has asked for no holidays."""
    given = Holidays.of(holidays)
    if not is_daily(series.index) or not (given or holidays is None):
        return given
    effects, excess = _effects(series, given)
    return Holidays.of([given, month_days(pd.Series(excess - effects, series.index))])


def without_holidays(series: CountSeries, holidays: Holidays) -> CountSeries:
    """Take the rough effects of holidays off the counts, so that they pass for nothing else."""
    if not holidays:
        return series
    effects, excess = _effects(series, holidays)
    # A difference is added, since no factor would bring back a count of 0.
    usual = np.nan_to_num((series.values + 0.5) / np.exp(excess))
    counts = np.maximum(np.round(series.values - usual * np.expm1(effects)), 0)
    return replace(series, values=ints(np.where(is_seen(series.values), counts, series.values)))
