"""A fixed coefficient and a Poisson innovation at small counts, by one table of all transitions.

The last of x counts survives or not, so P(y | x) = phi P(y - 1 | x - 1) + (1 - phi) P(y | x - 1).
Both derivatives are differences of neighbours in the same table.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import LAM, TERMS, StepLaw
from bayes_rcinar.laws.simd import log

# The most cells that a table may have for each transition that it serves.
_CELLS = 1000


@TERMS
def recurrent(shared: Floats, y: Ints, x: Ints, step: StepLaw, logp: Floats, grad: Floats) -> None:
    """Write the log-probability and gradient of each transition that keeps its digits."""
    phi, lam, most_x, most_y = shared[0, 0], shared[0, LAM], 0, 0
    for t in range(len(y)):
        most_x, most_y = max(most_x, x[t, 0]), max(most_y, y[t])
    if lam > 500.0 or (most_x + 1) * (most_y + 1) > _CELLS * len(y):
        return
    # P(y | x) is at [x + 1, y + 1], so that a border of zeros stands for the counts of -1.
    table, one = np.empty((most_x + 2, most_y + 2)), np.uint64(1)
    for k in range(most_y + 2):
        table[0, k] = 0.0
    for i in range(most_x + 2):
        table[i, 0] = 0.0
    table[1, 1] = math.exp(-lam)
    for k in range(1, most_y + 1):
        table[1, k + 1] = table[1, k] * (lam / k)
    for i in range(one, np.uint64(most_x + 1)):
        above, row = table[i], table[i + one]
        for k in range(np.uint64(most_y + 1)):
            row[k + one] = phi * above[k] + (1.0 - phi) * above[k + one]
    for t in range(len(y)):
        if not math.isnan(logp[t]):
            continue
        before, now = np.uint64(x[t, 0]), np.uint64(y[t])
        chance = table[before + one, now + one]
        if 1e-270 < chance < 0.999:
            logp[t], scale = chance, 1.0 / chance
            grad[t, 0] = x[t, 0] * (table[before, now] - table[before, now + one]) * scale
            grad[t, LAM] = table[before + one, now] * scale - 1.0
    # In a loop of their own, the logarithms use SIMD. Only the chances just written are positive.
    for t in range(len(y)):
        logged = log(logp[t])
        logp[t] = logged if logp[t] > 0.0 else logp[t]
