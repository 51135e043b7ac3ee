"""Signs that a series is not what it seems."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.schedule import Schedule

CUMULATIVE = (
    "The series almost never falls, so it looks cumulative. If it is a running total, read it "
    "with cumulative=True, or take its differences."
)
_START = 500
# The share of a running total that a correction usually stays within.
_CORRECTION = 0.05


def looks_cumulative(counts: np.ndarray) -> bool:
    """Tell whether some known counts rise many times, and fall seldom or only by corrections."""
    # A long series usually shows at its start that it falls too often.
    start = counts[:_START]
    if 4 * np.count_nonzero(start[1:] < start[:-1]) > len(start):
        return False
    steps = counts[1:] - counts[:-1]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises < 8 or 3 * falls > rises:
        return False
    if 15 * falls <= rises:
        return True
    dips, levels = -steps[steps < 0], counts[:-1][steps < 0]
    slight = np.median(dips / np.maximum(levels, 1)) <= _CORRECTION
    return bool(slight and np.median(dips) <= np.median(steps[steps > 0]))


def closed_times(times: pd.Index, length: int) -> str | None:
    """Say so if the times that a grid of this length lacks are the same each week."""
    if not isinstance(times, pd.DatetimeIndex) or length < 1.1 * len(times):
        return None
    schedule = Schedule.learned(times)
    if (count := schedule.count(times)) > min(1.1 * len(times), 0.9 * length):
        return None
    if count < 0.9 * len(times) or not Schedule.of(schedule.between(times)):
        return None
    return (
        f"The times keep to a weekly pattern ({schedule}), and the others count as missing. If "
        "those are closed, read the series with absent='closed'."
    )


def absent_zeros(counts: np.ndarray, absent: int) -> str | None:
    """Say so if some known counts are small but never 0, and many times are absent."""
    if absent < max(5, len(counts) / 10) or not 0 < counts.min() <= 3:
        return None
    return (
        f"{absent:,} times are absent, and no count is 0. If the times without a case were left "
        "out, read the series with absent='zero'."
    )
