"""A chain of states with its step laws, on arrays. See `expansion`."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.core.predictive import pick
from bayes_rcinar.core.process.simulation import Moments
from bayes_rcinar.families.switching.simulation import continue_switching
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.step import Step


@dataclass(frozen=True, eq=False)
class Components:
    """For each draw: the components' theta, the edges' chances and the first state's law."""

    step: Step
    edges: Ints
    theta: Floats
    chances: Floats
    first: Floats

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, draws: Ints) -> "Components":
        chosen = {name: getattr(self, name)[draws] for name in ("theta", "chances", "first")}
        return replace(self, **chosen)

    def flows(self, beliefs: Floats, states: Ints) -> Floats:
        """Return each edge's probability from beliefs (draw, time, state), given any new states."""
        open_, known = self.chances[:, None, 0], self.chances[:, None, 1]
        chances = np.where(
            states[:, None] < 0, open_, known * (states[:, None] == self.edges[:, 1])
        )
        return beliefs[..., self.edges[:, 0]] * chances

    def by_component(self, flows: Floats) -> Floats:
        """Sum the last axis from edges to components."""
        return flows @ (self.edges[:, 2, None] == np.arange(self.theta.shape[1]))

    def paths(
        self,
        count: int | Ints,
        law: Floats,
        states: Ints,
        effects: Effects,
        rng: np.random.Generator,
    ) -> tuple[Ints, Ints, Ints]:
        """Simulate counts, states and components from first counts and the law of their state."""
        path = np.tile(states, (len(self), 1))
        if states[0] < 0:
            path[:, 0] = pick(law, rng)
        counts = np.full(path.shape, np.reshape(count, (-1, 1)), np.int64)
        arrays = (
            floats(self.theta),
            floats(self.chances),
            self.edges,
            self.step.for_draws,
            floats(effects.rates() if effects else np.empty((0, 0))),
        )
        return counts, path, continue_switching(rng, counts, path, *arrays)

    def _edge_moments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """For the first draw's edges: phi, a unit's variance, and the innovation's two moments."""
        theta, innovation = self.theta[0, self.edges[:, 2]], self.step.innovation
        phi, lam = theta[:, 0], theta[:, layout.LAM]
        noise = np.array([innovation.cumulants(innovation.named(row[3:]))[1] for row in theta])
        sign = 1 if self.step.kinds == (layout.NEGBIN_THINNING,) else -1
        return phi, phi * (1 + sign * phi), lam, noise + lam**2

    def _matrix(self, per_edge: Floats) -> Floats:
        matrix = np.zeros((self.first.shape[1],) * 2)
        np.add.at(matrix, (self.edges[:, 0], self.edges[:, 1]), per_edge)
        return matrix

    def _carriers(self, chances: Floats) -> list[Floats]:
        """Return the matrices that carry E[1], E[X] and E[X²] in each state over one step."""
        phi, unit, lam, square = self._edge_moments()
        parts = (1, phi, lam, phi**2, unit + 2 * phi * lam, square)
        return [self._matrix(chances * part) for part in parts]

    def moments(self, lags: int) -> Moments:
        """Return the first draw's stationary moments, with the environment averaged out."""
        chain, keep, add, keep_square, cross, add_square = self._carriers(self.chances[0, 0])
        law, eye = self.first[0], np.eye(len(chain))
        mean = np.linalg.solve((eye - keep).T, law @ add)
        square = np.linalg.solve((eye - keep_square).T, mean @ cross + law @ add_square)
        covariances, product, weighted = [], square, mean
        for _ in range(lags + 1):
            covariances.append(product.sum() - mean.sum() ** 2)
            product, weighted = product @ keep + weighted @ add, weighted @ chain
        return Moments.of(mean.sum(), covariances[0], np.array(covariances) / covariances[0])

    def conditional_moments(self, count: int, states: Ints) -> Floats:
        """Return the first draw's mean and variance along known states, from a count."""
        _, keep, add, keep_square, cross, add_square = self._carriers(self.chances[0, 1])
        rows = [(float(count), float(count) ** 2)]
        for move in pairwise(states):
            mean, square = rows[-1]
            square = keep_square[move] * square + cross[move] * mean + add_square[move]
            rows.append((keep[move] * mean + add[move], square))
        mean, square = np.array(rows).T
        return np.column_stack([mean, square - mean**2])
