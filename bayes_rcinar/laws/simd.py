"""Inner loops that use SIMD, and elementary functions written out so that such loops can."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.special import artanh_tail
from bayes_rcinar.native.jit import inlined, vector_helper

_LOG_2 = math.log(2.0)
# Added to a float's bits, this makes the exponent that of the nearest power of 2.
_ROUNDING = int((2.0 - math.sqrt(2.0)) * 2**52)
_FACTORS = tuple(1.0 / math.factorial(k) for k in range(13))


@inlined
def exp(x: float) -> float:
    """Return the exponential of a number, which is first cut to within 700 of 0."""
    x = 700.0 if x > 700.0 else -700.0 if x < -700.0 else x
    power = np.int32(x * (1.0 / _LOG_2) + 1024.5) - 1024
    r, c = x - np.int32(power) * _LOG_2, _FACTORS
    s = r * r
    even = c[0] + s * (c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * (c[10] + s * c[12])))))
    odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * (c[9] + s * c[11]))))
    return (even + r * odd) * float(np.int64((power + 1023) << 52).view(np.float64))


@inlined
def log(x: float) -> float:
    """Return the logarithm of a number between 1e-300 and 1e300."""
    power = (np.float64(x).view(np.int64) + _ROUNDING) >> 52
    rest = x * float(np.int64((2046 - power) << 52).view(np.float64)) - 1.0
    s = rest / (2.0 + rest)
    return 2.0 * s + artanh_tail(s) + float(np.int32(power - 1023)) * _LOG_2


@inlined
def log_and_gap(w: float) -> tuple[float, float]:
    """Return log(1 + w), and w less that. Both keep their digits where w is small."""
    power = (np.float64(1.0 + w).view(np.int64) + _ROUNDING) >> 52
    near = power == 1023
    rest = w if near else (1.0 + w) * float(np.int64((2046 - power) << 52).view(np.float64)) - 1.0
    s = rest / (2.0 + rest)
    tail = artanh_tail(s)
    whole = 2.0 * s + tail + float(np.int32(power - 1023)) * _LOG_2
    return whole, s * w - tail if near else w - whole


@inlined
def log_near_one(w: float) -> float:
    """Return log(1 + w), to within w**10 / 10."""
    tail = 1 / 5 - w * (1 / 6 - w * (1 / 7 - w * (1 / 8 - w * (1 / 9))))
    return w * (1.0 - w * (1 / 2 - w * (1 / 3 - w * (1 / 4 - w * tail))))


@inlined
def arctan(x: float) -> float:
    """Return the inverse tangent, to within x**21 / 21."""
    s = x * x
    square = s * s
    even = 1.0 + square * (1 / 5 + square * (1 / 9 + square * (1 / 13 + square * (1 / 17))))
    odd = 1 / 3 + square * (1 / 7 + square * (1 / 11 + square * (1 / 15 + square * (1 / 19))))
    return x * (even - s * odd)


@inlined
def cos_and_sin(x: float) -> tuple[float, float]:
    """Return the cosine and the sine, to within x**13 / 13!."""
    s, c = x * x, _FACTORS
    cos = c[0] - s * (c[2] - s * (c[4] - s * (c[6] - s * (c[8] - s * (c[10] - s * c[12])))))
    return cos, x * (c[1] - s * (c[3] - s * (c[5] - s * (c[7] - s * (c[9] - s * c[11])))))


@vector_helper
def add_scaled(target: Floats, at: int, source: Floats, start: int, n: int, scale: float) -> None:
    """Add n scaled entries of the source, from start, to the target at an offset."""
    # Unsigned indices spare the wrap-around check, which would block SIMD.
    for i in range(n):
        target[np.uint64(at + i)] += scale * source[np.uint64(start + i)]


@vector_helper
def dot(left: Floats, left_at: int, right: Floats, right_at: int, n: int) -> float:
    """Return the inner product of n entries of each array, from an offset in each."""
    total = 0.0
    for i in range(n):
        total += left[np.uint64(left_at + i)] * right[np.uint64(right_at + i)]
    return total
