"""Fitting one model to each of many series."""

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from bayes_rcinar.data.limits import MAX_HORIZON, check_cells
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.files.writing import Location
from bayes_rcinar.model import AnyModel, Model
from bayes_rcinar.progress import counting
from bayes_rcinar.workflow.many.folder import Folder
from bayes_rcinar.workflow.many.job import COVARIATES, Described, Job, Outcome, failure
from bayes_rcinar.workflow.many.named import named_columns, split_with_named
from bayes_rcinar.workflow.many.quantiles import levels_of
from bayes_rcinar.workflow.many.splitting import Keys, split
from bayes_rcinar.workflow.many.tables import ManyFits, tabulated
from bayes_rcinar.workflow.many.workers import Task, as_executor, run

_KILLS = "Every worker that ran this series died, perhaps for lack of memory."


def fit_many(
    model: AnyModel | str,
    frame: object,
    method: str = "bayes",
    *,
    horizon: int = 12,
    by: Hashable | list[Hashable] = None,
    time: Hashable = None,
    column: Hashable = None,
    executor: Executor | None = None,
    workers: int | None = None,
    folder: Location | None = None,
    level: float = 0.95,
    prob: float = 0.9,
    quantiles: Sequence[float] = (),
    totals: bool = False,
    random_seed: Seed = 0,
    progressbar: bool = True,
    **options: Any,
) -> ManyFits:
    """Fit a model to each series of a table, in parallel, and forecast each.

    A series that cannot be fitted is reported in the diagnostics, and does not stop the rest.

    Parameters
    ----------
    model : a model, or "auto"
    frame : DataFrame or dict
        Wide, with a column for each series; long, with a row for each series and time; or a
        dict of series by name.
    method : str, default "bayes"
        ``"bayes"``, or one of the model's ``methods``.
    horizon : int, default 12
        How many steps to forecast. 0 for none.
    by, time, column : column names, optional
        Those of the series' names, the times and the counts, where the table leaves a doubt. With
        a list in ``by``, a series' name is a tuple.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        By default, processes on this machine. The results do not depend on it.
    workers : int, optional
        How many such processes; by default one for each core. With 1, this process does it all.
    folder : str or path, optional
        Where to keep each series as it finishes. The same call then resumes an interrupted run.
    level : float, default 0.95
        That of the parameters' intervals.
    prob : float, default 0.9
        That of the forecasts' intervals.
    quantiles : list of float, optional
        Each adds a column to the forecasts, such as ``q0.95``.
    totals : bool, default False
        Whether to forecast each series' running total too, for lead times.
    random_seed : int or numpy.random.Generator, default 0
        Each series' seed derives from it and from the series' name.
    progressbar : bool, default True
    **options
        For ``model.fit`` or ``model.estimate``. Covariates are shared, or come in a dict with every
        series' own. Their index must hold the forecast's times too. They may also name columns of
        ``frame``, whose rows after a series' last count then give their future values.

    Returns
    -------
    ManyFits

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> frame = {name: br.datasets.load(name) for name in ("polio", "discoveries")}
    >>> many = br.fit_many(br.INAR(), frame, "cml", workers=1, progressbar=False)
    >>> many.estimates.query("parameter == 'lam'")["estimate"].round(2).tolist()
    [1.1, 2.47]
    """
    if not (isinstance(model, Model) or (isinstance(model, str) and model == "auto")):
        raise DataError(f"fit_many needs a model, such as br.INAR(), or 'auto', not {model!r:.60}.")
    keys, horizon = (
        Keys.given(by, time, column),
        whole(horizon, "horizon", least=0, most=MAX_HORIZON),
    )
    if named := {what: options[what] for what in COVARIATES if named_columns(options.get(what))}:
        series, columns = split_with_named(frame, keys, named, horizon)
        options |= columns
    else:
        series = split(frame, keys)
    own = {
        what: options.pop(what)
        for what in COVARIATES
        if isinstance(options.get(what), Mapping) and series.keys() <= options[what].keys()
    }
    job = Job(
        model if isinstance(model, Model) else None,
        method,
        horizon,
        probability(level, "level"),
        probability(prob, "prob"),
        int(generator(random_seed).integers(2**31)),
        options,
        tuple(levels_of(quantiles)),
        bool(totals),
    )
    job.check(bool(own))
    workers, executor = (
        workers if workers is None else whole(workers, "workers"),
        as_executor(executor),
    )
    check_cells(40 * len(series) * job.horizon, "The forecasts", "Choose a shorter horizon.")
    kept = None if folder is None else Folder(folder, job)
    described = {
        name: Described(y, {what: own[what][name] for what in own}) if own else y
        for name, y in series.items()
    }
    outcomes = {k: found for k, y in described.items() if kept and (found := kept.read(k, y))}
    tasks = [task for task in described.items() if task[0] not in outcomes]
    notes = [f"{len(outcomes):,} series were read from the folder."] * bool(outcomes)
    unwritten: list[OSError] = []

    with counting("Fitting the series", len(series), progressbar, len(outcomes)) as advance:

        def finish(task: Task, outcome: Outcome | None) -> None:
            if kept and outcome and outcome.pop("final", True):
                try:
                    kept.write(*task, outcome)
                except OSError as error:
                    unwritten.append(error)
            outcomes[task[0]] = outcome or failure(_KILLS, {})
            advance()

        notes += run(job, tasks, executor, workers, finish)
    if unwritten:
        notes.append(f"{len(unwritten):,} series could not be kept in the folder: {unwritten[0]}")
        warn(notes[-1], UserWarning)
    return tabulated(job, series, outcomes, notes)
