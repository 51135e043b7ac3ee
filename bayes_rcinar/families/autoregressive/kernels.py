"""The likelihood when the coefficients are fixed or drawn independently at each step.

In a first-order model, the rows of the steps across a gap follow one another.
"""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.laws import imported
from bayes_rcinar.laws.covariates import coefficient_count, pull_back, vary
from bayes_rcinar.laws.gaps.interface import Gap, call_across, call_closed_gap
from bayes_rcinar.laws.imported import Inflow
from bayes_rcinar.laws.layout import LAM, StepLaw, ends_gap, is_bounded, is_seen
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel, variable

type Results = tuple[Floats, Floats, Floats]


class Structure(NamedTuple):
    """How the values become each step's theta. They end with the design's coefficients.

    Attributes
    ----------
    places, neutral
        The values replace these entries of this theta.
    on_phi, most_phi
        How many of the coefficients act on phi, and its largest value.
    """

    places: Ints
    neutral: Floats
    law: StepLaw
    on_phi: int
    most_phi: float
    inflow: Inflow


@allocating
def _gap(varied: Floats, rows: Ints, first: int, last: int) -> Gap:
    """Return the gap whose steps are some rows, with one state and one component."""
    steps = np.empty((last - first + 1, 1, varied.shape[1]))
    for s in range(len(steps)):
        for k in range(varied.shape[1]):
            steps[s, 0, k] = varied[first + s if len(varied) > 1 else 0, k]
    edges, chances = np.zeros((1, 3), np.int64), np.ones((len(steps), 1))
    codes = rows[first:last, 0].copy()
    return Gap(steps, edges, chances, np.ones(1), rows[first, 1], rows[last, 0], codes)


@allocating
def _bridge(
    rows: Ints, varied: Floats, law: StepLaw, terms: Floats, grads: Floats, pulls: Floats
) -> None:
    """Put each gap's term in its last row, and give all its rows that term's weight.

    Bounded counts at the end add their term to the row before them.
    """
    first, bounded = 0, False
    for row in range(len(rows)):
        if is_seen(rows[row, 1]):
            first, bounded = row, False
        bounded |= is_bounded(rows[row, 0])
        if not (is_seen(rows[row, 0]) and first == row):
            terms[row] = 0.0
        if ends_gap(rows[row, 0]) and first < row:
            gap, shape = _gap(varied, rows, first, row), (row - first + 1, law.width)
            owner = row if is_seen(rows[row, 0]) else first - 1
            if law.slots.closed_gap and not bounded:
                arguments = (gap.theta.reshape(shape), law, gap.first, gap.last)
                term, slopes = call_closed_gap(law.slots.closed_gap, arguments)
            else:
                crossing = call_across(law.slots.across, (gap, law, np.ones(1)))
                term, slopes = crossing.logp[0], crossing.by_theta.reshape(shape)
            terms[owner] += term
            for s in range(len(slopes)):
                pulls[first + s] = pulls[owner]
                for k in range(law.width):
                    grads[first + s, k] = slopes[s, k]


@helper
def _pull_imported(
    weights: Floats,
    grads: Floats,
    slopes: Floats,
    beta: Floats,
    design: Floats,
    inflow: Inflow,
    by_slopes: Floats,
    by_beta: Floats,
) -> None:
    """Add the derivatives by the slopes and by beta that pass through the imported cases."""
    for t in range(len(weights)):
        if weights[t] != 0.0:
            season = imported.effect(beta, design, t, variable(0), inflow.waves)
            by = weights[t] * grads[t, LAM] * imported.gain(season, slopes, beta, design, t, inflow)
            by_log = imported.pull_imported(
                by, season, slopes, design, t, inflow, by_slopes, by_beta
            )
            imported.pull_effect(by_log * slopes[-1], design, t, variable(0), inflow.waves, by_beta)


@allocating
def _likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure, gaps: bool | None
) -> Results:
    (rows, design, _), (places, neutral, law, on_phi, most, inflow) = seen, structure
    n, p = len(rows), rows.shape[1] - 1
    y, x, theta = np.empty(n, np.int64), np.empty((n, p), np.int64), neutral.copy()
    for t in range(n):
        y[t] = rows[t, 0]
        for i in range(p):
            x[t, i] = rows[t, 1 + i]
    for j in range(len(places)):
        theta[places[j]] = values[j]
    first = len(values) - coefficient_count(design) + imported.pressure_count(inflow)
    beta, slopes, pulls = values[first:], imported.slopes_of(values, inflow), weights.copy()
    varied = background = vary(theta, beta, design, on_phi, most)
    if inflow.lags:
        varied = background.copy()
        for t in range(n):
            season = imported.effect(beta, design, t, variable(0), inflow.waves)
            gain = imported.gain(season, slopes, beta, design, t, inflow)
            varied[t, LAM] += gain * imported.pressure(slopes, design, t)
    terms, grads = step_terms(varied, y, x, law)
    # Numba drops this branch if gaps is None, so complete series never wait for its code.
    if gaps is not None:
        _bridge(rows, varied, law, terms, grads, pulls)

    total, grad, by_theta = np.zeros(1), np.zeros(len(values)), np.zeros(len(theta))
    for t in range(n):
        total[0] += weights[t] * terms[t]
    pull_back(pulls, grads, background, theta, design, on_phi, most, by_theta, grad[first:])
    if inflow.lags:
        by_slopes = np.zeros(len(slopes))
        _pull_imported(pulls, grads, slopes, beta, design, inflow, by_slopes, grad[first:])
        imported.pull_slopes(values, slopes, by_slopes, inflow, grad)
    for j in range(len(places)):
        grad[j] = by_theta[places[j]]
    return total, terms, grad


@kernel
def complete_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> Results:
    """Return the weighted log-likelihood, its terms, and its gradient by the values."""
    return _likelihood(values, weights, seen, structure, None)


@kernel
def bridged_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> Results:
    """Return what `complete_likelihood` does, for rows with gaps."""
    return _likelihood(values, weights, seen, structure, True)
