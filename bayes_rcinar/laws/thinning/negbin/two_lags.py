"""A faster convolution for two fixed coefficients at large counts.

Given the second lag's survivors, the rest is a first-order law. Both are smooth in their number,
so every h-th of them, times h, gives the whole sum.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import LAM, SIZE, TERMS, ZERO, StepLaw, call_terms
from bayes_rcinar.laws.special import log_binomial
from bayes_rcinar.native.jit import helper

# How many sds the nodes reach, and the share of the sum that the outermost may hold.
_REACH, _EDGE = 7.2, 1e-10
# The transitions whose nodes are evaluated together.
_BATCH = 2048


@helper
def _tilted(phi: float, tilt: float) -> float:
    return phi * tilt / (1.0 - phi + phi * tilt)


@helper
def _nodes(y: int, x: Ints, theta: Floats) -> tuple[int, int, int]:
    """Return the first number of the second lag's survivors to visit, the stride and count."""
    low, high, tilt, lam = 1e-8, 1e8, 1.0, theta[LAM]
    for _ in range(16):
        tilt = math.sqrt(low * high)
        left = 1.0 + (1.0 - tilt) * lam / theta[SIZE]
        mean = x[0] * _tilted(theta[0], tilt) + x[1] * _tilted(theta[1], tilt)
        over = left <= 0.0 or mean + lam * tilt / left > y
        low, high = (low, tilt) if over else (tilt, high)
    one, two = _tilted(theta[0], tilt), _tilted(theta[1], tilt)
    first, second = x[0] * one * (1.0 - one), x[1] * two * (1.0 - two)
    variance, stride = first * second / (first + second + 1e-300), 1
    if variance > 13.0:
        # Here the characteristic function of a Poisson law of that variance is exp(-24).
        stride = int(2.0 * math.pi / math.acos(1.0 - 24.0 / variance))
    reach = _REACH * math.sqrt(second) + 10.0
    start, stop = max(int(x[1] * two - reach), 0), min(int(x[1] * two + reach) + stride, x[1], y)
    return start, stride, max((stop - start) // stride + 1, 0)


@helper
def _join(
    y: int, x: Ints, theta: Floats, nodes: Ints, terms: Floats, slopes: Floats, grad: Floats
) -> float:
    """Sum one transition's nodes, and write its gradient. NaN if they do not hold the whole sum."""
    start, stride, count, phi = nodes[0], nodes[1], nodes[2], theta[1]
    top = -math.inf
    for j in range(count):
        terms[j] += log_binomial(float(start + j * stride), float(x[1]), phi, 1.0 - phi)
        top = max(top, terms[j])
    total = by_first = kept = by_lam = by_size = 0.0
    for j in range(count):
        terms[j] = term = math.exp(terms[j] - top)
        total, kept = total + term, kept + term * (start + j * stride)
        by_first += term * slopes[j, 0]
        by_lam, by_size = by_lam + term * slopes[j, LAM], by_size + term * slopes[j, SIZE]
    opens = terms[0] if count and (stride > 1 or start > 0) else 0.0
    closes = terms[count - 1] if count and (stride > 1 or start + count <= min(x[1], y)) else 0.0
    if not max(opens, closes) < _EDGE * total:
        return math.nan
    grad[0], grad[1] = by_first / total, (kept / total - x[1] * phi) / (phi * (1.0 - phi))
    grad[LAM], grad[SIZE] = by_lam / total, by_size / total
    return top + math.log(total * stride)


@TERMS
def two_lags(shared: Floats, y: Ints, x: Ints, step: StepLaw, logp: Floats, grad: Floats) -> None:
    """Write the transitions that the stride serves. The others are left as they were."""
    theta, one = shared[0], np.empty((1, 6))
    if not (min(theta[0], theta[1], theta[LAM]) > 1e-8 and max(theta[0], theta[1]) < 1.0 - 1e-8):
        return
    one[0, 0], one[0, 1], one[0, 2] = theta[0], math.inf, 1.0
    one[0, SIZE], one[0, ZERO], one[0, LAM] = theta[SIZE], 0.0, theta[LAM]
    for first in range(0, len(y), _BATCH):
        times, size = range(first, min(first + _BATCH, len(y))), 0
        nodes = np.zeros((len(times), 3), np.int64)
        for t in times:
            if math.isnan(logp[t]):
                nodes[t - first, 0], nodes[t - first, 1], nodes[t - first, 2] = _nodes(
                    y[t], x[t], theta
                )
                size += nodes[t - first, 2]
        rest, lagged, at = np.empty(size, np.int64), np.empty((size, 1), np.int64), 0
        terms, slopes = np.full(size, math.nan), np.zeros((size, 6))
        for t in times:
            for j in range(nodes[t - first, 2]):
                rest[at] = y[t] - nodes[t - first, 0] - j * nodes[t - first, 1]
                lagged[at, 0] = x[t, 0]
                at += 1
        call_terms(step.slots.one_lag, (one, rest, lagged, step, terms, slopes))
        call_terms(step.slots.first_order, (one, rest, lagged, step, terms, slopes))
        at = 0
        for t in times:
            if nodes[t - first, 2]:
                logp[t] = _join(
                    y[t], x[t], theta, nodes[t - first], terms[at:], slopes[at:], grad[t]
                )
                at += nodes[t - first, 2]
