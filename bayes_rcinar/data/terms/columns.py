"""A user's covariates and exposure, checked and lined up with the counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.data.categories import Levels, expanded
from bayes_rcinar.data.exposure import log_exposure
from bayes_rcinar.data.frames import as_pandas, is_foreign
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.labels import TIMED, aligned
from bayes_rcinar.data.terms.base import Term, Times
from bayes_rcinar.errors import DataError


@dataclass(frozen=True)
class Covariates(Term):
    """A user's columns, with indicators in place of those that have levels."""

    levels: Levels = ()

    scaled = True

    def columns(self, times: Times, given: Mapping[str, Any]) -> NDArray[np.float64]:
        return _line_up(given[self.key], self.key, self.names, times, self.levels)


class Exposure(Term):
    """The log of a user's exposure, or 0 without one. Its coefficient is 1."""

    def columns(self, times: Times, given: Mapping[str, Any]) -> NDArray[np.float64]:
        if given.get(self.key) is None:
            return super().columns(times, given)
        exposure = _line_up(given[self.key], self.key, (), times)
        if (exposure < 0).any():
            at = int(np.argmax(exposure < 0))
            time = label_text(times.index[at])
            raise DataError(f"The exposure at {time} is negative: {exposure[at, 0]:g}.")
        return log_exposure(exposure)


def as_frame(columns: object, what: str) -> pd.DataFrame:
    """Return a user's columns as a table. Those without names become x1, x2, ..."""
    try:
        frame = pd.DataFrame(as_pandas(columns))
    except ValueError as error:
        raise DataError(f"{what} must be a column or a table of numbers: {error}") from None
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    return frame.set_axis([f"x{c + 1}" if numbered else str(c) for c in frame.columns], axis=1)


def _without_extras(frame: pd.DataFrame, names: tuple[str, ...], times: pd.Index) -> pd.DataFrame:
    """Keep the columns that were fitted. Among the others, one of dates labels bare rows."""
    extras = frame.drop(columns=list(names))
    dates = [c for c in extras if c == str(times.name) or extras[c].dtype.kind == "M"]
    if len(dates) == 1 and isinstance(times, TIMED) and isinstance(frame.index, pd.RangeIndex):
        frame = frame.set_index(dates[0])
    return frame[list(names)]


def _line_up(
    columns: object, what: str, names: tuple[str, ...], times: Times, levels: Levels = ()
) -> NDArray[np.float64]:
    """Return some of a user's columns at some times. Without names, there must be just one."""
    frame = expanded(as_frame(columns, what), dict(levels))
    names = names or tuple(frame.columns[:1])
    unnamed = [f"x{c + 1}" for c in range(len(names))]
    # Where the fit's columns had no names, a table from outside pandas can only go by place.
    by_place = list(names) == unnamed and is_foreign(columns) and frame.shape[1] == len(names)
    # Columns without names are told apart by place alone, so one too many is a mistake.
    may_have_extras = what != "exposure" and list(names) != unnamed and frame.columns.is_unique
    labelled = not is_foreign(columns) and (hasattr(columns, "columns") or hasattr(columns, "name"))
    if set(frame.columns) == set(names):
        frame = frame[list(names)]
    elif may_have_extras and set(names) < set(frame.columns):
        frame = _without_extras(frame, names, times.given)
        labelled |= not isinstance(frame.index, pd.RangeIndex)
    elif list(frame.columns) != unnamed and not by_place:
        raise DataError(f"{what} has the columns {list(frame.columns)}, but needs {list(names)}.")
    for name, column in frame.items():
        if column.infer_objects().dtype.kind not in "iufb":
            raise DataError(
                f"The column {name!r} of {what} is not numeric, and was not fitted as categories."
            )
    values = _rows_at(frame, what, times, labelled=labelled)
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        time, name = label_text(times.index[row]), names[column].partition("=")[0]
        if known := dict(levels).get(name):
            raise DataError(
                f"The column {name!r} of {what} has a new level at {time}. The model knows "
                f"{', '.join(known)}."
            )
        raise DataError(f"The column {names[column]!r} of {what} is infinite at {time}.")
    return values


def _rows_at(
    frame: pd.DataFrame, what: str, times: Times, *, labelled: bool
) -> NDArray[np.float64]:
    """Match a table's rows to the times, by label or by place. Times without one get NaN."""
    index, given = times.index, times.given
    numbered = given.equals(pd.RangeIndex(len(given)))
    labels = frame.index if numbered else aligned(frame.index, given)
    unlabelled = labels.equals(pd.RangeIndex(len(labels))) or (
        numbered and labels.dtype != given.dtype
    )
    if labels.equals(given) or (unlabelled and len(labels) == len(given)):
        values = frame.to_numpy(float, na_value=np.nan)
        if len(given) < len(index):
            values = pd.DataFrame(values, given).reindex(index).to_numpy()
    elif labelled and labels.is_unique and given.isin(labels).all():
        values = frame.set_axis(labels).reindex(index).to_numpy(float, na_value=np.nan)
    elif unlabelled:
        raise DataError(f"{what} has {len(labels)} rows, but there are {len(given)} times.")
    else:
        absent = given[~given.isin(labels)]
        cause = f"has no row for {label_text(absent[0])}" if len(absent) else "has a time twice"
        raise DataError(f"The rows of {what} are misaligned with the counts: it {cause}.")
    return values
