"""From running totals to counts, and from negative counts to counts."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.axes import Axis

_START = 50


def carry_over(totals: np.ndarray, index: pd.Index) -> np.ndarray:
    """Join totals that start again in the same month of every year into one. Others stay."""
    # Most series show at their start that they are no totals.
    signs = np.sign(np.diff(totals[:_START]))
    if not isinstance(index, pd.DatetimeIndex) or 2 * (signs < 0).sum() > (signs > 0).sum():
        return totals
    halved, months = totals[1:] < totals[:-1] / 2, 12 * index.year + index.month
    for first in (1, *index.month[1:][halved][:1]):
        turns = np.diff((months - first) // 12) > 0
        # Outside January, one fall could be a slip.
        if (first != 1) < turns.sum() <= len(index) / 3 and halved[turns].all():
            return totals + np.append(0, np.where(turns, totals[:-1], 0).cumsum())
    return totals


def take_differences(
    totals: np.ndarray, axis: Axis, from_zero: bool, notes: list[str]
) -> np.ndarray:
    """Return what each total adds to the one before. After a gap in the steps, that is unknown."""
    if (carried := carry_over(totals, axis.index)) is not totals:
        notes.append("The running total was taken to start again each year.")
    counts = np.diff(carried, prepend=np.nan)
    if axis.steps is not None:
        counts[1:][np.diff(axis.steps) > 1] = np.nan
    first = int(np.isnan(totals).argmin())
    if from_zero:
        counts[first] = totals[first]
    else:
        notes.append("The first total may hold earlier cases, so the first count is missing.")
    if lost := int((np.isnan(counts) & ~np.isnan(totals))[first + 1 :].sum()):
        notes.append(f"Counts that are missing because the total before them is: {lost:,}.")
    return counts


def settle_negatives(
    counts: np.ndarray, index: pd.Index, how: str | None, notes: list[str]
) -> np.ndarray:
    """Replace the negative counts. Spreading takes each off the earlier ones, in proportion."""
    if not len(places := np.flatnonzero(counts < 0)):
        return counts
    first, counts = f"{counts[places[0]]:.0f} at {label_text(index[places[0]])}", counts.copy()
    if how is None:
        raise DataError(
            f"The running total falls, by {first[1:]}. If that corrects earlier counts, pass "
            "negatives='spread', 'zero' or 'missing'."
        )
    for at in places if how == "spread" else ():
        earlier = np.nan_to_num(counts[:at])
        if -counts[at] > earlier.sum():
            raise DataError(
                f"The correction of {counts[at]:.0f} at {label_text(index[at])} is more than all "
                "the counts before it. Pass negatives='missing'."
            )
        # Rounding the running share keeps the counts whole, and their sum exact.
        taken = np.floor(np.cumsum(earlier) * -counts[at] / earlier.sum() + 0.5)
        counts[:at] -= np.diff(taken, prepend=0)
        counts[at] = 0
    counts[places] = np.nan if how == "missing" else 0
    done = {"missing": "made missing", "zero": "set to 0", "spread": "spread over earlier counts"}
    notes.append(f"Negative counts {done[how]}: {len(places):,}. The first is {first}.")
    return counts
