"""What every family of processes provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.kernels.jit import Floats, Ints, floats
from bayes_rcinar.processes.space import Params, Space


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


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of one series: the one definition behind NUTS, CML and scoring.

    Attributes
    ----------
    kernel
        Takes the values, the weights, the rows and the structure. Returns the weighted sum
        of the terms (in an array of one), the terms, and the sum's gradient by the values.
    weights
        How often each term occurs.
    places
        The term of each count that the likelihood covers.
    rows
        The counts, with a row for each term.
    structure
        The arrays that the model alone decides.
    """

    kernel: Callable[..., tuple[Floats, Floats, Floats]]
    weights: Floats
    places: Ints
    rows: Ints
    structure: tuple[np.ndarray, ...]

    def _run(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        return self.kernel(floats(values), self.weights, self.rows, *self.structure)

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient."""
        total, _, gradient = self._run(values)
        return float(total[0]), gradient

    def pointwise(self, draws: Floats) -> Floats:
        """Return a row for each draw, with the log-probability of each count given its past."""
        out = np.empty((len(draws), len(self.places)))
        for row, values in zip(out, draws, strict=True):
            np.take(self._run(values)[1], self.places, out=row)
        return out


@dataclass(frozen=True, eq=False)
class Predictive:
    """Distributions of the counts at several times.

    Attributes
    ----------
    pmf
        A row for each time, with the probabilities of 0, 1, 2, ...
    log_tail
        Gives the log-probability of counts at rows where the table is too coarse for it.
    sample
        Draws n paths, as an array with a row for each.
    draws
        How many sets of parameters the distributions average over.
    exact
        Whether they were summed and not simulated.
    groups
        Independent estimates of the table, whose scatter is its Monte Carlo error.
    """

    pmf: Floats
    log_tail: Callable[[Ints, Ints], Floats]
    sample: Callable[[int, np.random.Generator], Ints]
    draws: int
    exact: bool
    groups: Floats | None = None


@dataclass(frozen=True, eq=False)
class Future:
    """What is known of the times to forecast: perhaps their states."""

    states: Ints | None = None


class Process(ABC):
    """A family's mathematics, on flat parameter vectors (values) or matrices of them (draws)."""

    @property
    @abstractmethod
    def space(self) -> Space:
        """The parameters and their constraints."""

    @property
    @abstractmethod
    def order(self) -> int:
        """How many counts the likelihood is conditional on."""

    @property
    def dimension(self) -> int:
        """How many parameters the likelihood has, as AIC counts them."""
        return len(self.space)

    def moves(self, series: CountSeries) -> Floats | None:
        """Count the moves between the states of a known environment."""
        return None

    def check(self, values: Floats) -> None:  # noqa: B027 (most families need no more)
        """Raise an error for values that the space admits but the process cannot use."""

    def checked(self, params: Params, moves: Floats | None = None, *, edge: bool = False) -> Floats:
        """Flatten a user's admissible values. Moves between states may stand in for the chain."""
        if moves is not None and isinstance(params, Mapping) and "transition" not in params:
            params = {**params, "transition": moves / moves.sum(axis=1, keepdims=True)}
        values = self.space.checked(params, edge=edge)
        self.check(values)
        return values

    @abstractmethod
    def likelihood(self, series: CountSeries) -> Likelihood:
        """Prepare the likelihood of a series."""

    def latent_size(self, series: CountSeries) -> int:
        """Return how many standard normals the likelihood takes after the parameters."""
        return 0

    def loglik(self, values: Floats, series: CountSeries) -> tuple[Floats, float | None]:
        """Return each count's log-probability given its past, and any error of their sum."""
        return self.pointwise(values[None], series)[0], None

    def pointwise(self, draws: Floats, series: CountSeries) -> Floats:
        """Return those log-probabilities with a row for each draw."""
        return self.likelihood(series).pointwise(draws)

    @abstractmethod
    def starts(self, series: CountSeries) -> list[Floats]:
        """Return rough estimates from which to search for the best one."""

    @abstractmethod
    def moments(self, values: Floats, lags: int) -> Moments:
        """Return the stationary moments."""

    @abstractmethod
    def simulate(self, n: int, values: Floats, rng: np.random.Generator) -> pd.DataFrame:
        """Draw a stationary series, as the column ``count``, beside whatever is latent."""

    @abstractmethod
    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        """For each draw, simulate all the counts that the likelihood covers, from the first."""

    @abstractmethod
    def forecast(
        self,
        draws: Floats,
        series: CountSeries,
        horizon: int,
        rng: np.random.Generator,
        future: Future,
    ) -> Predictive:
        """Return the distributions of the counts after the series."""

    @abstractmethod
    def predict(self, draws: Floats, series: CountSeries) -> Predictive:
        """Return the one-step distribution of each count that the likelihood covers."""

    @abstractmethod
    def spread(self, draws: Floats, series: CountSeries) -> int:
        """Return how many counts a one-step distribution may span: a measure of its cost."""
