"""The posterior as a sampler sees it."""

import copy
from collections.abc import Hashable

import numpy as np
import pymc as pm
import pytensor

from bayes_rcinar.arrays import Floats, floats, ints
from bayes_rcinar.bayes.density import Density
from bayes_rcinar.bayes.kernels import bent, placed, pulled_back
from bayes_rcinar.bayes.shrinkage import shrunk
from bayes_rcinar.bayes.start import Mode, posterior_mode, probe
from bayes_rcinar.core.likelihood import Guide
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.layout import COUNT_MATRIX, MATRIX, VECTOR
from bayes_rcinar.native.bridge import entry_points
from bayes_rcinar.native.calls import for_arguments
from bayes_rcinar.native.routines import postponed
from bayes_rcinar.ops.arguments import Flat
from bayes_rcinar.ops.kernel import KernelOp, LikelihoodOp, Tensor
from bayes_rcinar.results.setting import Setting

# Samplers jitter each coordinate by up to 1, which this makes two standard deviations.
JITTER = 2.0


class _PlacedOp(KernelOp):
    """The log prior of z, and the values at z."""

    ranks = (0, 1, 2)

    def pull_first(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> Tensor:
        return KernelOp.of(pulled_back, cotangents[0][None], cotangents[1], outputs[2])[0]


class Target:
    """The posterior over coordinates z in which it is roughly round and centred at 0.

    The series, the model's structure and the usual priors are all data, so that one compiled
    graph serves a whole family. The noise of any latent path ends z.

    Attributes
    ----------
    prior
        As it was given, but with any seasonal waves shrunk.
    terms
        How many terms of the likelihood a gradient takes.
    """

    def __init__(self, setting: Setting, prior: JointPrior) -> None:
        if not prior.transform.free.any():
            raise DataError("The priors fix every parameter. Use model.fix(y, params) for that.")
        setting.check_survivors(prior.transform.box[:, 1])
        setting, self.process = setting.under(prior.scales), setting.process
        self.prior, mode = shrunk(setting, prior)
        self._setting, series = setting, setting.series
        self._sampled = prior = self.prior.after(self.process.transition_counts(series)).unordered()
        self.transform, self.density = prior.transform, Density(prior, prior.unusual)
        self.likelihood, start = self.process.likelihood(series), self.transform.values(mode.centre)
        if not np.isfinite(
            self.likelihood(np.pad(start, (0, self.process.latent_size(series))))[0]
        ):
            raise DataError("The series is impossible under the parameters that the priors fix.")
        self._aim(mode, self.process.guide(series, start))
        self.key: Hashable = (self.likelihood.kernel, tuple(prior.unusual), self.density.form)

    def _aim(self, mode: Mode, guide: Guide | None) -> None:
        """Choose the coordinates of the parameters and of any path."""
        transform = self.transform
        self.mode, self.guide, self.axes = mode, guide, JITTER * mode.axes
        self.likelihood = guide.likelihood if guide else self.likelihood
        self.terms = len(self.likelihood.weights)
        self.size = len(mode.centre) + (guide.size if guide else 0)
        moving = np.zeros((len(transform.free), 1 + len(mode.centre)))
        moving[transform.free] = np.column_stack([mode.skews, self.axes])
        self.flat = Flat((mode.centre, *self.likelihood.arguments))
        self.data: dict[str, np.ndarray] = {
            "frame": floats(
                np.column_stack([transform.box, transform.padded(mode.centre), moving])
            ),
            "plan": ints(transform.plan),
            "constraints": ints(transform.space.terms),
            "priors": self._sampled.table,
            "numbers": self.density.numbers,
        } | {f"likelihood_{k}": np.asarray(array) for k, array in enumerate(self.flat.inputs[1:])}

    def refined(self, z: Floats) -> "Target":
        """Return the same posterior, in the coordinates that suit some rows of a pilot's draws."""
        coordinates, other = self._coordinates(z), copy.copy(self)
        draws, noise = self.transform.values_of_each(coordinates), z[:, len(self.axes) :]
        other._aim(self.mode.after(coordinates), self.guide and self.guide.refined(draws, noise))
        return other

    def reshaped(self, z: Floats) -> "Target":
        """Return the same posterior around the same mode, with the spread that chains of z found.

        The curvature at a mode misses a ridge that opens away from it, and skews would bend one.
        """
        coordinates = self._coordinates(z.reshape(-1, z.shape[-1]))
        # The chains may have found different modes, so each counts from its own mean.
        chains = coordinates.reshape(z.shape)
        deviations = chains - chains.mean(axis=1, keepdims=True)
        spread = self.mode.after(deviations.reshape(coordinates.shape))
        return self.around(Mode(self.mode.centre, spread.precision, 0 * spread.skews))

    def model(self) -> pm.Model:
        """Write the target as a PyMC model of z."""
        with pm.Model(model=None, check_bounds=False) as model:
            data = list(map(as_data, self.data, self.data.values()))
            z = pm.Flat("z", shape=(pytensor.shared(self.size),))
            pm.Potential("posterior", self.graph(z, *data))
        return model

    def graph(self, z: Tensor, *data: Tensor) -> Tensor:
        """Write the log-density of z, given a tensor for each array of the data."""
        frame, plan, terms, priors, numbers, *arrays = data
        logp, values, _ = _PlacedOp.of(placed, z, frame, plan, terms, priors)
        if len(unusual := self._sampled.unusual):
            logp += self.density.logp(values[unusual], numbers)
        likelihood = LikelihoodOp(self.likelihood.kernel, self.flat)
        return logp + likelihood.make_node(values, *arrays).outputs[0]

    def log_densities(self, z: Floats) -> Floats:
        """Evaluate that at each row of z, but for any unusual priors."""
        placing = [self.data[name] for name in ("frame", "plan", "constraints", "priors")]
        each = (placed(floats(row), *placing) for row in z)
        logs = np.array([prior[0] + self.likelihood(values)[0] for prior, values, _ in each])
        return np.where(np.isnan(logs), -np.inf, logs)

    def rival(self) -> "Target":
        """Return the same posterior, around the mode that the process's rival start leads to."""
        space = self.process.space
        named = space.unpack(self.transform.values(self.mode.centre)) | dict(self.process.rival)
        mode = posterior_mode(self._setting, self._sampled, start=space.pack(named))
        return self.around(mode).probed()

    def probed(self) -> "Target":
        """Return the same posterior with its skews undone, unless it has a path."""
        return self if self.guide else self.around(probe(self._setting, self._sampled, self.mode))

    def around(self, mode: Mode) -> "Target":
        """Return the same posterior, which has no path, in the coordinates of another mode."""
        other = copy.copy(self)
        other._aim(mode, None)
        return other

    def _coordinates(self, z: Floats) -> Floats:
        return self.mode.centre + bent(z[:, : len(self.axes)] @ self.axes.T, self.mode.skews)

    def values(self, z: Floats) -> Floats:
        """Return the parameters at draws of z."""
        values = self.transform.values_of_each(self._coordinates(z.reshape(-1, z.shape[-1])))
        return self.prior.scales.own(self.process.space.in_order(values)).reshape(*z.shape[:-1], -1)

    def paths(self, z: Floats) -> dict[str, Floats]:
        """Return by name any latent paths at rows of z."""
        if self.guide is None:
            return {}
        draws = self.transform.values_of_each(self._coordinates(z))
        return self.guide.paths(draws, z[:, len(self.axes) :])


def compile_kernels(setting: Setting) -> None:
    """Compile all of a target but its routines, which a spare core takes first."""
    for_arguments(placed, VECTOR, MATRIX, COUNT_MATRIX, COUNT_MATRIX, MATRIX)
    for_arguments(pulled_back, VECTOR, VECTOR, MATRIX)
    entry_points()
    with postponed():
        likelihood = setting.process.likelihood(setting.series)
    for_arguments(likelihood.kernel, VECTOR, *likelihood.arguments)


def as_data(name: str, array: np.ndarray) -> Tensor:
    """Register an array of any shape as data. `pm.Data` would narrow its integers."""
    variable = pytensor.shared(array, name)
    pm.modelcontext(None).register_data_var(variable)
    return variable
