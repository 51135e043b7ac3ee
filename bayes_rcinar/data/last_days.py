"""The last day of each period, however an index labels it."""

import re

import pandas as pd

_DAY = pd.Timedelta(days=1)
_MONTH_DAYS, _SHORTEST_MONTH, _WEEK_DAYS = 30.44, 28, 7
_MONDAY, SATURDAY, SUNDAY = 0, 5, 6
_NAMES = {"end": re.compile(r"(?<![a-z])end|weekend"), "start": re.compile("start|begin|commenc")}


def as_dates(index: pd.Index) -> pd.Index:
    """Return dates without a zone, periods for numbered years, or any other index as it is."""
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if index.dtype.kind in "iu" and str(index.name).lower() == "year":
        return pd.PeriodIndex.from_ordinals(index - 1970, freq="Y")
    return index


def named_side(index: pd.Index) -> str | None:
    """Return the side of the periods that an index's name gives, as week_ending does."""
    return next(
        (side for side, name in _NAMES.items() if name.search(str(index.name).lower())), None
    )


def last_days(index: pd.Index, labels: str | None = None) -> pd.DatetimeIndex | None:
    """Return the last day of each time of a regular index, if its steps are a day or more.

    The labels are the "start" or the "end" of their periods. By default the dates decide: weeks
    start on Sunday or Monday, and a week's label on any other day is its end.
    """
    index = as_dates(index)
    if isinstance(index, pd.PeriodIndex):
        days = index.end_time.normalize()
        return days if days.is_unique else None
    if not isinstance(index, pd.DatetimeIndex) or not (days := index.normalize()).is_unique:
        return None
    step = (days[1:] - days[:-1]).min().days
    if step >= _SHORTEST_MONTH and (days.is_month_end.all() or days.day.nunique() == 1):
        months = round(step / _MONTH_DAYS)
        if labels == "start":
            return days + pd.DateOffset(months=months) - _DAY
        if labels == "end" or days.is_month_end.all():
            return days
        return (days.to_period("M") + (months - 1)).end_time.normalize()
    if labels is None and step % _WEEK_DAYS == 0 and days[0].day_of_week not in (SUNDAY, _MONDAY):
        labels = "end"
    return days if labels == "end" else days + (step - 1) * _DAY
