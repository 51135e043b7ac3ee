"""How each family with a Markov environment turns its parameters into step laws.

A move from state i to state j draws the count from one of a few first-order step laws, the
components. ``edges`` has a row (i, j, component) for each possibility. A move with two edges
mixes them.

``spec`` is (family, states, geometric, has size, has zero). The values are phi, then mu or lam,
then size and zero if present, then the transition matrix by rows.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.native.jit import allocating, helper

# What switches: the marginal mean, phi, the mean under negative binomial thinning, or both.
MEAN, PHI, MEAN_NEGBIN, BOTH = range(4)

# A component's theta, as `layout` has it for one lag.
THETA = 6
_PHI, _KAPPA, _WEIGHT, _LAM, _SIZE, _ZERO = range(THETA)


@helper
def _copy(out: Floats, jacobian: Floats, at: int, values: Floats, source: int) -> None:
    out[at], jacobian[at, source] = values[source], 1.0


@helper
def _component(
    out: Floats, jac: Floats, values: Floats, spec: Ints, i: int, j: int, c: int
) -> None:
    family, r, at = spec[0], spec[1], THETA * c
    out[at + _KAPPA], out[at + _WEIGHT] = math.inf, 1.0
    out[at + _SIZE] = 1.0 if spec[2] else math.inf
    phi = j if family == BOTH else i if family == PHI else 0
    _copy(out, jac, at + _PHI, values, phi)
    if family == BOTH:
        _copy(out, jac, at + _LAM, values, r + j)
        if spec[3]:
            _copy(out, jac, at + _SIZE, values, 2 * r)
        if spec[4]:
            _copy(out, jac, at + _ZERO, values, 2 * r + spec[3])
    elif family == MEAN_NEGBIN:
        _copy(out, jac, at + _LAM, values, 1 + j if c < r else 0)
    else:
        # The innovation makes up what the survivors of the old mean lack of the new one.
        old, new = (r, r) if family == PHI else (1 + i, 1 + j)
        kept = min(values[phi] * values[old] / values[new], 1.0 - 1e-16)
        out[at + _LAM] = values[new] * (1.0 - kept)
        jac[at + _LAM, phi] = -values[old]
        jac[at + _LAM, old] -= values[phi]
        jac[at + _LAM, new] += 1.0
        if spec[2]:
            out[at + _ZERO] = kept
            jac[at + _ZERO, phi] = values[old] / values[new]
            jac[at + _ZERO, old] += values[phi] / values[new]
            jac[at + _ZERO, new] -= kept / values[new]


@allocating
def _fundamental(transition: Floats, r: int) -> Floats:
    """Invert I - transition + 1, whose columns sum to the stationary law."""
    both = np.zeros((r, 2 * r))
    for i in range(r):
        both[i, r + i] = 1.0
        for j in range(r):
            both[i, j] = (i == j) - transition[i * r + j] + 1.0
    for k in range(r):
        pivot = k
        for i in range(k, r):
            pivot = i if abs(both[i, k]) > abs(both[pivot, k]) else pivot
        scale = both[pivot, k]
        for j in range(2 * r):
            both[pivot, j], both[k, j] = both[k, j], both[pivot, j] / scale
        for i in range(r):
            factor = both[i, k] if i != k else 0.0
            for j in range(2 * r):
                both[i, j] -= factor * both[k, j]
    return both[:, r:]


@allocating
def _first_state(out: Floats, jac: Floats, at: int, values: Floats, spec: Ints, first: int) -> None:
    """Write the log of the first state's law, up to a constant. A first count may weight it."""
    r = spec[1]
    chain = len(values) - r * r
    inverse, law = _fundamental(values[chain:], r), np.zeros(r)
    for i in range(r):
        for k in range(r):
            law[k] += inverse[i, k]
    for k in range(r):
        out[at + k] = math.log(law[k]) if law[k] > 1e-15 else -math.inf
        for i in range(r if law[k] > 1e-15 else 0):
            for j in range(r):
                jac[at + k, chain + i * r + j] = law[i] * inverse[j, k] / law[k]
        if first >= 0 and spec[0] in (MEAN, MEAN_NEGBIN):
            mu = values[1 + k]
            rest, slope = (
                ((first + 1) * math.log1p(mu), (first + 1) / (1 + mu)) if spec[2] else (mu, 1.0)
            )
            out[at + k] += first * math.log(mu) - rest
            jac[at + k, 1 + k] = first / mu - slope


@allocating
def expand(values: Floats, spec: Ints, edges: Ints, first: int) -> tuple[Floats, Floats]:
    """Return the parts of the model in one vector, and its Jacobian by the values.

    The parts are each component's theta, each edge's share of its move, and the unscaled log
    of the first state's law given the first count (negative if there is none).
    """
    r, components = spec[1], 0
    for e in range(len(edges)):
        components = max(components, edges[e, 2] + 1)
    shares = THETA * components
    out = np.zeros(shares + len(edges) + r)
    jac = np.zeros((len(out), len(values)))
    for e in range(len(edges)):
        i, j, c = edges[e, 0], edges[e, 1], edges[e, 2]
        if out[THETA * c + _WEIGHT] == 0.0:
            _component(out, jac, values, spec, i, j, c)
        out[shares + e] = 1.0
        if spec[0] == MEAN_NEGBIN:
            phi, room, sign = values[0], values[1 + j] - values[0], 1.0 if c == r else -1.0
            small = min(phi * values[1 + i] / room, 1.0)
            out[shares + e] = small if c == r else 1.0 - small
            jac[shares + e, 0] = sign * (values[1 + i] + small) / room
            jac[shares + e, 1 + i] += sign * phi / room
            jac[shares + e, 1 + j] -= sign * small / room
    _first_state(out, jac, shares + len(edges), values, spec, first)
    return out, jac
