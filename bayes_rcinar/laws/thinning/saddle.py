"""Binomial survivors of any number of lags plus a Poisson innovation, at large counts.

Their sum's generating function is a product, and a probability is its integral around a circle.
The circle through the saddle point tilts the law so that its mean is the count. The integrand is
then close to a normal curve, and twelve points of Gauss-Hermite's rule give 1e-10, however far out
the count lies. They are six conjugate pairs.
Each loop runs over a block of transitions, and uses SIMD.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import FIXED, LAM, TERMS, StepLaw
from bayes_rcinar.laws.simd import arctan, cos_and_sin, exp, log_and_gap, log_near_one
from bayes_rcinar.native.jit import vector_helper

# A block is filled up to whole lanes, since a loop's remainder would not use SIMD.
_BLOCK, _LANES, _NEWTON_STEPS = 128, 32, 5
# The weights undo the normal density.
_NODES, _WEIGHTS = np.array(np.polynomial.hermite_e.hermegauss(12))[:, 6:].copy()
_WEIGHTS = _WEIGHTS * np.exp(_NODES**2 / 2)
# The least tilted variance.
_LEAST_VARIANCE = 100.0
# The most that the tilted mean may miss the count by, squared and over the variance.
_CENTRED = 1e-3
# Nearer to 0 or 1 than this, a mixture's logarithms would keep too few digits.
_SLIGHT = 1e-3

# Rows of the workspace. The width is the curve's sd.
# The sine and cosine are those of half a node's angle.
_Y, _LAM, _TILT, _MEAN, _VARIANCE, _LOGP, _TOTAL, _BY_LAM = range(8)
_WIDTH, _SIN, _COS, _TAN, _REAL, _IMAGINARY, _WEIGHT, _SHARE, _ROWS = range(8, 17)
# Rows that each lag has: its count and coefficient, the tilted coefficient, and the score.
_X, _PHI, _TILTED, _BY_PHI, _LAG_ROWS = range(5)


@vector_helper
def _tilt(work: Floats, lags: Floats, n: int) -> None:
    """Solve for the saddle point, and write the log of the generating function's value there."""
    for j in range(n):
        work[_TILT, j] = 1.0
    for step in range(_NEWTON_STEPS + 1):
        for j in range(n):
            work[_MEAN, j] = work[_VARIANCE, j] = work[_LAM, j] * work[_TILT, j]
        for i in range(len(lags)):
            for j in range(n):
                odds = lags[i, _PHI, j] * work[_TILT, j]
                lags[i, _TILTED, j] = p = odds / (1.0 - lags[i, _PHI, j] + odds)
                work[_MEAN, j] += lags[i, _X, j] * p
                work[_VARIANCE, j] += lags[i, _X, j] * p * (1.0 - p)
        off = 0
        for j in range(n):
            off += (work[_Y, j] - work[_MEAN, j]) ** 2 > _CENTRED * work[_VARIANCE, j]
        if not off or step == _NEWTON_STEPS:
            break
        for j in range(n):
            # Upward it steps in the tilt, and downward in its inverse, so it stays positive.
            short, variance = work[_Y, j] - work[_MEAN, j], work[_VARIANCE, j]
            rise = 0.5 * (short + abs(short))
            work[_TILT, j] *= (variance + rise) / (variance + rise - short)
    for j in range(n):
        excess = work[_TILT, j] - 1.0
        work[_WIDTH, j] = 1.0 / math.sqrt(work[_VARIANCE, j])
        work[_LOGP, j] = work[_LAM, j] * excess - work[_Y, j] * log_and_gap(excess)[0]
    for i in range(len(lags)):
        for j in range(n):
            excess = lags[i, _PHI, j] * (work[_TILT, j] - 1.0)
            work[_LOGP, j] += lags[i, _X, j] * log_and_gap(excess)[0]


@vector_helper
def _add_node(work: Floats, lags: Floats, n: int, place: float, weight: float) -> None:
    """Add the integrand, and its products with the scores, so many sds from the real axis."""
    for j in range(n):
        half = 0.5 * place * work[_WIDTH, j]
        work[_COS, j], work[_SIN, j] = cos, sin = cos_and_sin(half)
        work[_TAN, j] = sin / cos
        new = 2.0 * work[_LAM, j] * work[_TILT, j] * sin
        work[_REAL, j], work[_IMAGINARY, j] = -new * sin, new * cos - 2.0 * half * work[_Y, j]
    for i in range(len(lags)):
        for j in range(n):
            x, p, sin = lags[i, _X, j], lags[i, _TILTED, j], work[_SIN, j]
            work[_REAL, j] += 0.5 * x * log_near_one(-4.0 * p * (1.0 - p) * sin * sin)
            angle = 0.5 * place * work[_WIDTH, j] + arctan((2.0 * p - 1.0) * work[_TAN, j])
            work[_IMAGINARY, j] += x * angle
    for j in range(n):
        cos, sin = cos_and_sin(0.125 * work[_IMAGINARY, j])
        cos, sin = cos * cos - sin * sin, 2.0 * cos * sin
        cos, sin = cos * cos - sin * sin, 2.0 * cos * sin
        size = weight * exp(work[_REAL, j])
        work[_REAL, j] = real = size * (cos * cos - sin * sin)
        work[_IMAGINARY, j] = imaginary = size * 2.0 * cos * sin
        work[_TOTAL, j] += real
        turned = real - 2.0 * work[_SIN, j] * (real * work[_SIN, j] + imaginary * work[_COS, j])
        work[_BY_LAM, j] += work[_TILT, j] * turned - real
    for i in range(len(lags)):
        for j in range(n):
            p, tilt, sin, cos = lags[i, _TILTED, j], work[_TILT, j], work[_SIN, j], work[_COS, j]
            real = (tilt - 1.0) * cos * cos + (tilt + 1.0) * (2.0 * p - 1.0) * sin * sin
            imaginary = 2.0 * sin * cos * (tilt * (1.0 - p) + p)
            product = work[_REAL, j] * real - work[_IMAGINARY, j] * imaginary
            lags[i, _BY_PHI, j] += product / (1.0 - 4.0 * p * (1.0 - p) * sin * sin)


@vector_helper
def _integrate(work: Floats, lags: Floats, n: int) -> None:
    """Write each transition's log-probability and scores."""
    _tilt(work, lags, n)
    for node in range(len(_NODES)):
        _add_node(work, lags, n, _NODES[node], _WEIGHTS[node])
    for j in range(n):
        chance = work[_TOTAL, j] * work[_WIDTH, j] * (1.0 / math.pi)
        work[_LOGP, j] += log_and_gap(chance - 1.0)[0]
        work[_BY_LAM, j] /= work[_TOTAL, j]
    for i in range(len(lags)):
        for j in range(n):
            scale = work[_TOTAL, j] * (1.0 + lags[i, _PHI, j] * (work[_TILT, j] - 1.0))
            lags[i, _BY_PHI, j] *= lags[i, _X, j] / scale


@vector_helper
def _mix(work: Floats, lags: Floats, n: int) -> None:
    """Allow for a single lag that acts only with its weight. That row becomes its score."""
    for j in range(n):
        y, per_y = work[_Y, j], 1.0 / work[_Y, j]
        stirling = per_y * (1 / 12 - per_y * per_y * (1 / 360 - per_y * per_y * (1 / 1260)))
        deviance = y * log_and_gap((work[_LAM, j] - y) * per_y)[1]
        work[_REAL, j] = -deviance - stirling - 0.5 * log_and_gap(2.0 * math.pi * y - 1.0)[0]
    for j in range(n):
        logp, alone, weight = work[_LOGP, j], work[_REAL, j], work[_WEIGHT, j]
        lesser = exp(-abs(logp - alone))
        acts, idle = (1.0, lesser) if logp > alone else (lesser, 1.0)
        total = weight * acts + (1.0 - weight) * idle
        work[_SHARE, j], work[_WEIGHT, j] = weight * acts / total, (acts - idle) / total
        work[_LOGP, j] = (logp if logp > alone else alone) + log_and_gap(total - 1.0)[0]
    for j in range(n):
        lags[0, _BY_PHI, j] *= work[_SHARE, j]
        alone = (1.0 - work[_SHARE, j]) * (work[_Y, j] / work[_LAM, j] - 1.0)
        work[_BY_LAM, j] = work[_SHARE, j] * work[_BY_LAM, j] + alone


@TERMS
def saddle_terms(theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats) -> None:
    """Write the transitions whose tilted variance is large enough. The others are left."""
    p, t = x.shape[1], 0
    weighted = law.exclusive or law.kinds[0] != FIXED
    if weighted and p > 1:
        return
    work, lags = np.empty((_ROWS, _BLOCK)), np.empty((p, _LAG_ROWS, _BLOCK))
    times, each = np.empty(_BLOCK, np.int64), int(len(theta) > 1)
    while t < len(y):
        n = 0
        while n < _BLOCK and t < len(y):
            lam, weight = theta[each * t, LAM], theta[each * t, 2 * p]
            plain = not weighted or (lam > _SLIGHT * y[t] and _SLIGHT < weight < 1.0 - _SLIGHT)
            if y[t] >= _LEAST_VARIANCE and math.isnan(logp[t]) and lam > 0.0 and plain:
                times[n], work[_Y, n], work[_LAM, n], work[_WEIGHT, n] = t, y[t], lam, weight
                work[_TOTAL, n] = work[_BY_LAM, n] = 0.0
                for i in range(p):
                    lags[i, _X, n], lags[i, _PHI, n] = x[t, i], theta[each * t, i]
                    lags[i, _BY_PHI, n] = 0.0
                n += 1
            t += 1
        filled = -(-n // _LANES) * _LANES
        for j in range(n, filled):
            for row in (_Y, _LAM, _WEIGHT, _TOTAL, _BY_LAM):
                work[row, j] = work[row, 0]
            for i in range(p):
                for row in (_X, _PHI, _BY_PHI):
                    lags[i, row, j] = lags[i, row, 0]
        _integrate(work, lags, filled)
        if weighted:
            _mix(work, lags, filled)
        for j in range(n):
            at, variance, short = times[j], work[_VARIANCE, j], work[_Y, j] - work[_MEAN, j]
            # Beyond these tilts, the tilt less 1 would keep too few digits.
            centred = short * short <= _CENTRED * variance and 0.01 < work[_TILT, j] < 100.0
            if not (centred and variance >= _LEAST_VARIANCE):
                continue
            logp[at], grad[at, LAM] = work[_LOGP, j], work[_BY_LAM, j]
            for i in range(p):
                grad[at, i] = lags[i, _BY_PHI, j]
            if weighted:
                grad[at, 2] = work[_WEIGHT, j]
