"""The candidate of `auto` that follows a changing level."""

from dataclasses import dataclass

from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.families.autoregressive.models import INAR
from bayes_rcinar.families.autoregressive.tracking import Tracking
from bayes_rcinar.model.base import Model


@dataclass(frozen=True, repr=False)
class TrackingINAR(Model[Tracking]):
    """A negative binomial INAR(1) whose ``lam`` is multiplied by (1 + level) ** ``beta[level]``.

    The level is a moving average of the earlier counts, in which the last has the weight ``rate``.
    """

    rate: float = 0.2

    def _assemble(self) -> Tracking:
        plain, level = INAR(innovation="negbin")._process, Regressors(level=self.rate)
        return Tracking(plain.lags, plain.coefficients, plain.innovation, regressors=level)
