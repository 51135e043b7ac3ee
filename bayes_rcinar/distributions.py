"""The likelihoods as PyMC distributions, for your own ``pm.Model``."""

from bayes_rcinar.ops.distributions import DDRCINAR, INAR, RCINAR
from bayes_rcinar.workflow.whole_series import MSINAR, AdaptiveINAR

__all__ = ["DDRCINAR", "INAR", "MSINAR", "RCINAR", "AdaptiveINAR"]
