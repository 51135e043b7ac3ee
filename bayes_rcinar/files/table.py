"""Finding the table among a file's rows: its header, its columns and its end."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_rcinar.data import numbers
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.grid import DATE, NOTHING, NUMBER, TEXT, Grid, kind

_SAMPLE = 500
_COMMENT = re.compile(r"#(?!(n/?a|nv|div|value|ref|num|name|#))|[-=_ +]{3,}$", re.IGNORECASE)
TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt\w*|insgesamt)\b"
    r"|合计|总计|合計|итого|всего"
)

type Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells, with its name in the header or None, and its place from 0."""

    name: str | None
    place: int
    cells: np.ndarray

    def __str__(self) -> str:
        return repr(self.name) if self.name else str(self.place)

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Each cell's place among the distinct ones, and those, tidied."""
        codes, cells = pd.factorize(self.cells)
        return codes, [numbers.tidied(cell) for cell in cells]

    @cached_property
    def sample(self) -> list[str]:
        """Some tidied cells from all along the column, other than missing ones."""
        cells = map(numbers.tidied, self.cells[:: len(self.cells) // _SAMPLE + 1])
        found = [cell for cell in cells if cell not in numbers.MISSING]
        return found or [c for c in self.distinct[1] if c not in numbers.MISSING][:_SAMPLE]

    @cached_property
    def kind(self) -> str:
        """What most cells hold."""
        return _usual(self.sample)

    @property
    def key(self) -> str:
        """The name, as it is matched."""
        return numbers.tidied(self.name or "")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, the file's number for each row, and those of any empty rows among them."""

    columns: list[Column]
    rows: np.ndarray
    empty: list[int]
    separator: str

    def take(self, chosen: np.ndarray) -> "Table":
        """Keep some of the rows."""
        columns = [replace(column, cells=column.cells[chosen]) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[chosen])

    def column(self, wanted: object, option: str) -> Column:
        """Find a column by its name in any letter case, or by its place from 0."""
        found = [c for c in self.columns if c.name == str(wanted).strip()]
        found = found or [c for c in self.columns if c.key == numbers.tidied(str(wanted))]
        if isinstance(wanted, int | np.integer) or not found:
            found = [c for c in self.columns if str(c.place) == str(wanted)] or found
        if len(found) > 1:
            places = " or ".join(str(c.place) for c in found)
            raise DataError(f"Several columns are called {wanted!r}. Pass {option}={places}.")
        if not found:
            raise DataError(
                f"There is no column {wanted!r} for {option}=. It has {listed(self.columns)}."
            )
        return found[0]


def listed(columns: list[Column]) -> str:
    """Name some columns in a message."""
    return ", ".join(map(str, columns[:12])) + f" and {len(columns) - 12} more" * (
        len(columns) > 12
    )


def _usual(cells: list[str]) -> str:
    tally = Counter(kind(cell) for cell in cells)
    if not tally[NUMBER] + tally[DATE]:
        return TEXT if tally[TEXT] else NOTHING
    # 11.2010 reads as a number too, so a few such cells do not outvote the dates.
    usual = DATE if 3 * tally[DATE] > tally[NUMBER] else NUMBER
    return usual if 2 * (tally[NUMBER] + tally[DATE]) >= tally[TEXT] else TEXT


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
    if skipped := sorted({n for n, c in rows if c is not header} - {n for n, _ in body}):
        shown = ", ".join(map(str, skipped[:10])) + ", ..." * (len(skipped) > 10)
        notes.append(f"Rows left out as a title or a note: {shown}.")

    if header and len(header) == len(body[0][1]) - 1 and _is_numbered(body):
        header = ["", *header]  # R leaves its row names without a name.
    width = len(header) if header else Counter(len(c) for _, c in body).most_common(1)[0][0]
    check_cells(len(body) * width, "Its table", "Keep fewer columns.")
    for number, cells in body:
        if len(cells) != width:
            _fit_width(number, cells, width, grid.separator)
    matrix = np.array([cells for _, cells in body], dtype=object)
    columns = [
        Column(" ".join(header[k].split()) if header else None, k, matrix[:, k])
        for k in range(width)
    ]
    held = {number for number, _ in rows}
    empty = [n for n, _ in kept if body[0][0] < n < body[-1][0] and n not in held]
    filled = [column for column in columns if column.name or column.kind != NOTHING]
    return Table(filled, np.array([number for number, _ in body]), empty, grid.separator)


def _find_header(rows: list[Row], names: set[str], separator: str) -> tuple[int, list[str] | None]:
    """Return where the body starts, and the header above it."""
    sample = [cells for _, cells in rows[:_SAMPLE] if any(kind(c) in (NUMBER, DATE) for c in cells)]
    if not sample:
        raise DataError(f"It holds no numbers. Row {rows[0][0]} is {rows[0][1][:6]}.")
    width = Counter(map(len, sample)).most_common(1)[0][0]
    kinds = [_usual([cells[k] for cells in sample if k < len(cells)]) for k in range(width)]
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
