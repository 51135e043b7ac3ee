"""The forecast hubs' layout of many forecasts."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.index import future_index, label_text, steps_between
from bayes_rcinar.data.last_days import SATURDAY, SUNDAY, as_dates, last_days, named_side
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
_WEEK = pd.Timedelta(days=7)


def _shared_times(
    table: pd.DataFrame, indexes: Mapping[Hashable, pd.Index]
) -> tuple[pd.Index, Ints]:
    """Return the times from the earliest origin to the last forecast, and each row's place."""
    advice = "A hub's table needs one grid of times. Lay out each kind of series by itself."
    try:
        first = min(indexes, key=lambda name: indexes[name][-1])
        index = indexes[first]
        ahead = steps_between(index, table["time"].max()) - len(index) + 1
    except (TypeError, ValueError):
        raise DataError(f"The series' times differ in kind or spacing. {advice}") from None
    times = index[-1:].append(future_index(index, ahead)).rename(index.name)
    places = times.get_indexer(pd.Index(table["time"]))
    origins = times.get_indexer(pd.Index([indexes[name][-1] for name in table["series"]]))
    if (astray := (origins < 0) | (places != origins + table["step"].to_numpy())).any():
        name = table["series"].iloc[astray.argmax()]
        raise DataError(f"The times of {name!r} are not on the grid of {first!r}. {advice}")
    return times, places


def _is_weekly(ends: pd.DatetimeIndex) -> bool:
    return bool((ends[1:] - ends[:-1] == _WEEK).all())


def _day(reference_date: object) -> pd.Timestamp:
    try:
        if isinstance(reference_date, pd.Period):
            reference_date = reference_date.end_time
        # A number would be taken for nanoseconds.
        day = pd.Timestamp(str(reference_date))
    except ValueError:
        day = pd.NaT
    if day is pd.NaT:
        raise DataError(f"reference_date must be a date, not {reference_date!r}.")
    return day.tz_localize(None).normalize()


def _ends(times: pd.Index, reference_date: object, labels: str | None) -> pd.DatetimeIndex | None:
    """Return the periods' last days. A hub's own Saturday or Sunday says when its weeks end."""
    labels = labels or named_side(times)
    ends = last_days(times, labels)
    if ends is None or reference_date is None or not _is_weekly(ends):
        return ends
    weekday = _day(reference_date).day_of_week
    if weekday == SUNDAY == as_dates(times)[0].day_of_week and labels is None:
        return last_days(times, "end")
    if weekday == SATURDAY and ends[0].day_of_week == SUNDAY:
        return ends - pd.Timedelta(days=1)
    return ends


def _reference(times: pd.Index, ends: pd.DatetimeIndex | None, given: object) -> tuple[object, int]:
    """Return a user's reference date, and the place of the time that holds it, or else -1."""
    if ends is None:
        try:
            label = pd.Series([given]).astype(times.dtype).iloc[0]
        except (TypeError, ValueError):
            return given, -1
        return label, int(times.get_indexer([label])[0])
    day = _day(given)
    place, first_day = int(ends.searchsorted(day)), ends[0] - (ends[1] - ends[0])
    return day, place if day > first_day and place < len(ends) else -1


def hubverse(
    table: pd.DataFrame,
    indexes: Mapping[Hashable, pd.Index],
    target: str,
    reference_date: object,
    labels: str | None,
) -> pd.DataFrame:
    """Turn a tidy table of forecasts into the hubs' layout, given each series' own times."""
    columns = {name: float(name[1:]) for name in table.columns if name.startswith("q")}
    if not columns:
        raise DataError(
            "There are no quantiles to lay out. Pass quantiles=, such as [0.1, 0.5, 0.9]."
        )
    if labels is not None:
        one_of(labels, ("start", "end"), "labels")
    times, places = _shared_times(table, indexes)
    ends, latest = _ends(times, reference_date, labels), int((places - table["step"]).max())
    shown = times if ends is None else ends
    reference, zero = shown[latest], latest
    if reference_date is not None:
        reference, zero = _reference(times, ends, reference_date)
        if zero < latest:
            raise DataError(
                f"reference_date must be the last time or a later one, from "
                f"{label_text(shown[latest])} to {label_text(shown[-1])}, not {reference_date!r}."
            )
    keys = {
        "reference_date": reference,
        "target": target,
        "horizon": places - zero,
        "target_end_date": shown[places],
        "location": table["series"].array,
        "output_type": "quantile",
    }
    rows = pd.DataFrame(keys)
    rows = rows.loc[rows.index.repeat(len(columns))].reset_index(drop=True)
    levels = np.tile(list(columns.values()), len(table))
    return rows.assign(output_type_id=levels, value=table[list(columns)].to_numpy().ravel())
