"""Predictive distributions: simulate up to the step before, and sum the last step exactly."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logsumexp

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core.predictive import MOST_CELLS, WIDEST, Predictive
from bayes_rcinar.families.adaptive.layout import NAMES, Structure
from bayes_rcinar.families.adaptive.recursion import WIDENING
from bayes_rcinar.families.adaptive.simulation import StateWalker, Walks
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.bins import Bins
from bayes_rcinar.laws.pmfs import mixture_table
from bayes_rcinar.laws.step import Step
from bayes_rcinar.laws.table import MassTable, check_table

# The fewest paths that stand for a step.
_FEWEST = 48
# Paths that reach beyond this count are gathered in bins, without the exact last step.
_WIDEST_SIMULATED = 100_000
# So many counts stand for a step that is too wide to sum.
_SIMULATED = 40_000


@dataclass(frozen=True, eq=False)
class Components:
    """A mixture of first-order laws: the count that each thins, its theta and its share."""

    step: Step
    before: Ints
    theta: Floats
    shares: Floats

    def logp(self, count: int | Ints) -> Floats:
        """Return the log of each component's share of a count's probability."""
        with np.errstate(divide="ignore"):
            terms = self.step.logp(
                np.full(len(self.theta), count), self.before[:, None], self.theta
            )
            return terms + np.log(self.shares)

    def condensed(self, cells: float, width: float, fewest: int) -> "Components":
        """Let fewer components stand for all, if tabulating them would fill too many cells.

        They are ordered by their means and cut into strata, which are finer towards the ends.
        """
        survivors = self.before * self.theta[:, 0]
        means = survivors + self.theta[:, layout.LAM]
        order = np.argsort(means)[: np.count_nonzero(means < width)]
        reach = np.minimum(self.step.widths(self.theta), width)
        count = max(int(cells / np.mean(reach * (1 + np.sqrt(survivors) / 4))), fewest)
        edges = np.arange(len(order) + 1)
        if count < len(order):
            cuts = expit(np.linspace(-1, 1, count - 1) * np.log(len(order)))
            cuts = (cuts + np.linspace(0, 1, count - 1)) / 2
            edges = np.unique(np.r_[0, np.round(cuts * len(order)), len(order)].astype(int))
        chosen = order[(edges[:-1] + edges[1:]) // 2]
        total = np.append(0, np.cumsum(self.shares[order]))
        return Components(self.step, self.before[chosen], self.theta[chosen], np.diff(total[edges]))


@dataclass(frozen=True, eq=False)
class Mixer:
    """Turns a simulated step into its mixture, for some draws."""

    step: Step
    structure: Structure
    draws: Floats

    def parts(self, walks: Walks, row: int) -> list[Components]:
        """Return the usual components of a step, and then any for outliers."""
        structure, width = self.structure, self.structure.law.width
        both = np.tile(structure.neutral, (len(self.draws), 1))
        both[:, structure.places] = self.draws[:, : len(structure.places)]
        both = np.repeat(both, walks.lam.shape[1] // len(both), axis=0)
        theta, lam = floats(both[:, :width]), walks.lam[row]
        odd = both[:, width + NAMES.index("outliers")]
        theta[:, layout.LAM], before = lam, walks.before[row] * (theta[:, 0] > 0)
        if structure.power:
            theta[:, structure.precision] = walks.precision[row]
        usual = Components(self.step, before, theta, (1 - odd) / len(odd))
        if not odd.any():
            return [usual]
        wide, poisson = theta.copy(), (structure.power == 2) * (WIDENING - 1) / (lam + 1)
        wide[:, structure.precision] = 1 / (WIDENING / walks.precision[row] + poisson)
        return [usual, Components(self.step, before, wide, odd / len(odd))]

    def logp(self, walks: Walks, row: int, count: int | Ints) -> Floats:
        """Return the log of each path's share of a count's probability."""
        return np.logaddexp.reduce([part.logp(count) for part in self.parts(walks, row)])

    def pmf(self, walks: Walks, row: int, cells: float, most: float) -> Floats:
        """Tabulate a step, given that its count is below a bound."""
        # Outliers are rare and smooth, so fewer components serve them.
        parts = zip(self.parts(walks, row), (1, 8), strict=False)
        kept = [part.condensed(cells / fewer, most, _FEWEST // fewer) for part, fewer in parts]
        before, theta, shares = (
            np.concatenate([getattr(part, name) for part in kept])
            for name in ("before", "theta", "shares")
        )
        width = int(min((self.step.widths(theta) + before).max(), most))
        check_table(1, width)
        mass = mixture_table(ints(before), floats(theta), shares, self.step.for_tables, width)
        return mass / mass.sum()

    def _simulate(self, parts: list[Components], rng: np.random.Generator) -> Ints:
        """Draw many counts from a step's components."""
        counts = []
        for part in parts:
            chosen = np.repeat(np.arange(len(part.theta)), rng.poisson(_SIMULATED * part.shares))
            counts.append(self.step.draw(part.before[chosen, None], part.theta[chosen], rng))
        return np.concatenate(counts)

    def predictive(
        self, steps: Callable[[int], tuple[Walks, int]], exact: np.ndarray, cells: float
    ) -> Predictive:
        """Return the laws of some rows, given each one's walks and its step among them."""

        def distribution(row: int) -> MassTable | Bins:
            walks, at = steps(row)
            counts, most = walks.counts[at], np.inf
            if exact[row]:
                parts = self.parts(walks, at)
                if self.step.widths(parts[-1].theta).max() + parts[-1].before.max() > WIDEST:
                    return Bins.of_sample(self._simulate(parts, np.random.default_rng(row)))
            else:
                if np.quantile(counts, 0.995) > _WIDEST_SIMULATED:
                    return Bins.of_sample(counts)
                # A few wild paths must not widen the table without end.
                room = max(MOST_CELLS / len(exact), 4 * np.quantile(counts, 0.995))
                most = max(min(10 * counts.max(), room), 50_000)
            # In an outbreak the tail beyond 1e-14, which the tally would cut, is half the table.
            return MassTable.trimmed(self.pmf(walks, at, cells, most)[None], lost=1e-14)

        def log_tail(rows: Ints, counts: Ints) -> Floats:
            return np.array(
                [logsumexp(self.logp(*steps(row), y)) for row, y in zip(rows, counts, strict=True)]
            )

        rows = map(distribution, range(len(exact)))
        return Predictive.of_rows(rows, len(exact), log_tail, len(self.draws), bool(exact.all()))


@dataclass(eq=False)
class StateFollower:
    """A walker with one path for each draw, which can be led along given counts."""

    law: Step
    walker: StateWalker

    def __getitem__(self, paths: Ints) -> "StateFollower":
        return StateFollower(self.law, self.walker[paths])

    def step(self, design: Floats, rng: np.random.Generator) -> Ints:
        return self.walker.step(design, rng)

    def follow(self, row: Floats, counts: Ints) -> Floats:
        # What this draws is not used.
        walks = self.walker.move(row[None], np.random.default_rng(0), led=ints(counts))
        mixer = Mixer(self.law.at(counts), self.walker.structure, self.walker.draws)
        return mixer.logp(walks, 0, counts) + np.log(len(counts))
