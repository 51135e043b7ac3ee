"""Draws of one model's population, and of each series' own parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.panel.counts import PanelCounts, evenly
from bayes_rcinar.model.base import family_of
from bayes_rcinar.model.sampling import from_draws
from bayes_rcinar.panel.pooling import Pooling
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.results.contrast import Contrast, sums_of, with_ratios
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.mixture.weights import Scores, scores_on
from bayes_rcinar.results.sampler import chain_diagnostics
from bayes_rcinar.results.setting import Setting

if TYPE_CHECKING:
    from xarray import Dataset

NUTS, VARIATIONAL = METHODS = ("nuts", "variational")
# About this many counts score a model, each under so many draws.
_SCORED, SCORING_DRAWS = 6000, 60
_EFFECT_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Posterior:
    """A problem's posterior.

    Attributes
    ----------
    populations
        By chain, draw and entry.
    varying
        The varying coordinates, by chain, draw, series and coordinate.
    complaint
        Why it may not have converged.
    stats
        NUTS's statistics of each draw.
    """

    problem: Problem
    populations: Floats
    varying: Floats
    method: str
    complaint: str | None = None
    stats: "Dataset | None" = None

    @property
    def pooling(self) -> Pooling:
        return self.problem.pooling

    @property
    def is_coupled(self) -> bool:
        """Whether the series act on each other."""
        return self.problem.view.neighbours is not None

    @cached_property
    def flat(self) -> tuple[Floats, Floats]:
        """The populations and the varying coordinates, with the chains joined."""
        count = self.varying.shape[0] * self.varying.shape[1]
        return self.populations.reshape(count, -1), self.varying.reshape(
            count, *self.varying.shape[2:]
        )

    def values(self, row: int, most: int | None = None) -> Floats:
        """Return a series' parameters, with a row for each of at most so many draws."""
        populations, varying = self.flat
        chosen: Ints | slice = slice(None) if most is None else evenly(len(varying), most)
        return self.pooling.values(populations[chosen], varying[chosen, row])

    def typical(self, row: int) -> Floats:
        """Return a series' parameters at the mean of its coordinates."""
        populations, varying = self.flat
        return self.pooling.values(populations.mean(axis=0), varying[:, row].mean(axis=0)[None])[0]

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

    def over(self, table: PanelCounts) -> "Posterior":
        """Return the same draws for another table of the same series."""
        return replace(self, problem=self.problem.over(table))

    def fit_of(self, row: int) -> Fit:
        """Return one series' share of it."""
        problem, model = self.problem, self.problem.model
        setting = Setting(model, family_of(model), problem.process, problem.view.whole(row))
        note = f"These draws come from a panel of {len(problem.table):,} series."
        if np.isnan(problem.table.log_means[row]):
            note += " This series has no counts, so it is simulated from the 0 that y starts with."
        chains = self.values(row).reshape(*self.populations.shape[:2], -1)
        return from_draws(setting, chains, note, self.complaint)

    def effects(self, contrast: Contrast) -> Floats:
        """Return `effects_of`, summed over the series within each of some draws."""
        process, table = self.problem.process, self.problem.table
        times, draws = len(table.index), min(_EFFECT_DRAWS, len(self.flat[0]))
        total = np.zeros((draws, times + 1 + 2 * len(contrast.parts)))
        for row in range(len(table)):
            if (series := self.problem.view.observed(row)) and len(series) > process.order:
                sums = sums_of(process, self.values(row, _EFFECT_DRAWS), series, contrast)
                total[:, series.phase : series.phase + len(series)] += sums[:, : len(series)]
                total[:, times:] += sums[:, len(series) :]
        return with_ratios(total, contrast)

    def scores(self) -> Scores:
        """Score the later counts of some of the series."""
        process, table, near, far = self.problem.process, self.problem.table, {}, {}
        for row in evenly(len(table), max(_SCORED // len(table.index), 10)):
            if series := self.problem.view.with_terms(row):
                # Earlier counts are scored with a level learned from later ones, which flatters it.
                draws, start = self.values(row, SCORING_DRAWS), 2 * len(series) // 3
                near[row], far[row], _ = scores_on(process, series, draws[None], start)
        return Scores(pd.concat(near), pd.concat(far))
