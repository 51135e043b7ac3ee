"""What a posterior and a point estimate share. A point estimate is a posterior with one draw."""

import copy
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.history import has_labels, join
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.prepared import Given, prepared
from bayes_rcinar.core.process.parameters import NO_STATES
from bayes_rcinar.data.categories import baseline_notes
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.options import whole
from bayes_rcinar.data.series import Counts, CountSeries, as_column, consecutive, own_times
from bayes_rcinar.data.terms.pressure import NOT_ALONE
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.base import Query, internal
from bayes_rcinar.results.display import Printout
from bayes_rcinar.results.forecast import Forecast, MissingCounts
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.results.storage import parts
from bayes_rcinar.results.storage.container import Record

# The most draws that predictions beyond one step average over, by default.
_FAR_DRAWS = 200
# Those behind a draw of the bounded counts.
_FEW_DRAWS = 20


class Request(NamedTuple):
    """A series to predict, with the user's own index and the times that are wanted, if not all."""

    series: CountSeries
    given_index: pd.Index | None = None
    wanted: pd.Index | None = None


def _no_states(self: object, *args: object, **options: object) -> Any:
    """Raise an error: only the result of a model with states has this."""
    raise DataError(NO_STATES)


def _unruled(series: CountSeries) -> CountSeries:
    """Hide any states that a rule chose, since they would give each count away."""
    return replace(series, states=None, rule=None) if series.rule else series


class Result(SeriesResult):
    """Parameters inferred from a series, as a matrix with a row for each draw."""

    # What a saved file calls the class.
    _kind: ClassVar[str]
    _draws: Floats
    _notes: list[str]

    state_probabilities = most_likely_states = expected_durations = plot_states = _no_states

    def __init__(self, setting: Setting, draws: Floats, method: str, notes: list[str]) -> None:
        self._setting = setting
        self._process = setting.process
        self._latest = setting.series
        self._update_notes = []
        self._draws = draws
        self._method = method
        self._notes = notes
        notes.extend(setting.series.notes)
        if len(setting.series.seen) < len(setting.series):
            few = {0: "No term was dropped", 1: "1 term that touches a gap was dropped"}
            dropped = self.dropped_terms
            how = few.get(dropped, f"{dropped} terms that touch a gap were dropped")
            notes.append(f"{setting.series.describe_missing()} {how}.")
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
        coefficients = self._process.regressors.notes(self._setting.series.index)
        return self._notes + coefficients + self._update_notes + self._state_notes

    @cached_property
    @internal
    def _state_notes(self) -> list[str]:
        """What the model's own states say of the latest counts."""
        return []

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

    @abstractmethod
    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return each parameter's interval."""

    def missing_counts(self, draws: int | None = None) -> Forecast:
        """Return the posterior of the counts in the gaps, given those before and after.

        Parameters
        ----------
        draws : int, optional
            How many posterior draws to average over. By default 200, or 30 where that is slow.

        Returns
        -------
        Forecast
            A row for each missing count between two known ones, and for any bounded ones after.
        """
        process, series = self._process, replace(self._latest, drop=False)
        if not process.bridges(series):
            cause = "drops the terms that touch its gaps" if series.gaps() else "has no gaps"
            raise DataError(f"There is no posterior of missing counts: this result {cause}.")
        if draws is None:
            draws = 30 if process.gaps_are_slow(series) else 200
        law = process.in_gaps(self._thinned(draws, self._draws), series)
        times = np.flatnonzero(~is_seen(series.values[: series.reach]))
        return MissingCounts(Predictions.known(law, series.index[times], self.y, times))

    def _missing_law(self) -> Forecast:
        return self.missing_counts(_FEW_DRAWS)

    def _ahead(self, index: pd.Index, query: Query, rng: np.random.Generator) -> Predictive:
        process, series, given, steps = self._process, self._latest, query.given, query.horizon
        environment = given.get("environment")
        start = series.phase + len(series)
        design = process.regressors.design(given, index, index, start, series.clock)
        process.regressors.check(design, index)
        states = None if environment is None else process.given_states(environment, index)[:steps]
        future = Future(design[:steps], states, query.paths or Future.paths)
        return process.forecast(self._for_forecast(query.draws), series, future, rng)

    def _needs_history(self, y: Counts) -> bool:
        if not (self._process.remembers_all and has_labels(y, self._latest)):
            return False
        past = self._latest.index
        later = own_times(as_column(y), past)
        alike = later.dtype.kind == past.dtype.kind != "O" or later.dtype == past.dtype != object
        return bool(alike and past.is_monotonic_increasing and later[0] > past[0])

    def _predict(self, y: Counts | None, query: Query) -> Forecast:
        environment, fitted = query.given.get("environment"), self._latest
        if isinstance(environment, str):
            raise DataError(
                "A rule for the states would give each count away. Pass a list of states."
            )
        is_other = y is not None or any(value is not None for value in query.given.values())
        if is_other and environment is None and fitted.states is not None and not fitted.rule:
            raise DataError("The fit was given its states, so pass those of y as environment=.")
        return super()._predict(y, query)

    def _predictions(self, y: Counts | None, query: Query, joined: bool) -> Predictions:
        return self._answer(self._request(y, query.given, joined), query.horizon, query.draws)

    def _in_sample(self, draws: int | None = None) -> Forecast:
        # Unlike `predict`, it is given any states that a rule chose.
        return Forecast(self._answer(Request(self._latest), 1, draws).clocked(True))

    @internal
    def _request(self, y: Counts | None, given: Given, joined: bool) -> Request:
        """Check some counts that are to be predicted. If joined, they follow the result's own."""
        fitted = self._latest
        if y is None and all(value is None for value in given.values()):
            return Request(_unruled(fitted))
        if y is not None and joined:
            series, times = join(self._process, fitted, y, given)
            known = as_column(y).notna().to_numpy()[-len(times) :]
            return Request(_unruled(series), times, times[known])
        y = consecutive(self.y) if y is None else y
        times = own_times(as_column(y), fitted.index)
        given = given | {"missing": "drop" if fitted.drop else "exact"}
        return Request(prepared(self._process, y, given, fitted), times)

    @internal
    def _answer(self, request: Request, horizon: int, draws: int | None) -> Predictions:
        """Predict the counts of a request, each from those at least a horizon before it."""
        process, series, order = self._process, request.series, self._process.order
        series.require(order + 1, f"a prediction from lag {order}")
        chosen = self._for_prediction(draws)
        if horizon > 1 and process.regressors.rings:
            raise DataError(NOT_ALONE)
        if horizon == 1:
            times = process.covered(series)
            fault = "No count is known together with all its lags."
        else:
            times = series.seen[series.seen >= order - 1 + horizon]
            fault = f"The series is too short to predict any count {horizon} steps ahead."
            chosen = self._thinned(draws or _FAR_DRAWS, chosen)
        if not len(times):
            raise DataError(fault)

        def law(rows: Ints | None) -> Predictive:
            wanted = times if rows is None else times[rows]
            if horizon == 1:
                return process.predict(chosen, series, wanted)
            return process.predict_ahead(chosen, series, wanted, horizon)

        unbroken = len(times) == len(series) - times[0]
        index = series.index[times[0] :] if unbroken else series.index[times]
        predictions = Predictions(law, index, series.to_pandas(), times, request.given_index)
        return predictions if request.wanted is None else predictions.among(request.wanted)

    def _joined(self, y: Counts, given: Given) -> Self:
        result = copy.copy(self)
        result._latest = join(self._process, self._latest, y, given)[0]
        result._notes = list(self._notes)
        vars(result).pop("_state_notes", None)
        return result

    def _cures(self) -> Cures:
        return self._setting.family.cures()._replace(fitted_lags=len(self._process.step.lags))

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
    def _refit(self, part: slice) -> "Result": ...

    @internal
    def _for_forecast(self, draws: int | None) -> Floats:
        """Return so many draws, or the usual number, with any latent path."""
        return self._thinned(draws, self._draws)

    @internal
    def _for_prediction(self, draws: int | None) -> Floats:
        """Return so many draws, or the usual number, of the parameters alone."""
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

    def _printout(self) -> Printout:
        heading = f"{self.model!r}, {self.method}, on {self._size()}, with 95% intervals"
        return Printout(heading, self.summary(), self.notes)


def restore_result(record: Record, setting: Setting, latest: CountSeries | None) -> Result:
    """Make a saved result again, as the class that its family has for its kind."""
    kinds = {kind._kind: kind for kind in (setting.family.fit, *setting.family.estimates)}
    result = kinds[record.settings["kind"]]._restored(record, setting)
    result._notes = [str(note) for note in record.settings["notes"]]
    if latest is not None:
        result._latest = latest
        result._update_notes = record.settings["update_notes"]
    return result
