"""The cycles that a series' dates allow."""

import pandas as pd

from bayes_rcinar.data.schedule import Schedule

_YEAR = 365.25
_PER_YEAR = {7: 52.18, 14: 26.09, 28: 13.04, 30.44: 12, 60.88: 6, 91.31: 4, 121.75: 3, 182.62: 2}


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
