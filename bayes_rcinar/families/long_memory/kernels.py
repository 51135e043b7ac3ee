"""The likelihood when the coefficient is phi + amplitude * tanh(sharpness * zeta).

The values are phi, amplitude and d, then the innovation's parameters, then the coefficients of
the design. A transition says nothing if either of its counts is missing.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.long_memory.farima import hartley, predictor, shrink, spectrum
from bayes_rcinar.laws.covariates import coefficient_count, pull_back, vary
from bayes_rcinar.laws.layout import LAM, StepLaw, is_seen
from bayes_rcinar.laws.simd import dot
from bayes_rcinar.laws.terms import step_terms
from bayes_rcinar.native.jit import allocating, helper, kernel, variable

PHI, AMPLITUDE, D, _INNOVATION = range(4)


class Structure(NamedTuple):
    """The sharpness, and the step law. The innovation's values replace some places of a theta."""

    sharpness: float
    places: Ints
    neutral: Floats
    law: StepLaw


@helper
def _tanh(value: float) -> float:
    # One exponential costs a third of the library's tanh.
    return 1.0 - 2.0 / (1.0 + math.exp(2.0 * value))


@allocating
def _theta(values: Floats, places: Ints, neutral: Floats) -> Floats:
    theta = neutral.copy()
    for k in range(len(places)):
        theta[places[k]] = values[_INNOVATION + k]
    return theta


@allocating
def _repeated(theta: Floats, n: int) -> Floats:
    """Return n rows: those of theta, or its only one again and again."""
    out = np.empty((n, theta.shape[1]))
    for t in range(n):
        for k in range(theta.shape[1]):
            out[t, k] = theta[t if len(theta) > 1 else 0, k]
    return out


@allocating
def given_path(
    values: Floats, path: Floats, weights: Floats, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the weighted log-likelihood, its terms, and its gradients by the values and the path.

    The values may go on past the parameters, and the path past the series.
    """
    (rows, design, _), (sharpness, places, neutral, law) = seen, structure
    n, start = len(rows), _INNOVATION + len(places)
    stop, base = start + coefficient_count(design), _theta(values, places, neutral)
    theta = _repeated(vary(base, values[start:stop], design, variable(0), 1.0), n)
    y, x, swing = np.empty(n, np.int64), np.empty((n, 1), np.int64), np.empty(n)
    for t in range(n):
        swing[t] = _tanh(sharpness * path[t])
        theta[t, 0] = min(max(values[PHI] + values[AMPLITUDE] * swing[t], 0.0), 1.0)
        y[t], x[t, 0] = rows[t, 0], rows[t, 1]
    terms, grads = step_terms(theta, y, x, law)

    total, grad, by_path = np.zeros(1), np.zeros(len(values)), np.zeros(len(path))
    pulls, by_theta = weights.copy(), np.zeros(len(base))
    for t in range(n):
        if not (is_seen(y[t]) and is_seen(x[t, 0])):
            terms[t] = pulls[t] = 0.0
        by_phi = pulls[t] * grads[t, 0]
        total[0] += weights[t] * terms[t]
        grad[PHI] += by_phi
        grad[AMPLITUDE] += by_phi * swing[t]
        by_path[t] = by_phi * values[AMPLITUDE] * sharpness * (1.0 - swing[t] * swing[t])
    pull_back(pulls, grads, theta, base, design, variable(0), 1.0, by_theta, grad[start:stop])
    for k in range(len(places)):
        grad[_INNOVATION + k] = by_theta[places[k]]
    return total, terms, grad, by_path


@kernel
def path_likelihood(
    values: Floats, weights: Floats, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-likelihood given a path, its terms, and its gradient.

    The white noise from which the path is made follows the parameters in the values.
    """
    start = _INNOVATION + len(structure.places) + coefficient_count(seen.design)
    size = len(values) - start
    roots, slopes = spectrum(values[D], size)
    shaped = np.empty(size)
    for k in range(size):
        shaped[k] = roots[k] * values[start + k]
    total, terms, grad, by_path = given_path(values, hartley(shaped), weights, seen, structure)
    by_shaped = hartley(by_path)
    for k in range(size):
        grad[start + k] = by_shaped[k] * roots[k]
        grad[D] += by_shaped[k] * slopes[k] * values[start + k]
    return total, terms, grad


@allocating
def _resample(paths: Floats, length: int, shares: Floats, offset: float) -> None:
    """Resample systematically, copying paths only over those that die out."""
    count = len(shares)
    children, reached, given = np.zeros(count, np.int64), 0.0, 0
    for i in range(count):
        reached += shares[i] * count
        while given < count and (given + offset < reached or i == count - 1):
            children[i] += 1
            given += 1
    parent = 0
    for i in range(count):
        shares[i] = 1.0 / count
        if children[i] == 0:
            while children[parent] < 2:
                parent += 1
            children[parent] -= 1
            for t in range(length):
                paths[i, t] = paths[parent, t]


@kernel
def particle_filter(
    rng: np.random.Generator,
    values: Floats,
    seen: Observations,
    structure: Structure,
    count: int,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Integrate the path out with particles that each keep their whole past.

    Returns the log-probability of each count given the earlier ones; each particle's
    coefficient and share before that count is seen; and equally likely paths at the end.
    """
    (rows, design, _), (sharpness, places, neutral, law) = seen, structure
    n, d = len(rows), values[2]
    terms, phis, before = np.empty(n), np.empty((n, count)), np.empty((n, count))
    paths, weights, shares = np.empty((count, n)), np.empty(n), np.full(count, 1.0 / count)
    varied = vary(
        _theta(values, places, neutral),
        values[_INNOVATION + len(places) :],
        design,
        variable(0),
        1.0,
    )
    theta, variance = _repeated(varied[:1], count), 1.0
    y, x = np.empty(count, np.int64), np.empty((count, 1), np.int64)
    for t in range(n):
        predictor(d, t, weights)
        variance *= shrink(d, t)
        noise = 0.0
        for i in range(count):
            # Opposite noises in neighbours cancel much of the Monte Carlo error.
            noise = -noise if i % 2 else math.sqrt(variance) * rng.standard_normal()
            paths[i, t] = dot(weights, variable(0), paths[i], variable(0), t) + noise
            phi = values[0] + values[1] * _tanh(sharpness * paths[i, t])
            theta[i, 0] = phis[t, i] = min(max(phi, 0.0), 1.0)
            y[i], x[i, 0], before[t, i] = rows[t, 0], rows[t, 1], shares[i]
            theta[i, LAM] = varied[t if len(varied) > 1 else 0, LAM]
        complete = is_seen(rows[t, 0]) and is_seen(rows[t, 1])
        logp = step_terms(theta, y, x, law)[0] if complete else np.zeros(count)
        top, total, squares = -math.inf, 0.0, 0.0
        for i in range(count):
            top = max(top, logp[i] if shares[i] > 0.0 else -math.inf)
        for i in range(count):
            shares[i] *= math.exp(min(logp[i] - top, 0.0)) if top > -math.inf else 1.0
            total += shares[i]
        terms[t] = top + math.log(total)
        for i in range(count):
            shares[i] /= total
            squares += shares[i] * shares[i]
        if squares * count > 2.0 or t == n - 1:
            _resample(paths, t + 1, shares, rng.random())
    return terms, phis, before, paths
