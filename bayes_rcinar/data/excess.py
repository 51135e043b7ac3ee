"""How far each count lies from its like, before any model is fitted."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spans import is_daily, local_times

# A count is compared with so many others on each side.
_REACH = 3
# A column is rare if it leaves its usual value at less than this share of the times.
_RARE = 0.05


def _places(index: pd.Index) -> np.ndarray:
    """Return each time's minute of the week if it stands for a day or less, and otherwise 0."""
    if not is_daily(index):
        return np.zeros(len(index))
    times = local_times(index)
    return ((times.day_of_week * 24 + times.hour) * 60 + times.minute).to_numpy()


def log_excess(series: CountSeries, special: NDArray[np.bool_] | None = None) -> Floats:
    """Return the log of each count over the median of the nearest ones, or NaN.

    Counts of a day or less are compared with those at the same time of other weeks. Special times
    serve in no comparison, unless they are most of the series.
    """
    known = is_seen(series.values) & exposed_rows(series.design)
    logs = np.log(np.maximum(series.values, 0) + 0.5) - series.design[:, :1].sum(axis=1)
    usable = known if special is None or special.mean() > 0.5 else known & ~special
    alike = pd.Series(logs).groupby(_places(series.index))
    excess, steps = np.full(len(series), np.nan), np.arange(_REACH)
    for rows in alike.indices.values():
        others, rows = rows[usable[rows]], rows[known[rows]]
        if len(others) > 2:
            before = np.searchsorted(others, rows)[:, None] - 1 - steps
            after = np.searchsorted(others, rows, "right")[:, None] + steps
            nearest = np.hstack([before, after])
            inside = (nearest >= 0) & (nearest < len(others))
            values = np.where(inside, logs[others].take(nearest, mode="clip"), np.nan)
            excess[rows] = logs[rows] - np.nanmedian(values, axis=1)
    return excess


def rare_effects(series: CountSeries, columns: list[int]) -> Floats:
    """Return a rough coefficient for those of some columns that are rare, and 0 for the others."""
    moves = series.design[:, columns] - np.median(series.design[:, columns], axis=0)
    moves[:, (moves != 0).mean(axis=0) > _RARE] = 0.0
    if not moves.any():
        return np.zeros(len(columns))
    excess = log_excess(series, moves.any(axis=1))
    known = ~np.isnan(excess)
    return np.linalg.lstsq(moves[known], excess[known])[0]
