"""What every family of processes provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.core.predictive import Predictive, combined
from bayes_rcinar.core.space import Params, Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.gaps.across import WIDEST
from bayes_rcinar.laws.step import Step, Table, Tally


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
        Takes the values, the weights, the rows, the design and the structure. Returns the
        weighted sum of the terms (in an array of one), the terms, and the sum's gradient.
    weights
        How often each term occurs.
    places
        The term of each count that the likelihood covers.
    rows, design
        The counts and the covariates, with a row for each distinct transition.
    structure
        The arrays that the model alone decides.
    """

    kernel: Callable[..., tuple[Floats, ...]]
    weights: Floats
    places: Ints
    rows: Ints
    design: Floats
    structure: tuple[np.ndarray, ...]

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """What the kernel takes after the values."""
        return (self.weights, self.rows, self.design, *self.structure)

    def run(self, values: Floats) -> tuple[Floats, ...]:
        """Return all that the kernel does."""
        return self.kernel(floats(values), *self.arrays)

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient."""
        total, _, gradient, *_ = self.run(values)
        return float(total[0]), gradient

    def pointwise(self, draws: Floats) -> Floats:
        """Return a row for each draw, with the log-probability of each count given its past."""
        out = np.empty((len(draws), len(self.places)))
        for row, values in zip(out, draws, strict=True):
            np.take(self.run(values)[1], self.places, out=row)
        return out


@dataclass(frozen=True, eq=False)
class Future:
    """What is known of times without counts: a row of the design for each, and any states."""

    design: Floats
    states: Ints | None = None

    def __len__(self) -> int:
        return len(self.design)

    @classmethod
    def of(cls, series: CountSeries) -> "Future":
        """Take it from a stretch of a series."""
        return cls(series.design, series.states)

    @property
    def path(self) -> Ints:
        """The states, with -1 for each that is unknown."""
        return np.full(len(self), -1) if self.states is None else self.states

    def then(self, later: "Future") -> "Future":
        """Append later times."""
        return Future(np.vstack([self.design, later.design]), np.append(self.path, later.path))


def check_gaps(series: CountSeries, closed_form: bool = False) -> None:
    """Refuse gaps whose sum would take too much memory and time."""
    long = max(stop - start for start, stop in series.gaps()) > 2
    if long and not closed_form and series.values.max() > WIDEST // 3:
        raise DataError(
            f"Summing over a gap of several counts is limited to counts of {WIDEST // 3:,} in "
            "this model. Pass missing='drop' to drop the terms that touch a gap."
        )


class Process(ABC):
    """A family's mathematics, on flat parameter vectors (values) or matrices of them (draws)."""

    regressors: Regressors

    @property
    @abstractmethod
    def space(self) -> Space:
        """The parameters and their constraints."""

    @property
    def order(self) -> int:
        """How many counts the likelihood is conditional on."""
        return self.step.lags[-1]

    @property
    @abstractmethod
    def step(self) -> Step:
        """The law of a count given its lags and its parameters."""

    def check_size(self, length: int) -> None:
        """Refuse a series whose arrays, several for each lag, would exhaust memory."""
        job = f"A series of {length:,} counts with {len(self.step.lags)} lags"
        check_cells(8 * length * len(self.step.lags), job, "List only the lags that matter.")

    @property
    def sums_gaps(self) -> bool:
        """Whether the likelihood can sum over missing counts."""
        return self.order == 1

    def bridges(self, series: CountSeries) -> bool:
        """Tell whether the likelihood sums over missing counts, and does not drop terms."""
        return self.sums_gaps and not series.drop and bool((np.diff(series.seen) > 1).any())

    @property
    def gaps_have_closed_form(self) -> bool:
        """Whether the law after a gap needs no sum over each missing count."""
        return False

    def gaps_are_slow(self, series: CountSeries) -> bool:
        """Tell whether summing over the gaps takes more than a few milliseconds."""
        if self.gaps_have_closed_form or not self.bridges(series):
            return False
        absent = int(series.seen[-1]) + 1 - len(series.seen)
        return absent * (3 * int(series.values.max()) + 50) ** 2 > 2_000_000

    def covered(self, series: CountSeries) -> Ints:
        """Return the positions of the counts that have a term in the likelihood."""
        return series.seen[1:] if self.bridges(series) else series.complete(self.step.lags)

    def effects(self, draws: Floats, design: Floats) -> Effects:
        """Return each draw's effects over some rows of the design."""
        size, count = len(self.space), max(design.shape[1] - 1, 0)
        return Effects(
            draws[:, size - count : size], design, len(self.regressors.exog_phi), self.most_phi
        )

    @property
    def most_phi(self) -> float:
        """The largest value of the first phi."""
        return float(self.space.box[0, 1])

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
    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        """Draw a stationary series, as the column ``count``, beside whatever is latent."""

    def burn_in(self, times: Future, steps: int) -> Floats:
        """Return the design of some times, after that of earlier steps which are to be dropped."""
        if not self.regressors:
            return np.empty((steps + len(times), 0))
        earlier = np.repeat(times.design[:1], steps, axis=0)
        earlier[:, 1 : 1 + len(self.regressors.waves)] = self.regressors.seasons(
            np.arange(-steps, 0)
        )
        return np.vstack([earlier, times.design])

    @abstractmethod
    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        """For each draw, simulate every count after the first max(lags)."""

    @abstractmethod
    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        """For each draw, simulate each covered count from the observed counts before it."""

    def origins(self, series: CountSeries) -> Ints:
        """Return the time from which each covered count is predicted: the one before any gap."""
        return series.seen[:-1] if self.bridges(series) else self.covered(series) - 1

    @abstractmethod
    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        """Return the distributions of the counts after a series whose last count is known."""

    @abstractmethod
    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        """Return the distributions of the counts at positions whose lags are all known."""

    def posterior_of_missing(self, values: Floats, series: CountSeries) -> Floats:
        """Return a row for each count inside a bridged gap, with its probabilities."""
        raise NotImplementedError

    def in_gaps(self, draws: Floats, series: CountSeries) -> Predictive:
        """Return the distributions of the counts inside the gaps, given all the others."""
        check_gaps(series)
        rows = np.arange(series.seen[-1] + 1 - len(series.seen))
        tally = Tally(len(rows))
        for values in draws:
            tally.add_rows(rows, Table(0, self.posterior_of_missing(values, series)))

        def log_tail(rows: Ints, counts: Ints) -> Floats:
            return np.log(np.maximum(law.chances(rows, counts), 1e-300))

        law = Predictive(tally.pmf(len(draws)), log_tail, len(draws), exact=True)
        return law

    def forecast(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        """Return the distributions of the counts after a series, from its last known one."""
        known = max(int(series.seen[-1]) + 1, self.order)
        law = self.ahead(draws, series[:known], Future.of(series[known:]).then(future), rng)
        return law.since(len(series) - known)

    def predict(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        """Return the distribution of the counts at some covered positions, given their past."""
        direct = np.isin(times, series.complete(self.step.lags))
        if direct.all():
            return self.one_step(draws, series, times)
        laws = [self.one_step(draws, series, times[direct])] if direct.any() else []
        rows = [np.flatnonzero(direct)] * len(laws) + list(np.flatnonzero(~direct)[:, None])
        for t in times[~direct]:
            rng = np.random.default_rng(0)
            laws.append(self.forecast(draws, series[:t], Future.of(series[t : t + 1]), rng))
        return replace(combined(laws, rows, np.ones(len(laws))), paths=None)

    @abstractmethod
    def spread(self, draws: Floats, series: CountSeries) -> int:
        """Return how many counts a one-step distribution may span: a measure of its cost."""
