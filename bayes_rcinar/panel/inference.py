"""From a problem to its posterior: a pilot, the approximation, and then perhaps NUTS."""

from dataclasses import replace

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.panel.counts import PanelCounts, evenly
from bayes_rcinar.panel.pooling import SEPARATE, Pooling
from bayes_rcinar.panel.posterior import NUTS, VARIATIONAL, Posterior
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.variational import (
    FINDING,
    SERIES_ONLY,
    WIDENING,
    Approximation,
    Runner,
    approximate,
)
from bayes_rcinar.panel.whitening import Whitening
from bayes_rcinar.progress import waiting
from bayes_rcinar.results.sampler import Sampler, chain_diagnostics, complaint

# Beyond twice this many series, so many of them first find the population by themselves.
PILOT = 300
# The most numbers that an approximation's draws hold.
_HELD = 40_000_000
# R-hat of a series' own coordinate, of which there are too many for the usual bar.
_SERIES_RHAT = 1.1
# That of the log-density, in the short chains that settle predictions.
_SHORT_RHAT = 1.2


def pilot_of(problem: Problem) -> Problem:
    """Return the part of a problem that first finds the population."""
    count = len(problem.table)
    return problem if count <= 2 * PILOT else problem.among(evenly(count, PILOT))


def fit_pilot(problem: Problem, runner: Runner, population: Floats | None = None) -> Approximation:
    """Approximate the posterior of a problem's pilot."""
    pilot = pilot_of(problem)
    population = pilot.first_population() if population is None else population
    start = Approximation(population, np.zeros((len(population),) * 2))
    return approximate(pilot, np.arange(len(pilot.table)), start, FINDING, runner)


def widen(problem: Problem, pilot: Approximation, runner: Runner) -> Approximation:
    """Carry the pilot's approximation over to all the series."""
    count = len(problem.table)
    if count <= 2 * PILOT:
        return pilot
    start = pilot._replace(information=pilot.information * count / PILOT)
    return approximate(problem, np.arange(count), start, WIDENING, runner)


def _normals(rng: np.random.Generator, count: int, *shape: int) -> Floats:
    """Draw standard normals whose second half mirrors the first, which halves the error."""
    half = rng.standard_normal((-(-count // 2), *shape))
    return np.concatenate([half, -half])[:count]


def _draw_series(
    pooling: Pooling, approximation: Approximation, populations: Floats, rng: np.random.Generator
) -> np.ndarray:
    """Draw the varying coordinates of an approximation's series, under each of some populations."""
    centre, populations, blocks = approximation.population, populations.copy(), []
    # A log sd has a skewed posterior, and the upper tail of a normal would scatter all the series.
    populations[:, len(pooling.kinds) :] = centre[len(pooling.kinds) :]
    for sites in approximation.sites:
        whitening = Whitening.of(sites, pooling, centre)
        z = _normals(rng, len(populations), *whitening.deviations.shape)
        blocks.append(whitening.place(pooling, centre, populations, z))
    return np.concatenate(blocks, axis=1)


def draw(
    problem: Problem, approximation: Approximation, rng: np.random.Generator, most: int = 1000
) -> Posterior:
    """Draw from an approximation, at most so many times."""
    pooling, count = problem.pooling, len(problem.table)
    axes, numbers = approximation.axes(pooling), max(2 * count * len(pooling.varying), 1)
    draws = 2 * int(np.clip(_HELD // numbers, 20, min(most // 2, 500 if count <= PILOT else 100)))
    populations = approximation.population + _normals(rng, draws, axes.shape[1]) @ axes.T
    fault = None
    if not approximation.has_settled:
        fault = (
            f"The approximation did not settle: {approximation.restless:.0%} of the series were "
            f"still moving, and the population by {approximation.distance:.1f} of its sds. Try "
            "method='nuts', or share more parameters with pooling=."
        )
    varying = _draw_series(pooling, approximation, populations, rng)
    return Posterior(problem, populations[None], varying[None], VARIATIONAL, fault)


def check_nuts(problem: Problem, sampler: Sampler) -> None:
    """Refuse chains whose draws would exhaust memory."""
    numbers = len(problem.table) * len(problem.pooling.varying) * sampler.chains * sampler.kept
    job = f"NUTS on {len(problem.table):,} series"
    check_cells(3 * numbers, job, "Use fewer draws, or method='variational'.")


def _series_complaint(posterior: Posterior) -> str | None:
    """Name a series on which the halves of the chains disagree, if there is one."""
    length = posterior.varying.shape[1] // 2 * 2
    halves = np.concatenate(np.split(posterior.varying[:, :length], 2, axis=1))
    if not halves.size:
        return None
    rhats = np.sqrt(halves.var(axis=(0, 1)) / halves.var(axis=1).mean(axis=0)).max(axis=1)
    if not rhats.max() > _SERIES_RHAT:
        return None
    name = posterior.problem.table.names[rhats.argmax()]
    return f"The chains disagree on the series {name!r}. Try more draws= and tune=."


def run_nuts(
    problem: Problem, approximation: Approximation, sampler: Sampler, short: bool
) -> Posterior:
    """Run NUTS where an approximation is round. Short chains need only agree on the density."""
    from bayes_rcinar.bayes import sampling  # noqa: PLC0415 (imports PyMC)
    from bayes_rcinar.panel.graphs import PanelTarget  # noqa: PLC0415 (imports PyMC)

    if short:
        sampler = replace(sampler, chains=2, tune=40, draws=100, max_depth=4)
    activity = f"Preparing {problem.model!r}; a first use compiles it"
    with waiting(lambda: activity, sampler.progressbar):
        target = PanelTarget(problem, approximation, (sampler.cores or 1) >= 2 * sampler.chains)
        sampler = sampling.made_ready(target, sampler)
    z, stats = sampling.draws_of(target, sampler, "Sampling")
    posterior = Posterior(problem, *target.draws(z), NUTS, None, stats)
    if not short:
        fault = complaint(posterior.diagnostics, int(stats["diverging"].sum()))
        return replace(posterior, complaint=fault or _series_complaint(posterior))
    density = stats["logp" if sampler.nuts_sampler == "nutpie" else "lp"]
    if chain_diagnostics(density.to_numpy()[..., None], ["logp"])["r_hat"].item() <= _SHORT_RHAT:
        return posterior
    fault = f"The short chains of {problem.model!r} disagree. Pass draws= for longer ones."
    return replace(posterior, complaint=fault)


def refit(posterior: Posterior, table: PanelCounts) -> Posterior:
    """Find the posterior of part of the counts, by the same method and with short chains."""
    problem, runner = posterior.problem.over(table), Runner()
    approximation = widen(problem, fit_pilot(problem, runner), runner)
    if posterior.method == VARIATIONAL:
        return draw(problem, approximation, np.random.default_rng(0))
    sampler = Sampler(target_accept=0.8, progressbar=False).checked()
    return run_nuts(problem, approximation, sampler, short=True)


def fit_alone(problem: Problem, rows: Ints) -> Posterior:
    """Approximate what some of the series would say by themselves, with nothing pooled."""
    old = problem.pooling
    start = old.placer.values(old.split(old.mean).centre[None])[0]
    size = float(np.nanmedian(problem.log_rates))
    pooling = Pooling.of(old.prior, (SEPARATE,) * len(old.kinds), start, size)
    alone = replace(problem.among(rows), pooling=pooling)
    return draw(alone, fit_pilot(alone, Runner(), pooling.mean), np.random.default_rng(0))


def extend(
    posterior: Posterior, table: PanelCounts, rows: Ints, rng: np.random.Generator
) -> Posterior:
    """Carry a posterior over to a later table. Some series learn their own parameters anew."""
    if not len(rows):
        return posterior.over(table)
    problem, (populations, old) = posterior.problem.over(table), posterior.flat
    varying = np.pad(old, ((0, 0), (0, len(table) - old.shape[1]), (0, 0)))
    start = Approximation(populations.mean(axis=0), np.empty(0))
    approximation = approximate(problem, rows, start, SERIES_ONLY, Runner())
    varying[:, rows] = _draw_series(problem.pooling, approximation, populations, rng)
    chains = varying.reshape(*posterior.populations.shape[:2], *varying.shape[1:])
    return replace(posterior, problem=problem, varying=chains)
