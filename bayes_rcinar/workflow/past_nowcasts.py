"""Scoring the nowcasts that could have been made on past dates."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.data.reports import Triangle, as_day
from bayes_rcinar.errors import DataError, quietly
from bayes_rcinar.progress import each_of
from bayes_rcinar.reporting.reports import Reports
from bayes_rcinar.reporting.result import Nowcast
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.workflow.nowcasting import nowcast
from bayes_rcinar.workflow.origins import warn_of_refits

type Scorer = Callable[[Forecast, np.ndarray], pd.DataFrame]

# The most fits by default.
_REFITS = 30


def _final_counts(triangle: Triangle) -> pd.DataFrame:
    """Return each count after the longest delay, or as last known if no version shows that."""
    final = triangle.known[..., -1]
    final = np.where(np.isnan(final) & (triangle.ages > triangle.max_delay), triangle.latest, final)
    return pd.DataFrame(final.T, triangle.index, triangle.names)


def _origins(reports: Reports, triangle: Triangle, start: object) -> Ints:
    """Return the steps that brought a version, from a start until no later count is final."""
    steps = np.flatnonzero(reports._revisions.versions.any(axis=0)[:-1])
    steps = steps[steps >= triangle.max_delay]
    if start is None:
        chosen = steps[len(steps) // 2 :]
    elif isinstance(start, int | np.integer):
        chosen = steps[steps >= start + len(triangle.index) * (start < 0)]
    else:
        chosen = steps[triangle.dates[steps] >= as_day(start, "start")]
    if not len(chosen):
        raise DataError(
            f"No version from start={start!r} on has a later one to be scored against. The reports "
            f"end on {reports.now.date()}."
        )
    return chosen


def _scores(
    result: Nowcast, final: pd.DataFrame, horizon: int, score: Scorer
) -> Iterator[pd.DataFrame]:
    reported, last = pd.DataFrame(result.reports.latest), result.counts.index[-1]
    parts = (
        [result.counts, result.forecast(horizon, progressbar=False)] if horizon else [result.counts]
    )
    for part in parts:
        for name in result.reports.names:
            forecast = part if isinstance(part, Forecast) else part[name]
            actual = final[name].reindex(forecast.index)
            if actual.notna().any():
                table = score(forecast, actual.to_numpy())
                steps = final.index.get_indexer(table.index) - final.index.get_loc(last)
                shortfall = (actual - reported[name].reindex(actual.index).fillna(0)).abs()
                table["reported_error"] = shortfall[table.index].where(steps <= 0)
                yield table.assign(series=[name] * len(table), origin=result.now, horizon=steps)


def score_nowcasts(
    model: Any,
    reports: Reports,
    start: object,
    horizon: int,
    score: Scorer,
    refit: int | None,
    rng: np.random.Generator,
    progressbar: bool,
    options: dict[str, Any],
) -> pd.DataFrame:
    """Do as `backtest` does for reports, with a row for each count."""
    for name in options:
        one_of(name, ("max_delay", "holidays"), "option of nowcast")
    revisions = reports._revisions
    triangle = revisions.triangle(max_delay := revisions.max_delay(options.get("max_delay")))
    final, origins = _final_counts(triangle), _origins(reports, triangle, start)
    every = math.ceil(len(origins) / _REFITS) if refit is None else whole(refit, "refit")
    tables, converged = list[pd.DataFrame](), []
    options |= {"max_delay": max_delay, "random_seed": rng, "progressbar": False}
    with each_of(triangle.dates[origins], "Nowcasting", progressbar) as dates, quietly():
        for place, date in enumerate(dates):
            if place % every == 0:
                result = nowcast(reports, model, now=date, **options)
            else:
                result = result.update(reports, now=date, progressbar=False)
            converged.append(result.converged)
            tables += _scores(result, final, horizon, score)
    warn_of_refits(converged, str(model))
    if not tables:
        raise DataError("None of the counts that were nowcast is final yet. Start earlier.")
    table = pd.concat(tables)
    keys = ["series", "origin", "horizon"][not revisions.grouped :]
    return table.set_index(keys).sort_index().drop(columns="series", errors="ignore")
