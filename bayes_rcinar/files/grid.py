"""From a file to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise

import pyarrow as pa
import pyarrow.csv

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.limits import MAX_IRREGULAR_BYTES
from bayes_rcinar.errors import DataError

# A space stands for any run of white space, and a line end for a file of one column.
SEPARATORS = ("\t", ";", ",", "|", " ", "\n")
# The lines and the characters that show the separator.
_SAMPLE, _SAMPLED = 400, 200_000
# Of a large file, this many lines at each end are split one at a time, unless they are long.
_ENDS, _LARGE = 600, 1_000_000
# A date's spaces do not split it.
_FIELD = re.compile(
    r'"((?:[^"]|"")*)"|((?:\d{1,2}\.? )?([^\W\d]{3,10})\.? (?:\d{1,2}, )?\d{4}(?!\S))'
    r"|(\S+(?: \d{1,2}:\d\d\S*)?)"
)
_YEAR = re.compile(r"(19|20)\d\d")
_ENCODED = pa.dictionary(pa.int32(), pa.string())

NOTHING, NUMBER, DATE, TEXT = "nothing", "number", "date", "text"


@dataclass(frozen=True)
class Grid:
    """A file's rows, each with its number as an editor or a spreadsheet shows it.

    Attributes
    ----------
    middle, first, text
        Of a large file: the columns of the rows that are not among those, the number of the first
        of them, and the whole text.
    """

    rows: list[tuple[int, list[str]]]
    separator: str
    middle: Sequence[pa.ChunkedArray] = ()
    first: int = 0
    text: str = ""


@lru_cache(4096)
def kind(cell: str) -> str:
    """Tell what a cell holds."""
    cell = numbers.strip_flag(numbers.tidy(cell))
    if cell in numbers.MISSING or numbers.BOUND.fullmatch(cell):
        return NOTHING
    if _YEAR.search(cell):
        cell = dates.strip_remark(cell)
    if numbers.is_number(cell):
        return NUMBER
    return DATE if dates.ISO.fullmatch(cell) or dates.parts(cell) else TEXT


def usual_kind(cells: list[str]) -> str:
    """Tell what most of some cells hold."""
    tally = Counter(map(kind, cells))
    if not tally[NUMBER] + tally[DATE]:
        return TEXT if tally[TEXT] else NOTHING
    # 11.2010 reads as a number too, so a few such cells do not outvote the dates.
    usual = DATE if 3 * tally[DATE] > tally[NUMBER] else NUMBER
    return usual if 2 * (tally[NUMBER] + tally[DATE]) >= tally[TEXT] else TEXT


def split(text: str, separator: str | None) -> Grid:
    """Split text at a given separator, at one that its first line declares, or at the best."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    if separator is None:
        start = text[: _line_end(text, _SAMPLED, 10)]
        separator = _best_separator(list(islice(filter(str.strip, io.StringIO(start)), _SAMPLE)))
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\r':
        raise DataError(f"separator= must be one character, not {separator!r}.")
    return _in_bulk(text, separator) or by_line(text, separator)


def by_line(text: str, separator: str) -> Grid:
    """Split each line by itself, which is slow but takes any layout."""
    if len(text) > MAX_IRREGULAR_BYTES:
        raise DataError(
            f"Its rows are not all alike, and the limit for such a file is {MAX_IRREGULAR_BYTES:,} "
            "bytes. Read it with pandas, and pass the frame."
        )
    return Grid(list(_rows(text, separator)), separator)


def _line_end(text: str, characters: int, lines: int) -> int:
    """Return where a line ends, after at least so many characters and lines."""
    end = 0
    for _ in range(lines):
        end = text.find("\n", end) + 1 or len(text)
    return text.find("\n", max(end - 1, characters)) + 1 or len(text)


def _in_bulk(text: str, separator: str) -> Grid | None:
    if len(text) < _LARGE or separator == " ":
        return None
    start = min(_line_end(text, _SAMPLED, 30), _line_end(text, 0, _ENDS))
    stop = len(text)
    for _ in range(30):
        stop = text.rfind("\n", 0, max(stop - 1, 0)) + 1
    head, tail = text[:start], text[stop:]
    if stop <= start or head.count('"') % 2 or tail.count('"') % 2:
        return None
    rows = list(_rows(head.removesuffix("\n"), separator))
    alike = [cells for _, cells in rows if len(cells) == len(rows[-1][1])]
    repeating = [
        len(set(cells)) < max(0.98 * len(cells), 100) for cells in zip(*alike, strict=True)
    ]
    middle = _read_columns(text, start, stop, separator, repeating or [True])
    if middle is None:
        return None
    first = head.count("\n") + 1
    rows += _rows(tail, separator, first - 1 + len(middle[0]))
    return Grid(rows, separator, middle, first, text)


def _read_columns(
    text: str, start: int, stop: int, separator: str, repeating: list[bool]
) -> list[pa.ChunkedArray] | None:
    """Split a stretch with Arrow, unless its lines are not rows. Repeating columns are encoded."""
    if text.find('"' if separator == "\n" else f'{separator} "', start, stop) >= 0:
        return None
    # Slicing the text itself would copy it.
    data = text.encode()
    lines = memoryview(data)[len(text[:start].encode()) : len(data) - len(text[stop:].encode())]
    types = {str(k): _ENCODED if repeats else pa.string() for k, repeats in enumerate(repeating)}
    # Each block has a dictionary for each column, so a wide table needs large blocks.
    block, delimiter = max(2**20, 2**13 * len(types)), separator.replace("\n", "\x01")
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(lines),
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=block),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    return table.columns if len(table) == text.count("\n", start, stop) else None


def _words(line: str) -> list[str]:
    words: list[str] = []
    for quoted, dated, month, word in _FIELD.findall(line):
        whole = not dated or dates.month_number(month.lower())
        words += [quoted or dated or word] if whole else dated.split()
    return words


def _rows(text: str, separator: str, before: int = 0) -> Iterator[tuple[int, list[str]]]:
    if separator in " \n":
        for number, line in enumerate(map(str.strip, text.split("\n")), before + 1):
            yield number, _words(line) if separator == " " else [line.strip('"')] * bool(line)
        return
    reader, last = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            # A lone quotation mark would silently swallow the rows after it.
            lines = reader.line_num - last
            if lines > 1 and any(re.search(rf"\n\d.*{re.escape(separator)}", c) for c in cells):
                raise csv.Error("a quotation mark is not closed")
            yield before + last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise DataError(f"Row {before + last + 1} cannot be split into cells: {error}.") from None


def _best_separator(lines: list[str]) -> str:
    """Return the separator that turns most of the text into numbers and dates."""
    scores, tables = {}, {}
    for separator in SEPARATORS:
        rows = [_lone_row(line, separator) for line in lines]
        values = [[cell for cell in row if kind(cell) != TEXT] for row in rows]
        body = [row for row, cells in zip(rows, values, strict=True) if any(cells)]
        if not body:
            continue
        width = Counter(map(len, body)).most_common(1)[0][0]
        if width > 1 or separator == "\n":
            digits = sum(c.isdecimal() for cells in values for cell in cells for c in cell)
            first = next(row for row in body if len(row) == width)
            headed = any(len(row) == width for row in rows[: rows.index(first)])
            scores[separator], tables[separator] = (digits, headed), body
    if not scores:
        return ","
    if not scores.get(" ", (0, True))[1] and any(scores[s][1] for s in scores if s != "\n"):
        # A space inside a cell, as in "week 12,0", is likelier than a header that does not fit.
        del scores[" "]
    best = max(scores, key=scores.__getitem__)
    if best == "\n" or scores.get("\n", (0,))[0] < scores[best][0]:
        return best
    # Each line reads as one value too, as 1,234 and 1 234 do. A header or a row number decides.
    firsts = [row[0] for row in tables[best]]
    numbered = len(firsts) > 3 and all(
        a.isdecimal() and b.isdecimal() and int(b) == int(a) + 1 for a, b in pairwise(firsts)
    )
    counts = all(kind(line) != NUMBER or numbers.is_count(numbers.tidy(line)) for line in lines)
    return "\n" if counts and not (scores[best][1] or numbered) else best


def _lone_row(line: str, separator: str) -> list[str]:
    try:
        return next(_rows(line.rstrip("\n"), separator))[1]
    except DataError:
        return [line]
