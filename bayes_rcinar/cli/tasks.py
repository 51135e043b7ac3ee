"""What each command does."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

import bayes_rcinar as br
from bayes_rcinar.cli import inputs, outputs
from bayes_rcinar.cli.inputs import DEFAULT_MODEL, fitted, only
from bayes_rcinar.cli.options import Choice, Sink, Source
from bayes_rcinar.cli.reporting import note, printable, say
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import one_of, probability, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.workflow.vocabulary import CRITERIA

_RIVALS = ("INAR", "INAR(innovation=negbin)", DEFAULT_MODEL)
_FAILURES_SHOWN = 20


def alone(**options: Any) -> None:
    """Refuse the options of many series."""
    for name, value in options.items():
        if value is not None:
            raise DataError(f"--{name} applies only with --by.")


def _one_model(choice: Choice, default: str = DEFAULT_MODEL) -> tuple[Any, list[str]]:
    model = only(inputs.models(choice, default), "--model")
    return model, inputs.methods(choice, [model])


def _for_forecasts(choice: Choice) -> tuple[Any, str]:
    plain = not any(value for name, value in vars(choice).items() if name != "method")
    bayesian = list(choice.method or ["bayes"]) == ["bayes"]
    model, methods = _one_model(choice, "auto" if plain and bayesian else DEFAULT_MODEL)
    return model, only(methods, "--method")


def _estimates(results: list[Any]) -> Any:
    table = br.compare_estimates(results)
    outputs.show(f"Estimates of {results[0].model!r}, with 95% intervals", table)
    return table


def _overview(y: Any, seed: int) -> None:
    """Set the classical estimates beside the posterior of one model, where it has them."""
    model, results = inputs.models(Choice(), DEFAULT_MODEL)[0], []
    for method in ("bayes", "cml", "cls"):
        try:
            results.append(fitted(model, y, method, Choice(), seed))
        except DataError as error:
            note([str(error)], method)
    if results:
        _estimates(results)


def forecast(
    source: Source,
    choice: Choice,
    sink: Sink,
    horizon: int,
    prob: float,
    seed: int,
    update: Path | None,
    save: Path | None,
) -> None:
    """Forecast one series."""
    outputs.check(sink, update or source.file, save)
    horizon, prob = whole(horizon, "--horizon", most=MAX_HORIZON), probability(prob, "--prob")
    if source.file and inputs.is_saved(source):
        if any(vars(choice).values()):
            raise DataError("A saved result has its model already, so it takes no options for one.")
        result = br.load(source.file)
        if update:
            result = result.update(inputs.series(replace(source, file=update)))
        note(result.notes if not isinstance(result, br.Combination) else ())
    elif update:
        raise DataError("--update needs a saved result as the first file. Make one with --save.")
    else:
        y = inputs.series(source)
        model, method = _for_forecasts(choice)
        result = fitted(model, y, method, choice, seed)
        if model == "auto" and not choice.model:
            _overview(y, seed)
    if save:
        result.save(save)
    say("Forecasting ...")
    future = result.forecast(horizon, random_seed=seed)
    table = future.to_frame(prob)
    if isinstance(result, br.Combination):
        typer.echo(printable(f"\n{result!r}"))
    else:
        _estimates([result])
    outputs.write(sink, table, "time")
    outputs.draw(sink, future.plot)
    outputs.show(f"Forecast of {result.y.name}, with {100 * prob:g}% intervals", table, "{:.2f}")


def fit(source: Source, choice: Choice, sink: Sink, save: Path | None, seed: int) -> None:
    """Fit one series by each method."""
    outputs.check(sink, source.file, save)
    y = inputs.series(source)
    model, methods = _one_model(choice)
    if save:
        only(methods, "--method, with --save,")
    results = [fitted(model, y, method, choice, seed) for method in methods]
    if save:
        results[0].save(save)
    if model == "auto":
        typer.echo(printable(f"\n{results[0]!r}"))
        outputs.write(sink, results[0].summary(), "model")
    else:
        outputs.write(sink, _estimates(results), "parameter")
    outputs.draw(sink, results[0].plot_diagnostics)


def many(source: Source, choice: Choice, sink: Sink, by: str, horizon: int, **options: Any) -> None:
    """Fit each series of a file, and forecast each if there is a horizon."""
    outputs.check(sink, source.file)
    groups = inputs.groups(source, by)
    if horizon:
        model, method = _for_forecasts(choice)
    else:
        model, methods = _one_model(choice)
        method = only(methods, "--method, with --by,")
    options |= {"season": choice.season} if model == "auto" and choice.season else {}
    options |= {"draws": choice.draws} if choice.draws else {}
    found = br.fit_many(model, groups, method, horizon=horizon, **options)
    troubled = found.diagnostics.query("status != 'ok'")
    for row in troubled.head(_FAILURES_SHOWN).itertuples():
        say(f"{row.series}: {row.status}. {row.message}")
    if len(troubled) > _FAILURES_SHOWN:
        say(f"And {len(troubled) - _FAILURES_SHOWN:,} more. --output has them all.")
    note([f"{repr(found).splitlines()[0]}.", *found.notes])
    table = found.forecasts if horizon else found.estimates
    if table.empty:
        raise DataError("No series could be fitted.")
    # A failed series keeps a row, so that the file accounts for every one.
    verdicts = found.diagnostics[["series", "status", "message"]]
    joined = verdicts.merge(table.astype(object), how="left")
    outputs.write(sink, joined[[*table.columns, "status", "message"]])
    outputs.draw(sink, found.plot)
    what = "Forecasts" if horizon else "Estimates"
    outputs.show(f"{what} by {model}", table, "{:.2f}" if horizon else "{:.4g}")


def compare(source: Source, choice: Choice, sink: Sink, criterion: str | None, seed: int) -> None:
    """Rank models of one series."""
    outputs.check(sink, source.file)
    y = inputs.series(source)
    switches = not choice.lags and set(choice.method or ()) <= {"bayes", "cml"}
    models = inputs.models(choice, *_RIVALS, *["MSINAR(innovation=negbin)"] * switches)
    methods = inputs.methods(choice, models)
    criterion = criterion or ("aic" if methods == ["cml"] else "lfo")
    one_of(criterion, CRITERIA, "criterion")
    results = [fitted(model, y, method, choice, seed) for model in models for method in methods]
    table = br.compare(results, criterion)
    outputs.write(sink, table, "model")

    def plot() -> Any:
        from bayes_rcinar.plots.intervals import plot_intervals  # noqa: PLC0415 (slow to import)

        gap, error = table["difference"], table["std_err"]
        return plot_intervals(
            {f"{criterion} above the best, ± 1 standard error": (gap, gap - error, gap + error)}
        )

    outputs.draw(sink, plot)
    outputs.show(f"Models of {y.name}, best first; lower is better", table, "{:.2f}")


def simulate(
    source: Source, choice: Choice, sink: Sink, pairs: list[str], length: int | None, seed: int
) -> None:
    """Simulate one series."""
    outputs.check(sink, source.file)
    observed = source.file or source.dataset
    model, methods = _one_model(choice, DEFAULT_MODEL if observed else "INAR")
    if model == "auto":
        raise DataError("simulate needs a named model, not auto.")
    params = {}
    for name, equals, text in (pair.partition("=") for pair in pairs):
        if not equals:
            raise DataError(f"Write --param as name=value, such as phi=0.5, not {name!r}.")
        params[name.strip()] = inputs.literal(text, f"--param {name}")
    if observed:
        y = inputs.series(source)
        params = fitted(model, y, only(methods, "--method"), choice, seed).params | params
        length = length or len(y)
    elif absent := [name for name in model.param_names if name not in params]:
        raise DataError(
            f"{model!r} needs {' '.join(f'--param {name}=...' for name in absent)}, "
            "or a file or --dataset to fit."
        )
    counts = model.simulate(length or 100, params, seed).rename_axis("t")
    outputs.write(sink, counts.to_frame(), "t")
    outputs.draw(sink, lambda: br.plot_series(counts))
    typer.echo(counts.to_csv(sep="\t", lineterminator="\n"), nl=False)
