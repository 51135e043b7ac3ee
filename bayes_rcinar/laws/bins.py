"""A distribution that spans too many counts to list, in bins that follow its quantiles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayes_rcinar.arrays import Floats, Ints, ints

# Bins end at these quantiles. None holds over 0.3%, and they follow each tail out to 1e-13.
BINS = 801
_LEVELS = expit(np.sinh(np.linspace(-4.1, 4.1, BINS)))
# Simulated counts get fewer bins, so that each of the central ones holds dozens of them.
_SAMPLE_LEVELS = _LEVELS[::5]


def within(first: Ints, stop: Ints, above: Floats) -> Ints:
    """Return the count of each bin that has some share of the bin's probability above it."""
    return np.clip(stop - 1 - (above * (stop - first)).astype(np.int64), first, stop - 1)


class Bins(NamedTuple):
    """Probabilities that are each spread evenly over the counts from one edge up to the next."""

    edges: Ints
    mass: Floats

    @classmethod
    def of_table(cls, start: int, mass: Floats) -> "Bins":
        """Gather the probabilities of the counts from a start on."""
        return cls(start + np.arange(len(mass) + 1), mass).fewer()

    @classmethod
    def of_sample(cls, counts: Ints) -> "Bins":
        """Gather simulated counts."""
        ordered = np.sort(counts)
        cuts = ordered[(_SAMPLE_LEVELS * len(ordered)).astype(int)]
        # A count that is drawn often gets a bin to itself.
        ties = cuts[np.searchsorted(ordered, cuts + 1) - np.searchsorted(ordered, cuts) > 5]
        edges = np.unique(np.r_[cuts, ties + 1, ordered[-1] + 1])
        return cls(ints(edges), np.diff(np.searchsorted(ordered, edges)) / len(ordered))

    @classmethod
    def mix(cls, parts: "Sequence[Bins]", weights: Floats) -> "Bins":
        """Mix distributions, by weights that sum to 1."""
        edges = np.unique(np.concatenate([part.edges for part in parts]))
        mass = np.zeros(len(edges) - 1)
        for part, weight in zip(parts, weights, strict=True):
            density = np.r_[0.0, part.mass / np.diff(part.edges), 0.0]
            mass += weight * density[np.searchsorted(part.edges, edges[:-1], side="right")]
        return cls(edges, mass * np.diff(edges)).fewer()

    def fewer(self) -> "Bins":
        """Join neighbouring bins, if there are many."""
        if len(self.mass) <= BINS:
            return self
        cdf = np.cumsum(self.mass)
        cuts = np.searchsorted(cdf, _LEVELS * cdf[-1])
        # The second cut leaves alone a bin that holds several of the quantiles.
        heavy = cuts[1:][np.diff(cuts) == 0]
        kept = np.unique(np.r_[cuts, heavy + 1, cuts[-1] + 1])
        return Bins(self.edges[kept], np.add.reduceat(self.mass[: kept[-1]], kept[:-1]))

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        """Draw n counts."""
        return self.quantile(rng.random(n))

    def quantile(self, levels: Floats) -> Ints:
        """Return the count at each of some cumulative probabilities."""
        cdf = np.cumsum(self.mass)
        levels = levels * cdf[-1]
        at = np.searchsorted(cdf, levels)
        return within(self.edges[at], self.edges[at + 1], (cdf[at] - levels) / self.mass[at])

    def padded(self, columns: int) -> "Bins":
        """Add empty bins at the end, up to some number."""
        added = columns - len(self.mass)
        edges = np.append(self.edges, self.edges[-1] + 1 + np.arange(added))
        return Bins(edges, np.pad(self.mass, (0, added)))
