"""Scoring forecasts from a rolling origin."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.history import user_tables
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.sampled import sampled
from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.options import Seed, generator, one_of, probability, whole
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.keys import Keys
from bayes_rcinar.data.panel.maps import neighbours_of
from bayes_rcinar.data.panel.reading import read_panel
from bayes_rcinar.data.seasons import periods_of
from bayes_rcinar.data.series import Counts, CountSeries, consecutive
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.model import AnyModel, check_model
from bayes_rcinar.model.base import setting_of, split_given
from bayes_rcinar.model.methods import estimated
from bayes_rcinar.model.sampling import fitted
from bayes_rcinar.panel.posterior import METHODS
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.reporting.reports import Reports
from bayes_rcinar.results import baselines
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.result import Result
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.workflow.automatic import SHORTEST_FOR_AUTO, auto
from bayes_rcinar.workflow.origins import fittable_origin, roll
from bayes_rcinar.workflow.past_nowcasts import score_nowcasts
from bayes_rcinar.workflow.pooled import fit_panel

# The most fits by default.
_REFITS, _AUTO_REFITS, _PANEL_REFITS = 30, 8, 4
_ONLY_KNOWN = (
    "Bounded counts are not scored. The others are a biased sample, which distorts the scores and "
    "the coverage."
)

type Tables = Iterator[pd.DataFrame]


class _Trial(NamedTuple):
    """What a backtest rolls over a series, or over a panel's total.

    Attributes
    ----------
    check, fit
        Refuse, and fit, the counts before a position.
    score
        Scores a fit on a block of origins.
    """

    series: CountSeries
    check: Callable[[int], object]
    fit: Callable[[int], Any]
    score: Callable[[Any, Ints], Tables]
    refits: int


@dataclass(frozen=True)
class _Scorer:
    """Makes tables of scores, whose ``origin`` is the position of the last time before them."""

    horizon: int
    prob: float

    def table(self, forecast: Forecast, actual: np.ndarray) -> pd.DataFrame:
        """Return a row for each time whose count is known."""
        seen, tail = ~np.isnan(actual), (1 - self.prob) / 2
        counts, bounds = actual[seen], forecast.interval(self.prob)[seen]
        below, upto = forecast.pit(actual).to_numpy().T
        inside = np.clip(upto, tail, 1 - tail) - np.clip(below, tail, 1 - tail)
        table = forecast.score(actual).assign(
            abs_error=np.abs(counts - forecast.median.to_numpy()[seen]),
            coverage=bounds["lower"].le(counts) & bounds["upper"].ge(counts),
            randomised_coverage=inside / np.maximum(upto - below, 1e-300),
        )
        return table.astype(float)

    def of_laws(self, y: pd.Series, block: Ints, law: Callable[[int, int], Predictive]) -> Tables:
        """Score the laws that a function gives for the positions from a start up to a stop."""
        for at in block:
            later = y.iloc[at : at + self.horizon]
            if later.count() and y.iloc[:at].count():
                predictions = Predictions.known(law(at, at + len(later)), later.index, y.iloc[:at])
                table = self.table(Forecast(predictions), later.to_numpy(float))
                yield table.assign(origin=at - 1, horizon=1 + np.flatnonzero(later.notna()))

    def of_result(self, result: SeriesResult, block: Ints, draws: int | None = None) -> Tables:
        """Score a result that has taken in the whole series, by its ``predict``."""
        series = result._latest
        order = result._setting.process.order
        for horizon in range(1, self.horizon + 1):
            wanted = np.intersect1d(
                block + horizon - 1, series.seen[series.seen >= order - 1 + horizon]
            )
            if not len(wanted):
                continue
            predictions = result.predict(None, horizon, draws=draws)._predictions
            if len(predictions := predictions.among(series.index[wanted])):
                times = np.asarray(predictions.times)
                table = self.table(Forecast(predictions), series.values[times].astype(float))
                yield table.assign(origin=times - horizon, horizon=horizon)


def _of_model(
    model: AnyModel, y: Counts, method: str, scorer: _Scorer, rng: Any, options: dict[str, Any]
) -> _Trial:
    given = split_given(options)
    setting = setting_of(model, y, given, options.get("priors"))
    series = setting.series
    if series.rule:
        raise DataError("A rule for the states would give each count away. Leave them hidden.")

    def check(origin: int) -> None:
        earlier = setting.over(series[:origin])
        if method not in ("bayes", "cml") and not setting.process.regressors:
            # A formula is quick, and has needs of its own, such as counts that vary.
            setting.family.estimators[method](earlier)

    def fit(origin: int) -> Result:
        if method != "bayes":
            return estimated(setting.over(series[:origin]), method, **options)
        usual = {"log_likelihood": False, "random_seed": rng, "progressbar": False}
        return fitted(
            setting.over(series[:origin]), may_drop="missing" not in given, **usual | options
        )

    def score(result: Result, block: Ints) -> Tables:
        def law(start: int, stop: int) -> Predictive:
            # A latent path's draws end where the fit did, so later origins filter it anew.
            draws = result._for_forecast if start == block[0] else result._for_prediction
            past, future = series[:start], Future.of(series[start:stop])
            past = replace(past, drop=result._setting.series.drop)
            return result._setting.process.forecast(draws(None), past, future, rng)

        return scorer.of_laws(series.to_pandas(), block, law)

    return _Trial(series, check, fit, score, _REFITS)


def _of_auto(y: Counts, scorer: _Scorer, rng: Any, options: dict[str, Any]) -> _Trial:
    for name in options:
        one_of(name, ("exog", "exposure", "bounds", "season", "holidays"), "option of auto")
    setting = setting_of(AdaptiveINAR(), y, split_given(options))
    series, counts = setting.series, consecutive(setting.series.to_pandas())
    tables = user_tables(setting.process.regressors, pd.DataFrame(series.design, series.index))
    given: Any = {what: tables.get(what) for what in ("exog", "exposure")}

    def check(origin: int) -> None:
        series[:origin].require(SHORTEST_FOR_AUTO, "auto")
        setting.over(series[:origin])

    def fit(origin: int) -> SeriesResult:
        return auto(counts.iloc[:origin], random_seed=rng, progressbar=False, **given, **options)

    def score(result: SeriesResult, block: Ints) -> Tables:
        return scorer.of_result(result._joined(counts, given), block)

    return _Trial(series, check, fit, score, _AUTO_REFITS)


def _of_panel(
    model: AnyModel | str, table: PanelCounts, scorer: _Scorer, options: dict[str, Any]
) -> _Trial:
    for name in options:
        one_of(name, list(inspect.signature(fit_panel).parameters)[2:], "option of fit_panel")

    if neighbours := neighbours_of(options.get("neighbours")):
        options["neighbours"] = neighbours
        neighbours.rings(table.names)

    def check(origin: int) -> None:
        Problem.of(AdaptiveINAR() if isinstance(model, str) else model, table.until(origin))

    def fit(origin: int) -> PanelFit:
        return fit_panel(model, table.until(origin), progressbar=False, **options)

    def score_together(panel: PanelFit, rows: Ints, block: Ints) -> Tables:
        for origin in block:
            steps = min(scorer.horizon, len(table.index) - origin)
            simulation = panel._forecaster.from_origin(origin, steps)
            for place, row in enumerate(rows):
                law = sampled(simulation(place), 1)
                counts, at = table.counts_of(row), np.array([origin])
                for scores in scorer.of_laws(counts, at, lambda *_, law=law: law):
                    yield scores.assign(series=row)

    def score(panel: PanelFit, block: Ints) -> Tables:
        rows = table.names.get_indexer(panel.names)
        later = panel._over(table.take(rows), learn=False)
        if later._is_coupled and scorer.horizon > 1:
            yield from score_together(later, rows, block)
            return
        for place, row in enumerate(rows):
            if is_seen(table.counts[row, block[0] :]).any():
                start = (result := later._at(place))._latest.phase
                for scores in scorer.of_result(result, block - start, panel._usual_draws):
                    yield scores.assign(series=row, origin=scores["origin"] + start)

    return _Trial(table.total(), check, fit, score, _PANEL_REFITS)


def _of_baseline(name: str, y: Any, scorer: _Scorer, options: dict[str, Any]) -> _Trial:
    for option in options:
        one_of(option, ("season",), f"option of {name}")
    if isinstance(y, PanelCounts):
        series, each = y.total(), [y.counts_of(row) for row in range(len(y))]
    else:
        series = setting_of(AdaptiveINAR(), y).series
        each = [series.to_pandas()]

    def score(_: None, block: Ints) -> Tables:
        period = baselines.period_of(series.index, block[0], periods_of(options.get("season")))
        for row, counts in enumerate(each):
            law = partial(baselines.baseline, name, counts.to_numpy(float), period)
            for scores in scorer.of_laws(counts, block, law):
                yield scores.assign(series=row) if isinstance(y, PanelCounts) else scores

    return _Trial(series, lambda at: series[:at].require(1, name), lambda at: None, score, 1)


def _as_panel(y: object, options: dict[str, Any]) -> PanelCounts | None:
    """Read the counts as a panel if they hold several series, and take out the options for that."""
    keys = Keys.given(*(options.pop(key, None) for key in ("by", "time", "column")))
    frame = as_pandas(y)
    is_table = isinstance(frame, pd.DataFrame) and frame.shape[1] > 1
    if not (is_table or isinstance(frame, Mapping) or keys != Keys()):
        return None
    table = read_panel(frame, keys, split_given(options))
    for note in table.notes():
        warn(note, UserWarning, depth=2)
    return table


def _means(table: pd.DataFrame) -> pd.DataFrame:
    by_horizon = table.groupby("horizon")
    return by_horizon.mean().assign(n=by_horizon.size())


def backtest(
    model: AnyModel | str,
    y: Any,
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
    y : list, array or pandas.Series; or a DataFrame or dict; or Reports
        Several series are pooled, as by `fit_panel`, and their scores are averaged. Reports get a
        `nowcast` on each date with a version, from only what was known then. One ``max_delay``
        defines the final counts of all those dates, so by default all the reports decide it.
    start : int or date, optional
        The first time to forecast. A whole number is a position, so 120 fits 120 counts first
        and -24 forecasts the last 24. By default the middle one, or the first after it before
        which the model can be fitted, such as the one after a late step in a covariate.
    horizon : int, default 1
        For reports it may be 0. Their unfinished times have the horizons 0, -1, -2 and so on.
    method : str, default "bayes"
        ``"bayes"``, or one of the model's ``methods``. For a panel, also ``"nuts"`` or
        ``"variational"``.
    refit : int, optional
        How many origins share one fit. By default as few as keep the fits to 30; to 8 for
        ``"auto"``, which chooses its models and weights anew each time; and to 4 for a panel.
    prob : float, default 0.9
        The probability of the intervals.
    pointwise : bool, default False
        Whether to return a row for each origin and horizon, after any series, and not their
        means.
    random_seed : int or numpy.random.Generator, default 0
    progressbar : bool, default True
    **options
        For ``model.fit``, ``model.estimate``, `auto`, `fit_panel` or `nowcast`. Covariates and a
        given environment span the whole of ``y``, and their future values are taken as known.
        Climatology takes ``season``, if the dates do not give it.

    Returns
    -------
    pandas.DataFrame
        A row for each horizon, with the means of ``log`` and ``rps``, of the median's
        ``abs_error``, and of the intervals' ``coverage``, over ``n`` forecasts. Intervals of
        whole numbers cover more than ``prob``; ``randomised_coverage`` should equal it. For
        reports, ``reported_error`` is that of taking the counts as they stood.

    Warns
    -----
    ConvergenceWarning
        Once, if any fit did not converge.
    """
    is_late, rng = isinstance(y, Reports), generator(random_seed)
    check_model(model, "backtest", ["auto"] if is_late else ["auto", *baselines.BASELINES])
    horizon = whole(horizon, "horizon", least=int(not is_late), most=MAX_HORIZON)
    scorer = _Scorer(horizon, probability(prob, "prob"))
    if is_late:
        one_of(method, ["bayes"], "method")
        table = score_nowcasts(
            model, y, start, horizon, scorer.table, refit, rng, progressbar, options
        )
        return table if pointwise else _means(table)
    panel = _as_panel(y, options)
    methods = getattr(model, "methods", ()) if panel is None else METHODS
    one_of(method, ("bayes", *methods), "method")
    # A bad season or code is no fault of the counts before any origin.
    periods_of(options.get("season"))
    if options.get("holidays") is not None:
        options["holidays"] = Holidays.of(options["holidays"])
    if isinstance(model, str) and model != "auto":
        trial = _of_baseline(model, y if panel is None else panel, scorer, options)
        refit, progressbar = None, False
    elif panel is not None:
        options |= {"method": None if method == "bayes" else method, "random_seed": rng}
        trial = _of_panel(model, panel, scorer, options)
    elif isinstance(model, str):
        trial = _of_auto(y, scorer, rng, options)
    else:
        trial = _of_model(model, y, method, scorer, rng, options)

    if (trial.series if panel is None else panel).has_bounds:
        warn(_ONLY_KNOWN, UserWarning)
    series, last = trial.series, int(trial.series.seen[-1])
    origins = np.arange(fittable_origin(series, start, last, trial.check), last + 1)
    every = math.ceil(len(origins) / trial.refits) if refit is None else whole(refit, "refit")
    blocks = np.split(origins, range(every, len(origins), every))
    tables = roll(
        series, blocks, trial.fit, lambda *fit: list(trial.score(*fit)), str(model), progressbar
    )
    table = pd.concat([scores for block in tables for scores in block])
    keys = [key for key in ("series", "origin", "horizon") if key in table]
    table = table.sort_values(keys)
    labels = {"origin": series.index[table["origin"]].to_flat_index()}
    if panel is not None:
        labels["series"] = panel.names[table["series"]]
    table = table.assign(**labels).set_index(keys)
    return table if pointwise else _means(table)
