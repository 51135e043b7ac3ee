"""The exact log-density of a FARIMA(0, d, 0) path of variance 1, in O(n log n).

With g[t] = Gamma(t + 1 - d) / Gamma(t + 1), and pi the weights of the fractional difference, the
weights of Hosking's (1981) predictor are -pi[j] * g[t - j] / g[t]. So one convolution of pi with
g times the path gives every step's prediction error.
"""

import math
from typing import NamedTuple

import numpy as np
from rocket_fft import c2r, r2c

from bayes_rcinar.arrays import Floats
from bayes_rcinar.native.jit import allocating, helper

# Rows of the tables: g, the conditional variance, and the derivative of the log of each by d.
_G, _G_SLOPE, VARIANCE, VARIANCE_SLOPE = range(4)
# Rows of the signals. Four are transformed together, in the time that two would take alone.
_PATH, _PI, _PI_SLOPE, _SIGNALS = 0, 1, 2, 4


class Density(NamedTuple):
    """A log-density up to a constant, and its derivatives."""

    logp: float
    by_path: Floats
    by_d: float


@helper
def log_product(factors: Floats) -> float:
    """Return the sum of the logs of some numbers that are not far above 1, with few logarithms."""
    logs, product = 0.0, 1.0
    for factor in factors:
        product *= factor
        if not 1e-200 < product < 1e200:
            logs, product = logs + math.log(product), 1.0
    return logs + math.log(product)


@allocating
def tables_for(d: float, n: int) -> Floats:
    """Tabulate what the density of n steps needs of d."""
    tables, g, g_slope, variance, variance_slope = np.empty((4, n)), 1.0, 0.0, 1.0, 0.0
    for t in range(n):
        tables[_G, t], tables[_G_SLOPE, t] = g, g_slope
        tables[VARIANCE, t], tables[VARIANCE_SLOPE, t] = variance, variance_slope
        per, short = 1.0 / (t + 1.0 - d), t + 1.0 - 2.0 * d
        g, g_slope = g * ((t + 1.0 - d) / (t + 1.0)), g_slope - per
        variance *= (t + 1.0) * short * per * per
        variance_slope -= 2.0 * d * per / short
    return tables


@allocating
def density(path: Floats, d: float, tables: Floats) -> Density:
    """Return the log-density of a path."""
    n, along = len(path), np.ones(1, np.int64)
    signals, spectra = np.zeros((_SIGNALS, 2 * n)), np.empty((_SIGNALS, n + 1), np.complex128)
    one, product = np.zeros((1, 2 * n)), np.empty((1, n + 1), np.complex128)
    signals[_PI, 0], signals[_PATH, 0] = 1.0, path[0]
    for t in range(1, n):
        signals[_PATH, t], weight = tables[_G, t] * path[t], -tables[_G, t - 1] / t
        signals[_PI, t] = d * weight
        signals[_PI_SLOPE, t] = weight * (1.0 + d * tables[_G_SLOPE, t - 1])
    r2c(signals, spectra, along, True, 1.0, 1)
    for k in range(n + 1):
        product[0, k] = spectra[_PATH, k] * spectra[_PI, k]
    c2r(product, one, along, False, 0.5 / n, 1)

    squares = by_d = 0.0
    for t in range(n):
        error, pull = one[0, t], one[0, t] / (tables[_G, t] ** 2 * tables[VARIANCE, t])
        squares += error * pull
        by_d += (
            error * pull * tables[_G_SLOPE, t]
            + 0.5 * (error * pull - 1.0) * tables[VARIANCE_SLOPE, t]
        )
        one[0, t], one[0, n + t] = -pull, 0.0
    r2c(one, product, along, True, 1.0, 1)
    for k in range(n + 1):
        shared = (product[0, k].conjugate() * spectra[_PATH, k] * spectra[_PI_SLOPE, k]).real
        by_d += shared * ((1.0 if 0 < k < n else 0.5) / n)
        product[0, k] *= spectra[_PI, k].conjugate()
    c2r(product, one, along, False, 0.5 / n, 1)
    by_path = np.empty(n)
    for t in range(n):
        by_path[t] = one[0, t] * tables[_G, t]
        by_d += by_path[t] * path[t] * tables[_G_SLOPE, t]
    return Density(-0.5 * (squares + log_product(tables[VARIANCE])), by_path, by_d)
