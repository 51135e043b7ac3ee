"""A panel's posterior in PyMC: its Op, the model that users get, and the one that NUTS samples."""

from collections.abc import Callable, Hashable, Sequence

import loky
import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayes_rcinar.arrays import Floats, floats
from bayes_rcinar.bayes.target import as_data
from bayes_rcinar.ops.arguments import Flat
from bayes_rcinar.ops.kernel import LikelihoodOp, Tensor
from bayes_rcinar.panel.kernels import panel_likelihood
from bayes_rcinar.panel.likelihood import Block, threads
from bayes_rcinar.panel.pooling import Population
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.sites import Sites
from bayes_rcinar.panel.variational import Approximation
from bayes_rcinar.panel.whitening import Whitening


class PanelOp(Op):
    """Takes a row of coordinates for each series. Gives their log-likelihoods and gradients."""

    def __init__(self, problem: Problem) -> None:
        count = len(problem.table)
        self.blocks = problem.blocks(range(count), -(-count // loky.cpu_count()))

    def likelihood(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Do as a `Block` does, with the blocks side by side on threads."""
        parts = np.split(coordinates, np.cumsum([len(block) for block in self.blocks])[:-1])
        terms, gradients = zip(*threads().map(Block.__call__, self.blocks, parts), strict=True)
        return np.concatenate(terms), np.vstack(gradients)

    def __str__(self) -> str:
        return "panel_likelihood"

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(
            self, [pt.as_tensor(inputs[0]).astype("float64")], [pt.dvector(), pt.dmatrix()]
        )

    def perform(
        self, node: Apply, inputs: Sequence[Tensor], output_storage: Sequence[Tensor]
    ) -> None:
        output_storage[0][0], output_storage[1][0] = self.likelihood(inputs[0])

    def pullback(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> list[Tensor]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError(f"{self} has a gradient, but no second derivatives.")
        return [cotangents[0][:, None] * outputs[1]]


@register_funcify_and_cache_key(PanelOp)
def _funcify(op: PanelOp, node: Apply, **_: object) -> tuple[Callable[..., object], None]:
    likelihood = op.likelihood

    def call(coordinates: Floats) -> tuple[Floats, Floats]:
        return likelihood(np.ascontiguousarray(coordinates))

    # Numba's own threads may not be started from a sampler's, so Python hands out the blocks.
    @numba.njit
    def run(coordinates: Floats) -> tuple[Floats, Floats]:
        with numba.objmode(terms="float64[::1]", gradient="float64[:, ::1]"):
            terms, gradient = call(coordinates)
        return terms, gradient

    return run, None


def build(problem: Problem) -> pm.Model:
    """Write a panel's posterior with named variables, over the free coordinates."""
    pooling, start = problem.pooling, problem.first_population()
    labels = np.array(pooling.labels[: len(pooling.kinds)])
    coords = {"series": list(map(str, problem.table.names)), "varying": labels[pooling.varying]}
    with pm.Model(coords=coords) as model:
        parts = []
        for name, mean, sd, first, entries in zip(
            ("centre", "log_sd", "slope"),
            pooling.split(pooling.mean),
            pooling.split(pooling.sd),
            pooling.split(start),
            (labels, labels[pooling.varying], labels[pooling.varying]),
            strict=True,
        ):
            part, free = pt.as_tensor(mean), np.flatnonzero(sd)
            if len(free):
                model.add_coord(f"{name}_of", entries[free])
                drawn = pm.Normal(
                    name, mean[free], sd[free], initval=first[free], dims=f"{name}_of"
                )
                part = part[free].set(drawn)
            parts.append(part)
        centre, log_sd, slope = parts
        coordinates = pt.broadcast_to(centre, (len(problem.table), len(labels)))
        if len(pooling.varying):
            deviation = pm.Normal("deviation", 0, pt.exp(log_sd), dims=("series", "varying"))
            sizes = (deviation * pooling.anchor).sum(axis=1, keepdims=True)
            coordinates = coordinates[:, pooling.varying].inc(deviation + sizes * slope)
        pm.Potential("y", PanelOp(problem).make_node(coordinates).outputs[0])
    return model


class PanelTarget:
    """The posterior over z: the population along its axes, and then each series' normals.

    Unless there are cores to spare for threads, all is data, so one graph serves a whole family.
    """

    def __init__(self, problem: Problem, approximation: Approximation, threaded: bool) -> None:
        self.pooling = pooling = problem.pooling
        self.centre, self.axes = approximation.population, approximation.axes(pooling)
        sites = Sites(*map(np.concatenate, zip(*approximation.sites, strict=True)))
        self.whitening = Whitening.of(sites, pooling, approximation.population)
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
            varying_part = whitening.coordinates(population, deviations)
            shared = population.centre * (1 - whitening.select.sum(axis=0))
            coordinates = shared + (varying_part[:, :, None] * whitening.select).sum(axis=1)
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
        varying = self.whitening.place(self.pooling, self.centre, populations, normals)
        chains = z.shape[:2]
        return populations.reshape(*chains, -1), varying.reshape(*chains, *varying.shape[1:])
