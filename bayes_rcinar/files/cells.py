"""From cells to counts, which may be running totals or hold corrections."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.data import numbers
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.axes import Axis
from bayes_rcinar.files.options import Options

# Where no count is this small, the lack of a 0 is no surprise.
_SMALL = 4
# Most series show within so many counts that they are no totals.
_START = 50
_CORRECTS = "If that corrects earlier counts, pass negatives='spread', 'zero' or 'missing'."
AS_ZERO = "Empty cells and dashes were read as 0, even any for times not yet reported."
AS_MISSING = (
    "The counts have empty cells or dashes but no 0, and those were read as missing. If they mean "
    "0, pass empty='zero'."
)


class Cells(NamedTuple):
    """For each distinct cell: its number or NaN, any fault, and whether it is empty or a dash.

    Only the empty cells that call for a note are marked. If any cell is suppressed, the ends of
    every cell's range are given too, as two rows.
    """

    values: np.ndarray
    faults: np.ndarray
    empty: np.ndarray
    ends: np.ndarray | None = None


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
    if not (counts and options.suppressed):
        return Cells(values, faults, empty)
    ends = np.array([values, values])
    for k in (
        k for k, cell in enumerate(cells) if faults[k] and numbers.SUPPRESSED.fullmatch(cell)
    ):
        ends[:, k], faults[k] = _range_of(cells[k], values, notes), ""
    return Cells(values, faults, empty, ends)


def _range_of(cell: str, shown: np.ndarray, notes: list[str]) -> tuple[float, float]:
    """Return the range of a suppressed count, given the counts that are shown."""
    ends, least = [int(number) for number in re.findall(r"\d+", cell)], int(0 in shown)
    smallest = np.min(shown[shown > 0], initial=np.inf)
    if len(ends) == 2:
        lower, upper = ends[0], float(ends[1])
    elif cell[0] in ">≥":
        lower, upper = ends[0] + (cell[0] == ">" and cell[1] != "="), np.inf
    elif ends:
        lower, upper = least, max(ends[0] - (cell[0] == "<" and cell[1] != "="), 0)
    elif 1 < smallest < np.inf:
        lower, upper = least, smallest - 1
    else:
        raise DataError(
            f"The suppressed count {cell!r} has no range, and the others show none. Read it with "
            f"na_values=[{cell!r}], and give the fit its bounds."
        )
    lower, end = int(min(lower, upper)), f"to {upper:g}" if upper < np.inf else "up"
    notes.append(f"Each {cell!r} was read as a count from {lower} {end}.")
    return lower, upper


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
            "is not a number, but a suppressed count. To keep its range, pass "
            f"suppressed='bounds'. With na_values={missing} it is only missing, and the level "
            "will come out wrong"
        )
    return np.nan, f"is not a number. If it means missing, pass na_values={missing}"


def _find_fault(value: float, options: Options) -> str:
    if value < 0 and (options.cumulative or not options.negatives):
        missing = f"If it means missing, pass na_values=['{value:g}']"
        if re.fullmatch(r"-(9{2,}|8{3,})", f"{value:g}"):
            return f"is negative. {missing}. If it is a correction, see negatives="
        cure = missing if options.cumulative else f"{_CORRECTS} {missing}"
        return f"is negative. {cure}"
    if abs(value) > (2**53 if options.cumulative else MAX_COUNT):
        return f"is above the limit of {MAX_COUNT:,}"
    return "" if value.is_integer() else "is not a whole number"


def carry_over(totals: np.ndarray, index: pd.Index) -> np.ndarray:
    """Join totals that start again in the same month of every year into one. Others stay."""
    signs = np.sign(np.diff(totals[:_START]))
    if not isinstance(index, pd.DatetimeIndex) or 2 * (signs < 0).sum() > (signs > 0).sum():
        return totals
    halved, months = totals[1:] < totals[:-1] / 2, 12 * index.year + index.month
    for first in (1, *index.month[1:][halved][:1]):
        turns = np.diff((months - first) // 12) > 0
        # Outside January, one fall could be a slip.
        if (first != 1) < turns.sum() <= len(index) / 3 and halved[turns].all():
            return totals + np.append(0, np.where(turns, totals[:-1], 0).cumsum())
    return totals


def difference(totals: np.ndarray, axis: Axis, from_zero: bool, notes: list[str]) -> np.ndarray:
    """Return what each total adds to the one before. After a gap in the steps, that is unknown."""
    if (carried := carry_over(totals, axis.index)) is not totals:
        notes.append("The running total was taken to start again each year.")
    counts = np.diff(carried, prepend=np.nan)
    if axis.steps is not None:
        counts[1:][np.diff(axis.steps) > 1] = np.nan
    first = int(np.isnan(totals).argmin())
    if from_zero:
        counts[first] = totals[first]
    else:
        notes.append("The first total may hold earlier cases, so the first count is missing.")
    if lost := int((np.isnan(counts) & ~np.isnan(totals))[first + 1 :].sum()):
        notes.append(f"Counts that are missing because the total before them is: {lost:,}.")
    return counts


def settle_negatives(
    counts: np.ndarray, index: pd.Index, how: str | None, notes: list[str]
) -> np.ndarray:
    """Replace the negative counts. Spreading takes each off the earlier ones, in proportion."""
    if not len(places := np.flatnonzero(counts < 0)):
        return counts
    first, counts = f"{counts[places[0]]:.0f} at {label_text(index[places[0]])}", counts.copy()
    if how is None:
        raise DataError(f"The running total falls, by {first[1:]}. {_CORRECTS}")
    for at in places if how == "spread" else ():
        earlier = np.nan_to_num(counts[:at])
        if -counts[at] > earlier.sum():
            raise DataError(
                f"The correction of {counts[at]:.0f} at {label_text(index[at])} is more than all "
                "the counts before it. Pass negatives='missing'."
            )
        # Rounding the running share keeps the counts whole, and their sum exact.
        taken = np.floor(np.cumsum(earlier) * -counts[at] / earlier.sum() + 0.5)
        counts[:at] -= np.diff(taken, prepend=0)
        counts[at] = 0
    counts[places] = np.nan if how == "missing" else 0
    done = {"missing": "made missing", "zero": "set to 0", "spread": "spread over earlier counts"}
    notes.append(f"Negative counts {done[how]}: {len(places):,}. The first is {first}.")
    return counts
