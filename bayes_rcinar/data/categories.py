"""Categorical covariates, as an indicator for each level after the first."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_rcinar.errors import DataError

# A column's name, with its levels as text.
type Levels = tuple[tuple[str, tuple[str, ...]], ...]

_MOST = 200


def _text(column: pd.Series) -> pd.Series:
    """Write the levels, so that 1 and 1.0 are the same one."""
    whole = column.astype(object).map(
        lambda v: int(v) if isinstance(v, float) and v.is_integer() else v
    )
    return whole.map(str).where(column.notna())


def levels_of(frame: pd.DataFrame, what: str) -> Levels:
    """Return the levels that occur in each column of categories or text, in their own order."""
    found = []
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
        found.append((str(name), levels))
    return tuple(found)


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
