"""Simulated futures of each series of a panel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayes_rcinar.arrays import Ints, ints
from bayes_rcinar.data.observed import MISSING, is_seen
from bayes_rcinar.panel.posterior import Posterior
from bayes_rcinar.panel.series import PanelSeries
from bayes_rcinar.panel.shocks import Shock
from bayes_rcinar.panel.together import Member, simulate_together
from bayes_rcinar.results.baselines import same_season
from bayes_rcinar.results.mixture.mixing import climatology_trust
from bayes_rcinar.results.mixture.plan import NEAR, Plan

# The fewest and the most paths of a series, and how many one series' single step would get.
_FEWEST, _MOST, _ALONE = 1000, 20_000, 55_000
# The paths that share a draw of the parameters.
_REPEATS = 20
# Paths are kept up to this many bytes. The others are simulated again when needed.
_KEPT = 400_000_000


def usual_paths(series: int, horizon: int) -> int:
    """Return how many paths each series gets by default: half as many for 4 times the work."""
    return int(np.clip(_ALONE / np.sqrt(series * horizon), _FEWEST, _MOST))


@dataclass(eq=False)
class Simulation:
    """The paths of a mixture. In every series, a path has the same model and population.

    Attributes
    ----------
    plan
        Gives the models' weights. As those change with the horizon, paths pass between models.
    shocks
        Gives each model's, for series that are simulated together.
    """

    posteriors: Sequence[Posterior]
    plan: Plan
    shocks: Callable[[], list[Shock]]
    horizon: int
    count: int
    seed: int
    most_draws: int | None = None
    kept: dict[int, np.ndarray] = field(default_factory=dict)
    size: int = 0

    @cached_property
    def is_coupled(self) -> bool:
        return any(posterior.is_coupled for posterior in self.posteriors)

    @cached_property
    def _members(self) -> Ints:
        """The model of each path at each step."""
        weights = self.plan.weights(1 + np.arange(self.horizon)).to_numpy()[:-1]
        edges = np.round(np.cumsum(weights, axis=0) * self.count)[:-1]
        return (np.arange(self.count)[:, None, None] >= edges).sum(axis=1)

    @cached_property
    def _shares(self) -> list[tuple[Posterior, PanelSeries, Ints, np.ndarray]]:
        """Each model that is used: its view as far as that, its paths, and their steps."""
        shares = []
        for k, posterior in enumerate(self.posteriors):
            if (used := self._members == k).any():
                paths, reach = np.flatnonzero(used.any(axis=1)), np.flatnonzero(used.any(axis=0))
                view = replace(posterior.problem.view, horizon=int(reach[-1]) + 1)
                shares.append((posterior, view, paths, used[paths, : view.horizon]))
        return shares

    def _shape(self, posterior: Posterior, paths: int) -> tuple[int, int]:
        """Return how many draws serve so many paths, and how many paths each has."""
        draws = min(-(-paths // _REPEATS), self.most_draws or paths, len(posterior.flat[0]))
        return draws, -(-paths // draws)

    @cached_property
    def _shared(self) -> list[tuple[Shock, np.ndarray]]:
        """Each of those models' shock, with all its series' paths or else the shock's factors."""
        rng, shared = np.random.default_rng([self.seed, 0, 2]), []
        for posterior, view, paths, _ in self._shares:
            shock = self.shocks()[self.posteriors.index(posterior)]
            draws, repeats = shape = self._shape(posterior, len(paths))
            if posterior.is_coupled:
                shared.append((shock, simulate_together(posterior, view, shock, shape, rng)))
            else:
                shared.append((shock, shock.factors(draws * repeats, view.horizon, rng)))
        return shared

    def _of_share(self, k: int, row: int, rng: np.random.Generator) -> Ints:
        """Return a series' paths under one of those models."""
        posterior, view, paths, _ = self._shares[k]
        if posterior.is_coupled:
            return self._shared[k][1][row]
        count, repeats = self._shape(posterior, len(paths))
        member = Member.of(view, row, posterior.values(row, count), repeats, rng)
        if not self.is_coupled:
            return member.walker.step(member.design, rng)
        shock, factors = self._shared[k]
        return member.walk_alone(factors, shock, rng)

    @cached_property
    def _earlier_times(self) -> Ints:
        """For each path and step, a time at about that point of an earlier cycle, or -1."""
        length = len(self.posteriors[0].problem.table.index)
        rng = np.random.default_rng([self.seed, 0, 3])
        period, times = self.plan.period or 1, np.arange(length, dtype=float)
        places, columns = rng.random(self.count), []
        for step in range(self.horizon):
            alike = np.append(same_season(times, length + step, period), -1)
            columns.append(alike[(places * (len(alike) - 1)).astype(int)])
        return np.column_stack(columns)

    def _with_climatology(self, row: int, paths: Ints) -> Ints:
        """Let some paths repeat earlier cycles. They repeat the same times in every series."""
        table, period = self.posteriors[0].problem.table, self.plan.period
        if not period or self.horizon <= NEAR or not table.seen[row].any():
            return paths
        counts = table.counts_of(row).to_numpy(float)
        trust = climatology_trust(counts, period, ints([len(counts) - 1])).item()
        shares = self.plan.weights(1 + np.arange(self.horizon), trust).to_numpy()[-1]
        earlier = np.append(table.counts[row], MISSING)[self._earlier_times]
        tickets = np.random.default_rng([self.seed, 0, 4]).random((self.count, 1))
        return np.where((tickets < shares) & is_seen(earlier), earlier, paths)

    def __call__(self, row: int) -> Ints:
        """Return a series' paths, with a column for each step."""
        if row in self.kept:
            return self.kept[row].astype(np.int64)
        rng = np.random.default_rng([self.seed, row])
        paths = np.empty(self._members.shape, np.int64)
        for k, (_, view, rows, used) in enumerate(self._shares):
            drawn = self._of_share(k, row, rng)
            # Any spare paths are dropped evenly, so that all the draws keep their share.
            drawn = drawn[np.arange(len(rows)) * len(drawn) // len(rows)]
            paths[rows, : view.horizon] = np.where(used, drawn, paths[rows, : view.horizon])
        paths = self._with_climatology(row, paths)
        if self.size < _KEPT:
            self.kept[row] = paths.astype(np.min_scalar_type(paths.max()))
            self.size += self.kept[row].nbytes
        return paths
