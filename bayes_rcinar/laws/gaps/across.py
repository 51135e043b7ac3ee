"""The probability of a count several steps after the last known one, in a first-order model.

Each `Move` carries the joint law of state and count one step into the gap, and its derivatives
back. A `Store` keeps the laws of survivors and innovations that the moves use again and again. At a
bounded count, the law is cut to the range and scaled back to a sum of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.gaps.interface import ACROSS, Crossing, Gap
from bayes_rcinar.laws.layout import (
    NEGBIN_THINNING,
    StepLaw,
    call_log_pmf,
    innovation_reach,
    is_bounded,
    is_seen,
    is_valid,
    lower_of,
    survivor_part,
    upper_of,
)
from bayes_rcinar.laws.parts import UNIFORM, score, score_step, uniform_score
from bayes_rcinar.laws.pmfs import fill_part, reach
from bayes_rcinar.laws.simd import add_scaled, dot
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, variable

_NEGLIGIBLE = 1e-30
# A range with no more probability than this cannot be reached.
_IMPOSSIBLE = 1e-200
# The range of counts grows until less than this leaves it.
_LOST = 1e-11
# The widest range for a gap of several counts, whose thinning matrix is kept, and for one count.
WIDEST, _WIDEST_SINGLE = 4000, 1_000_000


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


class Move(NamedTuple):
    """A step into one state through one component."""

    step: int
    state: int
    component: int


class Work(NamedTuple):
    """A move's laws of the count before it and of the survivors, and derivatives by its laws."""

    source: Floats
    kept: Floats
    by_source: Floats
    by_kept: Floats
    by_new: Floats


@allocating
def work_for(size: int) -> Work:
    """Allocate room for the counts below a size."""
    return Work(np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size))


@helper
def thin(move: Move, before: Floats, gap: Gap, law: StepLaw, store: Store, work: Work) -> bool:
    """Write what a move starts from, and its survivors. Return whether it can happen."""
    edges, chances, theta = gap.edges, gap.chances[move.step], gap.theta[move.step, move.component]
    source = work.source
    kept = work.kept
    shelf = min(move.component, len(store.rows) - 1)
    live = False
    for k in range(len(source)):
        source[k] = kept[k] = 0.0
    for e in range(len(edges)):
        if edges[e, 1] == move.state and edges[e, 2] == move.component and chances[e] > 0.0:
            add_scaled(
                source, variable(0), before[edges[e, 0]], variable(0), len(source), chances[e]
            )
            live = True
    for x in range(len(source) if live else 0):
        if source[x] > _NEGLIGIBLE:
            at = survivors_row(store, shelf, x, theta, law.kinds[0])
            low, length = store.spans[shelf, at, 0], store.spans[shelf, at, 1]
            add_scaled(kept, low, store.rows[shelf, 0, at], low, length, theta[2] * source[x])
            kept[0] += (1.0 - theta[2]) * source[x]
    return live


@helper
def arrive(move: Move, after: Floats, gap: Gap, law: StepLaw, store: Store, work: Work) -> None:
    """Add the survivors plus the innovation to the law of the count after a move."""
    stock_innovation(store, move.component, gap.theta[move.step, move.component], law)
    new = store.new[move.component]
    for k in range(len(after)):
        if work.kept[k] > _NEGLIGIBLE:
            add_scaled(after, k, new, variable(0), len(after) - k, work.kept[k])


@helper
def pull_move(
    move: Move, by_after: Floats, gap: Gap, law: StepLaw, store: Store, work: Work, grad: Floats
) -> None:
    """Carry derivatives by a move's result back to its theta, and to its source."""
    source, kept, by_source, by_kept, by_new = work
    theta, shelf = gap.theta[move.step, move.component], min(move.component, len(store.rows) - 1)
    stock_innovation(store, move.component, theta, law)
    new, size = store.new[move.component], len(by_after)
    for k in range(size):
        by_kept[k] = by_new[k] = by_source[k] = 0.0
    for k in range(size):
        if kept[k] > _NEGLIGIBLE:
            by_kept[k] = dot(new, variable(0), by_after, k, size - k)
            add_scaled(by_new, variable(0), by_after, k, size - k, kept[k])
    for m in range(size):
        for k in range(3, len(grad) if new[m] > 0.0 else 0):
            grad[k] += new[m] * by_new[m] * store.scores[move.component, m, k - 3]
    for x in range(size):
        if source[x] > _NEGLIGIBLE:
            at = survivors_row(store, shelf, x, theta, law.kinds[0])
            low, length = store.spans[shelf, at, 0], store.spans[shelf, at, 1]
            acting = dot(store.rows[shelf, 0, at], low, by_kept, low, length)
            by_source[x] = theta[2] * acting + (1.0 - theta[2]) * by_kept[0]
            grad[2] += source[x] * (acting - by_kept[0])
            for k in range(2 if theta[1] < math.inf else 1):
                slope = dot(store.rows[shelf, 1 + k, at], low, by_kept, low, length)
                grad[k] += theta[2] * source[x] * slope


@helper
def _reach(gap: Gap, law: StepLaw) -> int:
    """Return the furthest reach of any innovation, or -1 if a theta is invalid or absurd."""
    furthest = 0
    for s in range(gap.theta.shape[0]):
        for c in range(gap.theta.shape[1]):
            if not is_valid(gap.theta[s, c], law) or gap.theta[s, c, 0] > 50.0:
                return -1
            furthest = max(furthest, innovation_reach(gap.theta[s, c], law))
    return furthest


@helper
def _cut(table: Floats, code: int, factor: float) -> float:
    """Multiply a table by state and count by a factor within a range, and by 0 outside it.

    Return its sum.
    """
    lower, upper, total = lower_of(code), upper_of(code), 0.0
    for j in range(table.shape[0]):
        for k in range(table.shape[1]):
            table[j, k] = table[j, k] * factor if lower <= k <= upper else 0.0
            total += table[j, k]
    return total


class Carried(NamedTuple):
    """The joint law of state and count at each time before the last, given the bounds so far.

    Attributes
    ----------
    within
        The probability of each time's range.
    lost
        What left the table although it was within a range.
    """

    laws: Floats
    within: Floats
    store: Store
    lost: float


@allocating
def _forward(gap: Gap, law: StepLaw, size: int) -> Carried:
    (h, components, _), r = gap.theta.shape, len(gap.start)
    laws, store, work, lost = np.zeros((h, r, size)), store_for(gap, law, size), work_for(size), 0.0
    for i in range(r):
        laws[0, i, gap.first] = gap.start[i]
    within = np.ones(h)
    for s in range(h - 1):
        left = 0.0
        for j in range(r):
            for c in range(components):
                if thin(Move(s, j, c), laws[s], gap, law, store, work):
                    arrive(Move(s, j, c), laws[s + 1, j], gap, law, store, work)
                    for k in range(size):
                        left += work.source[k]
            for k in range(size):
                left -= laws[s + 1, j, k]
        if is_bounded(gap.codes[s]):
            within[s + 1] = _cut(laws[s + 1], gap.codes[s], 1.0)
            if not within[s + 1] > _IMPOSSIBLE:
                return Carried(laws, within * 0.0, store, 0.0)
            _cut(laws[s + 1], gap.codes[s], 1.0 / within[s + 1])
        lost += left * (upper_of(gap.codes[s]) >= size)
    return Carried(laws, within, store, lost)


@allocating
def _last_step(gap: Gap, law: StepLaw, before: Floats, pull: Floats, crossing: Crossing) -> None:
    """Take the last step in logs, so that an outlier after the gap keeps a finite value.

    Given a pull, also start the derivatives, with those by the law before in the posterior's place.
    """
    (h, components, width), size, edges = gap.theta.shape, before.shape[1], gap.edges
    x, y = np.empty((size, 1), np.int64), np.empty(size, np.int64)
    for k in range(size):
        x[k, 0], y[k] = k, gap.last
    terms = [
        step_terms(gap.theta[h - 1, c].reshape((1, width)), y, x, law) for c in range(components)
    ]
    for c in range(0 if is_seen(gap.last) else components):
        terms[c][0].fill(0.0)
    joint, out = np.empty((len(edges), size)), crossing.logp
    for e in range(len(edges)):
        i, j, c, chance = edges[e, 0], edges[e, 1], edges[e, 2], gap.chances[h - 1, e]
        logp = terms[c][0]
        for k in range(size):
            joint[e, k] = -math.inf
            if before[i, k] > 1e-200 and chance > 0.0 and logp[k] > -math.inf:
                joint[e, k] = math.log(before[i, k] * chance) + logp[k]
                out[j] = max(out[j], joint[e, k]) + math.log1p(math.exp(-abs(out[j] - joint[e, k])))
    for e in range(len(edges) if len(pull) else 0):
        i, j, c = edges[e, 0], edges[e, 1], edges[e, 2]
        by_theta, grads = crossing.by_theta[h - 1, c], terms[c][1]
        for k in range(size):
            if joint[e, k] > -math.inf:
                flow = pull[j] * math.exp(joint[e, k] - out[j])
                crossing.posterior[h - 1, i, k] += flow / before[i, k]
                crossing.by_chance[h - 1, e] += flow
                add_scaled(by_theta, variable(0), grads[k], variable(0), width, flow)


@allocating
def _backward(gap: Gap, law: StepLaw, carried: Carried, crossing: Crossing) -> None:
    """Carry the derivatives back through the earlier steps."""
    laws, within, store, _ = carried
    (h, r, size), edges, by_law, zero = laws.shape, gap.edges, crossing.posterior, variable(0)
    work = work_for(size)
    for s in range(h - 2, -1, -1):
        _cut(by_law[s + 1], gap.codes[s], 1.0 / within[s + 1])
        for j in range(r):
            for c in range(gap.theta.shape[1]):
                move = Move(s, j, c)
                if not thin(move, laws[s], gap, law, store, work):
                    continue
                pull_move(move, by_law[s + 1, j], gap, law, store, work, crossing.by_theta[s, c])
                for e in range(len(edges)):
                    if edges[e, 1] == j and edges[e, 2] == c:
                        i, chance = edges[e, 0], gap.chances[s, e]
                        add_scaled(by_law[s, i], zero, work.by_source, zero, size, chance)
                        crossing.by_chance[s, e] += chance * dot(
                            laws[s, i], zero, work.by_source, zero, size
                        )
    for s in range(h):
        for i in range(r):
            for k in range(size):
                by_law[s, i, k] *= laws[s, i, k] * within[s]


@ACROSS
def across(gap: Gap, law: StepLaw, pull: Floats) -> Crossing:
    """Sum over the missing counts and their states."""
    h, r, reach = len(gap.theta), len(gap.start), _reach(gap, law)
    logp, by_theta = np.full(r, -math.inf), np.zeros(gap.theta.shape)
    by_chance, widest = np.zeros(gap.chances.shape), WIDEST if h > 2 else _WIDEST_SINGLE
    if reach < 0 or gap.first >= widest:
        return Crossing(logp, by_theta, by_chance, np.zeros((h, r, 1)))
    least, most = gap.first, gap.first
    for code in gap.codes:
        least, most = max(least, lower_of(code)), max(most, upper_of(code))
    size = int(min(0.7 * reach + 1.2 * max(least, gap.last) + 2, most + 1, widest))
    if least > gap.first:
        # The tail above a lower bound may be all that is left.
        size = min(size + reach // 2, most + 1, widest)
    carried = _forward(gap, law, size)
    while carried.lost > _LOST and size < widest:
        size = min(size * 3 // 2, widest)
        carried = _forward(gap, law, size)
    crossing = Crossing(logp, by_theta, by_chance, np.zeros(carried.laws.shape))
    if carried.lost <= 1e-6 and carried.within[0] > 0.0:
        _last_step(gap, law, carried.laws[h - 1], pull, crossing)
        for j in range(r):
            for s in range(h):
                logp[j] += math.log(carried.within[s])
        if len(pull):
            _backward(gap, law, carried, crossing)
    return crossing
