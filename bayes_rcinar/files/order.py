"""Rows that are not in the order of their times."""

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.columns import listed
from bayes_rcinar.files.layouts import Records
from bayes_rcinar.files.rows import keys_beside

_SORTED = "The rows were put in the order of their times"
# Rows whose order breaks more often than this are simply unsorted.
_BREAKS = 12
# So many rows to sum are a ledger, whose order means little.
_MANY = 100_000
_GAP = pd.Timedelta(days=7)


def notes_on(records: Records, rows: np.ndarray, summed: bool) -> list[str]:
    """Say that a series' rows were sorted. A few that moved are named, as they may be slips."""
    assert records.times is not None
    at, plain = records.places(rows), [] if summed else [f"{_SORTED}."]
    if summed and len(at) > _MANY:
        return []
    codes, places = pd.factorize(at)
    rising = np.diff(places) > 0
    if rising.all() or not rising.any():
        return [] if rising.all() else plain
    ranks = places.argsort().argsort() * (1 if rising.mean() > 0.5 else -1)
    if len(breaks := np.flatnonzero(np.diff(ranks) != 1)) > _BREAKS:
        return plain
    moved = records.table.rows[rows[_moved(np.split(ranks, breaks + 1))[codes]]]
    if not 0 < 3 * len(moved) < len(rows):
        return plain
    note = f"{_SORTED}, which moved {len(moved):,}: {listed(moved)}."
    if isinstance(times := records.times[np.sort(places)], pd.DatetimeIndex):
        steps = times[1:] - times[:-1]
        if (gap := steps.max() - steps.median()) > max(2 * steps.median(), _GAP):
            after = label_text(times[steps.argmax()])
            return [
                f"{note} That leaves a gap of {gap.days:,} days after {after}. Check their dates."
            ]
    return [] if summed else [note]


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
