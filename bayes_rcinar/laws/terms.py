"""The log-probability of a count given the earlier ones, with its gradient."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import StepLaw, call_terms, is_valid
from bayes_rcinar.native.jit import allocating, kernel


@allocating
def step_terms(theta: Floats, y: Ints, x: Ints, law: StepLaw) -> tuple[Floats, Floats]:
    """Return the log-probability of each transition, and its gradient with respect to theta.

    y has a count and x the lagged counts for each transition. theta has a row for each, or
    one for all. Invalid parameters and negative counts give minus infinity. The derivative
    with respect to a mixing probability is defined strictly between 0 and 1.
    """
    n, p = x.shape
    if len(y) != n or p != len(law.kinds) or theta.shape[1] != law.width:
        raise ValueError("the counts, the lagged counts and the parameters do not match in shape")
    if len(theta) != 1 and len(theta) != n:
        raise ValueError("the parameters need one row, or a row for each count")
    logp, grad, valid = np.empty(n), np.zeros((n, law.width)), False
    for t in range(n):
        if t < len(theta):
            valid = is_valid(theta[t], law)
        least = y[t]
        for i in range(p):
            least = min(least, x[t, i])
        logp[t] = math.nan if valid and least >= 0 else -math.inf
    if law.slots.direct:
        call_terms(law.slots.direct, (theta, y, x, law, logp, grad))
    if law.slots.shortcut and len(theta) == 1 and valid:
        call_terms(law.slots.shortcut, (theta, y, x, law, logp, grad))
    for t in range(n):
        if math.isnan(logp[t]):
            call_terms(law.slots.terms, (theta, y, x, law, logp, grad))
            break
    return logp, grad


@kernel
def step_logp(theta: Floats, y: Ints, x: Ints, law: StepLaw) -> tuple[Floats, Floats]:
    """Run `step_terms` for Python."""
    return step_terms(theta, y, x, law)
