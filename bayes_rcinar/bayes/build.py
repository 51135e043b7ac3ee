"""The PyMC model that users get: named variables and an observed series."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph import Constant

from bayes_rcinar.arrays import Floats, floats
from bayes_rcinar.bayes.density import Density
from bayes_rcinar.bayes.shrinkage import shrunk
from bayes_rcinar.bayes.start import posterior_mode
from bayes_rcinar.core import transform_kernels as kernels
from bayes_rcinar.core.effects import SLOPES
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.laws.marginal import Marginal
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.ops.kernel import KernelOp, LikelihoodOp, MapOp, Spread, Tensor
from bayes_rcinar.ops.variables import Law, defined
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.trees import time_labels


class _Conditional(Transform):
    """The prior and transform of one parameter, given the earlier ones that constrain it.

    Its random variable takes the whole vector of values, of which those earlier ones count.
    """

    name = "free"

    def __init__(self, prior: JointPrior, parameter: Parameter, earlier: list[str]) -> None:
        space, transform = prior.space, prior.transform
        entries = np.arange(len(space))
        self.prior, self.shape = prior, parameter.shape
        self.part = space.slices[parameter.name]
        self.earlier = [j for name in earlier for j in entries[space.slices[name]]]
        self.free = entries[self.part][transform.free[self.part]]
        plan = transform.partial_plan([parameter.name], earlier)
        if parameter.level:
            # Scaling it by the coefficients would draw an arrow that the prior does not have.
            plan[np.isin(plan[:, 0], entries[self.part]), 2] = kernels.ONE
        self.arrays = (plan, space.terms, transform.box)
        self.density = Density(prior, entries[self.part])

    def draw(self, rng: np.random.Generator, given: Floats) -> Floats:
        return self.prior.draw(1, rng, {j: given[j] for j in self.earlier})[0, self.part]

    def logp(self, value: Tensor, given: Tensor) -> Tensor:
        return self.density.logp(value.ravel(), self.density.numbers)

    def _placed(self, coordinates: Tensor, given: Tensor) -> Tensor:
        x = given[self.free].set(coordinates.ravel())
        return MapOp.of(kernels.transform, x, *self.arrays)[0]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        values = inputs[-1][self.part].set(pt.as_tensor(value).ravel())
        x = KernelOp.of(kernels.untransform, values, np.array([30.0]), *self.arrays)[0]
        coordinates = pt.specify_shape(x[self.free], len(self.free))
        return coordinates if self.shape else coordinates[0]

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._placed(value, inputs[-1])[self.part].reshape(self.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._placed(value, inputs[-1])[-1]


def _family(prior: JointPrior, parameter: Parameter) -> str:
    """Name a parameter's prior, for the model's graph and text."""
    if prior.concentrations[prior.space.slices[parameter.name]].any():
        return "Dirichlet"
    entries = prior.entries[prior.space.slices[parameter.name]]
    return "_or_".join(dict.fromkeys(e.family for e in entries if isinstance(e, Marginal)))


def series_law(setting: Setting) -> Law:
    """Return the law of all the counts after the first, given the parameters."""
    process, series, order = setting.process, setting.series, setting.process.order

    def draw(rng: np.random.Generator, values: Floats) -> np.ndarray:
        return process.replicate(floats(values[None]), series, rng)[0, setting.covered - order]

    def logp(counts: Tensor, values: Tensor) -> Tensor:
        if not isinstance(counts, Constant):
            raise NotImplementedError(
                "The series of a built model must be observed. For counts that are tensors, "
                "use bayes_rcinar.distributions."
            )
        whole = series.values.copy()
        whole[setting.covered] = counts.data
        likelihood = process.likelihood(replace(series, values=whole))
        total, terms, _ = LikelihoodOp.of(likelihood.kernel, values, *likelihood.arguments)
        return Spread()(terms, likelihood.places, total)

    return Law(draw, logp, series.values[setting.covered])


def build(setting: Setting, prior: JointPrior) -> pm.Model:
    """Write the posterior as a PyMC model whose variables bear the parameters' names."""
    setting = setting.under(prior.scales)
    prior = shrunk(setting, prior)[0].after(setting.process.transition_counts(setting.series))
    space, transform = prior.space, prior.transform
    start = space.unpack(transform.values(posterior_mode(setting, prior).centre))
    placed: dict[str, Tensor] = {}

    def values_of(names: Iterable[str]) -> Tensor:
        values = pt.as_tensor(transform.padded(np.zeros(transform.free.sum())))
        for name in names:
            values = values[space.slices[name]].set(placed[name].ravel())
        return values

    with pm.Model(coords=space.coords | {"time": time_labels(setting.index)}) as model:
        for parameter in space.placing:
            name, part = parameter.name, space.slices[parameter.name]
            if transform.free[part].any():
                earlier = [other for other in placed if other in space.linked(name)]
                step = _Conditional(prior, parameter, earlier)
                law = Law(step.draw, step.logp, np.array(start[name]))
                placed[name] = defined(_family(prior, parameter), law, values_of(earlier))
                shown = f"{name}_standardised" if name in prior.scales.changed else name
                model.register_rv(placed[name], shown, dims=parameter.dims, default_transform=step)
        for mean in [p for p in space.parameters if p.mean_of in placed]:
            pmf = placed[str(mean.mean_of)]
            average = (pmf * pt.arange(pmf.shape[-1])).sum(axis=-1)
            placed[mean.name] = pm.Deterministic(mean.name, average, dims=mean.dims)
        values = values_of(placed)
        for parameter in (p for p in space.parameters if p.name in prior.scales.changed):
            slopes = SLOPES.get(parameter.name)
            needed = values_of(name for name in placed if name in (parameter.name, slopes))
            unscaled = prior.scales.own(needed, pt)[space.slices[parameter.name]]
            pm.Deterministic(parameter.name, unscaled.reshape(parameter.shape), dims=parameter.dims)
        if size := setting.process.latent_size(setting.series):
            values = pt.concatenate([values, pm.Normal("noise", shape=size)])
        law = series_law(setting)
        series = defined(type(setting.model).__name__, law, values)
        model.register_rv(series, "y", observed=law.typical, dims=("time",))
    return model
