"""The log-density of the usual priors, which takes their families and numbers as data."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.layout import MATRIX, VECTOR
from bayes_rcinar.native.routines import Interface

# A row of the table is (family, a, b, the entry before). Any other prior has the family NONE.
NONE, NORMAL, LOG_NORMAL, BETA, GAMMA, LOG_RATIO = range(6)


_DENSITY = Interface((VECTOR, MATRIX), VECTOR, MATRIX)
call_density = _DENSITY.call


@_DENSITY
def log_prior(values: Floats, table: Floats) -> tuple[Floats, Floats]:
    """Return the log-density up to a constant, in an array of one, and its Jacobian."""
    total, jacobian = np.zeros(1), np.zeros((1, len(values)))
    for j in range(len(table)):
        x, family, a, b, before = values[j], table[j, 0], table[j, 1], table[j, 2], int(table[j, 3])
        if family == NORMAL:
            total[0] -= 0.5 * ((x - a) / b) ** 2
            jacobian[0, j] -= (x - a) / (b * b)
        elif family in (LOG_NORMAL, LOG_RATIO):
            z = (math.log(x if family == LOG_NORMAL else x / values[before]) - a) / b
            total[0] -= 0.5 * z * z + math.log(x)
            jacobian[0, j] -= (z / b + 1.0) / x
            if family == LOG_RATIO:
                jacobian[0, before] += z / (b * values[before])
        elif family != NONE:
            if a != 1.0:
                total[0] += (a - 1.0) * math.log(x)
                jacobian[0, j] += (a - 1.0) / x
            if family == GAMMA:
                total[0], jacobian[0, j] = total[0] - b * x, jacobian[0, j] - b
            elif b != 1.0:
                total[0] += (b - 1.0) * math.log1p(-x)
                jacobian[0, j] -= (b - 1.0) / (1.0 - x)
    return total, jacobian
