"""The options of the commands. A group's defaults are Typer's descriptions of its fields."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import typer

import bayes_rcinar as br

MODELS = [name for name in dir(br) if "INAR" in name]
DEFAULT_MODEL = "RCINAR(innovation=negbin)"


def _describe(panel: str, text: str, *flags: str, default: object = None, **limits: Any) -> Any:
    return typer.Option(default, *flags, help=text, rich_help_panel=panel, **limits)


for_input = functools.partial(_describe, "Input")
for_doubt = functools.partial(_describe, "Where a file is ambiguous")
for_model = functools.partial(_describe, "Model")
for_output = functools.partial(_describe, "Output")


class Source(NamedTuple):
    """Where the counts come from."""

    file: Path | None = typer.Argument(
        None, help="A text, JSON, spreadsheet, Parquet or Stata file, perhaps zipped."
    )
    dataset: str | None = for_input("A bundled series: polio, earthquakes, discoveries, deaths.")
    column: str | None = for_input("The column of the counts: a name, or a place from 0.")
    time: list[str] | None = for_input("The column of the times. Repeat for year and month.")
    where: list[str] | None = for_input("Keep only some rows, as in age=adult. Repeat.")
    per: str | None = for_input(
        "Count the rows, or sum --column, by hour, day, week, month, quarter or year."
    )
    cumulative: bool = for_input("The values are running totals.", "--cumulative")
    negatives: str | None = for_input("For a negative count: missing, zero or spread.")
    absent: str | None = for_input("A time without a row is: missing, zero or closed.")
    empty: str | None = for_input("An empty cell or a dash is: missing or zero.")
    suppressed: str | None = for_input("With bounds, a cell such as <5 is a count in that range.")
    exog: list[str] | None = for_input(
        "A column of a covariate. Rows after the last count give its future. Repeat."
    )
    exposure: str | None = for_input("A column of the exposure, such as a population.")
    no_time: bool = for_input("Ignore any times.", "--no-time")
    consecutive: bool = for_input("Absent dates are not gaps, as on trading days.", "--consecutive")
    dayfirst: bool | None = for_doubt("How to read 01/02/1990.", "--dayfirst/--monthfirst")
    weeks: str | None = for_doubt("Numbered weeks and --per week: iso (Monday) or mmwr (Sunday).")
    date_format: str | None = for_doubt("A strptime pattern; %G%V for weeks.")
    decimal: str | None = for_doubt("The decimal mark: '.' or ','.")
    duplicates: str | None = for_doubt("For a repeated time: sum, first or last.")
    totals: str | None = for_doubt("For a total row: drop or keep.")
    blanks: str | None = for_doubt("For an empty row in one column: skip or missing.")
    skip_rows: list[int] | None = for_doubt("A row to leave out, from 1. Repeat.")
    na_values: list[str] | None = for_doubt("A spelling of a missing count. Repeat.")
    separator: str | None = for_doubt("The character between cells.")
    encoding: str | None = for_doubt("Such as cp1252.")
    sheet: str | None = for_doubt("A workbook's sheet, or the key of JSON records.")


class Choice(NamedTuple):
    """Which model, and how it is fitted."""

    model: list[str] | None = for_model(
        f"{', '.join(MODELS)} or auto, with any options as in 'INAR(lags=2, innovation=negbin)'. "
        "Repeat for compare, and for backtest, which also takes naive and climatology."
    )
    method: list[str] | None = for_model("bayes (default), cml, cls, ... Repeat for fit.")
    innovation: str | None = for_model(
        "poisson, geometric, negbin, zip, zinb, genpoisson, compoisson or free."
    )
    lags: str | None = for_model("2 for the lags 1 and 2, or a list such as 1,12.")
    states: int | None = for_model("How many hidden states.")
    season: list[float] | None = for_model("The period of a season, in steps. Repeat.")
    holidays: list[str] | None = for_model(
        "A code such as US or DE-BY; 'day 1' or 'last day'; dates as promo=2024-03-01,2024-06-01; "
        "or a text file of dates, or first and last dates, with any names. Repeat."
    )
    draws: int | None = for_model("The draws that each chain keeps.", min=1)
    seed: int = for_model("The same seed gives the same tables.", default=0, min=0)


class Run(NamedTuple):
    """How several series are fitted, and the files beside the source."""

    by: list[str] | None = for_input("A column that names the series of each row. Repeat.")
    update: Path | None = for_input("With a saved result: a file of new or revised counts.")
    pool: bool = for_model("With --by: let the series learn from each other.", "--pool")
    neighbours: str | None = for_model(
        "With --pool: all, or a text file with a square table or with pairs of neighbours."
    )
    workers: int | None = for_model("With --by: how many processes.", min=1)
    output: Path | None = for_output("Also write the table to a .csv or .json file.")
    plot: Path | None = for_output("Draw a figure into a .png, .pdf or .svg file.")
    save: Path | None = for_output("Save the result as netCDF, for forecast, alerts or br.load.")
    folder: Path | None = for_output("With --by: keep finished series here, and resume.")


def split_pairs(texts: list[str] | None, form: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the value of each use of a flag."""
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise br.DataError(f"Write {form}, not {text!r}.")
        yield name, value
