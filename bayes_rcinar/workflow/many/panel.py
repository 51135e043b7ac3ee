"""Splitting a wide or long table into its series."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from bayes_rcinar.data.labels import TIMED, as_times
from bayes_rcinar.errors import DataError

_USUAL = {
    "by": ("series", "unique_id"),
    "time": ("date", "time", "t", "ds", "year", "month", "week", "day"),
    "column": ("count", "counts", "y"),
}


def split(frame: Any, by: Any, time: Any, column: Any) -> dict[Hashable, Any]:
    """Return each series by name, with its counts unchecked."""
    if isinstance(frame, pd.Series) and frame.index.nlevels > 1:
        frame = frame.to_frame("count")
    if isinstance(frame, Mapping):
        pairs = list(frame.items())
    elif isinstance(frame, pd.DataFrame):
        pairs = _pairs(frame, by, time, column)
    else:
        raise DataError(f"Pass a DataFrame or a dict of series, not {type(frame).__name__}.")
    if not pairs:
        raise DataError("The table holds no series.")
    # Seeds and files go by a name's text.
    name, times = Counter(str(name) for name, _ in pairs).most_common(1)[0]
    if times > 1:
        raise DataError(f"{times} series are called {name!r}. Give each its own name.")
    return dict(pairs)


def _chosen(frame: pd.DataFrame, given: Any, option: str, likely: list[Any]) -> Any:
    """Return the column that was given, the one with a usual name, or the one likely column."""
    if given is not None:
        if given not in frame.columns:
            raise DataError(f"There is no column {given!r} for {option}=.")
        return given
    found = [c for c in frame.columns if str(c).lower() in _USUAL[option]] or likely
    if len(found) > 1:
        raise DataError(f"Any of the columns {found[:10]} could be {option}=. Name one.")
    return found[0] if found else None


def _pairs(frame: pd.DataFrame, by: Any, time: Any, column: Any) -> list[tuple[Hashable, Any]]:
    if not frame.columns.is_unique:
        raise DataError(f"Two columns are called {frame.columns[frame.columns.duplicated()][0]!r}.")
    if frame.index.nlevels > 1 or (frame.index.name is not None and frame.index.name in (by, time)):
        frame = frame.reset_index()
    words = [c for c, dtype in frame.dtypes.items() if dtype.kind not in "iufb"]
    dated = [c for c in words if _is_dated(frame[c])]
    time = _chosen(frame, time, "time", dated)
    rows = frame if time is None else frame.set_index(time)
    if rows.empty:
        return []
    rows = rows.set_axis(_as_times(rows.index))
    # A column of words is a wide table's faulty series, unless it repeats a few names.
    names = [c for c in words if c != time and c not in dated and _is_names(frame[c])]
    by = _chosen(rows, by, "by", names)
    timed = time is not None or isinstance(rows.index, TIMED)
    if (
        timed
        and rows.index.dtype.kind not in "iufMm"
        and not isinstance(rows.index, pd.PeriodIndex)
    ):
        raise DataError(
            f"The times in {time!r}, such as {rows.index[0]!r}, are text that cannot be put in "
            "order. Convert them with pandas.to_datetime, or read the file with br.read_counts."
        )
    if by is None:
        if not rows.index.is_unique or column is not None:
            raise DataError("The table looks long, not wide. Name the column of its series in by=.")
        return list((rows.sort_index() if timed else rows).items())

    column = _chosen(
        rows, column, "column", [c for c in rows.columns if c != by and c not in words]
    )
    if column is None:
        raise DataError("No column holds numbers. Name that of the counts in column=.")
    if rows[by].hasnans:
        raise DataError(
            f"The row at position {rows[by].isna().argmax()} names no series in {by!r}."
        )
    groups = rows[column].groupby(rows[by].to_numpy(), sort=False)
    return [(name, y.sort_index() if timed else y.reset_index(drop=True)) for name, y in groups]


def _as_times(index: pd.Index) -> pd.Index:
    """Read the times of a table's rows, which repeat and may come in any order."""
    codes, distinct = pd.factorize(index, sort=index.dtype.kind in "iuf", use_na_sentinel=False)
    times = as_times(distinct.rename(index.name))
    return index if times.dtype == index.dtype else times.take(codes)


def _is_dated(column: pd.Series) -> bool:
    try:
        index = as_times(pd.Index(column.drop_duplicates()))
    except DataError:
        return False
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _is_names(column: pd.Series) -> bool:
    numeric = pd.to_numeric(column.astype(object), errors="coerce").notna().any()
    return not numeric and 1 < column.nunique() <= len(column) / 2
