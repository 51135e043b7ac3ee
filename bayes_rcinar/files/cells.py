"""From cells to counts."""

import re
from typing import NamedTuple

import numpy as np

from bayes_rcinar.data import numbers
from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.files.options import Options

# Where no count is this small, the lack of a 0 is no surprise.
_SMALL = 4
AS_ZERO = "Empty cells and dashes were read as 0, even any for times not yet reported."
AS_MISSING = (
    "The counts have empty cells or dashes but no 0, and those were read as missing. If they mean "
    "0, pass empty='zero'."
)


class Cells(NamedTuple):
    """For each distinct cell: its number or NaN, any fault, and whether it is empty or a dash.

    Only the empty cells that call for a note are marked.
    """

    values: np.ndarray
    faults: np.ndarray
    empty: np.ndarray


def read(
    written: list[str], separator: str, options: Options, notes: list[str], counts: bool = True
) -> Cells:
    """Read some distinct cells as counts, or else as any numbers."""
    absent, tidied = numbers.MISSING | set(options.na_values), list(map(numbers.tidy, written))
    cells = [cell if cell in absent else numbers.strip_flag(cell) for cell in tidied]
    if flagged := [text for text, cell in zip(tidied, cells, strict=True) if text != cell]:
        notes.append(f"The flags after some values, as in {flagged[0]!r}, were ignored.")
    mark = options.decimal or numbers.decimal_mark([c for c in cells if c not in absent], separator)
    values, faults = np.full(len(cells), np.nan), np.full(len(cells), "", dtype=object)
    for k, cell in enumerate(cells):
        if cell not in absent:
            values[k], faults[k] = _read_number(cell, mark, options)
            faults[k] = faults[k] or (_find_fault(values[k], options) if counts else "")
    empty = np.isin(np.array(cells, object), list(numbers.EMPTY - set(options.na_values)))
    if counts and options.empty == "zero":
        values[empty] = 0
    elif options.empty or options.cumulative or 0 in values or not (values <= _SMALL).any():
        empty[:] = False
    return Cells(values, faults, empty)


def _read_number(cell: str, mark: str | None, options: Options) -> tuple[float, str]:
    value = numbers.number(cell, mark or ".")
    if mark is None and value != numbers.number(cell, ","):
        return np.nan, "is ambiguous: a decimal or thousands. Pass decimal='.' or decimal=','"
    if value is not None:
        return value, ""
    if numbers.is_number(cell):
        return np.nan, "is not a number. Pass decimal="
    missing = sorted({*map(str, options.na_values), cell})
    if numbers.SUPPRESSED.fullmatch(cell):
        return np.nan, (
            "is not a number, but a suppressed count. To treat it as missing, pass "
            f"na_values={missing}. The small counts that it hides are then lost, so the level "
            "will come out too high"
        )
    return np.nan, f"is not a number. If it means missing, pass na_values={missing}"


def _find_fault(value: float, options: Options) -> str:
    code = bool(re.fullmatch(r"-(9{2,}|8{3,})", f"{value:g}"))
    if value < 0 and (options.cumulative or not options.negatives):
        missing = f"If it means missing, pass na_values=['{value:g}']"
        if code or options.cumulative:
            return f"is negative. {missing}" + ". If it is a correction, see negatives=" * code
        return (
            "is negative. If it corrects earlier counts, pass negatives='spread', 'zero' or "
            f"'missing'. {missing}"
        )
    if abs(value) > (2**53 if options.cumulative else MAX_COUNT):
        return f"is above the limit of {MAX_COUNT:,}"
    return "" if value.is_integer() else "is not a whole number"
