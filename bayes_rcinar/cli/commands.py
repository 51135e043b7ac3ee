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


def _tasks(module: str = "tasks") -> Any:
    return import_module(f"bayes_rcinar.cli.{module}")


def _only(when: str, **options: object) -> None:
    """Refuse the options that apply in another case."""
    for name, value in options.items():
        if value:
            raise br.DataError(f"--{name} applies only {when}.")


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
    horizon: o.Horizon = None,
    prob: o.Prob = 0.9,
    quantile: o.Quantile = None,
    seed: o.Seed = 0,
    by: o.By = None,
    pool: o.Pool = False,
    folder: o.Folder = None,
    workers: o.Workers = None,
    update: o.Update = None,
    save: o.Save = None,
) -> None:
    """Forecast a series or a saved result. By default, combine the models that suit it."""
    ask = _tasks("several").Ask(horizon, prob, quantile or [])
    if not by or _tasks("sources").is_saved(source):
        _only(
            "with --by and a file of counts", folder=folder, workers=workers, pool=pool and not by
        )
        _tasks().forecast(source, choice, sink, ask, seed, update, save, by)
    else:
        _only("to a saved result", update=update)
        _several(source, choice, sink, by, ask, seed, pool, save, folder=folder, workers=workers)


def _several(
    source: o.Source,
    choice: o.Choice,
    sink: o.Sink,
    by: list[str],
    ask: object,
    seed: int,
    pool: bool,
    save: object,
    **options: object,
) -> None:
    if pool:
        _only("without --pool", **options)
        _tasks("several").pooled(source, choice, sink, by, ask, seed, save)
    elif save:
        raise br.DataError(
            "--save takes one series or --pool. With --by, use --output or --folder."
        )
    else:
        _tasks("several").many(source, choice, sink, by, ask, random_seed=seed, **options)


@_command
def fit(
    source: o.Source,
    choice: o.Choice,
    sink: o.Sink,
    save: o.Save = None,
    seed: o.Seed = 0,
    by: o.By = None,
    pool: o.Pool = False,
    folder: o.Folder = None,
    workers: o.Workers = None,
) -> None:
    """Estimate a model's parameters, by one method or several. --plot checks the residuals."""
    if by:
        _several(source, choice, sink, by, None, seed, pool, save, folder=folder, workers=workers)
    else:
        _only("with --by", folder=folder, workers=workers, pool=pool)
        _tasks().fit(source, choice, sink, save, seed)


@_command
def inspect(source: o.Source, by: o.By = None) -> None:
    """Show what a file holds and how it is read, without fitting anything."""
    _tasks("inspection").inspect(source, by)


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


@_command
def warmup(model: o.Warmed = None) -> None:
    """Compile models ahead of their first use, as when you build a container image."""
    _tasks().warmup(model)
