"""Fitting a panel."""

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import loky

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.holidays import HolidaysLike
from bayes_rcinar.data.options import Seed, generator, one_of
from bayes_rcinar.data.panel.keys import Keys
from bayes_rcinar.data.panel.maps import neighbours_of
from bayes_rcinar.data.panel.neighbours import ADJACENCY, ALL, CONTACTS, DISTANCES
from bayes_rcinar.data.panel.reading import read_panel
from bayes_rcinar.data.seasons import Periods, periods_of
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.model import AnyModel, Model, check_model
from bayes_rcinar.panel import inference
from bayes_rcinar.panel.components import reproduction
from bayes_rcinar.panel.pooling import Kinds
from bayes_rcinar.panel.posterior import METHODS, NUTS, VARIATIONAL, Posterior
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.panel.variational import Runner
from bayes_rcinar.progress import waiting
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.workflow.many.workers import as_executor
from bayes_rcinar.workflow.panel_choice import FEWEST_TIMES, choose
from bayes_rcinar.workflow.profile import Profile

if TYPE_CHECKING:
    import pymc as pm

# NUTS is the default up to this many series, and this many counts.
_NUTS_SERIES, _NUTS_COUNTS = 300, 30_000
# The draws of each chain: by default, and when a named model's have not converged.
_DRAWS, _MORE_DRAWS = 500, 1500
_KINDS = {
    ADJACENCY: "an adjacency, so a weight falls with the borders crossed",
    CONTACTS: "contacts. For distances, pass {'distances': table}",
    DISTANCES: "distances. For contacts, pass {'contacts': table}",
}


def _explosion(posterior: Posterior) -> str | None:
    """Say so if the cases of a model with neighbours would grow without end."""
    if not (number := reproduction(posterior)) >= 1:
        return None
    return (
        f"The fitted system explodes: a case leaves {number:.2f} more, in its own series and the "
        "others. Its forecasts grow without limit, so trust only the first few steps."
    )


def fit_panel(
    model: AnyModel | str,
    frame: object,
    *,
    pooling: Kinds = None,
    priors: Priors = None,
    exog: object = None,
    exposure: object = None,
    bounds: object = None,
    neighbours: object = None,
    season: Periods = None,
    holidays: HolidaysLike = None,
    by: Hashable | Sequence[Hashable] = None,
    time: Hashable = None,
    column: Hashable = None,
    method: str | None = None,
    draws: int | None = None,
    tune: int = 200,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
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
    bounds : optional
        As for ``model.fit``, for all the series; or a dict of such by series; or a long table.
    neighbours : DataFrame, list of pairs or "all", optional
        Lets the other series' last counts add to each one's arrivals. A square table, with the
        source in the row, holds an adjacency, contacts or distances; ``{"contacts": table}`` or
        ``{"distances": table}`` says which. A missing count acts as the last known one did.
    season, holidays : optional
        For ``"auto"``, as in `auto`.
    by, time, column : column names, optional
        As for `fit_many`.
    method : {"nuts", "variational"}, optional
        By default NUTS for up to 300 series and 30,000 counts, and the approximation beyond.
        Unless this or ``draws`` is given, ``"auto"`` samples only its heaviest model.
    draws : int, optional
        Of each chain. By default 500; for ``"auto"``, two short chains. Chains that have not
        converged are then run again, for longer.
    tune, chains, cores, target_accept : optional
        As for ``model.fit``, but ``target_accept`` is 0.8, or 0.9 for a named model with
        neighbours. With two cores or more for each chain, the series run on threads.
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
    UserWarning
        If a named model with neighbours would explode.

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
    if target_accept is None:
        # With longer steps, many fits with neighbours have a divergence.
        target_accept = 0.9 if named and neighbours is not None else 0.8
    kept = _DRAWS if draws is None else draws
    sampler = Sampler(kept, tune, chains, cores, target_accept, progressbar=progressbar)
    sampler = replace(sampler.checked(), cores=int(cores or loky.cpu_count()))
    runner, rng = Runner(as_executor(executor)), generator(random_seed)
    method, mapped = method and one_of(method, METHODS, "method"), neighbours_of(neighbours)

    given = {"exog": exog, "exposure": exposure, "bounds": bounds}
    with waiting(runner.__str__, progressbar):
        table = read_panel(frame, Keys.given(by, time, column), given)
        is_small = len(table) <= _NUTS_SERIES and table.seen.sum() <= _NUTS_COUNTS
        # A lighter model of "auto" only adds to the predictions, which its approximation serves.
        samples_all = method is not None or draws is not None
        method = method or (NUTS if is_small else VARIATIONAL)
        if isinstance(model, Model):
            problem, choice, plan = Problem.of(model, table, pooling, priors, mapped), None, None
            if method == NUTS:
                inference.check_nuts(problem, sampler)
            pilots = [(problem, inference.fit_pilot(problem, runner))]
        elif (length := len(table.index)) < FEWEST_TIMES:
            raise DataError(
                f"'auto' needs at least {FEWEST_TIMES} times, but the panel has {length}."
            )
        else:
            profile = Profile.of(table.total(), periods_of(season), holidays)
            pilots, choice, plan = choose(table, profile, pooling, mapped, runner, rng)
        starts = [(problem, inference.widen(problem, pilot, runner)) for problem, pilot in pilots]

    posteriors: list[Posterior] = []
    for problem, start in starts:
        if method == VARIATIONAL or (posteriors and start.has_settled and not samples_all):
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
    if mapped and mapped.kind != ALL:
        notes.append(f"The neighbours were read as {_KINDS[mapped.kind]}.")
    if named and (explosion := _explosion(posteriors[0])):
        notes.append(explosion)
        warn(explosion, UserWarning)
    return PanelFit(posteriors, choice, notes, int(posteriors[0].problem.table.seen.sum()), plan)


def build_panel(
    model: AnyModel,
    frame: object,
    *,
    pooling: Kinds = None,
    priors: Priors = None,
    exog: object = None,
    exposure: object = None,
    bounds: object = None,
    neighbours: object = None,
    by: Hashable | Sequence[Hashable] = None,
    time: Hashable = None,
    column: Hashable = None,
) -> "pm.Model":
    """Return the posterior that `fit_panel` samples as a PyMC model, to inspect or extend.

    Parameters
    ----------
    model, frame, pooling, priors, exog, exposure, bounds, neighbours, by, time, column
        As for `fit_panel`, but the model must be named.

    Returns
    -------
    pymc.Model
        Its variables are the population's ``centre``, ``log_sd`` and ``slope``, and each series'
        ``deviation``, on the free scale. The potential ``y`` has each series' log-likelihood.
    """
    from bayes_rcinar.panel.graphs import build  # noqa: PLC0415 (imports PyMC)

    check_model(model, "build_panel")
    given = {"exog": exog, "exposure": exposure, "bounds": bounds}
    table = read_panel(frame, Keys.given(by, time, column), given)
    return build(Problem.of(model, table, pooling, priors, neighbours_of(neighbours)))
