"""From a file of any format, or a frame, to a table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import frames
from bayes_rcinar.files.columns import Column, Table
from bayes_rcinar.files.grid import Grid, split
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.table import find_table
from bayes_rcinar.files.unpacking import ZIP, decode, unpack
from bayes_rcinar.files.workbook import XLS, sheet_of
from bayes_rcinar.files.writing import as_path

# Eurostat joins its keys in one column, whose name is like unit,geo\time.
_JOINED = re.compile(r"(\w+(?:,\w+)*)\\\w+")


@contextmanager
def naming_file(source: object) -> Iterator[None]:
    """Start any error with the name of the file, if the source is one."""
    name = as_path(source).name if isinstance(source, str | PathLike) else ""
    try:
        yield
    except DataError as error:
        raise DataError(f"{name}: {error}" if name else str(error)) from None


def table_in(source: object, options: Options, notes: list[str]) -> Table:
    """Return the table that a path or a frame holds."""
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        content: Grid | Table = frames.table_of(source)
    elif isinstance(source, str | PathLike):
        content = _read(*unpack(as_path(source), notes), options, notes)
    else:
        raise DataError(f"Pass the path of a file, or a frame, not {type(source).__name__}.")
    if isinstance(content, Grid):
        content = find_table(content, options.names, options.skip_rows, notes)
    elif options.skip_rows:
        content = content.take(~np.isin(content.rows, list(options.skip_rows)))
    if not len(content.rows):
        raise DataError("It has no rows of counts.")
    return _split_keys(content)


def _read(data: bytes, name: str, options: Options, notes: list[str]) -> Grid | Table:
    """Return the table of a format that has columns, or else the rows among which it lies."""
    if data.startswith(b"PAR1") and b"\0" in data[:1000]:
        return frames.read_parquet(data)
    if data.startswith(b"<stata_dta>") or (name.lower().endswith(".dta") and b"\0" in data[:4]):
        return frames.read_stata(data, options, notes)
    if data.startswith((ZIP, XLS)):
        return sheet_of(data, options.sheet)
    text = decode(data, options.encoding, options.names, notes)
    if options.separator is None and frames.JSON.match(text):
        return frames.read_json(text, options.sheet, notes)
    return split(text, options.separator)


def _split_keys(table: Table) -> Table:
    """Give each key that a first column joins a column of its own."""
    if not table.columns or not (match := _JOINED.fullmatch(table.columns[0].name or "")):
        return table
    names, first = match[1].split(","), table.columns[0]
    parts = [cell.split(",") for cell in first.written.to_pylist()]
    if any(len(cells) != len(names) for cells in parts):
        return table
    keys = [
        Column.of(name, -1 - k, [cells[k] for cells in parts]).take(first.codes)
        for k, name in enumerate(names)
    ]
    return replace(table, columns=[*keys, *table.columns])
