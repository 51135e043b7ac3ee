"""What a process with a latent path gives to a sampler."""

from typing import Protocol, Self

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.likelihood import Likelihood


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
