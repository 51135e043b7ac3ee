"""Finding the table among a file's rows: its header, its columns and its end."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from bayes_rcinar.data import numbers
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.totals import TOTAL
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import bulk, headers
from bayes_rcinar.files.columns import Column, Table
from bayes_rcinar.files.grid import DATE, NOTHING, NUMBER, TEXT, Grid, by_line, kind, usual_kind

_SAMPLE = 500
_COMMENT = re.compile(r"#(?!(n/?a|nv|div|value|ref|num|name|#))|[-=_ +]{3,}$", re.IGNORECASE)

type Row = tuple[int, list[str]]


def find_table(
    grid: Grid, names: Collection[str], skip: Collection[int], notes: list[str]
) -> Table:
    """Part the rows into title, header, body and footnotes. Names mark the header if given."""
    kept = [(number, cells) for number, cells in grid.rows if number not in skip]
    # Alone in its row, a pair of quotation marks is a missing value and not an empty row.
    rows = [row for row in kept if "".join(row[1]).strip() or (row[1] and grid.separator == "\n")]
    if not rows:
        raise DataError("It is empty.")
    start, header = _find_header(rows, {numbers.tidied(name) for name in names}, grid.separator)
    body = [row for row in rows[start:] if not _COMMENT.match(row[1][0])]
    while body and _is_footnote(body[-1][1], header or body[0][1], grid.separator):
        body.pop()
    if not body:
        raise DataError("It has no rows of counts.")
    outside = {n for n, c in rows if c is not header} - {n for n, _ in body}
    if header and len(header) == len(body[0][1]) - 1 and _is_numbered(body):
        header = ["", *header]  # R leaves its row names without a name.
    width = len(header) if header else Counter(len(c) for _, c in body).most_common(1)[0][0]
    check_cells(len(body) * width, "Its table", "Keep fewer columns.")
    for number, cells in body:
        if len(cells) != width:
            _fit_width(number, cells, width, grid.separator)
    titles = [" ".join(name.split()) for name in header] if header else [None] * width
    if not grid.middle:
        matrix = np.array([cells for _, cells in body], dtype=object)
        columns = [Column.of(name, k, matrix[:, k]) for k, name in enumerate(titles)]
        held = {number for number, _ in rows}
        empty = [n for n, _ in kept if body[0][0] < n < body[-1][0] and n not in held]
        table = Table(columns, np.array([number for number, _ in body]), empty, grid.separator)
    elif (whole := _with_middle(grid, body, titles, skip)) is None:
        return find_table(by_line(grid.text, grid.separator), names, skip, notes)
    else:
        table = whole
    if skipped := sorted(outside):
        shown = ", ".join(map(str, skipped[:10])) + ", ..." * (len(skipped) > 10)
        notes.append(f"Rows left out as a title or a note: {shown}.")
    columns = [c for c in table.columns if c.name or c.kind != NOTHING]
    remarks = " ".join(" ".join(cells) for number, cells in rows if number in outside)
    return replace(table, columns=columns, remarks=remarks)


def _may_be_odd(column: Column) -> bool:
    """Tell whether any cell sorts outside the digits, as a blank or the mark of a remark does."""
    ends = pc.min_max(column.written).as_py()
    return not (ends["min"][:1].isdecimal() and ends["max"][:1].isdecimal())


def _with_middle(
    grid: Grid, body: list[Row], names: Sequence[str | None], skip: Collection[int]
) -> Table | None:
    """Put a large file's middle between its ends, unless its rows need a closer look."""
    head, tail = (
        [row for row in body if (row[0] < grid.first) == first] for first in (True, False)
    )
    if len(grid.middle) != len(names) or not (head and tail):
        return None
    columns = [
        Column.encoded(name, k, bulk.spliced([c[k] for _, c in head], own, [c[k] for _, c in tail]))
        for k, (name, own) in enumerate(zip(names, grid.middle, strict=True))
    ]
    middle = grid.first + np.arange(len(grid.middle[0]))
    rows = np.concatenate([[n for n, _ in head], middle, [n for n, _ in tail]])
    odd = columns[0].containing(r"^\s*([#=_+-]|$)") if _may_be_odd(columns[0]) else {}
    if any(map(_COMMENT.match, odd.values())):
        return None
    if len(columns) == 1 and ("" in odd.values() or (np.diff(rows) > 1).any()):
        return None
    empty = np.full(len(rows), "" in odd.values())
    for column in columns:
        if empty.any():
            empty &= np.isin(column.codes, list(column.containing(r"^\s*$")))
    table, left = (
        Table(columns, rows, [], grid.separator),
        (empty | np.isin(rows, list(skip))) if skip else empty,
    )
    return table.take(~left) if left.any() else table


def _find_header(rows: list[Row], names: set[str], separator: str) -> tuple[int, list[str] | None]:
    """Return where the body starts, and the header above it."""
    sample = [cells for _, cells in rows[:_SAMPLE] if any(kind(c) in (NUMBER, DATE) for c in cells)]
    if not sample:
        raise DataError(f"It holds no numbers. Row {rows[0][0]} is {rows[0][1][:6]}.")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    kinds = [usual_kind([cells[k] for cells in sample if k < len(cells)]) for k in range(width)]
    valued = [k for k in range(width) if kinds[k] in (NUMBER, DATE)]
    used = sum(own != NOTHING for own in kinds)

    def texts(cells: list[str]) -> list[str]:
        return [cells[k] for k in valued if k < len(cells) and kind(cells[k]) == TEXT]

    def is_wide(cells: list[str]) -> bool:
        filled = [k for k, cell in enumerate(cells) if cell.strip()]
        return 2 * len(filled) > used or filled == valued[-1:]

    def is_header(cells: list[str]) -> bool:
        words = texts(cells)
        if cells[0] == "" and kinds[0] == DATE and all(cells[1:]):
            return True
        # Names may be numbers, but a row that starts with a date or a number holds data.
        first = cells[valued[0]] if valued and valued[0] < len(cells) else ""
        return bool(words) and not first.strip()[:1].isdecimal() and is_wide(cells)

    def is_data(cells: list[str]) -> bool:
        held = width == 1 or any(kind(cell) in (NUMBER, DATE) for cell in cells)
        return held and not (texts(cells) or is_header(cells) or _COMMENT.match(cells[0]))

    first = next((at for at, (_, cells) in enumerate(rows) if is_data(cells)), len(rows))
    for at in range(min(first + 1, len(rows), 50)):
        below = [cells for _, cells in rows[at + 1 : at + 20]]
        if headers.heads(rows[at - 1][1] if at else [], rows[at][1], below):
            return at + 1, rows[at][1]
    above = [at for at in range(first) if is_header(rows[at][1])]
    named = [at for at in above if names & set(map(numbers.tidied, rows[at][1]))]
    # White space splits a title into words too, but seldom into as many as the columns.
    spare = {at: len(rows[at][1]) - width - (rows[at][1][0] == "#") for at in above}
    fitting = [at for at in above if spare[at] >= -1 and (separator != " " or spare[at] <= 0)]
    plain = [at for at in fitting if not _COMMENT.match(rows[at][1][0])]
    for at in (named or plain or fitting)[-1:]:
        header = rows[at][1]
        if header[0].startswith("#") and len(header) > width:
            del header[0]
        return at + 1, header
    # With no header, a row that starts as the data do is data, and its fault will be named.
    starts = (at for at in range(first) if kind(rows[at][1][0]) in (NUMBER, DATE))
    return next(starts, first), None


def _is_footnote(cells: list[str], above: list[str], separator: str) -> bool:
    """Tell whether a last row is a remark, such as the source, and not a faulty count."""
    filled = [cell for cell in cells if cell.strip()]
    if not filled or kind(filled[0]) != TEXT or TOTAL.match(numbers.tidied(filled[0])):
        return False
    if re.match(r"\W*(sources?|notes?|quelle|fuente)\b", filled[0], re.IGNORECASE):
        return len(filled) < len(above) or ":" in filled[0]
    alone = len(filled) == 1 and filled[0] is cells[0] and separator != " "
    return alone and len(above) > 1 and not filled[0].strip()[0].isdecimal()


def _is_numbered(body: list[Row]) -> bool:
    firsts = [cells[0] for _, cells in body[:_SAMPLE]]
    return firsts[0] == "1" and all(
        b.isdecimal() and int(b) == int(a) + 1 for a, b in pairwise(firsts)
    )


def _fit_width(number: int, cells: list[str], width: int, separator: str) -> None:
    """Pad or trim a row, unless that could put a value in the wrong column."""
    if any(cell.strip() for cell in cells[width:]) or (separator == " " and 1 < len(cells) < width):
        raise DataError(
            f"Row {number} has {len(cells)} cells where the table has {width}: {cells[:8]}. "
            f"Mend it, or pass separator= or skip_rows=[{number}]."
        )
    cells[:] = (cells + [""] * width)[:width]
