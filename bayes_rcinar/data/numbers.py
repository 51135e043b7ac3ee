"""Numbers and missing values as people write them."""

import re
import unicodedata

# Some publishers write these for 0.
EMPTY = frozenset({"", "-", "--", "---", "\u2010", "\u2013", "\u2014", "\u2015"})
MISSING = EMPTY | frozenset(
    {"na", "n/a", "n.a.", "n.a", "nan", "<na>", "#n/a", "#na", "#nv", "null", "none", "nd"}
    | {"n.d.", "missing", "\\n", ".", "..", "...", "?", ":"}
)
# What stands for a count that is too small to publish, or too large.
BOUND = re.compile(r"([<>]=?|[≤≥]) ?\d+")
SUPPRESSED = re.compile(rf"{BOUND.pattern}|\*+|\[?[cxs]\]?|supp\w*\.?|[01] ?(-|to) ?\d\d?")
# Eurostat's letters after a value, such as p for provisional; and others' marks of a footnote.
_FLAGGED = re.compile(r"(:|-?\d[\d.,]*)(?: [bcdefnprsuz]{1,3}| ?[(\[][a-z]{1,2}[)\]]|\*{1,3})")
_RAISED = re.compile(r"(?<=\d) ?[\u00b9\u00b2\u00b3\u2070\u2074-\u2079]+[)\u207e]?")


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    # Groups of two are the Indian style.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{other} '\u2019]\d{{3}})+|(?:{other}\d\d)+{other}\d{{3}})"
    fraction = rf"(?:{decimal}\d*)?"
    # No one groups the digits before an exponent, so the mark in 1.200e+03 is a decimal one.
    plain = rf"(?:\d+|(?={decimal}\d)){fraction}(?:e[+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{grouped}{fraction}|{plain})")


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
MARKS = tuple(_PATTERNS)


def tidy(cell: str) -> str:
    """Return a cell in lower case, without odd spaces or a spreadsheet's marks of text."""
    if not cell.isascii():
        # A raised digit marks a footnote, and would otherwise become part of the number.
        cell = _RAISED.sub("*", cell)
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    cell = " ".join(cell.split()).lower()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def strip_flag(cell: str) -> str:
    """Return a tidied cell without any flag after its value."""
    return match[1] if (match := _FLAGGED.fullmatch(cell)) else cell


def number(cell: str, decimal: str) -> float | None:
    """Read a tidied cell with a given decimal mark. None if it is no number."""
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    if cell.isdecimal():
        return float(cell)
    return float(re.sub(rf"[^\de+{decimal}-]", "", cell).replace(",", "."))


def is_number(cell: str) -> bool:
    """Tell whether a tidied cell is a number under either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_count(cell: str) -> bool:
    """Tell whether a tidied cell is whole and not negative under either decimal mark."""
    values = (number(cell, mark) for mark in MARKS)
    return any(value is not None and value >= 0 and value.is_integer() for value in values)


def decimal_mark(cells: list[str], separator: str) -> str | None:
    """Return the decimal mark of a column's distinct cells. None if 1.234 could be either."""
    readings = [(cell, number(cell, "."), number(cell, ",")) for cell in cells]
    points = sum(point is not None and comma is None for _, point, comma in readings)
    commas = sum(point is None and comma is not None for _, point, comma in readings)
    if points or commas:
        return "." if points >= commas else ","
    unsettled = [cell for cell, point, comma in readings if point != comma]
    if not unsettled:
        return "."
    # Files with semicolons come from the countries that write a decimal comma.
    usual, thousands = (",", ".") if separator == ";" else (".", ",")
    if all(cell.endswith("000") for cell in unsettled):
        everywhere = all(point != comma or not point for _, point, comma in readings)
        mark = usual if everywhere else thousands
        return usual if all(mark in cell for cell in unsettled) else None
    return usual if all(thousands in cell for cell in unsettled) else None
