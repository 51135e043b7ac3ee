"""A faster convolution of several lags at large counts, for transitions that share a theta.

The generating function of a count is the product of its parts'. At the N-th roots of unity u,

    P(y) = mean over u of new(u) * survivors(u; x[0]) * survivors(u; x[1]) * ... / u**y,

if no other possible count differs from y by a multiple of N. Pólya's urn gives the survivors'
function at every x in one pass: with G the part of F in which unit n survives, and d = 1 / kappa,

    G[n] = (phi * F[n] + n * d * u * G[n - 1]) / (1 + n * d),    F[n + 1] = F[n] + (u - 1) * G[n].
"""

import cmath
import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import LAM, SIZE, TERMS, StepLaw, innovation_reach
from bayes_rcinar.native.jit import allocating, helper, inlined, stage, vector_helper

# The roots that are taken together. A complex number is a row of real parts, then one of the rest.
_LANES = 32
# A part's rows: its generating function, and the derivatives by its mean and by its d.
_VALUE, _BY_MEAN, _BY_D, _ROWS = 0, 2, 4, 6
# The urn has F's rows, then those of u * G, then the roots.
_ROOTS = 2 * _ROWS
# Roots at which the innovation's function is smaller than this are left out.
_NEGLIGIBLE = 1e-13
# The sum's rounding error is about 1e-16, which a smaller probability cannot afford.
_SAFE = 1e-6


@helper
def _innovation(u: complex, mean: float, d: float) -> tuple[complex, complex, complex]:
    """Return the negative binomial's generating function, and its two derivatives."""
    w = mean * d * (1.0 - u)
    if abs(w) > 0.05:
        gap = (cmath.log(1.0 + w) - w / (1.0 + w)) / (w * w)
    else:
        gap = 0j
        for k in range(12, -1, -1):
            gap = (k + 1.0) / (k + 2.0) - w * gap
    exponent = mean * (u - 1.0)
    value = cmath.exp(exponent * (w * gap + 1.0 / (1.0 + w)))
    return value, value * (u - 1.0) / (1.0 + w), value * exponent * exponent * gap


@stage
def _at(rows: Floats, row: int, j: int) -> complex:
    return complex(rows[row, j], rows[row + 1, j])


@stage
def _put(rows: Floats, row: int, j: int, value: complex) -> None:
    rows[row, j], rows[row + 1, j] = value.real, value.imag


@inlined
def _scaled(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)


@inlined
def _times(a: complex, b: complex) -> complex:
    """Multiply, by fused instructions, which Numba's own product does not use."""
    return complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@inlined
def _add_unit(urn: Floats, row: int, j: int, fresh: float, copied: float, added: complex) -> None:
    """Take F, or a derivative of it, from n units to n + 1."""
    f = _at(urn, row, j)
    earlier = _at(urn, _ROWS + row, j)
    g = complex(
        added.real + fresh * f.real + copied * earlier.real,
        added.imag + fresh * f.imag + copied * earlier.imag,
    )
    moved = _times(_at(urn, _ROOTS, j), g)
    _put(urn, row, j, f + (moved - g))
    _put(urn, _ROWS + row, j, moved)


@inlined
def _draw_urn(urn: Floats, phi: float, d: float, places: Ints, table: Floats) -> None:
    """Write the survivors' rows at each count that has a place in the table."""
    for j in range(_LANES):
        for row in range(_ROOTS):
            urn[row, j] = row == _VALUE
    for n in range(len(places)):
        if places[n] >= 0:
            rows = table[places[n]]
            for row in range(_ROWS):
                for j in range(_LANES):
                    rows[row, j] = urn[row, j]
        share = 1.0 / (1.0 + n * d)
        fresh, copied = phi * share, n * d * share
        for j in range(_LANES):
            f, earlier = _at(urn, _VALUE, j), _at(urn, _ROWS + _VALUE, j)
            by_d = _scaled(n * share * share, earlier - _scaled(phi, f))
            _add_unit(urn, _BY_MEAN, j, fresh, copied, _scaled(share, f))
            _add_unit(urn, _BY_D, j, fresh, copied, by_d)
            _add_unit(urn, _VALUE, j, fresh, copied, complex(-0.0, -0.0))


@vector_helper
def _add_roots(table: Floats, parts: Ints, phases: Floats, others: Floats, sums: Floats) -> None:
    """Add to each part's sums its rows, times the phases and the other parts' functions."""
    for i in range(len(parts)):
        for j in range(_LANES):
            _put(others, 0, j, _at(phases, 0, j))
        for k in range(len(parts)):
            rows = table[parts[k]]
            for j in range(_LANES if k != i else 0):
                _put(others, 0, j, _times(_at(others, 0, j), _at(rows, _VALUE, j)))
        rows, value, by_mean, by_d = table[parts[i]], 0.0, 0.0, 0.0
        for j in range(_LANES):
            value += _times(_at(others, 0, j), _at(rows, _VALUE, j)).real
            by_mean += _times(_at(others, 0, j), _at(rows, _BY_MEAN, j)).real
            by_d += _times(_at(others, 0, j), _at(rows, _BY_D, j)).real
        sums[i, 0] += value
        sums[i, 1] += by_mean
        sums[i, 2] += by_d


@helper
def _plan(theta: Floats, y: Ints, x: Ints, law: StepLaw) -> tuple[int, int]:
    """Return N, and how many of its roots matter. That is none if plain sums would be quicker."""
    p, reach, period, most, plain = x.shape[1], innovation_reach(theta, law), 1, 0, 0.0
    for t in range(len(y)):
        total, narrowest, work = reach, float(reach), float(reach)
        for i in range(p):
            n, phi, d = x[t, i], theta[i], 1.0 / theta[p + i]
            width = 1.0 + min(n, 16.0 * math.sqrt(n * phi * (1.0 - phi) * (1.0 + n * d)))
            total, most = total + n, max(most, n)
            narrowest, work = min(narrowest, width), max(work, width)
        period = max(period, y[t] + 1, total - y[t] + 1)
        plain += p * (5.0 * y[t] + 0.3 * narrowest * work)
    # An odd N has no root at -1, so all but the first come in conjugate pairs.
    period, count = period | 1, 0
    while 2 * count < period:
        u = cmath.rect(1.0, 2.0 * math.pi * count / period)
        if abs(_innovation(u, theta[LAM], 1.0 / theta[SIZE])[0]) < _NEGLIGIBLE:
            break
        count += _LANES
    return period, count if count * p * (most + p * len(y)) < plain else 0


@allocating
def _places(x: Ints) -> tuple[Ints, Ints]:
    """Give each lag's counts a place, after the innovation's. List them by count and by time."""
    (n, p), count = x.shape, 1
    places, parts = np.full((p, abs(x.max()) + 1), -1), np.zeros((n, p + 1), np.int64)
    for t in range(n):
        for i in range(p):
            if places[i, max(x[t, i], 0)] < 0:
                places[i, max(x[t, i], 0)], count = count, count + 1
            parts[t, i] = places[i, max(x[t, i], 0)]
    return places, parts


@allocating
def _sums(theta: Floats, y: Ints, x: Ints, period: int, count: int) -> Floats:
    """Return by transition and part the probability, and its derivatives by the mean and by d."""
    (n, p), (places, parts) = x.shape, _places(x)
    table, sums = np.zeros((parts.max() + 1, _ROWS, _LANES)), np.zeros((n, p + 1, 3))
    circle, phases, others = np.empty((2, period)), np.empty((2, _LANES)), np.empty((2, _LANES))
    urn = np.empty((_ROOTS + 2, _LANES))
    for k in range(period):
        _put(circle, 0, k, cmath.rect(1.0, 2.0 * math.pi * k / period))
    for first in range(0, count, _LANES):
        for j in range(_LANES):
            k = first + j
            u, weight = _at(circle, 0, k % period), (1 + (k > 0)) * (2 * k < period) / period
            _put(urn, _ROOTS, j, u)
            for row, value in enumerate(_innovation(u, theta[LAM], 1.0 / theta[SIZE])):
                _put(table[0], 2 * row, j, weight * value)
        for i in range(p):
            _draw_urn(urn, theta[i], 1.0 / theta[p + i], places[i], table)
        for t in range(n):
            stride = period - max(y[t], 0)
            k = first * stride % period
            for j in range(_LANES):
                _put(phases, 0, j, _at(circle, 0, k))
                k += stride if k + stride < period else stride - period
            _add_roots(table, parts[t], phases, others, sums[t])
    return sums


@TERMS
def fourier(shared: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats) -> None:
    """Write the transitions that are likely enough. The others are left as they were."""
    theta, p = shared[0], x.shape[1]
    period, count = _plan(theta, y, x, law)
    if count == 0:
        return
    sums = _sums(theta, y, x, period, count)
    for t in range(len(y)):
        chance = sums[t, 0, 0]
        if math.isnan(logp[t]) and _SAFE < chance < 0.999:
            logp[t] = math.log(chance)
            for i in range(p):
                grad[t, i] = sums[t, i, 1] / chance
                grad[t, p + i] = -sums[t, i, 2] / (chance * theta[p + i] ** 2)
            grad[t, LAM] = sums[t, p, 1] / chance
            grad[t, SIZE] = -sums[t, p, 2] / (chance * theta[SIZE] ** 2)
