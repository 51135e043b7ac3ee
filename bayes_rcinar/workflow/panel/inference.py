"""From a problem to its posterior: the approximation, and then perhaps NUTS."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.optimum import one_thread
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.progress import waiting
from bayes_rcinar.results.convergence import chain_diagnostics, complaint
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.workflow.panel.likelihood import threads
from bayes_rcinar.workflow.panel.posterior import NUTS, VARIATIONAL, Posterior
from bayes_rcinar.workflow.panel.problem import Problem, evenly
from bayes_rcinar.workflow.panel.variational import Approximation, Passed, first_sites, improved
from bayes_rcinar.workflow.panel.whitening import Whitening, drawn

# Beyond twice this many series, so many of them first find the population by themselves.
PILOT = 300
# The usual numbers of passes: while the population is found, and over a larger panel after.
_FIRST_PASSES, _LATER_PASSES = range(8, 40), range(5, 12)
# The most numbers that an approximation's draws hold.
_HELD = 40_000_000
# R-hat of a series' own coordinate, of which there are too many for the usual bar.
_SERIES_RHAT = 1.1
# That of the log-density, in the short chains that settle predictions.
_SHORT_RHAT = 1.2


@dataclass
class Runner:
    """Maps passes over blocks: on threads, or on an executor for as long as that works."""

    executor: Executor | None = None
    passes: int = 0
    notes: list[str] = field(default_factory=list)

    def __call__(
        self, function: Callable[..., Passed], *lists: Sequence[object]
    ) -> Iterable[Passed]:
        """Do as `map` does."""
        self.passes += 1
        if self.executor is not None:
            try:
                futures = [self.executor.submit(function, *own) for own in zip(*lists, strict=True)]
                return [future.result() for future in futures]
            except (BrokenExecutor, CancelledError, OSError, RuntimeError):
                self.executor = None
                self.notes.append("The executor broke or was closed, so this machine did the rest.")
        with one_thread:
            return list(threads().map(function, *lists))


def settled(
    problem: Problem,
    rows: Ints,
    start: Approximation,
    runner: Runner,
    passes: range,
    **options: bool,
) -> Approximation:
    """Fit the sites of some series from the start, with the population unless told otherwise."""
    # The blocks do not depend on the executor, and so neither do the sums.
    size = int(np.clip(len(rows) // 4, 8, 256))
    sites = [
        first_sites(problem.pooling, start.population, problem.log_rates[rows[at : at + size]])
        for at in range(0, len(rows), size)
    ]
    blocks = problem.blocks(rows, size)
    return improved(start._replace(sites=sites), blocks, problem.pooling, runner, passes, **options)


def piloted(problem: Problem, runner: Runner, population: Floats | None = None) -> Approximation:
    """Approximate the posterior of a problem of moderate size."""
    population = problem.first_population() if population is None else population
    rows = np.arange(len(problem.table))
    start = Approximation(population, np.zeros((len(population),) * 2), [])
    return settled(problem, rows, start, runner, _FIRST_PASSES, of_shared=True)


def pilot_of(problem: Problem) -> Problem:
    """Return the part of a problem that first finds the population."""
    count = len(problem.table)
    return problem if count <= 2 * PILOT else problem.over(problem.table.take(evenly(count, PILOT)))


def widened(problem: Problem, pilot: Approximation, runner: Runner) -> Approximation:
    """Carry the pilot's approximation over to all the series."""
    count = len(problem.table)
    if count <= 2 * PILOT:
        return pilot
    start = pilot._replace(information=pilot.information * count / PILOT)
    return settled(problem, np.arange(count), start, runner, _LATER_PASSES, of_shared=False)


def _normals(rng: np.random.Generator, count: int, *shape: int) -> Floats:
    """Draw standard normals whose second half mirrors the first, which halves the error."""
    half = rng.standard_normal((-(-count // 2), *shape))
    return np.concatenate([half, -half])[:count]


def own_draws(
    problem: Problem, found: Approximation, populations: Floats, rng: np.random.Generator
) -> np.ndarray:
    """Draw the varying coordinates of an approximation's series, under each of some populations."""
    pooling, at, populations = problem.pooling, 0, populations.copy()
    # A log sd has a skewed posterior, and the upper tail of a normal would scatter all the series.
    populations[:, len(pooling.kinds) :] = found.population[len(pooling.kinds) :]
    count = sum(len(sites.point) for sites in found.sites)
    own = np.empty((len(populations), count, len(pooling.varying)), np.float32)
    for sites in found.sites:
        whitening = Whitening.of(sites, pooling, found.population)
        z = _normals(rng, len(populations), *whitening.deviations.shape)
        own[:, at : at + z.shape[1]] = drawn(whitening, pooling, found.population, populations, z)
        at += z.shape[1]
    return own


def approximated(problem: Problem, found: Approximation, rng: np.random.Generator) -> Posterior:
    """Draw from an approximation."""
    axes, numbers = found.axes(problem.pooling), len(problem.table) * len(problem.pooling.varying)
    count = 2 * int(
        np.clip(_HELD // max(2 * numbers, 1), 20, 500 if len(problem.table) <= PILOT else 100)
    )
    populations = found.population + _normals(rng, count, axes.shape[1]) @ axes.T
    fault = None
    if not found.has_settled:
        fault = (
            f"The approximation did not settle: {found.restless:.0%} of the series were still "
            f"moving, and the population by {found.distance:.1f} of its sds. Try method='nuts', "
            "or share more parameters with pooling=."
        )
    own = own_draws(problem, found, populations, rng)
    return Posterior(problem, populations[None], own[None], VARIATIONAL, fault)


def check_nuts(problem: Problem, sampler: Sampler) -> None:
    """Refuse chains whose draws would exhaust memory."""
    numbers = len(problem.table) * len(problem.pooling.varying) * sampler.chains * sampler.kept
    job = f"NUTS on {len(problem.table):,} series"
    check_cells(3 * numbers, job, "Use fewer draws, or method='variational'.")


def sampled(problem: Problem, found: Approximation, sampler: Sampler, short: bool) -> Posterior:
    """Run NUTS where an approximation is round. Short chains need only agree on the density."""
    from bayes_rcinar.bayes import sampling  # noqa: PLC0415 (imports PyMC)
    from bayes_rcinar.workflow.panel.target import PanelTarget  # noqa: PLC0415 (imports PyMC)

    sampler = replace(sampler, chains=2, tune=60, draws=100, max_depth=5) if short else sampler
    with waiting(
        lambda: f"Preparing {problem.model!r}; a first use compiles it", sampler.progressbar
    ):
        target = PanelTarget(problem, found, (sampler.cores or 1) >= 2 * sampler.chains)
        sampler = sampling.made_ready(target, sampler)
    z, stats = sampling.draws_of(target, sampler, "Sampling")
    posterior = Posterior(problem, *target.draws(z), NUTS, None, stats)
    if short:
        density = stats["logp" if sampler.nuts_sampler == "nutpie" else "lp"]
        rhat = chain_diagnostics(density.to_numpy()[..., None], ["logp"])["r_hat"].item()
        said = f"The short chains of {problem.model!r} disagree. Pass draws= for longer ones."
        return replace(posterior, complaint=None if rhat <= _SHORT_RHAT else said)
    fault = complaint(posterior.diagnostics, int(stats["diverging"].sum()))
    halves = np.concatenate(np.split(posterior.own[:, : sampler.kept // 2 * 2], 2, axis=1))
    if not fault and halves.size:
        rhats = np.sqrt(halves.var(axis=(0, 1)) / halves.var(axis=1).mean(axis=0)).max(axis=1)
        if rhats.max() > _SERIES_RHAT:
            name = problem.table.names[rhats.argmax()]
            fault = f"The chains disagree on the series {name!r}. Try more draws= and tune=."
    return replace(posterior, complaint=fault)


def extended(
    posterior: Posterior, problem: Problem, rows: Ints, rng: np.random.Generator
) -> Posterior:
    """Carry a posterior over to a later table. Some series learn their own parameters anew."""
    (populations, old), shape = posterior.flat, posterior.populations.shape
    own = (
        np.pad(old, ((0, 0), (0, len(problem.table) - old.shape[1]), (0, 0))) if len(rows) else old
    )
    if len(rows):
        start = Approximation(populations.mean(axis=0), np.empty(0), [])
        found = settled(problem, rows, start, Runner(), _FIRST_PASSES, of_shared=False, learn=False)
        own[:, rows] = own_draws(problem, found, populations, rng)
    return replace(posterior, problem=problem, own=own.reshape(*shape[:2], *own.shape[1:]))
