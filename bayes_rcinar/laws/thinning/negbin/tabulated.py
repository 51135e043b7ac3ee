"""A faster first-order convolution for many transitions that share their parameters.

Split a count into those kept and those lost, as two independent Poisson counts (negative
binomial, for a Beta coefficient). Given their sum x, the kept follow the thinning law. So

    P(y | x) = sum over k of kept[k] * lost[x - k] * new[y - k] / both[x],

with four tables that serve every transition, and a sum that is a plain SIMD loop.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import (
    LAM,
    NEGBIN_THINNING,
    SIZE,
    TERMS,
    ZERO,
    StepLaw,
    call_terms,
    innovation_part,
    survivor_part,
)
from bayes_rcinar.laws.parts import BOUNDED, Part, rebound
from bayes_rcinar.laws.special import log_negbin, negbin_dispersion_score
from bayes_rcinar.laws.thinning.convolution import NEGLIGIBLE, pair_peak
from bayes_rcinar.native.jit import helper, variable, vector_helper

# Rows of the tables. Each law's dispersion scores lie in the row after its probabilities.
_KEPT, _LOST, _BOTH, _NEW = 0, 2, 4, 6
# A smaller sum may have lost terms to underflow.
_SAFE = 1e-270
_STRIDE = 12
# Above this mean count, `quadrature` is quicker.
_LARGE = 4000


class _Extent(NamedTuple):
    """The largest earlier and later count, and about the mean of the earlier ones."""

    most_x: int
    most_y: int
    level: float


@helper
def _fill(table: Floats, row: int, last: int, mean: float, d: float, way: int) -> None:
    """Tabulate a negative binomial on 0 to last, in reverse if the way is -1."""
    origin = last if way < 0 else 0
    mode = min(int(max(mean * (1.0 - d), 0.0)), last)
    odds = mean / (1.0 + mean * d)
    table[row, origin + way * mode] = up = down = math.exp(log_negbin(float(mode), mean, d))
    for k in range(mode, last):
        up = up * (odds * (1.0 + k * d) / (k + 1.0)) if up > 1e-295 else 0.0
        table[row, origin + way * (k + 1)] = up
    for k in range(mode - 1, -1, -1):
        down = down * ((k + 1.0) / (odds * (1.0 + k * d))) if down > 1e-295 else 0.0
        table[row, origin + way * k] = down
    if d > 0.0:
        score = negbin_dispersion_score(0.0, mean, d)
        for k in range(last + 1):
            table[row + 1, origin + way * k] = score
            score += (k - mean) / ((1.0 + k * d) * (1.0 + mean * d))


@vector_helper
def _sums(table: Floats, low: int, high: int, lost: int, new: int, beta: bool) -> tuple[float, ...]:
    """Sum the terms from low to high, alone and times k and each dispersion score."""
    total = by_k = by_new = by_kept = by_lost = 0.0
    for k in range(low, high + 1):
        a, b, c = np.uint64(k), np.uint64(lost + k), np.uint64(new + k)
        term = table[_KEPT, a] * table[_LOST, b] * table[_NEW, c]
        total += term
        by_k += term * k
        by_new += term * table[_NEW + 1, c]
        if beta:
            by_kept += term * table[_KEPT + 1, a]
            by_lost += term * table[_LOST + 1, b]
    return total, by_k, by_new, by_kept, by_lost


@helper
def _edge(table: Floats, peak: int, end: int, lost: int, new: int, cutoff: float) -> int:
    """Stride from the peak towards the end until the terms fall below a share of its own."""
    k = peak
    floor = cutoff * table[_KEPT, k] * table[_LOST, lost + k] * table[_NEW, new + k]
    while k != end and table[_KEPT, k] * table[_LOST, lost + k] * table[_NEW, new + k] >= floor:
        k = min(k + _STRIDE, end) if end > peak else max(k - _STRIDE, end)
    return k


@helper
def _serve(
    table: Floats,
    theta: Floats,
    y: Ints,
    x: Ints,
    extent: _Extent,
    logp: Floats,
    grad: Floats,
) -> None:
    most_x, most_y, level = extent
    phi, d, weight, zero = theta[0], 1.0 / theta[1], theta[2], theta[ZERO]
    innovation = innovation_part(theta)
    mean, spread, q = innovation.p, innovation.d, 1.0 - phi
    # Divisions are slow, so those that the transitions share are done once.
    per_phi, per_q, per_live = 1.0 / phi, 1.0 / q, 1.0 / (1.0 - zero)
    per_level, per_variance = 1.0 / (1.0 + level * d), 1.0 / (mean * (1.0 + mean * spread))
    for t in range(len(y)):
        before, now = x[t, 0], y[t]
        low, high, lost, new = variable(0), min(before, now), most_x - before, most_y - now
        if high < 0 or not math.isnan(logp[t]):
            continue
        if high > 4 * _STRIDE:
            law = Part(BOUNDED, float(before), phi, d)
            peak = int(pair_peak(float(now), law, innovation, float(high)))
            cutoff = NEGLIGIBLE / (rebound(law, float(now)) * rebound(innovation, float(now)))
            low = _edge(table, peak, low, lost, new, cutoff)
            high = _edge(table, peak, high, lost, new, cutoff)
        total, by_k, by_new, by_kept, by_lost = _sums(table, low, high, lost, new, d > 0.0)

        # Four ways to get y: the lag acts or not, and the innovation is a structural zero or not.
        both = table[_BOTH, before]
        alone = table[_KEPT, now] * table[_LOST, lost + now] if now <= before else 0.0
        fresh, nothing = both * table[_NEW, new], both * (now == 0)
        acts, idle = (1.0 - zero) * total + zero * alone, (1.0 - zero) * fresh + zero * nothing
        chance = weight * acts + (1.0 - weight) * idle
        # Near certainty the logarithm would keep too few digits.
        if chance < _SAFE or chance > 0.999 * both:
            continue
        logp[t] = math.log(chance / both)

        scale = 1.0 / chance
        summed, spike = weight * (1.0 - zero) * scale, weight * zero * alone * scale
        skipped = (1.0 - weight) * (1.0 - zero) * fresh * scale
        kept, acting = summed * by_k + spike * now, weight * acts * scale
        grad[t, 0] = (kept * per_phi - (acting * before - kept) * per_q) * per_level
        if d > 0.0:
            of_kept = summed * by_kept + (spike * table[_KEPT + 1, now] if spike else 0.0)
            of_lost = summed * by_lost + (spike * table[_LOST + 1, lost + now] if spike else 0.0)
            grad[t, 0] += d * (of_lost * per_q * per_q - of_kept * per_phi * per_phi)
            grad[t, 1] = -d * d * (of_kept * per_phi + of_lost * per_q - table[_BOTH + 1, before])
        grad[t, 2] = (acts - idle) * scale
        drawn = summed * total + skipped
        by_mean = (drawn * (now - mean) - summed * by_k) * per_variance
        grad[t, LAM] = by_mean * per_live
        grad[t, SIZE] = -spread * spread * (summed * by_new + skipped * table[_NEW + 1, new])
        structural = (weight * alone + (1.0 - weight) * nothing) * scale
        grad[t, ZERO] = structural + (by_mean * mean - drawn) * per_live


@helper
def _extent(theta: Floats, y: Ints, x: Ints, step: StepLaw, logp: Floats) -> _Extent:
    """Measure the open transitions. The level is 0 if tables would not pay, or keep digits."""
    most_x, most_y, level, count = 0, 0, 1.0, 0
    for t in range(len(y)):
        if math.isnan(logp[t]):
            most_x, most_y, level = max(most_x, x[t, 0]), max(most_y, y[t]), level + abs(x[t, 0])
            count += 1
    least = min(theta[0], 1.0 - theta[0], innovation_part(theta).p)
    served = count > 0 and most_x + most_y <= 40 * count and least >= 1e-8
    served &= not step.slots.smooth or level < _LARGE * count
    return _Extent(most_x, most_y, level / count if served else 0.0)


@TERMS
def tabulated_open(
    shared: Floats, y: Ints, x: Ints, step: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Serve negative binomial thinning, where k are kept before the x-th is lost.

    So the sum runs over kept[k] / both[x - 1 + k] * new[y - k]. Here the rows of the lost and of
    both trade places, and the reciprocal is stored.
    """
    theta = shared[0]
    most_x, most_y, level = _extent(theta, y, x, step, logp)
    if level == 0.0 or theta[ZERO] > 0.0:
        return
    phi, innovation = theta[0], innovation_part(theta)
    mean, spread = innovation.p, innovation.d
    table = np.zeros((8, most_x + most_y + 1))
    _fill(table, variable(_KEPT), most_y, level * phi, 0.0, variable(1))
    _fill(table, variable(_LOST), most_x + most_y, level * (1.0 + phi), 0.0, variable(1))
    _fill(table, variable(_BOTH), most_x, level, 0.0, variable(1))
    _fill(table, variable(_NEW), most_y, mean, spread, variable(-1))
    for j in range(most_x + most_y + 1):
        table[_LOST, j] = 1.0 / table[_LOST, j]
    for t in range(len(y)):
        before, now = x[t, 0], y[t]
        low, high, new = variable(0), now, most_y - now
        if before < 1 or not math.isnan(logp[t]):
            continue
        if high > 4 * _STRIDE:
            law = survivor_part(variable(NEGBIN_THINNING), before, phi, math.inf)
            peak = int(pair_peak(float(now), law, innovation, float(high)))
            cutoff = NEGLIGIBLE / rebound(innovation, float(now))
            low = _edge(table, peak, low, before - 1, new, cutoff)
            high = _edge(table, peak, high, before - 1, new, cutoff)
        total, by_k, by_new, _, _ = _sums(table, low, high, before - 1, new, before < 0)
        chance = total * table[_BOTH, before - 1] / (1.0 + phi)
        # Within these bounds no product that matters has underflowed.
        if not (1e-100 < chance < 0.999 and min(table[_KEPT, low], table[_KEPT, high]) > 1e-170):
            continue
        logp[t], kept = math.log(chance), by_k / total
        grad[t, 0] = (kept - before * phi) / (phi * (1.0 + phi))
        grad[t, LAM] = (now - kept - mean) / (mean * (1.0 + mean * spread))
        grad[t, SIZE] = -spread * spread * by_new / total


@TERMS
def tabulated(shared: Floats, y: Ints, x: Ints, step: StepLaw, logp: Floats, grad: Floats) -> None:
    """Write the log-probability and gradient of each transition that the tables can serve.

    The others are left as they were.
    """
    theta = shared[0]
    phi, q, d = theta[0], 1.0 - theta[0], 1.0 / theta[1]
    _, _, mean, spread = innovation_part(theta)
    most_x, most_y, level = extent = _extent(theta, y, x, step, logp)
    if level == 0.0:
        return
    table = np.zeros((8, max(most_x, most_y) + 1))
    _fill(table, variable(_KEPT), most_x, level * phi, d / phi, variable(1))
    _fill(table, variable(_LOST), most_x, level * q, d / q, variable(-1))
    _fill(table, variable(_BOTH), most_x, level, d, variable(1))
    _fill(table, variable(_NEW), most_y, mean, spread, variable(-1))
    _serve(table, theta, y, x, extent, logp, grad)


@TERMS
def tabulated_exclusive(
    shared: Floats, y: Ints, x: Ints, step: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Do as `tabulated` does for lags of which at most one acts.

    That is a mixture of first-order laws: choose a lag in proportion to its weight, and let it
    act with the sum of all the weights.
    """
    n, p = x.shape
    theta, first_order, lagged = shared[0], np.empty((1, 6)), np.empty((n, 1), np.int64)
    one, terms, slopes = first_order[0], np.empty((p, n)), np.zeros((p, n, 6))
    one[1], one[2] = math.inf, 0.0
    for k in range(SIZE, 0):
        one[k] = theta[k]
    for i in range(p):
        one[2] += theta[2 * p + i]
    if one[2] < 1e-4:
        return
    for i in range(p):
        one[0] = theta[i]
        for t in range(n):
            lagged[t, 0], terms[i, t] = x[t, i], logp[t]
        for slot in (step.slots.direct, step.slots.one_lag):
            if slot:
                call_terms(slot, (first_order, y, lagged, step, terms[i], slopes[i]))
    for t in range(n):
        total = by_weight = 0.0
        for i in range(p):
            terms[i, t] = math.exp(terms[i, t]) / one[2]
            total += theta[2 * p + i] * terms[i, t]
        # A lag that the tables could not serve left NaN.
        if not _SAFE < total < 0.999:
            continue
        logp[t] = math.log(total)
        for i in range(p):
            share = theta[2 * p + i] * terms[i, t] / total
            grad[t, i], by_weight = share * slopes[i, t, 0], by_weight + share * slopes[i, t, 2]
            for k in range(SIZE, 0):
                grad[t, k] += share * slopes[i, t, k]
        for i in range(p):
            grad[t, 2 * p + i] = by_weight + terms[i, t] / total - 1.0 / one[2]
