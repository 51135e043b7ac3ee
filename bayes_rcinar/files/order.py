"""Rows that are not in the order of their times."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.columns import listed
from bayes_rcinar.files.layouts import Records
from bayes_rcinar.files.rows import keys_beside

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
    moved = _moved(stretches)[codes] if len(stretches) <= _STRETCHES else np.zeros(1, bool)
    if not 0 < moved.mean() < 0.3:
        return [] if summed else ["The rows were put in the order of their times."]
    shown = listed(records.table.rows[rows[moved]])
    note = f"The rows were put in the order of their times, which moved {moved.sum():,}: {shown}."
    steps = times[1:] - times[:-1]
    if isinstance(times, pd.DatetimeIndex) and steps.max() > 3 * steps.median() + pd.Timedelta(
        days=7
    ):
        note += (
            f" That leaves a gap of {(steps.max() - steps.median()).days:,} days after "
            f"{label_text(times[steps.argmax()])}, so check those rows' dates."
        )
    return [note]


def check_years(records: Records, rows: np.ndarray) -> None:
    """Refuse to sort weeks or months that start again at 1 and name no year."""
    assert records.times is not None
    if records.times.dtype.kind != "i" or records.times[0] != 1:
        return
    steps, last = np.abs(np.diff(records.times[records.places(rows)])), records.times[-1]
    turning = last in (12, 52, 53) and ((steps == 1) | (steps >= min(last, 52) - 1)).all()
    if turning and steps.max() > 1 and not keys_beside(records, rows, []):
        raise DataError(
            f"The times in {records.timed[0]} start again at 1, but name no year. To take the rows "
            "as consecutive and oldest first, pass time=False."
        )


def _moved(stretches: list[np.ndarray]) -> np.ndarray:
    """Mark the stretches of ranks that are out of order with longer ones."""
    kept: list[int] = []
    for k in sorted(range(len(stretches)), key=lambda k: -len(stretches[k])):
        if all((stretches[k][0] < stretches[other][0]) == (k < other) for other in kept):
            kept.append(k)
    return np.concatenate([np.full(len(s), k not in kept) for k, s in enumerate(stretches)])
