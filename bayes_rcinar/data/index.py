"""The time index of a series: checking that it is regular, and continuing it."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from bayes_rcinar.data.clock import wall_times, zoned
from bayes_rcinar.data.limits import MAX_LENGTH
from bayes_rcinar.data.schedule import Schedule
from bayes_rcinar.errors import DataError, ignoring

# Dates with more different steps than this keep to no calendar.
_SCATTERED = 5
# The longest step between totals that leaves no such period without one.
_PERIOD_DAYS = {"day": 0, "week": 7, "month": 28, "quarter": 90}


def label_text(label: object) -> str:
    """Write an index label as a user would: a date without its midnight."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def regular_index(index: pd.Index, consecutive: bool = False) -> pd.Index:
    """Return the regular index that holds these times, with any that are absent filled in.

    Labels that are not times, and any times if so asked, are taken to be consecutive.

    Raises
    ------
    DataError
        If times are out of order, repeated, or not on one grid.
    """
    timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if not (timed or (_is_numbered(index) and (_is_rising(index) or _is_rising(index[::-1])))):
        return index
    _check_increasing(index)
    if len(index) < 2 or isinstance(index, pd.RangeIndex) or consecutive:
        return index
    if isinstance(index, pd.DatetimeIndex):
        return index if index.freq else _regular_times(index)
    ticks = index.array.view("i8") if timed else index.to_numpy()
    places = _places(index, np.diff(ticks))
    if places[-1] + 1 == len(index):
        return index
    if ticks.dtype.kind == "f":
        return pd.Index(np.interp(np.arange(places[-1] + 1), places, ticks), name=index.name)
    filled = ticks[0] + np.diff(ticks).min() * np.arange(places[-1] + 1)
    if isinstance(index, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(filled, freq=index.freq, name=index.name)
    return pd.Index(filled, name=index.name).astype(index.dtype)


def is_regular(index: pd.Index, growth: float = np.inf) -> bool:
    """Tell whether times lie on a grid that is less than so many times as long as they are."""
    try:
        return len(regular_index(index)) < growth * len(index)
    except DataError:
        return False


def steps_between(index: pd.Index, label: object) -> int:
    """Return how many steps after a regular index's first time another time lies."""
    span = 64
    while span < 4 * MAX_LENGTH:
        longer = index.append(future_index(index, span))
        if label in longer:
            return int(np.argmax(longer == label))
        if label < longer[-1]:
            break
        span *= 8
    raise DataError(f"The time {label_text(label)} is not on the grid of the fitted series.")


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    """Return the labels of the next times after a regular index, or their positions."""
    steps = np.arange(1, horizon + 1)
    if (
        isinstance(index, pd.DatetimeIndex)
        and (future := _future_dates(index, horizon)) is not None
    ):
        return future
    if isinstance(index, pd.PeriodIndex):
        # Ordinals count single units, whatever multiple of them the frequency is.
        ticks = index.array.view("i8")
        stride = np.diff(ticks).min() if len(index) > 1 else index.freq.n
        later = ticks[-1] + stride * steps
        return pd.PeriodIndex.from_ordinals(later, freq=index.freq, name=index.name)
    timed = isinstance(index, pd.TimedeltaIndex) or _is_numbered(index)
    if len(index) > 1 and timed and _is_rising(index):
        step = (index[-1] - index[0]) / (len(index) - 1)
        if pd.api.types.is_integer_dtype(index):
            return pd.Index(int(index[-1]) + round(step) * steps, name=index.name)
        return pd.Index(index[-1] + step * steps, name=index.name)
    return pd.RangeIndex(len(index), len(index) + horizon)


def _future_dates(index: pd.DatetimeIndex, horizon: int) -> pd.DatetimeIndex | None:
    if schedule := Schedule.of(index):
        return schedule.after(index, horizon)
    frequency = index.freq or _usual_frequency(index)
    even = isinstance(frequency, pd.offsets.Tick) and not isinstance(frequency, pd.offsets.Day)
    if index.tz is None or even:
        if frequency is None:
            return None
        return pd.date_range(index[-1], periods=horizon + 1, freq=frequency, name=index.name)[1:]
    wall = wall_times(index)
    later = _future_dates(pd.DatetimeIndex(wall, freq=index.freq), horizon)
    return None if later is None else _in_zone(later, index.tz)


def _usual_frequency(index: pd.DatetimeIndex) -> pd.DateOffset | None:
    """Return the spacing at which dates go on, even if their rows are only consecutive."""
    if len(index) < 2 or (index.tz is not None and _follows_wall(index)):
        return None
    with suppress(DataError):
        return _regular_dates(index).freq
    usual = pd.Series(index[1:] - index[:-1]).quantile(0.5, interpolation="lower")
    if usual.days >= 28:
        return pd.DateOffset(months=round(usual.days / 30.44))
    return to_offset(f"{usual.days}D" if index.is_normalized else usual)


def _follows_wall(index: pd.DatetimeIndex) -> bool:
    """Tell whether zoned times are a day or more apart, or uneven but for the local clock."""
    ticks = np.diff(index.array.view("i8"))
    wall = np.diff(wall_times(index).array.view("i8"))
    if (index[1:] - index[:-1]).min() >= pd.Timedelta(hours=23):
        return bool((ticks % ticks.min()).any() or not (wall % wall.min()).any())
    return bool((ticks % ticks.min()).any() and wall.min() > 0 and not (wall % wall.min()).any())


def _in_zone(wall: pd.DatetimeIndex, zone: object) -> pd.DatetimeIndex:
    """Put regular times in a zone, with their frequency if pandas can keep it there."""
    times = zoned(wall, zone)
    # The error for a time that the clocks skip is of another type in each release of pandas.
    with suppress(Exception):
        return pd.DatetimeIndex(times, freq=wall.freq)
    return times


def _regular_times(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if index.tz is None or not _follows_wall(index):
        return _regular_dates(index)
    wall = wall_times(index)
    grid = _regular_dates(wall)
    times = _in_zone(grid, index.tz)
    if index.isin(times).all():
        return times
    # The user resolved a doubtful hour in the other way.
    return times[~grid.isin(wall)].union(index).rename(index.name)


def _is_numbered(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index) or pd.api.types.is_float_dtype(index)


def _is_rising(index: pd.Index) -> bool:
    return index.is_monotonic_increasing and index.is_unique


def _check_increasing(index: pd.Index) -> None:
    if index.hasnans:
        raise DataError(f"The time at position {int(np.argmax(index.isna()))} is missing.")
    if _is_rising(index):
        return
    at = int(np.argmax(index[1:] <= index[:-1])) + 1
    if index[at] == index[at - 1]:
        raise DataError(f"The time {label_text(index[at])} stands twice, at position {at}.")
    raise DataError(
        f"The times are out of order at position {at}: {label_text(index[at])} follows "
        f"{label_text(index[at - 1])}. Sort them with y.sort_index()."
    )


def _places(index: pd.Index, steps: np.ndarray) -> np.ndarray:
    """Return each time's place on the grid of the smallest step, or name one that is off it."""
    ratios = steps / steps.min()
    # Decimal years are often rounded to a few places.
    astray = np.abs(ratios - np.round(ratios)) > (0.2 if steps.dtype.kind == "f" else 1e-9)
    places = np.append(0, np.cumsum(np.round(ratios)))
    # One stray time can make a fine grid on which nearly every count would be missing.
    sparse = places[-1] > min(MAX_LENGTH, 20 * len(index) + 100)
    if astray.any() or sparse or (np.median(ratios) > 3 and len(index) > 4):
        if (odd := _odd_one(index, steps)) is not None:
            raise DataError(
                f"The times are unevenly spaced at position {odd}: {label_text(index[odd])} is off "
                "the grid of the others. Mend it. If it only stands for the time beside it on that "
                "grid, pass br.consecutive(y)."
            )
        at = int(np.argmax(astray) if astray.any() else steps.argmin()) + 1
        cure = "To treat the rows as consecutive, pass br.consecutive(y)."
        if isinstance(index, pd.DatetimeIndex) and (kinds := len(np.unique(steps))) > _SCATTERED:
            cure = f" {cure}" if 2 * kinds <= len(steps) else ""
            longest = (index[1:] - index[:-1]).max().days
            per = next((name for name, days in _PERIOD_DAYS.items() if longest <= days), "year")
            cure = (
                f"If the values are running totals, read them with cumulative=True and per={per!r}."
                f" If each row is one event, count them with per='day'.{cure}"
            )
        raise DataError(
            f"The times are unevenly spaced at position {at}, from {label_text(index[at - 1])} to "
            f"{label_text(index[at])}. {cure}"
        )
    return places.astype(np.int64)


def _odd_one(index: pd.Index, steps: np.ndarray) -> int | None:
    """Return the position of the first of a few times that are out of step with the rest."""
    if steps.dtype.kind == "f":
        return None
    phases = [np.append(0, np.cumsum(steps)) % np.sort(steps)[len(steps) // 2]]
    if isinstance(index, pd.DatetimeIndex) and (index[1:] - index[:-1]).days.max() >= 28:
        phases += [index.day, index.days_in_month - index.day]
    for phase in map(pd.Series, phases):
        odd = (phase != phase.mode()[0]).to_numpy()
        if 0 < odd.sum() <= len(odd) / 5:
            return int(odd.argmax())
    return None


def _regular_dates(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    # pandas is changing the answer's type from text to an offset. Either will do.
    with ignoring("A future version of pandas"):
        inferred = pd.infer_freq(index) if len(index) > 2 else None
    if (
        index.tz is None
        and inferred
        and pd.date_range(index[0], periods=len(index), freq=inferred).equals(index)
    ):
        return pd.DatetimeIndex(index, freq=inferred)
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    daily = index.tz is None and (index - index.normalize()).nunique() == 1
    if daily and (index.is_month_end.all() or (index.day == index.day[0]).all()):
        steps = np.diff(12 * index.year + index.month)
        unit = "ME" if index.is_month_end.all() else "MS" if index.day[0] == 1 else None
    elif daily:
        steps, unit = np.diff(days).astype(np.int64), "D"
        spans_weekend = days[-1] - days[0] > np.busday_count(days[0], days[-1])
        if steps.min() == 1 and spans_weekend and (index.day_of_week < 5).all():
            steps, unit = np.busday_count(days[:-1], days[1:]), "B"
    else:
        steps, unit = np.diff(index.array.view("i8")), index.unit
    step, count = int(steps.min()), int(_places(index, steps)[-1]) + 1
    frequency = f"{step}{unit}" if unit else pd.DateOffset(months=step)
    if unit == index.unit:
        frequency = to_offset(pd.Timedelta(step, unit))
    return pd.date_range(index[0], periods=count, freq=frequency, name=index.name)
