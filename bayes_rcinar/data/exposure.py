"""An exposure in a design, where 0 marks a time without new arrivals."""

import numpy as np
from numpy.typing import NDArray

# What stands for the log of 0. It is finite, so that no kernel or regression meets 0 times
# infinity, and so low that the arrivals which it leaves are lost in rounding.
_LOG_OF_NONE = -100.0


def log_exposure(exposure: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the design's column for an exposure. A negative one gives minus infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(exposure < 0, -np.inf, np.maximum(np.log(exposure), _LOG_OF_NONE))


def is_unexposed(logs: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Tell where such a column, even once it is centred, stands for an exposure of 0."""
    return logs < _LOG_OF_NONE / 2


def exposed_rows(design: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Tell which rows of a design can have new arrivals."""
    return ~is_unexposed(design[:, :1]).any(axis=1)
