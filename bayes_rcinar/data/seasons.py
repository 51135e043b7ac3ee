"""Seasons: those that a user asks for, and those that a series' dates allow."""

import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.data.limits import MAX_LAG
from bayes_rcinar.data.options import whole
from bayes_rcinar.data.schedule import Schedule
from bayes_rcinar.errors import DataError

type Periods = float | Sequence[float] | None
_YEAR = 365.25
_PER_YEAR = {7: 52.18, 14: 26.09, 28: 13.04, 30.44: 12, 60.88: 6, 91.31: 4, 121.75: 3, 182.62: 2}


class Season(NamedTuple):
    """A period in steps, and how many of its harmonics shape it."""

    period: float
    harmonics: int


def seasons_of(season: object, harmonics: object) -> tuple[Season, ...]:
    """Check a user's periods and harmonics. One number of harmonics serves several periods."""
    listed = np.iterable(season) and not isinstance(season, str)
    periods: list[float] = [] if season is None else list(season) if listed else [season]  # type: ignore[call-overload,list-item]
    for period in periods:
        if not (isinstance(period, numbers.Real) and 2 <= float(period) < math.inf):
            raise DataError(f"season must be a number of steps, at least 2, not {period!r}.")
    if len(set(periods)) < len(periods):
        raise DataError(f"season lists a period twice: {periods}.")
    most = [min(int(period) // 2, MAX_LAG) for period in periods]
    if np.iterable(harmonics) and not isinstance(harmonics, str):
        if len(orders := list(harmonics)) != len(periods):
            raise DataError(f"harmonics lists {len(orders)} numbers for {len(periods)} seasons.")
    else:
        orders = [min(whole(harmonics, "harmonics", most=max(most, default=1)), m) for m in most]
    whole(harmonics if not periods and not np.iterable(harmonics) else 1, "harmonics", most=1)
    return tuple(
        Season(
            period.item() if isinstance(period, np.generic) else period,
            whole(k, "harmonics", most=m),
        )
        for period, k, m in zip(periods, orders, most, strict=True)
    )


def periods_of(season: Periods) -> list[float] | None:
    """Check the periods that are given to ``auto``, for which 1 means none and None any."""
    if season is None:
        return None
    return (
        []
        if np.ndim(season) == 0 and season in (1, False)
        else [s.period for s in seasons_of(season, 1)]
    )


def usual_periods(index: pd.Index) -> list[float]:
    """Return the lengths in steps of the day, week and year, as far as a dated index has them."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex)
    if not timed or len(index) < 3 or index.hasnans:
        return []
    if schedule := Schedule.of(index):
        return schedule.periods
    days = (index[-1] - index[0]) / pd.Timedelta(days=1) / (len(index) - 1)
    if isinstance(index, pd.DatetimeIndex) and 1.2 < days < 1.6 and (index.day_of_week < 5).all():
        return [5, round(_YEAR / days, 1)]
    if days <= 0 or days > 1.02:
        return [p for d, p in _PER_YEAR.items() if abs(days / d - 1) < 0.02]
    per_day = round(1 / days)
    if abs(per_day * days - 1) > 0.02:
        return []
    return [period for period in (per_day, 7 * per_day, _YEAR * per_day) if period >= 2]
