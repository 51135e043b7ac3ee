"""The likelihood of a model with a Markov environment. See `regimes` and `markov`.

``rows`` holds the distinct transitions (count, lagged count), where -1 is missing, then
`markov`'s path, whose first row has the first count in place of a transition. The design has
a row for each distinct transition, and its coefficients end the values.
"""

import math
from typing import Any

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.families.switching.expansion import THETA, expand
from bayes_rcinar.families.switching.forward_backward import (
    backward,
    forward,
    normalise_logs,
    scaled,
    settle,
)
from bayes_rcinar.families.switching.unrolled import add_flows, dense_moves
from bayes_rcinar.laws.covariates import coefficient_count, pull_back, rate, vary
from bayes_rcinar.laws.gaps.across import across
from bayes_rcinar.laws.layout import LAM
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel, variable

type Pass = tuple[Floats, Floats, Floats, Floats, Floats]


@allocating
def _emissions(
    theta: Floats, beta: Floats, rows: Ints, design: Floats, form: Ints
) -> tuple[Floats, Floats]:
    """Return each transition's log-probability under each component, and its gradient.

    One that touches a missing count says nothing: its probability is 1.
    """
    m = len(rows)
    y, x = np.empty(m, np.int64), np.empty((m, 1), np.int64)
    for row in range(m):
        y[row], x[row, 0] = rows[row, 0], rows[row, 1]
    logp, grads = np.zeros((m, len(theta))), np.zeros((len(theta), m, THETA))
    for c in range(len(theta)):
        terms, grad = step_terms(vary(theta[c], beta, design, variable(0), 1.0), y, x, form)
        for row in range(m):
            if y[row] >= 0 and x[row, 0] >= 0:
                logp[row, c] = terms[row]
                for k in range(THETA):
                    grads[c, row, k] = grad[row, k]
    return logp, grads


@helper
def _next_gap(rows: Ints, path: Ints, t: int, way: int) -> tuple[int, int]:
    """Return the times of the counts around the next gap in a direction; else the end."""
    while 0 < t < len(path):
        if way > 0 and rows[path[t, 0], 0] < 0:
            stop = t
            while stop < len(path) and rows[path[stop, 0], 0] < 0:
                stop += 1
            return (t - 1, stop) if stop < len(path) else (len(path) - 1, -1)
        if way < 0 and rows[path[t, 0], 0] >= 0 > rows[path[t, 0], 1]:
            start = t
            while rows[path[start, 0], 1] < 0:
                start -= 1
            return start - 1, t
        t += way
    return (len(path) - 1, -1) if way > 0 else (-1, 0)


@allocating
def _cross(
    gap: tuple[int, int], rows: Ints, model: Any, beliefs: Floats, pull: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Run `gaps.across` between two times."""
    (start, stop), (path, theta, beta, design, chances, edges, form) = gap, model
    steps, open_ = np.empty((stop - start, len(theta), THETA)), np.zeros((stop - start, len(edges)))
    for s in range(stop - start):
        row, state = path[start + 1 + s, 0], path[start + 1 + s, 1]
        for c in range(len(theta)):
            for k in range(THETA):
                steps[s, c, k] = theta[c, k]
            steps[s, c, LAM] *= rate(beta, design, row, variable(0))
        for e in range(len(edges)):
            open_[s, e] = chances[0, e] if state < 0 else chances[1, e] * (edges[e, 1] == state)
    law = np.empty(beliefs.shape[1])
    for i in range(len(law)):
        law[i] = max(beliefs[start, i], 0.0)
    ends = (rows[path[start + 1, 0], 1], rows[path[stop, 0], 0])
    return across(steps, open_, edges, form, law, ends, pull)


@allocating
def _pass(
    values: Floats, weights: Floats, rows: Ints, design: Floats, structure: Any, gaps: Any
) -> Any:
    spec, edges, form = structure
    n, r, m = len(weights), spec[1], len(rows) - len(weights) - 1
    own = len(values) - coefficient_count(design)
    path, chain, beta = rows[m:], own - r * r, values[own:]
    parts, jacobian = expand(values[:own], spec, edges, path[0, 0])
    shares = len(parts) - len(edges) - r
    theta = parts[:shares].reshape((shares // THETA, THETA))
    logp, grads = _emissions(theta, beta, rows[:m], design, form)
    chances = np.empty((2, len(edges)))
    for e in range(len(edges)):
        chances[1, e] = parts[shares + e]
        chances[0, e] = parts[shares + e] * values[chain + edges[e, 0] * r + edges[e, 1]]

    emitted = (logp, scaled(logp))
    moves = dense_moves(r, edges, chances, emitted[1])
    work = (np.empty(len(edges)), np.zeros(n + 1), moves, np.zeros(moves.shape))
    beliefs, terms, smoothed = np.empty((n + 1, r)), np.empty(n), np.zeros((n + 1, r))
    by_chance, by_logp = np.zeros((2, len(edges))), np.zeros(logp.shape)
    results, by_gap = (
        (smoothed, by_chance, by_logp),
        np.zeros((len(theta), m if gaps is not None else 0, THETA)),
    )
    for j in range(r):
        beliefs[0, j] = parts[j - r] if path[0, 1] < 0 else 0.0 if path[0, 1] == j else -math.inf
    normalise_logs(beliefs, variable(0))
    model, posteriors, low, high = (
        (path, theta, beta, design, chances, edges, form),
        [np.zeros((0, r, 0))],
        0,
        n,
    )
    # Numba drops these branches if gaps is None, so complete series never wait for their code.
    if gaps is not None:
        start, stop = _next_gap(rows, path, low + 1, variable(1))
        while stop > 0:
            forward((low, stop - 1), path, edges, chances, emitted, beliefs, terms, work)
            for j, value in enumerate(_cross((start, stop), rows, model, beliefs, np.empty(0))[0]):
                beliefs[stop, j] = value
            terms[stop - 1], low = normalise_logs(beliefs, stop), stop
            start, stop = _next_gap(rows, path, low + 1, variable(1))
    forward((low, n), path, edges, chances, emitted, beliefs, terms, work)
    if gaps is not None:
        start, stop = _next_gap(rows, path, high, variable(-1))
        while stop > 0:
            backward((stop, high), weights, path, edges, chances, emitted, beliefs, results, work)
            settle(stop, weights[stop - 1], beliefs, smoothed)
            _, by_step, by_open, posterior = _cross(
                (start, stop), rows, model, beliefs, smoothed[stop].copy()
            )
            posteriors.append(posterior)
            for s in range(stop - start):
                for (c, k), slope in np.ndenumerate(by_step[s]):
                    by_gap[c, path[start + 1 + s, 0], k] += slope
                for e in range(len(edges)):
                    by_chance[int(path[start + 1 + s, 1] >= 0), e] += by_open[s, e]
                for (i, _), share in np.ndenumerate(posterior[s]):
                    smoothed[start + s, i] += share
            high = start
            start, stop = _next_gap(rows, path, high, variable(-1))
    backward((variable(0), high), weights, path, edges, chances, emitted, beliefs, results, work)
    settle(variable(0), 0.0, beliefs, smoothed)
    add_flows(work[3], edges, by_chance, by_logp)

    total, grad, by_part = np.zeros(1), np.zeros(len(values)), np.zeros(len(parts))
    for t in range(n):
        total[0] += weights[t] * terms[t]
    for c in range(len(theta)):
        varied = vary(theta[c], beta, design, variable(0), 1.0)
        into, plain = (by_part[c * THETA : (c + 1) * THETA], grad[own:]), (variable(0), 1.0)
        pull_back(by_logp[:, c].copy(), grads[c], varied, theta[c], design, plain, into)
        pull_back(np.ones(by_gap.shape[1]), by_gap[c], varied, theta[c], design, plain, into)
    for e in range(len(edges)):
        move = chain + edges[e, 0] * r + edges[e, 1]
        if chances[0, e] > 0.0:
            grad[move] += by_chance[0, e] / values[move]
        if chances[1, e] > 0.0:
            by_part[shares + e] = (by_chance[0, e] + by_chance[1, e]) / chances[1, e]
    for j in range(r):
        by_part[j - r] = smoothed[0, j] * (path[0, 1] < 0)
        smoothed[0, j] += max(beliefs[0, j], 0.0)
    for k in range(len(parts)):
        if by_part[k] != 0.0 and math.isfinite(by_part[k]):
            for j in range(own):
                grad[j] += by_part[k] * jacobian[k, j]
    return total, terms, grad, beliefs, smoothed, posteriors


@kernel
def switching_likelihood(
    values: Floats, weights: Floats, rows: Ints, design: Floats, spec: Ints, edges: Ints, form: Ints
) -> Pass:
    """Return the weighted log-likelihood, its terms and gradient, and the beliefs.

    The beliefs are the filtered ones, as `markov` keeps them, and the smoothed ones.
    """
    return _pass(values, weights, rows, design, (spec, edges, form), None)[:5]


@kernel
def bridged_switching_likelihood(
    values: Floats, weights: Floats, rows: Ints, design: Floats, spec: Ints, edges: Ints, form: Ints
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Return what `switching_likelihood` does, summing over the counts in gaps.

    The last result has a row for each of those counts, with its posterior.
    """
    total, terms, grad, beliefs, smoothed, posteriors = _pass(
        values, weights, rows, design, (spec, edges, form), True
    )
    count = width = 0
    for posterior in posteriors[1:]:
        count, width = count + len(posterior) - 1, max(width, posterior.shape[2])
    missing = np.zeros((count, width))
    for posterior in posteriors[1:]:
        count -= len(posterior) - 1
        for (s, _, k), share in np.ndenumerate(posterior[1:]):
            missing[count + s, k] += share
    return total, terms, grad, beliefs, smoothed, missing


@kernel
def expand_each(draws: Floats, spec: Ints, edges: Ints, first: int) -> Floats:
    """Return the parts that `regimes.expand` gives, with a row for each draw."""
    out = np.empty((len(draws), len(expand(draws[0], spec, edges, first)[0])))
    for d in range(len(draws)):
        for k, part in enumerate(expand(draws[d], spec, edges, first)[0]):
            out[d, k] = part
    return out
