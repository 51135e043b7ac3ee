"""The log-probability of a count, or of a tail, given the earlier counts, with its gradient."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.observed import OPEN
from bayes_rcinar.laws.layout import LAM, StepLaw, call_terms, is_valid
from bayes_rcinar.native.jit import allocating, kernel, variable

# How many counts are summed between two looks at what is left.
_BLOCK = 32
# Fewer transitions than this are quicker one by one.
_BATCH = 4
# An upper tail below this is summed by itself, since 1 less the rest would lose its digits.
_SMALL_TAIL = 1e-6
# The log of the share of a sum below which further terms are left out.
_NEGLIGIBLE = -40.0
_ENDLESS = 2**62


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
    if law.slots.batched and len(theta) >= _BATCH:
        call_terms(law.slots.batched, (theta, y, x, law, logp, grad))
    for t in range(n):
        if math.isnan(logp[t]):
            call_terms(law.slots.terms, (theta, y, x, law, logp, grad))
            break
    return logp, grad


@kernel
def step_logp(theta: Floats, y: Ints, x: Ints, law: StepLaw) -> tuple[Floats, Floats]:
    """Run `step_terms` for Python."""
    return step_terms(theta, y, x, law)


@allocating
def _summed(theta: Floats, x: Ints, law: StepLaw, first: int, last: int, grad: Floats) -> float:
    """Return the log-probability of a range of counts after one row of x, and set its gradient."""
    lagged, bulk_end = np.empty((_BLOCK, len(x)), np.int64), theta[0, LAM]
    for i in range(len(x)):
        bulk_end += x[i]
        for k in range(_BLOCK):
            lagged[k, i] = x[i]
    total, start = -math.inf, first
    while start <= last:
        counts = np.arange(start, min(start + _BLOCK - 1, last) + 1)
        terms, slopes = step_terms(theta, counts, lagged[: len(counts)], law)
        largest = -math.inf
        for k in range(len(counts)):
            if terms[k] > -math.inf:
                largest, total = max(largest, terms[k]), np.logaddexp(total, terms[k])
                for j in range(len(grad)):
                    grad[j] += math.exp(terms[k] - total) * (slopes[k, j] - grad[j])
        start += _BLOCK
        # A mixture has valleys, so only a sum that is all but complete may stop early.
        nearly_all = first > 0 or total == -math.inf or total > -_SMALL_TAIL
        if nearly_all and not (start <= bulk_end or largest > total + _NEGLIGIBLE):
            break
    return total


@allocating
def log_within(theta: Floats, x: Ints, law: StepLaw, lower: int, upper: int, grad: Floats) -> float:
    """Do as `_summed` does. A range without an upper end is found from the counts below it."""
    if not is_valid(theta[0], law) or x.min() < 0:
        return -math.inf
    if upper < OPEN or lower == 0:
        return min(_summed(theta, x, law, lower, upper, grad), 0.0)
    below = min(_summed(theta, x, law, variable(0), lower - 1, grad), 0.0)
    above = -math.expm1(below)
    if above <= _SMALL_TAIL:
        return _summed(theta, x, law, lower, variable(_ENDLESS), grad)
    for j in range(len(grad)):
        grad[j] *= -math.exp(below) / above
    return math.log(above)


@kernel
def step_log_tail(
    theta: Floats, y: Ints, x: Ints, law: StepLaw, upper: Ints
) -> tuple[Floats, Floats]:
    """Do as `step_logp` does for the counts up to each y, or for those above it if upper[0]."""
    logs, grads = np.empty(len(y)), np.zeros((len(y), law.width))
    for t in range(len(y)):
        at = min(t, len(theta) - 1)
        lower, last = (y[t] + 1, OPEN) if upper[0] else (0, min(y[t], OPEN - 1))
        logs[t] = log_within(theta[at : at + 1], x[t], law, lower, last, grads[t])
    return logs, grads
