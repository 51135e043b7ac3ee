"""From a frame to a table."""

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.columns import Column, Table
from bayes_rcinar.files.workbook import text_of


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
    columns = [column_of(name, place, cells) for place, (name, cells) in enumerate(parts)]
    return Table(columns, np.arange(1, len(frame) + 1), [], ",")


def column_of(name: object, place: int, cells: pd.Series | pd.Index) -> Column:
    """Write one column as a file would have it."""
    try:
        codes, found = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:
        codes, found = pd.factorize(cells.map(str))
    found, title = pd.Index(found), None if name is None else label_text(name).strip()
    if isinstance(found, pd.PeriodIndex):
        found = found.to_timestamp()
    if isinstance(found, pd.DatetimeIndex):
        found = found.as_unit("us")
        wall = found.tz_localize(None)
        unit = "date32" if wall.dropna().is_normalized else "timestamp[s]"
        written = pa.array(wall).cast(unit, safe=False).cast(pa.string()).fill_null("")
        return Column(title, place, codes, written, found)
    texts = [
        "" if absent else text_of(cell)
        for cell, absent in zip(found.tolist(), found.isna(), strict=True)
    ]
    return Column(title, place, codes, pa.array(texts, pa.string()))
