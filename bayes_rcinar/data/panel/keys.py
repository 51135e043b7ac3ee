"""Splitting a wide or long table into its series, and any covariates that it holds."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import pandas as pd

from bayes_rcinar.data.dates import unit_named
from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.labels import TIMED, as_times
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError

_USUAL = {
    "by": ("series", "unique_id"),
    "time": ("date", "time", "t", "ds", "year", "month", "week", "day"),
    "column": ("count", "counts", "y"),
}


class Keys(NamedTuple):
    """The columns of a table's series, times and counts. A wide table has at most its times."""

    by: tuple[Hashable, ...] | None = None
    time: Hashable = None
    column: Hashable = None

    @classmethod
    def given(cls, by: object, time: Hashable, column: Hashable) -> "Keys":
        """Take a user's arguments, in which ``by`` may be a list."""
        return cls(
            None if by is None else tuple(by) if isinstance(by, list) else (by,), time, column
        )

    def of(self, frame: object) -> "Keys":
        """Return the keys of another table, which are these as far as it has such columns."""
        if not isinstance(frame := _flat(frame, self), pd.DataFrame):
            return Keys()
        by = self.by if self.by and set(self.by) <= set(frame.columns) else None
        time, column = (name if name in frame.columns else None for name in self[1:])
        return keys_of(frame, Keys(by, time, by and column))


class Arranged(NamedTuple):
    """A table's rows by time, or else by their place in their series; and each one's series."""

    frame: pd.DataFrame
    names: pd.Index | None
    timed: bool


def _flat(frame: object, keys: Keys) -> object:
    """Return a pandas table whose keys are columns, or anything else as it is."""
    frame = as_pandas(frame)
    if isinstance(frame, pd.Series) and frame.index.nlevels > 1:
        frame = frame.to_frame("count")
    if not isinstance(frame, pd.DataFrame):
        return frame
    if not frame.columns.is_unique:
        raise DataError(f"Two columns are called {frame.columns[frame.columns.duplicated()][0]!r}.")
    named = frame.index.name is not None and frame.index.name in (*(keys.by or ()), keys.time)
    return frame.reset_index() if frame.index.nlevels > 1 or named else frame


def _chosen(frame: pd.DataFrame, given: Hashable, option: str, likely: list[Hashable]) -> Hashable:
    """Return the column that was given, the one with a usual name, or the one likely column."""
    if given is not None:
        if given not in frame.columns:
            raise DataError(f"There is no column {given!r} for {option}=.")
        return given
    columns = [c for c in frame.columns if str(c).lower() in _USUAL[option]] or likely
    if len(columns) > 1:
        several = ", or list them all" * (option == "by")
        raise DataError(f"Any of the columns {columns[:10]} could be {option}=. Name one{several}.")
    return columns[0] if columns else None


def keys_of(frame: object, keys: Keys) -> Keys:
    """Find those of a table's keys that were not given."""
    if not isinstance(frame := _flat(frame, keys), pd.DataFrame):
        return keys
    words = [c for c, dtype in frame.dtypes.items() if dtype.kind not in "iufb"]
    dated = [c for c in words if c not in (keys.by or ()) and _is_dated(frame[c])]
    time = _chosen(frame, keys.time, "time", dated)
    rows = frame if time is None else frame.drop(columns=[time])
    # A column of words is a wide table's faulty series, unless it repeats a few names.
    names = [
        c for c in words if c != time and c not in dated and not keys.by and _is_names(frame[c])
    ]
    by = tuple(_chosen(rows, key, "by", names) for key in keys.by or [None])
    if by == (None,):
        return Keys(None, _numbered(frame) if time is None else time, keys.column)
    column = _chosen(rows, keys.column, "column", [c for c in rows if c not in (*by, *words)])
    if column is None and len(rows):
        raise DataError("No column holds numbers. Name that of the counts in column=.")
    return Keys(by, time, column)


def arranged(frame: object, keys: Keys) -> Arranged:
    """Label a table's rows, once its keys are known."""
    rows = pd.DataFrame(_flat(frame, keys))
    rows = rows if keys.time is None else rows.set_index(keys.time)
    rows = rows.set_axis(_as_times(rows.index))
    timed = keys.time is not None or isinstance(rows.index, TIMED)
    if (
        timed
        and rows.index.dtype.kind not in "iufMm"
        and not isinstance(rows.index, pd.PeriodIndex)
    ):
        raise DataError(
            f"The times in {keys.time!r}, such as {rows.index[0]!r}, are text that cannot be put "
            "in order. Convert them with pandas.to_datetime, or read the file with br.read_counts."
        )
    if keys.by is None:
        return Arranged(rows, None, timed)
    for key in keys.by:
        if rows[key].hasnans:
            raise DataError(
                f"The row at position {rows[key].isna().argmax()} names no series in {key!r}."
            )
    if len(keys.by) > 1:
        names = pd.MultiIndex.from_frame(rows[list(keys.by)]).to_flat_index()
    else:
        names = pd.Index(rows[keys.by[0]].to_numpy(), tupleize_cols=False)
    if not timed:
        rows = rows.set_axis(rows.groupby(pd.factorize(names)[0]).cumcount().to_numpy())
    return Arranged(rows.drop(columns=list(keys.by)), names, timed)


def _pairs(frame: pd.DataFrame, keys: Keys) -> list[tuple[Hashable, pd.Series]]:
    rows, names, timed = arranged(frame, keys)
    if names is None:
        if not rows.index.is_unique or keys.column is not None:
            raise DataError("The table looks long, not wide. Name the column of its series in by=.")
        return list((rows.sort_index() if timed else rows).items())
    codes, distinct = pd.factorize(names)
    groups = rows[keys.column].groupby(codes)
    return [(distinct[k], y.sort_index() if timed else y.reset_index(drop=True)) for k, y in groups]


def split(frame: object, keys: Keys) -> dict[Hashable, Counts | DataError]:
    """Return each series by name, with its counts unchecked."""
    frame = _flat(frame, keys)
    if isinstance(frame, Mapping):
        pairs = list(frame.items())
    elif isinstance(frame, pd.DataFrame):
        pairs = _pairs(frame, keys_of(frame, keys)) if len(frame) else []
    else:
        raise DataError(f"Pass a DataFrame or a dict of series, not {type(frame).__name__}.")
    if not pairs:
        raise DataError("The table holds no series.")
    # Seeds and files go by a name's text.
    name, times = Counter(str(name) for name, _ in pairs).most_common(1)[0]
    if times > 1:
        raise DataError(f"{times} series are called {name!r}. Give each its own name.")
    return dict(pairs)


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


def _numbered(wide: pd.DataFrame) -> Hashable:
    """Return the first column that counts up by one, under a name that the reader has for times."""
    if len(wide) > 3 and not isinstance(wide.index, TIMED):
        for name in filter(unit_named, wide.select_dtypes("number")):
            if (wide[name].diff().iloc[1:] == 1).all():
                return name
    return None


def _is_names(column: pd.Series) -> bool:
    numeric = pd.to_numeric(column.astype(object), errors="coerce").notna().any()
    return not numeric and 1 < column.nunique() <= len(column) / 2


def named_columns(given: object) -> list[str]:
    """Return the names of columns, if that is what a user gave."""
    listed = [given] if isinstance(given, str) else given if isinstance(given, list | tuple) else []
    return list(listed) if all(isinstance(name, str) for name in listed) else []


def without_named(frame: object, given: Mapping[str, object]) -> object:
    """Take the columns of the covariates out of a frame, so that none is taken for a series."""
    frame = as_pandas(frame)
    named = [name for columns in given.values() for name in named_columns(columns)]
    return frame.drop(columns=named, errors="ignore") if isinstance(frame, pd.DataFrame) else frame


def checked_names(given: object, what: str, frame: object) -> list[str]:
    """Return any names of columns that a user gave, once the table is seen to have them."""
    names, frame = named_columns(given), as_pandas(frame)
    if names and not (isinstance(frame, pd.DataFrame) and set(names) <= set(frame.columns)):
        raise DataError(f"{what}={given!r} names columns that the table of counts lacks.")
    return names


def split_with_named(
    frame: object, keys: Keys, given: Mapping[str, object], horizon: int, later: bool = False
) -> tuple[dict[Hashable, Counts | DataError], dict[str, dict[Hashable, pd.DataFrame]]]:
    """Return each series, and any named covariates by argument and series.

    With those, a series ends at its last count. The keys of a later frame need not all be in it.
    """
    columns = {what: checked_names(given[what], what, frame) for what in given}
    columns = {what: names for what, names in columns.items() if names}
    counts = without_named(frame, given) if columns else frame
    keys = keys.of(counts) if later else keys
    if not columns:
        return split(counts, keys), {}
    keys = keys_of(counts, keys)
    series, (rows, names, timed) = split(counts, keys), arranged(frame, keys)
    tables = dict.fromkeys(series, rows)
    if names is not None:
        codes, distinct = pd.factorize(names)
        tables = {distinct[code]: table for code, table in rows.groupby(codes)}
    for name, y in series.items():
        y = pd.Series(y)
        last = y.reset_index(drop=True).last_valid_index()
        series[name] = y if last is None else y.iloc[: last + 1]
        if timed:
            tables[name] = tables[name].sort_index()
        elif tables[name].index.equals(pd.RangeIndex(len(y))):
            # As many bare rows as the horizon has steps would pass for the future's.
            tables[name] = tables[name].reindex(range(len(y) + horizon))
    return series, {
        what: {name: table[wanted] for name, table in tables.items()}
        for what, wanted in columns.items()
    }
