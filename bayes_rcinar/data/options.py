"""Checks of the options that users pass."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayes_rcinar.errors import DataError

type Seed = int | np.random.Generator | np.random.SeedSequence | None


def one_of(value: Any, choices: Iterable[str], what: str) -> str:
    """Return the value if it is among the choices, or list them."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise DataError(f"Unknown {what} {value!r}. Choose from: {', '.join(choices)}.{hint}")


def whole(value: Any, what: str, least: int = 1, most: int | None = None) -> int:
    """Return the value as an int, if it is a whole number in range."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if number and float(value).is_integer() and least <= value <= (most or value):
        return int(value)
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise DataError(f"{what} must be a whole number {span}, not {value!r}.")


def probability(value: object, what: str) -> float:
    """Return the value as a float, if it lies strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise DataError(f"{what} must be a number between 0 and 1, not {value!r}.")


def generator(seed: Seed) -> np.random.Generator:
    """Return a random generator for a user's ``random_seed``."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(
            f"random_seed must be a non-negative integer, a NumPy Generator or None, not {seed!r}."
        ) from None
