"""The posterior as a sampler sees it."""

from collections.abc import Hashable

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_rcinar.arrays import Floats, floats, ints
from bayes_rcinar.bayes.density import Density
from bayes_rcinar.bayes.shrinkage import shrunk
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.prior_kernel import log_prior
from bayes_rcinar.core.transform_kernels import whitened_transform
from bayes_rcinar.errors import DataError
from bayes_rcinar.ops.arguments import Flat
from bayes_rcinar.ops.kernel import LikelihoodOp, MapOp, Tensor
from bayes_rcinar.results.setting import Setting

# Samplers jitter each coordinate by up to 1, which this makes two standard deviations.
_JITTER = 2.0


class Target:
    """The posterior over coordinates z in which it is roughly round and centred at 0.

    The series, the model's structure and the usual priors are all data, so that one compiled
    graph serves a whole family. The white noise of any latent path ends z.

    Attributes
    ----------
    prior
        As it was given, but with any seasonal waves shrunk.
    """

    def __init__(self, setting: Setting, prior: JointPrior) -> None:
        if not prior.transform.free.any():
            raise DataError("The priors fix every parameter. Use model.fix(y, params) for that.")
        setting, self.process = setting.under(prior.scales), setting.process
        self.prior, mode = shrunk(setting, prior)
        prior = self.prior.after(self.process.transition_counts(setting.series)).unordered()
        self.transform = transform = prior.transform
        self.likelihood = self.process.likelihood(setting.series)
        self.unusual, self.density = prior.unusual, Density(prior, prior.unusual)
        self.centre, self.axes = mode.centre, _JITTER * mode.axes
        self.latent = self.process.latent_size(setting.series)
        self.size = len(self.centre) + self.latent
        if not np.isfinite(
            self.likelihood(np.pad(transform.values(self.centre), (0, self.latent)))[0]
        ):
            raise DataError("The series is impossible under the parameters that the priors fix.")
        padded = np.zeros((len(transform.free), len(self.centre)))
        padded[transform.free] = self.axes
        self.drifts = bool(self.latent and transform.free[0])
        # With a latent path the axes are plain, and any first coordinate is that of phi.
        self.along = np.eye(len(self.centre))[0]
        self.flat = Flat((self.centre, *self.likelihood.arguments))
        self.data: dict[str, np.ndarray] = {
            "frame": floats(
                np.column_stack([transform.box, transform.padded(self.centre), padded])
            ),
            "plan": ints(transform.plan),
            "constraints": ints(transform.space.terms),
            "priors": prior.table,
            "numbers": self.density.numbers,
        } | {f"likelihood_{k}": np.asarray(array) for k, array in enumerate(self.flat.inputs[1:])}
        latent = (self.process, len(self.centre), self.drifts) if self.latent else None
        self.key: Hashable = (
            self.likelihood.kernel,
            latent,
            tuple(self.unusual),
            self.density.form,
        )

    def model(self) -> pm.Model:
        """Write the target as a PyMC model of z."""
        with pm.Model(model=None, check_bounds=False) as model:
            frame, plan, terms, priors, numbers, *arrays = map(
                as_data, self.data, self.data.values()
            )
            z, free = pm.Flat("z", shape=(pytensor.shared(self.size),)), len(self.centre)
            own = z[:free] if self.latent else z
            placed = MapOp.of(whitened_transform, own, frame, plan, terms)[0]
            if self.drifts:
                shift = self.process.latent_shift(placed, z[free:], pt) / frame[0, 3] * self.along
                placed = MapOp.of(whitened_transform, own - shift, frame, plan, terms)[0]
            values, volume = placed[:-1], placed[-1]
            logp = volume + MapOp.of(log_prior, values, priors)[0][0]
            if len(self.unusual):
                logp += self.density.logp(values[self.unusual], numbers)
            if self.latent:
                values, logp = pt.concatenate([values, z[free:]]), logp - (z[free:] ** 2).sum() / 2
            likelihood = LikelihoodOp(self.likelihood.kernel, self.flat)
            pm.Potential("posterior", logp + likelihood.make_node(values, *arrays).outputs[0][0])
        return model

    def values(self, z: Floats) -> Floats:
        """Return the parameters at draws of z."""
        rows, free = z.reshape(-1, z.shape[-1]), len(self.centre)
        coordinates = self.centre + rows[:, :free] @ self.axes.T
        values = self.transform.values_of_each(coordinates)
        if self.drifts:
            shift = self.process.latent_shift(values.T, rows[:, free:].T, np)
            values = self.transform.values_of_each(coordinates - np.outer(shift, self.along))
        return self.prior.scales.own(self.process.space.in_order(values)).reshape(*z.shape[:-1], -1)


def as_data(name: str, array: np.ndarray) -> Tensor:
    """Register an array of any shape as data. `pm.Data` would narrow its integers."""
    variable = pytensor.shared(array, name)
    pm.modelcontext(None).register_data_var(variable)
    return variable
