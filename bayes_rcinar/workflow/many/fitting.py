"""Fitting one model to each of many series."""

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.limits import MAX_HORIZON, check_cells
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.panel.keys import Keys, split_with_named
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.files.writing import Location
from bayes_rcinar.model import AnyModel, Model, check_model
from bayes_rcinar.progress import counting
from bayes_rcinar.results.hub import levels_of
from bayes_rcinar.workflow.many.folder import Folder
from bayes_rcinar.workflow.many.job import COVARIATES, Described, Job, Outcome, failure
from bayes_rcinar.workflow.many.result import ManyFits
from bayes_rcinar.workflow.many.tables import Tables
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
    keep: bool = False,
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
    keep : bool, default False
        Whether to keep each series' own result in memory, and in any folder, beside the tables.
    random_seed : int or numpy.random.Generator, default 0
        Each series' seed derives from it and from the series' name.
    progressbar : bool, default True
    **options
        For ``model.fit``, ``model.estimate`` or `auto`. Covariates are shared, or come in a dict
        with every series' own. Their index must hold the forecast's times too. They may also name
        columns of ``frame``, whose rows after a series' last count then give their future values.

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
    check_model(model, "fit_many", ["auto"])
    keys, horizon = Keys.given(by, time, column), whole(horizon, "horizon", 0, MAX_HORIZON)
    given = {what: options.get(what) for what in COVARIATES}
    series, named = split_with_named(frame, keys, given, horizon)
    options |= named
    if options.get("holidays") is not None:
        options["holidays"] = Holidays.of(options["holidays"]).plain
    by_series = {
        what: options.pop(what)
        for what in (*COVARIATES, "bounds")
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
        bool(keep),
    )
    job.check(bool(by_series))
    workers = None if workers is None else whole(workers, "workers")
    executor = as_executor(executor)
    check_cells(40 * len(series) * job.horizon, "The forecasts", "Choose a shorter horizon.")
    kept = None if folder is None else Folder(folder, job)
    described = {
        name: Described(y, {what: each[name] for what, each in by_series.items()})
        if by_series
        else y
        for name, y in series.items()
    }
    outcomes = {k: old for k, y in described.items() if kept and (old := kept.read(k, y))}
    tasks = [task for task in described.items() if task[0] not in outcomes]
    notes = [f"{len(outcomes):,} series were read from the folder."] if outcomes else []
    unwritten: list[Exception] = []

    with counting("Fitting the series", len(series), progressbar, len(outcomes)) as advance:

        def finish(task: Task, outcome: Outcome | None) -> None:
            if kept and outcome and outcome.pop("final", True):
                try:
                    kept.write(*task, outcome)
                except (OSError, DataError) as error:
                    unwritten.append(error)
            outcomes[task[0]] = outcome or failure(_KILLS, {})
            advance()

        notes += run(job, tasks, executor, workers, finish)
    if unwritten:
        notes.append(f"{len(unwritten):,} series could not be kept in the folder: {unwritten[0]}")
        warn(notes[-1], UserWarning)
    fits = {name: outcomes[name]["fit"] for name in series if "fit" in outcomes[name]}
    tables = Tables.of(job, series, outcomes)
    notes += tables.estimates.attrs.get("notes", [])
    return ManyFits(tables, notes, keys, fits if keep else None)
