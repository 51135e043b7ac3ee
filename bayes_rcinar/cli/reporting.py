"""Messages on the standard error."""

import functools
import io
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import typer

from bayes_rcinar.errors import DataError

_FLAGS = (
    "column|time|by|date_format|decimal|duplicates|totals|blanks|skip_rows|na_values|separator"
    "|encoding|sheet|folder|per|negatives|absent|exog|exposure|empty|weeks"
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
    "model.fit": "--method bayes",
}
_said: set[tuple[str, str]] = set()


def printable(text: str) -> str:
    """Keep a user's text from steering the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def _flags(match: re.Match[str]) -> str:
    flag = f"--{match[1].replace('_', '-')}"
    return " ".join(f"{flag} {value}" for value in re.findall(_VALUE, match[2] or "")) or flag


def _conditions(match: re.Match[str]) -> str:
    pairs = re.findall(rf"({_VALUE}): \[?({_VALUE})", match[1])
    return " ".join(f"--where {name}={value}" for name, value in pairs)


def worded(message: str) -> str:
    """Put a message in the command line's own terms."""
    for python, flag in _PHRASES.items():
        message = message.replace(python, flag)
    message = re.sub(r"\bwhere=\{(.*?)\}(?=[ .,])", _conditions, message)
    return re.sub(rf"\b({_FLAGS})=(\[(?:{_VALUE}|, )*\]|{_VALUE})?", _flags, message)


def say(message: str) -> None:
    """Print a message."""
    typer.echo(printable(worded(message)), err=True)


def note(notes: Iterable[str], about: str = "") -> None:
    """Print those of some notes that this command has not yet printed."""
    for text in notes:
        if (text, about) not in _said and (text, "") not in _said:
            _said.add((text, about))
            say(f"Note{about and f' ({about})'}: {text}")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """End a command that meets bad input with one message and the status 1."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _said.clear()
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A console with a legacy code page cannot show every name.
            sys.stdout.reconfigure(errors="replace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
                warnings.simplefilter("once", UserWarning)
                command(**values)
        except BrokenPipeError:
            raise
        except (DataError, OSError, MemoryError) as error:
            say(f"Error: {str(error) or 'There is not enough memory.'}")
            raise typer.Exit(1) from None

    return run
