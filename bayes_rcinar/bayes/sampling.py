"""Sampling the posterior with NUTS, compiling once for each kind of model."""

import logging
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
import pymc as pm
import pytensor
import xarray
from cachetools import LRUCache
from pytensor.compile import Mode

from bayes_rcinar.arrays import Floats
from bayes_rcinar.bayes.overlay import Overlay, with_rival
from bayes_rcinar.bayes.target import JITTER, Target, compile_kernels
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.errors import ignoring, warn
from bayes_rcinar.interrupts import checkpoint, deferring
from bayes_rcinar.native.ahead import is_rehearsing
from bayes_rcinar.native.notice import compiling
from bayes_rcinar.progress import bar, waiting
from bayes_rcinar.results import trees
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.threads import SharedSetting, uncollected

if TYPE_CHECKING:
    from bayes_rcinar.native.nutpie import Compiled

# The most numbers that a sampler is asked to hold at once.
_HELD = 60_000_000
# With fewer tuning steps than this, none are spent on looking for a second mode.
_EXPLORING_TUNE = 150
# Below this R-hat chains are lengthened instead, towards this effective sample size.
_AGREED, _ENOUGH = 1.05, 800
# An approximation may cost the log score of each count this much. It serves series so long
# that their parameters' doubt adds little, so each chain needs few draws.
_HARMLESS, _FEW_DRAWS = 0.002, 30
# No run is begun that would take the reruns past about this many seconds of one core.
_PATIENCE = 600
# For a path, the length of each pilot as a share of the tuning steps, and the depth of its trees.
_PILOTS = ((0.1, 5), (0.1, 5), (0.15, 5), (0.4, 6))

type Aim = Target | Overlay

_compiled: "LRUCache[Hashable, Compiled]" = LRUCache(64)
_compiling = threading.Lock()
_double_precision = SharedSetting(lambda: pytensor.config.change_flags(floatX="float64"))


class _Run(NamedTuple):
    """The parameters and their z by chain and draw, with the sampler's statistics and any paths."""

    values: Floats
    z: Floats
    groups: dict[str, xarray.Dataset]

    def then(self, later: "_Run") -> "_Run":
        """Append another run's draws to each chain. Neither may have paths."""
        values, z = np.hstack([self.values, later.values]), np.hstack([self.z, later.z])
        stats = xarray.concat([run.groups["sample_stats"] for run in (self, later)], "draw")
        return _Run(values, z, {"sample_stats": stats.assign_coords(draw=np.arange(z.shape[1]))})

    def fit(self, setting: Setting, prior: JointPrior, asked: Sampler) -> Fit:
        return setting.family.fit(setting, prior, self.values, self.groups, asked)


def sample(setting: Setting, prior: JointPrior, options: Sampler) -> Fit:
    """Draw from the posterior, with longer and more careful chains if the first fall short."""
    with waiting(
        lambda: f"Preparing {setting.model!r}; a first use compiles it", options.progressbar
    ):
        if is_rehearsing():
            compile_kernels(setting)
        first = Target(setting, prior)
        if options.approximate and (values := _approximate(first, options)) is not None:
            return setting.family.fit(setting, first.prior, values, {}, options)
        options, first = replace(options, approximate=False), first.probed()
        prior, explores = first.prior, setting.process.rival and options.tune >= _EXPLORING_TUNE
        target = with_rival(first) if explores and not len(prior.unusual) else first
        asked, options = options, made_ready(target, options)
    is_regular = isinstance(target, Target) and target.mode.regular
    usual = 0.7 if is_regular else 0.8 if target.guide else 0.9
    accept = options.target_accept or usual
    options = replace(options, target_accept=accept)
    if target.guide:
        target = _piloted(target, options)
    elif explores:
        # Coordinates that all the chains share leave each of them less to tune.
        target, options = _piloted(target, options), replace(options, tune=options.tune // 3)
    run = _run(setting, target, options, "Sampling")
    fit = run.fit(setting, prior, asked)
    patience = float(_PATIENCE)
    for again in range(1, options.retries + 1):
        if fit.converged:
            break
        ess = fit.summary()[["ess_bulk", "ess_tail"]].min().min()
        # Chains that agree only need to be longer. A path's are thinned, so they start anew.
        keep = not (fit.divergences or target.guide) and fit.summary()["r_hat"].max() < _AGREED
        # Smaller steps cure divergences. More draws would only give them more chances.
        least = 1 if fit.divergences else 2
        wanted = np.clip(np.nan_to_num((_ENOUGH if keep else 1000) / ess, nan=4), least, 4)
        accept = 1 - (1 - accept) / (4 if fit.divergences else 1)
        options = replace(
            options,
            tune=options.tune if keep else max(options.tune, setting.process.usual_draws),
            draws=run.values.shape[1] * (int(wanted) - keep),
            target_accept=accept,
            seed=options.seed + again * options.chains,
        )
        if _seconds(setting, target, options, run) > patience:
            break
        if not (keep or target.guide):
            target = target.reshaped(run.z)
        later = _run(setting, target, options, "Not yet converged, so sampling again")
        patience -= _seconds(setting, target, options, later)
        run = run.then(later) if keep else later
        fit = run.fit(setting, prior, asked)
    return fit


def _approximate(target: Target, options: Sampler) -> Floats | None:
    """Draw the parameters as if z were normal, unless the posterior is much lower at the draws."""
    shape = options.chains * _FEW_DRAWS, target.size
    normals = np.random.default_rng(options.seed).standard_normal(shape)
    logs = target.log_densities(np.vstack([np.zeros(target.size), normals / JITTER]))
    shortfall = logs[0] - logs[1:] - (normals**2).sum(axis=1) / 2
    if not shortfall.mean() < _HARMLESS * target.terms:
        return None
    return target.values(normals.reshape(options.chains, _FEW_DRAWS, -1) / JITTER)


def _seconds(setting: Setting, target: Aim, options: Sampler, like: _Run) -> float:
    """Guess the time of a run whose draws take as many gradients as another's."""
    steps = float(like.groups["sample_stats"]["n_steps"].mean())
    terms = options.chains * (options.tune + options.kept) * steps * target.terms
    return terms * setting.process.seconds_per_term(setting.series)


def _pilots(target: Aim, tune: int) -> list[tuple[int, int, int]]:
    """List each pilot's tuning steps, draws and depth. Two modes need a second, and a path more."""
    if not target.guide:
        return [(tune // 6, tune, 5)] * (2 if isinstance(target, Overlay) else 1)
    lengths = ((max(int(share * min(tune, 300)), 5), depth) for share, depth in _PILOTS)
    return [(length, length, depth) for length, depth in lengths]


def _piloted(target: Aim, options: Sampler) -> Aim:
    """Fit the coordinates to short chains, each of which improves the next."""
    for stage, (tune, draws, depth) in enumerate(_pilots(target, options.tune)):
        pilot = replace(options, tune=tune, draws=draws, max_depth=depth, chains=1)
        pilot = replace(pilot, target_accept=0.8, seed=options.seed + 1000 + stage)
        target = target.refined(draws_of(target, pilot, "Finding coordinates")[0][0])
    return target


def draws_of(target: "Samplable", options: Sampler, activity: str) -> tuple[Floats, xarray.Dataset]:
    """Return draws of z by chain, and the sampler's statistics."""
    by_nutpie = options.nuts_sampler == "nutpie"
    trace = _nutpie(target, options, activity) if by_nutpie else _pymc(target, options)
    z, stats = trace["posterior"]["z"].to_numpy(), trace["sample_stats"].to_dataset()
    # Both samplers catch an interrupt and return what they have.
    if z.shape[:2] != (options.chains, options.kept) or np.isnan(z).any():
        raise KeyboardInterrupt
    if by_nutpie:
        # ArviZ knows only PyMC's name for it.
        stats["reached_max_treedepth"] = stats["maxdepth_reached"]
    return z, stats


def _run(setting: Setting, target: Aim, options: Sampler, activity: str) -> _Run:
    # A sampler holds every draw of z, so long paths go a chain at a time and are thinned at once.
    cells = (options.kept + options.tune) * target.size
    together = options.chains if cells * options.chains < _HELD else 1
    kept = np.arange(0, options.kept, -(-options.kept * options.chains // _paths_kept(setting)))
    chains: list[Floats] = []
    stats = []
    paths: list[dict[str, Floats]] = []
    for first in range(0, options.chains, together):
        part = replace(options, chains=together, seed=options.seed + first)
        z, part_stats = draws_of(target, part, activity)
        chains.extend(z[..., : len(target.axes)].copy())
        stats.append(part_stats.assign_coords(chain=first + np.arange(together)))
        paths.extend(target.paths(chain[kept]) for chain in z)
    groups = {"sample_stats": xarray.concat(stats, "chain") if stats[1:] else stats[0]}
    if target.guide:
        groups["latent"] = trees.latent(setting, paths, kept)
    return _Run(target.values(np.array(chains)), np.array(chains), groups)


def _paths_kept(setting: Setting) -> int:
    return int(np.clip(5_000_000 // len(setting.index), 200, 1000))


class Samplable(Protocol):
    """A PyMC model of one vector, whose compiled graph serves all that have the same key."""

    size: int
    key: Hashable
    data: dict[str, np.ndarray]

    def model(self) -> pm.Model:
        """Write it."""


def made_ready(target: Samplable, options: Sampler) -> Sampler:
    """Compile what the sampler needs. Without a nutpie that imports, PyMC's sampler stands in."""
    if options.nuts_sampler != "nutpie":
        return options
    try:
        with uncollected:
            import_module("bayes_rcinar.native.nutpie")
    except ImportError as error:
        warn(f"nutpie cannot be used ({error}), so PyMC's slower sampler runs.", UserWarning)
        return replace(options, nuts_sampler="pymc")
    compiled_for(target)
    return options


def compiled_for(target: Samplable) -> "Compiled":
    """Compile a target's log-density for nutpie, unless that is done."""
    from bayes_rcinar.native.nutpie import Compiled  # noqa: PLC0415 (may be absent)

    with _compiling:
        if target.key not in _compiled:
            with compiling(), _double_precision:
                _compiled[target.key] = Compiled(target.model(), target.data)
        return _compiled[target.key]


def _nutpie(target: Samplable, options: Sampler, activity: str) -> xarray.DataTree:
    from bayes_rcinar.native.nutpie import nutpie  # noqa: PLC0415 (may be absent)

    done, total = 0, options.chains * (options.tune + options.kept)

    def hear(chains: list[nutpie.ChainProgress]) -> None:
        nonlocal done
        done = sum(chain.finished_draws for chain in chains)

    # nutpie's own bar would leave a table in the notebook for every run.
    with waiting(lambda: bar(activity, done, total), options.progressbar):
        return nutpie.sample(
            compiled_for(target).with_data(list(target.data.values()), target.size),
            draws=options.kept,
            tune=options.tune,
            chains=options.chains,
            cores=options.cores,
            target_accept=options.target_accept,
            maxdepth=options.max_depth,
            seed=options.seed,
            progress_bar=False,
            progress_callback=hear if options.progressbar else None,
            save_warmup=False,
        )


def _pymc(target: Samplable, options: Sampler) -> xarray.DataTree:
    """Run the chains through public interfaces alone: PyTensor calls each Op from Python."""
    # The fit gives the one warning about convergence; PyMC's log would speak of z.
    # On one core PyMC takes an interrupt for the end of a chain, and starts the next.
    with _without_log(), ignoring(category=RuntimeWarning), _double_precision, deferring():
        return pm.sample(
            options.kept,
            tune=options.tune,
            chains=options.chains,
            cores=options.cores,
            nuts={"target_accept": options.target_accept, "max_treedepth": options.max_depth},
            nuts_sampler="pymc",
            compile_kwargs={"mode": Mode(linker="py", optimizer="fast_compile")},
            random_seed=options.seed,
            progressbar=options.progressbar,
            compute_convergence_checks=False,
            callback=checkpoint,
            model=target.model(),
        )


@contextmanager
def _without_log() -> Iterator[None]:
    """Drop what PyMC's samplers log from this thread, short of errors."""
    logger, thread = logging.getLogger("pymc.sampling.mcmc"), threading.get_ident()

    def kept(record: logging.LogRecord) -> bool:
        return record.thread != thread or record.levelno >= logging.ERROR

    logger.addFilter(kept)
    try:
        yield
    finally:
        logger.removeFilter(kept)
