"""The step laws as PyMC distributions, for your own ``pm.Model``."""

from bayes_rcinar.ops.distributions import DDRCINAR, INAR, RCINAR

__all__ = ["DDRCINAR", "INAR", "RCINAR"]
