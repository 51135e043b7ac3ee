"""A user's series with all that describes it, checked for a process."""

from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from bayes_rcinar.core.process import Process
from bayes_rcinar.data.bounds import BoundsLike, check_used
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.covariates import Columns
from bayes_rcinar.data.index import steps_between
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import (
    Counts,
    CountSeries,
    Environment,
    as_column,
    as_series,
    own_times,
)


class Given(TypedDict, total=False):
    """What may describe a series beside its counts; see ``model.fit``."""

    exog: Columns
    exposure: Columns
    exog_phi: Columns
    bounds: BoundsLike
    environment: Environment
    missing: str


def phase_of(index: pd.Index, fitted: CountSeries) -> int:
    """Return how many steps after a fitted series' very first time another index starts."""
    past = fitted.index
    if index.dtype.kind != past.dtype.kind or not past.is_monotonic_increasing:
        return 0
    if index[0] < past[0]:
        return fitted.phase - steps_between(index, past[0])
    return fitted.phase + steps_between(past, index[0])


def prepared(
    process: Process, y: Counts, given: Given, fitted: CountSeries | None = None
) -> CountSeries:
    """Check a series and what describes it, for a process.

    Missing counts at the start are left out. After a fit, the seasons keep their phase.
    """
    near = fitted.index if fitted else None
    labels, series = own_times(as_column(y), near), as_series(y, near, given.get("bounds"))
    if given.get("bounds") is not None and fitted is None:
        check_used(as_series(y).values, series.values)
    clock = fitted.clock if fitted else Clock.of(series.index)
    phase = phase_of(series.index, fitted) if fitted and process.regressors.seasons else 0
    drop = one_of(given.get("missing", "exact"), ("exact", "drop"), "missing") == "drop"
    design = process.regressors.design(given, series.index, labels, phase, clock)
    series = replace(series, design=design, phase=phase, drop=drop, clock=clock)
    if drop or not process.sums_gaps:
        series = series.without_bounds("This likelihood does not sum over gaps")
    if given.get("environment") is not None:
        series = process.attach_states(series, given["environment"], labels)
    series = process.with_own_columns(series[int(series.seen[0]) :])
    if not process.regressors.from_user or len(series) <= process.order:
        return series
    summed = process.sums_gaps and not drop
    needed = np.arange(1, len(series)) if summed else process.covered(series)
    process.regressors.check(series.design[needed], series.index[needed])
    process.check_unexposed(series)
    # The other rows only carry simulations through the gaps.
    return replace(series, design=pd.DataFrame(series.design).ffill().bfill().to_numpy(copy=True))
