"""From a setting to a `Fit`."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.bayes.priors import Priors, joint_prior
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.options import Seed, generator
from bayes_rcinar.errors import warn
from bayes_rcinar.native.ahead import rehearsing
from bayes_rcinar.native.sharing import in_any_order
from bayes_rcinar.results import trees
from bayes_rcinar.results.fit import Fit, Origin
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.threads import uncollected


def _rehearse(setting: Setting) -> None:
    """Use the kernels of a likelihood, a forecast and a simulation."""
    process, series = setting.process, setting.series
    start, rng = process.starts(series)[0], np.random.default_rng(0)
    jobs = (
        lambda: process.likelihood(series)(np.pad(start, (0, process.latent_size(series)))),
        lambda: process.forecast(start[None], series, Future.of(series[-2:]), rng),
        lambda: process.replicate(start[None], series, rng),
    )
    in_any_order(jobs)


def sample(setting: Setting, priors: Priors | JointPrior, sampler: Sampler) -> Fit:
    """Draw from the posterior, with options that are already checked."""
    with rehearsing(partial(_rehearse, setting)) if sampler.cores != 1 else nullcontext():
        prior = joint_prior(setting, priors)
        with uncollected:
            from bayes_rcinar.bayes import sampling  # noqa: PLC0415 (imports PyMC)

        return sampling.sample(setting, prior, sampler)


def from_draws(setting: Setting, chains: Floats, note: str, complaint: str | None = None) -> Fit:
    """Make a fit of draws from elsewhere, shaped (chain, draw, entry)."""
    space, usual = setting.process.space, joint_prior(setting, None)
    # Of a prior, such a fit uses only which entries are fixed.
    fixed = (chains == chains[0, 0]).all(axis=(0, 1)) & np.isfinite(chains[0, 0])
    fixed &= [not (p.stochastic or p.anchor is not None or p.mean_of) for p in space.owners]
    entries = [
        float(v) if held else e
        for e, v, held in zip(usual.entries, chains[0, 0], fixed, strict=True)
    ]
    width = setting.series.design.shape[1]
    prior = JointPrior(
        space, entries, replace(usual.scales, centre=np.zeros(width), scale=np.ones(width))
    )
    return setting.family.fit(setting, prior, chains, {}, Sampler(), Origin(note, complaint))


def for_sampling(setting: Setting) -> Setting:
    """Return the setting with the innovation that a Bayesian fit uses."""
    process = setting.process
    return replace(setting, process=process.with_innovation(process.innovation.for_sampling()))


def fitted(
    setting: Setting,
    priors: Priors = None,
    *,
    random_seed: Seed = None,
    log_likelihood: bool | None = None,
    may_drop: bool = False,
    **options: Any,
) -> Fit:
    """Do as ``model.fit`` does. If it may, it drops the terms at gaps that are slow to sum."""
    setting, sampler = for_sampling(setting), Sampler(**options)
    if slow := may_drop and setting.process.gaps_are_slow(setting.series):
        setting = setting.over(replace(setting.series, drop=True))
    latent = setting.process.latent_size(setting.series)
    sampler = sampler.checked(setting.process.usual_draws)
    sampler = replace(sampler, seed=int(generator(random_seed).integers(2**31)))
    steps = sampler.kept + sampler.tune
    # The sampler keeps about 25 statistics of each draw, and one chain's paths at a time.
    held = max(sampler.chains * (len(setting.process.space) + 25), latent // 2)
    check_cells(steps * held, f"Chains of {steps:,} steps", "Use fewer draws or chains.")
    if log_likelihood:
        trees.check_cells(setting, sampler.kept * sampler.chains)
    fit = sample(setting, priors, sampler)
    if slow:
        fit._notes.append("Summing over these gaps is slow. To do so, pass missing='exact'.")
    small = len(fit._draws) * len(setting.index) <= trees.USUAL_CELLS and not latent
    if log_likelihood:
        fit.compute_log_likelihood()
    elif log_likelihood is None and small:
        # It costs up to a fifth of a fit, and no forecast needs it.
        fit._owes_log_likelihood = True
    if not fit.converged:
        warn(fit.notes[0], depth=2)
    return fit
