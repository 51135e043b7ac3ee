"""Times across a table's header."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.dates import PARTS
from bayes_rcinar.errors import DataError

# What R, SAS and the World Bank put around a name that starts with a digit.
_AROUND = re.compile(r"^(x|y|yr|_)(?=\d{4}|\d\d?\.\d)| \[yr\d+\]$")
_WEEK, _QUARTER, _MONTH = ("|".join(dates.UNITS[unit]) for unit in ("week", "quarter", "month"))
_UNITS = {
    "year": re.compile(r"((?:18|19|20|21)\d\d)(?:\.0+)?"),
    "date": re.compile(r"((?:18|19|20)\d\d(?:[0-5]\d|99|[01]\d[0-3]\d)|[34]\d{4})(?:\.0+)?"),
    "week": re.compile(rf"(?:(?:mmwr|epi|iso)[ _]?)?(?:w|se|sem|{_WEEK})[ _.-]*(\d\d?)"),
    "quarter": re.compile(rf"(?:q|{_QUARTER})[ _.]?([1-4])"),
    "month": re.compile(rf"(?:m|{_MONTH})[ _.]?(\d\d?)"),
    "step": re.compile(r"(?:d|day|t)[ _.]?(\d+)"),
    "number": re.compile(r"(\d\d?)(?:\.0+)?"),
}
# Fewer plain numbers in a row could well be counts.
_NUMBERED = 6
# The most columns before the first of a header's times.
_KEYS = 20
# The most weeks or months in a row that a season may lack.
_SKIPPED = 2


class Across(NamedTuple):
    """Some cells that name times: their unit, their places, and each one's date or number."""

    unit: str
    places: list[int]
    labels: list[str]


def label_of(cell: str) -> tuple[str, str]:
    """Return the unit of time that a cell names and its date or number; or no unit."""
    cell = dates.strip_remark(_AROUND.sub("", numbers.tidy(cell)))
    for unit, pattern in _UNITS.items():
        if match := pattern.fullmatch(cell):
            return unit, match[1]
    # A month's name may follow its number, as a code.
    code, name = re.fullmatch(r"(?:m?(\d\d?)\W+)?(.*?)\.*", cell).groups()  # type: ignore[union-attr]
    if (month := dates.month_number(name)) and int(code or month) == month:
        return "month", str(month)
    dated = not numbers.is_number(cell) and (dates.ISO.fullmatch(cell) or dates.parts(cell))
    return ("date" if dated or (dates.parts(cell) and cell.count(".") == 2) else ""), cell


def across(cells: Sequence[str]) -> Across | None:
    """Return the times that a row of names holds, if it holds several."""
    named = [label_of(cell) for cell in cells]
    unit, count = (Counter(unit for unit, _ in named if unit).most_common(1) or [("", 0)])[0]
    places = [k for k in range(len(cells)) if named[k][0] == unit]
    labels = [named[k][1] for k in places]
    if count < (2 if unit == "year" and abs(int(labels[0]) - int(labels[-1])) == 1 else 3):
        return None
    if unit != "month" and all(label.isdecimal() for label in labels):
        steps = np.diff(list(map(int, labels)))
        # Five digits are a spreadsheet's number of days.
        slack = 3 if len(labels[0]) == 5 and abs(steps).min() >= 28 else 0
        even = len(labels[0]) > 5 or np.median(abs(steps)) == 1 or np.ptp(steps) <= slack
        if not (even and ((steps > 0).all() or (steps < 0).all())):
            return None
    if unit == "number":
        whole = int(labels[0]) == 1 and int(labels[-1]) == count
        unit = PARTS.get(count, "step" if count >= _NUMBERED else "")
        return Across(unit, places, labels) if whole and unit else None
    return Across(unit, places, labels)


def beside[T](header: Across | None, columns: Sequence[T]) -> list[T]:
    """Return the columns that are none of a header's times."""
    places = set(header.places if header else ())
    return [column for k, column in enumerate(columns) if k not in places]


def numbered(cells: Sequence[str]) -> Across | None:
    """Return the times of names that differ only in a year, or in a number that counts up."""
    matches = {k: m for k, c in enumerate(cells) if (m := re.fullmatch(r"(\D+)(\d+)(\D*)", c))}
    if len(matches) < 3 or len({match.group(1, 3) for match in matches.values()}) > 1:
        return None
    labels = [match[2] for match in matches.values()]
    if max(map(float, labels)) > max(PARTS):
        return across([matches[k][2] if k in matches else "" for k in range(len(cells))])
    return Across("step", [*matches], labels) if _counts_round([*map(int, labels)]) else None


def _counts_round(values: Sequence[int]) -> bool:
    """Tell whether some numbers count up, and start again only at 1."""
    return all(later in (earlier + 1, 1) for earlier, later in pairwise(values))


def direction_round(values: np.ndarray) -> int:
    """Return 1 or -1 if some weeks or months run forwards or back past a New Year, or else 0."""
    steps = np.diff(values)
    turns = np.abs(steps) >= np.ptp(values) - _SKIPPED
    if not turns.any() or turns.all() or np.abs(steps[~turns]).max() > 1 + _SKIPPED:
        return 0
    signs = set(np.sign(np.where(turns, -steps, steps)))
    return int(signs.pop()) if len(signs) == 1 else 0


def stack(upper: Sequence[str], lower: Sequence[str], row: int) -> list[str] | None:
    """Join a row of years and a row of their parts. A year holds until the next one."""
    # Only a row in which a time spans several columns needs a closer look.
    spanning = (cell for cell, after in pairwise(upper[:_KEYS]) if after.strip() in ("", cell))
    if not any(label_of(cell)[0] in ("year", "date") for cell in spanning):
        return None
    labels, named = list(map(label_of, lower)), dates.unit_named(lower[0].strip())
    form = next((unit for unit, _ in labels if unit in PARTS.values()), "number")
    parts = {k: int(label) for k, (unit, label) in enumerate(labels) if unit == form}
    over = {k: label_of(upper[k]) for k in parts if k < len(upper) and upper[k].strip()}
    dated = {unit for unit, _ in over.values()} in ({"year"}, {"date"})
    if not (dated and len(over) > 1 and len(set(over.values())) <= len(parts) / 2):
        return None
    if form == "number" and not _counts_round([*parts.values()]):
        return None
    units = (form, named, PARTS.get(max(parts.values())))
    unit = next((unit for unit in units if unit in PARTS.values()), None)
    years = {k: label for k, (kind, label) in over.items() if kind == "year"}
    filled = [years.get(max((at for at in years if at <= k), default=k), "") for k in parts]
    steps = np.diff([100 * int(y or 0) + n for y, n in zip(filled, parts.values(), strict=True)])
    if not (unit and filled[0] and ((steps > 0).all() or (steps < 0).all())):
        raise DataError(
            f"The header has two rows, but row {row} does not settle the date of each column. "
            "Write one row of dates, such as 2024-03 or 2024 Q1. To ignore the years, leave row "
            f"{row} out with skip_rows=."
        )
    times = dict(zip(parts, dates.join([filled, map(str, parts.values())], unit), strict=True))
    # The other columns have their names in either row.
    names = enumerate(zip_longest(upper, lower, fillvalue=""))
    both = [times.get(k) or below.strip() or above for k, (above, below) in names]
    return ["", *both[1:]] if unit == named else both


def heads(above: Sequence[str], cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Tell whether a row that could be data is a header of times."""
    if (times := across(cells)) is None or not below:
        return False
    rest = set(range(len(cells))) - set(times.places)
    # A year among the dates heads their subtotal.
    others = [cells[k] for k in rest if k < times.places[0] or label_of(cells[k])[0] != "year"]
    if any(numbers.is_number(c) or dates.parts(c) for c in map(numbers.tidy, others)):
        return False
    some = times.places[:: len(times.places) // 10 + 1]
    distinct = len(set(above)) == len(above) or times.unit == "step"
    if distinct and all(k < len(above) and above[k].strip() for k in some):
        return False
    if times.unit not in ("date", "year"):
        return bool(rest) and cells[0].strip() != ""
    under = [label_of(row[k])[0] for row in below for k in some if k < len(row)]
    return 2 * under.count(times.unit) < len(under)
