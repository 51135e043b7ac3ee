"""The delta method."""

from collections.abc import Callable

import numpy as np

from bayes_rcinar.arrays import Floats


def delta_method(formula: Callable[[Floats], Floats], point: Floats, cov: Floats) -> Floats:
    """Return the covariance of an analytic formula, differentiated by a complex step."""
    with np.errstate(all="ignore"):
        steps = point + 1e-30j * np.eye(len(point))
        jacobian = np.array([formula(step).imag * 1e30 for step in steps]).T
        jacobian[~np.isfinite(formula(point))] = np.nan
        return jacobian @ cov @ jacobian.T
