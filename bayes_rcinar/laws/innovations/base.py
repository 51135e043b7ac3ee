"""What an innovation provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, Numbers, floats
from bayes_rcinar.laws.marginal import Marginal
from bayes_rcinar.laws.parameters import NearTheMean, Parameter, Params
from bayes_rcinar.native.routines import Routine

# How far a value that was moved into range stays from the edge.
MARGIN = 1e-6


def _below_the_mean(observed: Ints, entry: int) -> Marginal:
    return Marginal("Exponential", {"lam": 1 / (observed.mean() + 1)}, 0.0, math.inf)


LAM = Parameter(
    "lam", upper=math.inf, excluded=(math.inf,), level=True, prior=_below_the_mean, role="mean"
)


class Wider(NamedTuple):
    """The names of the innovations that `diagnose` advises, if any would help."""

    for_more_spread: str | None = None
    for_less_spread: str | None = None
    for_more_zeros: str | None = None


@dataclass(frozen=True)
class Innovation(ABC):
    """A law of new arrivals with mean ``lam``. `layout` has the signatures of its routines.

    Attributes
    ----------
    log_pmf, reach, draw
        Its routines.
    pmf
        A quicker way to its probabilities, if it has one.
    narrow
        Whether it can vary less than a Poisson.
    closed_under_thinning
        Whether its survivors have the same law, with a smaller mean.
    precision
        The entry that divides its variance, and the power of ``lam`` that it divides, if any.
    by_moments
        Whether a mean and a variance can estimate it.
    """

    log_pmf: ClassVar[Routine]
    reach: ClassVar[Routine]
    draw: ClassVar[Routine]
    pmf: ClassVar[Routine | None] = None
    narrow: ClassVar[bool] = False
    closed_under_thinning: ClassVar[bool] = False
    precision: ClassVar[tuple[str, int] | None] = None
    by_moments: ClassVar[bool] = True

    @property
    def mean(self) -> Parameter:
        """The parameter ``lam``."""
        return LAM

    @property
    def plain_mean(self) -> Parameter:
        """The same, for a process in which it is no fixed share of the series' mean."""
        return replace(self.mean, level=False, prior=NearTheMean(-0.5))

    @property
    @abstractmethod
    def shapes(self) -> tuple[Parameter, ...]:
        """The parameters other than the mean."""

    @property
    def entries(self) -> tuple[str, ...]:
        """The name of each entry of its part of theta."""
        return (*(p.name for p in self.shapes for _ in p.labels), "lam")

    @property
    def held(self) -> dict[str, float]:
        """The entries that are not parameters."""
        return {}

    @property
    def wider(self) -> Wider:
        """What to try in its place."""
        return Wider()

    def check_covariates(self) -> None:  # noqa: B027 (most take them)
        """Raise an error if its mean cannot follow covariates."""

    def for_counts(self, observed: Ints) -> Self:
        """Return the law that suits a series."""
        return self

    def for_values(self, given: Mapping[str, object]) -> Self:
        """Return the law that suits a user's parameters or priors."""
        return self

    def for_sampling(self) -> Self:
        """Return the law that a Bayesian fit uses."""
        return self

    def vector(self, params: Params) -> Floats:
        """Return its part of theta."""
        named = {**self.held, **params}
        return floats(np.hstack([named[name] for name in dict.fromkeys(self.entries)]))

    def named(self, vector: Floats) -> dict[str, Numbers]:
        """Invert `vector`."""
        entries = np.array(self.entries)
        return {name: np.squeeze(vector[entries == name])[()] for name in self.entries}

    def cumulants(self, params: Params) -> tuple[float, float, float, float]:
        """Return the first four cumulants, by default from the probabilities."""
        vector = self.vector(params)
        counts = np.arange(self.reach(vector) + 1)
        logs, scores = np.empty(len(counts)), np.empty((len(counts), len(vector)))
        self.log_pmf(vector, 0, len(counts) - 1, logs, scores)
        m2, m3, m4 = (float(np.exp(logs) @ (counts - vector[-1]) ** k) for k in (2, 3, 4))
        return vector[-1], m2, m3, m4 - 3 * m2**2

    @abstractmethod
    def match(self, lam: Numbers, variance: Numbers, share: float = 0.5) -> dict[str, Numbers]:
        """Return the shapes that give a variance, admissible or not.

        The arguments may take a complex step. The share chooses among laws of that variance.
        """

    def feasible(self, lam: float, variance: float) -> float:
        """Return the nearest variance that `match` can give admissible shapes for."""
        return max(variance, lam + MARGIN * lam**2)

    def guess(self, means: Floats) -> dict[str, Numbers]:
        """Return shapes from which to start a search, where states have these means."""
        return self.match(means.mean(), self.feasible(means.mean(), 1.2 * means.mean()))

    def nearest(self, lam: float, variance: float, share: float = 0.5) -> dict[str, Numbers]:
        """Return admissible parameters with about this mean and variance."""
        lam = max(lam, MARGIN)
        return {"lam": lam} | self.match(lam, self.feasible(lam, variance), share)


def cumulants_from_factorial(
    f1: Numbers, f2: Numbers, f3: Numbers, f4: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Convert the first four factorial moments to cumulants."""
    c2 = f2 - f1**2
    c3 = f3 - 3 * f2 * f1 + 2 * f1**3
    c4 = f4 - 4 * f3 * f1 - 3 * f2**2 + 12 * f2 * f1**2 - 6 * f1**4
    return f1, c2 + f1, c3 + 3 * c2 + f1, c4 + 6 * c3 + 7 * c2 + f1
