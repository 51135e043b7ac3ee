"""Forecast origins, and refitting on the counts before them."""

import bisect
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError, quietly, warn
from bayes_rcinar.progress import each_of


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


def fittable_origin(
    series: CountSeries, start: object, last: int, check: Callable[[int], object]
) -> int:
    """Return the first origin, up to a last one, before which the counts pass a check.

    The default origin moves on until they do, as past a late step in a covariate. A user's own
    start is never moved: its error names the first that works.
    """

    def fault(origin: int) -> DataError | None:
        try:
            with quietly():
                check(origin)
        except DataError as error:
            return error
        return None

    wanted = first_origin(series, start)
    if (error := fault(wanted)) is None:
        return wanted
    if last <= wanted or fault(last):
        raise DataError(f"{unfitted(series, wanted, error)} No later start works either.")
    origin = bisect.bisect_left(range(last), True, wanted + 1, key=lambda at: not fault(at))
    if start is None:
        return origin
    position, label = str(origin + series.phase), label_text(series.index[origin])
    place = position if label == position else f"{position} ({label})"
    raise DataError(f"{unfitted(series, wanted, error)} The first that works is start={place}.")


def unfitted(series: CountSeries, origin: int, error: DataError) -> DataError:
    """Explain that the counts before an origin cannot be fitted."""
    time = label_text(series.index[origin])
    return DataError(f"The counts before {time} cannot be fitted. {error}")


def roll[T](
    series: CountSeries,
    blocks: Sequence[Ints],
    fit: Callable[[int], Any],
    score: Callable[[Any, Ints], T],
    name: str,
    progressbar: bool,
) -> list[T]:
    """For each block of times, fit the counts before it and score the result on it."""
    scores, converged = [], []
    with each_of(blocks, "Forecasting", progressbar) as each:
        for block in each:
            try:
                with quietly():
                    result = fit(int(block[0]))
            except DataError as error:
                raise unfitted(series, block[0], error) from None
            converged.append(result is None or result.converged)
            scores.append(score(result, block))
    warn_of_refits(converged, name)
    return scores


def warn_of_refits(converged: Sequence[bool], name: str) -> None:
    """Give one warning for all the refits that did not converge."""
    if failed := len(converged) - sum(converged):
        message = f"{failed} of the {len(converged)} refits of {name} may not have converged."
        warn(message, depth=3)
