"""The candidate of `auto` that follows a changing level."""

from dataclasses import dataclass, replace
from functools import cached_property

from bayes_rcinar.models.base import Model
from bayes_rcinar.models.fresh import INAR
from bayes_rcinar.processes.tracking import Tracking


@dataclass(frozen=True, repr=False)
class TrackingINAR(Model[Tracking]):
    """A negative binomial INAR(1) whose ``lam`` is multiplied by (1 + level) ** ``beta[level]``.

    The level is a moving average of the earlier counts, in which the last has the weight ``rate``.
    """

    rate: float = 0.2

    def _assemble(self) -> Tracking:
        plain = INAR(innovation="negbin", season=self.season, harmonics=self.harmonics)._process
        regressors = replace(plain.regressors, level=self.rate)
        return Tracking(plain.lags, plain.coefficients, plain.innovation, regressors=regressors)

    @cached_property
    def _process(self) -> Tracking:
        return self._assemble()
