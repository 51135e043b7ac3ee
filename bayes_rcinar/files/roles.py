"""Which columns hold the times, and which the counts."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_rcinar.data import numbers
from bayes_rcinar.data.dates import UNITS, unit_named
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.columns import Column, Table, listed
from bayes_rcinar.files.grid import DATE, NUMBER, TEXT

_CALENDAR = re.compile(r"(18|19|20)\d\d([0-5]\d|[01]\d[0-3]\d)")
_ROW_NUMBERS = {"", "id", "no", "nr", "row", "obs", "#", "index", "unnamed: 0"}
# Names of numbers that describe one case, and names of counts.
_TRAIT = re.compile(
    r"(\w+ )?(age|alter|edad|âge|id|zip|code|sex|gender|lat|lon|lng|price)( (in )?years)?"
    r"|age \w+|(zip|post) ?code|latitude|longitude|weight|height|ward|district|beat|precinct"
)
_COUNT = re.compile(
    r"\b(counts?|cases|n|y|deaths|sales|sold|units|quantity|qty|value|total|visits|anzahl|fälle)\b"
)


def is_trait(column: Column) -> bool:
    """Tell whether a column's name says that it describes one case, as an age does."""
    return bool(_TRAIT.fullmatch(column.key.replace("_", " "))) and not is_count(column)


def is_count(column: Column) -> bool:
    """Tell whether a column's name says that it holds counts."""
    return bool(_COUNT.search(column.key.replace("_", " ")))


def is_clock(column: Column) -> bool:
    """Tell whether a column holds times of day."""
    clocks = all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", cell) for cell in column.sample)
    return bool(column.sample) and (clocks or column.key in ("hour", "hr", "stunde", "heure"))


def unit(column: Column) -> str | None:
    """Return the unit of time that a column is named after."""
    return unit_named(column.key)


def _is_steady(column: Column) -> bool:
    """Tell whether a column moves by one at nearly every row, as row numbers and years do."""
    cells = [cell for cell in column.cells(slice(1000)) if cell.isdecimal()]
    steps = np.diff([float(cell) for cell in cells])
    rising = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(rising and np.mean(np.abs(steps) == 1) > 0.8)


def time_columns(
    table: Table, time: object, taken: Sequence[Column | None], alone: bool = False
) -> list[Column]:
    """Return the column of the times, or a year's with its month's or week's; or none.

    Times may stand alone in a table whose rows are to be counted.
    """
    if time is False:
        return []
    if time is not None:
        names = time if isinstance(time, list | tuple) else [time]
        return [table.column(name, "time") for name in names]
    free = [column for column in table.columns if column not in taken]
    if dated := [column for column in free if column.kind == DATE]:
        if len(dated) > 1:
            raise DataError(
                f"Several columns could be the times: {listed(dated)}. Choose one with time=."
            )
        return dated
    named = {unit(column): column for column in reversed(free)}
    for units in (["month", "day"], ["week"], ["month"], ["quarter"]):
        if all(name in named for name in ["year", *units]):
            return [named[name] for name in ["year", *units]]
    others = len(free) > 1 or any(taken[:1]) or alone
    for name in UNITS:
        if others and name in named and (named[name].kind != TEXT or name == "date"):
            return [named[name]]
    if others and free and free[0].kind == NUMBER:
        first = free[0]
        long = len(first.codes) > 4 or first.key in _ROW_NUMBERS
        if (long and _is_steady(first)) or _is_calendar(first):
            return [first]
    # Dates in a form that is not known get an error, or their order would be taken on trust.
    return [column for column in free if others and _names_years(column)][:1]


def _names_years(column: Column) -> bool:
    sample = column.sample
    varied = column.kind == TEXT and len(set(sample)) > len(sample) / 2 > 0.5
    return varied and all(re.search(r"(?<!\d)(19|20)\d\d(?!\d)", cell) for cell in sample)


def _is_calendar(column: Column) -> bool:
    """Tell whether the cells are like 199001 or 19900101, and nearly always go one way."""
    steps = np.sign(np.diff([float(c) for c in column.sample if _CALENDAR.fullmatch(c)]))
    return len(steps) + 1 == len(column.sample) > 1 and abs(steps.sum()) >= 0.8 * abs(steps).sum()


def count_column(table: Table, taken: Sequence[Column | None]) -> Column:
    """Return the only column that could be the counts."""
    free = [column for column in table.columns if column not in taken]
    numeric = [column for column in free if column.kind == NUMBER]
    numeric = [
        c for c in numeric if not (unit(c) or (c.name is not None and c.key in _ROW_NUMBERS))
    ] or numeric
    whole = [c for c in numeric if 2 * sum(map(numbers.is_count, c.sample)) > len(c.sample)]
    found = [c for c in free if c.key in ("count", "counts")] or whole or numeric or free
    if len(found) == 1:
        return found[0]
    if not numeric:
        raise DataError(
            f"No column holds counts. It has {listed(table.columns)}. Pass column= or separator=."
        )
    raise DataError(
        f"Several columns could be the counts, from row {table.rows[0]} on: {listed(found)}. "
        "Choose one with column=."
    )
