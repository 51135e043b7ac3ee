"""Splitting the middle of a large file with Arrow, where that gives what `grid` would."""

from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_rcinar.errors import DataError

_CELLS = pa.dictionary(pa.int32(), pa.string())
_BLOCK = 2**17


def columns_of(
    text: str, start: int, stop: int, separator: str, repeating: list[bool]
) -> list[pa.ChunkedArray] | None:
    """Return a stretch's columns, or None unless each line is a row. Repeating ones are encoded."""
    # Slicing the text itself would copy it.
    data = text.encode()
    lines = memoryview(data)[len(text[:start].encode()) : len(data) - len(text[stop:].encode())]
    if _occurrences(lines, b'"' if separator == "\n" else f'{separator} "'.encode()):
        return None
    types = {str(k): _CELLS if own else pa.string() for k, own in enumerate(repeating)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(lines),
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
    return table.columns if len(table) == _occurrences(lines, b"\n") else None


def _occurrences(data: memoryview, part: bytes) -> int:
    """Count a few bytes. In blocks that stay in the cache, NumPy is faster than `bytes.count`."""
    codes, count = np.frombuffer(data, np.uint8), 0
    for first in range(0, len(codes) - len(part) + 1, _BLOCK):
        size = min(_BLOCK, len(codes) - len(part) + 1 - first)
        found = [codes[first + k : first + k + size] == code for k, code in enumerate(part)]
        count += int(np.count_nonzero(reduce(np.logical_and, found)))
    return count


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
