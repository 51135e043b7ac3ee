"""A panel's posterior as NUTS sees it."""

from collections.abc import Hashable

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_rcinar.arrays import Floats, floats
from bayes_rcinar.bayes.target import as_data
from bayes_rcinar.ops.arguments import Flat
from bayes_rcinar.ops.kernel import LikelihoodOp
from bayes_rcinar.workflow.panel.kernels import panel_likelihood
from bayes_rcinar.workflow.panel.op import PanelOp
from bayes_rcinar.workflow.panel.pooling import Population
from bayes_rcinar.workflow.panel.problem import Problem
from bayes_rcinar.workflow.panel.variational import Approximation, Sites
from bayes_rcinar.workflow.panel.whitening import Whitening, drawn


class PanelTarget:
    """The posterior over z: the population along its axes, and then each series' normals.

    Unless there are cores to spare for threads, all is data, so one graph serves a whole family.
    """

    def __init__(self, problem: Problem, found: Approximation, threaded: bool) -> None:
        self.pooling = pooling = problem.pooling
        self.centre, self.axes = found.population, found.axes(pooling)
        sites = Sites(*map(np.concatenate, zip(*found.sites, strict=True)))
        self.whitening = Whitening.of(sites, pooling, found.population)
        self.size = self.axes.shape[1] + self.whitening.deviations.size
        count = len(problem.table)
        frame = np.column_stack([self.centre, pooling.mean, pooling.precision, self.axes])
        self.data: dict[str, np.ndarray] = {"frame": floats(frame)}
        self.data |= {name: floats(part) for name, part in self.whitening._asdict().items()}
        self.op = PanelOp(problem) if threaded else None
        if not threaded:
            (self.block,) = problem.blocks(range(count), count)
            self.flat = Flat((self.centre, np.ones(count), *self.block.arguments))
            self.data |= {
                f"likelihood_{k}": np.asarray(a) for k, a in enumerate(self.flat.inputs[1:])
            }
        self.key: Hashable = self.op or (panel_likelihood, self.flat.layouts)

    def model(self) -> pm.Model:
        """Write the target as a PyMC model of z."""
        with pm.Model(model=None, check_bounds=False) as model:
            frame, *rest = map(as_data, self.data, self.data.values())
            whitening, arrays = Whitening(*rest[:6]), rest[6:]
            z = pm.Flat("z", shape=(pytensor.shared(self.size),))
            learned, (varying, size) = frame.shape[1] - 3, whitening.select.shape
            moved = (frame[:, 3:] * z[:learned]).sum(axis=1)
            whole = frame[:, 0] + moved
            change, population = (
                Population(v[:size], v[size : size + varying], v[size + varying :])
                for v in (moved, whole)
            )
            normals = z[learned:].reshape(whitening.deviations.shape)
            deviations = whitening.deviations_at(change, normals, pt)
            own = whitening.own(population, deviations)
            shared = population.centre * (1 - whitening.select.sum(axis=0))
            coordinates = shared + (own[:, :, None] * whitening.select).sum(axis=1)
            if self.op:
                logp = self.op.make_node(coordinates).outputs[0].sum()
            else:
                op = LikelihoodOp(panel_likelihood, self.flat)
                logp = op.make_node(coordinates.ravel(), *arrays).outputs[0]
            standard = deviations * pt.exp(-population.log_sd)
            logp += (
                pt.log(whitening.stretch(change, pt)) - population.log_sd - standard**2 / 2
            ).sum()
            pm.Potential("posterior", logp - (frame[:, 2] * (whole - frame[:, 1]) ** 2).sum() / 2)
        return model

    def draws(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the populations and the series' varying coordinates, at z by chain and draw."""
        rows, learned = z.reshape(-1, z.shape[-1]), self.axes.shape[1]
        populations = self.centre + rows[:, :learned] @ self.axes.T
        normals = rows[:, learned:].reshape(len(rows), *self.whitening.deviations.shape)
        own = drawn(self.whitening, self.pooling, self.centre, populations, normals)
        return populations.reshape(*z.shape[:2], -1), own.reshape(*z.shape[:2], *own.shape[1:])
