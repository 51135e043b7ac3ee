"""Forecast origins, and refitting on the counts before them."""

import numbers
from collections.abc import Sequence

import pandas as pd

from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError, warn


def first_origin(series: CountSeries, start: object) -> int:
    """Return the position of the first count to predict, from a user's position or date.

    Positions count from the user's first time, even if its count was missing and left out.
    """
    trimmed = series.phase
    if start is None:
        return int(series.seen[len(series.seen) // 2])
    if isinstance(start, numbers.Integral) and not isinstance(start, bool):
        at = int(start) + (len(series) if int(start) < 0 else -trimmed)
    elif isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex):
        try:
            at = -1 if isinstance(start, numbers.Real) else int(series.index.slice_locs(start)[0])
        except (TypeError, ValueError, KeyError):
            at = -1
    else:
        at = -1
    if not 2 < at <= series.seen[-1]:
        first, last = (label_text(series.index[k]) for k in (0, -1))
        raise DataError(
            f"start must be a whole position or a date, with counts to fit before it and to "
            f"predict from it on, not {start!r}. The series has {len(series) + trimmed} times, "
            f"from {first} to {last}."
        )
    return at


def too_early(series: CountSeries, origin: int, error: DataError) -> DataError:
    """Explain that the counts before an origin cannot be fitted."""
    return DataError(
        f"The counts before {label_text(series.index[origin])} cannot be fitted. {error} "
        "A later start may help."
    )


def warn_of_refits(converged: Sequence[bool], name: object) -> None:
    """Give one warning for all the refits that did not converge."""
    if failed := len(converged) - sum(converged):
        message = f"{failed} of the {len(converged)} refits of {name} may not have converged."
        warn(message, depth=2)
