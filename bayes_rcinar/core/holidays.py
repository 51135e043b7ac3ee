"""Shrinking the coefficients of holidays by as much as the series calls for (empirical Bayes).

Those of a group follow a Student t with one scale, so a large one neither is held back nor frees
the rest. Each gets the normal prior that leaves it as uncertain as that model would.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax, logsumexp, softmax

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.excess import log_excess
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import COMMON, HOLIDAYS, MONTHLY, OWN, Calendar

_FREEDOM, _ROUNDS = 4, 12
# One grid serves for a group's scale and for a coefficient's sd.
_LOG_SD = np.linspace(-7, 3, 41)
_VARIANCE = np.exp(2 * _LOG_SD)
# A scale is log-normal, about a median that depends on its group.
_MEDIANS, _USUAL_MEDIAN, _SCALE_SD = {COMMON: 0.3, MONTHLY: 0.3, OWN: 0.1}, 0.03, 1.2
# The prior odds that any coefficient has an effect. Lower ones would give weak effects intervals
# that are too narrow.
_ODDS = 100
# Fixed priors ignore that the coefficients share their doubt about the scale. In simulations, this
# factor on the sds of the holidays' own effects gives their intervals the right coverage.
_SLACK = 1.5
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


def _scale_prior(group: str) -> Floats:
    away = (_LOG_SD - np.log(_MEDIANS.get(group, _USUAL_MEDIAN))) / _SCALE_SD
    return log_softmax(-(away**2) / 2)


def _matched(chances: Floats, precision: Floats, pull: Floats) -> Floats:
    """Return the prior variances that give the posterior variances of some mixtures."""
    left = 1 / (1 + precision[:, None] * _VARIANCE)
    # Under each prior variance, the posterior has this variance, and the pull times it as mean.
    given = _VARIANCE * left
    mean, kept = (chances * given).sum(axis=1), (chances * left).sum(axis=1)
    doubt = pull**2 * (chances * (given - mean[:, None]) ** 2).sum(axis=1)
    return (mean + doubt) / np.maximum(kept - precision * doubt, kept / 3)


def holiday_sds(groups: np.ndarray, evidence: Evidence) -> Floats:
    """Return a prior sd for each of some coefficients, given the name of each one's group."""
    sds, members = np.ones(len(groups)), {name: groups == name for name in np.unique(groups)}
    for _ in range(_ROUNDS):
        covariance = evidence.covariance(sds)
        # What the counts and the others' priors say of each coefficient, without its own prior.
        precision = np.maximum(1 / np.diag(covariance) - sds**-2, 0)
        pull = covariance @ evidence.pull / np.diag(covariance)
        left = 1 / (1 + precision[:, None] * _VARIANCE)
        logs = (np.log(left) + pull[:, None] ** 2 * _VARIANCE * left) / 2
        chances, log_odds = softmax(logs, axis=1) + 1e-200, np.log(_ODDS)
        for name, rows in members.items():
            by_scale = chances[rows] @ _GIVEN_SCALE.T
            scales = _scale_prior(name) + np.log(by_scale).sum(axis=0)
            log_odds += logsumexp(scales) - np.log(chances[rows, 0]).sum()
            chances[rows] *= (softmax(scales) / by_scale) @ _GIVEN_SCALE
        chances *= expit(log_odds)
        chances[:, 0] += expit(-log_odds)
        sds = sds**0.4 * _matched(chances, precision, pull) ** 0.3
    return sds * np.where(groups == OWN, _SLACK, 1.0)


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
    first = len(space) - regressors.coefficient_count - 1
    return [first + column for column in regressors.columns_of(HOLIDAYS)]
