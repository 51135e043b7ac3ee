"""The probability of a count several steps after the last known one, in a first-order model."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.gaps.interface import ACROSS, Crossing, Gap
from bayes_rcinar.laws.gaps.moves import Move, arrive, pull_move, thin, work_for
from bayes_rcinar.laws.gaps.store import Store, store_for
from bayes_rcinar.laws.layout import StepLaw, innovation_reach, is_valid
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.laws.vectors import add_scaled, dot
from bayes_rcinar.native.jit import allocating, helper, variable

# The range of counts grows until less than this leaves it.
_LOST = 1e-11
# The widest range for a gap of several counts, whose thinning matrix is kept, and for one count.
WIDEST, _WIDEST_SINGLE = 4000, 1_000_000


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


@allocating
def _forward(gap: Gap, law: StepLaw, size: int) -> tuple[Floats, Store, float]:
    """Return the joint law of state and count at each time before the last, and what left it."""
    (h, components, _), r = gap.theta.shape, len(gap.start)
    laws, store, work, lost = np.zeros((h, r, size)), store_for(gap, law, size), work_for(size), 0.0
    for i in range(r):
        laws[0, i, gap.first] = gap.start[i]
    for s in range(h - 1):
        for j in range(r):
            for c in range(components):
                if thin(Move(s, j, c), laws[s], gap, law, store, work):
                    arrive(Move(s, j, c), laws[s + 1, j], gap, law, store, work)
                    for k in range(size):
                        lost += work.source[k]
            for k in range(size):
                lost -= laws[s + 1, j, k]
    return laws, store, lost


@allocating
def _last_step(gap: Gap, law: StepLaw, before: Floats, pull: Floats, found: Crossing) -> None:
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
    joint, out = np.empty((len(edges), size)), found.logp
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
        by_theta, grads = found.by_theta[h - 1, c], terms[c][1]
        for k in range(size):
            if joint[e, k] > -math.inf:
                flow = pull[j] * math.exp(joint[e, k] - out[j])
                found.posterior[h - 1, i, k] += flow / before[i, k]
                found.by_chance[h - 1, e] += flow
                add_scaled(by_theta, variable(0), grads[k], variable(0), width, flow)


@allocating
def _backward(gap: Gap, law: StepLaw, laws: Floats, store: Store, found: Crossing) -> None:
    """Carry the derivatives back through the earlier steps."""
    (h, r, size), edges, by_law, zero = laws.shape, gap.edges, found.posterior, variable(0)
    work = work_for(size)
    for s in range(h - 2, -1, -1):
        for j in range(r):
            for c in range(gap.theta.shape[1]):
                move = Move(s, j, c)
                if not thin(move, laws[s], gap, law, store, work):
                    continue
                pull_move(move, by_law[s + 1, j], gap, law, store, work, found.by_theta[s, c])
                for e in range(len(edges)):
                    if edges[e, 1] == j and edges[e, 2] == c:
                        i, chance = edges[e, 0], gap.chances[s, e]
                        add_scaled(by_law[s, i], zero, work.by_source, zero, size, chance)
                        found.by_chance[s, e] += chance * dot(
                            laws[s, i], zero, work.by_source, zero, size
                        )
    for s in range(h):
        for i in range(r):
            for k in range(size):
                by_law[s, i, k] *= laws[s, i, k]


@ACROSS
def across(gap: Gap, law: StepLaw, pull: Floats) -> Crossing:
    """Sum over the missing counts and their states."""
    h, r, reach = len(gap.theta), len(gap.start), _reach(gap, law)
    logp, by_theta = np.full(r, -math.inf), np.zeros(gap.theta.shape)
    by_chance, widest = np.zeros(gap.chances.shape), WIDEST if h > 2 else _WIDEST_SINGLE
    if reach < 0 or gap.first >= widest:
        return Crossing(logp, by_theta, by_chance, np.zeros((h, r, 1)))
    size = int(min(0.7 * reach + 1.2 * max(gap.first, gap.last) + 2, widest))
    laws, store, lost = _forward(gap, law, size)
    while lost > _LOST and size < widest:
        size = min(size * 3 // 2, widest)
        laws, store, lost = _forward(gap, law, size)
    found = Crossing(logp, by_theta, by_chance, np.zeros(laws.shape))
    if lost <= 1e-6:
        _last_step(gap, law, laws[h - 1], pull, found)
        if len(pull):
            _backward(gap, law, laws, store, found)
    return found
