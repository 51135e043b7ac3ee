"""Signs that a series is not what it seems."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.schedule import Schedule

CUMULATIVE = (
    "The series almost never falls, so it looks cumulative. If it is a running total, read it "
    "with cumulative=True, or take its differences."
)


def looks_cumulative(counts: np.ndarray) -> bool:
    """Tell whether some known counts rise many times, and almost never fall."""
    # A long series usually shows at its start that it falls too often.
    if 15 * np.count_nonzero(counts[1:][:500] < counts[:-1][:500]) > len(counts):
        return False
    steps = counts[1:] - counts[:-1]
    rises = np.count_nonzero(steps > 0)
    return bool(rises >= 8 and 15 * np.count_nonzero(steps < 0) <= rises)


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
