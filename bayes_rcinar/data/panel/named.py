"""Covariates that are columns of the counts' own table."""

from collections.abc import Hashable, Mapping

import pandas as pd

from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.panel.keys import Keys, arranged, keys_of, split
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError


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
