"""Coordinates in which a panel's posterior is about a standard normal.

A series that says little about a parameter is drawn in the population's units, and one that says
much in its own. Between those, each entry follows the population's sd as it would under a normal
likelihood (Papaspiliopoulos, Roberts and Sköld 2007).
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Numbers
from bayes_rcinar.panel.pooling import Pooling, Population
from bayes_rcinar.panel.sites import Sites, condition, times


class Whitening(NamedTuple):
    """The map for some series, in arrays or in tensors.

    Attributes
    ----------
    deviations, roots
        The mean of each series' deviations from the population, and a root of their covariance.
    responses
        How those means move with the population's centre.
    shares
        The share of the population's variance that each deviation keeps.
    select, anchor
        A row that picks each varying coordinate; and a 1 at the one that the slopes multiply.
    """

    deviations: Numbers
    roots: Numbers
    responses: Numbers
    shares: Numbers
    select: Numbers
    anchor: Numbers

    @classmethod
    def of(cls, sites: Sites, pooling: Pooling, population: Floats) -> "Whitening":
        """Derive it from some sites."""
        normals, varying = condition(sites, pooling, population), pooling.varying
        centre, log_sd, slope = pooling.split(population)
        unshear = np.eye(len(varying)) - np.outer(slope, pooling.anchor)
        roots = unshear @ normals.root
        return cls(
            (normals.mean - centre[varying]) @ unshear.T,
            roots,
            -roots @ normals.root.mT @ sites.curvature[:, varying],
            np.minimum((roots**2).sum(axis=2) / np.exp(2 * log_sd), 0.98),
            np.eye(len(centre))[varying],
            pooling.anchor,
        )

    def stretch(self, change: Population[Numbers], xp: ModuleType = np) -> Numbers:
        """Return the factor on each deviation's sd, once the population has changed by so much."""
        return 1 / xp.sqrt(1 - self.shares + self.shares * xp.exp(-2 * change.log_sd))

    def deviations_at(
        self, change: Population[Numbers], z: Numbers, xp: ModuleType = np
    ) -> Numbers:
        """Return the deviations at some normals, once the population has changed by so much."""
        sizes = (self.deviations * self.anchor).sum(axis=1)
        sloped = (change.slope[:, None] * self.select).sum(axis=0)
        moved = change.centre + sizes[:, None] * sloped
        means = self.deviations + _times(self.responses, moved, xp)
        stretch = self.stretch(change, xp)
        return stretch * (stretch * means + _times(self.roots, z, xp))

    def coordinates(self, population: Population[Numbers], deviations: Numbers) -> Numbers:
        """Return the varying coordinates that some deviations give."""
        sizes = (deviations * self.anchor).sum(axis=1)
        centre = (self.select * population.centre).sum(axis=1)
        return centre + deviations + sizes[:, None] * population.slope

    def place(self, pooling: Pooling, centre: Floats, populations: Floats, z: Floats) -> np.ndarray:
        """Return the varying coordinates by draw and series, from the populations and normals."""
        varying = np.empty(z.shape, np.float32)
        for k, population in enumerate(populations):
            deviations = self.deviations_at(pooling.split(population - centre), z[k])
            varying[k] = self.coordinates(pooling.split(population), deviations)
        return varying


def _times(matrices: Numbers, vectors: Numbers, xp: ModuleType) -> Numbers:
    return times(matrices, vectors) if xp is np else (matrices * vectors[:, None, :]).sum(axis=2)
