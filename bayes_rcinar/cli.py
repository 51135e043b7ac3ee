"""The command line: parse arguments, print."""

import warnings
from typing import Annotated

import typer

import bayes_rcinar as br

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """Bayesian forecasts of count time series."""


@app.command()
def forecast(
    dataset: Annotated[
        str, typer.Option(help="A bundled series: polio, earthquakes, discoveries.")
    ],
    horizon: Annotated[int, typer.Option(min=1, help="How many steps ahead.")] = 12,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same tables.")] = 0,
) -> None:
    """Combine the models that suit a series, set classical estimates beside one, and forecast."""
    try:
        typer.echo(f"Loading {dataset} ...", err=True)
        y = br.datasets.load(dataset)
        model = br.RCINAR(innovation="negbin")
        typer.echo("Estimating. The first run compiles, for a few minutes ...", err=True)
        with warnings.catch_warnings():
            # Each result's notes say the same, and are printed below.
            warnings.simplefilter("ignore", br.ConvergenceWarning)
            estimates = [model.estimate(y, method) for method in ("cml", "cls")]
            typer.echo("Sampling the posteriors ...", err=True)
            fit = model.fit(y, random_seed=seed, progressbar=False)
            combination = br.auto(y, random_seed=seed)
        typer.echo("Forecasting ...", err=True)
        table = combination.forecast(horizon).to_frame()
    except br.DataError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None

    typer.echo(f"\nEstimates of {model!r}, with 95% intervals\n")
    comparison = br.compare_estimates([fit, *estimates])
    typer.echo(comparison.to_string(float_format="{:.4g}".format, na_rep="-"))
    for result in (fit, *estimates):
        for note in result.notes:
            typer.echo(f"Note ({result.method}): {note}", err=True)
    typer.echo(f"\n{combination!r}")
    typer.echo(f"\nForecast of {dataset}, with 90% intervals\n")
    typer.echo(table.to_string(float_format="{:.2f}".format))
