"""The options that the commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(panel: str) -> Callable[..., object]:
    return lambda text, *names, **more: typer.Option(
        *names, help=text, rich_help_panel=panel, **more
    )


_input, _doubt, _model, _output = map(
    _option, ("Input", "Where a file is ambiguous", "Model", "Output")
)

Seed = Annotated[int, _model("The same seed gives the same tables.", min=0)]
By = Annotated[list[str] | None, _input("A column that names the series of each row. Repeat.")]
Pool = Annotated[bool, _model("With --by: let the series learn from each other.", "--pool")]
Folder = Annotated[Path | None, _output("With --by: keep finished series here, and resume.")]
Workers = Annotated[int | None, _model("With --by: how many processes.", min=1)]
Horizon = Annotated[
    int | None,
    _output("How many steps ahead. By default 12, if any covariates reach so far.", min=1),
]
Quantile = Annotated[list[float] | None, _output("Add this quantile to the forecasts. Repeat.")]
Prob = Annotated[float, _output("The probability of the intervals.")]
Save = Annotated[Path | None, _output("Save the result as netCDF, for forecast or br.load.")]
Update = Annotated[Path | None, _input("With a saved result: a file of new or revised counts.")]
Warmed = Annotated[list[str] | None, _model("A model, or auto. Repeat. By default, all of them.")]
Criterion = Annotated[str | None, _model("lfo, loo, aic or bic. By default lfo; aic for cml.")]
Length = Annotated[int | None, _output("How many counts.", "--length", "--n", "-n", min=1)]
Param = Annotated[list[str] | None, _model("A parameter, such as phi=0.5 or phi=0.3,0.2. Repeat.")]


@dataclass
class Source:
    """Where the counts come from."""

    file: Annotated[
        Path | None,
        typer.Argument(
            help="A text, JSON, spreadsheet, Parquet or Stata file, perhaps zipped.",
            show_default=False,
        ),
    ] = None
    dataset: Annotated[str | None, _input("A bundled series: polio, earthquakes, discoveries.")] = (
        None
    )
    column: Annotated[
        str | None, _input("The column of the counts: a name, or a place from 0.")
    ] = None
    time: Annotated[
        list[str] | None, _input("The column of the times. Repeat for year and month.")
    ] = None
    where: Annotated[list[str] | None, _input("Keep only some rows, as in age=adult. Repeat.")] = (
        None
    )
    per: Annotated[
        str | None,
        _input("Count the rows, or sum --column, by hour, day, week, month, quarter or year."),
    ] = None
    cumulative: Annotated[bool, _input("The values are running totals.", "--cumulative")] = False
    negatives: Annotated[str | None, _input("For a negative count: missing, zero or spread.")] = (
        None
    )
    absent: Annotated[str | None, _input("A time without a row is: missing, zero or closed.")] = (
        None
    )
    empty: Annotated[str | None, _input("An empty cell or a dash is: missing or zero.")] = None
    exog: Annotated[
        list[str] | None,
        _input("A column of a covariate. Rows after the last count give its future. Repeat."),
    ] = None
    exposure: Annotated[str | None, _input("A column of the exposure, such as a population.")] = (
        None
    )
    no_time: Annotated[bool, _input("Ignore any times.", "--no-time")] = False
    consecutive: Annotated[
        bool, _input("Absent dates are not gaps, as on trading days.", "--consecutive")
    ] = False
    dayfirst: Annotated[
        bool | None, _doubt("How to read 01/02/1990.", "--dayfirst/--monthfirst")
    ] = None
    weeks: Annotated[
        str | None, _doubt("Numbered weeks and --per week: iso (Monday) or mmwr (Sunday).")
    ] = None
    date_format: Annotated[str | None, _doubt("A strptime pattern; %G%V for weeks.")] = None
    decimal: Annotated[str | None, _doubt("The decimal mark: '.' or ','.")] = None
    duplicates: Annotated[str | None, _doubt("For a repeated time: sum, first or last.")] = None
    totals: Annotated[str | None, _doubt("For a total row: drop or keep.")] = None
    blanks: Annotated[str | None, _doubt("For an empty row in one column: skip or missing.")] = None
    skip_rows: Annotated[list[int] | None, _doubt("A row to leave out, from 1. Repeat.")] = None
    na_values: Annotated[list[str] | None, _doubt("A spelling of a missing count. Repeat.")] = None
    separator: Annotated[str | None, _doubt("The character between cells.")] = None
    encoding: Annotated[str | None, _doubt("Such as cp1252.")] = None
    sheet: Annotated[str | None, _doubt("A workbook's sheet, or the key of JSON records.")] = None


@dataclass
class Choice:
    """Which model, and how it is fitted."""

    model: Annotated[
        list[str] | None,
        _model(
            "INAR, RCINAR, DDRCINAR, NINAR2, RrINAR, GRrINAR, RrNGINAR, MSINAR, LongMemoryINAR, "
            "AdaptiveINAR or auto, with any options as in 'INAR(lags=2, innovation=negbin)'. "
            "Repeat for compare."
        ),
    ] = None
    method: Annotated[
        list[str] | None, _model("bayes (default), cml, cls, ... Repeat for fit.")
    ] = None
    innovation: Annotated[
        str | None, _model("poisson, geometric, negbin, zip, zinb, genpoisson, compoisson or free.")
    ] = None
    lags: Annotated[str | None, _model("2 for the lags 1 and 2, or a list such as 1,12.")] = None
    states: Annotated[int | None, _model("How many hidden states.")] = None
    season: Annotated[list[float] | None, _model("The period of a season, in steps. Repeat.")] = (
        None
    )
    draws: Annotated[int | None, _model("The draws that each chain keeps.", min=1)] = None


@dataclass
class Sink:
    """Where the results go."""

    output: Annotated[Path | None, _output("Also write the table to a .csv or .json file.")] = None
    plot: Annotated[Path | None, _output("Draw a figure into a .png, .pdf or .svg file.")] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take these dataclasses, and show Typer their fields in their place."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flat = [p for name in own for p in members.get(name, {name: own[name]}).values()]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in members[name]})
        command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
