"""Fitting a set of candidates, and weighting them."""

import numpy as np
import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.covariates import Columns
from bayes_rcinar.data.options import Seed, generator
from bayes_rcinar.data.seasons import Periods, periods_of
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError, quietly, warn
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.model.base import setting_of
from bayes_rcinar.model.sampling import fitted
from bayes_rcinar.progress import each_of
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.workflow.candidates import Candidate, candidates
from bayes_rcinar.workflow.combination import Combination
from bayes_rcinar.workflow.profile import Profile
from bayes_rcinar.workflow.vocabulary import CONVERGED, FAILED, NOT_CONVERGED, SHORT_CHAINS, USABLE
from bayes_rcinar.workflow.weights import Scores, scores_of, weighted

# The tuning steps, draws and tree depth of each attempt. Predictions settle long before the
# tails of the parameters do.
_ATTEMPTS = ((40, 75, 5), (200, 250, 7))
_MAX_RHAT = 1.15
_SHORTEST = 10


def _attempt(candidate: Candidate, y: Counts, given: Given, seed: int) -> tuple[Fit, Scores]:
    """Fit a candidate with short chains, and again with longer ones if they disagree."""
    setting = setting_of(candidate.model, y, given)
    setting.require(2)
    for tune, draws, depth in _ATTEMPTS:
        with quietly():
            fit = fitted(
                setting,
                candidate.priors,
                random_seed=seed,
                log_likelihood=False,
                progressbar=False,
                chains=2,
                tune=tune,
                draws=draws,
                max_depth=depth,
                target_accept=0.8,
            )
        if (scores := scores_of(fit)).r_hat <= _MAX_RHAT:
            break
    return fit, scores


def auto(
    y: Counts,
    *,
    exog: Columns = None,
    exposure: Columns = None,
    season: Periods = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Combination:
    """Fit the models that suit a series, and combine their predictive distributions.

    The series' dates, level and dispersion decide the candidates, which ``docs/choice.md`` lists.
    Their weights come from the given counts alone.

    Parameters
    ----------
    y : list, array or pandas.Series
        At least 10 counts.
    exog, exposure : optional
        As for ``model.fit``.
    season : float or list of float, optional
        The periods of the seasons, in steps; 1 or an empty list for none. By default the day,
        week and year that the dates allow, or a period that an undated series shows.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True

    Returns
    -------
    Combination

    Warns
    -----
    ConvergenceWarning
        If a candidate failed, or the chains of one disagree on its predictions.
    """
    given, rng = Given(exog=exog, exposure=exposure), generator(random_seed)
    setting = setting_of(AdaptiveINAR(), y, given)
    series = setting.series
    series.require(_SHORTEST, "auto")
    setting.require(2)
    profile = Profile.of(series, periods_of(season))
    fits, scores, floors, rows = {}, {}, {}, {}
    with each_of(candidates(profile), "Fitting the candidates", progressbar) as items:
        for candidate in items:
            name, seed = repr(candidate.model), int(rng.integers(2**31))
            own = (
                given if isinstance(candidate.model, AdaptiveINAR) else given | {"missing": "drop"}
            )
            try:
                fits[name], scores[name] = _attempt(candidate, y, own, seed)
            except (ValueError, RuntimeError, ArithmeticError) as error:
                rows[name] = (np.nan, f"{FAILED}: {error}")
                continue
            status, floors[name] = (
                CONVERGED if fits[name].converged else SHORT_CHAINS,
                candidate.floor,
            )
            rows[name] = (
                scores[name].r_hat,
                status if scores[name].r_hat <= _MAX_RHAT else NOT_CONVERGED,
            )
    if not fits:
        raise DataError(f"No model could be fitted. The last {rows[name][1]}")
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "status"])
    table = weighted(scores, floors).reindex(table.index).fillna({"weight": 0.0}).join(table)

    notes = [f"The series shows {profile}.", *series.notes]
    if absent := len(series) - len(series.seen):
        notes.append(f"{absent:,} count{'s are' if absent > 1 else ' is'} missing.")
    for name, status in table["status"].items():
        if status not in USABLE:
            share = f"Its weight is {table.loc[name, 'weight']:.2f}."
            notes.append(f"{name}: {status.rstrip('.')}. {share}")
            warn(notes[-1])
    table = table.rename_axis("model").sort_values("weight", ascending=False)
    return Combination(fits, table, notes, floors)
