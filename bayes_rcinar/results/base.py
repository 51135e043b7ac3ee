"""What a posterior and a point estimate share. A point estimate is a posterior with one draw."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self, Unpack

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.history import has_labels, joined
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.prepared import Given, prepared
from bayes_rcinar.core.process.parameters import NO_STATES
from bayes_rcinar.data.categories import baseline_notes
from bayes_rcinar.data.covariates import Columns
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.series import (
    Counts,
    CountSeries,
    Environment,
    as_column,
    consecutive,
    own_times,
)
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.table import check_table
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.checks import Checks
from bayes_rcinar.results.display import as_html, as_text
from bayes_rcinar.results.effect import Effect, contrast_of, effects_of, summarised
from bayes_rcinar.results.forecast import Forecast, MissingCounts, predictions_of
from bayes_rcinar.results.monitoring import Monitoring, update_notes
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage import parts
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.storage.saving import Saving

# The draws that check new counts against their predictions.
CHECKING_DRAWS = 40


def _no_states(self: object, *args: object, **options: object) -> Any:
    """Raise an error: only the result of a model with states has this."""
    raise DataError(NO_STATES)


def _unruled(series: CountSeries) -> CountSeries:
    """Hide any states that a rule chose, since they would give each count away."""
    return replace(series, states=None, rule=None) if series.rule else series


def _checked(given: Given) -> Given:
    if unknown := given.keys() - (Given.__annotations__.keys() - {"missing"}):
        raise TypeError(f"Got an unexpected keyword argument {min(unknown)!r}.")
    return given


class Result(Checks, Monitoring, Saving, ABC):
    """Parameters inferred from a series, as a matrix with a row for each draw."""

    # What a saved file calls the class.
    _kind: ClassVar[str]

    state_probabilities = most_likely_states = expected_durations = plot_states = _no_states

    def __init__(self, setting: Setting, draws: Floats, method: str, notes: list[str]) -> None:
        self._setting = setting
        self._process = setting.process
        # The counts to forecast from. `update` changes only these.
        self._latest, self._update_notes = setting.series, []
        self._draws = draws
        self._method = method
        self._notes = notes
        notes.extend(setting.series.notes)
        if missing := len(setting.series) - len(setting.series.seen):
            dropped = self.dropped_terms
            how = (
                f"{dropped} terms that touch a gap were dropped"
                if dropped > 1
                else "1 term that touches a gap was dropped"
                if dropped
                else "No term was dropped"
            )
            notes.append(f"{missing} count{'s are' if missing > 1 else ' is'} missing. {how}.")
        if setting.series.rule:
            notes.append(
                f"The states were chosen from the counts by {setting.series.rule!r} and then taken "
                "as known. The likelihood, AIC and BIC cannot be compared with other models', and "
                "the intervals are too narrow."
            )

    @property
    def dropped_terms(self) -> int:
        """How many terms were left out because they touch a gap."""
        process, series = self._process, self._setting.series
        if process.bridges(series) and self._method in ("bayes", "cml", "fixed"):
            return 0
        return max(int(series.seen[-1]) + 1 - process.order, 0) - len(
            series.complete(process.step.lags)
        )

    @property
    def model(self) -> Any:
        """The model that gave this result."""
        return self._setting.model

    @property
    def y(self) -> pd.Series:
        """The series that it was fitted to, with any counts that `update` has taken in."""
        return self._latest.to_pandas()

    @property
    def environment(self) -> pd.Series | None:
        """The states that were taken as known, or None if they were hidden."""
        series = self._latest
        if series.states is None:
            return None
        states = pd.Series(series.states, series.index, name="state")
        return states.astype("Int64").mask(states < 0) if (states < 0).any() else states

    @property
    def states_from_counts(self) -> bool:
        """Whether a rule chose the states from the counts. AIC is then not comparable."""
        return self._setting.series.rule is not None

    @property
    def method(self) -> str:
        """How it was fitted: ``"bayes"``, ``"fixed"`` or an estimator's name."""
        return self._method

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the numbers. Printing the result shows them."""
        return self._notes + self._baselines + self._update_notes

    @property
    def _baselines(self) -> list[str]:
        return baseline_notes(self._process.regressors.levels)

    @property
    def params(self) -> dict[str, Any]:
        """The estimates, or the posterior means. A parameter of each lag is an array."""
        constant = (self._draws == self._draws[0]).all(axis=0)
        return self._process.space.unpack(
            np.where(constant, self._draws[0], self._draws.mean(axis=0))
        )

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the sampler or the search converged."""

    @abstractmethod
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row for each parameter."""

    @abstractmethod
    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return each parameter's interval."""

    def forecast(
        self,
        horizon: int,
        *,
        exog: Columns = None,
        exposure: Columns = None,
        exog_phi: Columns = None,
        environment: Environment = None,
        draws: int | None = None,
        random_seed: Seed = 0,
        progressbar: bool = True,
    ) -> Forecast:
        """Forecast the counts after the end of the series.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        exog, exposure, exog_phi : optional
            Their future values, if the fit had them: a row for each step, or a table whose
            index holds those times.
        environment : list of int, optional
            The future states, if they are known. By default the chain decides them.
        draws : int, optional
            How many posterior draws to average over, evenly spaced. By default all of them,
            or fewer where the counts spread over more than about a hundred values.
        random_seed : int or numpy.random.Generator, default 0
            Used where the forecast is simulated; see `Forecast.exact`.
        progressbar : bool, default True
            Whether to show a clock if the work takes over a second or two.

        Returns
        -------
        Forecast
        """
        given = Given(exog=exog, exposure=exposure, exog_phi=exog_phi, environment=environment)
        index = future_index(self._latest.index, whole(horizon, "horizon", most=MAX_HORIZON))
        with patiently("Forecasting", progressbar):
            law = self._ahead(index, len(index), given, draws, generator(random_seed))
        return Forecast(Predictions.known(law, index, self.y))

    def _ahead(
        self, index: pd.Index, steps: int, given: Given, draws: int | None, rng: np.random.Generator
    ) -> Predictive:
        process, series, environment = self._process, self._latest, given.get("environment")
        design = process.regressors.design(
            given, index, index, series.phase + len(series), series.clock
        )
        process.regressors.check(design, index)
        states = None if environment is None else process.given_states(environment, index)[:steps]
        future = Future(design[:steps], states)
        return process.forecast(self._for_forecast(draws), series, future, rng)

    def predict(
        self,
        y: Counts | None = None,
        horizon: int = 1,
        *,
        exog: Columns = None,
        exposure: Columns = None,
        exog_phi: Columns = None,
        environment: Environment = None,
        draws: int | None = None,
        progressbar: bool = True,
    ) -> Forecast:
        """Predict each count from the counts before it, with the fitted parameters.

        Parameters
        ----------
        y : list, array or pandas.Series, optional
            The fitted series by default. It may run on past the fitted part, which gives
            true out-of-sample predictions.
        horizon : int, default 1
            Each count is predicted from those at least this many steps before it.
        exog, exposure, exog_phi : optional
            Those of ``y``, if the fit had them.
        environment : list of int, optional
            The states of ``y``, needed if the fit was given its own. States that a rule chose
            would give each count away, so such a result filters them as if hidden.
        draws, progressbar : optional
            As for `forecast`. Beyond one step, at most 200 draws by default.

        Returns
        -------
        Forecast
            One row for each count that can be predicted, labelled by that count's own time.
        """
        fitted, horizon = self._latest, whole(horizon, "horizon", most=MAX_HORIZON)
        given: Given = {
            "exog": exog,
            "exposure": exposure,
            "exog_phi": exog_phi,
            "environment": environment,
        }
        if isinstance(environment, str):
            raise DataError(
                "A rule for the states would give each count away. Pass a list of states."
            )
        if y is None and all(value is None for value in given.values()):
            return Forecast(self._predictions(_unruled(fitted), draws, horizon, None, progressbar))
        if environment is None and fitted.states is not None and not fitted.rule:
            raise DataError("The fit was given its states, so pass those of y as environment=.")
        y = consecutive(self.y) if y is None else y
        own = own_times(as_column(y), fitted.index)
        if needs_history(self, y):
            return Forecast(self._after_history(y, given, draws, horizon, progressbar))
        given["missing"] = "drop" if fitted.drop else "exact"
        series = prepared(self._process, y, given, fitted)
        return Forecast(self._predictions(series, draws, horizon, own, progressbar))

    def update(self, y: Counts, **given: Unpack[Given]) -> Self:
        """Take in new or revised counts, without fitting again.

        Parameters
        ----------
        y : list, array or pandas.Series
            A Series is matched by its index, so it may hold only the latest counts, or the whole
            series as now published. Anything else follows the last count, unless it plainly
            repeats the whole series. Counts that could be either are refused. A missing count
            changes nothing.
        exog, exposure, exog_phi : optional
            If the fit had them: those of ``y``, or of the times that are new.
        environment : list of int, optional
            The states of ``y``. Without them, the new counts' states are hidden.

        Returns
        -------
        Fit or Estimate
            A new result with the same parameters, which forecasts from the last of these counts.
            Its `notes` and `refit_due` say when it should be fitted again.
        """
        result = updated(self, y, given)
        predictions = result._predictions(_unruled(result._latest), CHECKING_DRAWS)
        result._update_notes = update_notes(self._setting.series, result._latest, predictions)
        return result

    def effect(self, column: str, level: float = 0.95, *, baseline: object = None) -> Effect:
        """Return the counts that are due to a covariate, such as an intervention.

        Those are the expected counts less what they would be with the covariate at its baseline.
        The survivors of extra counts are extra counts too, so an effect builds up and fades
        through the lags.

        Parameters
        ----------
        column : str
            A column of ``exog`` or ``exog_phi``, or one level of it, such as ``"day=Sun"``.
        level : float, default 0.95
        baseline : float or str, optional
            The value to compare with. By default 0, or the first level of text or categories.
            It must be given if that level is first in the alphabet but is not the usual one.

        Returns
        -------
        Effect
        """
        level = probability(level, "level")
        contrast = contrast_of(self._process.regressors, self._setting.series, column, baseline)
        mean, bounds = self._propagated(
            lambda draws: effects_of(self._process, draws, self._latest, contrast), level
        )
        return summarised(contrast, level, self._latest.index, mean, bounds)

    @abstractmethod
    def _propagated(
        self, formula: Callable[[Floats], Floats], level: float
    ) -> tuple[Floats, Floats]:
        """Return the estimate and both bounds of what a formula makes of each row of draws."""

    def missing_counts(self, draws: int | None = None) -> Forecast:
        """Return the posterior of the counts in the gaps, given those before and after.

        Parameters
        ----------
        draws : int, optional
            How many posterior draws to average over. By default 200, or 30 where that is slow.

        Returns
        -------
        Forecast
            A row for each missing count between two known ones.
        """
        process, series = self._process, replace(self._latest, drop=False)
        if not process.bridges(series):
            cause = "drops the terms that touch its gaps" if series.gaps() else "has no gaps"
            raise DataError(f"There is no posterior of missing counts: this result {cause}.")
        if draws is None:
            draws = 30 if process.gaps_are_slow(series) else 200
        law = process.in_gaps(self._thinned(draws, self._draws), series)
        times = np.flatnonzero(series.values[: series.seen[-1]] < 0)
        return MissingCounts(Predictions.known(law, series.index[times], self.y, times))

    def _predictions(
        self,
        series: CountSeries,
        draws: int | None = None,
        horizon: int = 1,
        own: pd.Index | None = None,
        progressbar: bool = True,
    ) -> Predictions:
        process, order = self._process, self._process.order
        series.require(order + 1, f"a prediction from lag {order}")
        times = (
            process.covered(series)
            if horizon == 1
            else series.seen[series.seen >= order - 1 + horizon]
        )
        if not len(times):
            raise DataError(
                "No count is known together with all its lags."
                if horizon == 1
                else f"The series is too short to predict any count {horizon} steps ahead."
            )
        chosen = self._for_prediction(draws)
        if horizon > 1 and draws is None:
            chosen = self._thinned(200, chosen)

        def law(rows: Ints | None) -> Predictive:
            wanted = times if rows is None else times[rows]
            check_table(len(wanted), int(np.median(series.values[wanted])))
            with patiently("Predicting", progressbar):
                if horizon == 1:
                    return process.predict(chosen, series, wanted)
                return process.predict_ahead(chosen, series, wanted, horizon)

        unbroken = len(times) == len(series) - times[0]
        index = series.index[times[0] :] if unbroken else series.index[times]
        return Predictions(law, index, series.to_pandas(), times, own)

    def _after_history(
        self,
        y: Counts | None,
        given: Given,
        draws: int | None = None,
        horizon: int = 1,
        progressbar: bool = True,
    ) -> Predictions:
        if y is None:
            return predictions_of(self.predict(**given))  # type: ignore[misc]
        series, own = joined(self._process, self._latest, y, _checked(given))
        whole = self._predictions(_unruled(series), draws, horizon, own, progressbar)
        known = own[as_column(y).notna().to_numpy()[-len(own) :]]
        return whole.taken(np.flatnonzero(whole.index.isin(known)))

    def _fitted(self) -> Forecast:
        return Forecast(self._predictions(self._latest))

    def _cures(self) -> Cures:
        return self._setting.family.cures()

    @property
    def _fitted_lags(self) -> int:
        return len(self._process.step.lags)

    def _started_record(self, draws: Floats, **settings: object) -> Record:
        """Start the record, with draws shaped (chain, draw, parameter)."""
        record = parts.record_of(
            self._setting, draws, kind=self._kind, notes=self._notes, **settings
        )
        if self._latest is not self._setting.series:
            parts.add_latest(record, self._latest, self._process.regressors, self._update_notes)
        return record

    @classmethod
    @abstractmethod
    def _restored(cls, record: Record, setting: Setting) -> "Result":
        """Make the result again from its record."""

    @abstractmethod
    def _refit(self, series: CountSeries) -> "Result":
        """Infer the parameters again in the same way, from another series."""

    def _for_forecast(self, draws: int | None) -> Floats:
        return self._thinned(draws, self._draws)

    def _for_prediction(self, draws: int | None) -> Floats:
        return self._thinned(draws, self._draws)

    def _thinned(self, draws: int | None, rows: Floats) -> Floats:
        total = len(rows)
        if draws is not None:
            draws = whole(draws, "draws")
        elif total > 20:
            # The cost of a draw grows as the square of the spread.
            spread = self._process.spread(self._draws, self._setting.series)
            draws = max(int(4e7 / spread**2), 200 if spread < 2_000 else 50 if spread < 2e4 else 20)
        return rows[np.linspace(0, total - 1, min(draws or total, total)).astype(int)]

    def _heading(self) -> str:
        series = self._latest
        name = "" if series.name in (None, "count") else f" of {series.name}"
        return f"{self.model!r}, {self.method}, on {len(series):,} counts{name}, with 95% intervals"

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=_figures)
        return as_text(self._heading(), table, self.notes)

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=_figures)
        return as_html(self._heading(), table, self.notes)


class Inside(NamedTuple):
    """What the package's own workflow may use of a result, beyond its public members.

    Attributes
    ----------
    setting, draws
    latest
        The counts that it forecasts from.
    ahead
        Forecasts the first so many of some future times.
    after_history
        Predicts some counts one step ahead, each given all that came before.
    for_forecast, for_prediction
        Return so many draws, or the default number, with or without any latent path.
    refit
        Infers the parameters in the same way from another series.
    """

    setting: Setting
    draws: Floats
    latest: CountSeries
    ahead: Callable[..., Predictive]
    after_history: Callable[..., Predictions]
    for_forecast: Callable[[int | None], Floats]
    for_prediction: Callable[[int | None], Floats]
    refit: Callable[[CountSeries], Result]


def inside(result: Result) -> Inside:
    """Return the inside of a result."""
    return Inside(
        result._setting,
        result._draws,
        result._latest,
        result._ahead,
        result._after_history,
        result._for_forecast,
        result._for_prediction,
        result._refit,
    )


def needs_history(result: Result, y: Counts) -> bool:
    """Tell whether some counts start after a result's own, which its predictions then need."""
    past = result._latest
    if not (result._process.remembers_all and has_labels(y, past)):
        return False
    index, own = own_times(as_column(y), past.index), past.index
    comparable = index.dtype.kind == own.dtype.kind != "O" or index.dtype == own.dtype != object
    return bool(comparable and own.is_monotonic_increasing and index[0] > own[0])


def updated[R: Result](result: R, y: Counts, given: Given) -> R:
    """Return a result that has also seen some counts, without checking them."""
    result = copy.copy(result)
    result._latest = joined(result._process, result._latest, y, _checked(given))[0]
    result._notes = list(result._notes)
    return result


def add_note(result: Result, note: str) -> None:
    """Tell the user one more thing about a result."""
    result._notes.append(note)


def restored(record: Record, setting: Setting, latest: CountSeries | None) -> Result:
    """Make a saved result again, as the class that its family has for its kind."""
    kinds = {kind._kind: kind for kind in (setting.family.fit, *setting.family.estimates)}
    result = kinds[record.settings["kind"]]._restored(record, setting)
    result._notes = [str(note) for note in record.settings["notes"]]
    if latest is not None:
        result._latest, result._update_notes = latest, record.settings["update_notes"]
    return result


def _figures(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
