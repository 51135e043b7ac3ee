"""Fitting a set of candidates, and weighting them."""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.bounds import BoundsLike
from bayes_rcinar.data.covariates import Columns
from bayes_rcinar.data.holidays import HolidaysLike
from bayes_rcinar.data.options import Seed, generator
from bayes_rcinar.data.seasons import Periods, periods_of
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError, quietly, warn
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.families.adaptive.results import AdaptiveFit
from bayes_rcinar.laws.marginal import Marginal, normal
from bayes_rcinar.model.base import setting_of
from bayes_rcinar.model.sampling import fitted
from bayes_rcinar.progress import each_of
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.mixture.combination import (
    APPROXIMATE,
    CONVERGED,
    FAILED,
    NOT_CONVERGED,
    SHORT_CHAINS,
    USABLE,
    Combination,
)
from bayes_rcinar.results.mixture.plan import reach_of
from bayes_rcinar.results.mixture.weights import Scores, scores_of, weigh
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.workflow.candidates import Candidate, candidates, climatology_period, plan_of
from bayes_rcinar.workflow.profile import Profile


class _Chains(NamedTuple):
    """The length of two chains, and the depth of their trees."""

    tune: int
    draws: int
    max_depth: int
    approximate: bool = False

    @property
    def most_gradients(self) -> int:
        return 2 * (self.tune + self.draws) * 2**self.max_depth


# The fewest counts that it takes.
SHORTEST_FOR_AUTO = 10
# Predictions settle long before the tails of the parameters do.
_FIRST, _SECOND = _Chains(40, 75, 5), _Chains(120, 150, 6)
_MAX_RHAT = 1.15
# From so many counts on, the posterior's shape at its mode may stand in for the first chains.
_LONG = 5000
# No second attempt is made that could take more than about this many seconds, by its gradients.
_PATIENCE = 60
# A member with less weight than this can do the forecast little harm.
_SLIGHT = 0.1
# A covariate whose range is so many sds has this prior sd for the effect of its whole range.
_RARE_SDS, _RARE_EFFECT = 10.0, 2.0


def _rare_priors(setting: Setting) -> dict[str, dict[str, Marginal]]:
    """Bound the effect of each covariate that seldom moves, and so has a tiny sd.

    If its few counts are set aside, the usual prior lets it multiply a mean by 1e30.
    """
    regressors, priors = setting.process.regressors, {}
    for name, values in zip(
        regressors.exog, setting.series.design[:, regressors.columns_of("exog")].T, strict=True
    ):
        if np.ptp(values) > _RARE_SDS * values.std():
            priors[name] = normal(0, _RARE_EFFECT / np.ptp(values))
    return {"beta": priors} if priors else {}


def _attempt(candidate: Candidate, y: Counts, given: Given, seed: int) -> tuple[Fit, Scores]:
    """Fit a candidate with short chains, and again with longer ones if they disagree."""
    setting = setting_of(candidate.model, y, given)
    setting.require(2)
    gradient = len(setting.series) * setting.process.seconds_per_term(setting.series)
    for chains in (_FIRST._replace(approximate=len(setting.series.seen) >= _LONG), _SECOND):
        with quietly():
            fit = fitted(
                setting,
                {**(candidate.priors or {}), **_rare_priors(setting)},
                random_seed=seed,
                log_likelihood=False,
                may_drop=True,
                progressbar=False,
                chains=2,
                target_accept=0.8,
                **chains._asdict(),
            )
        scores = scores_of(fit)
        if scores.r_hat <= _MAX_RHAT or gradient * _SECOND.most_gradients > _PATIENCE:
            break
    return fit, scores


def _complain(table: pd.DataFrame) -> list[str]:
    """Return a note for each candidate that went wrong, and warn of those that matter."""
    notes = []
    for name, status, weight in table[["status", "weight"]].itertuples():
        if status == NOT_CONVERGED:
            notes.append(
                f"The chains of {name} disagree, so it has not converged and its share of the "
                f"forecast, {weight:.0%}, may change with the seed."
            )
        elif status not in USABLE:
            notes.append(f"{name} is left out, because it {status.rstrip('.')}.")
        if status not in USABLE and not (status == NOT_CONVERGED and weight < _SLIGHT):
            warn(notes[-1], depth=2)
    return notes


def auto(
    y: Counts,
    *,
    exog: Columns = None,
    exposure: Columns = None,
    bounds: BoundsLike = None,
    season: Periods = None,
    holidays: HolidaysLike = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Combination:
    """Fit the models that suit a series, and combine their predictive distributions.

    The series' dates, level and dispersion decide the candidates, which ``docs/choice.md`` lists.
    Their weights come from the given counts alone, and change with the horizon.

    Parameters
    ----------
    y : list, array or pandas.Series
        At least 10 counts.
    exog, exposure, bounds : optional
        As for ``model.fit``.
    season : float or list of float, optional
        The periods of the seasons, in steps; 1 or an empty list for none. By default the day,
        week and year that the dates allow, or a period that an undated series shows.
    holidays : str, list or dict, optional
        As for `INAR`. Any day of the month that stands out is added, unless this is an empty list.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True

    Returns
    -------
    Combination

    Warns
    -----
    ConvergenceWarning
        If a candidate failed, or the chains of a weighty one disagree on its predictions.
    """
    given, rng = Given(exog=exog, exposure=exposure, bounds=bounds), generator(random_seed)
    setting = setting_of(AdaptiveINAR(), y, given)
    series = setting.series
    series.require(SHORTEST_FOR_AUTO, "auto")
    setting.require(2)
    profile = Profile.of(series.typical, periods_of(season), holidays)
    tried = {candidate.name: candidate for candidate in candidates(profile)}
    fits, scores, rows = {}, {}, {}
    with each_of(list(tried), "Fitting the candidates", progressbar) as names:
        for name in names:
            try:
                fits[name], scores[name] = _attempt(tried[name], y, given, int(rng.integers(2**31)))
            except (ValueError, RuntimeError, ArithmeticError) as error:
                rows[name] = (np.nan, f"{FAILED}: {error}")
                continue
            r_hat, status = scores[name].r_hat, CONVERGED if fits[name].converged else SHORT_CHAINS
            status = APPROXIMATE if fits[name]._sampler.approximate else status
            rows[name] = (r_hat, status if r_hat <= _MAX_RHAT else NOT_CONVERGED)
    if not fits:
        raise DataError(f"No model could be fitted. The last {rows[name][1]}")
    floors = {name: tried[name].floor for name in fits}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "status"])
    table = weigh(scores, floors).reindex(table.index).fillna({"weight": 0.0}).join(table)
    table = table.rename_axis("model").sort_values("weight", ascending=False)

    notes = [f"The series shows {profile}.", *series.notes]
    if len(series.seen) < len(series):
        notes.append(series.describe_missing())
    # Climatology knows nothing of covariates.
    period = None if setting.process.regressors.from_user else climatology_period(profile)
    reaches = {
        name: reach_of(len(fit.y), cast(AdaptiveFit, fit)._last_trends())
        for name, fit in fits.items()
        if tried[name].drifts
    }
    plan = plan_of(table.loc[table.index.isin(list(fits)), "weight"], tried, reaches, period)
    return Combination(fits, table, notes + _complain(table), floors, plan)
