"""Quantiles in tables, and the forecast hubs' layout."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.index import future_index, label_text, steps_between
from bayes_rcinar.data.last_days import SATURDAY, SUNDAY, as_dates, last_days, named_side
from bayes_rcinar.data.options import one_of, probability
from bayes_rcinar.errors import DataError

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)
_WEEK = pd.Timedelta(days=7)


def levels_of(given: object) -> list[float]:
    """Check the levels of some quantiles, or of one."""
    listed = given if np.iterable(given) and not isinstance(given, str) else [given]
    # Rounding makes 0.1 * 3 the same level as 0.3.
    return list(dict.fromkeys(round(probability(q, "Each of quantiles"), 12) for q in listed))


def quantile_name(level: float) -> str:
    """Name a quantile's column."""
    return f"q{level:.12g}"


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


class Submission(NamedTuple):
    """Some forecasts' ``series``, ``step`` and ``time``, and each series' own earlier times."""

    rows: pd.DataFrame
    indexes: Mapping[Hashable, pd.Index]

    def _shared_times(self) -> tuple[pd.Index, Ints]:
        """Return the times from the earliest origin to the last forecast, and each row's place."""
        rows, indexes = self
        advice = "A hub's table needs one grid of times. Lay out each kind of series by itself."
        try:
            first = min(indexes, key=lambda name: indexes[name][-1])
            index = indexes[first]
            ahead = steps_between(index, rows["time"].max()) - len(index) + 1
        except (TypeError, ValueError):
            raise DataError(f"The series' times differ in kind or spacing. {advice}") from None
        times = index[-1:].append(future_index(index, ahead)).rename(index.name)
        places = times.get_indexer(pd.Index(rows["time"]))
        origins = times.get_indexer(pd.Index([indexes[name][-1] for name in rows["series"]]))
        if (astray := (origins < 0) | (places != origins + rows["step"].to_numpy())).any():
            name = rows["series"].iloc[astray.argmax()]
            raise DataError(f"The times of {name!r} are not on the grid of {first!r}. {advice}")
        return times, places

    def lay_out(
        self,
        values: pd.DataFrame,
        output_type: str,
        target: str,
        reference_date: object,
        labels: str | None,
    ) -> pd.DataFrame:
        """Return the hubs' table of some values, which have a column for each level or sample."""
        if not values.shape[1]:
            raise DataError(
                "There are no quantiles to lay out. Pass quantiles=, such as [0.1, 0.5, 0.9]."
            )
        if labels is not None:
            one_of(labels, ("start", "end"), "labels")
        times, places = self._shared_times()
        ends, latest = _ends(times, reference_date, labels), int((places - self.rows["step"]).max())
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
            "location": self.rows["series"].array,
            "output_type": output_type,
        }
        table = pd.DataFrame(keys)
        table = table.loc[table.index.repeat(values.shape[1])].reset_index(drop=True)
        ids = np.tile(values.columns, len(values))
        return table.assign(output_type_id=ids, value=values.to_numpy().ravel())
