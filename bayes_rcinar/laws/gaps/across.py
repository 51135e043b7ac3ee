"""The probability of a count several steps after the last known one, in a first-order model.

`across` sums over the missing counts and any states. It takes theta by step and component,
and chances by step and edge (see `markov`). A model without states has one of each.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.convolution import add_scaled, dot, sum_of_many, workspace
from bayes_rcinar.laws.layout import (
    LAM,
    NEGBIN_THINNING,
    SIZE,
    ZERO,
    innovation_law,
    is_valid,
    survivor_law,
)
from bayes_rcinar.laws.parts import BOUNDED, UNIFORM, score, score_step, uniform_score
from bayes_rcinar.laws.tables import fill_law, reach
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, variable

# The range of counts grows until less than this leaves it.
_LOST = 1e-11
_NEGLIGIBLE = 1e-30
# The widest range for a gap of several counts, whose thinning matrix is kept, and for one count.
WIDEST, _WIDEST_SINGLE = 4000, 1_000_000

type Store = tuple[Floats, Ints, Floats, Floats]


@allocating
def across_fixed(theta: Floats, x: int, y: int) -> tuple[float, Floats]:
    """Return the log-probability and its gradient for binomial thinning without zero inflation.

    What survives to the end of x and of each innovation keeps its own kind of law.
    """
    h = len(theta)
    laws, scores, grad = np.empty((h + 1, 4)), np.empty((h + 1, 2)), np.zeros(theta.shape)
    kept = 1.0
    for s in range(h - 1, -1, -1):
        law = innovation_law(theta[s, LAM] * kept, theta[s, SIZE], 0.0)
        laws[s + 1, 0], laws[s + 1, 1], laws[s + 1, 2], laws[s + 1, 3] = law
        kept = max(kept * theta[s, 0], 1e-100 * (theta[s, 0] > 0.0))
    laws[0, 0], laws[0, 1], laws[0, 2], laws[0, 3] = BOUNDED, x, kept, 0.0
    work, marks = workspace(h + 1, y)
    logp = sum_of_many(y, laws, h + 1, work, marks, scores)
    if logp > -math.inf:
        earlier = scores[0, 0] * laws[0, 2]
        for s in range(h):
            own = scores[s + 1, 0] * laws[s + 1, 2]
            grad[s, 0], grad[s, LAM] = (
                earlier / max(theta[s, 0], 1e-300),
                own / max(theta[s, LAM], 1e-300),
            )
            grad[s, SIZE] = -scores[s + 1, 1] * laws[s + 1, 3] ** 2
            earlier += own
    return logp, grad


@helper
def _row(store: Store, slot: int, x: int, theta: Floats, kind: int) -> int:
    """Make sure that the store has the survivors of x, with their derivatives by phi and kappa."""
    rows, spans, built, work = store
    at = x if rows.shape[2] > 1 else 0
    if spans[slot, at, 2] == x and built[slot, at] == theta[0]:
        return at
    low = high = 0
    rows[slot, 0, at, 0], rows[slot, 1, at, 0], rows[slot, 2, at, 0] = 1.0, 0.0, 0.0
    if x > 0:
        law = survivor_law(kind, x, theta[0], theta[1])
        low, high = fill_law(law, work[0], work[1])
        high = min(high, rows.shape[3] - 1)
        by_p, by_d = (0.0, 0.0) if law[0] == UNIFORM else score(law, float(low))
        for k in range(low, high + 1):
            if law[0] == UNIFORM:
                by_p = uniform_score(law, work[0, k], float(k))
            rows[slot, 0, at, k] = mass = work[1, k]
            rows[slot, 1, at, k] = mass * by_p * (x if kind == NEGBIN_THINNING else 1)
            rows[slot, 2, at, k] = -mass * by_d / (theta[1] * theta[1])
            step_p, step_d = score_step(law, float(k))
            by_p, by_d = by_p + step_p, by_d + step_d
    spans[slot, at, 0], spans[slot, at, 1], spans[slot, at, 2] = low, high - low + 1, x
    built[slot, at] = theta[0]
    return at


@helper
def _parts(
    laws: Floats,
    edges: Ints,
    chances: Floats,
    move: tuple[int, int],
    theta: Floats,
    kind: int,
    store: Store,
    work: Floats,
) -> bool:
    """Write what a move (new state, component) starts from, its survivors and its innovation.

    They go to the first three rows of work. Returns whether the move can happen.
    """
    size, slot, live = laws.shape[1], move[1] if len(store[0]) > 1 else 0, False
    source, kept, new = work[0], work[1], work[2]
    for k in range(size):
        source[k] = kept[k] = new[k] = 0.0
    for e in range(len(edges)):
        if edges[e, 1] == move[0] and edges[e, 2] == move[1] and chances[e] > 0.0:
            add_scaled(source, variable(0), laws[edges[e, 0]], variable(0), size, chances[e])
            live = True
    if not live:
        return False
    for x in range(size):
        if source[x] > _NEGLIGIBLE:
            at = _row(store, slot, x, theta, kind)
            low, length = store[1][slot, at, 0], store[1][slot, at, 1]
            add_scaled(kept, low, store[0][slot, 0, at], low, length, theta[2] * source[x])
            kept[0] += (1.0 - theta[2]) * source[x]
    low, high = fill_law(
        innovation_law(theta[LAM], theta[SIZE], theta[ZERO]), store[3][0], store[3][1]
    )
    for m in range(low, min(high + 1, size)):
        new[m] = (1.0 - theta[ZERO]) * store[3][1, m]
    new[0] += theta[ZERO]
    return True


@helper
def _pull_move(
    after: Floats, slot: int, theta: Floats, kind: int, store: Store, work: Floats, grad: Floats
) -> None:
    """Carry derivatives by a move's result back to its theta, and to its source in work[5]."""
    size, zero = len(after), theta[ZERO]
    source, kept, new, by_kept, by_new, by_source = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for k in range(size):
        by_kept[k] = by_new[k] = by_source[k] = 0.0
    for k in range(size):
        if kept[k] > _NEGLIGIBLE:
            by_kept[k] = dot(new, variable(0), after, k, size - k)
            add_scaled(by_new, variable(0), after, k, size - k, kept[k])
    law = innovation_law(theta[LAM], theta[SIZE], zero)
    by_p, by_d = score(law, 0.0)
    grad[ZERO] += by_new[0]
    for m in range(size):
        flow = (new[m] - zero * (m == 0)) * by_new[m]
        grad[LAM] += flow * by_p / (1.0 - zero)
        grad[SIZE] -= flow * by_d * law[3] * law[3]
        grad[ZERO] += flow * (by_p * law[2] - 1.0) / (1.0 - zero)
        step_p, step_d = score_step(law, float(m))
        by_p, by_d = by_p + step_p, by_d + step_d
    for x in range(size):
        if source[x] > _NEGLIGIBLE:
            at = _row(store, slot, x, theta, kind)
            low, length = store[1][slot, at, 0], store[1][slot, at, 1]
            acting = dot(store[0][slot, 0, at], low, by_kept, low, length)
            by_source[x] = theta[2] * acting + (1.0 - theta[2]) * by_kept[0]
            grad[2] += source[x] * (acting - by_kept[0])
            for k in range(2 if theta[1] < math.inf else 1):
                grad[k] += (
                    theta[2] * source[x] * dot(store[0][slot, 1 + k, at], low, by_kept, low, length)
                )


@allocating
def _forward(
    theta: Floats, chances: Floats, edges: Ints, kind: int, start: Floats, x: int, size: int
) -> tuple[Floats, Store, float]:
    """Return the joint law of state and count at each time before the last, and what left it."""
    (h, components, _), r = theta.shape, len(start)
    longest = size
    for s in range(h - 1):
        for c in range(components):
            row = theta[s, c]
            longest = max(longest, reach(innovation_law(row[LAM], row[SIZE], row[ZERO])))
            longest = max(longest, reach(survivor_law(kind, size, row[0], row[1])))
    # More components than states share one phi.
    slots, kept = components if components <= r else 1, size if h > 2 else 1
    spans = np.full((slots, kept, 3), -1, np.int64)
    store = (
        np.empty((slots, 3, kept, size)),
        spans,
        np.empty((slots, kept)),
        np.empty((2, min(longest, 10**8) + 2)),
    )
    laws, work, lost = np.zeros((h, r, size)), np.empty((3, size)), 0.0
    if longest > 10**8:
        return laws, store, 1.0
    for i in range(r):
        laws[0, i, x] = start[i]
    for s in range(h - 1):
        for j in range(r):
            for c in range(components):
                if _parts(laws[s], edges, chances[s], (j, c), theta[s, c], kind, store, work):
                    for k in range(size):
                        lost += work[0, k]
                        if work[1, k] > _NEGLIGIBLE:
                            add_scaled(
                                laws[s + 1, j], k, work[2], variable(0), size - k, work[1, k]
                            )
        for value in laws[s + 1].ravel():
            lost -= value
    return laws, store, lost


@allocating
def across(
    theta: Floats,
    chances: Floats,
    edges: Ints,
    form: Ints,
    start: Floats,
    ends: tuple[int, int],
    pull: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the log-probability of the count after a gap, jointly with each state.

    The ends are the known counts, and start is the law of the first one's state. Given pull,
    the derivatives of something by those logs, the other results are its derivatives by theta,
    by the log of each edge's chance at each step, and by the log of the joint law of state and
    count at each earlier time. If that something is a log-likelihood, the last is their posterior.
    """
    (h, components, _), r, (x, y) = theta.shape, len(start), ends
    out, by_theta, by_chance = np.full(r, -math.inf), np.zeros(theta.shape), np.zeros(chances.shape)
    size, widest = 0.0, WIDEST if h > 2 else _WIDEST_SINGLE
    for s in range(h):
        for c in range(components):
            if not is_valid(theta[s, c], form):
                return out, by_theta, by_chance, np.zeros((h, r, 1))
            size = max(
                size, reach(innovation_law(theta[s, c, LAM], theta[s, c, SIZE], theta[s, c, ZERO]))
            )
    width = int(min(0.7 * size + 1.2 * max(x, y) + 2, widest))
    laws, store, lost = _forward(theta, chances, edges, form[0], start, x, width)
    while lost > _LOST and width < widest:
        width = min(width * 3 // 2, widest)
        laws, store, lost = _forward(theta, chances, edges, form[0], start, x, width)
    if lost > 1e-6:
        return out, by_theta, by_chance, laws

    # The last step is taken in logs, so that an outlier after the gap keeps a finite value.
    counts = np.arange(width).reshape((width, 1))
    last = [
        step_terms(theta[h - 1, c : c + 1].copy(), np.full(width, y), counts, form)
        for c in range(components)
    ]
    joint = np.full((len(edges), width), -math.inf)
    for e in range(len(edges)):
        i, j, c = edges[e, 0], edges[e, 1], edges[e, 2]
        for k in range(width):
            if laws[h - 1, i, k] > 1e-200 and chances[h - 1, e] > 0.0 and last[c][0][k] > -math.inf:
                joint[e, k] = math.log(laws[h - 1, i, k] * chances[h - 1, e]) + last[c][0][k]
                out[j] = max(out[j], joint[e, k]) + math.log1p(math.exp(-abs(out[j] - joint[e, k])))
    if len(pull) == 0:
        return out, by_theta, by_chance, laws

    by_law, work = np.zeros(laws.shape), np.empty((6, width))
    for e in range(len(edges)):
        i, j, c = edges[e, 0], edges[e, 1], edges[e, 2]
        for k in range(width):
            if joint[e, k] > -math.inf:
                flow = pull[j] * math.exp(joint[e, k] - out[j])
                by_law[h - 1, i, k] += flow / laws[h - 1, i, k]
                by_chance[h - 1, e] += flow
                add_scaled(
                    by_theta[h - 1, c],
                    variable(0),
                    last[c][1][k],
                    variable(0),
                    theta.shape[2],
                    flow,
                )
    for s in range(h - 2, -1, -1):
        for j in range(r):
            for c in range(components):
                if not _parts(
                    laws[s], edges, chances[s], (j, c), theta[s, c], form[0], store, work
                ):
                    continue
                slot = c if len(store[0]) > 1 else 0
                _pull_move(
                    by_law[s + 1, j], slot, theta[s, c], form[0], store, work, by_theta[s, c]
                )
                for e in range(len(edges)):
                    if edges[e, 1] == j and edges[e, 2] == c:
                        i, zero = edges[e, 0], variable(0)
                        add_scaled(by_law[s, i], zero, work[5], zero, width, chances[s, e])
                        by_chance[s, e] += chances[s, e] * dot(
                            laws[s, i], zero, work[5], zero, width
                        )
    for k, value in enumerate(laws.ravel()):
        by_law.flat[k] *= value
    return out, by_theta, by_chance, by_law
