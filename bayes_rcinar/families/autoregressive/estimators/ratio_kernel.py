"""The empirical likelihood ratio for the mean of points in the plane being zero."""

import math

from bayes_rcinar.arrays import Floats
from bayes_rcinar.native.jit import helper, kernel


@helper
def _dual(
    u: Floats, v: Floats, counts: Floats, pairs: bool, a: float, b: float
) -> tuple[float, float, float]:
    """Return the sum of log(1 + a u + b v) over the points, and Newton's step in (a, b)."""
    total = by_a = by_b = aa = ab = bb = 0.0
    for i in range(len(u)):
        for j in range(i, len(u) if pairs else i + 1):
            weight = counts[i]
            if pairs:
                weight *= counts[j] if j > i else 0.5 * (counts[i] + 1.0)
            s, t = 0.5 * (u[i] + u[j]), 0.5 * (v[i] + v[j])
            lift = 1.0 + a * s + b * t
            if lift <= 0.0:
                return -math.inf, 0.0, 0.0
            s, t = s / lift, t / lift
            total += weight * math.log(lift)
            by_a += weight * s
            by_b += weight * t
            aa += weight * s * s
            ab += weight * s * t
            bb += weight * t * t
    # The ridge matters only if the points lie on one line, where the problem has one dimension.
    ridge = 1e-13 * (aa + bb)
    aa, bb = aa + ridge, bb + ridge
    determinant = aa * bb - ab * ab
    return total, (bb * by_a - ab * by_b) / determinant, (aa * by_b - ab * by_a) / determinant


@kernel
def log_ratio(u: Floats, v: Floats, counts: Floats, pairs: bool) -> float:
    """Return minus twice the log of the ratio, for points (u, v) that occur counts times.

    With pairs, the points are the means of all pairs i <= j of those. The origin must lie
    inside the convex hull. The dual problem is concave, so halved Newton steps solve it.
    """
    a = b = 0.0
    value, step_a, step_b = _dual(u, v, counts, pairs, a, b)
    for _ in range(300):
        tried, next_a, next_b = _dual(u, v, counts, pairs, a + step_a, b + step_b)
        if abs(tried - value) <= 1e-11 * (1.0 + value):
            return 2.0 * max(tried, value)
        if tried > value:
            a, b, value, step_a, step_b = a + step_a, b + step_b, tried, next_a, next_b
        else:
            step_a, step_b = 0.5 * step_a, 0.5 * step_b
    return 2.0 * value
