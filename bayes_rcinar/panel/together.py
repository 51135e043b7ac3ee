"""Simulating series that act on each other, a step at a time."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core.walker import Walker
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.panel.neighbours import Neighbours, usual_counts
from bayes_rcinar.data.terms.pressure import Rings
from bayes_rcinar.laws.imported import Push
from bayes_rcinar.panel.posterior import Posterior
from bayes_rcinar.panel.series import PanelSeries
from bayes_rcinar.panel.shocks import Shock

# About the most numbers that the walkers of all the series hold at once.
_HELD = 40_000_000


@dataclass(eq=False)
class Member:
    """One series' paths, with its future design and each path's slopes of the pressures."""

    walker: Walker
    design: Floats
    slopes: Floats

    @classmethod
    def of(
        cls, view: PanelSeries, row: int, draws: Floats, repeats: int, rng: np.random.Generator
    ) -> "Member":
        """Start some paths, and carry them over any missing counts at the end."""
        series, process, design = (
            view.whole(row, typical=True),
            view.process,
            view.future(row).design,
        )
        known = max(int(series.seen[-1]) + 1, process.order)
        walker = process.init(draws, series[:known], repeats)
        if known < len(series):
            walker.step(series.design[known:], rng)
        return cls(walker, design, process.effects(draws, design).slopes[:, :-1])

    def step(
        self, time: int, pressures: Floats, shocks: Floats, shock: Shock, rng: np.random.Generator
    ) -> Ints:
        """Take a step, under pressures by column and path."""
        design, imported = self.design[[time]], np.zeros(len(shocks))
        if len(pressures) and exposed_rows(design)[0]:
            by_draw = pressures.reshape(len(pressures), len(self.slopes), -1)
            imported = np.einsum("mdr,dm->dr", by_draw, self.slopes).ravel()
        return self.walker.step(design, rng, Push(imported, shocks, shock.variance))[:, 0]

    def walk_alone(self, shocks: Floats, shock: Shock, rng: np.random.Generator) -> Ints:
        """Take every step without any pressure, under shocks by path and step."""
        steps = enumerate(shocks.T)
        return np.column_stack([self.step(k, np.empty(0), now, shock, rng) for k, now in steps])


def _walk(
    view: PanelSeries,
    members: list[Member],
    shocks: Floats,
    shock: Shock,
    rng: np.random.Generator,
) -> Ints:
    """Return the counts by series, path and step."""
    counts = np.empty((len(members), *shocks.shape), np.int64)
    rings, length = cast(Rings, view.process.regressors.rings), len(view.table.index)
    neighbours, count = cast(Neighbours, view.neighbours).among(view.table.names), len(rings.sizes)
    scales = neighbours.scales(rings, usual_counts(view.table)[:, -1:])
    after = np.vstack([view.pressure_rows(row, length, 1) for row in range(len(members))])
    recent = np.repeat(after[..., None], len(shocks), axis=2)
    for time, factors in enumerate(shocks.T):
        for row, member in enumerate(members):
            counts[row, :, time] = member.step(time, recent[row], factors, shock, rng)
        recent[:, count:] = recent[:, :-count]
        recent[:, :count] = (neighbours.sums(floats(counts[..., time])) * scales).swapaxes(0, 1)
    return counts


def simulate_together(
    posterior: Posterior,
    view: PanelSeries,
    shock: Shock,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the counts by series, path and step, from so many draws with so many paths each."""
    series, (draws, repeats) = len(view.table), shape
    job = f"Joint forecasts of {series:,} series"
    check_cells(series * draws * repeats * view.horizon // 2, job, "Use fewer paths or steps.")
    width = 20 + 2 * len(view.process.regressors.names)
    parts = -(-series * draws * repeats * width // _HELD)
    blocks = []
    for chosen in np.array_split(np.arange(draws), min(parts, draws)):
        members = [
            Member.of(view, row, posterior.values(row, draws)[chosen], repeats, rng)
            for row in range(series)
        ]
        counts = _walk(
            view, members, shock.factors(len(chosen) * repeats, view.horizon, rng), shock, rng
        )
        blocks.append(counts.astype(np.min_scalar_type(counts.max())))
    return np.concatenate(blocks, axis=1)
