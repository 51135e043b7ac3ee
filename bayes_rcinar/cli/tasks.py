"""What each command does with one series."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import typer

import bayes_rcinar as br
from bayes_rcinar.cli import inputs, outputs, several, sources
from bayes_rcinar.cli.inputs import DEFAULT_MODEL, fitted, one_model, only
from bayes_rcinar.cli.options import Choice, Sink, Source
from bayes_rcinar.cli.reporting import note, printable, say
from bayes_rcinar.data.options import one_of, probability
from bayes_rcinar.errors import DataError
from bayes_rcinar.progress import is_watched
from bayes_rcinar.results.hub import quantile_name
from bayes_rcinar.workflow.vocabulary import CRITERIA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIVALS = ("INAR", "INAR(innovation=negbin)", DEFAULT_MODEL)


def _estimates(results: "list[br.Fit | br.Estimate | br.Combination]") -> pd.DataFrame:
    table = br.compare_estimates([r for r in results if not isinstance(r, br.Combination)])
    outputs.show(f"Estimates of {results[0].model!r}, with 95% intervals", table)
    return table


def forecast(
    source: Source,
    choice: Choice,
    sink: Sink,
    ask: several.Ask,
    seed: int,
    update: Path | None,
    save: Path | None,
    by: list[str] | None,
) -> None:
    """Forecast one series, or a saved result."""
    outputs.check(sink, update or source.file, save)
    prob, levels = (
        probability(ask.prob, "--prob"),
        [probability(q, "--quantile") for q in ask.quantiles],
    )
    horizon, data = inputs.horizon_of(ask.horizon, sources.Input(None, {})), sources.Input(None, {})
    if source.file and sources.is_saved(source):
        if any(vars(choice).values()):
            raise DataError("A saved result has its model already, so it takes no options for one.")
        result, later = br.load(source.file), replace(source, file=update)
        if isinstance(result, br.PanelFit):
            panel = several.updated(result, later, by) if update else result
            return several.of_panel(panel, sink, ask, seed, save)
        if by:
            raise DataError("The saved result is of one series, so it does not go with --by.")
        if update:
            data = sources.series(later)
            horizon, result = (
                inputs.horizon_of(ask.horizon, data),
                result.update(data.y, **data.given),
            )
        note(result.notes if not isinstance(result, br.Combination) else ())
    elif update:
        raise DataError("--update needs a saved result as the first file. Make one with --save.")
    else:
        data, (model, method) = sources.series(source), inputs.for_forecasts(choice)
        horizon = inputs.horizon_of(ask.horizon, data)
        result = fitted(model, data, method, choice, seed)
    if save:
        result.save(save)
    say("Forecasting ...")
    future = result.forecast(horizon, random_seed=seed, progressbar=is_watched(), **data.given)
    table = future.to_frame(prob).assign(**{quantile_name(q): future.quantile(q) for q in levels})
    outputs.write(sink, table, "time")
    outputs.draw(sink, future.plot)
    outputs.show(f"Forecast of {result.y.name}, with {100 * prob:g}% intervals", table, "{:.2f}")
    if isinstance(result, br.Combination):
        typer.echo(printable(f"\n{result!r}"))
    else:
        _estimates([result])


def fit(source: Source, choice: Choice, sink: Sink, save: Path | None, seed: int) -> None:
    """Fit one series by each method."""
    outputs.check(sink, source.file, save)
    y = sources.series(source)
    model, methods = one_model(choice)
    if save:
        only(methods, "--method, with --save,")
    results = [fitted(model, y, method, choice, seed) for method in methods]
    if save:
        results[0].save(save)
    if isinstance(results[0], br.Combination):
        typer.echo(printable(f"\n{results[0]!r}"))
        outputs.write(sink, results[0].summary(), "model")
    else:
        outputs.write(sink, _estimates(results), "parameter")
    outputs.draw(sink, results[0].plot_diagnostics)


def compare(source: Source, choice: Choice, sink: Sink, criterion: str | None, seed: int) -> None:
    """Rank models of one series."""
    outputs.check(sink, source.file)
    y = sources.series(source)
    switches = not choice.lags and set(choice.method or ()) <= {"bayes", "cml"}
    models = inputs.models(choice, *_RIVALS, *["MSINAR(innovation=negbin)"] * switches)
    methods = inputs.methods(choice, models)
    criterion = criterion or ("aic" if methods == ["cml"] else "lfo")
    one_of(criterion, CRITERIA, "criterion")
    results = [fitted(model, y, method, choice, seed) for model in models for method in methods]
    table = br.compare(results, criterion)
    outputs.write(sink, table, "model")

    def plot() -> "Figure":
        from bayes_rcinar.plots.panels import plot_intervals  # noqa: PLC0415 (slow to import)

        gap, error = table["difference"], table["std_err"]
        return plot_intervals(
            {f"{criterion} above the best, ± 1 standard error": (gap, gap - error, gap + error)}
        )

    outputs.draw(sink, plot)
    outputs.show(f"Models of {y.y.name}, best first; lower is better", table, "{:.2f}")


def simulate(
    source: Source, choice: Choice, sink: Sink, pairs: list[str], length: int | None, seed: int
) -> None:
    """Simulate one series."""
    outputs.check(sink, source.file)
    observed = source.file or source.dataset
    if source.exog or source.exposure:
        raise DataError("simulate takes no covariates here. Use model.simulate in Python.")
    model, methods = one_model(choice, DEFAULT_MODEL if observed else "INAR")
    if isinstance(model, str):
        raise DataError("simulate needs a named model, not auto.")
    params = {}
    for name, equals, text in (pair.partition("=") for pair in pairs):
        if not equals:
            raise DataError(f"Write --param as name=value, such as phi=0.5, not {name!r}.")
        params[name.strip()] = inputs.literal(text, f"--param {name}")
    if observed:
        y = sources.series(source)
        result = fitted(model, y, only(methods, "--method"), choice, seed)
        params = (result.params if not isinstance(result, br.Combination) else {}) | params
        length = length or len(y.y)
    elif absent := [name for name in model.param_names if name not in params]:
        raise DataError(
            f"{model!r} needs {' '.join(f'--param {name}=...' for name in absent)}, "
            "or a file or --dataset to fit."
        )
    counts = model.simulate(length or 100, params, seed).rename_axis("t")
    outputs.write(sink, counts.to_frame(), "t")
    outputs.draw(sink, lambda: br.plot_series(counts))
    typer.echo(counts.to_csv(sep="\t", lineterminator="\n"), nl=False)


def warmup(names: list[str] | None) -> None:
    """Compile some models, or every family with its default innovation."""
    from bayes_rcinar.families.register import PUBLIC  # noqa: PLC0415 (slow to import)
    from bayes_rcinar.workflow.warmup import warm_up  # noqa: PLC0415 (slow to import)

    models = inputs.models(Choice(names), "auto", *(model.__name__ for model in PUBLIC))
    warm_up(models, lambda model: typer.echo(f"Ready: {model}"))
