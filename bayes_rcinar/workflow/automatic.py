"""Fitting a set of candidates, and weighting them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.options import Seed, generator
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError, quietly, warn
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import setting_of
from bayes_rcinar.progress import each_of, waiting
from bayes_rcinar.results.base import inside
from bayes_rcinar.results.convergence import chain_diagnostics
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.workflow.candidates import BASELINE, Profile, candidates, priors
from bayes_rcinar.workflow.combination import Combination
from bayes_rcinar.workflow.criteria import leave_one_out, terms_by_chain
from bayes_rcinar.workflow.vocabulary import CONVERGED, FAILED, NOT_CONVERGED, SHORT_CHAINS, USABLE

# Predictions settle long before the tails of the parameters do.
_CHAINS: dict[str, Any] = {"chains": 2, "tune": 400, "draws": 500}
_MAX_RHAT = 1.05
# Each model's weight starts as if it had best predicted this many counts.
_PRIOR_COUNT = 1.0
_SHORTEST = 10


def stacking_weights(scores: Floats) -> Floats:
    """Return the weights whose mixture scores best, shrunk towards equal ones.

    The log scores have a row for each time. This is the EM algorithm under a Dirichlet prior.
    """
    weights = np.full(scores.shape[1], 1 / scores.shape[1])
    for _ in range(2000):
        counts = softmax(np.log(weights) - scores, axis=1).sum(axis=0) + _PRIOR_COUNT
        weights, earlier = counts / counts.sum(), weights
        if np.abs(weights - earlier).max() < 1e-10:
            break
    return weights


def _attempt(model: AnyModel, y: Counts, **options: Any) -> tuple[Fit, pd.Series, float]:
    """Return a fit, its leave-one-out scores, and the R-hat of its log-likelihood."""
    with quietly():
        fit = model.fit(y, **_CHAINS, progressbar=False, log_likelihood=False, **options)
    terms = terms_by_chain(fit, inside(fit).setting.series)
    scores, _ = leave_one_out(terms)
    if not np.isfinite(scores).all():
        raise ArithmeticError("some counts have no finite score")
    totals = terms.sum("time").to_numpy()[..., None]
    return fit, scores, chain_diagnostics(totals, ["total"])["r_hat"].item()


def auto(y: Counts, *, random_seed: Seed = None, progressbar: bool = True) -> Combination:
    """Fit the models that suit a series, and combine their predictive distributions.

    The series' dispersion, zeros, season and shifts in level decide the candidates, which
    ``docs/choice.md`` lists. Their weights come from the given counts alone.

    Parameters
    ----------
    y : list, array or pandas.Series
        At least 10 counts.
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
    series, rng = setting_of(BASELINE, y).series, generator(random_seed)
    series.require(_SHORTEST, "auto")
    with waiting(lambda: "Looking at the series", progressbar):
        profile = Profile.of(series)
    missing, fits, scores = profile.missing, {}, {}
    rows: dict[str, dict[str, Any]] = {}
    with each_of(candidates(profile), "Fitting the candidates", progressbar) as items:
        for model in items:
            name, seed = repr(model), int(rng.integers(2**31))
            try:
                fit, scores[name], rhat = _attempt(
                    model, y, priors=priors(model, profile), random_seed=seed, missing=missing
                )
            except (ValueError, RuntimeError, ArithmeticError) as error:
                rows[name] = {"status": f"{FAILED}: {error}"}
                continue
            status = CONVERGED if fit.converged else SHORT_CHAINS
            fits[name] = fit
            rows[name] = {"r_hat": rhat, "status": status if rhat <= _MAX_RHAT else NOT_CONVERGED}
    if not fits:
        raise DataError(f"No model could be fitted. The last {rows[name]['status']}")

    shared = pd.DataFrame(scores).dropna()
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table["weight"] = pd.Series(stacking_weights(shared.to_numpy()), shared.columns)
    table = table.fillna({"weight": 0.0}).assign(log_score=shared.mean())
    table = table[["weight", "log_score", "r_hat", "status"]]

    notes = [f"The series shows {profile}."]
    if absent := len(series) - len(series.seen):
        how = "Terms that touch a gap were dropped" if missing == "drop" else "Gaps were summed out"
        notes.append(f"Missing counts: {absent}. {how}.")
    for name, status in table["status"].items():
        if status not in USABLE:
            share = f"Its weight is {table.loc[name, 'weight']:.2f}."
            notes.append(f"{name}: {status.rstrip('.')}. {share}")
            warn(notes[-1])
    return Combination(fits, table.sort_values("weight", ascending=False), notes)
