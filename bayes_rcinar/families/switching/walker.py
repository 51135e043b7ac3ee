"""Paths under a hidden chain of states, which go on from where they stand."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.families.switching.components import Components
from bayes_rcinar.laws.imported import Push


@dataclass(eq=False)
class ChainWalker:
    """Each path's parameters, its last count, and the law of its state; and any next states."""

    parts: Components
    effects: Effects
    last: Ints
    beliefs: Floats
    states: Ints = field(default_factory=lambda: ints([]))

    def __getitem__(self, paths: Ints) -> "ChainWalker":
        return ChainWalker(
            self.parts[paths],
            self.effects[paths],
            self.last[paths],
            self.beliefs[paths],
            self.states,
        )

    def _next_states(self, steps: int) -> Ints:
        """Use up so many, with -1 for each that is hidden."""
        taken, self.states = self.states[:steps], self.states[steps:]
        return np.pad(taken, (0, steps - len(taken)), constant_values=-1)

    def step(self, design: Floats, rng: np.random.Generator, push: Push | None = None) -> Ints:
        path, effects = (
            np.append(-1, self._next_states(len(design))),
            replace(self.effects, design=design),
        )
        counts, states, _ = self.parts.paths(self.last, self.beliefs, path, effects, rng)
        self.last, self.beliefs = counts[:, -1], np.eye(self.beliefs.shape[1])[states[:, -1]]
        return counts[:, 1:]

    def follow(self, row: Floats, counts: Ints) -> Floats:
        law, edges = self.parts.step.at(counts), self.parts.edges
        theta = replace(self.effects, design=row[None]).at(self.parts.theta, 0)
        each = [law.logp(counts, self.last[:, None], part) for part in theta.swapaxes(0, 1)]
        flows = self.parts.flows(self.beliefs[:, None], self._next_states(1))[:, 0]
        with np.errstate(divide="ignore"):
            # The floor leaves a law for the state after a count that cannot occur.
            logs = np.log(flows) + np.maximum(np.transpose(each)[:, edges[:, 2]], -1e9)
        logp = logsumexp(logs, axis=1)
        arrivals = np.eye(self.beliefs.shape[1])[edges[:, 1]]
        self.last, self.beliefs = counts, np.exp(logs - logp[:, None]) @ arrivals
        return logp
