"""A convolution of two parts from a few of its terms, where those form one smooth peak.

The terms are then a smooth function, whose sum is its integral. Far from both ends that is found
by Gauss-Hermite's rule. Otherwise the trapezoid rule runs over the logit of the first part's share.
Either way the cost does not depend on the counts.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.layout import SMOOTH
from bayes_rcinar.laws.parts import OPEN, Part, rebound
from bayes_rcinar.native.jit import helper, variable, vector_helper

# The rules of 8 and of 16 points, one after the other. The weights undo the normal density.
_NODES, _WEIGHTS = np.hstack([np.polynomial.hermite_e.hermegauss(n) for n in (8, 16)])
_WEIGHTS = _WEIGHTS * np.exp(_NODES**2 / 2)
# In sds, how far the ends must be for those rules.
_VERY_FAR, _FAR = 100.0, 20.0
# Below this sd, the plain sum is quicker.
_LEAST_SD = 8.0
# Stirling's series has all its digits from here on.
_LEAST = 20.0
_NEGLIGIBLE = 1e-12


# The nodes that are evaluated together, and the rows of the workspace, which has one of each.
_BATCH = 8
_U, _TERM, _LOG, _KEPT, _LOST, _OTHER, _SPARE = range(7)
# Added to a float's bits, this makes the exponent that of the nearest power of 2.
_ROUNDING, _LOG_2 = int((2.0 - math.sqrt(2.0)) * 2**52), math.log(2.0)


class _Sums(NamedTuple):
    """Terms over that of the peak: alone, and times their distance from it and three digammas."""

    total: float
    shift: float
    kept: float
    lost: float
    other: float


@vector_helper
def _add_gamma(
    distances: Floats, logs: Floats, digammas: Floats, z: float, way: float, sign: float
) -> None:
    """Add to the nodes' logs a change in log gamma, from z by their distance u, less u log z.

    The change in digamma is written. The logarithm is written out, so that the loop uses SIMD.
    """
    per_z = 1.0 / z
    for j in range(len(distances)):
        u = way * distances[j]
        w, r = u * per_z, 1.0 / (z + u)
        power = (np.float64(1.0 + w).view(np.int64) + _ROUNDING) >> 52
        near = power == 1023
        rest = w if near else (1.0 + w) * np.int64((2046 - power) << 52).view(np.float64) - 1.0
        s = rest / (2.0 + rest)
        t = s * s
        tail = 1 / 11 + t * (1 / 13 + t * (1 / 15 + t * (1 / 17 + t * (1 / 19 + t / 21))))
        tail = 2.0 * s * t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * tail))))
        log = 2.0 * s + tail + np.int32(power - 1023) * _LOG_2
        # Near the Poisson limit z is huge, and w - log would have too few digits.
        gap = s * w - tail if near else w - log
        a, b = r * r, per_z * per_z
        stirling = r * (1 / 12 - a * (1 / 360 - a * (1 / 1260)))
        stirling -= per_z * (1 / 12 - b * (1 / 360 - b * (1 / 1260)))
        logs[j] += sign * ((u - 0.5) * log - z * gap + stirling)
        digamma = 0.5 * w * r - a * (1 / 12 - a * (1 / 120 - a * (1 / 252)))
        digammas[j] = log + digamma + b * (1 / 12 - b * (1 / 120 - b * (1 / 252)))


@helper
def _add_part(work: Floats, part: Part, k: float, way: float, row: int) -> None:
    """Add the change in a part's log-probability, less `_slope`. Two rows get its digammas."""
    family, n, p, d = part
    u, logs = work[_U], work[_LOG]
    _add_gamma(u, logs, work[_SPARE], k + 1.0, way, -1.0)
    if family != OPEN:
        _add_gamma(u, logs, work[_SPARE], n - k + 1.0, -way, -1.0)
    if d > 0.0:
        _add_gamma(u, logs, work[row], k + (1.0 if family == OPEN else p) / d, way, 1.0)
    if d > 0.0 and family != OPEN:
        _add_gamma(u, logs, work[row + 1], n - k + (1.0 - p) / d, -way, 1.0)


@helper
def _scores(part: Part, shift: float, kept: float, lost: float) -> tuple[float, float]:
    """Turn sums of the distance and the digammas into those of the changes in a part's scores."""
    family, _, p, d = part
    if family == OPEN:
        return shift / (p * (1.0 + p * d)), (shift * d / (1.0 + p * d) - kept) / (
            d * d
        ) if d else 0.0
    if d == 0.0:
        return shift / (p * (1.0 - p)), 0.0
    return (kept - lost) / d, -(p * kept + (1.0 - p) * lost) / (d * d)


@helper
def _slope(part: Part, k: float) -> float:
    """Return the factor for each unit that `_change` leaves out."""
    family, n, p, d = part
    if family == OPEN:
        return p * (1.0 + k * d) / ((k + 1.0) * (1.0 + p * d))
    return (p + k * d) * (n - k + 1.0) / ((k + 1.0) * (1.0 - p + (n - k) * d))


@helper
def _curvature(part: Part, k: float) -> float:
    """Return minus the second derivative of the log of a part's log-concave stand-in."""
    family, n, p, d = part
    if family == OPEN:
        return 1.0 / (k + 0.5) - d / (max(1.0, d) + (k - 0.5) * d)
    kept = 1.0 / (k + 0.5) - d / (max(p, d) + (k - 0.5) * d)
    return kept + 1.0 / (n - k + 0.5) - d / (max(1.0 - p, d) + (n - k - 0.5) * d)


@helper
def _added(
    sums: _Sums, work: Floats, slope: float, y: float, first: Part, second: Part, peak: float
) -> _Sums:
    """Add a batch of nodes, given their distances and weights. The latter become their terms."""
    for j in range(_BATCH):
        work[_LOG, j] = slope * work[_U, j]
    _add_part(work, first, peak, 1.0, variable(_KEPT))
    _add_part(work, second, y - peak, -1.0, variable(_OTHER))
    total, shift, kept, lost, other = sums
    for j in range(_BATCH):
        work[_TERM, j] = term = work[_TERM, j] * math.exp(work[_LOG, j])
        total, shift = total + term, shift + term * work[_U, j]
        kept, lost = kept + term * work[_KEPT, j], lost + term * work[_LOST, j]
        other += term * work[_OTHER, j]
    return _Sums(total, shift, kept, lost, other)


@helper
def _trapezoid(
    work: Floats,
    bend: float,
    slope: float,
    y: float,
    first: Part,
    second: Part,
    peak: float,
    last: float,
) -> _Sums:
    """Step out both ways until the terms are negligible. An end must not come first."""
    sums = none = _Sums(0.0, 0.0, 0.0, 0.0, 0.0)
    width = peak * (last - peak) / last
    # This stride leaves 1e-11 of a gamma density of any shape, on the scale of its log.
    stride = 2.0 * math.pi / (7.0 * math.sqrt(bend * width * width + 2.0 * width / last) + 12.0)
    cutoff = _NEGLIGIBLE / (rebound(first, y) * rebound(second, y))
    for factor in (math.exp(stride), math.exp(-stride)):
        odds, term = peak / (last - peak) * min(factor, 1.0), math.inf
        while term > cutoff * sums.total:
            inside = 0
            for j in range(_BATCH):
                share, odds = odds / (1.0 + odds), odds * factor
                within = min(share, 1.0 - share) * last >= _LEAST
                work[_U, j] = share * last - peak if within else 0.0
                work[_TERM, j] = stride * share * (1.0 - share) * last if within else 0.0
                inside += within
            if not inside:
                return none
            sums = _added(sums, work, slope, y, first, second, peak)
            term = work[_TERM, inside - 1]
    return sums


@SMOOTH
def smooth_sum(
    y: float, first: Part, second: Part, peak: float, last: float
) -> tuple[float, float, float, float, float]:
    """Do as `convolution` does with every term. The total is 0 if those are not smooth enough."""
    bend, room = _curvature(first, peak) + _curvature(second, y - peak), min(peak, last - peak)
    sums, sd = _Sums(0.0, 0.0, 0.0, 0.0, 0.0), 1.0 / math.sqrt(max(bend, 1e-30))
    if sd < _LEAST_SD:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    work, slope = (
        np.zeros((7, variable(_BATCH))),
        math.log(_slope(first, peak) / _slope(second, y - peak)),
    )
    if room > _FAR * sd:
        for start in range(0, 8, _BATCH) if room > _VERY_FAR * sd else range(8, 24, _BATCH):
            for j in range(_BATCH):
                work[_U, j] = sd * _NODES[start + j]
                work[_TERM, j] = sd * _WEIGHTS[start + j]
            sums = _added(sums, work, slope, y, first, second, peak)
    else:
        sums = _trapezoid(work, bend, slope, y, first, second, peak, last)
    by_p, by_d = _scores(first, sums.shift, sums.kept, sums.lost)
    return sums.total, sums.shift, by_p, by_d, _scores(second, -sums.shift, sums.other, 0.0)[1]
