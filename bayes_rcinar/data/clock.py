"""Times in a zone whose clocks change."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_DAY = pd.Timedelta(days=1)


def wall_times(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the local clock's times. One that the clocks skipped gets its usual hour back."""
    wall = index.tz_localize(None)
    hours = wall - wall.normalize()
    usual = wall.normalize() + hours.value_counts().index[0]
    skipped = usual.tz_localize(index.tz, np.ones(len(index), bool), "NaT").isna()
    late = (wall > usual) & (wall - usual <= pd.Timedelta(hours=1))
    return wall.where(~(skipped & late), usual) if wall.normalize().is_unique else wall


def zoned(wall: pd.DatetimeIndex, zone: object) -> pd.DatetimeIndex:
    """Invert `wall_times`. A time that occurs twice is taken as its first occurrence."""
    return wall.tz_localize(zone, np.ones(len(wall), bool), "shift_forward")


class Clock(NamedTuple):
    """The local clock of a series with several even steps a day, which its seasons follow.

    Attributes
    ----------
    zone
    offset
        Seconds ahead of UTC at the time when the seasons' phase is 0.
    step
        Seconds between two counts.
    """

    zone: object
    offset: float
    step: float

    @classmethod
    def of(cls, index: pd.Index, offset: float | None = None) -> "Clock | None":
        """Return the clock of a regular index, if it has one."""
        zone, step = getattr(index, "tz", None), getattr(index, "freq", None)
        if zone is None or not isinstance(step, pd.offsets.Tick) or step.nanos >= _DAY.value:
            return None
        first = index[0].utcoffset().total_seconds()
        return cls(zone, first if offset is None else offset, step.nanos / 1e9)

    def leads(self, index: pd.Index, period: float) -> NDArray[np.float64] | float:
        """Return how many steps the clock has gained at each time, if it governs this period."""
        days = period * self.step / _DAY.total_seconds()
        ratio = max(days, 1 / days)
        if getattr(index, "tz", None) is None or abs(ratio - round(ratio)) > 1e-9:
            return 0.0
        offsets = index.tz_convert(self.zone).tz_localize(None) - index.tz_convert(None)
        return (offsets.total_seconds().to_numpy() - self.offset) / self.step
