"""Categorical covariates, as an indicator for each level after the first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.errors import DataError

# A column's name, with its levels as text.
type Levels = tuple[tuple[str, tuple[str, ...]], ...]

_MOST = 200


def level_text(value: object) -> str:
    """Write a level, so that 1 and 1.0 are the same one."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _text(column: pd.Series) -> pd.Series:
    return column.astype(object).map(level_text).where(column.notna())


def levels_of(frame: pd.DataFrame, what: str) -> Levels:
    """Return the levels that occur in each column of categories or text, in their own order."""
    by_column = []
    for name, column in frame.items():
        categorical, known = isinstance(column.dtype, pd.CategoricalDtype), column.dropna()
        if not categorical and pd.api.types.infer_dtype(known) != "string":
            continue
        if not categorical and pd.to_numeric(known, errors="coerce").notna().mean() > 0.5:
            raise DataError(
                f"The column {name!r} of {what} holds numbers as text. Convert it with "
                "pandas.to_numeric, or with astype('category') if they are labels."
            )
        levels = tuple(_text(known.drop_duplicates().sort_values()))
        if not 1 < len(levels) <= _MOST:
            raise DataError(
                f"The column {name!r} of {what} needs 2 to {_MOST} levels, but has {len(levels):,}."
            )
        by_column.append((str(name), levels))
    return tuple(by_column)


def doubt_about_first(levels: tuple[str, ...], codes: NDArray[np.intp]) -> str | None:
    """Say why a column's first level may not be its ordinary state, given the level at each time.

    An order that is not the alphabet's was chosen by the user, as is that of numbers.
    """
    are_numbers = pd.to_numeric(pd.Series(levels), errors="coerce").notna().all()
    if are_numbers or list(levels) != sorted(levels):
        return None
    sizes = np.bincount(codes, minlength=len(levels))
    rival = 1 + int(sizes[1:].argmax())
    if sizes[rival] > sizes[0] or 2 * sizes[rival] >= len(codes):
        return f"{levels[rival]!r} is at least as common"
    if codes[0] not in codes[np.argmax(codes == 0) :]:
        return f"it starts only after {levels[codes[0]]!r} has ended"
    return None


def baseline_notes(levels: Levels) -> list[str]:
    """Name the level against which each column's coefficients are measured."""
    return [
        f"The coefficients of {name!r} are measured against its level {labels[0]!r}."
        for name, labels in levels
    ]


def expanded(frame: pd.DataFrame, levels: Mapping[str, tuple[str, ...]]) -> pd.DataFrame:
    """Put indicators in place of the categorical columns. A new level makes them infinite."""
    if not levels.keys() & set(frame.columns):
        return frame
    columns = []
    for name, column in frame.items():
        if name not in levels:
            columns.append(column.reset_index(drop=True))
            continue
        text = _text(column).reset_index(drop=True)
        odd = np.where(text.isna(), np.nan, np.where(text.isin(levels[name]), 0.0, np.inf))
        columns += [((text == level) + odd).rename(f"{name}={level}") for level in levels[name][1:]]
    return pd.concat(columns, axis=1).set_axis(frame.index)
