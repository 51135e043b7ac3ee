"""The likelihood: a filter forwards, the step law at every time, and the chain rule backwards.

A missing count moves no state. After one, the expected survivors join the innovation's mean.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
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
from bayes_rcinar.families.adaptive.jumps import or_stray, thinned
from bayes_rcinar.families.adaptive.layout import (
    LEVEL_START,
    OUTLIERS,
    SPREAD_POWER,
    TREND_START,
    Outlook,
    State,
    Structure,
)
from bayes_rcinar.families.adaptive.recursion import (
    WIDENING,
    narrowing,
    pull_advance,
    pull_surprise,
    pull_widen,
    widen,
)
from bayes_rcinar.laws.layout import LAM, is_seen
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel


class _Terms(NamedTuple):
    """Each count's log-probability, with its derivatives by theta, ``outliers`` and the run."""

    logp: Floats
    by_theta: Floats
    by_outliers: Floats
    by_run: Floats


@allocating
def _mix_outliers(
    terms: _Terms, theta: Floats, y: Ints, x: Ints, share: float, structure: Structure
) -> None:
    """Mix each term with that under an outlier's wider law."""
    at, usual = structure.precision, theta[:, structure.precision].copy()
    for t in range(len(y)):
        theta[t, at] = widen(usual[t], theta[t, LAM], WIDENING, structure)
    wide, slopes = step_terms(theta, y, x, structure.law)
    for t in range(len(y)):
        top = max(terms.logp[t], wide[t], -1e300)
        plain, odd = math.exp(terms.logp[t] - top), math.exp(wide[t] - top)
        total = (1.0 - share) * plain + share * odd
        terms.logp[t], terms.by_outliers[t] = top + math.log(total), (odd - plain) / total
        by_log, by_lam, _ = pull_widen(
            theta[t, at], theta[t, LAM], WIDENING, slopes[t, at] * theta[t, at], structure
        )
        slopes[t, at] = by_log / usual[t]
        slopes[t, LAM] += by_lam
        for k in range(theta.shape[1]):
            terms.by_theta[t, k] += share * odd / total * (slopes[t, k] - terms.by_theta[t, k])


@helper
def _scale_derivatives(terms: _Terms, t: int, factor: float) -> None:
    """Multiply a term's derivatives by a factor. At 0, even those that are not finite vanish."""
    terms.by_outliers[t] = factor * terms.by_outliers[t] if factor != 0.0 else 0.0
    terms.by_run[t] *= factor
    for k in range(terms.by_theta.shape[1]):
        terms.by_theta[t, k] = factor * terms.by_theta[t, k] if factor != 0.0 else 0.0


@allocating
def _terms(given: Parameters, trace: Trace, seen: Observations, structure: Structure) -> _Terms:
    n, width = len(seen.rows), structure.law.width
    theta, y, x = np.empty((n, width)), np.empty(n, np.int64), np.empty((n, 1), np.int64)
    for t in range(n):
        now, y[t] = outlook_at(trace, t), seen.rows[t, 0]
        before = thinned(seen.rows[t, 1], state_at(trace.states, t).run)
        for k in range(width):
            theta[t, k] = given.theta[k]
        theta[t, LAM] = now.lam if is_seen(before) else now.mean
        x[t, 0] = max(before, 0) if given.theta[0] > 0.0 else 0
        if structure.power:
            theta[t, structure.precision] = now.precision
    logp, by_theta = step_terms(theta, y, x, structure.law)
    terms = _Terms(logp, by_theta, np.zeros(n), np.zeros(n))
    if given.own[OUTLIERS] > 0.0:
        _mix_outliers(terms, theta, y, x, given.own[OUTLIERS], structure)
    for t in range(n):
        if not is_seen(y[t]):
            logp[t] = 0.0
            _scale_derivatives(terms, t, 0.0)
        elif structure.robust:
            logp[t], by_logp, by_run = or_stray(logp[t], y[t], state_at(trace.states, t).run)
            _scale_derivatives(terms, t, by_logp)
            terms.by_run[t] = by_run
    return terms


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
def _pull_outlook(
    now: Outlook,
    by_mean: float,
    by_extra: float,
    by_lam: float,
    by_precision: float,
    structure: Structure,
) -> tuple[float, float, float]:
    """Return the derivatives by the logs of lam and of the unwidened precision, and by the doubt.

    Given are those by the count's mean and extra variance, and by the innovation's own entries.
    """
    by_log_lam = (by_lam + by_mean - by_extra * (structure.power == 1)) * now.lam
    by_log_lam += by_extra * structure.power * now.excess
    if not (structure.power and now.precision < math.inf):
        return by_log_lam, 0.0, 0.0
    by_log_wide = by_precision * now.precision - by_extra * now.excess
    by_log_precision, by_lam, by_doubt = pull_widen(
        now.precision, now.lam, now.doubt, by_log_wide, structure
    )
    return by_log_lam + by_lam * now.lam, by_log_precision, by_doubt


@helper
def _backward(
    terms: _Terms,
    given: Parameters,
    trace: Trace,
    seen: Observations,
    structure: Structure,
    by: Parameters,
) -> None:
    """Add the derivatives by the parameters, from the weighted ones of each term."""
    theta, own, design, at = given.theta, given.own, seen.design, structure.precision
    later = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(seen.rows) - 1, -1, -1):
        count, now, news = seen.rows[t, 0], outlook_at(trace, t), surprise_at(trace, t)
        state, after = state_at(trace.states, t), state_at(trace.states, t + 1)
        before, by_news, by_mean = pull_advance(
            state, after, later, count, now, news, own, by.own, structure
        )
        by_error = by_news[0] + _pull_waves(news.error, design, t, given, by)
        through_surprise, by_extra, by_doubt = pull_surprise(
            count, now, news, (by_error, by_news[1], by_news[2]), own, by.own, structure
        )
        by_mean += through_surprise
        by_lam = terms.by_theta[t, LAM]
        if not is_seen(thinned(seen.rows[t, 1], state.run)):
            # After a gap, the innovation has the whole of the mean.
            by_mean, by_lam = by_mean + by_lam, 0.0
        by_log_lam, by_log_precision, through_width = _pull_outlook(
            now, by_mean, by_extra, by_lam, terms.by_theta[t, at], structure
        )
        by_doubt += through_width

        for k in range(len(theta) - 1):
            moves = structure.power and k == at
            by.theta[k] += by_log_precision / theta[k] if moves else terms.by_theta[t, k]
        by.theta[0] += by_mean * state.last
        by.theta[LAM] += by_log_lam / theta[LAM]
        by.own[OUTLIERS] += terms.by_outliers[t]
        by_narrowing = by_log_precision * narrowing(now.eta, state, own, structure)[1]
        by.own[SPREAD_POWER] += by_narrowing * now.eta
        by_eta = by_log_lam + by_narrowing * own[SPREAD_POWER]
        for w in range(len(by.beta)):
            by.beta[w] += (by_eta if w < len(given.gains) else by_log_lam) * design[t, 1 + w]
        later = State(
            before.level + by_eta,
            before.trend,
            before.deviation + by_eta,
            before.earlier,
            before.spread - by_narrowing,
            by_mean * theta[0],
            before.base + by_eta,
            before.run + terms.by_run[t],
            before.level_variance + by_doubt if structure.robust else 0.0,
            before.covariance + 2.0 * by_doubt if structure.robust else 0.0,
            before.deviation_variance + by_doubt if structure.robust else 0.0,
        )
    by.own[LEVEL_START], by.own[TREND_START] = later.level, later.trend


@kernel
def adaptive_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-likelihood, its terms, and its gradient by the values."""
    given = parameters_of(values, seen.design, structure)
    trace = run_filter(given, seen, structure)
    terms = _terms(given, trace, seen, structure)
    total, grad, both = np.zeros(1), np.zeros(len(values)), np.zeros(len(structure.neutral))
    width, count = structure.law.width, len(structure.places)
    by = Parameters(
        both[:width],
        both[width:],
        np.zeros(len(given.gains)),
        grad[len(values) - len(given.beta) :],
    )
    for t in range(len(weights)):
        if weights[t] != 0.0:
            total[0] += weights[t] * terms.logp[t]
        _scale_derivatives(terms, t, weights[t])
    _backward(terms, given, trace, seen, structure, by)
    for j in range(count):
        grad[j] = both[structure.places[j]]
    for w in range(len(by.gains)):
        grad[count + structure.seasons[w]] += by.gains[w] * structure.rates[w]
    return total, terms.logp, grad


@kernel
def traced(values: Floats, seen: Observations, structure: Structure) -> Trace:
    """Run `filtering.run_filter` for Python."""
    return run_filter(parameters_of(values, seen.design, structure), seen, structure)
