"""Forecasts without a model, which repeat the past. A missing count is NaN here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.sampled import sampled
from bayes_rcinar.data.seasons import usual_periods

BASELINES = ("naive", "climatology")
# Climatology looks back over so many cycles, and to one of so many parts of a cycle on each side.
_CYCLES, _WINDOWS = 8, 17
_DAY = 24
# Without a season it takes so many of the latest counts.
_LATEST = 40
# The chance in each step that a path of a baseline leaves its quantile for another.
_RESTLESS = 0.15


def period_of(index: pd.Index, known: int, given: Sequence[float] | None) -> float | None:
    """Choose climatology's season: the longest that is given, or that the known counts span.

    Of the dates' own seasons, the year yields to the week, whose days it would mix up.
    """
    if given is not None:
        return max(given, default=None)
    periods = usual_periods(index)
    periods = periods[:-1] if len(periods) > 1 else periods
    return max((period for period in periods if period <= known), default=None)


def same_season(past: Floats, time: int, period: float) -> Ints:
    """Return the counts of the latest cycles that lie near a time's point of the season."""
    times = np.arange(max(len(past) - round(_CYCLES * period), 0), len(past))
    phase = (time - times) % period
    # The half serves a period that is not whole. A week of hours has too sharp a shape for more.
    reach = 0.5 + (0 if period > _DAY and period % _DAY == 0 else period // _WINDOWS)
    counts = past[times[np.minimum(phase, period - phase) <= reach]]
    return ints(counts[~np.isnan(counts)])


def climatology(past: Floats, time: int, period: float | None) -> Ints:
    """Return `same_season`, or where that is empty the latest counts."""
    if period and len(counts := same_season(past, time, period)):
        return counts
    return ints(past[~np.isnan(past)][-_LATEST:])


def naive(past: Floats, time: int) -> Ints:
    """Return the last count, plus and minus each change that was seen over as many steps."""
    last = np.flatnonzero(~np.isnan(past))[-1]
    lead = min(time - last, max(last // 2, 1))
    changes = past[lead:] - past[:-lead]
    changes = changes[~np.isnan(changes)]
    return ints(np.maximum(past[last] + np.r_[0, changes, -changes], 0))


def law_of(samples: Sequence[Ints]) -> Predictive:
    """Return the smoothed distribution of each of some samples, as a row."""
    laws = [sampled(sample[:, None], 1) for sample in samples]

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        pairs = zip(rows, counts, strict=True)
        return np.array([laws[row].logp(ints([0]), ints([y]))[0] for row, y in pairs])

    def paths(n: int, rng: np.random.Generator) -> Ints:
        levels, columns = rng.random(n), []
        for row in range(len(laws)):
            levels = np.where(rng.random(n) < _RESTLESS, rng.random(n), levels)
            columns.append(stacked.row(row).quantile(levels))
        return np.column_stack(columns)

    rows = (law.only_row() for law in laws)
    stacked = Predictive.of_rows(rows, len(laws), log_tail, 0, exact=False)
    return replace(stacked, paths=paths)


def baseline(name: str, counts: Floats, period: float | None, start: int, stop: int) -> Predictive:
    """Return a baseline's laws at some positions, from the counts before the first of them."""
    past, times = counts[:start], range(start, stop)
    if name == "naive":
        return law_of([naive(past, time) for time in times])
    return law_of([climatology(past, time, period) for time in times])
