"""Signs that a series is not what it seems."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.schedule import Schedule

CUMULATIVE = (
    "The series almost never falls, so it looks cumulative. If it is a running total, read it "
    "with cumulative=True, or take its differences."
)
_START = 500
# The fewest equal steps that show a spacing.
_RUN = 3
# By the day of the week: the edge of the week that such a date usually marks, and its calendar.
_WEEKS_MARKED = {0: ("start", "iso"), 5: ("end", "mmwr"), 6: ("end", "iso")}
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
    # The rarer the falls, the less they look like noise, and so the deeper they may be.
    slight = np.median(dips / np.maximum(levels, 1)) <= _CORRECTION * rises / (3 * falls)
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


def changed_spacing(times: pd.Index) -> str | None:
    """Say so if some times keep to one step for a while, and then to a much longer or shorter."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) <= 2 * _RUN:
        return None
    steps = np.asarray((times[1:] - times[:-1]) / pd.Timedelta(days=1))
    # Months differ in length, and two reports a week are three and four days apart.
    starts = np.flatnonzero(np.abs(np.diff(np.log(steps), prepend=np.inf)) > 0.3)
    lengths = np.diff(starts, append=len(steps))
    starts, lengths = starts[lengths >= _RUN], lengths[lengths >= _RUN]
    # Times that are absent by chance make short runs too, but few steps lie in those.
    if lengths.sum() < 0.7 * len(steps):
        return None
    skipped = lengths * (steps[starts] / steps[starts].min() - 1)
    # The longer the series, the longer a run that chance can make.
    coarse = (skipped >= np.clip(len(steps) / 10, 6, 15)) & (skipped > lengths / 2)
    if not coarse.any():
        return None
    run = int(np.argmax(coarse != coarse[0]))
    before, after = steps[starts[run - 1]], steps[starts[run]]
    cure = "Sum the others to the longest period, or keep one part of the series."
    day = times[starts[coarse][0]].day_of_week
    if max(before, after) == 7 and day in _WEEKS_MARKED:
        edge, weeks = _WEEKS_MARKED[day]
        options = f"per='week' and weeks={weeks!r}"
        cure = f"If the weekly dates {edge} their weeks, sum their column with {options}."
    return (
        f"The spacing of the times changes at {label_text(times[starts[run]])}, from {before:g} to "
        f"{after:g} days, so the counts seem to cover periods of different lengths. {cure}"
    )
