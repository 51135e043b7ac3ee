"""The log-probability of a count given the earlier ones, with its gradient.

A step law is a finite mixture of convolutions: over which lags act, and over whether the
innovation is a structural zero. See `layout` for ``theta`` and ``form``.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.convolution import sum_of_many, sum_of_two, workspace
from bayes_rcinar.laws.layout import (
    BERNOULLI,
    BETA,
    LAM,
    NEGBIN_THINNING,
    SIZE,
    ZERO,
    innovation_law,
    is_valid,
    survivor_law,
)
from bayes_rcinar.laws.parts import BOUNDED, UNIFORM
from bayes_rcinar.laws.tabulated import tabulated, tabulated_exclusive
from bayes_rcinar.native.jit import allocating, helper, kernel


@helper
def _one_lag(y: int, x: int, kind: int, theta: Floats, grad: Floats) -> float:
    """Evaluate a first-order law that is no mixture: the case worth a short cut."""
    first = survivor_law(kind, x, theta[0], theta[1]) if x > 0 else (BOUNDED, 0.0, 0.5, 0.0)
    second = innovation_law(theta[LAM], theta[SIZE], 0.0)
    logp, by_p, by_d, by_mean, by_spread = sum_of_two(float(y), first, second)
    grad[0] = by_p * x if kind == NEGBIN_THINNING else by_p
    grad[1] = -by_d / (theta[1] * theta[1])
    grad[LAM] = by_mean
    grad[SIZE] = -by_spread * second[3] * second[3]
    return logp


@helper
def _choices(x: Ints, form: Ints) -> int:
    """Count the sets of lags that may act."""
    p = len(x)
    if form[p]:
        return p + 1
    choices = 1
    for i in range(p):
        if form[i] == BERNOULLI and x[i] > 0:
            choices *= 2
    return choices


@helper
def _choose(
    choice: int, x: Ints, theta: Floats, form: Ints, acting: Ints, grad: Floats
) -> tuple[int, float]:
    """List the lags with survivors under one choice; return their number and its chance.

    The derivatives of the log of that chance go to the weights' places in grad.
    """
    p = len(x)
    if form[p] and choice < p:
        acting[0] = choice
        grad[2 * p + choice] = 1.0 / theta[2 * p + choice]
        return int(x[choice] > 0), theta[2 * p + choice]
    count, chance = 0, 1.0
    if form[p]:
        for i in range(p):
            chance -= theta[2 * p + i]
        for i in range(p):
            grad[2 * p + i] = -1.0 / chance
        return count, chance
    for i in range(p):
        acts = x[i] > 0
        if acts and form[i] == BERNOULLI:
            acts, choice = choice % 2 == 1, choice // 2
            share = theta[2 * p + i] if acts else 1.0 - theta[2 * p + i]
            grad[2 * p + i] = (1.0 if acts else -1.0) / share
            chance *= share
        if acts:
            acting[count] = i
            count += 1
    return count, chance


@helper
def _convolve(
    y: int, laws: Floats, count: int, innovates: bool, work: Floats, marks: Ints, scores: Floats
) -> float:
    """Convolve the first count laws and, if it is present, the innovation after them."""
    if not innovates or count > 1 or laws[0, 0] == UNIFORM:
        return sum_of_many(y, laws, count + innovates, work, marks, scores)
    first = (laws[0, 0], laws[0, 1], laws[0, 2], laws[0, 3]) if count else (BOUNDED, 0.0, 0.5, 0.0)
    second = (laws[count, 0], laws[count, 1], laws[count, 2], laws[count, 3])
    logp, scores[0, 0], scores[0, 1], by_mean, by_spread = sum_of_two(float(y), first, second)
    scores[count, 0], scores[count, 1] = by_mean, by_spread
    return logp


@helper
def _mixture(
    y: int,
    x: Ints,
    theta: Floats,
    form: Ints,
    grad: Floats,
    scratch: tuple[Floats, Floats, Floats, Ints, Floats, Ints],
) -> float:
    laws, scores, part, acting, work, marks = scratch
    p, zero = len(x), theta[ZERO]
    innovation = innovation_law(theta[LAM], theta[SIZE], zero)
    top, total = -math.inf, 0.0
    for choice in range(_choices(x, form)):
        for structural in range(2 if zero > 0.0 else 1):
            for j in range(len(part)):
                part[j] = 0.0
            count, chance = _choose(choice, x, theta, form, acting, part)
            if chance <= 0.0:
                continue
            for f in range(count + 1):
                i = acting[f] if f < count else 0
                law = survivor_law(form[i], x[i], theta[i], theta[p + i])
                laws[f, 0], laws[f, 1], laws[f, 2], laws[f, 3] = law if f < count else innovation
            logp = _convolve(y, laws, count, structural == 0, work, marks, scores)
            if logp == -math.inf:
                continue
            logp += math.log(chance * (zero if structural else 1.0 - zero))

            for f in range(count):
                i = acting[f]
                part[i] = scores[f, 0] * (x[i] if form[i] == NEGBIN_THINNING else 1)
                part[p + i] = -scores[f, 1] / (theta[p + i] * theta[p + i])
            if structural:
                part[ZERO] = 1.0 / zero
            else:
                part[LAM] = scores[count, 0] / (1.0 - zero)
                part[SIZE] = -scores[count, 1] * innovation[3] * innovation[3]
                part[ZERO] = (scores[count, 0] * innovation[2] - 1.0) / (1.0 - zero)

            # A running log-sum-exp: the smaller side is scaled down.
            shrink = math.exp(-abs(logp - top))
            old, new = (shrink, 1.0) if logp > top else (1.0, shrink)
            top, total = max(top, logp), old * total + new
            for j in range(len(part)):
                grad[j] = old * grad[j] + new * part[j]
    if total > 0.0:
        for j in range(len(grad)):
            grad[j] /= total
    return top + math.log(total)


@allocating
def step_terms(theta: Floats, y: Ints, x: Ints, form: Ints) -> tuple[Floats, Floats]:
    """Return the log-probability of each transition, and its gradient with respect to theta.

    y has a count and x the lagged counts for each transition. theta has a row for each, or
    one for all. Invalid parameters and negative counts give minus infinity. The derivative
    with respect to a mixing probability is defined strictly between 0 and 1.
    """
    n, p = x.shape
    if len(y) != n or p != len(form) - 1 or theta.shape[1] != 3 * p + 3:
        raise ValueError("the counts, the lagged counts and the parameters do not match in shape")
    if len(theta) != 1 and len(theta) != n:
        raise ValueError("the parameters need one row, or a row for each count")
    logp, grad = np.full(n, np.nan), np.zeros((n, theta.shape[1]))
    row, valid = theta[0], n > 0 and is_valid(theta[0], form)
    if p == 1 and len(theta) == 1 and valid:
        tabulated(row, y, x, form[0], logp, grad)
    elif form[p] and len(theta) == 1 and valid:
        tabulated_exclusive(row, y, x, logp, grad)
    largest = -1
    for t in range(n):
        if math.isnan(logp[t]):
            largest = max(largest, y[t], 0)
    if largest < 0:
        return logp, grad
    work, marks = workspace(p + 1, largest)
    laws, scores = np.empty((p + 1, 4)), np.empty((p + 1, 2))
    scratch = (laws, scores, np.empty(theta.shape[1]), np.empty(p, np.int64), work, marks)

    for t in range(n):
        if not math.isnan(logp[t]):
            continue
        if t < len(theta):
            row = theta[t]
            valid = is_valid(row, form)
        least = y[t]
        for i in range(p):
            least = min(least, x[t, i])
        if least < 0 or not valid:
            logp[t] = -math.inf
        elif p == 1 and form[0] <= BETA and row[ZERO] == 0.0:
            logp[t] = _one_lag(y[t], x[t, 0], form[0], row, grad[t])
        else:
            logp[t] = _mixture(y[t], x[t], row, form, grad[t], scratch)
    return logp, grad


@kernel
def step_logp(theta: Floats, y: Ints, x: Ints, form: Ints) -> tuple[Floats, Floats]:
    """Run `step_terms` for Python."""
    return step_terms(theta, y, x, form)
