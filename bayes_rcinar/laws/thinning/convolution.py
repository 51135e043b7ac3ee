"""The log-probability that independent parts sum to a count, with its gradient.

Both sums start at their largest term and move outward by the ratio of neighbouring terms,
so nothing underflows however far out the count lies. The gradient is each part's score
averaged over the terms, and comes from the same pass.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import call_smooth
from bayes_rcinar.laws.parts import (
    UNIFORM,
    Part,
    fill_uniform_ratios,
    last_term,
    log_pmf,
    ratio,
    rebound,
    score,
    score_step,
    support,
    uniform_log_pmf,
    uniform_score,
)
from bayes_rcinar.laws.simd import add_scaled, dot
from bayes_rcinar.native.jit import allocating, helper

# Terms below this share of the largest are dropped.
NEGLIGIBLE = 1e-14
# A peak nearer than this to an end is never smooth enough to skip terms.
_ROOM = 80.0

# Layers of the float workspace, and rows of the integer one.
RATIO, MASS, FORWARD, BACKWARD = range(4)
PEAK, LOW, HIGH, _FROM, _TO = range(5)


@helper
def _excess(y: float, first: Part, second: Part, k: float) -> float:
    """Return a number that is positive if the stand-ins' product rises from k to k + 1."""
    up, down = ratio(first, k, first.d)
    other_up, other_down = ratio(second, y - k - 1.0, second.d)
    return up * other_down - down * other_up


@helper
def pair_peak(y: float, first: Part, second: Part, last: float) -> float:
    """Return the first law's share of y, at most last, where the stand-ins' product peaks."""
    low, high = 0.0, last
    k = np.floor(0.5 * last)
    # Over a long range, Newton's method on the ratios' cross-product is quicker than halving.
    for _ in range(6 if last > 1000.0 else 0):
        here, above = _excess(y, first, second, k), _excess(y, first, second, k + 1.0)
        low, high = (max(low, k + 1.0), high) if here > 0.0 else (low, min(high, k))
        low, high = (max(low, k + 2.0), high) if above > 0.0 else (low, min(high, k + 1.0))
        k += np.floor(here / (here - above))
        k = k if low - 1.0 <= k < high else np.floor(0.5 * (low + high))
        if low >= high or k + 1.0 >= last:
            break
    while low < high:
        k = np.floor(0.5 * (low + high))
        rising = _excess(y, first, second, k) > 0.0
        low, high = k + 1.0 if rising else low, high if rising else k
    return low


@helper
def _every_term(
    y: float, first: Part, second: Part, peak: float, last: float
) -> tuple[float, float, float, float, float]:
    """Sum the terms over the peak's: alone, and times their distance and changes in score."""
    cutoff = NEGLIGIBLE / (rebound(first, y) * rebound(second, y))
    # Without dispersion every score is linear in k, and the mean shift from the peak will do.
    curved_first, curved_second = first.d > 0.0, second.d > 0.0

    total, shift, sum_p, sum_d, sum_other = 1.0, 0.0, 0.0, 0.0, 0.0
    for direction in (1.0, -1.0):
        end = last if direction > 0.0 else 0.0
        k, term, by_p, by_d, by_other = peak, 1.0, 0.0, 0.0, 0.0
        while k != end and term > cutoff:
            j = k if direction > 0.0 else k - 1.0
            up, down = ratio(first, j, 0.0)
            other_up, other_down = ratio(second, y - j - 1.0, 0.0)
            up, down = up * other_down, down * other_up
            term *= up / down if direction > 0.0 else down / up
            k += direction
            total += term
            shift += term * (k - peak)
            if curved_first:
                step_p, step_d = score_step(first, j)
                by_p += direction * step_p
                by_d += direction * step_d
                sum_p += term * by_p
                sum_d += term * by_d
            if curved_second:
                by_other -= direction * score_step(second, y - j - 1.0)[1]
                sum_other += term * by_other
    if not curved_first:
        sum_p = shift * score_step(first, 0.0)[0]

    return total, shift, sum_p, sum_d, sum_other


@helper
def sum_of_two(
    y: float, first: Part, second: Part, smooth: int
) -> tuple[float, float, float, float, float]:
    """Convolve a bounded or open law with an open one.

    Returns the log-probability of y and its derivatives with respect to p and d of the
    first part, then of the second. Any slot is that of a quicker sum.
    """
    least, most = support(first)
    if y < least or y > most + support(second)[1]:
        return -math.inf, 0.0, 0.0, 0.0, 0.0
    last = last_term(first, y)
    peak = pair_peak(y, first, second, last)
    total = shift = sum_p = sum_d = sum_other = 0.0
    if smooth and min(peak, last - peak) > _ROOM:
        total, shift, sum_p, sum_d, sum_other = call_smooth(smooth, (y, first, second, peak, last))
    if not total > 0.0:
        total, shift, sum_p, sum_d, sum_other = _every_term(y, first, second, peak, last)
    first_p, first_d = score(first, peak)
    second_p, second_d = score(second, y - peak)
    return (
        log_pmf(first, peak) + log_pmf(second, y - peak) + math.log(total),
        first_p + sum_p / total,
        first_d + sum_d / total,
        second_p - shift * score_step(second, 0.0)[0] / total,
        second_d + sum_other / total,
    )


@allocating
def workspace(parts: int, largest: int) -> tuple[Floats, Ints]:
    """Allocate what `sum_of_many` needs for counts up to the largest."""
    return np.empty((4, parts, largest + 1)), np.empty((5, parts), np.int64)


@helper
def part_of(laws: Floats, f: int) -> Part:
    """Read a part from its row of a matrix."""
    return Part(laws[f, 0], laws[f, 1], laws[f, 2], laws[f, 3])


@helper
def rise(part: Part, k: int, floor: float, tabulated: float) -> float:
    """Return P(k + 1) / P(k). A uniform part has it tabulated."""
    if part.family == UNIFORM:
        return tabulated
    up, down = ratio(part, float(k), floor)
    return up / down if up > 0.0 else 0.0


@helper
def _joint_peak(y: int, laws: Floats, parts: int, work: Floats, marks: Ints) -> float:
    """Share y among the parts in the likeliest way, and return the last ratio taken."""
    offers = work[MASS, :, 0]
    for f in range(parts):
        marks[PEAK, f] = 0
        offers[f] = rise(part_of(laws, f), marks[PEAK, f], laws[f, 3], work[RATIO, f, 0])
    taken = 1.0
    for _ in range(y):
        best = 0
        for f in range(1, parts):
            if offers[f] > offers[best]:
                best = f
        taken = offers[best]
        marks[PEAK, best] += 1
        k = marks[PEAK, best]
        offers[best] = rise(part_of(laws, best), k, laws[best, 3], work[RATIO, best, k])
    return taken


@helper
def fill_window(
    part: Part, ratios: Floats, mass: Floats, peak: int, last: int, tilt: float, cutoff: float
) -> tuple[int, int, float]:
    """Write P(k) / tilt**k around a peak, scaled to sum to 1.

    Returns the first and last k written, and the sum relative to the peak's term.
    """
    mass[peak] = total = 1.0
    low = high = peak
    while high < last and mass[high] > cutoff:
        mass[high + 1] = mass[high] * (rise(part, high, 0.0, ratios[high]) / tilt)
        high += 1
        total += mass[high]
    while low > 0 and mass[low] > cutoff:
        low -= 1
        mass[low] = mass[low + 1] * (tilt / rise(part, low, 0.0, ratios[low]))
        total += mass[low]
    for k in range(low, high + 1):
        mass[k] /= total
    return low, high, total


@helper
def forward(y: int, parts: int, work: Floats, marks: Ints) -> None:
    """Convolve the windows in turn, keeping only partial sums that can still reach y."""
    low_after = high_after = 0
    for f in range(parts - 1, -1, -1):
        marks[_FROM, f], marks[_TO, f] = y - high_after, y - low_after
        low_after += marks[LOW, f]
        high_after += marks[HIGH, f]
    start = stop = 0
    for f in range(parts):
        here, before, mass = work[FORWARD, f], work[FORWARD, f - 1], work[MASS, f]
        low = marks[_FROM, f] = max(marks[_FROM, f], start + marks[LOW, f])
        high = marks[_TO, f] = min(marks[_TO, f], stop + marks[HIGH, f])
        for s in range(low, high + 1):
            here[s] = mass[s] if f == 0 else 0.0
            work[BACKWARD, f, s] = 0.0
        if f > 0:
            for k in range(max(marks[LOW, f], low - stop), min(marks[HIGH, f], high - start) + 1):
                s = max(start, low - k)
                add_scaled(here, s + k, before, s, min(stop, high - k) - s + 1, mass[k])
        start, stop = low, high


@helper
def backward(y: int, parts: int, work: Floats, marks: Ints) -> None:
    """Turn each part's window into its law given that the parts sum to y."""
    work[BACKWARD, parts - 1, y] = 1.0 / work[FORWARD, parts - 1, y]
    for f in range(parts - 1, -1, -1):
        here, before, mass = work[BACKWARD, f], work[BACKWARD, f - 1], work[MASS, f]
        reached = work[FORWARD, f - 1]
        low, high = marks[_FROM, f], marks[_TO, f]
        for k in range(marks[LOW, f], marks[HIGH, f] + 1):
            if f == 0:
                mass[k] *= here[k] if low <= k <= high else 0.0
                continue
            s = max(marks[_FROM, f - 1], low - k)
            n = min(marks[_TO, f - 1], high - k) - s + 1
            add_scaled(before, s, here, s + k, n, mass[k])
            mass[k] *= dot(reached, s, here, s + k, n)


@helper
def mean_score(part: Part, f: int, work: Floats, marks: Ints) -> tuple[float, float]:
    """Average a part's scores over the law that `backward` left in its window."""
    peak = marks[PEAK, f]
    if part.family == UNIFORM:
        mean_p = 0.0
        for k in range(marks[LOW, f], marks[HIGH, f] + 1):
            mean_p += work[MASS, f, k] * uniform_score(part, work[RATIO, f, k], float(k))
        return mean_p, 0.0
    mean_p, mean_d = score(part, float(peak))
    for direction, end in ((1, marks[HIGH, f]), (-1, marks[LOW, f])):
        by_p = by_d = 0.0
        for k in range(peak + direction, end + direction, direction):
            step_p, step_d = score_step(part, float(min(k, k - direction)))
            by_p += direction * step_p
            by_d += direction * step_d
            mean_p += work[MASS, f, k] * by_p
            mean_d += work[MASS, f, k] * by_d
    return mean_p, mean_d


@helper
def prepare(y: int, laws: Floats, parts: int, work: Floats) -> tuple[float, float, float]:
    """Tabulate any uniform ratios. Return the sum's least and most, and a factor on cut-offs."""
    least, most, slack = 0.0, 0.0, 1.0
    for f in range(parts):
        part = part_of(laws, f)
        least += support(part)[0]
        most += support(part)[1]
        slack /= rebound(part, float(y))
        if part.family == UNIFORM:
            fill_uniform_ratios(part, work[RATIO, f], y)
    return least, most, slack


@helper
def fill_windows(
    y: int, laws: Floats, parts: int, tilt: float, cutoff: float, work: Floats, marks: Ints
) -> float:
    """Write each part's tilted window about its peak; return the log of what that scaled away."""
    logp = 0.0
    for f in range(parts):
        part, peak, ratios = part_of(laws, f), marks[PEAK, f], work[RATIO, f]
        last = int(last_term(part, float(y)))
        low, high, total = fill_window(part, ratios, work[MASS, f], peak, last, tilt, cutoff)
        marks[LOW, f], marks[HIGH, f] = low, high
        uniform = part.family == UNIFORM
        logp += uniform_log_pmf(part, ratios, peak) if uniform else log_pmf(part, float(peak))
        logp += math.log(total)
    return logp


@helper
def sum_of_many(
    y: int, laws: Floats, parts: int, work: Floats, marks: Ints, scores: Floats
) -> float:
    """Convolve the laws in the first rows of a matrix, and return the log-probability of y.

    Each law's derivatives with respect to p and d go to its row of the scores. Dividing
    every P(k) by tilt**k changes all the terms of the sum alike. The tilt is chosen to put
    each part's peak where the largest term has it, so narrow windows hold the whole sum.
    """
    least, most, slack = prepare(y, laws, parts, work)
    if y < least or y > most:
        return -math.inf
    if parts == 0:
        return 0.0

    tilt = _joint_peak(y, laws, parts, work, marks)
    logp = fill_windows(y, laws, parts, tilt, NEGLIGIBLE * slack, work, marks)
    forward(y, parts, work, marks)
    backward(y, parts, work, marks)
    for f in range(parts):
        scores[f, 0], scores[f, 1] = mean_score(part_of(laws, f), f, work, marks)
    return logp + math.log(work[FORWARD, parts - 1, y])
