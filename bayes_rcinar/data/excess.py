"""How far each count lies from its like, before any model is fitted."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spans import Span, local_times

# A count is compared with so many others on each side.
_REACH = 3


def log_excess(series: CountSeries, special: NDArray[np.bool_] | None = None) -> Floats:
    """Return the log of each dated count over the median of the nearest ones, or NaN.

    Counts of a day or less are compared with those at the same time of other weeks. Special times
    serve in no comparison, unless they are most of the series.
    """
    times, known = local_times(series.index), is_seen(series.values) & exposed_rows(series.design)
    logs = np.log(np.maximum(series.values, 0) + 0.5) - series.design[:, :1].sum(axis=1)
    usable = known if special is None or special.mean() > 0.5 else known & ~special
    places = (times.day_of_week * 24 + times.hour) * 60 + times.minute
    alike = pd.Series(logs).groupby(places.to_numpy() * (Span.of(series.index).days == 1))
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
