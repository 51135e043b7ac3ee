"""What follows each count in a series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_rcinar.arrays import Floats, Ints

# With fewer successors than this, a count's own variance is too rough to use.
_ENOUGH = 10


@dataclass(frozen=True, eq=False)
class ByCount:
    """Each count r that occurs, from 0, with the number, mean and variance of its successors."""

    levels: Ints
    sizes: Ints
    means: Floats
    variances: Floats

    @classmethod
    def of(cls, transitions: Ints) -> "ByCount":
        """Tabulate rows of a count and the one before it."""
        now, before = transitions.T
        levels, places, sizes = np.unique(before, return_inverse=True, return_counts=True)
        means = np.bincount(places, now) / sizes
        squares = np.bincount(places, (now - means[places]) ** 2)
        return cls(levels, sizes, means, squares / np.maximum(sizes - 1, 1))

    @cached_property
    def phi(self) -> Floats:
        """The mean coefficient after each count, cut to 0 to 1; 0 after a zero."""
        return np.clip((self.means - self.means[0]) / np.maximum(self.levels, 1), 0.0, 1.0)

    @cached_property
    def _binomial(self) -> Floats:
        """The conditional variance if the coefficient did not vary."""
        noise = (
            self.variances[0] if self.sizes[0] >= _ENOUGH else max(self.variances[0], self.means[0])
        )
        return self.levels * self.phi * (1 - self.phi) + noise

    @cached_property
    def coefficient_var(self) -> float:
        """The coefficient's variance given the last count, pooled over the counts."""
        pairs, weights = self.levels * (self.levels - 1.0), self.sizes - 1
        excess = (weights * pairs) @ (self.variances - self._binomial)
        return max(float(excess / max(weights @ pairs**2, 1.0)), 0.0)

    @cached_property
    def mspe(self) -> Floats:
        """The conditional variance, which includes r (r - 1) times the coefficient's."""
        modelled = self._binomial + self.levels * (self.levels - 1.0) * self.coefficient_var
        return np.where(self.sizes >= _ENOUGH, self.variances, modelled)
