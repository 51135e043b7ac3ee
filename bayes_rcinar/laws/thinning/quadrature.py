"""A convolution of two parts from a few of its terms, where those form one smooth peak.

The terms are then a smooth function, whose sum is its integral. Far from both ends that is found
by Gauss-Hermite's rule. Otherwise the trapezoid rule runs over the logit of the first part's share.
Either way the cost does not depend on the counts.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.layout import SMOOTH
from bayes_rcinar.laws.parts import OPEN, Part, rebound
from bayes_rcinar.laws.simd import exp, log_and_gap
from bayes_rcinar.native.jit import helper, on_stack, variable, vector_helper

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

# The most nodes that are evaluated together, and those of each later step outward.
_BATCH, _MORE = 32, 8
# A part's probability has up to four gamma functions. Those that come first depend on its spread.
_KEPT, _LOST, _OTHER, _FACTORIAL, _REMAINING, _OTHER_FACTORIAL, _GAMMAS = range(7)
# Rows of the workspace, after a row of digammas for each of those: a node's distance from the
# peak, its term and the log of that; and the argument of each gamma function at the peak.
_U, _TERM, _LOG, _Z = range(_GAMMAS, _GAMMAS + 4)
_CELLS = (_Z + 1) * _BATCH
_WAYS, _SIGNS = np.array([[1.0, -1.0, -1.0, 1.0, -1.0, -1.0], [1.0, 1.0, 1.0, -1.0, -1.0, -1.0]])


class _Sums(NamedTuple):
    """Terms over that of the peak: alone, and times their distance from it and three digammas."""

    total: float
    shift: float
    kept: float
    lost: float
    other: float


@helper
def _write_arguments(work: Floats, first: Part, second: Part, k: float, other: float) -> None:
    """Write each gamma function's argument at the peak, or 0 if the parts lack it."""
    family, n, p, d = first
    work[_Z, _KEPT] = k + (1.0 if family == OPEN else p) / d if d else 0.0
    work[_Z, _LOST] = n - k + (1.0 - p) / d if d and family != OPEN else 0.0
    work[_Z, _OTHER] = other + 1.0 / second.d if second.d else 0.0
    work[_Z, _FACTORIAL], work[_Z, _OTHER_FACTORIAL] = k + 1.0, other + 1.0
    work[_Z, _REMAINING] = 0.0 if family == OPEN else n - k + 1.0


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
    """Return the factor for each unit that `_added` leaves out."""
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


@vector_helper
def _added(sums: _Sums, work: Floats, count: int) -> _Sums:
    """Add some nodes, given their distances, weights and linear logs. Weights become terms.

    Each gamma function adds the change in its log from z by the distance u, less u log z.
    """
    for g in range(_GAMMAS):
        z, way, sign = work[_Z, g], _WAYS[g], _SIGNS[g]
        if z == 0.0:
            continue
        per_z = 1.0 / z
        b = per_z * per_z
        log_at_peak = per_z * (1 / 12 - b * (1 / 360 - b * (1 / 1260)))
        digamma_at_peak = b * (1 / 12 - b * (1 / 120 - b * (1 / 252)))
        for j in range(count):
            u = way * work[_U, j]
            w, r = u * per_z, 1.0 / (z + u)
            (log, gap), a = log_and_gap(w), r * r
            stirling = r * (1 / 12 - a * (1 / 360 - a * (1 / 1260))) - log_at_peak
            work[_LOG, j] += sign * ((u - 0.5) * log - z * gap + stirling)
            digamma = 0.5 * w * r - a * (1 / 12 - a * (1 / 120 - a * (1 / 252)))
            work[g, j] = log + digamma + digamma_at_peak
    total, shift, kept, lost, other = sums
    for j in range(count):
        work[_TERM, j] = term = work[_TERM, j] * exp(work[_LOG, j])
        total, shift = total + term, shift + term * work[_U, j]
        kept, lost = kept + term * work[_KEPT, j], lost + term * work[_LOST, j]
        other += term * work[_OTHER, j]
    return _Sums(total, shift, kept, lost, other)


class _Grid(NamedTuple):
    """The trapezoid rule's nodes, at equal strides in the logit of the first part's share."""

    peak: float
    last: float
    stride: float
    slope: float


@vector_helper
def _write_nodes(work: Floats, grid: _Grid, start: int, count: int) -> None:
    """Write some nodes, from so many strides beyond the peak. One too near an end has no weight."""
    peak, last, stride, slope = grid
    at_peak = peak / (last - peak)
    for j in range(count):
        odds = at_peak * exp(stride * np.int32(start + j))
        k = last * odds / (1.0 + odds)
        within = (k >= _LEAST) & (last - k >= _LEAST)
        work[_U, j] = u = k - peak if within else 0.0
        work[_TERM, j] = (stride / last) * k * (last - k) if within else 0.0
        work[_LOG, j] = slope * u


@helper
def _outermost(work: Floats, start: int, stop: int, otherwise: float) -> float:
    """Return the last term that has any weight, going from one node up or down to another."""
    for j in range(start, stop, 1 if stop > start else -1):
        otherwise = work[_TERM, j] if work[_TERM, j] else otherwise
    return otherwise


@helper
def _trapezoid(work: Floats, grid: _Grid, cutoff: float) -> _Sums:
    """Step out both ways until the terms are negligible. An end must not come first."""
    none, half, more = _Sums(0.0, 0.0, 0.0, 0.0, 0.0), variable(_BATCH // 2), variable(_MORE)
    _write_nodes(work, grid, -half, 2 * half)
    sums = _added(none, work, 2 * half)
    below = _outermost(work, half, variable(-1), math.inf)
    above = _outermost(work, half, 2 * half, math.inf)
    for start, way, term in ((-half - more, -1, below), (half, 1, above)):
        while term > cutoff * sums.total:
            _write_nodes(work, grid, start, more)
            sums = _added(sums, work, more)
            first, stop = (0, more) if way > 0 else (more - 1, -1)
            if not work[_TERM, first]:
                return none
            start, term = start + way * more, _outermost(work, first, stop, term)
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
    work = carray(on_stack(_CELLS), (_Z + 1, _BATCH))
    slope = math.log(_slope(first, peak) / _slope(second, y - peak))
    _write_arguments(work, first, second, peak, y - peak)
    for g in range(_OTHER + 1):
        for j in range(0 if work[_Z, g] else _BATCH):
            work[g, j] = 0.0
    if room > _FAR * sd:
        start, count = (0, 8) if room > _VERY_FAR * sd else (8, 16)
        for j in range(count):
            work[_U, j], work[_TERM, j] = sd * _NODES[start + j], sd * _WEIGHTS[start + j]
            work[_LOG, j] = slope * work[_U, j]
        sums = _added(sums, work, count)
    else:
        width = peak * (last - peak) / last
        # This stride leaves 1e-11 of a gamma density of any shape, on the scale of its log.
        stride = 2.0 * math.pi / (7.0 * math.sqrt(bend * width * width + 2.0 * width / last) + 12.0)
        cutoff = _NEGLIGIBLE / (rebound(first, y) * rebound(second, y))
        sums = _trapezoid(work, _Grid(peak, last, stride, slope), cutoff)
    by_p, by_d = _scores(first, sums.shift, sums.kept, sums.lost)
    return sums.total, sums.shift, by_p, by_d, _scores(second, -sums.shift, sums.other, 0.0)[1]
