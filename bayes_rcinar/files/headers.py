"""Times across a table's header."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_rcinar.data import dates, numbers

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
    "number": re.compile(r"(\d\d?)"),
}
# Fewer plain numbers in a row could well be counts.
_NUMBERED = 6
# The parts of a year, by how many it has.
PARTS = {4: "quarter", 12: "month", 52: "week", 53: "week"}


class Across(NamedTuple):
    """Some cells that name times: their unit, their places, and each one's date or number."""

    unit: str
    places: list[int]
    labels: list[str]


def label_of(cell: str) -> tuple[str, str]:
    """Return the unit of time that a cell names and its date or number; or no unit."""
    cell = dates.unremarked(_AROUND.sub("", numbers.tidied(cell)))
    for unit, pattern in _UNITS.items():
        if match := pattern.fullmatch(cell):
            return unit, match[1]
    if month := dates.month_number(cell.rstrip(".")):
        return "month", str(month)
    dated = not numbers.is_number(cell) and (dates.ISO.fullmatch(cell) or dates.parts(cell))
    return ("date" if dated or (dates.parts(cell) and cell.count(".") == 2) else ""), cell


def across(cells: Sequence[str]) -> Across | None:
    """Return the times that a row of names holds, if it holds several."""
    found = [label_of(cell) for cell in cells]
    unit, count = (Counter(unit for unit, _ in found if unit).most_common(1) or [("", 0)])[0]
    places = [k for k, (own, _) in enumerate(found) if own == unit]
    labels = [found[k][1] for k in places]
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


def numbered(cells: Sequence[str]) -> Across | None:
    """Return the numbers of names that share one word and count up, which could be any steps."""
    matches = [re.fullmatch(r"(\D+?) ?(\d\d?)", numbers.tidied(cell)) for cell in cells]
    if len({match[1] for match in matches if match}) != 1:
        return None
    return across([f"t{match[2]}" if match else "" for match in matches])


def heads(above: Sequence[str], cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Tell whether a row that could be data is a header of times."""
    if (found := across(cells)) is None or not below:
        return False
    rest = set(range(len(cells))) - set(found.places)
    if any(numbers.is_number(c := numbers.tidied(cells[k])) or dates.parts(c) for k in rest):
        return False
    some = found.places[:: len(found.places) // 10 + 1]
    if all(k < len(above) and above[k].strip() for k in some) and len(set(above)) == len(above):
        return False
    if found.unit not in ("date", "year"):
        return bool(rest) and cells[0].strip() != ""
    under = [label_of(row[k])[0] for row in below for k in some if k < len(row)]
    return 2 * under.count(found.unit) < len(under)
