"""From running totals to counts, and from negative counts to counts."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError


def differences(
    totals: np.ndarray, index: pd.Index, steps: np.ndarray | None, from_zero: bool, notes: list[str]
) -> np.ndarray:
    """Return what each total adds to the one before. After a gap in the steps, that is unknown."""
    counts = np.diff(totals, prepend=np.nan)
    if isinstance(index, pd.DatetimeIndex) and (counts < 0).any():
        turns = np.append(False, np.diff(index.year) > 0)
        if turns.any() and 4 * turns.sum() <= len(index) and (totals[turns] < -counts[turns]).all():
            counts[turns] = totals[turns]
            notes.append("The running total was taken to start again each year.")
    if steps is not None:
        counts[1:][np.diff(steps) > 1] = np.nan
    first = int(np.isnan(totals).argmin())
    if from_zero:
        counts[first] = totals[first]
    else:
        notes.append("The first total may hold earlier cases, so the first count is missing.")
    if lost := int((np.isnan(counts) & ~np.isnan(totals))[first + 1 :].sum()):
        notes.append(f"Counts that are missing because the total before them is: {lost:,}.")
    return counts


def without_negatives(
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
