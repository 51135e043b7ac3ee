"""The commands and their help. Their work is in `tasks`, which ``--help`` does not import."""

from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer

import bayes_rcinar as br
from bayes_rcinar.cli import options as o
from bayes_rcinar.cli.reporting import guarded

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    return app.command()(guarded(o.grouped(function)))


def _tasks() -> Any:
    return import_module("bayes_rcinar.cli.tasks")


def _version(asked: bool) -> None:
    if asked:
        typer.echo(br.__version__)
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Fit and forecast time series of counts. Tables go to stdout, progress to stderr."""


@_command
def forecast(
    source: o.Source,
    choice: o.Choice,
    sink: o.Sink,
    horizon: o.Horizon = 12,
    prob: o.Prob = 0.9,
    seed: o.Seed = 0,
    by: o.By = None,
    folder: o.Folder = None,
    workers: o.Workers = None,
    update: o.Update = None,
    save: o.Save = None,
) -> None:
    """Forecast a series or a saved result. By default, combine the models that suit it."""
    if by is None:
        _tasks().alone(folder=folder, workers=workers)
        _tasks().forecast(source, choice, sink, horizon, prob, seed, update, save)
    elif update or save:
        raise br.DataError("--update and --save take one series, so they do not go with --by.")
    else:
        _tasks().many(
            source,
            choice,
            sink,
            by,
            horizon,
            prob=prob,
            random_seed=seed,
            folder=folder,
            workers=workers,
        )


@_command
def fit(
    source: o.Source,
    choice: o.Choice,
    sink: o.Sink,
    save: o.Save = None,
    seed: o.Seed = 0,
    by: o.By = None,
    folder: o.Folder = None,
    workers: o.Workers = None,
) -> None:
    """Estimate a model's parameters, by one method or several. --plot checks the residuals."""
    if by is None:
        _tasks().alone(folder=folder, workers=workers)
        _tasks().fit(source, choice, sink, save, seed)
    elif save:
        raise br.DataError("--save takes one series. With --by, use --output or --folder.")
    else:
        _tasks().many(source, choice, sink, by, 0, random_seed=seed, folder=folder, workers=workers)


@_command
def compare(
    source: o.Source,
    choice: o.Choice,
    sink: o.Sink,
    criterion: o.Criterion = None,
    seed: o.Seed = 0,
) -> None:
    """Rank several models of a series. By default INAR, RCINAR and MSINAR."""
    _tasks().compare(source, choice, sink, criterion, seed)


@_command
def simulate(
    source: o.Source,
    choice: o.Choice,
    sink: o.Sink,
    param: o.Param = None,
    length: o.Length = None,
    seed: o.Seed = 0,
) -> None:
    """Simulate a model at given parameters, or at those fitted to a series."""
    _tasks().simulate(source, choice, sink, param or [], length, seed)
