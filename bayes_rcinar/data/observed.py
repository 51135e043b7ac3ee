"""What was observed of a count: the count itself, bounds on it, or nothing.

One array of integers holds all three, so that whatever cuts, stacks or saves counts keeps their
bounds. A count that is not known is a negative code for its range. These functions take one count
or an array. Kernels use the copies in `laws.layout`.
"""

from typing import Any

# What an array of counts holds at a time without one.
MISSING = -1
# The upper bound of a range that has none. It is above any count.
_BITS = 24
OPEN = 2**_BITS - 1
# The range of all counts. In a likelihood it ends the bounded counts that no known one follows.
END = -2 - OPEN


def is_seen(counts: Any) -> Any:
    """Tell whether a count is known."""
    return counts > MISSING


def is_bounded(counts: Any) -> Any:
    """Tell whether a count is known only to lie in a range."""
    return counts < MISSING


def code_of(lower: Any, upper: Any) -> Any:
    """Return what stands for a count in a range, with both ends included."""
    return -2 - ((lower << _BITS) + upper)


def lower_of(codes: Any) -> Any:
    """Return the least value of a count that is not known."""
    return (codes < MISSING) * ((-2 - codes) >> _BITS)


def upper_of(codes: Any) -> Any:
    """Return the greatest value of a count that is not known, or `OPEN`."""
    return (-2 - codes) & OPEN
