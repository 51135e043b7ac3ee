"""The closed form of the sum over a gap."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.convolution import sum_of_many, workspace
from bayes_rcinar.laws.gaps.interface import CLOSED_GAP
from bayes_rcinar.laws.layout import LAM, StepLaw, is_valid
from bayes_rcinar.laws.negbin.layout import SIZE
from bayes_rcinar.laws.parts import BOUNDED, OPEN, Part


@CLOSED_GAP
def across_fixed(theta: Floats, law: StepLaw, x: int, y: int) -> tuple[float, Floats]:
    """Return the log-probability and its gradient for binomial thinning without zero inflation.

    What survives to the end of x and of each innovation keeps its own kind of law.
    """
    h = len(theta)
    laws, scores, grad = np.empty((h + 1, 4)), np.empty((h + 1, 2)), np.zeros(theta.shape)
    kept = 1.0
    for s in range(h - 1, -1, -1):
        if not is_valid(theta[s], law):
            return -math.inf, grad
        part = Part(OPEN, 0.0, theta[s, LAM] * kept, 1.0 / theta[s, SIZE])
        laws[s + 1, 0], laws[s + 1, 1], laws[s + 1, 2], laws[s + 1, 3] = part
        kept = max(kept * theta[s, 0], 1e-100 * (theta[s, 0] > 0.0))
    laws[0, 0], laws[0, 1], laws[0, 2], laws[0, 3] = BOUNDED, x, kept, 0.0
    work, marks = workspace(h + 1, y)
    logp = sum_of_many(y, laws, h + 1, work, marks, scores)
    if logp > -math.inf:
        earlier = scores[0, 0] * laws[0, 2]
        for s in range(h):
            own = scores[s + 1, 0] * laws[s + 1, 2]
            grad[s, 0], grad[s, LAM] = (
                earlier / max(theta[s, 0], 1e-300),
                own / max(theta[s, LAM], 1e-300),
            )
            grad[s, SIZE] = -scores[s + 1, 1] * laws[s + 1, 3] ** 2
            earlier += own
    return logp, grad
