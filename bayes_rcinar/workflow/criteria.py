"""Each count's share of a criterion for choosing models. Lower is better."""

import math
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
import xarray
from arviz_stats import SamplingWrapper
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError, ignoring
from bayes_rcinar.native.arviz import CROSS_VALIDATING, arviz_stats
from bayes_rcinar.results.base import Result, inside
from bayes_rcinar.results.fit import Fit, chains_of
from bayes_rcinar.workflow.combination import Combination, members, refitted
from bayes_rcinar.workflow.origins import unfitted
from bayes_rcinar.workflow.weights import scores_of

# The most pointwise log-likelihoods to hold at once.
_CELLS = 20_000_000
# The most refits where importance sampling cannot stand in for them.
_REFITS, _LATENT_REFITS, _COMBINED_REFITS = 50, 3, 6
# A refitted member's chains are short, and are not run again.
_MAX_RHAT = 1.3


def is_latent(result: Result) -> bool:
    """Tell whether a result's likelihood needs a particle filter."""
    return bool(inside(result).setting.process.latent_size(inside(result).setting.series))


def terms_by_chain(fit: Fit, series: CountSeries) -> xarray.DataArray:
    """Return the pointwise log-likelihood of a series, thinning the draws of a very long one."""
    chains = chains_of(fit).draws[:, :: math.ceil(len(inside(fit).draws) * len(series) / _CELLS)]
    terms = inside(fit).setting.process.pointwise(chains.reshape(-1, chains.shape[-1]), series)
    coords = {"time": inside(fit).setting.process.covered(series)}
    return xarray.DataArray(terms.reshape(*chains.shape[:2], -1), coords, ("chain", "draw", "time"))


def _tree(terms: xarray.DataArray) -> xarray.DataTree:
    # ArviZ reads the chains' efficiency from the posterior, where a fixed parameter has none.
    groups = {"posterior": terms.sum("time"), "log_likelihood": terms}
    return xarray.DataTree.from_dict({k: v.to_dataset(name="y") for k, v in groups.items()})


def _refitted(result: Result, origin: int) -> Result:
    series = inside(result).setting.series
    try:
        return inside(result).refit(series[:origin])
    except DataError as error:
        raise unfitted(series, origin, error) from None


def check_refit(result: Result | Combination, origin: int) -> None:
    """Refuse an origin before which a result cannot be fitted again, without any sampling."""
    for member in members(result):
        setting = inside(member).setting
        if isinstance(member, Fit) or member.method == "cml":
            setting.over(setting.series[:origin])
        else:
            # A formula is quick, and has needs of its own, such as counts that vary.
            inside(member).refit(setting.series[:origin])


class _Refits(SamplingWrapper):
    """What ArviZ calls when its importance weights wear out."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.model)
        self.fit = fit
        self.converged: list[bool] = []

    def sel_observations(self, idx: Ints) -> tuple[int, Ints]:
        return int(inside(self.fit).setting.covered[idx[0]]), idx

    def sample(self, modified_observed_data: int) -> Fit:
        refit = cast(Fit, _refitted(self.fit, modified_observed_data))
        self.converged.append(refit.converged)
        return refit

    def get_inference_data(self, fitted_model: Fit) -> xarray.DataTree:
        return _tree(terms_by_chain(fitted_model, inside(self.fit).setting.series))

    def log_likelihood__i(self, excluded_obs: Ints, idata__i: xarray.DataTree) -> xarray.DataArray:
        return idata__i["log_likelihood"].dataset["y"].isel(time=excluded_obs)


def _combined_future_out(result: Combination, origin: int) -> tuple[pd.Series, list[bool]]:
    """Fit and weight the members again at a few origins, and score the counts after each."""
    first = inside(members(result)[0]).setting
    times, scores, converged = first.covered[first.covered >= origin], [], []
    for block in np.array_split(times, min(_COMBINED_REFITS, len(times))):
        try:
            refit = refitted(result, block[0])
        except DataError as error:
            raise unfitted(first.series, block[0], error) from None
        logs = {}
        for name, fit in refit.fits.items():
            series, own = inside(result.fits[name]).setting.series[: block[-1] + 1], inside(fit)
            terms = own.setting.process.pointwise(own.draws, series)
            logs[name] = pd.Series(
                logsumexp(terms, axis=0) - math.log(len(terms)), own.setting.process.covered(series)
            )
        table = pd.DataFrame(logs).loc[block[0] :].dropna()
        scores.append(
            pd.Series(-logsumexp(table, b=refit.weights[table.columns], axis=1), table.index)
        )
        converged.append(bool(refit.summary()["r_hat"].max() <= _MAX_RHAT))
    return pd.concat(scores), converged


def mixed_leave_one_out(result: Result | Combination) -> tuple[pd.Series, int]:
    """Do as `leave_one_out` does for a fit, or for the mixture of a combination's fits."""
    if not isinstance(result, Combination):
        return leave_one_out(terms_by_chain(cast(Fit, result), inside(result).setting.series))
    # Its chains are too short for Pareto smoothing.
    table = pd.DataFrame({name: scores_of(fit).near for name, fit in result.fits.items()}).dropna()
    return pd.Series(-logsumexp(-table, b=result.weights[table.columns], axis=1), table.index), 0


def leave_future_out(result: Result | Combination, origin: int) -> tuple[pd.Series, list[bool]]:
    """Score each count from an origin on by a fit to earlier ones; also tell which converged."""
    if isinstance(result, Combination):
        return _combined_future_out(result, origin)
    series, covered = inside(result).setting.series, inside(result).setting.covered
    times = covered[covered >= origin]
    if isinstance(result, Fit) and not is_latent(result):
        refits = _Refits(result)
        # Frequent refits only make the result more exact.
        with CROSS_VALIDATING, ignoring("LFO-CV triggered"):
            found = arviz_stats().lfo_cv(
                _tree(terms_by_chain(result, series)),
                refits,
                min_observations=max(len(covered) - len(times), 1),
                forecast_horizon=1,
                pointwise=True,
                method="approx",
            )
        return -found.elpd_i.to_series(), refits.converged

    count = min(_LATENT_REFITS if is_latent(result) else _REFITS, len(times))
    scores: list[Floats] = []
    converged = []
    for first, stop in pairwise(np.linspace(0, len(times), count + 1).astype(int)):
        refit = _refitted(result, times[first])
        draws = inside(refit).for_prediction(None)
        terms = inside(refit).setting.process.pointwise(draws, series[: times[stop - 1] + 1])[
            :, first - stop :
        ]
        scores.append(math.log(len(draws)) - logsumexp(terms, axis=0))
        converged.append(refit.converged)
    return pd.Series(np.concatenate(scores), times), converged


def leave_one_out(terms: xarray.DataArray) -> tuple[pd.Series, int]:
    """Score each count by the posterior without its term; also count the unreliable scores."""
    # The caller reports the count in place of ArviZ's warning.
    with CROSS_VALIDATING, ignoring():
        found = arviz_stats().loo(_tree(terms), pointwise=True)
    return -found.elpd_i.to_series(), int((found.pareto_k > found.good_k).sum())


def penalised(result: Result, shared: Ints, criterion: str) -> tuple[pd.Series, list[bool]]:
    """Return AIC or BIC, maximised from the first shared time on and spread over those times."""
    skipped = max(int(shared[0]) - inside(result).setting.process.order, 0)
    series = inside(result).setting.series[skipped:]
    best = inside(result).refit(series) if skipped else result
    terms = pd.Series(
        inside(best).setting.process.loglik(inside(best).draws[0], series)[0],
        inside(best).setting.covered,
    )
    price = 2 if criterion == "aic" else math.log(len(shared))
    scores = price * inside(best).setting.process.dimension / len(shared) - 2 * terms
    return scores.set_axis(terms.index + skipped), [best.converged]
