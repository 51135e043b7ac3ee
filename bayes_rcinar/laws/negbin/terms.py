"""The log-probability of single transitions, by sums that start at their largest term."""

import math

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.convolution import part_of, sum_of_many, sum_of_two
from bayes_rcinar.laws.layout import LAM, NEGBIN_THINNING, TERMS, StepLaw, survivor_part
from bayes_rcinar.laws.mixture import (
    Scratch,
    add_component,
    begin_component,
    count_choices,
    pull_survivors,
    scratch_for,
)
from bayes_rcinar.laws.negbin.layout import SIZE, ZERO, innovation_part
from bayes_rcinar.laws.parts import BOUNDED, UNIFORM, Part, log_pmf, score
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
    parts, scores, own = scratch.parts, scratch.scores, scratch.grad
    zero, innovation, total = theta[ZERO], innovation_part(theta), -math.inf
    for choice in range(count_choices(x, law)):
        for structural in range(2 if zero > 0.0 else 1):
            count, chance = begin_component(choice, x, theta, law, scratch)
            parts[count, 0], parts[count, 1], parts[count, 2], parts[count, 3] = innovation
            if not chance > 0.0:
                continue
            logp = _convolve(y, count, structural == 0, scratch, law.slots.smooth)
            if logp == -math.inf:
                continue
            pull_survivors(count, x, theta, law, scratch)
            if structural:
                own[ZERO] = 1.0 / zero
            else:
                own[LAM] = scores[count, 0] / (1.0 - zero)
                own[SIZE] = -scores[count, 1] * innovation.d * innovation.d
                own[ZERO] = (scores[count, 0] * innovation.p - 1.0) / (1.0 - zero)
            logp += math.log(chance * (zero if structural else 1.0 - zero))
            total = add_component(total, grad, logp, own)
    return total


@TERMS
def mixture_terms(
    theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Evaluate a mixture over which lags act, and whether the innovation is a structural zero."""
    scratch = scratch_for(y, logp, law)
    for t in range(len(y)):
        if math.isnan(logp[t]):
            row = theta[t if len(theta) > 1 else 0]
            logp[t] = _transition(y[t], x[t], row, law, scratch, grad[t])
