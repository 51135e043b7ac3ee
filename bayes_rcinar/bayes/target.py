"""The posterior as a sampler sees it."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_rcinar.arrays import Floats, floats
from bayes_rcinar.bayes.density import Density
from bayes_rcinar.bayes.start import posterior_mode
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.transform_kernels import whitened_transform
from bayes_rcinar.errors import DataError
from bayes_rcinar.ops.kernel import LikelihoodOp, MapOp, Tensor
from bayes_rcinar.results.setting import Setting

# Samplers jitter each coordinate by up to 1, which this makes two standard deviations.
_JITTER = 2.0


class Target:
    """The posterior over coordinates z in which it is roughly round and centred at 0.

    Everything that depends on the series or on a prior's numbers is data, so that one
    compiled model serves every series. The white noise of any latent path ends z.
    """

    def __init__(self, setting: Setting, prior: JointPrior) -> None:
        setting, self.scales = setting.under(prior.scales), prior.scales
        prior = prior.after(setting.process.transition_counts(setting.series)).unordered()
        self.space = setting.process.space
        self.transform = transform = prior.transform
        if not transform.free.any():
            raise DataError("The priors fix every parameter. Use model.fix(y, params) for that.")
        self.likelihood = setting.process.likelihood(setting.series)
        self.density = Density(prior, range(len(prior.space)))
        self.centre, axes = posterior_mode(setting, prior)
        self.latent = setting.process.latent_size(setting.series)
        self.size = len(self.centre) + self.latent
        if not np.isfinite(
            self.likelihood(np.pad(transform.values(self.centre), (0, self.latent)))[0]
        ):
            raise DataError("The series is impossible under the parameters that the priors fix.")
        self.axes = _JITTER * axes
        padded = np.zeros((len(transform.free), len(self.centre)))
        padded[transform.free] = self.axes
        self.process = setting.process
        self.drifts = self.latent and transform.free[0]
        # With a latent path the axes are plain, and any first coordinate is that of phi.
        self.along = np.eye(len(self.centre))[0]
        self.data = {
            "frame": floats(
                np.column_stack([transform.box, transform.padded(self.centre), padded])
            ),
            "numbers": self.density.numbers,
            "weights": self.likelihood.weights,
        } | self.likelihood.observations._asdict()
        self.key = (
            setting.process,
            self.likelihood.kernel,
            transform.space,
            transform.plan.tobytes(),
            self.density.form,
        )

    def model(self) -> pm.Model:
        """Write the target as a PyMC model of z."""
        with pm.Model(model=None, check_bounds=False) as model:
            frame, numbers, weights, *arrays = (
                _data(name, array) for name, array in self.data.items()
            )
            z, free = pm.Flat("z", shape=(pytensor.shared(self.size),)), len(self.centre)
            arguments = (frame, self.transform.plan, self.transform.space.terms)
            placed = MapOp.of(whitened_transform, z[:free], *arguments)[0]
            if self.drifts:
                shift = self.process.latent_shift(placed, z[free:], pt)
                placed = MapOp.of(
                    whitened_transform, z[:free] - shift / frame[0, 3] * self.along, *arguments
                )[0]
            values, volume = placed[:-1], placed[-1]
            logp = volume + self.density.logp(values, numbers)
            if self.latent:
                values, logp = pt.concatenate([values, z[free:]]), logp - (z[free:] ** 2).sum() / 2
            kernel, structure = self.likelihood.kernel, self.likelihood.structure
            total = LikelihoodOp.of(kernel, values, weights, Observations(*arrays), structure)[0][0]
            pm.Potential("posterior", total + logp)
        return model

    def values(self, z: Floats) -> Floats:
        """Return the parameters at draws of z."""
        rows, free = z.reshape(-1, z.shape[-1]), len(self.centre)
        coordinates = self.centre + rows[:, :free] @ self.axes.T
        values = self.transform.values_of_each(coordinates)
        if self.drifts:
            shift = self.process.latent_shift(values.T, rows[:, free:].T, np)
            values = self.transform.values_of_each(coordinates - np.outer(shift, self.along))
        return self.scales.own(self.space.in_order(values)).reshape(*z.shape[:-1], -1)


def _data(name: str, array: np.ndarray) -> Tensor:
    """Register an array of any shape as data. `pm.Data` would narrow its integers."""
    variable = pytensor.shared(array, name)
    pm.modelcontext(None).register_data_var(variable)
    return variable
