"""The likelihood: a filter forwards, the step law at every time, and the chain rule backwards.

A missing count moves no state. After one, the expected survivors join the innovation's mean.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.adaptive.filtering import (
    Parameters,
    Trace,
    outlook_at,
    parameters_of,
    run_filter,
    state_at,
    surprise_at,
)
from bayes_rcinar.families.adaptive.recursion import (
    LEVEL_START,
    OUTLIERS,
    SPREAD_POWER,
    TREND_START,
    WIDENING,
    State,
    Structure,
    pull_advance,
    pull_surprise,
    widened,
)
from bayes_rcinar.laws.layout import LAM
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel


@allocating
def _terms(
    given: Parameters, trace: Trace, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats]:
    """Return each count's log-probability, with its derivatives by theta and by ``outliers``."""
    n, width, at, share = (
        len(seen.rows),
        structure.law.width,
        structure.precision,
        given.own[OUTLIERS],
    )
    theta, y, x = np.empty((n, width)), np.empty(n, np.int64), np.empty((n, 1), np.int64)
    for t in range(n):
        now, y[t], before = outlook_at(trace, t), seen.rows[t, 0], seen.rows[t, 1]
        for k in range(width):
            theta[t, k] = given.theta[k]
        theta[t, LAM] = now.lam if before >= 0 else now.mean
        x[t, 0] = max(before, 0) if given.theta[0] > 0.0 else 0
        if structure.power:
            theta[t, at] = now.precision
    (terms, grads), by_share = step_terms(theta, y, x, structure.law), np.zeros(n)
    if share > 0.0:
        for t in range(n):
            theta[t, at] = widened(theta[t, at], theta[t, LAM], structure)
        wide, slopes = step_terms(theta, y, x, structure.law)
        for t in range(n):
            top = max(terms[t], wide[t], -1e300)
            usual, odd = math.exp(terms[t] - top), math.exp(wide[t] - top)
            total = (1.0 - share) * usual + share * odd
            terms[t], by_share[t] = top + math.log(total), (odd - usual) / total
            by_inverse = -slopes[t, at] * theta[t, at] ** 2
            slopes[t, at] = -by_inverse * WIDENING / trace.outlooks[t, 2] ** 2
            if structure.power == 2:
                slopes[t, LAM] -= by_inverse * (WIDENING - 1.0) / (theta[t, LAM] + 1.0) ** 2
            for k in range(width):
                grads[t, k] += share * odd / total * (slopes[t, k] - grads[t, k])
    for t in range(n):
        if y[t] < 0:
            terms[t] = by_share[t] = 0.0
            for k in range(width):
                grads[t, k] = 0.0
    return terms, grads, by_share


@helper
def _pull_waves(error: float, design: Floats, t: int, given: Parameters, by: Parameters) -> float:
    """Carry derivatives back through the waves' move, and return that by the error."""
    by_error = 0.0
    for w in range(len(given.gains)):
        flow = by.beta[w] * design[t, 1 + w]
        by.gains[w] += flow * error
        by_error += flow * given.gains[w]
    return by_error


@helper
def _backward(
    grads: Floats,
    given: Parameters,
    trace: Trace,
    seen: Observations,
    structure: Structure,
    by: Parameters,
) -> None:
    """Add the derivatives by the parameters, from the weighted ones by each step's theta."""
    (theta, own, _, _), design, at, waves = (
        given,
        seen.design,
        structure.precision,
        len(given.gains),
    )
    later = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(seen.rows) - 1, -1, -1):
        count, state, now, news = (
            seen.rows[t, 0],
            state_at(trace, t),
            outlook_at(trace, t),
            surprise_at(trace, t),
        )
        before, by_error, by_spread = pull_advance(
            state, state_at(trace, t + 1), later, news, own, by.own
        )
        by_error += _pull_waves(news.error, design, t, given, by)
        by_mean, by_variance = pull_surprise(count, now, news, by_error, by_spread, own, by.own)
        by_mean += by_variance + (later.last if count < 0 else 0.0)
        by_mean += grads[t, LAM] if seen.rows[t, 1] < 0 else 0.0
        by_lam = by_mean + (0.0 if seen.rows[t, 1] < 0 else grads[t, LAM])

        # From here on, the derivatives are by the logs of lam and of the precision.
        by_lam = (by_lam - by_variance * (structure.power == 1)) * now.lam
        by_lam += by_variance * structure.power * now.excess
        by_precision = -by_variance * now.excess
        if structure.power and now.precision < math.inf:
            by_precision += grads[t, at] * now.precision
        for k in range(len(theta) - 1):
            by.theta[k] += by_precision / theta[k] if structure.power and k == at else grads[t, k]
        by.theta[0] += by_mean * state.last
        by.theta[LAM] += by_lam / theta[LAM]
        by.own[SPREAD_POWER] += by_precision * now.eta
        by_eta = by_lam + by_precision * own[SPREAD_POWER]
        for w in range(len(by.beta)):
            by.beta[w] += (by_eta if w < waves else by_lam) * design[t, 1 + w]
        later = State(
            before.level + by_eta,
            before.trend,
            before.deviation + by_eta,
            before.earlier,
            before.spread - by_precision,
            by_mean * theta[0],
        )
    by.own[LEVEL_START], by.own[TREND_START] = later.level, later.trend


@kernel
def adaptive_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-likelihood, its terms, and its gradient by the values."""
    given = parameters_of(values, seen.design, structure)
    trace = run_filter(given, seen, structure)
    terms, grads, by_share = _terms(given, trace, seen, structure)
    total, grad, both = np.zeros(1), np.zeros(len(values)), np.zeros(len(structure.neutral))
    width, count = structure.law.width, len(structure.places)
    by = Parameters(
        both[:width],
        both[width:],
        np.zeros(len(given.gains)),
        grad[len(values) - len(given.beta) :],
    )
    for t in range(len(terms)):
        if weights[t] != 0.0:
            total[0] += weights[t] * terms[t]
            by.own[OUTLIERS] += weights[t] * by_share[t]
        for k in range(width):
            grads[t, k] = weights[t] * grads[t, k] if weights[t] != 0.0 else 0.0
    _backward(grads, given, trace, seen, structure, by)
    for j in range(count):
        grad[j] = both[structure.places[j]]
    for w in range(len(by.gains)):
        grad[count + structure.seasons[w]] += by.gains[w] * structure.rates[w]
    return total, terms, grad


@kernel
def traced(values: Floats, seen: Observations, structure: Structure) -> Trace:
    """Run `filtering.run_filter` for Python."""
    return run_filter(parameters_of(values, seen.design, structure), seen, structure)
