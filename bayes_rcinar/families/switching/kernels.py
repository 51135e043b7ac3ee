"""The likelihood of a model with states: emissions, filter, smoother and chain rule."""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.switching import passes
from bayes_rcinar.families.switching.expansion import Structure, expand
from bayes_rcinar.families.switching.gaps import (
    Emission,
    backward_through_gaps,
    forward_through_gaps,
    last_gap,
    missing_counts,
)
from bayes_rcinar.families.switching.passes import Adjoints, Chain, Filtered
from bayes_rcinar.laws.covariates import coefficient_count, pull_back, vary
from bayes_rcinar.laws.layout import is_seen
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel, variable


class Results(NamedTuple):
    """The weighted log-likelihood, its terms and its gradient, with what the passes found.

    Attributes
    ----------
    filtered, smoothed
        The beliefs by time. See `passes` for filtered ones that are negative.
    missing
        A row for each count inside a gap, with its posterior.
    """

    total: Floats
    terms: Floats
    gradient: Floats
    filtered: Floats
    smoothed: Floats
    missing: Floats


@allocating
def _emissions(emission: Emission) -> tuple[Floats, Floats]:
    """Return each transition's log-probability under each component, and its gradient.

    One that touches a missing count says nothing: its probability is 1.
    """
    theta, beta, law, (rows, design, _) = emission
    m = len(rows)
    y, x = np.empty(m, np.int64), np.empty((m, 1), np.int64)
    for row in range(m):
        y[row], x[row, 0] = rows[row, 0], rows[row, 1]
    logp, grads = np.empty((m, len(theta))), np.empty((len(theta), m, law.width))
    for c in range(len(theta)):
        terms, grad = step_terms(vary(theta[c], beta, design, variable(0), 1.0), y, x, law)
        for row in range(m):
            logp[row, c] = terms[row] if is_seen(y[row]) and is_seen(x[row, 0]) else 0.0
        source, target = grad.reshape(-1), grads[c].reshape(-1)
        for k in range(len(source)):
            target[k] = source[k]
    return logp, grads


@allocating
def _chain(
    transition: Floats, shares: Floats, structure: Structure, path: Ints, logp: Floats
) -> Chain:
    edges, r = structure.edges, structure.states
    chances, odds = np.empty((2, len(edges))), passes.scaled(logp)
    for e in range(len(edges)):
        chances[1, e] = shares[e]
        chances[0, e] = shares[e] * transition[edges[e, 0] * r + edges[e, 1]]
    return Chain(path, edges, chances, logp, odds, passes.dense_moves(r, edges, chances, odds))


@allocating
def _start(first: Floats, chain: Chain) -> Filtered:
    """Begin the filter from the unscaled log of the first state's law."""
    n, known = len(chain.path) - 1, chain.path[0, 1]
    beliefs = np.empty((n + 1, len(first)))
    for j in range(len(first)):
        beliefs[0, j] = first[j] if known < 0 else 0.0 if known == j else -math.inf
    passes.normalise_logs(beliefs, variable(0))
    return Filtered(beliefs, np.empty(n), np.zeros(n + 1), np.empty(len(chain.edges)))


@allocating
def _pull_emissions(
    emission: Emission,
    by_logp: Floats,
    grads: Floats,
    in_gaps: Floats,
    by_theta: Floats,
    by_beta: Floats,
) -> None:
    """Carry the derivatives by each transition's law back to the components and covariates."""
    theta, beta, law, (_, design, _) = emission
    for c in range(len(theta)):
        varied, by_row = vary(theta[c], beta, design, variable(0), 1.0), by_theta[c * law.width :]
        pull_back(
            by_logp[:, c].copy(),
            grads[c],
            varied,
            theta[c],
            design,
            variable(0),
            1.0,
            by_row,
            by_beta,
        )
        ones = np.ones(in_gaps.shape[1])
        pull_back(ones, in_gaps[c], varied, theta[c], design, variable(0), 1.0, by_row, by_beta)


@helper
def _pull_chain(
    transition: Floats, chain: Chain, adjoints: Adjoints, by_transition: Floats, by_rest: Floats
) -> None:
    """Carry the derivatives by the chain back to its matrix, its shares and its first law."""
    edges = chain.edges
    chances = chain.chances
    by_chance = adjoints.by_chance
    r = adjoints.smoothed.shape[1]
    for e in range(len(edges)):
        move = edges[e, 0] * r + edges[e, 1]
        if chances[0, e] > 0.0:
            by_transition[move] += by_chance[0, e] / transition[move]
        if chances[1, e] > 0.0:
            by_rest[e] = (by_chance[0, e] + by_chance[1, e]) / chances[1, e]
    for j in range(r):
        by_rest[j - r] = adjoints.smoothed[0, j] * (chain.path[0, 1] < 0)


@allocating
def _likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure, gaps: bool | None
) -> Results:
    n, r, law, size = len(weights), structure.states, structure.law, structure.sources.size
    end = len(values) - coefficient_count(seen.design)
    parts, jacobian = expand(values[:end], structure, seen.path[0, 0])
    emission = Emission(parts[:size].reshape(structure.sources.shape), values[end:], law, seen)
    (logp, grads), transition = _emissions(emission), values[end - r * r : end]
    chain = _chain(transition, parts[size:], structure, seen.path, logp)

    # Numba drops these branches if gaps is None, so complete series never wait for their code.
    filtered, done = _start(parts[-r:], chain), variable(0)
    owner = bounded = variable(0)
    if gaps is not None:
        # Bounded counts at the end add their term to that of the count before them.
        (owner, bounded), weights = last_gap(seen.rows, seen.path), weights.copy()
        weights[bounded] = weights[owner]
        done = forward_through_gaps(chain, emission, filtered)
    passes.forward(done, n, chain, filtered)

    kept = n + 1 if structure.smooths or gaps is not None else 2
    smoothed, by_move = np.zeros((kept, r)), np.zeros(chain.moves.shape)
    adjoints = Adjoints(smoothed, np.zeros(chain.chances.shape), np.zeros(logp.shape), by_move)
    done, in_gaps, missing = n, np.zeros((len(grads), 0, law.width)), np.zeros((0, 0))
    if gaps is not None:
        in_gaps = np.zeros(grads.shape)
        done, posteriors = backward_through_gaps(
            weights, chain, emission, filtered, adjoints, in_gaps
        )
        missing = missing_counts(posteriors)
    passes.backward(variable(0), done, weights, chain, filtered, adjoints)
    passes.settle(variable(0), 0.0, filtered.beliefs, smoothed)
    passes.add_flows(by_move, chain.edges, adjoints.by_chance, adjoints.by_logp)

    total, grad, by_part = np.zeros(1), np.zeros(len(values)), np.zeros(len(parts))
    _pull_emissions(emission, adjoints.by_logp, grads, in_gaps, by_part, grad[end:])
    _pull_chain(transition, chain, adjoints, grad[end - r * r :], by_part[size:])
    for k in range(len(parts)):
        for j in range(end if by_part[k] != 0.0 and math.isfinite(by_part[k]) else 0):
            grad[j] += by_part[k] * jacobian[k, j]
    for t in range(n):
        total[0] += weights[t] * filtered.terms[t]
    if bounded > owner:
        filtered.terms[owner] += filtered.terms[bounded]
    for j in range(r):
        smoothed[0, j] += max(filtered.beliefs[0, j], 0.0)
    return Results(total, filtered.terms, grad, filtered.beliefs, smoothed, missing)


@kernel
def switching_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> Results:
    """Run the passes over a series, dropping the terms that touch any gap."""
    return _likelihood(values, weights, seen, structure, None)


@kernel
def bridged_switching_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> Results:
    """Run the passes over a series, summing over the counts in its gaps."""
    return _likelihood(values, weights, seen, structure, True)
