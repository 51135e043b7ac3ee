"""The log-probability of a step or of a gap, by sums that start at their largest term."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.gaps.interface import CLOSED_GAP
from bayes_rcinar.laws.layout import (
    LAM,
    NEGBIN_THINNING,
    SIZE,
    TERMS,
    ZERO,
    StepLaw,
    innovation_part,
    is_valid,
    survivor_part,
)
from bayes_rcinar.laws.parts import BOUNDED, OPEN, UNIFORM, Part, log_pmf, score
from bayes_rcinar.laws.thinning import mixture
from bayes_rcinar.laws.thinning.convolution import part_of, sum_of_many, sum_of_two, workspace
from bayes_rcinar.laws.thinning.mixture import Scratch
from bayes_rcinar.native.jit import helper

_NO_SURVIVORS = Part(BOUNDED, 0.0, 0.5, 0.0)


@TERMS
def first_order_terms(
    theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Evaluate a first-order law that is no mixture."""
    kind = law.kinds[0]
    for t in range(len(y)):
        if not math.isnan(logp[t]):
            continue
        row, before = theta[t if len(theta) > 1 else 0], x[t, 0]
        if before == 0 and row[LAM] > 0.0:
            part, count = innovation_part(row), float(y[t])
            logp[t], (grad[t, LAM], by_spread) = log_pmf(part, count), score(part, count)
            grad[t, SIZE] = -by_spread * part.d * part.d
            continue
        first = survivor_part(kind, before, row[0], row[1]) if before > 0 else _NO_SURVIVORS
        second = innovation_part(row)
        logp[t], by_p, by_d, by_mean, by_spread = sum_of_two(
            float(y[t]), first, second, law.slots.smooth
        )
        grad[t, 0] = by_p * before if kind == NEGBIN_THINNING else by_p
        grad[t, 1] = -by_d / (row[1] * row[1])
        grad[t, LAM] = by_mean
        grad[t, SIZE] = -by_spread * second.d * second.d


@helper
def _convolve(y: int, count: int, innovates: bool, scratch: Scratch, smooth: int) -> float:
    """Convolve the first count parts and, if it is present, the innovation after them."""
    parts, scores = scratch.parts, scratch.scores
    if not innovates or count > 1 or parts[0, 0] == UNIFORM:
        return sum_of_many(y, parts, count + innovates, scratch.work, scratch.marks, scores)
    first, second = part_of(parts, count - 1) if count else _NO_SURVIVORS, part_of(parts, count)
    logp, scores[0, 0], scores[0, 1], by_mean, by_spread = sum_of_two(
        float(y), first, second, smooth
    )
    scores[count, 0], scores[count, 1] = by_mean, by_spread
    return logp


@helper
def _transition(
    y: int, x: Ints, theta: Floats, law: StepLaw, scratch: Scratch, grad: Floats
) -> float:
    parts, scores, slopes = scratch.parts, scratch.scores, scratch.grad
    zero, innovation, total = theta[ZERO], innovation_part(theta), -math.inf
    for choice in range(mixture.count_choices(x, law)):
        for structural in range(2 if zero > 0.0 else 1):
            count, chance = mixture.begin_component(choice, x, theta, law, scratch)
            parts[count, 0], parts[count, 1], parts[count, 2], parts[count, 3] = innovation
            if not chance > 0.0:
                continue
            logp = _convolve(y, count, structural == 0, scratch, law.slots.smooth)
            if logp == -math.inf:
                continue
            mixture.pull_survivors(count, x, theta, law, scratch)
            if structural:
                slopes[ZERO] = 1.0 / zero
            else:
                slopes[LAM] = scores[count, 0] / (1.0 - zero)
                slopes[SIZE] = -scores[count, 1] * innovation.d * innovation.d
                slopes[ZERO] = (scores[count, 0] * innovation.p - 1.0) / (1.0 - zero)
            logp += math.log(chance * (zero if structural else 1.0 - zero))
            total = mixture.add_component(total, grad, logp, slopes)
    return total


@TERMS
def mixture_terms(
    theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Evaluate a mixture over which lags act, and whether the innovation is a structural zero."""
    scratch = mixture.scratch_for(y, logp, law)
    for t in range(len(y)):
        if math.isnan(logp[t]):
            row = theta[t if len(theta) > 1 else 0]
            logp[t] = _transition(y[t], x[t], row, law, scratch, grad[t])


@CLOSED_GAP
def across_fixed(theta: Floats, law: StepLaw, x: int, y: int) -> tuple[float, Floats]:
    """Sum over a gap in closed form, with the gradient, for binomial thinning without inflation.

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
            by_log_mean = scores[s + 1, 0] * laws[s + 1, 2]
            grad[s, 0] = earlier / max(theta[s, 0], 1e-300)
            grad[s, LAM] = by_log_mean / max(theta[s, LAM], 1e-300)
            grad[s, SIZE] = -scores[s + 1, 1] * laws[s + 1, 3] ** 2
            earlier += by_log_mean
    return logp, grad
