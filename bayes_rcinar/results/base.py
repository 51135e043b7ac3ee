"""What a posterior and a point estimate share. A point estimate is a posterior with one draw."""

from abc import ABC, abstractmethod
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.data.environment import Environment, given_states
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.options import Seed, generator, one_of, whole
from bayes_rcinar.data.series import Counts, CountSeries, as_series
from bayes_rcinar.errors import DataError
from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.processes.base import Future
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.states import StateInference

MAX_HORIZON = 10_000


class Result(StateInference, ABC):
    """Parameters inferred from a series, as a matrix with a row for each draw."""

    def __init__(self, setting: Setting, draws: Floats, method: str, notes: list[str]) -> None:
        self._setting = setting
        self._process = setting.process
        self._draws = draws
        self._method = method
        self._notes = notes
        if setting.series.rule:
            notes.append(
                f"The states were chosen from the counts by {setting.series.rule!r} and then taken "
                "as known. The likelihood, AIC and BIC cannot be compared with other models', and "
                "the intervals are too narrow."
            )

    @property
    def model(self) -> Any:
        """The model that gave this result."""
        return self._setting.model

    @property
    def y(self) -> pd.Series:
        """The series that it was fitted to."""
        return self._setting.series.to_pandas()

    @property
    def method(self) -> str:
        """How it was fitted: ``"bayes"``, ``"fixed"`` or an estimator's name."""
        return self._method

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the numbers. Printing the result shows them."""
        return list(self._notes)

    @property
    def params(self) -> dict[str, Any]:
        """The estimates, or the posterior means. A parameter of each lag is an array."""
        constant = (self._draws == self._draws[0]).all(axis=0)
        return self._process.space.unpack(
            np.where(constant, self._draws[0], self._draws.mean(axis=0))
        )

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
        environment: Environment = None,
        draws: int | None = None,
        random_seed: Seed = 0,
    ) -> Forecast:
        """Forecast the counts after the end of the series.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        environment : list of int, optional
            The future states, if they are known. By default the chain decides them.
        draws : int, optional
            How many posterior draws to average over, evenly spaced. By default all of them,
            or fewer where the counts spread over more than about a hundred values.
        random_seed : int or numpy.random.Generator, default 0
            Used where the forecast is simulated; see `Forecast.exact`.

        Returns
        -------
        Forecast
        """
        horizon = whole(horizon, "horizon", most=MAX_HORIZON)
        series = self._setting.series
        index = future_index(series.index, horizon)
        future = Future(None if environment is None else self._states(environment, index))
        law = self._process.forecast(
            self._for_forecast(draws), series, horizon, generator(random_seed), future
        )
        return Forecast(law, index, self.y, ahead=True)

    def predict(
        self, y: Counts | None = None, *, environment: Environment = None, draws: int | None = None
    ) -> Forecast:
        """Predict each count from the counts before it, with the fitted parameters.

        Parameters
        ----------
        y : list, array or pandas.Series, optional
            The fitted series by default. It may run on past the fitted part, which gives
            true out-of-sample predictions.
        environment : list of int, optional
            The states of ``y``, needed if the fit was given its own. States that a rule chose
            would give each count away, so such a result filters them as if hidden.
        draws : int, optional
            As for `forecast`.

        Returns
        -------
        Forecast
            One row for each count after the first max(lags).
        """
        fitted = self._setting.series
        series = fitted if y is None else as_series(y)
        if environment is not None:
            series = replace(series, states=self._states(environment, series.index), rule=None)
        elif fitted.rule:
            series = replace(series, states=None, rule=None)
        elif fitted.states is not None and y is not None:
            raise DataError("The fit was given its states, so pass those of y as environment=.")
        return self._one_step(series, draws)

    def residuals(self, kind: str = "pearson") -> pd.Series:
        """Return each count's departure from its one-step prediction.

        In a known environment the prediction is given the states, as in Liu, Li and Zhu.

        Parameters
        ----------
        kind : {"pearson", "response"}
            The count minus its mean, over its standard deviation or not.

        Returns
        -------
        pandas.Series
        """
        one_of(kind, ("pearson", "response"), "kind")
        predicted = self._one_step(self._setting.series, None)
        errors = self._setting.series.values[self._process.order :] - predicted.mean
        return (errors / predicted.sd if kind == "pearson" else errors).rename(kind)

    def _states(self, environment: Environment, index: pd.Index) -> np.ndarray:
        return given_states(environment, index, self._switching.states)

    def _one_step(self, series: CountSeries, draws: int | None) -> Forecast:
        order = self._process.order
        series.require(order + 1, f"a prediction from lag {order}")
        law = self._process.predict(self._for_prediction(draws), series)
        return Forecast(law, series.index[order:], series.to_pandas(), ahead=False)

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
        series = self._setting.series
        name = "" if series.name is None else f" of {series.name}"
        return f"{self.model!r}, {self.method}, on {len(series):,} counts{name}"

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=_figures)
        return "\n".join([self._heading(), table, *(f"Note: {note}" for note in self._notes)])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=_figures)
        notes = "".join(f"<p>Note: {escape(note)}</p>" for note in self._notes)
        return f"<p><strong>{escape(self._heading())}</strong></p>{table}{notes}"


def _figures(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
