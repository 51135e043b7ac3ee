"""The likelihood of many series, each at its own coordinates, under any family's kernel."""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.laws.special import log_negbin
from bayes_rcinar.native.addresses import call_at
from bayes_rcinar.native.jit import kernel

# One over the size of the wide negative binomial that a series' first count follows.
FIRST_SPREAD = 0.5


class Stacked(NamedTuple):
    """What the kernels of several series take, one after another.

    Attributes
    ----------
    edges
        Where each series starts in the rows, the design, the path and the weights; and the end.
    firsts
        Each series' first count, or -1, with its log exposure.
    """

    rows: Ints
    design: Floats
    path: Ints
    weights: Floats
    edges: Ints
    firsts: Floats


class Placing(NamedTuple):
    """How coordinates become values.

    Attributes
    ----------
    address, plan, terms, box
        The kernel `transform`, and what it takes.
    fixed, free
        The coordinates replace these entries of this vector.
    sizes
        The weights of the coordinates in the log of the first count's mean.
    """

    address: int
    plan: Ints
    terms: Ints
    box: Floats
    fixed: Floats
    free: Ints
    sizes: Floats


@kernel
def placed_rows(coordinates: Floats, placing: Placing) -> Floats:
    """Return the values at each row of coordinates."""
    x, values = placing.fixed.copy(), np.empty((len(coordinates), len(placing.fixed)))
    for i in range(len(coordinates)):
        for k in range(len(placing.free)):
            x[placing.free[k]] = coordinates[i, k]
        out = call_at(placing.address, (x, placing.plan, placing.terms, placing.box))[0]
        for j in range(len(x)):
            values[i, j] = out[j]
    return values


@kernel
def panel_likelihood(
    coordinates: Floats,
    weights: Floats,
    stacked: Stacked,
    placing: Placing,
    address: int,
    structure: tuple[object, ...],
) -> tuple[Floats, Floats, Floats]:
    """Return the weighted log-likelihood, each series' own, and the gradient.

    The series' coordinates follow one another. The address is that of their family's kernel.
    """
    x, size, edges = placing.fixed.copy(), len(placing.free), stacked.edges
    total, terms, gradient = np.zeros(1), np.zeros(len(weights)), np.zeros(len(coordinates))
    for i in range(len(weights)):
        at, (first, log_mean) = i * size, (stacked.firsts[i, 0], stacked.firsts[i, 1])
        for k in range(size):
            x[placing.free[k]] = coordinates[at + k]
            log_mean += placing.sizes[k] * coordinates[at + k]
        if first >= 0.0:
            mean = math.exp(log_mean)
            terms[i] = log_negbin(first, mean, FIRST_SPREAD)
            for k in range(size):
                gradient[at + k] = placing.sizes[k] * (first - mean) / (1.0 + mean * FIRST_SPREAD)
        if edges[i + 1, 3] > edges[i, 3]:
            out, jacobian = call_at(placing.address, (x, placing.plan, placing.terms, placing.box))
            seen = Observations(
                stacked.rows[edges[i, 0] : edges[i + 1, 0]],
                stacked.design[edges[i, 1] : edges[i + 1, 1]],
                stacked.path[edges[i, 2] : edges[i + 1, 2]],
            )
            multiples = stacked.weights[edges[i, 3] : edges[i + 1, 3]]
            series = call_at(address, (out[:-1], multiples, seen, structure))
            terms[i] += series[0][0]
            for j in range(len(x)):
                for k in range(size):
                    gradient[at + k] += series[2][j] * jacobian[j, placing.free[k]]
        total[0] += weights[i] * terms[i]
        for k in range(size):
            gradient[at + k] *= weights[i]
    return total, terms, gradient
