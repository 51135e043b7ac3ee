"""What a result says about its states."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.holidays import holiday_entries
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import HOLIDAYS
from bayes_rcinar.families.adaptive.layout import State
from bayes_rcinar.families.adaptive.process import Adaptive
from bayes_rcinar.families.adaptive.wild import wild_notes
from bayes_rcinar.results.base import internal
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _FEW_DRAWS = 200, 30
# The draws that judge whether a count is wild.
_VOTES = 15


def _logs(process: Adaptive, values: Floats, series: CountSeries) -> dict[str, Floats]:
    """Return the log of each of one draw's factors, and then its two terms that add."""
    states, outlooks, surprises = process.trace(values, series)
    named = process.space.unpack(values)
    state, regressors = State(*states[:-1].T), process.regressors
    logs = {"level": np.log(named["lam"]) + state.level + state.base, "deviation": state.deviation}
    if process.trend:
        logs["trend"] = state.trend
    columns = series.design[1:, regressors.columns_of("season")]
    periods = np.array([wave.period for wave in regressors.waves])
    for k, (period, _) in enumerate(regressors.seasons):
        waves = np.flatnonzero(periods == period)
        moves = named["season_gain"][k] * 2 / period * surprises[:, :1] * columns[:, waves]
        slopes = named["beta"].to_numpy()[waves] + np.cumsum(moves, axis=0) - moves
        name = f"season_{period:g}" if len(regressors.seasons) > 1 else "season"
        logs[name] = (slopes * columns[:, waves]).sum(axis=1)
    if dated := regressors.columns_of(HOLIDAYS):
        logs[HOLIDAYS] = (
            series.design[1:, dated] @ values[holiday_entries(process.space, regressors)]
        )
    if regressors.from_user or regressors.rings:
        shift = np.log(outlooks[:, 1] / named["lam"]) - outlooks[:, 0]
        logs["neighbours" if regressors.rings else "covariates"] = shift - logs.get(HOLIDAYS, 0.0)
    return logs | {"survivors": named["phi"] * state.last, "mean": outlooks[:, 3]}


class StateComponents(Result):
    """The methods of a result that concern its adaptive states."""

    @cached_property
    def _state_notes(self) -> list[str]:
        return wild_notes(cast(Adaptive, self._process), self._for_prediction(_VOTES), self._latest)

    def _traces(self, series: CountSeries) -> Iterator[State]:
        """Yield the states after each count of a series, under each of a few draws."""
        for values in self._for_prediction(_FEW_DRAWS):
            yield State(*cast(Adaptive, self._process).trace(values, series).states.T)

    @internal
    def _last_trends(self) -> Floats:
        """Return the trend after the last count, under a few draws."""
        return np.array([np.asarray(states.trend)[-1] for states in self._traces(self._latest)])

    @internal
    def _upsets(self, series: CountSeries) -> tuple[np.ndarray, np.ndarray]:
        """Tell after each count whether the level has jumped, and whether that count was wild."""
        base, run = np.median([(state.base, state.run) for state in self._traces(series)], axis=0)
        return base != 0, run > 0.5

    def components(self) -> pd.DataFrame:
        """Split each count's one-step mean into its parts, as the counts before it show them.

        Returns
        -------
        pandas.DataFrame
            A row for each time after the first. The ``mean`` is the expected ``survivors`` plus
            the ``level`` times the factors ``deviation``, ``season``, ``holidays`` and
            ``covariates``. Several seasons have a column each. ``trend`` is the factor by which the
            level grew in that step. A posterior gives geometric means of the level and factors.
        """
        process, series = cast(Adaptive, self._process), self._latest
        draws = self._thinned(_DRAWS, self._draws)
        total = sum(np.array(list((parts := _logs(process, v, series)).values())) for v in draws)
        means = np.transpose(total) / len(draws)
        means[:, :-2] = np.exp(means[:, :-2])
        return pd.DataFrame(means, series.index[1:], list(parts))

    def plot_components(self) -> "Figure":
        """Draw the counts with their mean and level, and below them each factor of `components`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_rcinar.families.adaptive.plots import plot_components  # noqa: PLC0415 (slow)

        return plot_components(self.y.iloc[1:], self.components(), self.params["phi"])


class AdaptiveFit(StateComponents, Fit):
    """A `Fit` of `AdaptiveINAR`."""


class AdaptiveEstimate(StateComponents, Estimate):
    """An `Estimate` of `AdaptiveINAR`."""
