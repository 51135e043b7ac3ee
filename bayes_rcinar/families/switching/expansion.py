"""How each variant turns its parameters into step laws.

A move from state i to state j draws the count from one of a few first-order step laws, the
components. A move with two edges mixes them. The values are phi, then mu or lam, then the
innovation's other parameters, then the transition matrix by rows.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import StepLaw, is_seen
from bayes_rcinar.native.jit import allocating, helper, kernel

# What switches: the marginal mean, phi, the mean under negative binomial thinning, or both.
MEAN, PHI, MEAN_NEGBIN, BOTH = range(4)

# The geometric marginals make an innovation that is sometimes a structural zero.
_LAM, _ZERO = 5, 4


class Structure(NamedTuple):
    """A model with states, as its kernels need it.

    Attributes
    ----------
    variant, states
    geometric
        Whether the marginal law is geometric.
    edges
        A row (old state, new state, component) for each way to move, sorted by the new state.
    sources, neutral
        For each component and entry of theta, the value that it copies, or -1 for the neutral.
    smooths
        Whether the smoothed beliefs are wanted. A gradient needs only two times' at once.
    """

    variant: int
    states: int
    geometric: bool
    edges: Ints
    sources: Ints
    neutral: Floats
    law: StepLaw
    smooths: bool = False


@helper
def _component(
    out: Floats, jac: Floats, values: Floats, structure: Structure, i: int, j: int, c: int
) -> None:
    """Write the theta of the component through which state i moves to j."""
    sources, r, at = structure.sources[c], structure.states, structure.law.width * c
    for k in range(len(sources)):
        out[at + k] = structure.neutral[k] if sources[k] < 0 else values[sources[k]]
        if sources[k] >= 0:
            jac[at + k, sources[k]] = 1.0
    if structure.variant in (MEAN, PHI):
        # The innovation makes up what the survivors of the old mean lack of the new one.
        phi, (old, new) = sources[0], (r, r) if structure.variant == PHI else (1 + i, 1 + j)
        kept = min(values[phi] * values[old] / values[new], 1.0 - 1e-16)
        out[at + _LAM] = values[new] * (1.0 - kept)
        jac[at + _LAM, phi] = -values[old]
        jac[at + _LAM, old] -= values[phi]
        jac[at + _LAM, new] += 1.0
        if structure.geometric:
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
def _first_state(
    out: Floats, jac: Floats, at: int, values: Floats, structure: Structure, first: int
) -> None:
    """Write the log of the first state's law, up to a constant. A first count may weight it."""
    r = structure.states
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
        if is_seen(first) and structure.variant in (MEAN, MEAN_NEGBIN):
            mu = values[1 + k]
            rest, slope = (
                ((first + 1) * math.log1p(mu), (first + 1) / (1 + mu))
                if structure.geometric
                else (mu, 1.0)
            )
            out[at + k] += first * math.log(mu) - rest
            jac[at + k, 1 + k] = first / mu - slope


@allocating
def expand(values: Floats, structure: Structure, first: int) -> tuple[Floats, Floats]:
    """Return the parts of the model in one vector, and its Jacobian by the values.

    The parts are each component's theta, each edge's share of its move, and the unscaled log
    of the first state's law given the first count (which may be missing).
    """
    r, edges, shares = structure.states, structure.edges, structure.sources.size
    out = np.zeros(shares + len(edges) + r)
    jac = np.zeros((len(out), len(values)))
    for e in range(len(edges)):
        i, j, c = edges[e, 0], edges[e, 1], edges[e, 2]
        if out[structure.law.width * c + 2] == 0.0:
            _component(out, jac, values, structure, i, j, c)
        out[shares + e] = 1.0
        if structure.variant == MEAN_NEGBIN:
            phi, room, sign = values[0], values[1 + j] - values[0], 1.0 if c == r else -1.0
            small = min(phi * values[1 + i] / room, 1.0)
            out[shares + e] = small if c == r else 1.0 - small
            jac[shares + e, 0] = sign * (values[1 + i] + small) / room
            jac[shares + e, 1 + i] += sign * phi / room
            jac[shares + e, 1 + j] -= sign * small / room
    _first_state(out, jac, shares + len(edges), values, structure, first)
    return out, jac


@kernel
def expand_each(draws: Floats, structure: Structure, first: int) -> Floats:
    """Return the parts that `expand` gives, with a row for each draw."""
    out = np.empty((len(draws), structure.sources.size + len(structure.edges) + structure.states))
    for d in range(len(draws)):
        parts = expand(draws[d], structure, first)[0]
        for k in range(len(parts)):
            out[d, k] = parts[k]
    return out
