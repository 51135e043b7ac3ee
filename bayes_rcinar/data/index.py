"""The time index of a series: checking that it is regular, and continuing it."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd

from bayes_rcinar.errors import DataError

_ISO_DATE = re.compile(r"\d{4}-\d{2}(-\d{2}([ T].*)?)?")
_AS_CONSECUTIVE = "To treat the rows as consecutive, pass y.to_numpy()."


def label_text(label: object) -> str:
    """Write an index label as a user would: a date without its midnight."""
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def regular_index(index: pd.Index) -> pd.Index:
    """Return the index, with its frequency set if it holds dates.

    Raises
    ------
    DataError
        If times are out of order, repeated or unevenly spaced. Labels that are not times
        are taken to be consecutive.
    """
    index = as_dates(index)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        _check_increasing(index)
    if len(index) < 2 or (isinstance(index, pd.RangeIndex) and index.step > 0):
        return index
    if isinstance(index, pd.DatetimeIndex):
        return index if index.freq else pd.DatetimeIndex(index, freq=_frequency(index))
    if isinstance(index, pd.PeriodIndex | pd.TimedeltaIndex):
        _even_step(index, np.diff(index.array.view("i8")))
    elif _is_numbered(index) and (_is_rising(index) or _is_rising(index[::-1])):
        _check_increasing(index)
        _even_step(index, np.diff(index.to_numpy()))
    return index


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    """Return the labels of the next times after a regular index, or their positions."""
    steps = np.arange(1, horizon + 1)
    if isinstance(index, pd.DatetimeIndex) and index.freq:
        return pd.date_range(index[-1], periods=horizon + 1, freq=index.freq, name=index.name)[1:]
    if len(index) > 1 and isinstance(index, pd.PeriodIndex):
        stride = (index[1] - index[0]).n
        times = pd.period_range(index[-1], periods=stride * horizon + 1, name=index.name)
        return times[stride::stride]
    timed = isinstance(index, pd.TimedeltaIndex) or _is_numbered(index)
    if len(index) > 1 and timed and _is_rising(index):
        step = (index[-1] - index[0]) / (len(index) - 1)
        if pd.api.types.is_integer_dtype(index):
            return pd.Index(int(index[-1]) + round(step) * steps, name=index.name)
        return pd.Index(index[-1] + step * steps, name=index.name)
    return pd.RangeIndex(len(index), len(index) + horizon)


def _is_numbered(index: pd.Index) -> bool:
    return pd.api.types.is_integer_dtype(index) or pd.api.types.is_float_dtype(index)


def _is_rising(index: pd.Index) -> bool:
    return index.is_monotonic_increasing and index.is_unique


def as_dates(index: pd.Index) -> pd.Index:
    """Turn date objects and ISO text, as `pandas.read_csv` leaves them, into dates."""
    if len(index) == 0 or index.inferred_type not in ("string", "date", "datetime"):
        return index
    if all(isinstance(v, datetime.date) or _ISO_DATE.fullmatch(str(v)) for v in index):
        try:
            return pd.to_datetime(index, format="ISO8601")
        except ValueError:
            # Such as 2020-14, a year and a week.
            return index
    return index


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


def _even_step(index: pd.Index, steps: np.ndarray) -> int:
    """Return the one step between neighbours, or name the first gap."""
    # Decimal years are often rounded to a few places.
    uneven = steps > steps.min() * (1.25 if steps.dtype.kind == "f" else 1)
    if uneven.any():
        at = int(np.argmax(uneven)) + 1
        raise DataError(
            f"The index has a gap at position {at}, between {label_text(index[at - 1])} and "
            f"{label_text(index[at])}. Missing counts are not supported. {_AS_CONSECUTIVE}"
        )
    return int(steps[0])


def _frequency(index: pd.DatetimeIndex) -> str | pd.offsets.BaseOffset:
    with warnings.catch_warnings():
        # pandas is changing the answer's type from text to an offset. Either will do.
        warnings.filterwarnings("ignore", "A future version of pandas")
        inferred = pd.infer_freq(index) if len(index) > 2 else None
    if inferred and pd.date_range(index[0], periods=len(index), freq=inferred).equals(index):
        return inferred
    if index.is_month_end.all() or ((index.day == index.day[0]).all() and index.is_normalized):
        months = _even_step(index, np.diff(12 * index.year + index.month))
        if index.is_month_end.all():
            return f"{months}ME"
        return f"{months}MS" if index.day[0] == 1 else pd.DateOffset(months=months)
    days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
    if index.is_normalized:
        steps = np.diff(days).astype(np.int64)
        if steps.min() == 1 and steps.max() > 1 and (index.day_of_week < 5).all():
            return f"{_even_step(index, np.busday_count(days[:-1], days[1:]))}B"
        return f"{_even_step(index, steps)}D"
    return f"{_even_step(index, np.diff(index.array.view('i8')))}{index.unit}"
