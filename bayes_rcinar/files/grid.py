"""From a file to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.errors import DataError

# A space stands for any run of white space, and a line end for a file of one column.
SEPARATORS = ("\t", ";", ",", "|", " ", "\n")
_SAMPLE = 400
# A date's spaces do not split it.
_FIELD = re.compile(
    r'"((?:[^"]|"")*)"|((?:\d{1,2}\.? )?([^\W\d]{3,10})\.? (?:\d{1,2}, )?\d{4}(?!\S))'
    r"|(\S+(?: \d{1,2}:\d\d\S*)?)"
)

NOTHING, NUMBER, DATE, TEXT = "nothing", "number", "date", "text"


@dataclass(frozen=True)
class Grid:
    """A file's rows, each with its number as an editor or a spreadsheet shows it."""

    rows: list[tuple[int, list[str]]]
    separator: str


@lru_cache(4096)
def kind(cell: str) -> str:
    """Tell what a cell holds."""
    cell = numbers.tidied(cell)
    if cell in numbers.MISSING:
        return NOTHING
    if numbers.is_number(cell):
        return NUMBER
    return DATE if dates.ISO.fullmatch(cell) or dates.parts(cell) else TEXT


def split(text: str, separator: str | None) -> Grid:
    """Split text at a given separator, at one that its first line declares, or at the best."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    if separator is None:
        separator = _best_separator(list(islice(filter(str.strip, io.StringIO(text)), _SAMPLE)))
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\r':
        raise DataError(f"separator= must be one character, not {separator!r}.")
    return Grid(list(_rows(text, separator)), separator)


def _words(line: str) -> list[str]:
    words: list[str] = []
    for quoted, dated, month, word in _FIELD.findall(line):
        whole = not dated or dates.month_number(month.lower())
        words += [quoted or dated or word] if whole else dated.split()
    return words


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator in " \n":
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            yield number, _words(line) if separator == " " else [line.strip('"')] * bool(line)
        return
    reader, last = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            # A lone quotation mark would silently swallow the rows after it.
            lines = reader.line_num - last
            if lines > 1 and any(re.search(rf"\n\d.*{re.escape(separator)}", c) for c in cells):
                raise csv.Error("a quotation mark is not closed")
            yield last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise DataError(f"Row {last + 1} cannot be split into cells: {error}.") from None


def _best_separator(lines: list[str]) -> str:
    """Return the separator that turns most of the text into numbers and dates."""
    scores, tables = {}, {}
    for separator in SEPARATORS:
        rows = [_lone_row(line, separator) for line in lines]
        values = [[cell for cell in row if kind(cell) != TEXT] for row in rows]
        body = [row for row, own in zip(rows, values, strict=True) if any(own)]
        if not body:
            continue
        width = Counter(map(len, body)).most_common(1)[0][0]
        if width > 1 or separator == "\n":
            digits = sum(c.isdecimal() for own in values for cell in own for c in cell)
            headed = any(len(row) == width for row in rows[: rows.index(body[0])])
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
    counts = all(kind(line) != NUMBER or numbers.is_count(numbers.tidied(line)) for line in lines)
    return "\n" if counts and not (scores[best][1] or numbered) else best


def _lone_row(line: str, separator: str) -> list[str]:
    try:
        return next(_rows(line.rstrip("\n"), separator))[1]
    except DataError:
        return [line]
