"""A convolution of two parts from a few of its terms, where those form one smooth peak.

The terms are then a smooth function, whose sum is its integral. Far from both ends that is found
by Gauss-Hermite's rule. Otherwise the trapezoid rule runs over the logit of the first part's share.
Either way the cost does not depend on the counts.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.laws.layout import SMOOTH
from bayes_rcinar.laws.parts import OPEN, Part, rebound
from bayes_rcinar.native.jit import helper

# The rules of 8 and of 16 points, one after the other. The weights undo the normal density.
_NODES, _WEIGHTS = np.hstack([np.polynomial.hermite_e.hermegauss(n) for n in (8, 16)])
_WEIGHTS = _WEIGHTS * np.exp(_NODES**2 / 2)
# In sds, how far the ends must be for those rules.
_VERY_FAR, _FAR = 100.0, 20.0
# The least sd at which each method is quicker than the plain sum.
_HERMITE_SD, _TRAPEZOID_SD = 8.0, 16.0
# Stirling's series has all its digits from here on.
_LEAST = 20.0
_NEGLIGIBLE = 1e-12


class _Sums(NamedTuple):
    """Terms over that of the peak: alone, and times each one's distance and change in score."""

    total: float
    shift: float
    by_p: float
    by_d: float
    by_other: float


@helper
def _series(r: float) -> tuple[float, float]:
    """Return the tails of the series of log gamma and of digamma, at 1 / r."""
    s = r * r
    return r * (1 / 12 - s * (1 / 360 - s / 1260)), -r * (
        0.5 + r * (1 / 12 - s * (1 / 120 - s / 252))
    )


@helper
def _gamma(z: float, u: float) -> tuple[float, float]:
    """Return the change in log gamma from z to z + u, less u log z; and that in digamma."""
    per_z = 1.0 / z
    w = u * per_z
    if abs(w) < 0.02:
        gap = (
            w
            * w
            * (1 / 2 - w * (1 / 3 - w * (1 / 4 - w * (1 / 5 - w * (1 / 6 - w * (1 / 7 - w / 8))))))
        )
        log = w - gap
    else:
        log = math.log(1.0 + w)
        gap = w - log
    (there, by_there), (here, by_here) = _series(1.0 / (z + u)), _series(per_z)
    return (u - 0.5) * log - z * gap + (there - here), log + (by_there - by_here)


@helper
def _change(part: Part, k: float, u: float) -> tuple[float, float, float]:
    """Return the change from k to k + u in a log-probability, less `_slope`, and its scores."""
    family, n, p, d = part
    log = -_gamma(k + 1.0, u)[0]
    if family == OPEN:
        by_p = u / (p * (1.0 + p * d))
        if d == 0.0:
            return log, by_p, 0.0
        size = 1.0 / d
        own, digamma = _gamma(k + size, u)
        return log + own, by_p, size * size * (u / (size + p) - digamma)
    log, q = log - _gamma(n - k + 1.0, -u)[0], 1.0 - p
    if d == 0.0:
        return log, u / (p * q), 0.0
    kappa = 1.0 / d
    (kept, by_kept), (lost, by_lost) = _gamma(k + p * kappa, u), _gamma(n - k + q * kappa, -u)
    return (
        log + kept + lost,
        kappa * (by_kept - by_lost),
        -kappa * kappa * (p * by_kept + q * by_lost),
    )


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
    sums: _Sums,
    weight: float,
    u: float,
    slope: float,
    y: float,
    first: Part,
    second: Part,
    peak: float,
) -> _Sums:
    (log, by_p, by_d), (other, _, by_other) = _change(first, peak, u), _change(second, y - peak, -u)
    term = weight * math.exp(log + other + u * slope)
    return _Sums(
        sums.total + term,
        sums.shift + term * u,
        sums.by_p + term * by_p,
        sums.by_d + term * by_d,
        sums.by_other + term * by_other,
    )


@SMOOTH
def smooth_sum(
    y: float, first: Part, second: Part, peak: float, last: float
) -> tuple[float, float, float, float, float]:
    """Return the `_Sums` over 0 to last, or a total of 0 if the terms are not smooth enough."""
    sums, none = _Sums(0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0)
    bend, room = _curvature(first, peak) + _curvature(second, y - peak), min(peak, last - peak)
    if not bend * _HERMITE_SD**2 < 1.0:
        return none
    sd, slope = (
        1.0 / math.sqrt(max(bend, 1e-30)),
        math.log(_slope(first, peak) / _slope(second, y - peak)),
    )
    if room > _FAR * sd:
        for node in range(0, 8) if room > _VERY_FAR * sd else range(8, 24):
            sums = _added(
                sums, sd * _WEIGHTS[node], sd * _NODES[node], slope, y, first, second, peak
            )
        return sums.total, sums.shift, sums.by_p, sums.by_d, sums.by_other
    if sd < _TRAPEZOID_SD:
        return none

    width = peak * (last - peak) / last
    # This stride leaves 1e-11 of a gamma density of any shape, on the scale of its log.
    stride = 2.0 * math.pi / (7.0 * math.sqrt(bend * width * width + 2.0 * width / last) + 12.0)
    cutoff = _NEGLIGIBLE / (rebound(first, y) * rebound(second, y))
    for way in (1.0, -1.0):
        factor = math.exp(way * stride)
        odds, term = peak / (last - peak) * min(factor, 1.0), math.inf
        while term > cutoff:
            rest = last / (1.0 + odds)
            k, before = rest * odds, sums.total
            if min(k, rest) < _LEAST:
                return none
            sums = _added(sums, stride * k * rest / last, k - peak, slope, y, first, second, peak)
            odds, term = odds * factor, 1.0 - before / sums.total
    return sums.total, sums.shift, sums.by_p, sums.by_d, sums.by_other
