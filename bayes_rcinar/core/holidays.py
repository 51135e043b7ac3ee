"""Shrinking the coefficients of holidays by as much as the series calls for (empirical Bayes).

Those of a group follow a Student t with one scale, so a large one neither is held back nor frees
the rest. Each gets the normal prior that shrinks it as much as that model would on average.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.excess import log_excess
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import HOLIDAYS, Calendar

_FREEDOM, _ROUNDS = 4, 12
# One grid serves for a group's scale and for a coefficient's sd.
_LOG_SD = np.linspace(-7, 3, 41)
_VARIANCE = np.exp(2 * _LOG_SD)
_SCALE_PRIOR = -0.5 * ((_LOG_SD - np.log(0.04)) / 1.5) ** 2
# A row for each scale: the inverse gamma law of the variance that makes a normal a t.
_RATIOS = _VARIANCE[:, None] / _VARIANCE
_GIVEN_SCALE = softmax(_FREEDOM / 2 * (np.log(_RATIOS) - _RATIOS), axis=1)
# The least sd under which a first fit measures a coefficient.
_WIDE = 0.3


class Evidence(NamedTuple):
    """The log-likelihood of some coefficients b, as pull @ b - b @ information @ b / 2."""

    information: Floats
    pull: Floats

    @classmethod
    def of(cls, centre: Floats, covariance: Floats, sds: Floats) -> "Evidence":
        """Take it from their normal posterior under priors about 0 with some sds."""
        precision = np.linalg.inv(covariance)
        roots, vectors = np.linalg.eigh(precision - np.diag(sds**-2))
        return cls((vectors * np.maximum(roots, 0)) @ vectors.T, precision @ centre)

    def covariance(self, sds: Floats) -> Floats:
        """Return that of the posterior under priors with some sds."""
        return np.linalg.inv(self.information + np.diag(sds**-2))


def holiday_sds(groups: np.ndarray, evidence: Evidence) -> Floats:
    """Return a prior sd for each of some coefficients, given the name of each one's group."""
    sds = np.ones(len(groups))
    for _ in range(_ROUNDS):
        covariance = evidence.covariance(sds)
        # What the counts and the others' priors say of each coefficient, without its own prior.
        precision = np.maximum(1 / np.diag(covariance) - sds**-2, 0)[:, None]
        pull = (covariance @ evidence.pull / np.diag(covariance))[:, None]
        left = 1 / (1 + precision * _VARIANCE)
        chances = softmax((np.log(left) + pull**2 * _VARIANCE * left) / 2, axis=1) + 1e-200
        for group in np.unique(groups):
            by_scale = chances[groups == group] @ _GIVEN_SCALE.T
            scales = softmax(_SCALE_PRIOR + np.log(by_scale).sum(axis=0))
            chances[groups == group] *= (scales / by_scale) @ _GIVEN_SCALE
        matched = (chances * left) @ _VARIANCE / (chances * left).sum(axis=1)
        sds = sds**0.4 * matched**0.3
    return sds


class Guess(NamedTuple):
    """Rough coefficients of a calendar's columns, and prior sds that suit them."""

    means: Floats
    sds: Floats

    @classmethod
    def of(cls, calendar: Calendar, series: CountSeries) -> "Guess":
        """Regress each count's log ratio to its like on the columns."""
        design = calendar.design(series.index)
        excess = log_excess(series, design[:, 0] != 0)
        known, ordinary = ~np.isnan(excess), ~design.any(axis=1)
        usual = excess[known & ordinary] if (known & ordinary).sum() > 10 else excess[known]
        noise = max(usual.var(), 1e-6) if len(usual) > 2 else np.inf
        design, excess = design[known], excess[known] - (usual.mean() if len(usual) else 0)
        evidence = Evidence(design.T @ design / noise, design.T @ excess / noise)
        sds = holiday_sds(calendar.groups, evidence)
        return cls(evidence.covariance(sds) @ evidence.pull, sds)

    def widened(self) -> "Guess":
        """Return it with sds that leave a first fit free."""
        return self._replace(sds=np.maximum(2 * self.sds, _WIDE))


def holiday_entries(space: Space, regressors: Regressors) -> list[int]:
    """Return the entries of the values that are the coefficients of holidays."""
    first = len(space) - len(regressors.names)
    return [first + column for column in regressors.columns_of(HOLIDAYS)]
