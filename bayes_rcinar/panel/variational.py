"""A normal approximation to a panel's posterior, whose cost is linear in the series.

Each pass fits every series' site again, and then takes a scoring step for the population, with the
series integrated out. The fixed point is the variational one of Opper and Archambeau (2009).
"""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.optimum import one_thread, refine
from bayes_rcinar.panel.likelihood import threads
from bayes_rcinar.panel.pooling import Pooling
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.sites import Report, Sites, refit_sites, start_sites

# Beyond so many series, the population need settle no more finely than theirs would.
_ENOUGH = 300
# The population takes this share of its step, and the limit of a step may grow by this factor.
_DAMPING, _QUICKENING = 0.8, 1.2


class Stage(NamedTuple):
    """What some passes are for.

    Attributes
    ----------
    passes
        At least its start are made, and more than its stop only at need.
    of_shared
        Whether the curvature among shared coordinates is found, or else stays as it was given.
    first_step
        The first pass after which the population moves, if it does. Until then the sites are far
        from their series, and say little of it.
    """

    passes: range
    of_shared: bool
    first_step: int | None


FINDING = Stage(range(8, 40), of_shared=True, first_step=2)
WIDENING = Stage(range(5, 12), of_shared=False, first_step=4)
SERIES_ONLY = Stage(range(8, 40), of_shared=False, first_step=None)


class Approximation(NamedTuple):
    """The population's normal posterior, and the sites of each block.

    Attributes
    ----------
    information
        Of the likelihood alone.
    restless
        The share of the series that had not settled.
    distance
        The population's last step, in posterior sds.
    bound
        The objective: a lower bound on the log-likelihood with the series integrated out.
    """

    population: Floats
    information: Floats
    sites: Sequence[Sites] = ()
    restless: float = 1.0
    distance: float = np.inf
    bound: float = -np.inf

    @property
    def has_settled(self) -> bool:
        """Whether it is near enough to its fixed point to be used."""
        return self.restless <= 0.1 and self.distance <= 1

    @property
    def is_still(self) -> bool:
        """Whether it is so near that more passes would change nothing that matters."""
        return self.restless <= 0.02 and self.distance < 0.3

    def axes(self, pooling: Pooling) -> Floats:
        """Return a root of the population's covariance, with a column for each learned entry."""
        learned, sd = pooling.learned, pooling.sd[pooling.learned]
        roots, vectors = np.linalg.eigh(
            self.information[np.ix_(learned, learned)] * np.outer(sd, sd)
        )
        axes = np.zeros((len(self.population), len(learned)))
        axes[learned] = sd[:, None] * (vectors / np.sqrt(1 + np.abs(roots))) @ vectors.T
        return axes


@dataclass
class Runner:
    """Maps passes over blocks: on threads, or on an executor for as long as that works."""

    executor: Executor | None = None
    passes: int = 0
    bound: float = np.nan
    notes: list[str] = field(default_factory=list)

    def __call__(self, function: Callable[..., Report], *lists: Sequence[object]) -> list[Report]:
        """Do as `map` does."""
        self.passes += 1
        if self.executor is not None:
            try:
                futures = [self.executor.submit(function, *job) for job in zip(*lists, strict=True)]
                return [future.result() for future in futures]
            except (BrokenExecutor, CancelledError, OSError, RuntimeError):
                self.executor = None
                self.notes.append("The executor broke or was closed, so this machine did the rest.")
        with one_thread:
            return list(threads().map(function, *lists))

    def __str__(self) -> str:
        bound = f", with a lower bound of {self.bound:,.0f}" if np.isfinite(self.bound) else ""
        return f"Pooling the series; pass {self.passes}{bound}"


class _Search:
    """The state of the passes over some series."""

    def __init__(self, problem: Problem, rows: Ints, start: Approximation, stage: Stage) -> None:
        # The blocks do not depend on the executor, and so neither do the sums.
        size, pooling = int(np.clip(len(rows) // 4, 8, 256)), problem.pooling
        sizes = np.split(problem.log_rates[rows], range(size, len(rows), size))
        self.pooling = pooling
        self.stage = stage
        self.count = len(rows)
        self.blocks = problem.blocks(rows, size)
        self.state = start._replace(
            sites=[start_sites(pooling, start.population, s) for s in sizes]
        )
        self.slack = np.sqrt(max(len(rows) / _ENOUGH, 1))
        self.widest = 0.5 * np.minimum(pooling.sd, 1)
        if stage is WIDENING:
            # A pilot has found the population, to within its own error.
            errors = np.linalg.norm(start.axes(pooling), axis=1)
            self.widest = np.minimum(self.widest, 0.5 * self.slack * errors)
        self.reach, self.last_step = self.widest, np.zeros(len(start.population))

    def step_series(self, runner: Runner) -> Floats:
        """Fit every site again, and return the score of the population."""
        state, size = self.state, len(self.pooling.kinds)
        same = [
            [x] * len(self.blocks) for x in (self.pooling, state.population, self.stage.of_shared)
        ]
        reports = runner(refit_sites, self.blocks, state.sites, *same)
        sites, scores, informations, restless, bounds = zip(*reports, strict=True)
        information = np.sum(informations, axis=0)
        if self.stage is WIDENING:
            information[:size, :size] = state.information[:size, :size]
        runner.bound = sum(bounds)
        self.state = Approximation(
            state.population, information, sites, sum(restless) / self.count, 0.0, runner.bound
        )
        return np.sum(scores, axis=0)

    def climb(self) -> None:
        """Go to the mode, if the series share every parameter. It needs no curvature on the way."""
        pooling = self.pooling

        def objective(population: Floats) -> tuple[float, Floats]:
            each = [block(np.tile(population, (len(block), 1))) for block in self.blocks]
            terms, gradients = map(np.concatenate, zip(*each, strict=True))
            away = population - pooling.mean
            pull = pooling.precision * away
            return terms.sum() - pull @ away / 2, gradients.sum(axis=0) - pull

        mode = refine(objective, self.state.population, self.state.axes(pooling))
        sites = [start_sites(pooling, mode, np.zeros(len(block))) for block in self.blocks]
        self.state = self.state._replace(population=mode, sites=sites)

    def step_population(self, score: Floats, moves: bool) -> None:
        """Measure the population's scoring step, and perhaps take it."""
        population, pooling = self.state.population, self.pooling
        axes = self.state.axes(pooling)
        whitened = (score - pooling.precision * (population - pooling.mean)) @ axes
        step = axes @ whitened
        # The sites lag behind the population, so an entry that turns back takes shorter steps.
        longer = np.minimum(_QUICKENING * self.reach, self.widest)
        self.reach = np.where(step * self.last_step < 0, self.reach / 2, longer)
        if moves:
            self.last_step = np.clip(_DAMPING * step, -self.reach, self.reach)
            population = population + self.last_step
        distance = float(np.sqrt(np.mean(np.append(whitened, 0) ** 2)) / self.slack)
        self.state = self.state._replace(population=population, distance=distance)


def approximate(
    problem: Problem, rows: Ints, start: Approximation, stage: Stage, runner: Runner
) -> Approximation:
    """Make passes over some series, from a population, until all has settled."""
    search, passes = _Search(problem, rows, start, stage), stage.passes
    shares_all = not len(problem.pooling.varying)
    if stage is FINDING and shares_all:
        search.step_series(runner)
        search.climb()
        passes = range(1, passes.stop)
    for count in range(1, 2 * passes.stop + 1):
        score = search.step_series(runner)
        if stage.first_step:
            search.step_population(score, moves=count >= stage.first_step)
        if count >= passes.start and search.state.is_still:
            break
        if count >= passes.stop and search.state.has_settled:
            break
    if shares_all and not search.state.has_settled:
        # The steps rest on a pilot's curvature, which may be far from that of all the series.
        search.climb()
        search.step_population(search.step_series(runner), moves=False)
    return search.state
