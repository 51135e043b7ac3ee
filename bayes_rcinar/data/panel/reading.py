"""From a user's frames to a `PanelCounts`."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from bayes_rcinar.data.bounds import BOUNDS, SIDES, is_for_all
from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.index import future_index, label_text
from bayes_rcinar.data.observed import MISSING
from bayes_rcinar.data.panel.counts import PanelCounts, none_usable
from bayes_rcinar.data.panel.covariates import regressors_of, rows_of, with_covariates
from bayes_rcinar.data.panel.grid import merge, put_on_grid
from bayes_rcinar.data.panel.keys import Keys, keys_of, named_columns, split, without_named
from bayes_rcinar.data.repeats import Agreement, has_default_index
from bayes_rcinar.errors import DataError


def _covariates(given: Mapping[str, object]) -> dict[str, object]:
    """Return those that a user gave, once a panel is seen to take them."""
    given = {what: value for what, value in given.items() if value is not None and what != BOUNDS}
    if others := given.keys() - {"exog", "exposure"}:
        raise DataError(f"A panel takes exog and exposure, but no {min(others)}.")
    return given


def _bounds(bounds: object, names: Iterable[Hashable], keys: Keys) -> Mapping[Hashable, object]:
    """Return a user's bounds by series. They may be a long table, or the same for all."""
    if bounds is None or (isinstance(bounds, Mapping) and not is_for_all(bounds)):
        return bounds or {}
    table = as_pandas(bounds)
    if not isinstance(table, pd.DataFrame) or (table.index.nlevels == 1 and {*table} <= {*SIDES}):
        return dict.fromkeys(names, table)
    if not (sides := [side for side in SIDES if side in table]):
        raise DataError(f"bounds needs the column 'lower' or 'upper', but has {list(table)}.")
    long = {side: table.drop(columns=sides).assign(count=table[side]) for side in sides}
    keys = keys.of(long[sides[0]])._replace(column="count")
    each = {side: split(rows, keys) for side, rows in long.items()}
    return {
        name: pd.DataFrame({side: each[side][name] for side in sides}) for name in each[sides[0]]
    }


def read_panel(frame: object, keys: Keys, given: Mapping[str, object]) -> PanelCounts:
    """Read the panel that is to be fitted. Leave out the series that lack a covariate."""
    if isinstance(frame, PanelCounts):
        return frame
    bounds, given = given.get(BOUNDS), _covariates(given)
    counts = without_named(frame, given)
    keys = keys_of(counts, keys)
    named = {what: columns for what in given if (columns := named_columns(given[what]))}
    series = split(counts, keys)
    table = replace(
        put_on_grid(series, None, _bounds(bounds, series, keys)), keys=keys, named=named
    )
    rows = {what: rows_of(given[what], what, table, frame) for what in given}
    table = with_covariates(replace(table, regressors=regressors_of(rows)), rows)
    return table.without(table.faults())


def _may_be_unlabelled(y: object) -> bool:
    return has_default_index(y) if isinstance(y, pd.Series) else not isinstance(y, DataError)


def _check_default_labels(old: PanelCounts, new: PanelCounts) -> None:
    """Refuse the labels 0, 1, ... unless the counts bear them out."""
    rows = old.names.get_indexer(new.names)
    given = new.counts[rows >= 0, : len(old.index)]
    spans_all = bool(new.seen[:, len(old.index) - 1 :].any())
    agreement = Agreement.of(given, old.counts[rows[rows >= 0]])
    all_earlier = not new.seen.any()
    if all_earlier or not agreement.vouches_for_labels(spans_all=spans_all):
        raise DataError(
            "These counts are labelled from 0, so they may be new or may replace the first ones. "
            f"To append them, label them from {label_text(future_index(old.index, 1)[0])}. To "
            "replace counts, label them explicitly, as in frame.set_axis(list(frame.index)), or "
            "pass the whole panel."
        )


def read_later(
    table: PanelCounts,
    frame: object,
    given: Mapping[str, object],
    unexplained: Callable[[PanelCounts], dict[int, str]],
) -> tuple[PanelCounts, int]:
    """Put later counts into a table, but not those that its models could not have given.

    Returns the new table, and the place of the first of those counts.
    """
    frame = as_pandas(frame)
    present = set(getattr(frame, "columns", ()))
    named = {what: columns for what, columns in table.named.items() if set(columns) <= present}
    bounds, given = given.get(BOUNDS), named | _covariates(given)
    counts = without_named(frame, given)
    keys = table.keys.of(counts)
    series = split(counts, keys)
    new = put_on_grid(series, table, _bounds(bounds, series, keys))
    numbered = keys.time is None and table.index.dtype.kind in "iu"
    if numbered and any(map(_may_be_unlabelled, series.values())):
        _check_default_labels(table, new)
    both, first = merge(table, new), int((new.counts != MISSING).any(axis=0).argmax())
    rows = {what: rows_of(given[what], what, replace(both, keys=keys), frame) for what in given}
    both = with_covariates(both, rows, first)
    # A series keeps its place, so one whose new covariates are faulty only loses its new counts.
    faults = both.faults()
    if len(faults) == len(both):
        raise none_usable(both.names[0], faults[0])
    faults |= unexplained(both)
    counts = both.counts.copy()
    for row in faults:
        counts[row] = MISSING
        counts[row, : len(table.index)] = table.counts[row] if row < len(table) else MISSING
    stale = new.failures | {both.names[row]: cause for row, cause in faults.items()}
    return replace(both, counts=counts, stale=stale), first


def read_future(table: PanelCounts, given: Mapping[str, object]) -> PanelCounts:
    """Add any covariates of later times to a table."""
    rows = {what: rows_of(value, what, table) for what, value in _covariates(given).items()}
    return with_covariates(table, rows, len(table.index))
