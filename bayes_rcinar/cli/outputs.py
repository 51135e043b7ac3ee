"""Messages, tables on the standard output and in files, and figures."""

import io
import json
import math
import re
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from bayes_rcinar import DataError
from bayes_rcinar.data.index import label_text
from bayes_rcinar.files.writing import atomically, writable

# The status and the message of each series.
type Verdicts = dict[Hashable, tuple[str, str]]

_SUFFIXES = {"--output": (".csv", ".json"), "--plot": (".png", ".pdf", ".svg"), "--save": (".nc",)}
# A spreadsheet would run a cell that starts with one of these as a formula.
_FORMULA = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
_FAILURES_SHOWN = 20
_FLAGS = (
    "column|time|by|date_format|decimal|duplicates|totals|blanks|skip_rows|na_values|separator"
    "|encoding|sheet|folder|per|negatives|absent|exog|exposure|empty|weeks|start"
    "|reported|kind|now|max_delay|suppressed"
)
_VALUE = r"""'[^']*'|"[^"]*"|\d+"""
# The library's messages name Python's arguments.
_PHRASES = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "cumulative=True": "--cumulative",
    "time=False": "--no-time",
    "br.consecutive(y)": "--consecutive",
    "draws= and tune=": "--draws",
    "br.read_reports": "the nowcast command",
    "model.fit": "--method bayes",
}
_said: set[tuple[str, str]] = set()


def print_out(text: str, err: bool = False) -> None:
    """Print, and keep a user's text from steering the terminal."""
    typer.echo(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text), err=err)


def _spell_flags(match: re.Match[str]) -> str:
    flag = f"--{match[1].replace('_', '-')}"
    return " ".join(f"{flag} {value}" for value in re.findall(_VALUE, match[2] or "")) or flag


def _spell_where(match: re.Match[str]) -> str:
    pairs = re.findall(rf"({_VALUE}): \[?({_VALUE})", match[1])
    return " ".join(f"--where {name}={value}" for name, value in pairs)


def reword(message: str) -> str:
    """Put a message in the command line's own terms."""
    for python, flag in _PHRASES.items():
        message = message.replace(python, flag)
    message = re.sub(r"\bwhere=\{(.*?)\}(?=[ .,])", _spell_where, message)
    return re.sub(rf"\b({_FLAGS})=(\[(?:{_VALUE}|, )*\]|{_VALUE})?", _spell_flags, message)


def say(message: str) -> None:
    """Print a message on the standard error."""
    print_out(reword(message), err=True)


def note(notes: Iterable[str], about: str = "") -> None:
    """Print those of some notes that this command has not yet printed."""
    for text in notes:
        if (text, about) not in _said and (text, "") not in _said:
            _said.add((text, about))
            say(f"Note ({about}): {text}" if about else f"Note: {text}")


@contextmanager
def guard() -> Iterator[None]:
    """End a command that meets bad input with one message and the status 1."""
    _said.clear()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console with a legacy code page cannot show every name.
        sys.stdout.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            warnings.simplefilter("once", UserWarning)
            yield
    except BrokenPipeError:
        raise
    except (DataError, OSError, MemoryError) as error:
        say(f"Error: {str(error) or 'There is not enough memory.'}")
        raise typer.Exit(1) from None


def check(source: Path | None, *paths: Path | None) -> None:
    """Refuse, before any work, a file that cannot be written or would replace the input."""
    for (flag, suffixes), path in zip(_SUFFIXES.items(), paths, strict=True):
        if path is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise DataError(f"{flag} must end in {' or '.join(suffixes)}, not {path.name!r}.")
        if writable(path).exists() and source and source.exists() and path.samefile(source):
            raise DataError(f"{flag} would overwrite the input, {source}.")


def _join_keys(name: object) -> object:
    return " / ".join(map(str, name)) if isinstance(name, tuple) else name


def show(title: str, table: pd.DataFrame, form: str = ".4g") -> None:
    """Print a table under a title."""
    numbered = table.index.name is None and "series" in table
    if numbered:
        table = table.assign(series=table["series"].map(_join_keys))
    text = table.to_string(float_format=f"{{:{form}}}".format, na_rep="-", index=not numbered)
    print_out(f"\n{title}\n\n{text}" if len(table) else f"\n{title}")


def _make_cell(value: object) -> object:
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return None
    finite = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if finite or value is None else label_text(_join_keys(value))


def _keep_as_text(value: object) -> object:
    if not isinstance(value, str) or value == "-inf":
        return value
    risky = value.lstrip().startswith(_FORMULA) or value.startswith(("\t", "\r"))
    return f"'{value}" if risky else value


def lay_out(table: pd.DataFrame, verdicts: Verdicts) -> pd.DataFrame:
    """Return the columns for a file, and say which series had trouble. A failed one keeps a row."""
    rows = [(name, *verdict) for name, verdict in verdicts.items()]
    troubles = [f"{name}: {status}. {message}" for name, status, message in rows if status != "ok"]
    for trouble in troubles[:_FAILURES_SHOWN]:
        say(trouble)
    if len(troubles) > _FAILURES_SHOWN:
        say(f"And {len(troubles) - _FAILURES_SHOWN:,} more. --output has them all.")
    if table.empty:
        raise DataError("No series could be fitted.")
    if "series" not in table:
        names = [name or "time" for name in table.index.names]
        return table.reset_index(names=[f"time_{n}" if n in table else n for n in names])
    statuses = pd.DataFrame(rows, columns=["series", "status", "message"])
    return statuses.merge(table.astype(object), how="left")[[*table.columns, "status", "message"]]


def write(path: Path, table: pd.DataFrame) -> None:
    """Write a table's columns as CSV or JSON."""
    header = [str(name) for name in table.columns]
    rows = [list(map(_make_cell, row)) for row in table.astype(object).itertuples(index=False)]
    if path.suffix.lower() == ".json":
        text = json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=1)
    else:
        cells = [list(map(_keep_as_text, row)) for row in rows]
        frame = pd.DataFrame(cells, columns=list(map(_keep_as_text, header)), dtype=object)
        text = frame.to_csv(index=False, lineterminator="\r\n")
    with atomically(path) as draft:
        # Without the mark, Excel reads other alphabets in a legacy code page.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def draw(path: Path, plot: Callable[[], Any]) -> None:
    """Save a figure."""
    import matplotlib  # noqa: PLC0415 (slow to import)

    matplotlib.use("Agg")
    with atomically(path) as draft:
        plot().figure.savefig(draft, format=path.suffix[1:].lower(), dpi=150)
