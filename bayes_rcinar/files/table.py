"""Finding the table among a file's rows: its header, its columns and its end."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.totals import TOTAL
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import headers
from bayes_rcinar.files.columns import Column, Table, name_some
from bayes_rcinar.files.grid import DATE, NOTHING, NUMBER, TEXT, Grid, by_line, kind, usual_kind

_SAMPLE, _VOTES = 500, 10
# The most rows above a header.
_TITLES = 50
_COMMENT = re.compile(r"#(?!(n/?a|nv|div|value|ref|num|name|#))|[-=_ +]{3,}$", re.IGNORECASE)

type Row = tuple[int, list[str]]


class _Shape(NamedTuple):
    """What each column usually holds, and the places of those with numbers or dates."""

    kinds: list[str]
    valued: list[int]

    @classmethod
    def of(cls, rows: list[Row]) -> "_Shape":
        sample = [cells for _, cells in rows[:_SAMPLE] if any(_values(cells))]
        if not sample:
            raise DataError(f"It holds no numbers. Row {rows[0][0]} is {rows[0][1][:6]}.")
        # Each of a row's first values has a vote, so that a few wide rows outweigh titles.
        votes = Counter(len(cells) for cells in sample for _ in islice(_values(cells), _VOTES))
        width = votes.most_common(1)[0][0]
        alike = [cells for cells in sample if len(cells) == width]
        kinds = [usual_kind(list(cells)) for cells in zip(*alike, strict=True)]
        return cls(kinds, [k for k in range(width) if kinds[k] in (NUMBER, DATE)])

    @property
    def used(self) -> int:
        return len(self.kinds) - self.kinds.count(NOTHING)

    def _held(self, cells: list[str]) -> list[str]:
        return [kind(cells[k]) for k in self.valued if k < len(cells)]

    def is_header(self, cells: list[str]) -> bool:
        if cells[0] == "" and self.kinds[0] == DATE and all(cells[1:]):
            return True
        if TEXT not in (held := self._held(cells)):
            # Beside the name of the months, a year is no count.
            parts = dates.unit_named(cells[0].strip()) in dates.PARTS.values()
            return parts and [headers.label_of(cell)[0] for cell in cells[1:]] == ["year"]
        # Names may be numbers or start with a code, but a row that starts with a time holds data.
        first = cells[self.valued[0]].strip()
        named = re.search(r"[^\W\d_]{3}", first) or (
            len(held) > 1 and len(set(cells)) == len(cells)
        )
        coded = named and set(held) == {TEXT}
        filled = [k for k, cell in enumerate(cells) if cell.strip()]
        wide = 2 * len(filled) > self.used or filled == self.valued[-1:]
        return wide and bool(coded or not first[:1].isdecimal())

    def is_data(self, cells: list[str]) -> bool:
        odd = TEXT in self._held(cells) or self.is_header(cells) or _COMMENT.match(cells[0])
        return not odd and (len(self.kinds) == 1 or any(_values(cells)))

    def fits(self, cells: list[str]) -> bool:
        """Tell whether a last row is data, even if one of its cells is faulty."""
        pairs = [(kind(c), usual) for c, usual in zip(cells, self.kinds, strict=False) if c.strip()]
        pairs = [pair for pair in pairs if pair[1] in (NUMBER, DATE)]
        fitting = sum(held in (usual, NOTHING) for held, usual in pairs)
        return (DATE, DATE) in pairs or (len(cells) >= self.used and 2 * fitting > len(pairs))


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _values(cells: list[str]) -> Iterator[str]:
    return (cell for cell in cells if kind(cell) in (NUMBER, DATE))


def find_table(
    grid: Grid, names: Collection[str], skip: Collection[int], notes: list[str]
) -> Table:
    """Part the rows into title, header, body and footnotes. Names mark the header if given."""
    kept = [(number, cells) for number, cells in grid.rows if number not in skip]
    # Alone in its row, a pair of quotation marks is a missing value and not an empty row.
    rows = [row for row in kept if "".join(row[1]).strip() or (row[1] and grid.separator == "\n")]
    if not rows:
        raise DataError("It is empty.")
    for at, ((above, upper), (number, lower)) in enumerate(pairwise(rows[:_TITLES])):
        if both := headers.stack(upper, lower, above):
            rows[at : at + 2] = [(number, both)]
            break
    shape = _Shape.of(rows)
    start, header = _find_header(rows, shape, set(map(numbers.tidy, names)), grid.separator)
    end = _find_end(rows, start, shape, len(header or shape.kinds), grid.separator)
    body = [row for row in rows[start:end] if not _COMMENT.match(row[1][0])]
    if not body:
        raise DataError("It has no rows of counts.")
    _check_one_row(header or [], body[0])
    outside = {n for n, c in rows if c is not header} - {n for n, _ in body}
    numbered = all(cells[0] == str(k) for k, (_, cells) in enumerate(body[:_SAMPLE], 1))
    if header and len(header) == len(body[0][1]) - 1 and numbered:
        header = ["", *header]  # R leaves its row names without a name.
    width = len(header) if header else Counter(len(c) for _, c in body).most_common(1)[0][0]
    check_cells(len(body) * width, "Its table", "Keep fewer columns.")
    for number, cells in body:
        if len(cells) != width:
            _fit_width(number, cells, width, grid.separator, skip)
    titles = [" ".join(name.split()) for name in header] if header else [None] * width
    if not grid.middle:
        matrix = np.array([cells for _, cells in body], dtype=object)
        columns = [Column.of(name, k, matrix[:, k]) for k, name in enumerate(titles)]
        held = {number for number, _ in rows}
        empty = [n for n, _ in kept if body[0][0] < n < body[-1][0] and n not in held]
        table = Table(columns, np.array([number for number, _ in body]), grid.separator, empty)
    elif whole := _add_middle(grid, body, titles, skip):
        table = whole
    else:
        return find_table(by_line(grid.text, grid.separator), names, skip, notes)
    if remarks := {number: " ".join(cells) for number, cells in rows if number in outside}:
        notes.append(f"Rows left out as a title or a note: {name_some(list(remarks))}.")
    columns = [c for c in table.columns if c.name or c.kind != NOTHING]
    return replace(table, columns=columns, remarks=remarks)


def _check_one_row(header: list[str], below: Row) -> None:
    """Refuse times that each span several columns, which the next row names."""
    if "" in header[1:] and (times := headers.across(header)):
        span = slice(times.places[0], times.places[-1])
        if "" in header[span] and set(map(kind, names := below[1][span])) == {TEXT}:
            raise DataError(
                f"The header has two rows: row {below[0]} divides each time into columns such as "
                f"{names[0]!r}. Keep one column for each time, under one row of names."
            )


def _splice(before: list[str], middle: pa.ChunkedArray, after: list[str]) -> pa.DictionaryArray:
    """Put cells on either side of a column. If nearly all differ, encoding them is only slow."""
    first, last = pa.array(before, pa.string()), pa.array(after, pa.string())
    if middle.type != pa.string():
        chunks = [first.dictionary_encode(), *middle.chunks, last.dictionary_encode()]
        return pa.chunked_array(chunks).combine_chunks()
    whole = pa.concat_arrays([first, *middle.chunks, last])
    some = whole.take(np.random.default_rng(0).choice(len(whole), 5000))
    if len(some.unique()) < 0.99 * len(some):
        return whole.dictionary_encode()
    return pa.DictionaryArray.from_arrays(np.arange(len(whole), dtype=np.int32), whole)


def _add_middle(
    grid: Grid, body: list[Row], names: Sequence[str | None], skip: Collection[int]
) -> Table | None:
    """Put a large file's middle between its ends, unless its rows need a closer look."""
    head = {number: cells for number, cells in body if number < grid.first}
    tail = {number: cells for number, cells in body if number >= grid.first}
    if len(grid.middle) != len(names) or not (head and tail):
        return None
    columns = []
    for k, middle in enumerate(grid.middle):
        cells = _splice([c[k] for c in head.values()], middle, [c[k] for c in tail.values()])
        columns.append(Column.of_arrow(names[k], k, cells))
    rows = np.concatenate([list(head), grid.first + np.arange(len(grid.middle[0])), list(tail)])
    # A blank, and the mark of a remark, sort outside the digits.
    digits = all(end[:1].isdecimal() for end in pc.min_max(columns[0].written).as_py().values())
    odd = [] if digits else list(columns[0].containing(r"^\s*([#=_+-]|$)").values())
    gapped = len(columns) == 1 and ("" in odd or (np.diff(rows) > 1).any())
    if gapped or any(map(_COMMENT.match, odd)):
        return None
    left = np.isin(rows, list(skip))
    if "" in odd:
        left |= np.all([column.blank for column in columns], axis=0)
    table = Table(columns, rows, grid.separator)
    return table.take(~left) if left.any() else table


def _find_header(
    rows: list[Row], shape: _Shape, names: set[str], separator: str
) -> tuple[int, list[str] | None]:
    """Return where the body starts, and the header above it."""
    width, top = len(shape.kinds), [cells for _, cells in rows[:_TITLES]]
    # A title may hold a date or a number, but fills fewer cells than the header below it.
    full = next((at for at, cells in enumerate(top) if len(_filled(cells)) >= shape.used), 0)
    if separator == " " or not (shape.is_header(top[full]) or headers.across(top[full])):
        full = 0
    first = next((at for at in range(full, len(rows)) if shape.is_data(rows[at][1])), len(rows))
    for at in range(min(first + 1, len(rows), _TITLES)):
        below = [cells for _, cells in rows[at + 1 : at + 20]]
        if headers.heads(rows[at - 1][1] if at else [], rows[at][1], below):
            return at + 1, rows[at][1]
    above = [at for at in range(first) if shape.is_header(rows[at][1])]
    if shape.kinds[0] == DATE and dates.unit_hinted(numbers.tidy(top[full][0])):
        # Below the name of the dates, an empty first cell is a row's missing date.
        above = [at for at in above if rows[at][1][0]] or above
    named = [at for at in above if names & set(map(numbers.tidy, rows[at][1]))]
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


def _find_end(rows: list[Row], start: int, shape: _Shape, width: int, separator: str) -> int:
    """Return where a footer starts: at a remark or after an empty row, with no data below."""
    end, spacing = len(rows), min((b[0] - a[0] for a, b in pairwise(rows[:_SAMPLE])), default=1)
    for at in range(len(rows) - 1, start, -1):
        number, cells = rows[at]
        if _COMMENT.match(cells[0]) or _is_remark(cells, width, separator):
            end = at
        elif shape.fits(cells) or any(TOTAL.match(numbers.tidy(cell)) for cell in cells[:2]):
            break
        elif width > 1 and number - rows[at - 1][0] > spacing:
            end = at
    return end


def _is_remark(cells: list[str], width: int, separator: str) -> bool:
    """Tell whether a row is a remark, such as the source, and not a faulty count."""
    filled = _filled(cells)
    if not filled or kind(filled[0]) != TEXT or TOTAL.fullmatch(numbers.tidy(filled[0])):
        return False
    if re.match(r"\W*(sources?|notes?|quelle|fuente|fonte)\b", filled[0], re.IGNORECASE):
        return len(filled) < width or ":" in filled[0]
    return len(filled) == 1 < width and filled[0] is cells[0] and separator != " "


def _fit_width(
    number: int, cells: list[str], width: int, separator: str, skip: Collection[int]
) -> None:
    """Pad or trim a row, unless that could put a value in the wrong column."""
    if any(cell.strip() for cell in cells[width:]) or (separator == " " and 1 < len(cells) < width):
        raise DataError(
            f"Row {number} has {len(cells)} cells where the table has {width}: {cells[:8]}. "
            f"Mend it, or pass skip_rows={sorted([*skip, number])} or separator=."
        )
    cells[:] = (cells + [""] * width)[:width]
