"""The likelihood over coordinates in which the path's posterior is about standard normal.

Each count tells of its own step of the path, and together they tell of its slow waves. So the
noise is scaled twice: wave by wave in a cosine transform, and then step by step.

    loose = inverse cosine transform of (gain * variances * waves + sqrt(variances) * noise)
    path = mean + narrowing * (loose - mean)

Where the counts say nothing this is the prior's own noise, and where they pin a step it is that
step's distance from its mean. The variances and the narrowing follow d and the amplitude, and
the mean and the waves are linear in the parameters, or in the log of an unbounded shape.
"""

import math
from typing import NamedTuple

import numpy as np
from rocket_fft import dct

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.long_memory.density import (
    VARIANCE,
    VARIANCE_SLOPE,
    density,
    log_product,
    tables_for,
)
from bayes_rcinar.families.long_memory.kernels import AMPLITUDE, D, Structure, given_path
from bayes_rcinar.laws.simd import add_scaled, dot
from bayes_rcinar.native.jit import allocating, kernel, variable

# Added to amplitudes, so that their ratio exists where they are fixed at 0.
SLIGHT = 1e-6
# Rows of a `Placed`'s table. A power is a wave's prior variance over that of a step's error.
PATH, MEAN, LOOSE, NARROWING, WAVES, VARIANCES, POWERS = range(7)


class Guided(NamedTuple):
    """The model's structure, and a guide's arrays.

    Attributes
    ----------
    centre
        The parameters at which the guide was fitted.
    logged
        1 for a parameter that counts by its log, and otherwise 0.
    information
        Minus the second derivative of the log-likelihood by each step, at the centre.
    means, waves
        A row of derivatives for each parameter, and then the value at the centre.
    slopes
        The log of each wave's power, over d.
    """

    model: Structure
    centre: Floats
    logged: Floats
    information: Floats
    means: Floats
    waves: Floats
    slopes: Floats


class Placed(NamedTuple):
    """A path with all that made it.

    Attributes
    ----------
    gain
        The amplitude over that of the centre.
    pinned
        The share of a step's variance that its own count removes, on average.
    """

    table: Floats
    gain: float
    pinned: float


@allocating
def _cosines(signal: Floats, kind: int) -> Floats:
    """Apply the orthonormal cosine transform of kind 2, or its inverse of kind 3."""
    out = np.empty(len(signal))
    dct(signal, out, np.zeros(1, np.int64), kind, math.sqrt(0.5 / len(signal)), True, 1)
    return out


@allocating
def _placed(values: Floats, guide: Guided, error_variance: float) -> Placed:
    size, n = len(guide.centre), len(guide.slopes)
    table, zero = np.zeros((7, n)), variable(0)
    gain = (values[AMPLITUDE] + SLIGHT) / (guide.centre[AMPLITUDE] + SLIGHT)
    for j in range(size + 1):
        change = values[j] - guide.centre[j] if j < size else 1.0
        if j < size and guide.logged[j]:
            change = math.log(values[j] / guide.centre[j])
        add_scaled(table[MEAN], zero, guide.means[j], zero, n, change)
        add_scaled(table[WAVES], zero, guide.waves[j], zero, n, change)
    for t in range(n):
        table[NARROWING, t] = 1.0 / math.sqrt(
            1.0 + error_variance * gain * gain * guide.information[t]
        )
    pinned = 1.0 - dot(table[NARROWING], zero, table[NARROWING], zero, n) / n
    for k in range(n):
        table[POWERS, k] = math.exp(values[D] * guide.slopes[k])
    # As d nears one half, the path's variance all goes into its level.
    table[POWERS, 0] /= error_variance
    for k in range(n):
        variance = error_variance * table[POWERS, k] / (1.0 + (table[POWERS, k] - 1.0) * pinned)
        table[VARIANCES, k] = variance
        table[LOOSE, k] = gain * variance * table[WAVES, k] + math.sqrt(variance) * values[size + k]
    loose = _cosines(table[LOOSE], variable(3))
    for t in range(n):
        table[LOOSE, t] = loose[t]
        table[PATH, t] = table[MEAN, t] + table[NARROWING, t] * (loose[t] - table[MEAN, t])
    return Placed(table, gain, pinned)


@allocating
def _pull_back(
    by_path: Floats,
    values: Floats,
    guide: Guided,
    placed: Placed,
    error_variance: float,
    grad: Floats,
) -> float:
    """Add the gradient through the path and its log-Jacobian. Return that by log error variance."""
    (table, gain, pinned), size, n = placed, len(guide.centre), len(by_path)
    by_loose, by_mean, zero = np.empty(n), np.empty(n), variable(0)
    for t in range(n):
        by_loose[t] = by_path[t] * table[NARROWING, t]
        by_mean[t] = by_path[t] - by_loose[t]
    by_waves = _cosines(by_loose, variable(2))
    by_gain = by_error = by_pinned = by_d = 0.0
    for k in range(n):
        variance, power = table[VARIANCES, k], table[POWERS, k]
        grad[size + k] = by_waves[k] * math.sqrt(variance)
        by_mean_wave = by_waves[k] * variance * table[WAVES, k]
        by_variance = gain * by_mean_wave + 0.5 * (grad[size + k] * values[size + k] + 1.0)
        shared = by_variance / (1.0 + (power - 1.0) * pinned)
        by_gain, by_pinned = by_gain + by_mean_wave, by_pinned - shared * (power - 1.0)
        by_error += by_variance - (shared * (1.0 - pinned) if k == 0 else 0.0)
        by_d += shared * (1.0 - pinned) * guide.slopes[k]
        by_waves[k] *= gain * variance
    by_strength = 0.0
    for t in range(n):
        square = table[NARROWING, t] ** 2
        by_narrowing = by_loose[t] * (table[LOOSE, t] - table[MEAN, t]) + 1.0
        by_strength -= (0.5 * by_narrowing - by_pinned / n * square) * square * guide.information[t]
    by_gain += 2.0 * by_strength * error_variance * gain
    grad[AMPLITUDE] += by_gain / (guide.centre[AMPLITUDE] + SLIGHT)
    grad[D] += by_d
    for j in range(size):
        unit = values[j] if guide.logged[j] else 1.0
        grad[j] += dot(by_mean, zero, guide.means[j], zero, n) / unit
        grad[j] += dot(by_waves, zero, guide.waves[j], zero, n) / unit
    return by_error + by_strength * error_variance * gain * gain


@kernel
def guided_likelihood(
    values: Floats, weights: Floats, seen: Observations, guide: Guided
) -> tuple[Floats, Floats, Floats]:
    """Return the log-density of the counts and the noise, the counts' terms, and the gradient."""
    tables = tables_for(values[D], len(guide.slopes))
    placed = _placed(values, guide, tables[VARIANCE, -1])
    path = placed.table[PATH]
    total, terms, grad, by_path = given_path(values, path, weights, seen, guide.model)
    prior = density(path, values[D], tables)
    add_scaled(by_path, variable(0), prior.by_path, variable(0), len(path), 1.0)
    by_error = _pull_back(by_path, values, guide, placed, tables[VARIANCE, -1], grad)
    grad[D] += prior.by_d + by_error * tables[VARIANCE_SLOPE, -1]
    volume = log_product(placed.table[NARROWING]) + 0.5 * log_product(placed.table[VARIANCES])
    total[0] += prior.logp + volume
    return total, terms, grad


@kernel
def path_table(values: Floats, guide: Guided) -> Floats:
    """Return the table of the path that some parameters and their noise make."""
    return _placed(values, guide, tables_for(values[D], len(guide.slopes))[VARIANCE, -1]).table


@kernel
def prior_pull(path: Floats, d: float) -> Floats:
    """Return the gradient by a path of its log prior."""
    return density(path, d, tables_for(d, len(path))).by_path


@kernel
def likelihood_at(
    values: Floats, path: Floats, weights: Floats, seen: Observations, structure: Structure
) -> tuple[Floats, Floats, Floats, Floats]:
    """Run `given_path` for Python."""
    return given_path(values, path, weights, seen, structure)
