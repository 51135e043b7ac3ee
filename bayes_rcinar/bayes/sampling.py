"""Sampling the posterior with NUTS, compiling once for each kind of model."""

import logging
import sys
import threading
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
from cachetools import LRUCache

from bayes_rcinar.bayes.compiled import Compiled
from bayes_rcinar.bayes.density import Density
from bayes_rcinar.bayes.start import posterior_mode
from bayes_rcinar.errors import DataError
from bayes_rcinar.kernels.chart import framed_chart
from bayes_rcinar.kernels.jit import Floats, floats
from bayes_rcinar.ops.kernel import LikelihoodOp, MapOp
from bayes_rcinar.processes.prior import JointPrior
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.setting import Setting

# Samplers jitter each coordinate by up to 1, which this makes two standard deviations.
_JITTER = 2.0

_compiled: LRUCache[Hashable, Compiled] = LRUCache(64)
_compiling = threading.Lock()


@dataclass(frozen=True)
class Options:
    """How to sample; see ``model.fit``."""

    draws: int
    tune: int
    chains: int
    cores: int
    target_accept: float
    sampler: str
    seed: int
    progressbar: bool
    retries: int


class Target:
    """The posterior over coordinates z in which it is roughly round and centred at 0.

    Everything that depends on the series or on a prior's numbers is data, so that one
    compiled model serves every series.
    """

    def __init__(self, setting: Setting, prior: JointPrior) -> None:
        prior = prior.after(setting.process.moves(setting.series)).unordered()
        self.space = setting.process.space
        self.chart = chart = prior.chart
        if not chart.free.any():
            raise DataError("The priors fix every parameter. Use model.fix(y, params) for that.")
        self.likelihood = setting.process.likelihood(setting.series)
        self.density = Density(prior, range(len(prior.space)))
        self.centre, axes = posterior_mode(setting, prior)
        if not np.isfinite(self.likelihood(chart.values(self.centre))[0]):
            raise DataError("The series is impossible under the parameters that the priors fix.")
        self.axes = _JITTER * axes
        padded = np.zeros((len(chart.free), len(self.centre)))
        padded[chart.free] = self.axes
        self.data = {
            "frame": floats(np.column_stack([chart.box, chart.padded(self.centre), padded])),
            "numbers": self.density.numbers,
            "weights": self.likelihood.weights,
            "rows": self.likelihood.rows,
        }
        self.key = (setting.process, chart.space, chart.plan.tobytes(), self.density.form)

    def model(self) -> pm.Model:
        """Write the target as a PyMC model of z."""
        with pm.Model(model=None, check_bounds=False) as model:
            frame, numbers, *arrays = (_data(name, array) for name, array in self.data.items())
            z = pm.Flat("z", shape=len(self.centre))
            chart = MapOp(framed_chart).make_node(z, frame, self.chart.plan, self.chart.space.terms)
            values, volume = chart.outputs[0][:-1], chart.outputs[0][-1]
            likelihood = LikelihoodOp(self.likelihood.kernel)
            total = likelihood.make_node(values, *arrays, *self.likelihood.structure).outputs[0][0]
            pm.Potential("posterior", total + volume + self.density.logp(values, numbers))
        return model

    def values(self, z: Floats) -> Floats:
        """Return the parameters at draws of z."""
        coordinates = self.centre + z.reshape(-1, z.shape[-1]) @ self.axes.T
        return self.space.in_order(self.chart.values_of_each(coordinates)).reshape(
            *z.shape[:-1], -1
        )


def _data(name: str, array: np.ndarray) -> Any:
    """Register an array of any shape as data. `pm.Data` would narrow its integers."""
    variable = pytensor.shared(array, name)
    pm.modelcontext(None).register_data_var(variable)
    return variable


def sample(setting: Setting, prior: JointPrior, options: Options) -> Fit:
    """Draw from the posterior, with longer and more careful chains if the first fall short."""
    target = Target(setting, prior)
    fit = _run(setting, prior, target, options)
    for _ in range(options.retries):
        if fit.converged:
            break
        ess = fit.summary()[["ess_bulk", "ess_tail"]].min().min()
        options = replace(
            options,
            draws=options.draws * int(np.clip(np.nan_to_num(1000 / ess, nan=4), 2, 4)),
            target_accept=1 - (1 - options.target_accept) / (4 if fit.divergences else 1),
        )
        if options.progressbar:
            print(f"Not yet converged. Sampling {options.draws:,} draws ...", file=sys.stderr)
        fit = _run(setting, prior, target, options)
    return fit


def _run(setting: Setting, prior: JointPrior, target: Target, options: Options) -> Fit:
    trace = (_nutpie if options.sampler == "nutpie" else _pymc)(setting, target, options)
    z = trace["posterior"]["z"].to_numpy()
    # Both samplers catch an interrupt and return what they have.
    if z.shape[:2] != (options.chains, options.draws) or np.isnan(z).any():
        raise KeyboardInterrupt
    stats = trace["sample_stats"].to_dataset()
    return Fit(setting, prior, target.values(z), stats)


def _nutpie(setting: Setting, target: Target, options: Options) -> Any:
    with _compiling:
        if target.key not in _compiled:
            if options.progressbar:
                print(f"Compiling {setting.model!r}, once for all series ...", file=sys.stderr)
            _compiled[target.key] = Compiled(target.model(), list(target.data))
        compiled = _compiled[target.key]
    return nutpie.sample(
        compiled.with_data(list(target.data.values()), len(target.centre)),
        draws=options.draws,
        tune=options.tune,
        chains=options.chains,
        cores=options.cores,
        target_accept=options.target_accept,
        seed=options.seed,
        progress_bar=options.progressbar,
        save_warmup=False,
    )


def _pymc(setting: Setting, target: Target, options: Options) -> Any:
    # The fit gives the one warning about convergence; PyMC's log would speak of z.
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning, module=r"pymc\.")
            return pm.sample(
                options.draws,
                tune=options.tune,
                chains=options.chains,
                cores=options.cores,
                target_accept=options.target_accept,
                nuts_sampler="pymc",
                random_seed=options.seed,
                progressbar=options.progressbar,
                compute_convergence_checks=False,
                model=target.model(),
            )
    finally:
        logger.setLevel(level)
