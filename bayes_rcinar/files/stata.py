"""From a Stata file to a table."""

import io
import struct
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from bayes_rcinar.errors import DataError, ignoring
from bayes_rcinar.files import frames, roles
from bayes_rcinar.files.columns import Table
from bayes_rcinar.files.grid import NUMBER
from bayes_rcinar.files.options import Options, listing


def table_of(data: bytes, options: Options, notes: list[str]) -> Table:
    """Read the numbers, and put their value labels in their place only where they are keys."""
    try:
        with ignoring(), pd.read_stata(io.BytesIO(data), iterator=True) as file:
            plain = worded = file.read(convert_categoricals=False)
            # pandas refuses labels that repeat. The numbers then serve as keys.
            with suppress(ValueError):
                worded = pd.read_stata(io.BytesIO(data)) if file.value_labels() else plain
    except (ValueError, KeyError, IndexError, OverflowError, MemoryError, struct.error) as error:
        raise DataError(f"It is not a whole Stata file: {error}") from None
    table = frames.table_of(plain)
    labelled = [c for c in table.columns if worded.dtypes.iloc[c.place] == "category"]
    named = [table.column(name, "by") for name in listing(options.by)]
    named += [table.column(name, "where") for name in options.where or ()]
    # A key has a label for each of its values, and a count seldom does.
    keys = [c for c in labelled if c in named or _is_worded(worded[c.name])]
    numeric = [c for c in table.columns if c.kind == NUMBER and not (c in named or roles.unit(c))]
    if options.column is not None:
        counts = [table.column(options.column, "column")]
    elif options.per or set(numeric) - set(keys):
        counts = [c for c in numeric if c not in keys or roles.is_count(c)]
    else:
        counts = numeric
    columns = list(table.columns)
    for column in labelled:
        words = frames.column_of(column.name, column.place, worded[column.name])
        if column in counts:
            pairs = dict(zip(column.distinct, words.distinct, strict=True))
            shown = ", ".join(f"{n} for {word!r}" for n, word in pairs.items() if n != word)
            notes.append(
                f"The column {column} was read as numbers, not labels: {shown[:200]}. Name any "
                "that means missing in na_values=."
            )
        elif column in keys:
            columns[column.place] = words
    return replace(table, columns=columns)


def _is_worded(cells: pd.Series) -> bool:
    return cells.cat.categories.inferred_type == "string"
