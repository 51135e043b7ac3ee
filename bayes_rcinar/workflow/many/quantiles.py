"""Quantiles of many forecasts."""

import numpy as np

from bayes_rcinar.data.options import probability


def levels_of(given: object, what: str = "Each of quantiles") -> list[float]:
    """Check one level or a list of them."""
    listed = given if np.iterable(given) and not isinstance(given, str) else [given]
    # Rounding makes 0.1 * 3 the same level as 0.3.
    return list(dict.fromkeys(round(probability(level, what), 12) for level in listed))


def quantile_name(level: float) -> str:
    """Name a quantile's column."""
    return f"q{level:.12g}"
