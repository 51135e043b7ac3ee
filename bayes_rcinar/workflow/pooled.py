"""Fitting a panel."""

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import loky
import numpy as np
import pandas as pd

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.holidays import HolidaysLike
from bayes_rcinar.data.options import Seed, generator, one_of
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.keys import Keys
from bayes_rcinar.data.panel.reading import read_panel
from bayes_rcinar.data.seasons import Periods, periods_of
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.model import AnyModel, Model, check_model
from bayes_rcinar.panel import inference
from bayes_rcinar.panel.pooling import Kinds
from bayes_rcinar.panel.posterior import METHODS, NUTS, VARIATIONAL
from bayes_rcinar.panel.problem import Problem, drop_unexplained, process_for
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.panel.variational import Approximation, Runner
from bayes_rcinar.progress import waiting
from bayes_rcinar.results.mixture.combination import FAILED
from bayes_rcinar.results.mixture.weights import Scores, weigh
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.workflow.candidates import Candidate, panel_candidates
from bayes_rcinar.workflow.many.workers import as_executor
from bayes_rcinar.workflow.profile import Profile

if TYPE_CHECKING:
    import pymc as pm

# NUTS is the default up to this many series, and this many counts.
_NUTS_SERIES, _NUTS_COUNTS = 300, 30_000
# The draws of each chain: by default, and when a named model's have not converged.
_DRAWS, _MORE_DRAWS = 500, 1500
# "auto" needs so many times, and drops a model with less than this weight.
_FEWEST_TIMES, _LEAST_WEIGHT = 4, 0.1
# A model keeps its floor only if its log score is this near the best.
_CLOSE = 0.04


def _poolings(tried: Sequence[Candidate], table: PanelCounts, pooling: Kinds) -> list[Kinds]:
    """Give each candidate those of a user's choices that concern it."""
    if not isinstance(pooling, Mapping):
        return [candidate.pooling if pooling is None else pooling for candidate in tried]
    spaces = [process_for(candidate.model, table).space for candidate in tried]
    known = [[*space.names, *space.labels] for space in spaces]
    for name in pooling:
        one_of(name, dict.fromkeys(label for labels in known for label in labels), "parameter")
    poolings: list[Kinds] = []
    for candidate, space, labels in zip(tried, spaces, known, strict=True):
        if isinstance(usual := candidate.pooling, str):
            usual = dict.fromkeys(space.names, usual)
        poolings.append(usual | {name: pooling[name] for name in pooling if name in labels})
    return poolings


def _weights(tried: Sequence[Candidate], scores: dict[str, Scores]) -> pd.DataFrame:
    """Return the weight and the log score of each model that was scored, heaviest first."""
    log_scores = weigh(scores, {})["log_score"]
    behind = log_scores - log_scores.min()
    floors = {c.name: c.floor for c in tried if behind.get(c.name, np.inf) < _CLOSE}
    # The scores flatter a model whose level cannot move, so it must be the best by itself.
    steady = {c.name for c in tried if not isinstance(c.model, AdaptiveINAR)}
    able = {name: scores[name] for name in scores if name not in steady or not behind[name]}
    weights = weigh(able, floors)["weight"].reindex(log_scores.index, fill_value=0.0)
    choice = pd.DataFrame({"weight": weights, "log_score": log_scores}).rename_axis("model")
    choice = choice.sort_values("weight", ascending=False)
    kept = choice["weight"].where(choice["weight"] >= _LEAST_WEIGHT, 0.0)
    return choice.assign(weight=kept / kept.sum())


def _choose(
    table: PanelCounts,
    pooling: Kinds,
    season: Periods,
    holidays: HolidaysLike,
    runner: Runner,
    rng: np.random.Generator,
) -> tuple[list[tuple[Problem, Approximation]], pd.DataFrame]:
    """Weight the candidates on their pilots. Return those with any weight, and the table of all."""
    if (length := len(table.index)) < _FEWEST_TIMES:
        raise DataError(f"'auto' needs at least {_FEWEST_TIMES} times, but the panel has {length}.")
    tried = panel_candidates(table, Profile.of(table.total(), periods_of(season), holidays))
    for candidate in tried:
        table = drop_unexplained(candidate.model, table, candidate.priors)
    pilots, scores = {}, {}
    for candidate, kinds in zip(tried, _poolings(tried, table, pooling), strict=True):
        problem = Problem.of(candidate.model, table, kinds, candidate.priors)
        try:
            pilot = inference.fit_pilot(problem, runner)
            scores[candidate.name] = inference.draw(
                inference.pilot_of(problem), pilot, rng
            ).scores()
            pilots[candidate.name] = problem, pilot
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            runner.notes.append(f"{candidate.name} {FAILED}: {error}.")
    if not scores:
        raise DataError(f"No model could be fitted. {runner.notes[-1]}")
    choice = _weights(tried, scores)
    return [pilots[name] for name in choice.index[choice["weight"] > 0]], choice


def fit_panel(
    model: AnyModel | str,
    frame: object,
    *,
    pooling: Kinds = None,
    priors: Priors = None,
    exog: object = None,
    exposure: object = None,
    season: Periods = None,
    holidays: HolidaysLike = None,
    by: Hashable | Sequence[Hashable] = None,
    time: Hashable = None,
    column: Hashable = None,
    method: str | None = None,
    draws: int | None = None,
    tune: int = 300,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float = 0.85,
    executor: Executor | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> PanelFit:
    """Fit many series at once, so that each learns from the others.

    A series that cannot be used is left out, and named in the result's ``failures``.

    Parameters
    ----------
    model : a model, or "auto"
        `INAR`, `RCINAR`, `DDRCINAR`, `NINAR2`, `MSINAR` or `AdaptiveINAR`.
    frame : DataFrame or dict
        As for `fit_many`. The series share one grid of times, but their spans may differ.
    pooling : str or dict, optional
        ``"shared"``, ``"partial"`` or ``"separate"``: for all the parameters, or by name.
    priors : dict, optional
        By parameter, a number that fixes it, or the prior of the population's centre.
    exog, exposure : optional
        Names of columns in a long frame; a long table; a table by time for all the series; a dict
        by series; or values by series' name. The exposure may also be a wide table. They may run
        on into the future.
    season, holidays : optional
        For ``"auto"``, as in `auto`.
    by, time, column : column names, optional
        As for `fit_many`.
    method : {"nuts", "variational"}, optional
        By default NUTS for up to 300 series and 30,000 counts, and the approximation beyond.
    draws : int, optional
        Of each chain. By default 500; for ``"auto"``, two short chains. Chains that have not
        converged are then run again, for longer.
    tune, chains, cores, target_accept : optional
        As for ``model.fit``. With two cores or more for each chain, the series run on threads.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where the approximation's passes over the series run. The result does not depend on it.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True

    Returns
    -------
    PanelFit

    Warns
    -----
    ConvergenceWarning
        If the chains did not converge, or the approximation did not settle.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> frame = {k: br.INAR().simulate(30, {"phi": 0.4, "lam": k}, k) for k in range(1, 9)}
    >>> panel = br.fit_panel(br.INAR(), frame, method="variational", progressbar=False)
    >>> panel.forecast(3).mean.shape
    (3, 8)
    """
    check_model(model, "fit_panel", ["auto"])
    named = isinstance(model, Model)
    for name, value, example in (("season", season, 12), ("holidays", holidays, "US")):
        if named and value is not None:
            raise DataError(
                f"{name}= goes with 'auto'. Give a named model its own, as in "
                f"INAR({name}={example!r})."
            )
    if not named and priors is not None:
        raise DataError("'auto' sets its own priors. Name a model to pass priors=.")
    sampler = Sampler(
        _DRAWS if draws is None else draws,
        tune,
        chains,
        cores,
        target_accept,
        progressbar=progressbar,
    )
    sampler = replace(sampler.checked(), cores=int(cores or loky.cpu_count()))
    runner, rng = Runner(as_executor(executor)), generator(random_seed)
    method = method and one_of(method, METHODS, "method")

    with waiting(runner.__str__, progressbar):
        table = read_panel(frame, Keys.given(by, time, column), dict(exog=exog, exposure=exposure))
        is_small = len(table) <= _NUTS_SERIES and table.seen.sum() <= _NUTS_COUNTS
        method = method or (NUTS if is_small else VARIATIONAL)
        if isinstance(model, Model):
            problem, choice = Problem.of(model, table, pooling, priors), None
            if method == NUTS:
                inference.check_nuts(problem, sampler)
            pilots = [(problem, inference.fit_pilot(problem, runner))]
        else:
            pilots, choice = _choose(table, pooling, season, holidays, runner, rng)
        starts = [(problem, inference.widen(problem, pilot, runner)) for problem, pilot in pilots]

    posteriors = []
    for problem, start in starts:
        if method == VARIATIONAL:
            posteriors.append(inference.draw(problem, start, rng))
            continue
        seeded = replace(sampler, seed=int(rng.integers(2**31)))
        posterior = inference.run_nuts(problem, start, seeded, short=not named and draws is None)
        if posterior.complaint and draws is None:
            if named:
                seeded = replace(seeded, draws=_MORE_DRAWS, target_accept=max(target_accept, 0.95))
            posterior = inference.run_nuts(problem, start, seeded, short=False)
        posteriors.append(posterior)
    notes = runner.notes
    if any(posterior.problem.view.drop for posterior in posteriors):
        notes.append(
            "Summing over the gaps would be slow, so the terms that touch one were dropped."
        )
    for posterior in posteriors:
        if posterior.complaint:
            warn(posterior.complaint)
    return PanelFit(posteriors, choice, notes, int(posteriors[0].problem.table.seen.sum()))


def build_panel(
    model: AnyModel,
    frame: object,
    *,
    pooling: Kinds = None,
    priors: Priors = None,
    exog: object = None,
    exposure: object = None,
    by: Hashable | Sequence[Hashable] = None,
    time: Hashable = None,
    column: Hashable = None,
) -> "pm.Model":
    """Return the posterior that `fit_panel` samples as a PyMC model, to inspect or extend.

    Parameters
    ----------
    model, frame, pooling, priors, exog, exposure, by, time, column
        As for `fit_panel`, but the model must be named.

    Returns
    -------
    pymc.Model
        Its variables are the population's ``centre``, ``log_sd`` and ``slope``, and each series'
        ``deviation``, on the free scale. The potential ``y`` has each series' log-likelihood.
    """
    from bayes_rcinar.panel.graphs import build  # noqa: PLC0415 (imports PyMC)

    check_model(model, "build_panel")
    table = read_panel(frame, Keys.given(by, time, column), dict(exog=exog, exposure=exposure))
    return build(Problem.of(model, table, pooling, priors))
