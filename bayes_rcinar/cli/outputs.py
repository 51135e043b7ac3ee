"""Tables on the standard output and in files, and figures."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from bayes_rcinar.cli.options import Sink
from bayes_rcinar.cli.reporting import printable
from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.writing import atomically, writable

# A spreadsheet would run a cell that starts with one of these as a formula.
_FORMULA = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def check(sink: Sink, source: Path | None, saved: Path | None = None) -> None:
    """Refuse, before any work, a file that cannot be written or would replace the input."""
    targets = {
        "--output": (sink.output, (".csv", ".json")),
        "--plot": (sink.plot, (".png", ".pdf", ".svg")),
        "--save": (saved, (".nc",)),
    }
    for flag, (path, suffixes) in targets.items():
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise DataError(f"{flag} must end in {' or '.join(suffixes)}, not {path.name!r}.")
        if writable(path).exists() and source and source.exists() and path.samefile(source):
            raise DataError(f"{flag} would overwrite the input, {source}.")


def _joined(name: object) -> object:
    return " / ".join(map(str, name)) if isinstance(name, tuple) else name


def show(title: str, table: pd.DataFrame, form: str = "{:.4g}") -> None:
    """Print a table under a title."""
    numbered = table.index.name is None and "series" in table
    if numbered:
        table = table.assign(series=table["series"].map(_joined))
    text = table.to_string(float_format=form.format, na_rep="-", index=not numbered)
    typer.echo(printable(f"\n{title}\n\n{text}"))


def _cell(value: object) -> object:
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return None
    finite = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if finite or value is None else label_text(_joined(value))


def _inert(value: object) -> object:
    risky = isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA) or value[:1] in ("\t", "\r")
    )
    return f"'{value}" if risky and value != "-inf" else value


def write(sink: Sink, table: pd.DataFrame, index: str | None = None) -> None:
    """Write a table to any output file. Given a name for it, its index comes first."""
    if sink.output is None:
        return
    if index is not None:
        names = [name or index for name in table.index.names]
        table = table.reset_index(names=[f"{index}_{n}" if n in table else n for n in names])
    header = [str(name) for name in table.columns]
    rows = [list(map(_cell, row)) for row in table.astype(object).itertuples(index=False)]
    if sink.output.suffix.lower() == ".json":
        text, encoding = (
            json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=1),
            "ascii",
        )
    else:
        cells = [list(map(_inert, row)) for row in rows]
        frame = pd.DataFrame(cells, columns=list(map(_inert, header)), dtype=object)
        text = frame.to_csv(index=False, lineterminator="\r\n")
        # Without the mark, Excel reads other alphabets in a legacy code page.
        encoding = "ascii" if text.isascii() else "utf-8-sig"
    with atomically(sink.output) as draft:
        draft.write_bytes(text.encode(encoding))


def draw(sink: Sink, plot: Callable[[], Any]) -> None:
    """Save a figure to any plot file."""
    if sink.plot is not None:
        import matplotlib  # noqa: PLC0415 (slow to import)

        matplotlib.use("Agg")
        figure = plot().figure
        with atomically(sink.plot) as draft:
            figure.savefig(draft, format=sink.plot.suffix[1:].lower(), dpi=150)
