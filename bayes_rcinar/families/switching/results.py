"""What a result says about its states."""

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.families.switching.process import Switching
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.setting import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beliefs are averaged over at most this many draws times counts, and never under 50 draws.
_CELLS = 20_000_000


class StateInference:
    """The methods of a result that concern its states."""

    _setting: Setting
    _latest: CountSeries
    _draws: Floats

    @property
    def _switching(self) -> Switching:
        return cast(Switching, self._setting.process)

    def state_probabilities(self, kind: str = "smoothed") -> pd.DataFrame:
        """Return the probability of each state at each time, averaged over any posterior.

        Parameters
        ----------
        kind : {"smoothed", "filtered"}
            Given the whole series, or given the counts up to that time.

        Returns
        -------
        pandas.DataFrame
            A row for each count, and a column for each state.
        """
        process, series = self._switching, self._latest
        which = ("filtered", "smoothed").index(one_of(kind, ("filtered", "smoothed"), "kind"))
        likelihood = process.likelihood(series)
        draws = self._draws[:: -(-len(self._draws) // max(_CELLS // len(series), 50))]
        total = sum(process.beliefs(values, likelihood)[which][: len(series)] for values in draws)
        return pd.DataFrame(
            total / len(draws), series.index, pd.RangeIndex(process.states, name="state")
        )

    def most_likely_states(self) -> pd.Series:
        """Return the likeliest whole path of the environment, at `params`.

        Returns
        -------
        pandas.Series
            It can differ from the likeliest state at each time taken alone.
        """
        process, series = self._switching, self._latest
        if series.states is None:
            states = process.likeliest_states(self._draws.mean(axis=0), series)
        else:
            states = self.state_probabilities().to_numpy().argmax(axis=1)
        return pd.Series(states, series.index, name="state")

    def expected_durations(self) -> pd.Series:
        """Return how many steps each state lasts on average once entered, at `params`.

        Returns
        -------
        pandas.Series
            One over the chance of leaving.
        """
        transition = self._switching.space.unpack(self._draws.mean(axis=0))["transition"]
        leaving = pd.Series(1 - np.diag(transition), name="duration").rename_axis("state")
        return 1 / leaving

    def plot_states(self, ax: "Axes | None" = None, *, kind: str = "smoothed") -> "Axes":
        """Draw the series, and in a panel under it the probability of each state.

        Each count has the colour of its most probable state.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            It gives up the lower part of its place to the panel.
        kind : {"smoothed", "filtered"}

        Returns
        -------
        matplotlib.axes.Axes
            That of the counts.
        """
        from bayes_rcinar.families.switching.plots import plot_states  # noqa: PLC0415 (slow to import)

        return plot_states(self._latest.to_pandas(), self.state_probabilities(kind), ax)


class SwitchingFit(StateInference, Fit):  # type: ignore[misc]
    """A `Fit` of a model with states."""


class SwitchingEstimate(StateInference, Estimate):  # type: ignore[misc]
    """An `Estimate` of a model with states."""
