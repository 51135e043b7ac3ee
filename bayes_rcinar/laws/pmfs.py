"""Whole probability mass functions of the parts of a step, one row for each draw."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws import parts
from bayes_rcinar.laws.layout import (
    BERNOULLI,
    NEGBIN_THINNING,
    TAIL,
    StepLaw,
    call_log_pmf,
    call_pmf,
    innovation_reach,
    survivor_part,
)
from bayes_rcinar.laws.parts import BOUNDED, OPEN, UNIFORM, Part
from bayes_rcinar.laws.simd import add_scaled
from bayes_rcinar.laws.thinning.convolution import fill_window
from bayes_rcinar.native.jit import helper, kernel, variable, vector_helper

_NEGLIGIBLE = 1e-24
_UNLIKELY = 1e-17


@helper
def reach(part: Part) -> int:
    """Return a value beyond which the law is negligible, by Bernstein's inequality."""
    family, n, mean, d = part
    if family != OPEN:
        return int(n)
    scale = 1.0 + mean * d
    return int(min(mean + math.sqrt(2.0 * TAIL * mean * scale) + TAIL * scale, 1e15))


@helper
def fill_part(part: Part, ratios: Floats, mass: Floats) -> tuple[int, int]:
    """Write a law's probabilities, given that they fit; return the first and last value written."""
    last = min(reach(part), len(mass) - 1)
    low, high = variable(0), last
    if part.family == UNIFORM:
        parts.fill_uniform_ratios(part, ratios, last)
        high = 0
    while low < high:
        k = (low + high) // 2
        up, down = parts.ratio(part, float(k), part.d)
        low, high = (k + 1, high) if up > down else (low, k)
    cutoff = _NEGLIGIBLE / parts.rebound(part, float(last))
    first, final, _ = fill_window(part, ratios, mass, int(low), last, 1.0, cutoff)
    return first, final


@kernel
def innovation_widths(theta: Floats, law: StepLaw) -> Ints:
    """Return the number of columns that `innovation_table` needs for each row of theta."""
    widths = np.empty(len(theta), np.int64)
    for d in range(len(theta)):
        widths[d] = innovation_reach(theta[d], law) + 1
        if widths[d] < 1:
            raise ValueError("a parameter of the innovation is out of range")
    return widths


@kernel
def innovation_table(theta: Floats, law: StepLaw, width: int) -> Floats:
    """Return the probabilities of an innovation of 0, 1, 2, ... for each row of theta."""
    table = np.zeros((len(theta), width))
    scores = np.empty((0 if law.slots.pmf else width, law.width - 3 * len(law.kinds)))
    for d in range(len(theta)):
        params, last = theta[d][3 * len(law.kinds) :], innovation_reach(theta[d], law)
        if law.slots.pmf:
            call_pmf(law.slots.pmf, (params, table[d]))
            continue
        call_log_pmf(law.slots.log_pmf, (params, variable(0), last, table[d], scores))
        for k in range(last + 1):
            table[d, k] = math.exp(table[d, k]) if table[d, k] > -690.0 else 0.0
    return table


@kernel
def survivor_width(largest: Ints, theta: Floats, law: StepLaw) -> int:
    """Return the number of columns that `survivor_table` needs, from each lag's largest count."""
    width = 1
    for i in range(len(largest)):
        most = largest[i]
        if law.kinds[i] == NEGBIN_THINNING and most > 0:
            for row in theta:
                most = max(most, reach(survivor_part(law.kinds[i], largest[i], row[i], math.inf)))
        width += most
    return width


@helper
def _add_survivors(
    out: Floats, share: float, x: Ints, theta: Floats, law: StepLaw, work: Floats
) -> None:
    """Add a share of the law of all the survivors of x."""
    p = len(x)
    ratios, mass, total, spare = work[0], work[1], work[2], work[3]
    total[0], low, high = 1.0, variable(0), variable(0)
    for i in range(p):
        if x[i] == 0:
            continue
        first, last = fill_part(
            survivor_part(law.kinds[i], x[i], theta[i], theta[p + i]), ratios, mass
        )
        weight = theta[2 * p + i]
        if law.exclusive:
            add_scaled(out, first, mass, first, last - first + 1, share * weight)
            total[0] -= weight
            continue
        start = low if law.kinds[i] == BERNOULLI else low + first
        for k in range(start, high + last + 1):
            spare[k] = 0.0
        if law.kinds[i] == BERNOULLI:
            add_scaled(spare, low, total, low, high - low + 1, 1.0 - weight)
        for k in range(low, high + 1):
            if total[k] > _NEGLIGIBLE:
                add_scaled(spare, k + first, mass, first, last - first + 1, weight * total[k])
        total, spare, low, high = spare, total, start, high + last
    add_scaled(out, low, total, low, high - low + 1, share)


@kernel
def survivor_table(x: Ints, shares: Floats, theta: Floats, law: StepLaw, width: int) -> Floats:
    """Return, for each row of theta, the probabilities of 0, 1, 2, ... survivors in all.

    The earlier counts are uncertain: under draw d they are ``x[d, r]`` with probability
    ``shares[d, r]``. If x has one entry on its first axis, all the draws share it.
    """
    table, work = np.zeros((len(theta), width)), np.empty((4, width))
    for d in range(len(theta)):
        lagged = x[d if len(x) > 1 else 0]
        for r in range(len(lagged)):
            if shares[d, r] > _NEGLIGIBLE:
                _add_survivors(table[d], shares[d, r], lagged[r], theta[d], law, work)
    return table


@vector_helper
def _drop_one(out: Floats, kept: Floats, n: int, low: int, high: int) -> None:
    """Turn the law of the survivors of n units into that of n - 1 of them, on low to high."""
    per_unit = 1.0 / n
    for k in range(low, high + 1):
        here, above = np.uint64(k), np.uint64(k + 1)
        out[here] = (kept[here] * (n - k) + kept[above] * (k + 1)) * per_unit


@vector_helper
def _pass_on(mass: Floats, below: Floats, ratios: Floats) -> None:
    for d in range(len(mass)):
        at = np.uint64(d)
        # The addend keeps the far tail clear of subnormal numbers, which are slow.
        mass[at] += ratios[at] * (below[at] - mass[at] + 1e-200)


@kernel
def offspring_table(before: Floats, phis: Floats, width: int) -> Floats:
    """Do as `thinned_table` does under negative binomial thinning, with a column for each draw.

    Each unit leaves a geometric number, so Horner's rule adds one unit's at a time. Only the
    numbers that have any probability so far are carried.
    """
    table, ratios, reached = np.zeros((width, len(phis))), phis / (1.0 + phis), 1
    for x in range(len(before) - 1, -1, -1):
        for d in range(len(phis)):
            table[0, d] *= 1.0 - ratios[d]
        k = 1
        while k < width and (k < reached or table[k - 1].max() > _NEGLIGIBLE):
            _pass_on(table[k], table[k - 1], ratios)
            k += 1
        reached = k
        for d in range(len(phis)):
            table[0, d] += before[x, d]
    return table


@kernel
def thinned_table(before: Floats, start: int, theta: Floats, law: StepLaw) -> Floats:
    """Return the law of the survivors of one lag under binomial thinning, for each draw.

    The lag's count is ``start + j`` with probability ``before[d, j]``. Units are exchangeable
    whatever the coefficient's law, so each count's survivors follow from those of the next.
    """
    width = start + before.shape[1]
    table, work = np.zeros((len(theta), width)), np.empty((4, width + 1))
    for d in range(len(theta)):
        top = width - 1
        while top > start and before[d, top - start] < _UNLIKELY:
            top -= 1
        kept, spare = np.zeros(width + 1), work[0]
        _add_survivors(kept, 1.0, np.full(1, top), theta[d], law, work)
        low, high = 0, top
        for n in range(top, start - 1, -1):
            while low < high and kept[low] < _NEGLIGIBLE:
                low += 1
            while low < high and kept[high] < _NEGLIGIBLE:
                high -= 1
            add_scaled(table[d], low, kept, low, high - low + 1, before[d, n - start])
            if n > start:
                kept[high + 1] = 0.0
                if low > 0:
                    low -= 1
                    kept[low] = 0.0
                high = min(high, n - 1)
                _drop_one(spare, kept, n, low, high)
                kept, spare = spare, kept
    return table


@kernel
def binomial_mixtures(x: Ints, phis: Floats, shares: Floats, largest: int) -> Floats:
    """Return for each row the sum of its ``shares[r]`` of Binomial(``x[r]``, ``phis[r]``)."""
    table = np.zeros((len(x), largest + 1))
    unused = np.empty(largest + 1)
    mass = np.empty(largest + 1)
    for d in range(len(x)):
        for r in range(x.shape[1]):
            low, high = fill_part(Part(BOUNDED, float(x[d, r]), phis[d, r], 0.0), unused, mass)
            add_scaled(table[d], low, mass, low, high - low + 1, shares[d, r])
    return table


@helper
def _stride(kept: Floats, low: int, high: int, new: Floats, first: int, last: int) -> int:
    """Return how many survivors' counts one may stand for, to 1e-10 of the result.

    Both laws must be smooth peaks, away from their ends. A window spans about 21 sds.
    """
    smooth = max(kept[low], kept[high], new[first], new[last]) < 1e-15
    return max(min(high - low, (last - first) // 2) // 50, 1) if smooth else 1


@kernel
def mixture_table(x: Ints, theta: Floats, shares: Floats, law: StepLaw, width: int) -> Floats:
    """Return a mixture of first-order laws under binomial thinning, given a count below width."""
    out, new, kept = np.zeros(width), np.empty(width), np.empty(x.max() + 1)
    scores = np.empty((0 if law.slots.pmf else width, law.width - 3))
    for c in range(len(x)):
        first, last = variable(0), min(innovation_reach(theta[c], law), width - 1)
        if law.slots.pmf:
            new[: last + 1] = 0.0
            call_pmf(law.slots.pmf, (theta[c, 3:], new[: last + 1]))
        else:
            call_log_pmf(law.slots.log_pmf, (theta[c, 3:], first, last, new, scores))
            for k in range(last + 1):
                new[k] = math.exp(new[k]) if new[k] > -55.0 else 0.0
        while first < last and new[first] == 0.0:
            first += 1
        while first < last and new[last] == 0.0:
            last -= 1
        low, high, kept[0] = variable(0), variable(0), 1.0
        if x[c] > 0 and theta[c, 0] > 0.0:
            low, high = fill_part(Part(BOUNDED, float(x[c]), theta[c, 0], 0.0), kept, kept)
        stride = _stride(kept, low, high, new, first, last)
        for k in range(low, high + 1, stride):
            if kept[k] > _UNLIKELY:
                length = min(last + 1, width - k) - first
                add_scaled(out, k + first, new, first, length, shares[c] * kept[k] * stride)
    return out


@kernel
def convolve_rows(left: Floats, right: Floats) -> Floats:
    """Convolve each row of one matrix with the same row of another."""
    out = np.zeros((len(left), left.shape[1] + right.shape[1] - 1))
    for d in range(len(left)):
        row, other = out[d], right[d]
        length = len(other)
        while length > 1 and other[length - 1] == 0.0:
            length -= 1
        for k in range(left.shape[1]):
            if left[d, k] > 0.0:
                add_scaled(row, k, other, variable(0), length, left[d, k])
    return out
