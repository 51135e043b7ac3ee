"""Simulated paths that go on from where they stand."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.data.observed import MISSING, lower_of, upper_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.laws.imported import Push
from bayes_rcinar.laws.simulation import continue_series
from bayes_rcinar.laws.step import Step

_NONE = np.empty((0, 0))


class Walker(Protocol):
    """Paths of one series. Those of several series go together by taking one step each in turn."""

    def step(self, design: Floats, rng: np.random.Generator, push: Push | None = None) -> Ints:
        """Move on by a time for each row of a design, and return each path's new counts."""


class Follower(Protocol):
    """Paths that can also be led along given counts, as a particle filter needs."""

    def __getitem__(self, paths: Ints) -> Self:
        """Copy some of the paths."""

    def step(self, design: Floats, rng: np.random.Generator) -> Ints:
        """Do as a `Walker` does."""

    def follow(self, row: Floats, counts: Ints) -> Floats:
        """Move each path to its count, and return the log-probability that a step had for that."""


@dataclass(eq=False)
class LagWalker:
    """Paths that remember only their last counts, with a row of theta for each.

    Attributes
    ----------
    past, effects
        The counts so far, shared or by path, of which the first max(lags) are known; and the
        effects at the later ones, which may be missing.
    """

    law: Step
    theta: Floats
    past: Ints
    effects: Effects

    def __getitem__(self, draws: Ints) -> "LagWalker":
        past = self.past if self.past.ndim == 1 else self.past[draws]
        return replace(self, theta=self.theta[draws], past=past, effects=self.effects[draws])

    def follow(self, row: Floats, counts: Ints) -> Floats:
        past = np.broadcast_to(self.past, (len(counts), self.law.lags[-1]))
        theta = replace(self.effects, design=row[None]).at(self.theta, 0)
        self.past = np.column_stack([past[:, 1:], counts])
        return self.law.at(counts).logp(counts, past[:, -ints(self.law.lags)], theta)

    def step(self, design: Floats, rng: np.random.Generator, push: Push | None = None) -> Ints:
        known, paths = self.past.shape[-1], self.walk(design, rng, push=push)
        self.past = paths[:, -self.law.lags[-1] :].copy()
        self.effects = replace(self.effects, design=design[:0])
        return paths[:, known:]

    def walk(
        self,
        design: Floats,
        rng: np.random.Generator,
        phis: Floats | None = None,
        used: Floats | None = None,
        push: Push | None = None,
    ) -> Ints:
        """Return the paths with their past filled in, but stay in place.

        Each path and step may be given its own first phi. The last path's last coefficients go
        to used, as many as it has rows.
        """
        law, theta, effects = self.law, floats(self.theta), self.effects.then(design)
        paths = np.full((len(theta), self.past.shape[-1] + len(design)), MISSING)
        paths[:, : self.past.shape[-1]] = self.past
        if phis is None:
            phis = effects.phis(theta) if effects.on_phi else _NONE
        rates = floats(effects.rates()) if effects else _NONE
        if push:
            rates, theta = floats(effects.rates()), theta.copy()
            rates[:, -1:] = effects.rates([-1], push.pressure[:, None]) * push.shock[:, None]
            if (law.innovation.precision or ("", 0))[1] == 2:
                size = theta[:, law.entries.index(("size", None))]
                size[:] = (1 + push.variance) / np.maximum(1 / size - push.variance, 1e-9)
        used = _NONE if used is None else used
        continue_series(rng, paths, ints(law.lags), theta, law.for_draws, floats(phis), rates, used)
        return paths


def lead(
    follower: Follower, count: int, stretch: CountSeries, rng: np.random.Generator
) -> tuple[Follower, Ints]:
    """Take so many paths through a stretch without known counts, and return their counts too.

    A path that leaves a range is replaced by a copy of one that did not.
    """
    paths = np.empty((count, len(stretch)), np.int64)
    for time, (code, row) in enumerate(zip(stretch.values, stretch.design, strict=True)):
        moved = follower[np.arange(count)]
        counts = moved.step(row[None], rng)[:, 0]
        paths[:, time] = np.clip(counts, lower_of(code), upper_of(code))
        if len(inside := np.flatnonzero(paths[:, time] == counts)):
            kept = np.resize(rng.permutation(inside), count)
            follower, paths = moved[kept], paths[kept]
        else:
            follower.follow(row, paths[:, time].copy())
    return follower, paths
