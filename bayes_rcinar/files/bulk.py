"""Splitting the middle of a large file with Arrow, where that gives what `grid` would."""

import pyarrow as pa
import pyarrow.csv

from bayes_rcinar.errors import DataError

_CELLS = pa.dictionary(pa.int32(), pa.string())


def columns_of(text: str, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    """Return the encoded columns, or None unless each line is one row of that width."""
    if '"' in text and (separator == "\n" or f'{separator} "' in text or '\n "' in text):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            # Each block has a dictionary for each column, so a wide table needs large blocks.
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator.replace("\n", "\x01"), ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, _CELLS)),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    return table.columns if len(table) == text.count("\n") else None


def spliced(before: list[str], middle: pa.ChunkedArray, after: list[str]) -> pa.DictionaryArray:
    """Put cells on either side of a column."""
    first, last = (pa.array(cells, pa.string()).dictionary_encode() for cells in (before, after))
    try:
        return pa.chunked_array([first, *middle.chunks, last]).combine_chunks()
    except pa.ArrowException as error:
        raise DataError(f"A column is too large to hold: {error}.") from None
