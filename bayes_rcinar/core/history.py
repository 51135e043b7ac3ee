"""Joining new or revised counts to those that a result has seen."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.prepared import Given, prepared
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.bounds import BOUNDS, with_bounds
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.index import future_index, label_text, regular_index
from bayes_rcinar.data.labels import TIMED, aligned
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.repeats import Agreement, has_default_index
from bayes_rcinar.data.series import (
    MISSING,
    Counts,
    CountSeries,
    as_column,
    as_counts,
    consecutive,
    grid_of,
    own_times,
    whole_counts,
)
from bayes_rcinar.errors import DataError

# A list is the whole series again if it repeats this share of the positive counts, and so many.
_MOSTLY, _FEWEST_TELLING = 0.8, 5


def has_labels(y: Counts, past: CountSeries) -> bool:
    """Tell whether counts bear labels that may say where they lie among the past ones."""
    column = as_column(y)
    if not column.index.equals(pd.RangeIndex(len(column))):
        return True
    if not isinstance(y, pd.Series | pd.DataFrame) or past.index.dtype.kind not in "iu":
        return False
    numbered = past.index.equals(pd.RangeIndex(past.phase, past.phase + len(past)))
    return numbered or _agreement_by_label(column, past).is_plain


def _agreement_by_label(column: pd.Series, past: CountSeries) -> Agreement:
    given = pd.Series(whole_counts(column)).reindex(past.index, fill_value=MISSING)
    return Agreement.of(given.to_numpy(), past.values)


def _check_default_labels(column: pd.Series, past: CountSeries) -> None:
    """Refuse the labels 0, 1, ... unless the counts bear them out."""
    agreement, after = _agreement_by_label(column, past), past.index[-1] + 1
    if not agreement.vouches_for_labels(spans_all=len(column) >= after):
        raise DataError(
            f"These {len(column):,} counts are labelled from 0, so they may be new or may replace "
            f"the first ones. To append them, pass a list, or label them from {after}. To replace "
            f"counts, label them explicitly, as in y.set_axis(list(y.index)), or pass the whole "
            "series."
        )


def _is_whole_again(values: Ints, past: CountSeries) -> bool:
    """Tell whether counts without labels start with the past ones, or refuse if it is in doubt."""
    again, telling = values[: len(past)], past.values > 0
    if len(again) < len(past):
        return False
    kept = np.sum(telling & (again == past.values))
    if np.array_equal(again, past.values) or kept > _MOSTLY * telling.sum() >= _FEWEST_TELLING:
        return True
    if (agreement := Agreement.of(again, past.values)).is_suggestive:
        raise DataError(
            f"These {len(values):,} counts may be new, or the whole series with revisions: "
            f"{agreement.equal:,} of the first {len(past):,} are the same as before. Pass a pandas "
            f"Series whose index gives their times. The whole series starts at "
            f"{label_text(past.index[0])}, and new counts at "
            f"{label_text(future_index(past.index, 1)[0])}."
        )
    return False


def labelled(y: Counts, past: CountSeries) -> pd.Series:
    """Return checked counts, NaN if missing, at their times.

    Counts without labels follow the past ones, unless they are plainly the whole series again.
    """
    column = as_column(y)
    values = whole_counts(column)
    if has_labels(y, past):
        if has_default_index(column):
            _check_default_labels(column, past)
        times = own_times(column, past.index)
        times = aligned(times, past.index) if isinstance(times, pd.DatetimeIndex) else times
    else:
        start = len(past) + past.phase <= len(values) and past.phase
        whole = _is_whole_again(values[start:], past)
        values = values[start:] if whole else values
        times = future_index(past.index, len(values) - whole * len(past) + 1)[:-1]
        times = past.index.append(times) if whole else times
    kinds = [
        type(index) if isinstance(index, TIMED) else index.dtype.kind in "iuf"
        for index in (times, past.index)
    ]
    zones = [getattr(index, "tz", None) is None for index in (times, past.index)]
    if (kinds[0] != kinds[1] or zones[0] != zones[1]) and has_labels(y, past):
        raise DataError(
            f"The new counts' labels, such as {label_text(times[0])}, are not of the kind that the "
            f"result has, such as {label_text(past.index[-1])}. To append them, pass a list."
        )
    if not times.is_unique:
        raise DataError(f"The time {label_text(times[times.duplicated()][0])} stands twice.")
    return pd.Series(np.where(is_seen(values), values, np.nan), times)


def _is_consecutive(index: pd.Index) -> bool:
    try:
        return len(regular_index(index)) != len(index)
    except DataError:
        return True


def _covariates(
    process: Process, past: CountSeries, index: pd.Index, labels: pd.Index, given: Given
) -> Given:
    """Return the covariates of all the times: the past's own, and then the user's."""
    regressors = process.regressors
    design = pd.DataFrame(past.design, past.index).reindex(index)
    later, errors = index[~index.isin(past.index)], []
    supplied = any(given.get(what) is not None for what in ("exog", "exposure", "exog_phi"))
    # They may cover everything, the counts that were passed, or only the times that are new.
    for times in (
        (index, labels, later, labels[labels.isin(later)]) if supplied or len(later) else ()
    ):
        try:
            rows = regressors.design(given, times, times, 0)
        except DataError as error:
            errors.append(error)
            continue
        if regressors.from_user:
            design = pd.DataFrame(rows, times).reindex(index).fillna(design)
        errors = []
        break
    if errors:
        raise errors[1]
    return user_tables(regressors, design)


def user_tables(regressors: Regressors, design: pd.DataFrame) -> Given:
    """Return the covariates and exposure that would give a labelled design."""
    tables = {
        what: design[columns].set_axis([regressors.names[c] for c in columns], axis=1)
        for what, columns in regressors.user_columns.items()
    }
    return Given(
        exog=tables.get("exog"),
        exog_phi=tables.get("exog_phi"),
        exposure=np.exp(tables["exposure"]) if regressors.exposure else None,
    )


def _with_later_bounds(
    values: Ints, index: pd.Index, y: Counts, times: pd.Index, given: Given
) -> Ints:
    """Put the bounds of some new counts, which lie at some of the times, on all the counts."""
    column, places = as_column(y), index.get_indexer(times)
    later = np.where(places >= 0, values[places], MISSING)
    if BOUNDS in column.attrs:
        own = own_times(column, index)[-len(times) :]
        later = with_bounds(later, own, own, column.attrs[BOUNDS])
    later = with_bounds(later, times, times, given.get("bounds"))
    values[places[places >= 0]] = later[places >= 0]
    return values


def join(
    process: Process, past: CountSeries, y: Counts, given: Given
) -> tuple[CountSeries, pd.Index]:
    """Return the past with some counts put in at their times, and those times.

    Counts from before the past's first time are left out, and a missing one changes nothing.
    """
    new, old = labelled(y, past), past.to_pandas().astype(float)
    ordered = (past.index.is_monotonic_increasing and past.index.dtype.kind != "O") or isinstance(
        past.index, TIMED
    )
    counts = (
        pd.concat([old, new[~new.index.isin(old.index)]])
        .rename(past.name)
        .rename_axis(past.index.names)
    )
    counts.loc[new.dropna().index] = new.dropna().to_numpy()
    if ordered:
        counts = counts.sort_index().loc[past.index[0] :]
    marked = as_column(y).attrs.get("consecutive") or not ordered or _is_consecutive(past.index)
    index = grid_of(counts.index, bool(marked), past.index)
    if ordered and not marked and len(past) > 1 and not index[: len(past)].equals(past.index):
        raise DataError("The new counts' times are not on the grid of the series.")
    whole = counts.reindex(index)
    codes = pd.Series(past.values, past.index).reindex(index, fill_value=MISSING).to_numpy()
    codes = np.where(whole.isna(), codes, whole.fillna(0)).astype(np.int64)
    codes = _with_later_bounds(codes, index, y, new.index, given)
    whole = consecutive(as_counts(codes, index, past.name))
    merged = _covariates(process, past, index, new.index, given)
    series = prepared(process, whole, merged | {"missing": "drop" if past.drop else "exact"}, past)
    if past.states is not None or given.get("environment") is not None:
        states = pd.Series(MISSING if past.states is None else past.states, past.index).reindex(
            index, fill_value=MISSING
        )
        if given.get("environment") is not None:
            passed = pd.Series(process.given_states(given["environment"], new.index), new.index)
            states = passed.reindex(index).fillna(states)
        series = replace(
            series, states=states.to_numpy(np.int64, copy=True)[-len(series) :], rule=past.rule
        )
    return series, new.index
