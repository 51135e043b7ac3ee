"""Inner loops that use SIMD."""

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.native.jit import vector_helper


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
