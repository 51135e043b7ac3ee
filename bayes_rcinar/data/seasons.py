"""The periods of seasonal cycles, as a user gives them."""

import math
import numbers
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_rcinar.data.limits import MAX_LAG
from bayes_rcinar.data.options import whole
from bayes_rcinar.errors import DataError

type Periods = float | Sequence[float] | None


class Season(NamedTuple):
    """A period in steps, and how many of its harmonics shape it."""

    period: float
    harmonics: int


def seasons_of(season: object, harmonics: object) -> tuple[Season, ...]:
    """Check a user's periods and harmonics. One number of harmonics serves several periods."""
    listed = np.iterable(season) and not isinstance(season, str)
    periods: list[float] = [] if season is None else list(season) if listed else [season]  # type: ignore[call-overload,list-item]
    for period in periods:
        if not (isinstance(period, numbers.Real) and 2 <= float(period) < math.inf):
            raise DataError(f"season must be a number of steps, at least 2, not {period!r}.")
    if len(set(periods)) < len(periods):
        raise DataError(f"season lists a period twice: {periods}.")
    most = [min(int(period) // 2, MAX_LAG) for period in periods]
    if np.iterable(harmonics) and not isinstance(harmonics, str):
        if len(orders := list(harmonics)) != len(periods):
            raise DataError(f"harmonics lists {len(orders)} numbers for {len(periods)} seasons.")
    else:
        orders = [min(whole(harmonics, "harmonics", most=max(most, default=1)), m) for m in most]
    whole(harmonics if not periods and not np.iterable(harmonics) else 1, "harmonics", most=1)
    return tuple(
        Season(
            period.item() if isinstance(period, np.generic) else period,
            whole(k, "harmonics", most=m),
        )
        for period, k, m in zip(periods, orders, most, strict=True)
    )


def periods_of(season: Periods) -> list[float] | None:
    """Check the periods that are given to ``auto``, for which 1 means none and None any."""
    if season is None:
        return None
    return (
        []
        if np.ndim(season) == 0 and season in (1, False)
        else [s.period for s in seasons_of(season, 1)]
    )
