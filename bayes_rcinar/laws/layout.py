"""How a step law is written as two arrays, which every kernel reads.

For p lags:

- ``form`` holds each lag's kind of coefficient, then 1 if at most one lag acts at a step.
- ``theta`` holds phi, kappa and weight for each lag, then lam, size and zero. A parameter
  that a model lacks has its neutral value: infinite kappa and size, weight 1, zero 0.
"""

import math

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.parts import BOUNDED, OPEN, UNIFORM, Law
from bayes_rcinar.native.jit import helper

FIXED, NEGBIN_THINNING, BETA, UNIFORM_COEFFICIENT, BERNOULLI = range(5)

LAM, SIZE, ZERO = -3, -2, -1
PER_LAG = {"phi": 0.0, "kappa": math.inf, "weight": 1.0}
PER_STEP = {"lam": 0.0, "size": math.inf, "zero": 0.0}

# Weights that should sum to 1 may exceed it by rounding.
_ROUNDING = 1e-12


@helper
def survivor_law(kind: int, count: int, phi: float, kappa: float) -> Law:
    """Return the law of the survivors of a positive count, given that its lag acts."""
    n = float(count)
    if kind == NEGBIN_THINNING:
        return OPEN, n, n * phi, 1.0 / n
    if kind == UNIFORM_COEFFICIENT:
        return UNIFORM, n, phi, 0.0
    return BOUNDED, n, phi, 1.0 / kappa


@helper
def innovation_law(lam: float, size: float, zero: float) -> Law:
    """Return the law of the innovation, given that it is no structural zero."""
    return OPEN, 0.0, lam / (1.0 - zero), 1.0 / size


@helper
def is_valid(theta: Floats, form: Ints) -> bool:
    """Tell whether theta defines a distribution. It need not be a stationary one."""
    p = len(form) - 1
    valid = 0.0 <= theta[LAM] < math.inf and theta[SIZE] > 0.0 and 0.0 <= theta[ZERO] < 1.0
    weights = 0.0
    for i in range(p):
        phi, kappa, weight = theta[i], theta[p + i], theta[2 * p + i]
        most = 0.5 if form[i] == UNIFORM_COEFFICIENT else 1.0
        valid &= 0.0 <= phi < math.inf and (phi <= most or form[i] == NEGBIN_THINNING)
        valid &= kappa > 0.0 and 0.0 <= weight <= 1.0
        weights += weight
    return valid and (form[p] == 0 or weights <= 1.0 + _ROUNDING)
