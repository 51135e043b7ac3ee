"""Rows that are not in the order of their times."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.columns import listed
from bayes_rcinar.files.layouts import Records

# Rows in more stretches than this are simply unsorted.
_STRETCHES = 12


def notes_on(records: Records, rows: np.ndarray, summed: bool) -> list[str]:
    """Say that a series' rows were sorted. A few that moved are named, as they may be slips."""
    assert records.times is not None
    codes, places = pd.factorize(records.places(rows))
    ranks, times = places.argsort().argsort(), records.times[np.sort(places)]
    if (np.diff(ranks) == 1).all():
        return []
    if np.median(np.diff(ranks)) < 0:
        ranks = -ranks
    stretches = np.split(ranks, np.flatnonzero(np.diff(ranks) != 1)[:_STRETCHES] + 1)
    dated = isinstance(times, pd.DatetimeIndex)
    if len(stretches) == 2 and not dated and (times[0], times[-1]) in ((1, 12), (1, 52), (1, 53)):
        raise DataError(
            f"The times in {records.timed[0]} start again at 1, but name no year. To take the rows "
            "as consecutive and oldest first, pass time=False."
        )
    moved = _moved(stretches)[codes] if len(stretches) <= _STRETCHES else np.zeros(1, bool)
    if not 0 < moved.mean() < 0.3:
        return [] if summed else ["The rows were put in the order of their times."]
    shown = listed(records.table.rows[rows[moved]])
    note = f"The rows were put in the order of their times, which moved {moved.sum():,}: {shown}."
    steps = times[1:] - times[:-1]
    if dated and steps.max() > 3 * steps.median() + pd.Timedelta(days=7):
        note += (
            f" That leaves a gap of {(steps.max() - steps.median()).days:,} days after "
            f"{label_text(times[steps.argmax()])}, so check those rows' dates."
        )
    return [note]


def _moved(stretches: list[np.ndarray]) -> np.ndarray:
    """Mark the stretches of ranks that are out of order with longer ones."""
    kept: list[int] = []
    for k in sorted(range(len(stretches)), key=lambda k: -len(stretches[k])):
        if all((stretches[k][0] < stretches[other][0]) == (k < other) for other in kept):
            kept.append(k)
    return np.concatenate([np.full(len(s), k not in kept) for k, s in enumerate(stretches)])
