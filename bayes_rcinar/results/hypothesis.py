"""The outcome of a test."""

from dataclasses import dataclass

import numpy as np

from bayes_rcinar.arrays import Floats


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    statistic : float
    pvalue : float
    null : str
        The hypothesis that a small p-value speaks against.
    method : str
        How the p-value was found.
    """

    statistic: float
    pvalue: float
    null: str
    method: str

    def __repr__(self) -> str:
        return (
            f"Null hypothesis: {self.null}.\n"
            f"The statistic is {self.statistic:.4g}, and p = {self.pvalue:.3g} ({self.method})."
        )


def simulated_pvalue(statistic: float, simulated: Floats) -> float:
    """Return the share of simulated statistics at least as large, counting the observed one."""
    return float((1 + np.count_nonzero(simulated >= statistic - 1e-6)) / (1 + len(simulated)))
