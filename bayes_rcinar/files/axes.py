"""The index that a series gets: its own times, periods, a filled grid, or opening hours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from bayes_rcinar.data import hints
from bayes_rcinar.data.index import is_regular, label_text, regular_index
from bayes_rcinar.data.limits import check_length
from bayes_rcinar.data.schedule import Schedule
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.layouts import Records, usual_period
from bayes_rcinar.files.options import PERIODS


class Axis(NamedTuple):
    """An index for some times.

    Attributes
    ----------
    places
        Of each time in it, or -1 if that is left out.
    fill
        The count of a label that no time has.
    steps
        Each label's place on its regular grid, if it lacks some of that grid.
    closed
        Whether it holds opening hours.
    """

    index: pd.Index
    places: np.ndarray
    fill: float = np.nan
    notes: Sequence[str] = ()
    steps: np.ndarray | None = None
    closed: bool = False


def keep_times(times: pd.Index, absent: str | None) -> Axis:
    """Keep some times, with their frequency if they are even, or with their weekly pattern."""
    closed = absent == "closed" and usual_period(_as_dates(times, "absent='closed'")) == "day"
    if closed and len(times) > 1 and (times[1:] - times[:-1]).min().days < 7:
        return _open(times, times, np.nan)
    places, steps, fault = np.arange(len(times)), None, None
    try:
        grid = regular_index(times)
        if (length := len(grid)) == len(times):
            return Axis(grid, places)
        steps = grid.get_indexer(times, "nearest" if grid.dtype.kind == "f" else None)
    except DataError as error:
        length, fault = 10 * len(times), str(error)
    hint = hints.changed_spacing(times) or (not absent and hints.closed_times(times, length))
    return Axis(times, places, notes=list(filter(None, [hint or fault])), steps=steps)


def _grid(times: pd.Index) -> pd.Index:
    """Return the grid of which some times may be only a few."""
    if len(times) < 2 or times.dtype.kind == "f":
        return regular_index(times)
    if not isinstance(times, pd.DatetimeIndex):
        check_length(int(times[-1] - times[0]))
        step = np.gcd.reduce(np.diff(times)) if len(times) > 4 else 1
        return pd.Index(np.arange(times[0], times[-1] + 1, step), name=times.name)
    if len(times) > 4 and is_regular(times, 1.01) and (grid := regular_index(times)).freq != "B":
        return grid
    wall = times.tz_localize(None)
    if (wall - wall.normalize()).nunique() > 1:
        frequency = pd.Timedelta(np.gcd.reduce(np.diff(times.array.view("i8"))), times.unit)
        if frequency < pd.Timedelta(minutes=1):
            raise DataError("The times lie on no grid. Pass per='day' to sum the rows by day.")
        check_length((times[-1] - times[0]) // frequency)
    else:
        period = usual_period(wall.normalize())
        months = {"month": 1, "quarter": 3, "year": 12}.get(period)
        end = "ME" if wall.is_month_end.all() else "MS"
        frequency = f"{months}{end}" if months else "7D" if period == "week" else "D"
    return pd.date_range(times[0], times[-1], freq=frequency, name=times.name, unit=times.unit)


def fill_zeros(times: pd.Index, span: pd.Index) -> Axis:
    """Give 0 to each time that some times lack, on the grid of all the table's."""
    grid = _grid(span)
    return Axis(grid, grid.get_indexer(times, "nearest" if grid.dtype.kind == "f" else None), 0.0)


def _open(times: pd.DatetimeIndex, span: pd.DatetimeIndex, fill: float) -> Axis:
    """Keep to the weekly pattern of some times, over a span."""
    schedule = Schedule.learned(times.unique())
    check_length(schedule.count(span))
    index = schedule.between(span)
    notes = [f"The series is open on {schedule}."]
    if (places := index.get_indexer(times)).min() < 0:
        notes.append(
            f"Times left out because they are usually closed: {np.sum(places < 0):,}, from "
            f"{label_text(times[places.argmin()])} on."
        )
    if is_regular(index) and len(even := regular_index(index)) == len(index):
        return Axis(even, places, fill, notes)
    if not Schedule.of(index):
        raise DataError(
            "absent='closed' needs times that show their weekly pattern twice, or two days of "
            "opening hours. To take the rows as consecutive, use br.consecutive(y)."
        )
    return Axis(index, places, fill, notes, closed=True)


def _as_dates(times: pd.Index, option: str) -> pd.DatetimeIndex:
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError(f"{option} needs dates, but the times are numbers such as {times[0]}.")
    return times


def _starts(times: pd.DatetimeIndex, frequency: str) -> pd.DatetimeIndex:
    wall = times.tz_localize(None)
    if frequency == "h":
        return times - (wall - wall.floor("h"))
    codes, days = pd.factorize(wall.normalize())
    # A step forward and one back lead to the last start that is not later.
    step = to_offset(frequency)
    return (days + step - step).as_unit("us")[codes]


def _note_unfinished(times: pd.DatetimeIndex, grid: pd.DatetimeIndex, per: str) -> list[str]:
    """Say if the times cover less of the first or the last period than they do of the others."""
    if len(grid) < 2 or len(times) < 3:
        return []
    starts = pd.date_range(grid[0], periods=len(grid) + 1, freq=grid.freq, unit="us")
    local = (times if grid.tz else times.tz_localize(None)).as_unit("us")
    edges, ticks = starts.array.view("i8"), np.sort(local.array.view("i8"))
    bounds, step = ticks.searchsorted(edges), np.median(np.diff(ticks))
    held = np.diff(bounds) > 0
    before = ticks[bounds[:-1][held]] - edges[:-1][held]
    after = (edges[1:] - ticks[bounds[1:] - 1])[held]
    notes = []
    for idle, at, fault in (
        (before, 0, "incomplete: the times start"),
        (after[::-1], -1, "unfinished: the times stop"),
    ):
        if idle[0] > np.quantile(idle[1:], 0.9, method="lower") + 0.9 * step:
            notes.append(
                f"The {'last' if at else 'first'} {per}, from {label_text(grid[at])}, looks "
                f"{fault} at {label_text(times[at])}. Its count may be too low."
            )
    return notes


def put_in_periods(records: Records, span: pd.Index, per: str) -> Axis:
    """Put some times into periods, which cover all the table's."""
    times, span = _as_dates(records.times, "per="), _as_dates(span, "per=")
    absent, weeks = records.options.absent, records.options.weeks or records.weeks
    order, usual = list(PERIODS), usual_period(span)
    if span.is_normalized and order.index(per) < order.index(usual):
        raise DataError(f"The times are no finer than a {usual}, so pass per={usual!r} or longer.")
    frequency = "W-SUN" if per == "week" and weeks == "mmwr" else PERIODS[per]
    starts, ends = _starts(times, frequency), _starts(span[[0, -1]], frequency)
    check_length((ends[1] - ends[0]).days * (24 if per == "hour" else 1))
    grid = pd.date_range(*ends, freq=frequency, name=times.name, unit="us")
    notes, fill = _note_unfinished(span, grid, per), np.nan if absent == "missing" else 0.0
    if usual == "week" and per != "week":
        notes.append(f"Each week was put whole into the {per} of its date.")
    if absent == "closed" and per in ("hour", "day"):
        opened = _open(starts, grid, fill)
        return opened._replace(notes=(*notes, *opened.notes))
    return Axis(grid, grid.get_indexer(starts), fill, notes)
