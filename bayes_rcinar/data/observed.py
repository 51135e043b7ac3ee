"""What was observed of a count: either the count itself, or nothing."""

from typing import Any

# What an array of counts holds at a time without one.
MISSING = -1


def is_seen(counts: Any) -> Any:
    """Tell whether a count is known, or which of an array's are. Kernels use `laws.layout`'s."""
    return counts > MISSING
