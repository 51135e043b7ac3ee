"""From a file of any format, or a frame, to a table."""

import re
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.limits import MAX_FILE_BYTES, check_cells
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import frames, jsons, stata
from bayes_rcinar.files.columns import Column, Table
from bayes_rcinar.files.decoding import decoded
from bayes_rcinar.files.grid import Grid, split
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.table import find_table
from bayes_rcinar.files.unpacking import ZIP, contents
from bayes_rcinar.files.workbook import XLS, sheet_of
from bayes_rcinar.files.writing import as_path

# Eurostat joins its keys in one column, whose name is like unit,geo\time.
_JOINED = re.compile(r"(\w+(?:,\w+)*)\\\w+")


def table_in(source: object, options: Options, notes: list[str]) -> Table:
    """Return the table that a path or a frame holds."""
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        content: Grid | Table = frames.table_of(source)
    elif isinstance(source, str | PathLike):
        content = _content(*contents(as_path(source), notes), options, notes)
    else:
        raise DataError(f"Pass the path of a file, or a frame, not {type(source).__name__}.")
    if isinstance(content, Grid):
        return _with_keys(find_table(content, options.names, options.skip_rows, notes))
    if options.skip_rows:
        content = content.take(~np.isin(content.rows, list(options.skip_rows)))
    if not len(content.rows):
        raise DataError("It has no rows of counts.")
    return _with_keys(content)


def _content(data: bytes, name: str, options: Options, notes: list[str]) -> Grid | Table:
    """Return the table of a format that has columns, or else the rows among which it lies."""
    if data.startswith(b"PAR1") and b"\0" in data[:1000]:
        return frames.table_of(_parquet(data))
    if data.startswith(b"<stata_dta>") or (name.lower().endswith(".dta") and b"\0" in data[:4]):
        return stata.table_of(data, options, notes)
    if data.startswith((ZIP, XLS)):
        return sheet_of(data, options.sheet)
    text = decoded(data, options.encoding, options.names, notes)
    if options.separator is None and jsons.START.match(text):
        return frames.table_of(jsons.frame_of(text, options.sheet, notes))
    return split(text, options.separator)


def _parquet(data: bytes) -> pd.DataFrame:
    from pyarrow import parquet  # noqa: PLC0415 (seldom needed)

    try:
        about = parquet.read_metadata(pa.py_buffer(data))
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if size > MAX_FILE_BYTES:
            raise DataError(f"It unpacks to {size:,} bytes, above the limit of {MAX_FILE_BYTES:,}.")
        check_cells(2 * about.num_rows * about.num_columns, "Its table", "Keep fewer columns.")
        # Text that repeats is kept once, as the file has it.
        file = parquet.ParquetFile(pa.py_buffer(data), read_dictionary=range(about.num_columns))
        return file.read().to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise DataError(f"It is not a whole Parquet file: {error}") from None


def _with_keys(table: Table) -> Table:
    """Give each key that a first column joins a column of its own."""
    if not table.columns or not (match := _JOINED.fullmatch(table.columns[0].name or "")):
        return table
    names, first = match[1].split(","), table.columns[0]
    parts = [cell.split(",") for cell in first.written.to_pylist()]
    if any(len(own) != len(names) for own in parts):
        return table
    keys = [
        Column.of(name, -1 - k, [own[k] for own in parts]).take(first.codes)
        for k, name in enumerate(names)
    ]
    return replace(table, columns=[*keys, *table.columns])
