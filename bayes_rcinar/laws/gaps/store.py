"""The laws of survivors and innovations that the steps of a gap use again and again."""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.gaps.interface import Gap
from bayes_rcinar.laws.layout import NEGBIN_THINNING, StepLaw, call_log_pmf, survivor_part
from bayes_rcinar.laws.parts import UNIFORM, score, score_step, uniform_score
from bayes_rcinar.laws.pmfs import fill_part, reach
from bayes_rcinar.native.jit import allocating, helper, variable


class Store(NamedTuple):
    """Tables over a range of counts, each with what it was made for.

    Attributes
    ----------
    rows
        By component, kind (probability, derivative by phi, by kappa), count and survivors.
        A gap of one count keeps only the latest count's row.
    spans, phis
        Each row's first column, length and count; and its phi.
    new, scores, params
        By component: the innovation's probabilities, their scores, and its parameters.
    work
        Room for one law of survivors.
    """

    rows: Floats
    spans: Ints
    phis: Floats
    new: Floats
    scores: Floats
    params: Floats
    work: Floats


@allocating
def store_for(gap: Gap, law: StepLaw, size: int) -> Store:
    """Allocate an empty store for the counts below a size."""
    h, components, width = gap.theta.shape
    longest = size
    for s in range(h - 1):
        for c in range(components):
            part = survivor_part(law.kinds[0], size, gap.theta[s, c, 0], gap.theta[s, c, 1])
            longest = max(longest, reach(part))
    # More components than states share one phi.
    shelves, kept = components if components <= len(gap.start) else 1, size if h > 2 else 1
    return Store(
        np.empty((shelves, 3, kept, size)),
        np.full((shelves, kept, 3), -1, np.int64),
        np.empty((shelves, kept)),
        np.empty((components, size)),
        np.empty((components, size, width - 3)),
        np.full((components, width - 3), math.nan),
        np.empty((2, longest + 2)),
    )


@helper
def survivors_row(store: Store, shelf: int, x: int, theta: Floats, kind: int) -> int:
    """Make sure that the store has the survivors of x, and return their place on the shelf."""
    rows, spans, work = store.rows, store.spans, store.work
    at = x if rows.shape[2] > 1 else 0
    if spans[shelf, at, 2] == x and store.phis[shelf, at] == theta[0]:
        return at
    low = high = 0
    rows[shelf, 0, at, 0], rows[shelf, 1, at, 0], rows[shelf, 2, at, 0] = 1.0, 0.0, 0.0
    if x > 0:
        part = survivor_part(kind, x, theta[0], theta[1])
        low, high = fill_part(part, work[0], work[1])
        high = min(high, rows.shape[3] - 1)
        by_p, by_d = (0.0, 0.0) if part.family == UNIFORM else score(part, float(low))
        for k in range(low, high + 1):
            if part.family == UNIFORM:
                by_p = uniform_score(part, work[0, k], float(k))
            rows[shelf, 0, at, k] = mass = work[1, k]
            rows[shelf, 1, at, k] = mass * by_p * (x if kind == NEGBIN_THINNING else 1)
            rows[shelf, 2, at, k] = -mass * by_d / (theta[1] * theta[1])
            step_p, step_d = score_step(part, float(k))
            by_p, by_d = by_p + step_p, by_d + step_d
    spans[shelf, at, 0], spans[shelf, at, 1], spans[shelf, at, 2] = low, high - low + 1, x
    store.phis[shelf, at] = theta[0]
    return at


@helper
def stock_innovation(store: Store, component: int, theta: Floats, law: StepLaw) -> None:
    """Make sure that the store has a component's innovation, with its scores."""
    params, new, same = theta[3 * len(law.kinds) :], store.new[component], True
    for k in range(len(params)):
        same &= store.params[component, k] == params[k]
        store.params[component, k] = params[k]
    if not same:
        scores = store.scores[component]
        call_log_pmf(law.slots.log_pmf, (params, variable(0), len(new) - 1, new, scores))
        for m in range(len(new)):
            new[m] = math.exp(new[m]) if new[m] > -200.0 else 0.0
