"""From the options to series and their covariates."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.cli.options import Source
from bayes_rcinar.cli.reporting import note
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.reader import Reader

_OWN = ("file", "dataset", "no_time", "consecutive", "exog", "exposure")


class Input(NamedTuple):
    """Counts, or a dict of them; their covariates; and how many future rows those have."""

    y: Any
    given: dict[str, Any]
    ahead: int | None = None


def reader_of(source: Source, by: Sequence[str] | None = None) -> Reader:
    """Open the file that the options name."""
    given = {k: v for k, v in asdict(source).items() if k not in _OWN and v not in (None, [], ())}
    if source.separator in ("tab", r"\t"):
        given["separator"] = "\t"
    if source.no_time:
        given["time"] = False
    given["where"] = {}
    for name, equals, value in (pair.partition("=") for pair in source.where or ()):
        if not equals:
            raise DataError(f"Write --where as column=value, such as age=adult, not {name!r}.")
        given["where"].setdefault(name, []).append(value)
    extra = [*(source.exog or ()), *filter(None, [source.exposure])]
    return Reader(source.file, Options(by=by or None, **given), extra)


def check(source: Source, by: Sequence[str] | None = None) -> None:
    """Refuse options that name no source, or do not suit it."""
    if (source.file is None) == (source.dataset is None):
        raise DataError("Give either a file or --dataset.")
    for name, value in (asdict(source) | {"by": by}).items() if source.dataset else ():
        if value and name != "dataset":
            raise DataError(f"--{name.replace('_', '-')} applies to a file, not to --dataset.")


def _input(source: Source, reader: Reader, name: Hashable) -> Input:
    y, given = reader.series(name), {}
    if source.consecutive:
        y = br.consecutive(y)
    elif closed := [text for text in y.attrs["notes"] if "absent='closed'" in text]:
        raise DataError(f"{closed[0]} If they are missing, pass absent='missing'.")
    if source.exog:
        given["exog"] = pd.concat([reader.covariate(c, name, False) for c in source.exog], axis=1)
    if source.exposure:
        given["exposure"] = reader.covariate(source.exposure, name, True)
    if not given:
        return Input(y, given)
    length = int(y.reset_index(drop=True).last_valid_index()) + 1
    return Input(y.iloc[:length], given, len(y) - length)


def series(source: Source) -> Input:
    """Return the one series that the options name."""
    check(source)
    if source.dataset:
        return Input(br.datasets.load(source.dataset), {})
    found = _input(source, reader_of(source), None)
    note(found.y.attrs["notes"])
    return found


def groups(source: Source, by: Sequence[str]) -> Input:
    """Return each series of a file by name, or its error."""
    check(source, by)
    reader, found = reader_of(source, by), dict[Hashable, Any]()
    given: dict[str, Any] = {what: {} for what in ("exog", "exposure") if getattr(source, what)}
    ahead = []
    for name in reader.rows:
        try:
            found[name], own, rows = _input(source, reader, name)
            ahead.append(rows or 0)
        except DataError as error:
            found[name], own = error, {}
        for what in given:
            given[what][name] = own.get(what)
    note(notes_of(found))
    return Input(found, given, max(ahead, default=0) if given else None)


def notes_of(found: dict[Hashable, Any], most: int = 10) -> list[str]:
    """Return the commonest notes of some series, each with the first that has it."""
    read = {name: y.attrs["notes"] for name, y in found.items() if not isinstance(y, DataError)}
    tally, said = Counter(text for notes in read.values() for text in notes), []
    for text, count in tally.most_common(most):
        first = next(name for name, notes in read.items() if text in notes)
        others = f" and {count - 1:,} more" * (count > 1)
        said.append(text if count == len(read) else f"{first}{others}: {text}")
    return said + [f"There are {len(tally) - most:,} more notes."] * (len(tally) > most)


def is_saved(source: Source) -> bool:
    """Tell whether the file is a saved result, and not counts."""
    if source.file is None or not source.file.is_file():
        return False
    with source.file.open("rb") as file:
        return file.read(4) == b"\x89HDF" or source.file.suffix == ".nc"
