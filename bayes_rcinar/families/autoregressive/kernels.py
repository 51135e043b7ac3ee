"""The likelihood when the coefficients are fixed or drawn afresh.

Each row is a transition: the count, then the lagged counts. In a first-order model -1 marks
a missing count, and the steps across a gap follow one another. The values replace the entries
of the neutral theta that the slots name, and end with the design's coefficients. ``shape``
holds how many of those belong to phi, and phi's largest value.
"""

from typing import Any

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.covariates import pull_back, vary
from bayes_rcinar.laws.gaps.across import across, across_fixed
from bayes_rcinar.laws.layout import FIXED, ZERO, is_valid
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, kernel

type Results = tuple[Floats, Floats, Floats]


@allocating
def _steps(varied: Floats, first: int, last: int) -> Floats:
    """Return the theta of each step from first to last, with an axis for one component."""
    steps = np.empty((last - first + 1, 1, varied.shape[1]))
    for s in range(len(steps)):
        for k in range(varied.shape[1]):
            steps[s, 0, k] = varied[first + s if len(varied) > 1 else 0, k]
    return steps


@allocating
def _across_one_state(
    steps: Floats, form: Ints, x: int, y: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Run `gaps.across` for a model without states."""
    edges = np.zeros((1, 3), np.int64)
    return across(steps, np.ones((len(steps), 1)), edges, form, np.ones(1), (x, y), np.ones(1))


@kernel
def posterior_across(steps: Floats, form: Ints, x: int, y: int) -> Floats:
    """Return the law of the count before each step of a gap, given those at its ends."""
    return _across_one_state(steps, form, x, y)[3]


@allocating
def _bridge(
    rows: Ints, varied: Floats, form: Ints, terms: Floats, grads: Floats, pulls: Floats
) -> None:
    """Put each gap's term in its last row, and give all its rows that term's weight."""
    first = 0
    for row in range(len(rows)):
        if rows[row, 1] >= 0:
            first = row
        if rows[row, 0] < 0:
            terms[row] = 0.0
        elif first < row:
            steps, x, y = _steps(varied, first, row), rows[first, 1], rows[row, 0]
            closed = form[0] == FIXED and steps[0, 0, ZERO] == 0.0
            for s in range(len(steps)):
                closed &= is_valid(steps[s, 0], form)
            if closed:
                terms[row], slopes = across_fixed(steps.reshape((len(steps), -1)), x, y)
            else:
                logp, by_step, _, _ = _across_one_state(steps, form, x, y)
                terms[row], slopes = logp[0], by_step.reshape((len(steps), -1))
            for s in range(len(steps)):
                pulls[first + s] = pulls[row]
                for k in range(grads.shape[1]):
                    grads[first + s, k] = slopes[s, k]


@allocating
def _likelihood(
    values: Floats, weights: Floats, rows: Ints, design: Floats, structure: Any, gaps: Any
) -> Results:
    slots, neutral, form, shape = structure
    n, p, on_phi = len(rows), rows.shape[1] - 1, int(shape[0])
    y, x, theta = np.empty(n, np.int64), np.empty((n, p), np.int64), neutral.copy()
    for t in range(n):
        y[t] = rows[t, 0]
        for i in range(p):
            x[t, i] = rows[t, 1 + i]
    for j in range(len(slots)):
        theta[slots[j]] = values[j]
    varied, pulls = vary(theta, values[len(slots) :], design, on_phi, shape[1]), weights.copy()
    terms, grads = step_terms(varied, y, x, form)
    # Numba drops this branch if gaps is None, so complete series never wait for its code.
    if gaps is not None:
        _bridge(rows, varied, form, terms, grads, pulls)

    total, grad, by_theta = np.zeros(1), np.zeros(len(values)), np.zeros(len(theta))
    for t in range(n):
        total[0] += weights[t] * terms[t]
    pull_back(
        pulls, grads, varied, theta, design, (on_phi, shape[1]), (by_theta, grad[len(slots) :])
    )
    for j in range(len(slots)):
        grad[j] = by_theta[slots[j]]
    return total, terms, grad


@kernel
def complete_likelihood(
    values: Floats,
    weights: Floats,
    rows: Ints,
    design: Floats,
    slots: Ints,
    neutral: Floats,
    form: Ints,
    shape: Floats,
) -> Results:
    """Return the weighted log-likelihood, its terms, and its gradient by the values."""
    return _likelihood(values, weights, rows, design, (slots, neutral, form, shape), None)


@kernel
def bridged_likelihood(
    values: Floats,
    weights: Floats,
    rows: Ints,
    design: Floats,
    slots: Ints,
    neutral: Floats,
    form: Ints,
    shape: Floats,
) -> Results:
    """Return what `complete_likelihood` does, for rows with gaps."""
    return _likelihood(values, weights, rows, design, (slots, neutral, form, shape), True)
