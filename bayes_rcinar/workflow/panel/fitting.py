"""Fitting a panel."""

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import loky
import pandas as pd

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.options import Seed, generator, one_of
from bayes_rcinar.data.seasons import Periods, periods_of
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.model import AnyModel, Model
from bayes_rcinar.progress import waiting
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.workflow.many.splitting import Keys
from bayes_rcinar.workflow.many.workers import as_executor
from bayes_rcinar.workflow.panel import inference
from bayes_rcinar.workflow.panel.choice import chosen
from bayes_rcinar.workflow.panel.inference import Runner
from bayes_rcinar.workflow.panel.pooling import Kinds
from bayes_rcinar.workflow.panel.posterior import METHODS, NUTS, VARIATIONAL
from bayes_rcinar.workflow.panel.problem import Problem
from bayes_rcinar.workflow.panel.reading import first_table
from bayes_rcinar.workflow.panel.result import PanelFit

if TYPE_CHECKING:
    import pymc as pm

# NUTS is the default up to this many series, and this many counts.
_NUTS_SERIES, _NUTS_COUNTS = 300, 30_000


def _check_model(model: object, call: str, auto: bool) -> None:
    if not (isinstance(model, Model) or (auto and isinstance(model, str) and model == "auto")):
        raise DataError(
            f"{call} needs a model, such as br.INAR(){', or "auto"' * auto}, not {model!r:.60}."
        )


def fit_panel(
    model: AnyModel | str,
    frame: object,
    *,
    pooling: Kinds = None,
    priors: Priors = None,
    exog: object = None,
    exposure: object = None,
    season: Periods = None,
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
    season : float or list of float, optional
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
    _check_model(model, "fit_panel", auto=True)
    named = isinstance(model, Model)
    if named and season is not None:
        raise DataError(
            "season= goes with 'auto'. Give a named model its own, as in INAR(season=12)."
        )
    if not named and priors is not None:
        raise DataError("'auto' sets its own priors. Name a model to pass priors=.")
    sampler = Sampler(
        500 if draws is None else draws, tune, chains, cores, target_accept, progressbar=progressbar
    )
    sampler = replace(sampler.checked(), **({"cores": loky.cpu_count()} if cores is None else {}))
    runner, rng = Runner(as_executor(executor)), generator(random_seed)
    method = method and one_of(method, METHODS, "method")

    with waiting(lambda: f"Pooling the series; pass {runner.passes}", progressbar):
        table = first_table(frame, Keys.given(by, time, column), exog, exposure)
        known = int((table.counts >= 0).sum())
        method = method or (
            NUTS if len(table) <= _NUTS_SERIES and known <= _NUTS_COUNTS else VARIATIONAL
        )
        choice: pd.DataFrame | None = None
        if isinstance(model, Model):
            problem, notes = Problem.of(model, table, pooling, priors), list[str]()
            if method == NUTS:
                inference.check_nuts(problem, sampler)
            pilots = [(problem, inference.piloted(inference.pilot_of(problem), runner))]
        else:
            pilots, choice, notes = chosen(table, pooling, periods_of(season), runner, rng)
        posteriors, starts = [], []
        for problem, pilot in pilots:
            found = inference.widened(problem, pilot, runner)
            if method == NUTS:
                starts.append((problem, found))
            else:
                posteriors.append(inference.approximated(problem, found, rng))
    short = not named and draws is None
    for problem, found in starts:
        own = replace(sampler, seed=int(rng.integers(2**31)))
        posterior = inference.sampled(problem, found, own, short)
        if posterior.complaint and draws is None:
            own = replace(own, draws=1500, target_accept=max(target_accept, 0.95)) if named else own
            posterior = inference.sampled(problem, found, own, short=False)
        posteriors.append(posterior)
    if any(posterior.problem.lined.drop for posterior in posteriors):
        notes.append(
            "Summing over the gaps would be slow, so the terms that touch one were dropped."
        )
    fitted = int((posteriors[0].problem.table.counts >= 0).sum())
    result = PanelFit(posteriors, choice, notes + runner.notes, fitted)
    for posterior in posteriors:
        if posterior.complaint:
            warn(posterior.complaint)
    return result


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
    from bayes_rcinar.workflow.panel.build import build  # noqa: PLC0415 (imports PyMC)

    _check_model(model, "build_panel", auto=False)
    return build(
        Problem.of(
            model, first_table(frame, Keys.given(by, time, column), exog, exposure), pooling, priors
        )
    )
