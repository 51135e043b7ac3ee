"""The likelihood of a model with a Markov environment. See `regimes` and `markov`.

``rows`` holds the distinct transitions (count, lagged count), then `markov`'s path, whose
first row has the first count in place of a transition.
"""

import math

import numpy as np

from bayes_rcinar.kernels.jit import Floats, Ints, allocating, kernel
from bayes_rcinar.kernels.markov import backward, forward, scaled
from bayes_rcinar.kernels.regimes import THETA, expand
from bayes_rcinar.kernels.step import step_logp


@allocating
def _emissions(parts: Floats, components: int, rows: Ints, form: Ints) -> tuple[Floats, Floats]:
    """Return each transition's log-probability under each component, and its gradient."""
    m = len(rows)
    y, x, theta = np.empty(m, np.int64), np.empty((m, 1), np.int64), np.empty((1, THETA))
    for row in range(m):
        y[row], x[row, 0] = rows[row, 0], rows[row, 1]
    logp, grads = np.empty((m, components)), np.empty((m, components * THETA))
    for c in range(components):
        for k in range(THETA):
            theta[0, k] = parts[c * THETA + k]
        terms, grad = step_logp(theta, y, x, form)
        for row in range(m):
            logp[row, c] = terms[row]
            for k in range(THETA):
                grads[row, c * THETA + k] = grad[row, k]
    return logp, grads


@kernel
def switching_pass(
    values: Floats, weights: Floats, rows: Ints, spec: Ints, edges: Ints, form: Ints
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the weighted log-likelihood, its terms and gradient, and the beliefs.

    The beliefs are the filtered ones, as `markov` keeps them, and the smoothed ones.
    """
    n, r, m = len(weights), spec[1], len(rows) - len(weights) - 1
    path, chain = rows[m:], len(values) - r * r
    parts, jacobian = expand(values, spec, edges, path[0, 0])
    shares = len(parts) - len(edges) - r
    logp, grads = _emissions(parts, shares // THETA, rows[:m], form)
    chances = np.empty((2, len(edges)))
    for e in range(len(edges)):
        chances[1, e] = parts[shares + e]
        chances[0, e] = parts[shares + e] * values[chain + edges[e, 0] * r + edges[e, 1]]

    emitted, work = (logp, scaled(logp)), np.empty(len(edges))
    beliefs, terms = np.empty((n + 1, r)), np.empty(n)
    forward(parts[-r:], path, edges, chances, emitted, beliefs, terms, work)
    smoothed, by_chance, by_logp = (
        np.zeros((n + 1, r)),
        np.zeros((2, len(edges))),
        np.zeros(logp.shape),
    )
    backward(weights, path, edges, chances, emitted, beliefs, (smoothed, by_chance, by_logp), work)

    total, grad, by_part = np.zeros(1), np.zeros(len(values)), np.zeros(len(parts))
    for t in range(n):
        total[0] += weights[t] * terms[t]
    for row in range(m):
        for k in range(shares):
            if by_logp[row, k // THETA] != 0.0:
                by_part[k] += by_logp[row, k // THETA] * grads[row, k]
    for e in range(len(edges)):
        move = chain + edges[e, 0] * r + edges[e, 1]
        if chances[0, e] > 0.0:
            grad[move] += by_chance[0, e] / values[move]
        if chances[1, e] > 0.0:
            by_part[shares + e] = (by_chance[0, e] + by_chance[1, e]) / chances[1, e]
    for j in range(r if path[0, 1] < 0 else 0):
        by_part[len(parts) - r + j] = smoothed[0, j]
    for j in range(r):
        smoothed[0, j] += max(beliefs[0, j], 0.0)
    for k in range(len(parts)):
        if by_part[k] != 0.0 and math.isfinite(by_part[k]):
            for j in range(len(values)):
                grad[j] += by_part[k] * jacobian[k, j]
    return total, terms, grad, beliefs, smoothed


@kernel
def switching_likelihood(
    values: Floats, weights: Floats, rows: Ints, spec: Ints, edges: Ints, form: Ints
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-likelihood, its terms, and its gradient by the values."""
    return switching_pass(values, weights, rows, spec, edges, form)[:3]


@kernel
def expand_each(draws: Floats, spec: Ints, edges: Ints, first: int) -> Floats:
    """Return the parts that `regimes.expand` gives, with a row for each draw."""
    out = np.empty((len(draws), len(expand(draws[0], spec, edges, first)[0])))
    for d in range(len(draws)):
        for k, part in enumerate(expand(draws[d], spec, edges, first)[0]):
            out[d, k] = part
    return out
