"""Simulating a process."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.process.scoring import Scoring
from bayes_rcinar.core.walker import Follower, LagWalker, Walker
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import HOLIDAYS


class Moments(NamedTuple):
    """The moments of a stationary process.

    Attributes
    ----------
    mean : float
    variance : float
        Infinite if the process has a mean but no second moment.
    autocorrelations : pandas.Series
        Indexed by lag, from 0. NaN if the variance is infinite.
    """

    mean: float
    variance: float
    autocorrelations: pd.Series

    @classmethod
    def of(cls, mean: float, variance: float, acf: Floats) -> "Moments":
        """Label the autocorrelations of the lags 0, 1, 2, ..."""
        index = pd.RangeIndex(len(acf), name="lag")
        return cls(float(mean), float(variance), pd.Series(acf, index, name="autocorrelation"))


class Simulating(Scoring):
    """Stationary moments, new series, and replicates of an observed one."""

    @abstractmethod
    def moments(self, values: Floats, lags: int) -> Moments:
        """Return the stationary moments."""

    @abstractmethod
    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        """Draw a stationary series, as the column ``count``, beside whatever is latent."""

    def largest_mean(self, values: Floats) -> float:
        """Return the largest mean that a parameter states, before any covariates."""
        return float(values[self.space.entries_in("mean")].max())

    def burn_in(self, times: Future, steps: int) -> Floats:
        """Return the design of some times, after that of earlier steps which are to be dropped."""
        if not self.regressors:
            return np.empty((steps + len(times), 0))
        earlier = np.repeat(times.design[:1], steps, axis=0)
        waves = self.regressors.wave_columns(np.arange(-steps, 0))
        earlier[:, self.regressors.columns_of("season")] = waves
        earlier[:, self.regressors.columns_of(HOLIDAYS)] = 0.0
        return np.vstack([earlier, times.design])

    def init(self, draws: Floats, series: CountSeries, repeats: int = 1) -> Walker:
        """For each draw in turn, start some paths after a series whose last count is known."""
        raise NotImplementedError

    def lag_walker(self, draws: Floats, past: Ints) -> LagWalker:
        """Start a path for each draw after max(lags) counts."""
        effects = self.effects(draws, np.empty((0, len(self.regressors.names))))
        return LagWalker(self.step, self.theta(draws), past, effects)

    @abstractmethod
    def follower(
        self,
        draws: Floats,
        series: CountSeries,
        repeats: int,
        future: Future,
        rng: np.random.Generator,
    ) -> Follower:
        """Do as `init` does, for paths that may be given their counts at some later times."""

    @abstractmethod
    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        """For each draw, simulate every count after the first max(lags)."""

    @abstractmethod
    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        """For each draw, simulate each covered count from the observed counts before it."""
