"""Shrinking seasonal waves and holidays as far as the series calls for (empirical Bayes).

The prior sd of a season's k-th harmonic is scale / k ** decay. Both are averaged over a grid,
with weights from the Laplace approximation to the marginal likelihood.
"""

import numpy as np
from scipy.special import softmax

from bayes_rcinar.arrays import Floats
from bayes_rcinar.bayes.start import Mode, mode_near, posterior_mode
from bayes_rcinar.core.holidays import Evidence, holiday_entries, holiday_sds
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.laws.marginal import normal
from bayes_rcinar.results.setting import Setting

_LOG_SCALE, _DECAY = (
    grid.ravel() for grid in np.meshgrid(np.linspace(-6, 1, 15), [0.5, 1, 1.5, 2])
)
_LOG_PRIOR = -0.5 * ((_LOG_SCALE - np.log(0.2)) / 1.5) ** 2
# Beyond this effect, as on a closed day, the likelihood is flat and its curvature hides how much
# speaks against 0. Such a coefficient is not shrunk.
_SATURATED = 3.0


def _log_evidence(sds: Floats, information: Floats, pull: Floats) -> Floats:
    """Return the log marginal likelihood under each row of prior sds, up to a constant."""
    inner = np.eye(len(pull)) + sds[:, :, None] * information * sds[:, None, :]
    solved = np.linalg.solve(inner, (sds * pull)[..., None])[..., 0]
    return ((sds * pull * solved).sum(axis=1) - np.linalg.slogdet(inner)[1]) / 2


def _evidence(prior: JointPrior, mode: Mode, entries: list[int]) -> Evidence:
    places = np.searchsorted(np.flatnonzero(prior.transform.free), entries)
    axes = mode.axes[places]
    return Evidence.of(mode.centre[places], axes @ axes.T, prior.table[entries, 2])


def _holiday_sds(setting: Setting, prior: JointPrior, mode: Mode) -> dict[int, float]:
    """Return a prior sd for each coefficient of holidays that has a default prior."""
    regressors, labels = setting.process.regressors, prior.space.labels
    entries = np.array(holiday_entries(prior.space, regressors), int)
    usual = [not {"beta", labels[j]} & prior.chosen for j in entries]
    if not (regressors.calendar and any(usual)):
        return {}
    groups, entries = regressors.calendar.groups[usual], entries[usual].tolist()
    sds = holiday_sds(groups, _evidence(prior, mode, entries))
    sizes = np.abs(prior.transform.values(mode.centre)[entries])
    sds = np.where(sizes > _SATURATED, np.maximum(sds, sizes), sds)
    return dict(zip(entries, sds.tolist(), strict=True))


def wave_sds(setting: Setting, prior: JointPrior, mode: Mode) -> dict[int, float]:
    """Return a prior sd for each wave that has a default prior, if there are several harmonics."""
    space = prior.space
    waves = [
        w
        for w in setting.process.regressors.waves
        if not {"beta", f"beta[{w.name}]"} & prior.chosen
    ]
    if len(waves) <= 2:
        return {}
    entries = [space.labels.index(f"beta[{wave.name}]") for wave in waves]
    sds, (information, pull) = prior.table[entries, 2], _evidence(prior, mode, entries)
    periods, orders = np.array([(wave.period, wave.order) for wave in waves]).T
    for period in np.tile(np.unique(periods), 1 + (np.ptp(periods) > 0)):
        in_season, grid = periods == period, np.tile(np.log(sds), (len(_DECAY), 1))
        grid[:, in_season] = _LOG_SCALE[:, None] - _DECAY[:, None] * np.log(orders[in_season])
        sds = np.exp(softmax(_LOG_PRIOR + _log_evidence(np.exp(grid), information, pull)) @ grid)
    return dict(zip(entries, sds.tolist(), strict=True))


def shrunk(setting: Setting, prior: JointPrior) -> tuple[JointPrior, Mode]:
    """Return the prior with those shrunk, and the mode of the posterior that is sampled.

    The setting's design is already standardised.
    """
    moves = setting.process.transition_counts(setting.series)
    mode = posterior_mode(setting, prior.after(moves).unordered())
    if not (sds := wave_sds(setting, prior, mode) | _holiday_sds(setting, prior, mode)):
        return prior, mode
    entries = [normal(0, sds[j]) if j in sds else entry for j, entry in enumerate(prior.entries)]
    added = np.zeros(len(entries))
    added[list(sds)] = np.array(list(sds.values())) ** -2
    near = mode._replace(precision=mode.precision + np.diag(added[prior.transform.free]))
    prior = JointPrior(prior.space, entries, prior.scales, prior.chosen)
    return prior, mode_near(setting, prior.after(moves).unordered(), near)
