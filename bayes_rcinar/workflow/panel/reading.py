"""From a user's frames to a `Table`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.index import future_index
from bayes_rcinar.workflow.many.splitting import Keys, keys_of, split
from bayes_rcinar.workflow.panel.covariates import (
    named_columns,
    regressors_of,
    rows_of,
    with_covariates,
)
from bayes_rcinar.workflow.panel.series import covariate_fault, usable
from bayes_rcinar.workflow.panel.table import Table, merged, table_of


def _without(frame: object, given: dict[str, object]) -> object:
    """Take the columns of the covariates out of a frame, so that none is taken for a series."""
    frame, named = as_pandas(frame), [name for own in given.values() for name in named_columns(own)]
    return frame.drop(columns=named, errors="ignore") if isinstance(frame, pd.DataFrame) else frame


def _given(exog: object, exposure: object) -> dict[str, object]:
    return {what: own for what, own in (("exog", exog), ("exposure", exposure)) if own is not None}


def first_table(frame: object, keys: Keys, exog: object, exposure: object) -> Table:
    """Read the panel that is to be fitted."""
    given = _given(exog, exposure)
    counts = _without(frame, given)
    keys = keys_of(counts, keys)
    named = {what: columns for what, own in given.items() if (columns := named_columns(own))}
    table = replace(table_of(split(counts, keys)), keys=keys, named=named)
    rows = {what: rows_of(own, what, table, frame) for what, own in given.items()}
    return usable(with_covariates(replace(table, regressors=regressors_of(rows)), rows))


def later_table(table: Table, frame: object, exog: object, exposure: object) -> tuple[Table, int]:
    """Put later counts into a table. Return it, and the place of the first of them."""
    frame = as_pandas(frame)
    present = set(getattr(frame, "columns", ()))
    given = {what: own for what, own in table.named.items() if set(own) <= present} | _given(
        exog, exposure
    )
    counts = _without(frame, given)
    keys = table.keys.of(counts)
    new = table_of(split(counts, keys), table)
    both, first = merged(table, new), int((new.counts >= 0).any(axis=0).argmax())
    rows = {
        what: rows_of(own, what, replace(both, keys=keys), frame) for what, own in given.items()
    }
    both = with_covariates(both, rows, first)
    # A series keeps its place, so one whose new covariates are faulty only loses its new counts.
    faults = {name: cause for name, cause in usable(both).failures.items() if name in both.names}
    counts = both.counts.copy()
    for row in both.names.get_indexer(pd.Index(list(faults), tupleize_cols=False)):
        counts[row] = -1
        counts[row, : len(table.index)] = table.counts[row] if row < len(table) else -1
    return replace(both, counts=counts, stale=new.failures | faults), first


def with_future(table: Table, horizon: int, exog: object, exposure: object) -> tuple[Table, Table]:
    """Add any future covariates to a table. Return it, and it without the series that lack some."""
    rows = {what: rows_of(own, what, table) for what, own in _given(exog, exposure).items()}
    table, faults = with_covariates(table, rows, len(table.index)), {}
    index = future_index(table.index, horizon)
    for row in range(len(table) if table.columns is not None else 0):
        if not np.isfinite(columns := table.columns_of(row, horizon)[-horizon:]).all():
            faults[row] = str(covariate_fault(table, columns, index))
    return table, table.without(faults)
