"""A faster first-order convolution for transitions that each have their own theta.

Under binomial thinning, a transition's probability is that of no survivors and an innovation of y,
times a sum whose term k + 1 is term k times

    (x - k) / (k + 1) * phi / (1 - phi) * (y - k) * (1 + lam * d) / (lam * (1 + (y - k - 1) * d)),

where d is 1 / size. Several transitions take these steps side by side, so the loops use SIMD.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import LAM, PHI, SIZE, TERMS, StepLaw
from bayes_rcinar.laws.simd import log, log_and_gap
from bayes_rcinar.laws.special import log_factorial
from bayes_rcinar.laws.thinning.convolution import NEGLIGIBLE
from bayes_rcinar.native.jit import inlined, stage

_LANES = 32
# Rows of the workspace: a transition; its term, and that term's change in the score by the size;
# the sum of the terms, alone and times k and that change; and the innovation's own results.
_Y, _X, _PHI, _LAM, _D, _ODDS, _CUTOFF, _TERM, _CHANGE = range(9)
_TOTAL, _KEPT, _CHANGES, _LOGP, _BY_SIZE, _ROWS = range(9, 15)
# Stirling's series has all its digits once the size is raised by so many.
_SHIFT = 10
# Beyond these, the plain formulas would lose digits, and a sum from no survivors would be long.
_LARGEST_COUNT, _LARGEST_SIZE, _MOST_SURVIVORS = 20_000, 1e6, 500.0
_POISSON = 1e-30


@inlined
def _tails(w: float) -> tuple[float, float]:
    """Return the ends of the series of log-gamma and of digamma, at the argument 1 / w."""
    s = w * w
    log_gamma = w * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s * (1 / 1188)))))
    digamma = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s * (1 / 132)))))
    return log_gamma, -0.5 * w - digamma


@inlined
def _innovation(y: float, lam: float, d: float) -> tuple[float, float]:
    """Return the log of y! times the probability of y, and the derivative of that by the size."""
    above, below, by_above, by_below = 1.0, 1.0, 0.0, 0.0
    for i in range(_SHIFT):
        upper, lower = 1.0 + (y + i) * d, 1.0 + i * d
        by_above, by_below = by_above * upper + above, by_below * lower + below
        above, below = above * upper, below * lower
    per_raised = d / (1.0 + _SHIFT * d)
    growth, gap = log_and_gap(y * per_raised)
    near, far = _tails(per_raised), _tails(per_raised / (1.0 + y * per_raised))
    crowding, per_spread = log_and_gap(lam * d)[0], 1.0 / (1.0 + lam * d)
    logp = (y - 0.5) * growth - gap / per_raised + (far[0] - near[0]) - log(above / below)
    logp += y * log(lam * (1.0 + _SHIFT * d) * per_spread) - crowding / d
    shifted = by_below / below - by_above / above
    return logp, growth - crowding + (far[1] - near[1]) + d * (shifted + (lam - y) * per_spread)


@inlined
def _begin(work: Floats) -> None:
    """Write the term of no survivors, and what the later ones share."""
    for j in range(_LANES):
        y, phi, lam, d = work[_Y, j], work[_PHI, j], work[_LAM, j], work[_D, j]
        logp, work[_BY_SIZE, j] = _innovation(y, lam, d)
        work[_LOGP, j] = logp + work[_X, j] * log_and_gap(-phi)[0]
        work[_ODDS, j] = phi * (1.0 + lam * d) / ((1.0 - phi) * lam)
        # Under a size below 1, the terms may rise again by up to this divisor.
        work[_CUTOFF, j] = NEGLIGIBLE / (1.0 + d * (y + 1.0))
        work[_TERM, j] = work[_TOTAL, j] = 1.0
        work[_CHANGE, j] = work[_KEPT, j] = work[_CHANGES, j] = 0.0


@inlined
def _add_term(work: Floats, k: float) -> bool:
    """Step from k survivors to k + 1. Return whether any transition's term still matters."""
    per_next, matters = 1.0 / (k + 1.0), False
    for j in range(_LANES):
        new = work[_Y, j] - k
        per_rise = 1.0 / (1.0 + abs(new - 1.0) * work[_D, j])
        term = work[_TERM, j] * ((work[_X, j] - k) * new * work[_ODDS, j] * per_next * per_rise)
        work[_CHANGE, j] += per_rise
        work[_TOTAL, j] += term
        work[_KEPT, j] += term * (k + 1.0)
        work[_CHANGES, j] += term * work[_CHANGE, j]
        goes_on = term > work[_CUTOFF, j] * work[_TOTAL, j]
        work[_TERM, j], matters = term if goes_on else 0.0, matters | goes_on
    return matters


@stage
def _suits(theta: Floats, t: int, y: int, x: int) -> bool:
    phi, lam, size = theta[t, PHI], theta[t, LAM], theta[t, SIZE]
    thinning = x == 0 or (phi > 1e-8 and x * phi < _MOST_SURVIVORS * (1.0 - phi))
    spread = 1.0 / _LARGEST_SIZE < size < _LARGEST_SIZE or size == math.inf
    return thinning and spread and 1e-100 < lam < 1e100 and y <= _LARGEST_COUNT


@stage
def _write(work: Floats, j: int, t: int, logp: Floats, grad: Floats) -> None:
    """Write a transition's log-probability and gradient, unless its sum has overflowed."""
    y, x, phi, lam, d = work[_Y, j], work[_X, j], work[_PHI, j], work[_LAM, j], work[_D, j]
    if not work[_TOTAL, j] < 1e280:
        return
    per_total, per_spread = 1.0 / work[_TOTAL, j], 1.0 / (1.0 + lam * d)
    kept, change = work[_KEPT, j] * per_total, work[_CHANGES, j] * per_total
    logp[t] = work[_LOGP, j] - log_factorial(y)
    grad[t, PHI] = (kept - x * phi) / (phi * (1.0 - phi))
    grad[t, LAM] = (y - kept - lam) * per_spread / lam
    grad[t, SIZE] = work[_BY_SIZE, j] + d * (kept * per_spread - change) if d > _POISSON else 0.0


@TERMS
def batched(theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats) -> None:
    """Write the transitions that such a sum suits. The others are left as they were."""
    work, times = np.empty((_ROWS, _LANES)), np.empty(_LANES, np.int64)
    t = 0
    while t < len(y):
        count = 0
        while count < _LANES and t < len(y):
            times[count] = t
            count += math.isnan(logp[t]) and _suits(theta, t, y[t], x[t, 0])
            t += 1
        if count == 0:
            return
        for j in range(_LANES):
            at = times[min(j, count - 1)]
            work[_Y, j], work[_X, j], work[_LAM, j] = y[at], x[at, 0], theta[at, LAM]
            work[_PHI, j] = theta[at, PHI] if x[at, 0] else 0.5
            work[_D, j] = max(1.0 / theta[at, SIZE], _POISSON)
        _begin(work)
        k = 0.0
        while _add_term(work, k):
            k += 1.0
        for j in range(_LANES):
            work[_LOGP, j] += log(work[_TOTAL, j])
        for j in range(count):
            _write(work, j, times[j], logp, grad)
