"""The two kinds of array that kernels take."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]
# A number or an array, real or complex. NumPy's types cannot follow arithmetic on such a union.
type Numbers = Any


def floats(values: ArrayLike) -> Floats:
    """Return the one kind of float array that kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W", "E"])


def ints(values: ArrayLike) -> Ints:
    """Return the one kind of integer array that kernels are compiled for."""
    return np.require(values, np.int64, ["C", "W", "E"])
