"""A step law as a finite mixture of convolutions, over which lags act."""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import BERNOULLI, NEGBIN_THINNING, StepLaw, survivor_part
from bayes_rcinar.laws.thinning.convolution import workspace
from bayes_rcinar.native.jit import allocating, helper


class Scratch(NamedTuple):
    """Room to evaluate one component.

    Attributes
    ----------
    parts, scores
        A row for each acting lag and one for the innovation: its `Part`, and its two scores.
    acting
        The lags that act.
    grad
        The gradient of the component's log-probability, its chance included.
    work, marks
        See `convolution.workspace`.
    """

    parts: Floats
    scores: Floats
    acting: Ints
    grad: Floats
    work: Floats
    marks: Ints


@allocating
def scratch_for(y: Ints, logp: Floats, law: StepLaw) -> Scratch:
    """Allocate room for the transitions whose logp is NaN."""
    p, largest = len(law.kinds), 0
    for t in range(len(y)):
        if math.isnan(logp[t]):
            largest = max(largest, y[t])
    work, marks = workspace(p + 1, largest)
    parts, scores, acting = np.empty((p + 1, 4)), np.empty((p + 1, 2)), np.empty(p, np.int64)
    return Scratch(parts, scores, acting, np.empty(law.width), work, marks)


@helper
def count_choices(x: Ints, law: StepLaw) -> int:
    """Count the sets of lags that may act."""
    p = len(x)
    if law.exclusive:
        return p + 1
    choices = 1
    for i in range(p):
        if law.kinds[i] == BERNOULLI and x[i] > 0:
            choices *= 2
    return choices


@helper
def choose(
    choice: int, x: Ints, theta: Floats, law: StepLaw, acting: Ints, grad: Floats
) -> tuple[int, float]:
    """List the lags with survivors under one choice; return their number and its chance.

    The derivatives of the log of that chance go to the weights' places in grad.
    """
    p = len(x)
    if law.exclusive and choice < p:
        acting[0] = choice
        grad[2 * p + choice] = 1.0 / theta[2 * p + choice]
        return int(x[choice] > 0), theta[2 * p + choice]
    count, chance = 0, 1.0
    if law.exclusive:
        for i in range(p):
            chance -= theta[2 * p + i]
        for i in range(p):
            grad[2 * p + i] = -1.0 / chance
        return count, chance
    for i in range(p):
        acts = x[i] > 0
        if acts and law.kinds[i] == BERNOULLI:
            acts, choice = choice % 2 == 1, choice // 2
            share = theta[2 * p + i] if acts else 1.0 - theta[2 * p + i]
            grad[2 * p + i] = (1.0 if acts else -1.0) / share
            chance *= share
        if acts:
            acting[count] = i
            count += 1
    return count, chance


@helper
def begin_component(
    choice: int, x: Ints, theta: Floats, law: StepLaw, scratch: Scratch
) -> tuple[int, float]:
    """Write the survivors' parts under one choice; return their number and its chance."""
    for j in range(len(scratch.grad)):
        scratch.grad[j] = 0.0
    count, chance = choose(choice, x, theta, law, scratch.acting, scratch.grad)
    parts = scratch.parts
    for f in range(count):
        i = scratch.acting[f]
        part = survivor_part(law.kinds[i], x[i], theta[i], theta[len(x) + i])
        parts[f, 0], parts[f, 1], parts[f, 2], parts[f, 3] = part
    return count, chance


@helper
def pull_survivors(count: int, x: Ints, theta: Floats, law: StepLaw, scratch: Scratch) -> None:
    """Turn the acting lags' scores into derivatives by their phi and kappa."""
    p = len(x)
    for f in range(count):
        i = scratch.acting[f]
        scratch.grad[i] = scratch.scores[f, 0] * (x[i] if law.kinds[i] == NEGBIN_THINNING else 1)
        scratch.grad[p + i] = -scratch.scores[f, 1] / (theta[p + i] * theta[p + i])


@helper
def add_component(total: float, grad: Floats, logp: float, slopes: Floats) -> float:
    """Add a component to a log-probability, and keep the gradient that of the new total."""
    if total == -math.inf:
        for j in range(len(grad)):
            grad[j] = slopes[j]
        return logp
    odds = math.exp(-abs(logp - total))
    large = 1.0 / (1.0 + odds)
    old, new = (odds * large, large) if logp > total else (large, odds * large)
    for j in range(len(grad)):
        grad[j] = old * grad[j] + new * slopes[j]
    return max(total, logp) + math.log1p(odds)
