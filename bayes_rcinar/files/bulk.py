"""Splitting the middle of a large file with Arrow, where that gives what `grid` would."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_rcinar.errors import DataError

_CELLS = pa.dictionary(pa.int32(), pa.string())


def columns_of(text: str, separator: str, repeating: list[bool]) -> list[pa.ChunkedArray] | None:
    """Return the columns, or None unless each line is one row. Those that repeat are encoded."""
    if '"' in text and (separator == "\n" or (' "' in text and f'{separator} "' in text)):
        return None
    types = {str(k): _CELLS if own else pa.string() for k, own in enumerate(repeating)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            # Each block has a dictionary for each column, so a wide table needs large blocks.
            pyarrow.csv.ReadOptions(
                column_names=list(types), block_size=max(2**20, 2**13 * len(types))
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator.replace("\n", "\x01"), ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    return table.columns if len(table) == text.count("\n") else None


def spliced(before: list[str], middle: pa.ChunkedArray, after: list[str]) -> pa.DictionaryArray:
    """Put cells on either side of a column. If nearly all differ, encoding them is only slow."""
    if middle.type == pa.string():
        whole = pa.concat_arrays([pa.array(before), *middle.chunks, pa.array(after)])
        some = whole.take(np.random.default_rng(0).choice(len(whole), 5000))
        if len(some.unique()) < 0.99 * len(some):
            return whole.dictionary_encode()
        return pa.DictionaryArray.from_arrays(np.arange(len(whole), dtype=np.int32), whole)
    first, last = (pa.array(cells, pa.string()).dictionary_encode() for cells in (before, after))
    try:
        return pa.chunked_array([first, *middle.chunks, last]).combine_chunks()
    except pa.ArrowException as error:
        raise DataError(f"A column is too large to hold: {error}.") from None
