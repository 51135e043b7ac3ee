"""A panel's covariates and exposure, from the forms in which users have them."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.categories import expanded
from bayes_rcinar.data.covariates import Regressors, with_columns
from bayes_rcinar.data.exposure import log_exposure
from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.index import future_index, label_text
from bayes_rcinar.data.labels import aligned
from bayes_rcinar.data.limits import MAX_HORIZON, check_cells
from bayes_rcinar.data.panel.counts import PanelCounts, names_of
from bayes_rcinar.data.panel.keys import arranged, checked_names
from bayes_rcinar.data.terms.columns import as_frame
from bayes_rcinar.errors import DataError


class Rows(NamedTuple):
    """Some columns, with each row's series and time. Without either, a row holds for all."""

    frame: pd.DataFrame
    names: pd.Index | None
    times: pd.Index | None


def _by_name(given: Mapping[Hashable, object], what: str, table: PanelCounts) -> Rows:
    if all(np.isscalar(value) or value is None for value in given.values()):
        return Rows(pd.DataFrame({what: list(given.values())}), names_of(given), None)
    frames = [pd.DataFrame(as_pandas(value)) for value in given.values()]
    frames = [
        f.set_axis([what], axis=1) if f.shape[1] == 1 and what == "exposure" else f for f in frames
    ]
    rows = pd.concat(frames)
    return Rows(rows, names_of(given).repeat(list(map(len, frames))), rows.index)


def rows_of(given: object, what: str, table: PanelCounts, source: object = None) -> Rows:
    """Tell which form some covariates have. They may be named columns of the counts' own frame."""
    keys = table.keys
    if wanted := checked_names(given, what, source):
        rows = arranged(source, keys)
        return Rows(rows.frame[wanted], rows.names, rows.frame.index)
    given = as_pandas(given)
    if isinstance(given, Mapping) and table.names.isin(list(given)).any():
        return _by_name(given, what, table)
    try:
        frame = pd.DataFrame(given)
    except ValueError as error:
        raise DataError(f"{what} must be a column or a table of numbers: {error}") from None
    if frame.index.nlevels == 2:
        series = int(frame.index.get_level_values(1).isin(table.names).all())
        levels = [frame.index.get_level_values(k) for k in (series, 1 - series)]
        return Rows(frame, names_of(levels[0]), levels[1])
    if keys.by is not None and set(keys.by) <= set(frame.columns):
        rows = arranged(frame, keys._replace(time=keys.time if keys.time in frame else None))
        columns = rows.frame.drop(columns=[keys.column], errors="ignore")
        return Rows(
            columns, rows.names, columns.index if rows.timed or columns.index.any() else None
        )
    if keys.time is not None and keys.time in frame.columns:
        frame = frame.set_index(keys.time)
    if what == "exposure" and frame.shape[1] > 1:
        return _by_name(dict(frame.items()), what, table)
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    if (
        not numbered
        and table.names.isin(frame.index).any()
        and not table.index.isin(frame.index).any()
    ):
        return Rows(frame, names_of(frame.index), None)
    return Rows(frame, None, frame.index)


def regressors_of(given: Mapping[str, Rows]) -> Regressors:
    """Name the columns that some covariates make."""
    return with_columns(Regressors(), {what: rows.frame for what, rows in given.items()})


def _numbers(frame: pd.DataFrame, what: str, regressors: Regressors) -> Floats:
    """Return the log exposure, or the covariates in their fitted order."""
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    frame = as_frame(frame, what)
    if what == "exog":
        frame = expanded(frame, dict(regressors.levels))
        # Columns without names are told apart by place alone, so one too many is a mistake.
        too_many = numbered and frame.shape[1] > len(regressors.exog)
        if too_many or not set(regressors.exog) <= set(frame.columns):
            raise DataError(
                f"exog has the columns {list(frame)}, but needs {list(regressors.exog)}."
            )
        frame = frame[list(regressors.exog)]
    elif frame.shape[1] > 1:
        raise DataError(f"exposure must be one column, not {list(frame.columns)}.")
    for name, column in frame.items():
        if column.infer_objects().dtype.kind not in "iufb":
            raise DataError(f"The column {name!r} of {what} is not numeric.")
    values = frame.to_numpy(float, na_value=np.nan)
    return log_exposure(values) if what == "exposure" else values


def _places(times: pd.Index, what: str, index: pd.Index, start: int) -> np.ndarray:
    """Return each row's place in an index. Rows without labels follow on from a start."""
    if times.dtype.kind in "iu" and index.dtype.kind not in "iuf" and times.min() == 0:
        return start + times.to_numpy()
    codes, distinct = pd.factorize(times, sort=times.dtype.kind in "iuf", use_na_sentinel=False)
    if start and distinct.equals(pd.RangeIndex(len(distinct))) and len(distinct) < start:
        return start + codes
    places = index.get_indexer(aligned(distinct, index))
    if (places < 0).all():
        raise DataError(
            f"The rows of {what}, such as {label_text(times[0])}, are neither times of the panel "
            "nor names of its series."
        )
    return places[codes]


def with_covariates(table: PanelCounts, given: Mapping[str, Rows], start: int = 0) -> PanelCounts:
    """Write covariates into a table, over any that it has. They may run on into the future."""
    regressors, length, old = table.regressors, len(table.index), table.columns
    for what in given:
        if not getattr(regressors, what):
            raise DataError(f"The panel was fitted without {what}, so it cannot use any.")
    if not regressors.from_user:
        return table
    timed = {what: rows.times for what, rows in given.items() if rows.times is not None}
    reach = min(max([1, *(times.nunique() for times in timed.values())]), MAX_HORIZON)
    index = table.index.append(future_index(table.index, reach))
    places = {what: _places(times, what, index, start) for what, times in timed.items()}
    length = max(
        length, 0 if old is None else old.shape[1], *(p.max() + 1 for p in places.values())
    )
    by_series = any(rows.names is not None for rows in given.values()) or (
        old is not None and len(old) > 1
    )
    shape = (len(table) if by_series else 1, length, 1 + len(regressors.exog))
    check_cells(int(np.prod(shape)), "The panel's covariates", "Use fewer, or split the panel.")
    columns = np.full(shape, np.nan)
    columns[..., 0] = np.nan if regressors.exposure else 0.0
    if old is not None:
        columns[: len(old) if len(old) > 1 else None] = table.padded(old, length)
    for what, rows in given.items():
        values = _numbers(rows.frame, what, regressors)
        block = columns[..., 1:] if what == "exog" else columns[..., :1]
        series = (
            np.zeros(len(values), int)
            if rows.names is None
            else table.names.get_indexer(rows.names)
        )
        times = places.get(what, np.zeros(len(values), int))
        kept = (series >= 0) & (times >= 0)
        if pd.Index(series[kept] * length + times[kept]).has_duplicates:
            raise DataError(f"{what} has two rows for one series and time.")
        at = slice(None) if rows.names is None else series[kept]
        if rows.times is None:
            block[at] = values[kept][:, None]
        else:
            # As with the counts, a missing value changes nothing.
            new = values[kept]
            block[at, times[kept]] = np.where(np.isnan(new), block[at, times[kept]], new)
    steady = [what for what in dict.fromkeys([*table.steady, *given]) if what not in timed]
    return replace(table, columns=columns, steady=steady)
