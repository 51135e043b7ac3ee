"""Draws of one model's population, and of each series' own parameters."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.results.convergence import chain_diagnostics
from bayes_rcinar.workflow.panel.pooling import Pooling
from bayes_rcinar.workflow.panel.problem import Problem, evenly

if TYPE_CHECKING:
    from xarray import Dataset

NUTS, VARIATIONAL = METHODS = ("nuts", "variational")


@dataclass(frozen=True, eq=False)
class Posterior:
    """A problem's posterior.

    Attributes
    ----------
    populations
        By chain, draw and entry.
    own
        The varying coordinates, by chain, draw, series and coordinate.
    complaint
        Why it may not have converged.
    stats
        NUTS's statistics of each draw.
    """

    problem: Problem
    populations: Floats
    own: Floats
    method: str
    complaint: str | None = None
    stats: "Dataset | None" = field(default=None)

    @property
    def pooling(self) -> Pooling:
        return self.problem.pooling

    @cached_property
    def flat(self) -> tuple[Floats, Floats]:
        """The populations and the varying coordinates, with the chains joined."""
        count = self.own.shape[0] * self.own.shape[1]
        return self.populations.reshape(count, -1), self.own.reshape(count, *self.own.shape[2:])

    def values(self, row: int, most: int | None = None) -> Floats:
        """Return a series' parameters, with a row for each of at most so many draws."""
        populations, own = self.flat
        chosen: Ints | slice = slice(None) if most is None else evenly(len(own), most)
        return self.pooling.values(populations[chosen], own[chosen, row])

    def typical(self, row: int) -> Floats:
        """Return a series' parameters at the mean of its coordinates."""
        populations, own = self.flat
        return self.pooling.values(populations.mean(axis=0), own[:, row].mean(axis=0)[None])[0]

    @cached_property
    def centres(self) -> Floats:
        """The parameters of the series at the population's centre, by chain and draw."""
        centre = self.pooling.split(self.populations).centre
        return self.pooling.values(self.populations, centre[..., self.pooling.varying])

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """R-hat and the effective sample sizes of the population's learned entries."""
        learned = self.pooling.learned
        labels = np.array(self.pooling.labels)[learned].tolist()
        return chain_diagnostics(self.populations[..., learned], labels)
