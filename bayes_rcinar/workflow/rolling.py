"""Scoring forecasts from a rolling origin."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.core.future import Future
from bayes_rcinar.core.history import user_tables
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import Seed, generator, one_of, probability, whole
from bayes_rcinar.data.seasons import periods_of
from bayes_rcinar.data.series import Counts, consecutive
from bayes_rcinar.errors import DataError, quietly
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.model import AnyModel, Model
from bayes_rcinar.model.base import setting_of, split_given
from bayes_rcinar.model.classical import estimated
from bayes_rcinar.model.sampling import fitted
from bayes_rcinar.progress import each_of
from bayes_rcinar.results.base import Result, inside
from bayes_rcinar.results.forecast import Forecast, predictions_of
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.workflow import baselines
from bayes_rcinar.workflow.origins import fittable_origin, unfitted, warn_of_refits
from bayes_rcinar.workflow.vocabulary import SHORTEST_FOR_AUTO, USABLE

_REFITS, _AUTO_REFITS = 30, 8
_NAMED = ("auto", *baselines.BASELINES)


def _scored(forecast: Forecast, actual: np.ndarray, prob: float) -> pd.DataFrame:
    """Return a row for each step whose count is known."""
    seen, tail = ~np.isnan(actual), (1 - prob) / 2
    counts, bounds = actual[seen], forecast.interval(prob)[seen]
    below, upto = forecast.pit(actual).to_numpy().T
    inside = np.clip(upto, tail, 1 - tail) - np.clip(below, tail, 1 - tail)
    table = forecast.score(actual).assign(
        abs_error=np.abs(counts - forecast.median.to_numpy()[seen]),
        coverage=bounds["lower"].le(counts) & bounds["upper"].ge(counts),
        randomised_coverage=inside / np.maximum(upto - below, 1e-300),
    )
    return table.astype(float).set_axis(pd.Index(np.flatnonzero(seen) + 1, name="horizon"))


def _of_auto(
    y: Counts,
    start: object,
    horizon: int,
    refit: int | None,
    prob: float,
    progressbar: bool,
    **options: Any,
) -> pd.DataFrame:
    """Run `auto` afresh at some origins, and predict from each origin with the latest."""
    from bayes_rcinar.workflow.automatic import auto  # noqa: PLC0415 (slow to import)

    for name in options:
        one_of(name, ("exog", "exposure", "season", "random_seed"), "option of auto")
    setting = setting_of(AdaptiveINAR(), y, split_given(options))
    series, counts = setting.series, consecutive(setting.series.to_pandas())
    design = pd.DataFrame(series.design, series.index)
    given: dict[str, Any] = {
        k: v for k, v in user_tables(setting.process.regressors, design).items() if k != "exog_phi"
    }
    # A bad season is no fault of the counts before any origin.
    periods_of(options.get("season"))

    def check(origin: int) -> None:
        series[:origin].require(SHORTEST_FOR_AUTO, "auto")
        setting.over(series[:origin])

    last = int(series.seen[-1])
    origins = np.arange(fittable_origin(series, start, last, check), last + 1)
    every = math.ceil(len(origins) / _AUTO_REFITS) if refit is None else whole(refit, "refit")
    tables, converged = [], []
    with each_of(
        np.split(origins, range(every, len(origins), every)), "Forecasting", progressbar
    ) as blocks:
        for block in blocks:
            try:
                with quietly():
                    result = auto(counts.iloc[: block[0]], progressbar=False, **given, **options)
            except DataError as error:
                raise unfitted(series, block[0], error) from None
            converged.append(bool(result.summary()["status"].isin(USABLE).all()))
            for h in range(1, min(horizon, series.seen[-1] + 1 - block[0]) + 1):
                found = predictions_of(result.predict(counts, h, **given))
                if len(rows := np.flatnonzero(np.isin(np.asarray(found.times), block + h - 1))):
                    times = np.asarray(found.times)[rows]
                    table = _scored(
                        Forecast(found.taken(rows)), series.values[times].astype(float), prob
                    )
                    tables.append(table.set_axis(pd.MultiIndex.from_product([times - h, [h]])))
    warn_of_refits(converged, "auto")
    table = pd.concat(tables).sort_index()
    levels = [series.index[table.index.get_level_values(0)], table.index.get_level_values(1)]
    return table.set_axis(pd.MultiIndex.from_arrays(levels, names=["origin", "horizon"]))


def _of_baseline(
    name: str, y: Counts, start: object, horizon: int, prob: float, **options: Any
) -> pd.DataFrame:
    """Repeat the past from each origin."""
    for option in options:
        one_of(option, ("season",), f"option of {name}")
    series = setting_of(AdaptiveINAR(), y).series
    counts, last = series.to_pandas(), int(series.seen[-1])
    values, periods = counts.to_numpy(float), periods_of(options.get("season"))
    first = fittable_origin(series, start, last, lambda at: series[:at].require(1, name))
    period = baselines.period_of(series.index, first, periods)
    scored = {}
    for at in range(first, last + 1):
        past, actual = values[:at], values[at : at + horizon]
        if np.isnan(actual).all():
            continue
        samples = [
            baselines.naive(past, t) if name == "naive" else baselines.climatology(past, t, period)
            for t in range(at, at + len(actual))
        ]
        index = series.index[at : at + horizon]
        forecast = Forecast(Predictions.known(baselines.law_of(samples), index, counts.iloc[:at]))
        scored[series.index[at - 1]] = _scored(forecast, actual, prob)
    return pd.concat(scored, names=["origin"])


def _summary(table: pd.DataFrame, pointwise: bool) -> pd.DataFrame:
    by_horizon = table.groupby("horizon")
    return table if pointwise else by_horizon.mean().assign(n=by_horizon.size())


def backtest(
    model: AnyModel | str,
    y: Counts,
    start: object = None,
    horizon: int = 1,
    *,
    method: str = "bayes",
    refit: int | None = None,
    prob: float = 0.9,
    pointwise: bool = False,
    random_seed: Seed = 0,
    progressbar: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Forecast from each time in turn, with only the counts before it, and score the forecasts.

    Parameters
    ----------
    model : a model, "auto", "naive" or "climatology"
        The last two are baselines that a model should beat. One repeats the last count, and the
        other the counts at the same point of earlier seasons.
    y : list, array or pandas.Series
    start : int or date, optional
        The first time to forecast. A whole number is a position, so 120 fits 120 counts first
        and -24 forecasts the last 24. By default the middle one, or the first after it before
        which the model can be fitted, such as the one after a late step in a covariate.
    horizon : int, default 1
    method : str, default "bayes"
        ``"bayes"``, or one of the model's ``methods``.
    refit : int, optional
        How many origins share one fit. By default as few as keep the fits to 30, or to 8 for
        ``"auto"``, which chooses its models and weights anew each time.
    prob : float, default 0.9
        The probability of the intervals.
    pointwise : bool, default False
        Whether to return a row for each origin and horizon, and not their means.
    random_seed : int or numpy.random.Generator, default 0
    progressbar : bool, default True
    **options
        For ``model.fit``, ``model.estimate`` or `auto`. Covariates and a given environment span
        the whole of ``y``, and their future values are taken as known. Climatology takes
        ``season``, if the dates do not give it.

    Returns
    -------
    pandas.DataFrame
        A row for each horizon, with the means of ``log`` and ``rps``, of the median's
        ``abs_error``, and of the intervals' ``coverage``, over ``n`` forecasts. Intervals of
        whole numbers cover more than ``prob``; ``randomised_coverage`` should equal it.

    Warns
    -----
    ConvergenceWarning
        Once, if any fit did not converge.
    """
    if not (isinstance(model, Model) or (isinstance(model, str) and model in _NAMED)):
        raise DataError(
            "backtest needs a model, such as br.INAR(), or 'auto', 'naive' or 'climatology', "
            f"not {model!r:.60}."
        )
    one_of(method, ("bayes", *getattr(model, "methods", ())), "method")
    horizon, prob, rng = (
        whole(horizon, "horizon", most=MAX_HORIZON),
        probability(prob, "prob"),
        generator(random_seed),
    )
    if isinstance(model, str) and model != "auto":
        return _summary(_of_baseline(model, y, start, horizon, prob, **options), pointwise)
    if isinstance(model, str):
        table = _of_auto(y, start, horizon, refit, prob, progressbar, random_seed=rng, **options)
        return _summary(table, pointwise)
    given = split_given(options)
    setting = setting_of(model, y, given, options.get("priors"))
    series, counts = setting.series, setting.series.to_pandas()
    if series.rule:
        raise DataError("A rule for the states would give each count away. Leave them hidden.")

    def check(origin: int) -> None:
        earlier = setting.over(series[:origin])
        if method not in ("bayes", "cml") and not setting.process.regressors:
            # A formula is quick, and has needs of its own, such as counts that vary.
            setting.family.estimators[method](earlier)

    last = int(series.seen[-1])
    origins = range(fittable_origin(series, start, last, check), last + 1)
    every = math.ceil(len(origins) / _REFITS) if refit is None else whole(refit, "refit")
    if method == "bayes":
        options = {"log_likelihood": False, "random_seed": rng, "progressbar": False} | options
        options["may_drop"] = "missing" not in given

    scored, converged = {}, []
    with each_of(origins, "Forecasting", progressbar) as items:
        for at in items:
            past, future = series[:at], series[at : at + horizon]
            if fresh := (at - origins[0]) % every == 0:
                earlier = setting.over(past)
                with quietly():
                    if method == "bayes":
                        result: Result = fitted(earlier, **options)
                    else:
                        result = estimated(earlier, method, **options)
                converged.append(result.converged)
            if len(future.seen):
                # A latent path's draws end where the fit did, so later origins filter it anew.
                draws = (
                    inside(result).for_forecast(None)
                    if fresh
                    else inside(result).for_prediction(None)
                )
                past = replace(past, drop=inside(result).setting.series.drop)
                law = inside(result).setting.process.forecast(draws, past, Future.of(future), rng)
                forecast = Forecast(Predictions.known(law, future.index, counts.iloc[:at]))
                actual = counts.iloc[at : at + horizon].to_numpy(float)
                scored[series.index[at - 1]] = _scored(forecast, actual, prob)
    warn_of_refits(converged, repr(model))
    return _summary(pd.concat(scored, names=["origin"]), pointwise)
