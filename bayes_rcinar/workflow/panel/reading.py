"""From a user's frames to a `Table`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.index import future_index, label_text
from bayes_rcinar.data.repeats import Agreement, has_default_index
from bayes_rcinar.errors import DataError
from bayes_rcinar.workflow.many.named import named_columns, without_named
from bayes_rcinar.workflow.many.splitting import Keys, keys_of, split
from bayes_rcinar.workflow.panel.covariates import (
    regressors_of,
    rows_of,
    with_covariates,
)
from bayes_rcinar.workflow.panel.problem import Problem
from bayes_rcinar.workflow.panel.series import covariate_fault, usable
from bayes_rcinar.workflow.panel.table import Table, merged, table_of


def _given(exog: object, exposure: object) -> dict[str, object]:
    return {what: own for what, own in (("exog", exog), ("exposure", exposure)) if own is not None}


def first_table(frame: object, keys: Keys, exog: object, exposure: object) -> Table:
    """Read the panel that is to be fitted."""
    given = _given(exog, exposure)
    counts = without_named(frame, given)
    keys = keys_of(counts, keys)
    named = {what: columns for what, own in given.items() if (columns := named_columns(own))}
    table = replace(table_of(split(counts, keys)), keys=keys, named=named)
    rows = {what: rows_of(own, what, table, frame) for what, own in given.items()}
    return usable(with_covariates(replace(table, regressors=regressors_of(rows)), rows))


def _may_be_unlabelled(y: object) -> bool:
    return has_default_index(y) if isinstance(y, pd.Series) else not isinstance(y, DataError)


def _check_default_labels(old: Table, new: Table) -> None:
    """Refuse the labels 0, 1, ... unless the counts bear them out."""
    rows = old.names.get_indexer(new.names)
    given = new.counts[rows >= 0, : len(old.index)]
    spans_all = bool((new.counts[:, len(old.index) - 1 :] >= 0).any())
    agreement = Agreement.of(given, old.counts[rows[rows >= 0]])
    all_earlier = (new.counts < 0).all()
    if all_earlier or not agreement.vouches_for_labels(spans_all=spans_all):
        raise DataError(
            "These counts are labelled from 0, so they may be new or may replace the first ones. "
            f"To append them, label them from {label_text(future_index(old.index, 1)[0])}. To "
            "replace counts, label them explicitly, as in frame.set_axis(list(frame.index)), or "
            "pass the whole panel."
        )


def later_table(
    problems: Sequence[Problem], frame: object, exog: object, exposure: object
) -> tuple[Table, int]:
    """Put later counts into some models' table. Return it, and the place of the first of them."""
    table, frame = problems[0].table, as_pandas(frame)
    present = set(getattr(frame, "columns", ()))
    given = {what: own for what, own in table.named.items() if set(own) <= present} | _given(
        exog, exposure
    )
    counts = without_named(frame, given)
    keys = table.keys.of(counts)
    series = split(counts, keys)
    new = table_of(series, table)
    numbered = keys.time is None and table.index.dtype.kind in "iu"
    if numbered and any(map(_may_be_unlabelled, series.values())):
        _check_default_labels(table, new)
    both, first = merged(table, new), int((new.counts >= 0).any(axis=0).argmax())
    rows = {
        what: rows_of(own, what, replace(both, keys=keys), frame) for what, own in given.items()
    }
    both = with_covariates(both, rows, first)
    # A series keeps its place, so one whose new covariates are faulty only loses its new counts.
    faults = {name: cause for name, cause in usable(both).failures.items() if name in both.names}
    for problem in problems:
        faults |= {both.names[row]: cause for row, cause in problem.unexplained(both).items()}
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
