"""Each count's share of a criterion for choosing models. Lower is better."""

import math
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray
from arviz_stats import SamplingWrapper
from scipy.special import logsumexp

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError, ignoring, warn
from bayes_rcinar.native.arviz import CROSS_VALIDATING, arviz_stats
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.mixture.combination import Combination, members_of
from bayes_rcinar.results.mixture.weights import scores_of
from bayes_rcinar.results.result import Result
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.results.trees import USUAL_CELLS
from bayes_rcinar.workflow.origins import roll, unfitted, warn_of_refits

# The most refits where importance sampling cannot stand in for them.
_REFITS, _LATENT_REFITS, _COMBINED_REFITS, _PANEL_REFITS = 50, 3, 6, 4

type Comparable = SeriesResult | PanelFit


def is_latent(result: SeriesResult) -> bool:
    """Tell whether a result's likelihood needs a particle filter."""
    return bool(result._setting.process.latent_size(result._setting.series))


def labelling_series(result: Comparable) -> CountSeries:
    """Return the series whose positions label a result's scores: its own, or a panel's total."""
    return result._table.total() if isinstance(result, PanelFit) else result._setting.series


def _terms_by_chain(fit: Fit, series: CountSeries) -> xarray.DataArray:
    """Return the pointwise log-likelihood of a series, thinning the draws of a very long one."""
    process = fit._setting.process
    chains = fit._chains[:, :: math.ceil(len(fit._draws) * len(series) / USUAL_CELLS)]
    terms = process.pointwise(chains.reshape(-1, chains.shape[-1]), series)
    coords = {"time": process.covered(series)}
    return xarray.DataArray(terms.reshape(*chains.shape[:2], -1), coords, ("chain", "draw", "time"))


def _tree(terms: xarray.DataArray) -> xarray.DataTree:
    # ArviZ reads the chains' efficiency from the posterior, where a fixed parameter has none.
    groups = {"posterior": terms.sum("time"), "log_likelihood": terms}
    return xarray.DataTree.from_dict({k: v.to_dataset(name="y") for k, v in groups.items()})


def check_refit(result: Comparable, origin: int) -> None:
    """Refuse an origin before which a result cannot be fitted again, without any sampling."""
    if isinstance(result, PanelFit):
        for posterior in result._posteriors:
            posterior.problem.over(result._table.until(origin)).check()
        return
    for member in members_of(result):
        if isinstance(member, Fit) or member.method == "cml":
            member._setting.over(member._setting.series[:origin])
        else:
            # A formula is quick, and has needs of its own, such as counts that vary.
            member._refit(slice(origin))


class _Refits(SamplingWrapper):
    """What ArviZ calls when its importance weights wear out."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.model)
        self.fit = fit
        self.converged: list[bool] = []

    def sel_observations(self, idx: Ints) -> tuple[int, Ints]:
        return int(self.fit._setting.covered[idx[0]]), idx

    def sample(self, modified_observed_data: int) -> Fit:
        try:
            refit = self.fit._refit(slice(modified_observed_data))
        except DataError as error:
            raise unfitted(self.fit._setting.series, modified_observed_data, error) from None
        self.converged.append(refit.converged)
        return refit

    def get_inference_data(self, fitted_model: Fit) -> xarray.DataTree:
        return _tree(_terms_by_chain(fitted_model, self.fit._setting.series))

    def log_likelihood__i(self, excluded_obs: Ints, idata__i: xarray.DataTree) -> xarray.DataArray:
        return idata__i["log_likelihood"].dataset["y"].isel(time=excluded_obs)


def _by_importance(fit: Fit, times: Ints, name: str) -> pd.Series:
    """Leave the future out by importance sampling, with a refit whenever the weights wear out."""
    setting, refits = fit._setting, _Refits(fit)
    # Frequent refits only make the result more exact.
    with CROSS_VALIDATING, ignoring("LFO-CV triggered"):
        validated = arviz_stats().lfo_cv(
            _tree(_terms_by_chain(fit, setting.series)),
            refits,
            min_observations=max(int(np.sum(setting.covered < times[0])), 1),
            forecast_horizon=1,
            pointwise=True,
            method="approx",
        )
    warn_of_refits(refits.converged, name)
    return -validated.elpd_i.to_series()


def _log_scores(refit: SeriesResult, whole: SeriesResult, times: Ints) -> pd.Series:
    """Score the counts of a result at some times, by the draws and weights of its refit."""
    own_series = {member.model: member._setting.series for member in members_of(whole)}
    members, logs = members_of(refit), []
    if not len(times := np.intersect1d(times, whole._setting.covered)):
        return pd.Series(dtype=float)
    for member in members:
        process, draws = member._setting.process, member._for_prediction(None)
        series = own_series[member.model][: times[-1] + 1]
        terms = logsumexp(process.pointwise(draws, series), axis=0) - math.log(len(draws))
        logs.append(pd.Series(terms, process.covered(series)).reindex(times))
    return pd.Series(-logsumexp(np.transpose(logs), b=list(members.values()), axis=1), times)


def _by_series(result: Comparable, score: Any) -> pd.DataFrame:
    """Score each series of a result, given its own result and the position of its first time."""
    if not isinstance(result, PanelFit):
        return score(None, result, 0).to_frame(0)
    columns = {}
    for row, name in enumerate(result):
        if is_seen(result._table.counts[row]).sum() > 1:
            start = (single := result._at(row))._setting.series.phase
            columns[row] = (scores := score(name, single, start)).set_axis(scores.index + start)
    return pd.DataFrame(columns)


def leave_future_out(result: Comparable, times: Ints, name: str) -> pd.DataFrame:
    """Score the counts at some times by fits to earlier ones, with a column for each series."""
    if isinstance(result, PanelFit):
        most = _PANEL_REFITS
    elif isinstance(result, Combination):
        most = _COMBINED_REFITS
    elif is_latent(result):
        most = _LATENT_REFITS
    elif isinstance(result, Fit):
        return _by_importance(result, times, name).to_frame(0)
    else:
        most = _REFITS

    def score(refit: Any, block: Ints) -> pd.DataFrame:
        def of_series(key: object, single: SeriesResult, start: int) -> pd.Series:
            return _log_scores(
                refit if single is result else refit._at(refit._table.row_of(key)),
                single,
                block - start,
            )

        return _by_series(result, of_series)

    edges = np.linspace(0, len(times), min(most, len(times)) + 1).astype(int)
    blocks, series = np.split(times, edges[1:-1]), labelling_series(result)
    return pd.concat(roll(series, blocks, lambda at: result._refit(slice(at)), score, name, False))


def leave_one_out(result: Comparable, name: str) -> pd.DataFrame:
    """Score each count by the posterior without its term, with a column for each series."""
    unreliable = 0

    def of_series(key: object, single: SeriesResult, start: int) -> pd.Series:
        nonlocal unreliable
        if not len(single._setting.covered):
            return pd.Series(dtype=float)
        if isinstance(single, Combination):
            # Its chains are too short for Pareto smoothing.
            table = pd.DataFrame({k: scores_of(fit).near for k, fit in single.fits.items()})
            return pd.Series(-logsumexp(-table, b=single.weights, axis=1), table.index)
        # One warning stands in for ArviZ's own.
        with CROSS_VALIDATING, ignoring():
            terms = _terms_by_chain(cast(Fit, single), single._setting.series)
            validated = arviz_stats().loo(_tree(terms), pointwise=True)
        unreliable += int((validated.pareto_k > validated.good_k).sum())
        return -validated.elpd_i.to_series()

    table = _by_series(result, of_series)
    if unreliable:
        fault = f"Leave-one-out is unreliable at {unreliable} of the times of {name}."
        warn(f"{fault} Use criterion='lfo'.", depth=2)
    return table


def penalised(result: Result, times: Ints, criterion: str, name: str) -> pd.DataFrame:
    """Return AIC or BIC, maximised from the first of some times on and spread over them."""
    skipped = max(int(times[0]) - result._setting.process.order, 0)
    best = result._refit(slice(skipped, None)) if skipped else result
    warn_of_refits([best.converged], name)
    setting, price = best._setting, 2 if criterion == "aic" else math.log(len(times))
    terms = setting.process.loglik(best._draws[0], setting.series)[0]
    scores = price * cast(Estimate, best)._dimension / len(times) - 2 * terms
    return pd.DataFrame(scores, setting.covered + skipped)
