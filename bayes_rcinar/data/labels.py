"""Telling what a user's index means: times, numbered steps, or plain labels."""

import datetime
import re

import numpy as np
import pandas as pd

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.times import Times
from bayes_rcinar.errors import DataError

TIMED = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)

_YEAR = r"(?:1[89]|2[01])\d\d"
_DAY = r"(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
# Whole numbers that spell a time, and how to write each out.
_SPELLED = {
    rf"({_YEAR})([1-4])": r"\1 Q\2",
    rf"({_YEAR}(?:0[1-9]|[1-4]\d|5[0-3]))": r"\1",
    rf"({_YEAR}{_DAY})": r"\1",
    rf"({_YEAR}{_DAY})([0-2]\d)": r"\1 \2:00",
    rf"({_YEAR}{_DAY})([0-2]\d)([0-5]\d)": r"\1 \2:\3",
    rf"({_YEAR}{_DAY})([0-2]\d)([0-5]\d)([0-5]\d)": r"\1 \2:\3:\4",
}
_DAY_OF_YEAR = re.compile(rf"{_YEAR}(?!000)(?:[0-2]\d\d|3[0-5]\d|36[0-6])")
_LIKE_A_DATE = re.compile(rf"(?<!\d){_YEAR}(?!\d)|\d[-/.]\d\d?[-/.]\d|\d:\d\d")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_NUMBERED_STEP = re.compile(r"([^\W\d]+)[ _.=-]?(\d+)")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SEVERAL = "For several series, use br.fit_many."


def as_times(
    index: pd.Index, near: pd.Index | None = None, notes: list[str] | None = None
) -> pd.Index:
    """Return an index of dates, periods, durations or numbers, or labels that are no times.

    Times near these settle any doubt. What was inferred is added to the notes.

    Raises
    ------
    DataError
        If the labels look like times but cannot be read, or hold several series.
    """
    notes = [] if notes is None else notes
    if isinstance(index, TIMED) or not len(index):
        return index
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index, near, notes)
    index = _plain(index)
    if isinstance(index, (*TIMED, pd.MultiIndex)):
        return as_times(index, near, notes)
    if index.dtype.kind in "iuf":
        return _from_numbers(index, near, notes)
    return _from_text(index, near, notes)


def _plain(index: pd.Index) -> pd.Index:
    """Unwrap categories, intervals, Arrow's types and Python's objects."""
    if isinstance(index, pd.IntervalIndex):
        return _plain(index.left.rename(index.name))
    if isinstance(index, TIMED) or (isinstance(index.dtype, np.dtype) and index.dtype != object):
        return index
    labels = [None if label is pd.NA else label for label in index]
    known = [label for label in labels if label is not None and label == label]
    if known and all(isinstance(label, datetime.time) for label in known):
        return pd.Index([label and str(label) for label in labels], name=index.name)
    if known and all(isinstance(label, datetime.date) for label in known):
        try:
            return pd.DatetimeIndex(labels, name=index.name)
        except (TypeError, ValueError):
            # Their offsets differ, which their text shows.
            return pd.Index([label and label.isoformat() for label in labels], name=index.name)
    if all(isinstance(label, str) for label in known):
        return index.astype(object) if isinstance(index, pd.CategoricalIndex) else index
    typed = pd.Index(labels).infer_objects()
    if typed.inferred_type == "decimal":
        typed = typed.astype(float)
    if typed.nlevels == 1:
        typed = typed.rename(index.name)
    return _plain(typed) if isinstance(typed, pd.IntervalIndex) else typed


def _from_numbers(index: pd.Index, near: pd.Index | None, notes: list[str]) -> pd.Index:
    if near is not None and near.dtype.kind in "iuf":
        return index
    if (spelled := _spelled(index, near, notes)) is not None:
        notes.append(f"The index was read as dates, in which {index[0]} is {spelled[0].date()}.")
        return spelled
    if index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        return index
    # Shuffled row numbers are harmless, but shuffled years are not.
    named = dates.unit_named(index.name) and str(index.name).lower() != "index"
    if named or _are_years(index) or index.hasnans:
        _check_cycle(index, index.to_numpy(float))
    return index


def _are_years(index: pd.Index) -> bool:
    return index.dtype.kind in "iuf" and bool(index.min() >= 1500 and index.max() <= 2200)


def _spelled(index: pd.Index, near: pd.Index | None, notes: list[str]) -> pd.Index | None:
    """Return the dates that numbers such as 201501 spell, if they all do."""
    values = index.to_numpy() if len(index) < 10**6 and index.min() >= 1800 else np.array([np.nan])
    if values.dtype.kind == "f":
        # 2015.01 is a month or a week, but 2015.25 beside 2015.5 is a decimal year.
        hundredths = np.round(values * 100)
        stepping = len(values) > 1 and np.median(np.abs(np.diff(hundredths))) == 1
        values = np.round(values * 100, 6) if stepping else values
        if not (np.isfinite(values).all() and (values % 1 == 0).all() and values.max() < 2**53):
            return None
    if values.min() < 18001:
        return None
    cells = [str(int(value)) for value in values]
    if all(map(_DAY_OF_YEAR.fullmatch, cells)) and cells[0][:4] != cells[-1][:4]:
        return pd.to_datetime(cells, format="%Y%j").rename(index.name)
    for pattern, written in _SPELLED.items():
        if all(re.fullmatch(pattern, cell) for cell in cells):
            text = np.array([re.sub(pattern, written, cell) for cell in cells], object)
            return Times(text, index.name, notes, near).index(None, None)
    return None


def _from_text(index: pd.Index, near: pd.Index | None, notes: list[str]) -> pd.Index:
    written = np.array(["" if pd.isna(label) else str(label) for label in index], object)
    cells = [numbers.tidy(cell) for cell in written]
    numeric = r"\d{4}" if dates.parts(cells[0]) else r"-?\d+(\.\d+)?"
    if all(re.fullmatch(numeric, cell) for cell in cells):
        return as_times(pd.Index(pd.to_numeric(cells), name=index.name), near, notes)
    if all(map(_CLOCK.fullmatch, cells)):
        clock = [cell + ":00" * (cell.count(":") == 1) for cell in cells]
        return pd.to_timedelta(clock).rename(index.name)
    if all(map(dates.ISO.fullmatch, cells)) and len({cell[-6:] for cell in cells}) == 1:
        # One offset is a zone, and stays.
        times = pd.to_datetime(written, format="ISO8601", errors="coerce")
        if not times.hasnans and (times.tz is None or cells[0][-6] in "+-" or "z" in cells[0]):
            local = isinstance(near, pd.DatetimeIndex) and near.tz is None and near.is_normalized
            return (times.tz_localize(None) if local else times).rename(index.name)
    dated = sum(bool(_LIKE_A_DATE.search(cell) or dates.parts(cell)) for cell in cells[:2000])
    if 2 * dated > len(cells[:2000]):
        return Times(written, index.name, notes, near).index(None, None)
    if (places := _places_in_cycle(cells)) is not None:
        _check_cycle(index, places)
    return index


def _places_in_cycle(cells: list[str]) -> np.ndarray | None:
    """Return the numbers of labels such as "Mar", "Tue" or "week 3", if all are such."""
    for number in (dates.month_number, _weekday, _step_number):
        if None not in (places := [number(cell.rstrip(".")) for cell in cells]):
            return np.array(places, float)
    return None


def _weekday(cell: str) -> int | None:
    return next((k for k, day in enumerate(_WEEKDAYS) if cell[2:] and day.startswith(cell)), None)


def _step_number(cell: str) -> int | None:
    match = _NUMBERED_STEP.fullmatch(cell)
    timed = match and (dates.unit_named(match[1]) or match[1] in ("w", "m", "q", "d", "hour"))
    return int(match[2]) if match and timed else None


def _check_cycle(index: pd.Index, places: np.ndarray) -> None:
    """Refuse labels such as weeks without years, unless each is the next or starts a new round."""
    steps, wraps = np.diff(places), places[1:] == places.min()
    # Some years have a week more than others, and some months three days.
    slack = 0 if places.max() < 28 or _are_years(pd.Index(places)) else 3
    wraps &= (steps < 0) & (places[:-1] >= places.max() - slack) & (places.min() <= 1)
    good = (steps == (np.median(steps[steps > 0]) if (steps > 0).any() else 1)) | wraps
    if not good.all():
        at = int(np.argmin(good)) + 1
        raise DataError(
            f"The index looks like times, but they repeat, skip or go back at position {at}: "
            f"{index[at]} follows {index[at - 1]}. Give the series an index of whole dates, or "
            f"pass br.consecutive(y) to take the rows as consecutive. {_SEVERAL}"
        )


def _from_levels(index: pd.MultiIndex, near: pd.Index | None, notes: list[str]) -> pd.Index:
    levels = [_plain(index.get_level_values(k)) for k in range(index.nlevels)]
    if (calendar := _calendar(levels, near, notes)) is not None:
        return calendar
    varying = [level for level in levels if level.nunique(dropna=False) > 1] or levels[-1:]
    pair = levels if len(levels) == 2 else varying
    if len(pair) == 2 and (timed := _day_and_clock(pair[0], pair[1], near, notes)) is not None:
        return timed
    if len(varying) == 1:
        return as_times(varying[0], near, notes)
    if len(varying) == 2 and _is_nested(varying[0], varying[1]):
        return index
    names = [repr(index.names[k] or k) for k, level in enumerate(levels) if level.nunique() > 1]
    raise DataError(
        f"The levels {' and '.join(names)} of the index both vary, so it seems to hold several "
        f"series. Pick one with y.xs, or pass br.consecutive(y) if the rows are one. {_SEVERAL}"
    )


def _day_and_clock(
    day: pd.Index, clock: pd.Index, near: pd.Index | None, notes: list[str]
) -> pd.Index | None:
    """Return the times of a level of dates with a level of hours, if these are such."""
    try:
        hours = as_times(clock.unique()).take(pd.factorize(clock)[0])
    except DataError:
        return None
    if str(clock.name).lower() in ("hour", "hr", "h") and hours.dtype.kind in "iu":
        hours = pd.to_timedelta(hours, "h")
    if not isinstance(hours, pd.TimedeltaIndex):
        return None
    days = as_times(day.unique(), near, notes).take(pd.factorize(day)[0])
    return (days + hours).rename(day.name) if isinstance(days, pd.DatetimeIndex) else None


def _is_nested(outer: pd.Index, inner: pd.Index) -> bool:
    """Tell whether a year or the like, in order, is split into the same parts again and again."""
    if outer.dtype.kind not in "iu" or not (_are_years(outer) or dates.unit_named(outer.name)):
        return False
    parts = pd.factorize(inner)[0]
    cycling = (np.diff(parts) % (parts.max() + 1) == 1).all()
    named = dates.unit_named(outer.name) == "step" or dates.unit_named(inner.name) == "step"
    series = str(inner.name).lower() in ("id", "series", "unique_id", "area", "region", "store")
    return bool(cycling and not (named or series) and np.isin(np.diff(outer), (0, 1)).all())


def _calendar(levels: list[pd.Index], near: pd.Index | None, notes: list[str]) -> pd.Index | None:
    """Return the dates of a year with its quarter, month, week, or month and day."""
    units = {dates.unit_named(level.name): level for level in levels}
    if all(level.name is None for level in levels) and len(levels) == 2 and _are_years(levels[0]):
        last = levels[1].max() if levels[1].dtype.kind in "iu" else 0
        units = {"year": levels[0], dates.PARTS.get(last): levels[1]}
    for parts in (("month", "day"), ("week",), ("month",), ("quarter",)):
        used = [units.get(unit) for unit in ("year", *parts)]
        others = [level for level in levels if not any(level is part for part in used)]
        if len(others) + len(used) == len(levels) and all(o.nunique() == 1 for o in others):
            cells = dates.join([[str(label) for label in level] for level in used], parts[0])  # type: ignore[union-attr]
            times = Times(np.array(cells, object), "date", notes, near)
            return times.index(None, None, likely=dates.calendar_named(v.name for v in levels))
    return None


def aligned(index: pd.Index, times: pd.Index) -> pd.Index:
    """Read the index of something that goes with a series, in the terms of that series' times."""
    if index.equals(times):
        return times
    labels = as_times(index, times)
    if isinstance(labels, pd.DatetimeIndex) and getattr(times, "tz", None) and labels.tz:
        return labels.tz_convert(times.tz)
    return labels


def check_order(given: pd.Index, times: pd.Index) -> None:
    """Refuse text that runs backwards, which sorting the index as it is would not mend."""
    if given.dtype.kind in "OUS" and isinstance(times, TIMED) and not times.hasnans:
        backwards = np.flatnonzero(times[1:] < times[:-1])
        if len(backwards):
            at = int(backwards[0]) + 1
            raise DataError(
                f"The times are out of order at position {at}: {given[at]} follows "
                f"{given[at - 1]}. Convert the index with pandas.to_datetime, and then sort it "
                "with y.sort_index()."
            )
