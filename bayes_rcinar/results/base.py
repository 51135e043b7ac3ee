"""What a posterior and a point estimate share. A point estimate is a posterior with one draw."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.series import Counts, CountSeries, as_series
from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.processes.base import Process
from bayes_rcinar.results.forecast import Forecast

MAX_HORIZON = 10_000


@dataclass(frozen=True, eq=False)
class Setting:
    """A public model, its process and a series: what every method of inference starts from."""

    model: Any
    process: Process
    series: CountSeries

    @property
    def index(self) -> pd.Index:
        """The times that the likelihood covers."""
        return self.series.index[self.process.order :]


class Result(ABC):
    """Parameters inferred from a series, as a matrix with a row for each draw."""

    def __init__(self, setting: Setting, draws: Floats, method: str, notes: list[str]) -> None:
        self._setting = setting
        self._process = setting.process
        self._draws = draws
        self._method = method
        self._notes = notes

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
        self, horizon: int, *, draws: int | None = None, random_seed: Seed = 0
    ) -> Forecast:
        """Forecast the counts after the end of the series.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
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
        law = self._process.forecast(self._thinned(draws), series, horizon, generator(random_seed))
        return Forecast(law, future_index(series.index, horizon), self.y, ahead=True)

    def predict(self, y: Counts | None = None, *, draws: int | None = None) -> Forecast:
        """Predict each count from the counts before it, with the fitted parameters.

        Parameters
        ----------
        y : list, array or pandas.Series, optional
            The fitted series by default. It may run on past the fitted part, which gives
            true out-of-sample predictions.
        draws : int, optional
            As for `forecast`.

        Returns
        -------
        Forecast
            One row for each count after the first max(lags).
        """
        series = self._setting.series if y is None else as_series(y)
        order = self._process.order
        series.require(order + 1, f"a prediction from lag {order}")
        law = self._process.predict(self._thinned(draws), series)
        return Forecast(law, series.index[order:], series.to_pandas(), ahead=False)

    def _thinned(self, draws: int | None) -> Floats:
        total = len(self._draws)
        if draws is not None:
            draws = whole(draws, "draws")
        elif total > 20:
            # The cost of a draw grows as the square of the spread.
            spread = self._process.spread(self._draws, self._setting.series)
            draws = max(int(4e7 / spread**2), 200 if spread < 2_000 else 50 if spread < 2e4 else 20)
        return self._draws[np.linspace(0, total - 1, min(draws or total, total)).astype(int)]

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
