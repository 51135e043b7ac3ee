"""What was reported of each count and when, and the triangle of what was known at each delay."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.limits import check_cells, check_length
from bayes_rcinar.data.options import whole
from bayes_rcinar.data.spans import Span, day_numbers
from bayes_rcinar.errors import DataError

NEW, TOTALS = "new", "totals"
KINDS = (NEW, TOTALS)
# A date is silent if it has no report, although so many usually come on such a date.
_USUAL_REPORTS = 30
# That is judged from so many earlier dates.
_COMPARED = 5
# The shares of all changes, and of those after delay 0, that should come within the longest delay.
NEARLY_ALL, _MOST_REVISIONS = 0.98, 0.9


def as_day(value: object, what: str) -> pd.Timestamp:
    """Read a user's date, without its time of day."""
    try:
        # A number would be taken for nanoseconds.
        day = value.end_time if isinstance(value, pd.Period) else pd.Timestamp(str(value))
    except ValueError:
        day = pd.NaT
    if day is pd.NaT:
        raise DataError(f"{what} must be a date, not {value!r}.")
    return day.tz_localize(None).normalize()


def day_text(number: Ints | int) -> str:
    """Write a day that is counted from 1970."""
    return str(np.datetime64(int(number), "D"))


def grid_until(index: pd.DatetimeIndex, now: pd.Timestamp) -> pd.DatetimeIndex:
    """Cut or continue a regular index, so that it ends with the last time up to a date."""
    step = (future_index(index, 1)[0] - index[-1]).days
    steps = max((now - index[0]).days // step * 9 // 8 + 2, 1)
    check_length(steps)
    grid = pd.date_range(index[0], periods=steps, freq=index.freq, name=index.name)
    return grid[grid <= now]


@dataclass(frozen=True, eq=False)
class Triangle:
    """Counts as they were known after each delay.

    Attributes
    ----------
    known
        By series, time and delay, with NaN where no version shows it.
    latest, ages
        By series and time: the count as last known, or NaN; and the delay at which that was.
    dates
        The last day of each step of reporting. They go on for the longest delay after now.
    """

    names: pd.Index
    index: pd.DatetimeIndex
    known: Floats
    latest: Floats
    ages: Ints
    dates: pd.DatetimeIndex

    @property
    def max_delay(self) -> int:
        return self.known.shape[2] - 1

    @cached_property
    def finished(self) -> int:
        """How many times come before the first whose count may still change."""
        young = (self.ages < self.max_delay) & ~np.isnan(self.latest)
        first = np.flatnonzero(young.any(axis=0))[:1]
        return int(min([*first, max(len(self.index) - self.max_delay, 0)]))

    @cached_property
    def falls(self) -> bool:
        """Whether any count was revised downwards."""
        return bool((np.fmax.accumulate(self.known, axis=2) > self.known).any())


@dataclass(frozen=True, eq=False)
class Revisions:
    """Each change in what is known of a count.

    Attributes
    ----------
    index
        A regular one, which holds every time that has a row.
    rows
        Their ``series`` and ``time`` as places, the ``day`` of the report, and the ``change``.
    kind
        With `NEW`, a count is 0 until it is reported, and every day is a version. With `TOTALS`,
        it is unknown until then, and only the days of some row are versions.
    grouped
        Whether the series have names of their own.
    """

    names: pd.Index
    index: pd.DatetimeIndex
    rows: pd.DataFrame
    now: pd.Timestamp
    kind: str
    grouped: bool

    def until(self, now: pd.Timestamp) -> "Revisions":
        """Keep what was known at the end of a day, and the series that were."""
        rows = self.rows[self.rows["day"] <= day_numbers(now)]
        if rows.empty or now < self.index[0]:
            first = max(self.rows["day"].min(), day_numbers(self.index[0]))
            raise DataError(
                f"Nothing was reported by {now.date()}. The reports begin on {day_text(first)}."
            )
        kept, series = np.unique(rows["series"], return_inverse=True)
        first = min(rows["time"].min(), self.index.searchsorted(now, "right") - 1)
        rows = rows.assign(series=series, time=rows["time"] - first)
        return replace(self, names=self.names[kept], index=self.index[first:], rows=rows, now=now)

    def then(self, later: "Revisions") -> "Revisions":
        """Add later reports. From their first day and time on, they replace these."""
        if later.kind != self.kind or later.grouped != self.grouped:
            raise DataError("The new reports must be read with the same kind= and by= as before.")
        ends = [each.index[k] for each in (self, later) for k in (0, -1)]
        index = pd.date_range(min(ends), max(ends), freq=self.index.freq, name=self.index.name)
        if not (self.index.isin(index).all() and later.index.isin(index).all()):
            raise DataError("The times of the new reports are not on the grid of the earlier ones.")
        later = later if self.grouped else replace(later, names=self.names)
        names = self.names.append(later.names.difference(self.names, sort=False))
        old, new = (
            each.rows.assign(
                series=names.get_indexer(each.names)[each.rows["series"]],
                time=each.rows["time"] + index.get_loc(each.index[0]),
            )
            for each in (self, later)
        )
        again = old["series"].isin(new["series"])
        again &= (old["day"] >= new["day"].min()) & (old["time"] >= new["time"].min())
        repeated = new["change"][new["day"] <= day_numbers(self.now)].sum()
        if later.now >= self.now and repeated < old["change"][again].sum() / 2:
            raise DataError(
                f"The new reports begin on {day_text(new['day'].min())}, but lack most of those "
                f"up to {self.now.date()}. Pass all from that day on, or only the later ones."
            )
        old = old[~again]
        if self.kind == TOTALS:
            # A count's first new row holds its total, of which a part is known already.
            cell = ["series", "time"]
            before = new.join(old.groupby(cell)["change"].sum().rename("sum"), on=cell)["sum"]
            new["change"] -= before.fillna(0).astype(np.int64) * ~new.duplicated(cell)
        rows = pd.concat([old, new], ignore_index=True).sort_values("day", kind="stable")
        return replace(self, names=names, index=index, rows=rows).until(later.now)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The times up to now."""
        return grid_until(self.index, self.now)

    def _sums(self, rows: pd.DataFrame, places: Ints, width: int) -> tuple[Floats, Floats]:
        """Return the changes and the number of rows by series, time and some further place."""
        shape = len(self.names), len(self.times), width
        check_cells(8 * int(np.prod(shape)), "These reports", "Choose a shorter max_delay.")
        cells = np.ravel_multi_index((rows["series"], rows["time"], places), shape)
        changes, count = (np.bincount(cells, w, np.prod(shape)) for w in (rows["change"], None))
        return floats(changes).reshape(shape), floats(count).reshape(shape)

    @cached_property
    def _begun(self) -> pd.DataFrame:
        """The rows of the times up to now."""
        return self.rows[self.rows["time"] < len(self.times)]

    @cached_property
    def latest(self) -> Floats:
        """Each count as it is known now, by series and time."""
        changes, count = self._sums(self._begun, np.zeros(len(self._begun), np.int64), 1)
        return np.where((count > 0) | (self.kind == NEW), changes, np.nan)[..., 0]

    def _dates(self, ahead: int) -> pd.DatetimeIndex:
        """Return a day in each step, which lies in it as now does in the last."""
        grid = self.times.append(future_index(self.times, ahead + 1))
        starts, ends = grid[:-1], grid[1:] - pd.Timedelta(days=1)
        if self.now == ends[len(self.times) - 1]:
            return ends
        days = starts + (self.now - self.times[-1])
        return days.where(days < ends, ends)

    @cached_property
    def steps(self) -> Ints:
        """The step in which each row of a time up to now was reported."""
        return np.searchsorted(day_numbers(self._dates(0)), self._begun["day"])

    @cached_property
    def versions(self) -> np.ndarray:
        """Whether each step brought each series up to date."""
        rows, shape = self._begun, (len(self.names), len(self.times))
        if self.kind == TOTALS:
            return np.broadcast_to(np.isin(np.arange(shape[1]), self.steps), shape)
        cells = np.ravel_multi_index((rows["series"], self.steps), shape)
        volume = np.bincount(cells, rows["change"].abs(), np.prod(shape)).reshape(shape)
        cycle = 7 if Span.of(self.times).days == 1 else 1
        earlier = np.pad(volume, ((0, 0), (cycle * _COMPARED, 0)))
        usual = np.median([earlier[:, k * cycle :][:, : shape[1]] for k in range(_COMPARED)], 0)
        silent = (volume == 0) & (usual >= _USUAL_REPORTS)
        # The first version may bring all the history, whose delays it then does not show.
        return ~silent & (volume.cumsum(axis=1) > 0)

    @cached_property
    def shares_within(self) -> Floats:
        """For each delay, the share of all the changes that came no later.

        A version that follows a step without one is left out, since it may bring old counts.
        """
        rows, steps = self._begun, self.steps
        is_usual = (steps > 0) & self.versions[rows["series"], steps - 1]
        delays = np.maximum(steps - rows["time"].to_numpy(), 0)
        chosen = is_usual if is_usual.any() else steps > steps.min()
        volumes = np.bincount(delays[chosen], rows["change"].abs()[chosen], 1).cumsum()
        return (volumes + 1e-9) / (volumes[-1] + 1e-9)

    def max_delay(self, given: object = None) -> int:
        """Check a user's. By default it brings nearly all changes, and leaves some counts final."""
        if given is not None:
            return whole(given, "max_delay")
        late = 1 - self.shares_within
        longest = int(np.argmax(late <= min(1 - NEARLY_ALL, (1 - _MOST_REVISIONS) * late[0])))
        return max(min(longest, 2 * len(self.times) // 3), 1)

    def triangle(self, max_delay: int) -> Triangle:
        """Arrange what was known of each count after each delay up to a longest."""
        rows, length = self._begun, len(self.times)
        delays = np.clip(self.steps - rows["time"].to_numpy(), 0, max_delay + 1)
        changes, count = (sums.cumsum(axis=2) for sums in self._sums(rows, delays, max_delay + 2))
        steps = np.arange(length)[:, None] + np.arange(max_delay + 1)
        shown = np.pad(self.versions, ((0, 0), (0, max_delay)))[:, steps]
        shown &= (count[..., :-1] > 0) | (self.kind == NEW)
        ages = np.where(self.versions, np.arange(length), -1).max(axis=1)[:, None] - steps[:, 0]
        return Triangle(
            self.names,
            self.times,
            np.where(shown, changes[..., :-1], np.nan),
            np.where(ages >= 0, self.latest, np.nan),
            ages,
            self._dates(max_delay),
        )
