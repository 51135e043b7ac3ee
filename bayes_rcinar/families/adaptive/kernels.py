"""The likelihood: a filter forwards, the step law at every time, and the chain rule backwards.

A missing count moves no state. After one, the expected survivors join the innovation's mean.

A bounded count has the probability of its range, and moves the states by a typical value. The path
has a row for each: the place of its transition, its code, and the place of the term it adds to.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.adaptive import filtering, recursion
from bayes_rcinar.families.adaptive.filtering import Trace, outlook_at, state_at
from bayes_rcinar.families.adaptive.jumps import or_stray, thinned
from bayes_rcinar.families.adaptive.layout import DYNAMICS, ByOutlook, Parameters, State, Structure
from bayes_rcinar.families.adaptive.recursion import WIDENING, pull_widen, widen
from bayes_rcinar.laws.imported import pull_slopes
from bayes_rcinar.laws.layout import LAM, PHI, StepLaw, is_seen, lower_of, upper_of
from bayes_rcinar.laws.terms import log_within, step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel, stage


class _Terms(NamedTuple):
    """Each count's log-probability, with its derivatives by theta, ``outliers`` and the run."""

    logp: Floats
    by_theta: Floats
    by_outliers: Floats
    by_run: Floats


@allocating
def _law_terms(theta: Floats, y: Ints, x: Ints, path: Ints, law: StepLaw) -> tuple[Floats, Floats]:
    """Do as `step_terms` does, with the range in place of each count that is bounded."""
    logp, by_theta = step_terms(theta, y, x, law)
    for k in range(len(path)):
        t, lower, upper = path[k, 0], lower_of(path[k, 1]), upper_of(path[k, 1])
        logp[t] = log_within(theta[t : t + 1], x[t], law, lower, upper, by_theta[t])
    return logp, by_theta


@allocating
def _mix_outliers(
    terms: _Terms, theta: Floats, y: Ints, x: Ints, path: Ints, share: float, structure: Structure
) -> None:
    """Mix each term with that under an outlier's wider law."""
    at, usual = structure.precision, theta[:, structure.precision].copy()
    for t in range(len(y)):
        theta[t, at] = widen(usual[t], theta[t, LAM], WIDENING, structure)
    wide, slopes = _law_terms(theta, y, x, path, structure.law)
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
        theta[t, LAM] = recursion.arrivals(before, now)
        x[t, 0] = max(before, 0) if given.theta[PHI] > 0.0 else 0
        if structure.power:
            theta[t, structure.precision] = now.precision
    logp, by_theta = _law_terms(theta, y, x, seen.path, structure.law)
    terms = _Terms(logp, by_theta, np.zeros(n), np.zeros(n))
    if given.dynamics[0].outliers > 0.0:
        _mix_outliers(terms, theta, y, x, seen.path, given.dynamics[0].outliers, structure)
    for t in range(n):
        if not is_seen(y[t]):
            logp[t] = 0.0
            _scale_derivatives(terms, t, 0.0)
        elif structure.robust:
            logp[t], by_logp, by_run = or_stray(logp[t], y[t], state_at(trace.states, t).run)
            _scale_derivatives(terms, t, by_logp)
            terms.by_run[t] = by_run
    return terms


@stage
def _pull_term(
    terms: _Terms, t: int, before: int, by: Parameters, structure: Structure
) -> tuple[float, float, float]:
    """Add a term's derivatives by what stays fixed. Return those by lam, the mean and precision."""
    for k in range(len(by.theta) - 1):
        if not (structure.power and k == structure.precision):
            by.theta[k] += terms.by_theta[t, k]
    by.dynamics[0].outliers += terms.by_outliers[t]
    by_lam, by_mean = recursion.pull_arrivals(before, terms.by_theta[t, LAM])
    return by_lam, by_mean, terms.by_theta[t, structure.precision]


@helper
def _pull_filter(
    terms: _Terms,
    given: Parameters,
    trace: Trace,
    seen: Observations,
    structure: Structure,
    by: Parameters,
) -> None:
    """Add the derivatives by the parameters, from the weighted ones of each term."""
    by_state = State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for t in range(len(seen.rows) - 1, -1, -1):
        state, now = state_at(trace.states, t), outlook_at(trace, t)
        by_state, through_states, by_extra, by_doubt = filtering.pull_take_in(
            by_state, trace, seen, t, given, by, structure
        )
        before = thinned(seen.rows[t, 1], state.run)
        by_lam, through_term, by_precision = _pull_term(terms, t, before, by, structure)
        by_mean = through_states + through_term
        by_now = ByOutlook(by_lam, by_precision, by_mean, by_extra, by_doubt, terms.by_run[t])
        by_state, by_season, by_shift = recursion.pull_outlook(
            state, now, by_now, by_state, given, by, structure
        )
        if structure.inflow.lags:
            through_imported, by_shift = filtering.pull_imported(
                by_shift, state, now, seen.design, t, given, by, structure.inflow
            )
            by_season += through_imported
        filtering.pull_look(by_season, by_shift, seen.design, t, by)
    by.dynamics[0].level_start, by.dynamics[0].trend_start = by_state.level, by_state.trend


@kernel
def adaptive_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-likelihood, its terms, and its gradient by the values."""
    given = filtering.parameters_of(values, seen.design, structure)
    trace = filtering.run_filter(given, seen, structure)
    terms = _terms(given, trace, seen, structure)
    total, grad, by_both = np.zeros(1), np.zeros(len(values)), np.zeros(len(structure.neutral))
    width, by_beta = structure.law.width, grad[len(values) - len(given.beta) :]
    by_dynamics = by_both[width:].view(DYNAMICS)
    by_gains, by_slopes = np.zeros(len(given.gains)), np.zeros(len(given.slopes))
    by = Parameters(by_both[:width], by_dynamics, by_gains, by_beta, by_slopes)
    pulls = weights.copy()
    for k in range(len(seen.path)):
        bounded, owner = seen.path[k, 0], seen.path[k, 2]
        terms.logp[owner] += terms.logp[bounded]
        terms.logp[bounded], pulls[bounded] = 0.0, weights[owner]
    for t in range(len(weights)):
        if weights[t] != 0.0:
            total[0] += weights[t] * terms.logp[t]
        _scale_derivatives(terms, t, pulls[t])
    _pull_filter(terms, given, trace, seen, structure, by)
    filtering.pull_parameters(by_both, by.gains, structure, grad)
    pull_slopes(values, given.slopes, by.slopes, structure.inflow, grad)
    return total, terms.logp, grad


@kernel
def traced(values: Floats, seen: Observations, structure: Structure) -> Trace:
    """Run `filtering.run_filter` for Python."""
    given = filtering.parameters_of(values, seen.design, structure)
    return filtering.run_filter(given, seen, structure)
