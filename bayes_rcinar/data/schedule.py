"""Times that keep to a weekly pattern, such as a shop's opening hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rcinar.data.clock import zoned

# All in microseconds, from a Monday's midnight.
_DAY = 86_400_000_000
_WEEK, _MONDAY = 7 * _DAY, np.datetime64("1970-01-05", "us")
_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def _ticks(index: pd.DatetimeIndex) -> np.ndarray:
    return (index.tz_localize(None).as_unit("us").to_numpy() - _MONDAY).view(np.int64)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times of the week that are open, by the local clock."""

    slots: np.ndarray

    @classmethod
    def learned(cls, index: pd.DatetimeIndex) -> "Schedule":
        """Take the slots that some rising times have in at least a quarter of their weeks."""
        ticks = _ticks(index)
        slots, counts = np.unique(ticks % _WEEK, return_counts=True)
        chances = (ticks[-1] - slots) // _WEEK - (ticks[0] - 1 - slots) // _WEEK
        frequent = 4 * counts >= chances
        slots = slots[frequent] if frequent.any() else slots
        if (span := ticks[-1] - ticks[0]) < _WEEK:
            # What the times do not reach is taken to be like their days.
            days = np.unique(slots // _DAY)
            hours, seen = np.unique(slots % _DAY, return_counts=True)
            usual = hours[2 * seen >= len(days)]
            others = ((days if len(days) >= 5 else np.arange(7))[:, None] * _DAY + usual).ravel()
            slots = np.union1d(slots, others[(others - ticks[0]) % _WEEK > span])
        return cls(slots)

    @classmethod
    def of(cls, index: pd.Index | None) -> "Schedule | None":
        """Return the pattern that uneven times keep to exactly, and have shown twice."""
        if not isinstance(index, pd.DatetimeIndex) or index.freq or len(index) < 4 or index.hasnans:
            return None
        ticks = _ticks(index)
        steps, hours = np.diff(ticks), len(np.unique(ticks % _DAY))
        even = np.ptp(np.diff(index.array.view("i8"))) == 0
        if even or not 0 < steps.min() < min(steps.max(), _WEEK):
            return None
        nightly = (
            2 * hours <= len(ticks) and 1 < hours < _DAY / steps.min() and steps.min() < _DAY / 2
        )
        if not nightly and ticks[-1] - ticks[0] < 2 * _WEEK:
            return None
        schedule = cls.learned(index)
        exact = np.diff(schedule._places(ticks)) == 1
        return schedule if schedule.holds(index).all() and exact.all() else None

    def holds(self, index: pd.DatetimeIndex) -> np.ndarray:
        """Tell which times are open."""
        return np.isin(_ticks(index) % _WEEK, self.slots)

    def _places(self, ticks: np.ndarray) -> np.ndarray:
        return ticks // _WEEK * len(self.slots) + self.slots.searchsorted(ticks % _WEEK)

    def _times(self, places: np.ndarray, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
        weeks, slots = np.divmod(places, len(self.slots))
        wall = pd.DatetimeIndex(_MONDAY + weeks * _WEEK + self.slots[slots], name=like.name)
        return (zoned(wall, like.tz) if like.tz else wall).as_unit(like.unit)

    def count(self, index: pd.DatetimeIndex) -> int:
        """Return how many open times lie from the first of some times to the last."""
        return int(np.diff(self._places(_ticks(index[[0, -1]]) + np.arange(2)))[0])

    def between(self, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return those open times."""
        return self._times(self._places(_ticks(index[:1])) + np.arange(self.count(index)), index)

    def after(self, index: pd.DatetimeIndex, horizon: int) -> pd.DatetimeIndex:
        """Return the next open times."""
        return self._times(self._places(_ticks(index[-1:]) + 1) + np.arange(horizon), index)

    @property
    def periods(self) -> list[float]:
        """The steps in a day, if the open days are alike; in a week; and in a year."""
        daily = np.unique(np.unique(self.slots // _DAY, return_counts=True)[1])
        day, week = daily.item() if len(daily) == 1 else 0, len(self.slots)
        return [steps for steps in dict.fromkeys([day, week, round(52.18 * week, 1)]) if steps >= 2]

    def __str__(self) -> str:
        days, hours = np.unique(self.slots // _DAY), self.slots % _DAY // 60_000_000
        clocks = [f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (hours.min(), hours.max())]
        during = f", from {clocks[0]} to {clocks[1]}" if np.ptp(hours) else ""
        return ", ".join(_NAMES[day] for day in days) + during
