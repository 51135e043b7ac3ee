"""The likelihood of one series, as a kernel with its arrays, and a guide to any latent path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.native.calls import for_arguments


class Observations(NamedTuple):
    """What a kernel needs of a series. All that differs between series is here.

    Attributes
    ----------
    rows
        A row for each distinct transition: the count, then its lags, with -1 for missing.
    design
        The covariates of each of those rows.
    path
        For a family that must go through the times in order, a row for each.
    """

    rows: Ints
    design: Floats
    path: Ints = np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of one series: the one definition behind NUTS, CML and scoring.

    Attributes
    ----------
    kernel
        Takes the values, the weights, the observations and the structure. Returns the
        weighted sum of the terms (in an array of one), the terms, and the sum's gradient.
    weights
        How often each term occurs.
    places
        The term of each count that the likelihood covers.
    observations
    structure
        A named tuple of what the model alone decides.
    """

    kernel: Callable[..., tuple[Floats, ...]]
    weights: Floats
    places: Ints
    observations: Observations
    structure: tuple[object, ...]

    @property
    def arguments(self) -> tuple[Floats, Observations, Any]:
        """What the kernel takes after the values."""
        return self.weights, self.observations, self.structure

    def run(self, values: Floats) -> tuple[Floats, ...]:
        """Return all that the kernel does."""
        return self.kernel(floats(values), *self.arguments)

    def __call__(self, values: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient."""
        total, _, gradient, *_ = self.run(values)
        return float(total[0]), gradient

    def pointwise(self, draws: Floats) -> Floats:
        """Return a row for each draw, with the log-probability of each count given its past."""
        out = np.empty((len(draws), len(self.places)))
        draws, arguments = floats(draws), self.arguments
        run = for_arguments(self.kernel, np.empty(0), *arguments)
        # A chain that stays where it is repeats its draw.
        moved = np.append(True, (draws[1:] != draws[:-1]).any(axis=1))
        for k, values in enumerate(draws):
            out[k] = run(values, *arguments)[1][self.places] if moved[k] else out[k - 1]
        return out


class Guide(Protocol):
    """Coordinates for the path, called its noise, whose posterior is about standard normal.

    A guide is exact however poorly it was fitted. That decides only how well the chains mix.
    """

    @property
    def size(self) -> int:
        """How many noises follow the parameters in the likelihood's values."""

    @property
    def likelihood(self) -> Likelihood:
        """The likelihood given the path. Its total includes the noise's own log-density."""

    def paths(self, draws: Floats, noise: Floats) -> dict[str, Floats]:
        """Return by name the paths that each draw makes of its noise."""

    def refined(self, draws: Floats, noise: Floats) -> Self:
        """Return the guide that suits some draws of a pilot run."""
