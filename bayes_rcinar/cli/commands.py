"""The commands. Each reads counts, gets a result, asks it for a table, and writes that."""

# ruff: noqa: B008, PLC0415 (options are calls, and --help must import nothing slow)

import functools
import sys
from collections.abc import Callable
from inspect import Signature, signature
from typing import TYPE_CHECKING, Any

import typer

import bayes_rcinar as br
from bayes_rcinar.cli import options
from bayes_rcinar.cli.options import Choice, Run, Source, for_input, for_model, for_output

if TYPE_CHECKING:
    from bayes_rcinar.cli.route import Route

_GROUPS = (Source, Choice, Run)
_SHARED = {name: flag for group in _GROUPS for name, flag in signature(group).parameters.items()}
_ONE_SERIES = (*Source._fields, *Choice._fields, "output", "plot")
_NOT_FOR_REPORTS = {"dataset", "cumulative", "absent", "empty", "exog", "exposure", "no_time"}
_NOT_FOR_REPORTS |= {"consecutive", "blanks", "suppressed", "method", "draws"}
_OF_REPORTS = [name for name in _ONE_SERIES if name not in _NOT_FOR_REPORTS]
_PROB = for_output("The probability of the intervals.", default=0.9)
_SIMULATED_LENGTH = 100

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _command(*shared: str) -> Callable[[Callable[..., None]], object]:
    """Register a command. It gets the shared options that are named here as a `Route`."""

    def register(command: Callable[..., None]) -> object:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            from bayes_rcinar.cli.outputs import guard
            from bayes_rcinar.cli.route import Route

            groups: list[Any] = [
                group._make(values.pop(name, None) for name in group._fields) for group in _GROUPS
            ]
            with guard():
                command(Route(*groups), **values)

        _, *particular = signature(command).parameters.values()
        flags = [*map(_SHARED.__getitem__, shared), *particular]
        run.__signature__ = Signature(flags)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return app.command()(run)

    return register


@app.callback(invoke_without_command=True)
def _introduce(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Fit and forecast time series of counts. Tables go to stdout, progress to stderr."""
    if version:
        typer.echo(br.__version__)
        raise typer.Exit


@_command(*_SHARED)
def forecast(
    route: "Route",
    horizon: int | None = for_output("Steps ahead. By default 12, if covariates allow.", min=1),
    prob: float = _PROB,
    quantile: list[float] | None = for_output("Add this quantile to the forecasts. Repeat."),
) -> None:
    """Forecast a series or a saved result. By default, combine the models that suit it."""
    from bayes_rcinar.data.options import probability

    probability(prob, "--prob")
    quantiles = [probability(level, "--quantile") for level in quantile or ()]
    counts, saved = route.read_or_load()
    horizon = counts.choose_horizon(horizon)
    if saved is None:
        result = route.fit_forecaster(counts, horizon=horizon, prob=prob, quantiles=quantiles)
    else:
        result = saved.update(counts.y, **counts.covariates) if route.run.update else saved
        route.report(result)
    route.save(result)
    subject = "each series" if route.verdicts else result.y.name
    title = f"Forecast of {subject}, with {100 * prob:g}% intervals"
    if saved is None and isinstance(result, br.ManyFits):
        route.deliver(title, result.forecasts, result.plot)
        return
    typer.echo("Forecasting ...", err=True)
    settings = {"random_seed": route.choice.seed, "progressbar": sys.stderr.isatty()}
    future = result.forecast(horizon, **settings, **counts.covariates)
    if route.verdicts:
        route.fail(future.failures)
    route.deliver(title, future.to_frame(prob, quantiles), lambda: future.plot(probs=(0.5, prob)))
    if not route.verdicts:
        route.explain([result])


@_command(*_ONE_SERIES, "by", "pool", "neighbours", "workers", "folder", "save")
def fit(route: "Route") -> None:
    """Estimate a model's parameters, by one method or several. --plot checks the residuals."""
    counts = route.read()
    model, methods = route.choose_one(options.DEFAULT_MODEL, bool(route.run.by or route.run.save))
    results = [route.fit(model, method, counts) for method in methods]
    result = results[0]
    route.save(result)
    if route.run.by:
        table = result.estimates() if route.run.pool else result.estimates
        route.deliver(f"Estimates of {model}, with 95% intervals", table, result.plot, ".4g")
    else:
        route.write(route.explain(results), result.plot_diagnostics)


@_command(*_SHARED)
def alerts(
    route: "Route",
    last: int | None = for_input("Check so many last times, and fit the rest. Default: 1.", min=1),
    level: float = for_output("A count above this quantile is an alert.", default=0.99),
) -> None:
    """Flag the new counts that are higher than the counts before them predict."""
    from bayes_rcinar.cli.outputs import show
    from bayes_rcinar.data.options import probability

    probability(level, "--level")
    if route.run.by and route.run.plot:
        raise br.DataError("--plot draws the alerts of one series. Pick it with --where, not --by.")
    counts, result = route.read_or_load()
    if result is None:
        result = route.fit_forecaster(counts.drop_last(last or 1), keep=True)
    elif last or not route.run.update:
        raise br.DataError("With a saved result, give the new counts as --update, without --last.")
    else:
        route.report(result)
    table = route.find_alerts(result, counts, level)
    route.write(table, lambda: result.plot_alerts(counts.y, level, **counts.covariates))
    if route.run.save:
        route.save(result.update(counts.y, **counts.covariates))
    title = f"Alerts at the level {level:g}: {table['alert'].sum():,} of {len(table):,} new counts"
    show(title, table[table["alert"]] if route.run.by else table)
    if not route.run.by:
        route.explain([result])


@_command(*_OF_REPORTS, "by", "update", "save")
def nowcast(
    route: "Route",
    reported: str | None = for_input("The column of the reports' dates, or of their delays."),
    kind: str | None = for_input("A row holds: new reports, or totals as then known."),
    now: str | None = for_input("Use the reports up to this day. By default all."),
    max_delay: int | None = for_model("The steps after which a count is final.", min=1),
    horizon: int = for_output("Also forecast so many steps ahead.", default=0, min=0),
    prob: float = _PROB,
    hub: str | None = for_output("Lay the forecast out for a hub, under this name of a target."),
) -> None:
    """Infer the final counts of the times that are still being reported."""
    from bayes_rcinar.cli import nowcasts

    reading = {"reported": reported, "kind": kind, "now": now}
    nowcasts.run(route, reading, max_delay, horizon, prob, hub)


@_command(*_ONE_SERIES, "by", "pool", "neighbours")
def backtest(
    route: "Route",
    start: str | None = for_input("The first time, as 1982-01 or -24. By default the middle."),
    horizon: int = for_output("Score the forecasts up to so many steps ahead.", default=1, min=1),
    refit: int | None = for_model("How many origins share one fit.", min=1),
    prob: float = _PROB,
    pointwise: bool = for_output("A row for each forecast.", "--pointwise", default=False),
) -> None:
    """Score models' forecasts of past counts, each made from the counts before it."""
    origin = int(start) if start and start.removeprefix("-").isdecimal() else start
    table = route.score(start=origin, horizon=horizon, refit=refit, prob=prob, pointwise=pointwise)
    title = f"Scores, where lower is better, and the coverage of {100 * prob:g}% intervals"
    scores = functools.partial(table.pivot_table, "rps", "horizon", "model")
    route.deliver(title, table, lambda: scores().plot(marker="o", ylabel="mean rps"), ".3f")


@_command(*Source._fields, "by")
def inspect(route: "Route") -> None:
    """Show what a file holds and how it is read, without fitting anything."""
    from bayes_rcinar.cli import sources

    sources.inspect(route.source, route.run.by)


@_command(*_ONE_SERIES)
def compare(
    route: "Route",
    criterion: str | None = for_model("lfo, loo, aic or bic. By default lfo; aic for cml."),
) -> None:
    """Rank several models of a series. By default INAR, RCINAR and MSINAR."""
    from bayes_rcinar.data.options import one_of
    from bayes_rcinar.plots.panels import plot_intervals
    from bayes_rcinar.workflow.comparison import CRITERIA

    counts = route.read()
    rivals = ["INAR", "INAR(innovation=negbin)", options.DEFAULT_MODEL]
    if not route.choice.lags and set(route.choice.method or ()) <= {"bayes", "cml"}:
        rivals.append("MSINAR(innovation=negbin)")
    models, methods = route.choose(*rivals, one_method=False)
    criterion = criterion or ("aic" if methods == ["cml"] else "lfo")
    one_of(criterion, CRITERIA, "criterion")
    results = [route.fit(model, method, counts) for model in models for method in methods]
    table = br.compare(results, criterion)
    gap, error = table["difference"], table["std_err"]
    panels = {f"{criterion} above the best, ± 1 standard error": (gap, gap - error, gap + error)}
    title = f"Models of {counts.y.name}, best first; lower is better"
    route.deliver(title, table, lambda: plot_intervals(panels))


@_command(*_ONE_SERIES)
def simulate(
    route: "Route",
    param: list[str] | None = for_model("A parameter, such as phi=0.5 or phi=0.3,0.2. Repeat."),
    length: int | None = for_output("How many counts.", "--length", "--n", "-n", min=1),
) -> None:
    """Simulate a model at given parameters, or at those fitted to a series."""
    from bayes_rcinar.cli.route import parse_value

    if route.source.exog or route.source.exposure:
        raise br.DataError("simulate takes no covariates here. Use model.simulate in Python.")
    observed = route.source.file or route.source.dataset
    model, methods = route.choose_one(options.DEFAULT_MODEL if observed else "INAR")
    if model == "auto":
        raise br.DataError("simulate needs a named model, not auto.")
    pairs = options.split_pairs(param, "--param as name=value, such as phi=0.5")
    params = {name.strip(): parse_value(text, f"--param {name}") for name, text in pairs}
    if observed:
        counts = route.read()
        params = route.fit(model, methods[0], counts).params | params
        length = length or len(counts.y)
    elif absent := [f"--param {name}=..." for name in model.param_names if name not in params]:
        raise br.DataError(f"{model!r} needs {' '.join(absent)}, or a file or --dataset to fit.")
    y = model.simulate(length or _SIMULATED_LENGTH, params, route.choice.seed).rename_axis("t")
    route.write(y.to_frame(), lambda: br.plot_series(y))
    typer.echo(y.to_csv(sep="\t", lineterminator="\n"), nl=False)


@_command("model")
def warmup(route: "Route") -> None:
    """Compile some models, or all, ahead of their first use, as for a container image."""
    from bayes_rcinar.workflow.warmup import warm_up

    models, _ = route.choose("auto", *options.MODELS)
    warm_up(models, lambda model: typer.echo(f"Ready: {model}"))
