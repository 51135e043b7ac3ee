"""From a frame, or a Parquet, Stata or JSON file that holds one, to a table."""

import io
import json
import re
import struct
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.limits import MAX_FILE_BYTES, MAX_IRREGULAR_BYTES, check_cells
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError, ignoring
from bayes_rcinar.files import roles
from bayes_rcinar.files.columns import Column, Table
from bayes_rcinar.files.grid import NUMBER
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.workbook import text_of

# A title in brackets does not start so.
JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[\]{"]|(\d+|null)\s*,))')
_BETWEEN_LINES = re.compile(r"(?<=[}\]])(?=[ \t]*\n\s*[{\[])")


def table_of(frame: pd.DataFrame | pd.Series) -> Table:
    """Write a frame's columns as a file would have them. Its times keep their zone."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("count" if frame.name is None else frame.name)
    if frame.empty:
        raise DataError("It is empty.")
    if frame.columns.nlevels > 1:
        raise DataError("Its columns have several levels. Keep one, or stack the others.")
    index = frame.index
    # Row numbers that a filter has left say nothing.
    numbered = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    years = numbered and index.min() >= 1500 and index.max() <= 2200 and index.is_unique
    levels = [] if numbered and not years else map(index.get_level_values, range(index.nlevels))
    parts = [(level.name, level) for level in levels if level.name not in frame.columns]
    parts += list(frame.items())
    columns = [_column_of(name, place, cells) for place, (name, cells) in enumerate(parts)]
    return Table(columns, np.arange(1, len(frame) + 1))


def _column_of(name: object, place: int, cells: pd.Series | pd.Index) -> Column:
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:
        codes, distinct = pd.factorize(cells.map(str))
    distinct, title = pd.Index(distinct), None if name is None else label_text(name).strip()
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    if isinstance(distinct, pd.DatetimeIndex):
        wall = distinct.as_unit("us").tz_localize(None)
        unit = "date32" if wall.dropna().is_normalized else "timestamp[s]"
        written = pa.array(wall).cast(unit, safe=False).cast(pa.string()).fill_null("")
        return Column(title, place, codes, written, distinct.as_unit("us"))
    texts = np.array([text_of(cell) for cell in distinct.tolist()], object)
    texts[distinct.isna()] = ""
    return Column(title, place, codes, pa.array(texts, pa.string()))


def read_parquet(data: bytes) -> Table:
    """Read a Parquet file, unless it would fill memory."""
    from pyarrow import parquet  # noqa: PLC0415 (seldom needed)

    try:
        about = parquet.read_metadata(pa.py_buffer(data))
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        if size > MAX_FILE_BYTES:
            raise DataError(f"It unpacks to {size:,} bytes, above the limit of {MAX_FILE_BYTES:,}.")
        check_cells(2 * about.num_rows * about.num_columns, "Its table", "Keep fewer columns.")
        # Text that repeats is kept once, as the file has it.
        file = parquet.ParquetFile(pa.py_buffer(data), read_dictionary=range(about.num_columns))
        return table_of(file.read().to_pandas(date_as_object=False))
    except (pa.ArrowException, OSError, KeyError) as error:
        raise DataError(f"It is not a whole Parquet file: {error}") from None


def read_stata(data: bytes, options: Options, notes: list[str]) -> Table:
    """Read the numbers, and put their value labels in their place only where they are keys."""
    try:
        with ignoring():
            plain = worded = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
            # pandas refuses labels that repeat. The numbers then serve as keys.
            with suppress(ValueError):
                worded = pd.read_stata(io.BytesIO(data))
    except (ValueError, KeyError, IndexError, OverflowError, MemoryError, struct.error) as error:
        raise DataError(f"It is not a whole Stata file: {error}") from None
    table, labels = table_of(plain), worded.select_dtypes("category")
    named = table.find_all(options.by, "by") + table.find_all(options.where, "where")
    labelled = [column for column in table.columns if column.name in labels]
    # A key has a label for each of its values, and a count seldom does.
    keys = [c for c in labelled if labels[c.name].cat.categories.inferred_type == "string"]
    numeric = [c for c in table.columns if c.kind == NUMBER and not (c in named or roles.unit(c))]
    counts = table.find_all(options.column, "column")
    counts = counts or [c for c in numeric if c not in keys or roles.is_count(c)]
    for column in labelled:
        words = _column_of(column.name, column.place, labels[column.name])
        if column in (counts if counts or options.per else numeric):
            pairs = zip(column.distinct, words.distinct, strict=True)
            shown = ", ".join(f"{n} for {word!r}" for n, word in pairs if n != word)
            notes.append(
                f"The column {column} was read as numbers, not labels: {shown[:200]}. Name any "
                "that means missing in na_values=."
            )
        elif column in keys + named:
            table.columns[column.place] = words
    return table


def read_json(text: str, key: str | None, notes: list[str]) -> Table:
    """Read records or columns that stand at the top or under one key, or records on lines."""
    if len(text) > MAX_IRREGULAR_BYTES:
        raise DataError(f"It is above the limit for JSON of {MAX_IRREGULAR_BYTES:,} bytes.")
    try:
        # Whole numbers stay as written, or one null would make floats of long codes.
        values = json.loads(f"[{_BETWEEN_LINES.sub(',', text.rstrip())}]", parse_int=str)
        lists = dict(_find_records(values[0] if len(values) == 1 else values, ""))
        if not lists:
            raise DataError('It holds no list of records like {"date": "2024-01-31", "count": 3}.')
        longest = max(lists, key=lambda name: len(lists[name]))
        if key is None and len(lists) > 1:
            raise DataError(
                f"It holds the lists {list(lists)[:12]}. Choose one, such as sheet={longest!r}."
            )
        key = one_of(longest if key is None else key, lists, "key")
        if key:
            notes.append(f"The records under {key!r} were read.")
        frame = pd.json_normalize([r if isinstance(r, dict) else {"count": r} for r in lists[key]])
    except json.JSONDecodeError as error:
        raise DataError(f"Row {error.lineno} is not valid JSON: {error.msg}.") from None
    except UnicodeError as error:
        raise DataError(f"A cell is not valid text: {error}.") from None
    except RecursionError:
        raise DataError("Its JSON is nested too deeply.") from None
    # A nested field goes by its last name, unless another has that too.
    short = frame.columns.map(lambda name: name.rpartition(".")[2])
    frame.columns = frame.columns.where(short.duplicated(keep=False), short)
    return table_of(frame)


def _find_records(value: object, path: str) -> Iterator[tuple[str, list]]:
    """Yield each list of records with its keys. At the top, a list of plain counts will do."""
    if isinstance(value, list) and value:
        if set(map(type, value)) == {dict} or (not path and _is_column(value)):
            yield path, value
            return
        value = dict(enumerate(value))
    elif isinstance(value, dict):
        columns = {name: inner for name, inner in value.items() if _is_column(inner)}
        # A lone list among other things, such as tags, is no table.
        whole = len(columns) > 1 or (len(value) == 1 and not path)
        if whole and len(set(map(len, columns.values()))) == 1:
            yield path, pd.DataFrame(columns).to_dict("records")
    for name, inner in value.items() if isinstance(value, dict) else ():
        yield from _find_records(inner, f"{path}.{name}" if path else str(name))


def _is_column(value: object) -> bool:
    return isinstance(value, list) and len(value) > 1 and not {dict, list} & set(map(type, value))
