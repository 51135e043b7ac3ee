"""What a column's name says of it, and which column holds the counts."""

import re
from collections.abc import Sequence

from bayes_rcinar.data import numbers
from bayes_rcinar.data.dates import unit_named
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.columns import Column, Table, name_some
from bayes_rcinar.files.grid import DATE, NUMBER

ROW_NUMBERS = {"", "id", "no", "nr", "row", "obs", "#", "index", "unnamed: 0"}
# Names of numbers that describe one case, and names of counts.
_TRAIT = re.compile(
    r"(\w+ )?(age|alter|edad|âge|id|zip|code|sex|gender|lat|lon|lng|price)( (in )?years)?"
    r"|age \w+|(zip|post) ?code|latitude|longitude|weight|height|ward|district|beat|precinct"
)
_COUNT = re.compile(
    r"\b(counts?|cases|n|y|deaths|sales|sold|units|quantity|qty|value|total|visits|anzahl|fälle)\b"
    r"|^observ(ation|ed)$"
)
# Names that can only date the versions of a count, and names that may tell versions apart.
_AS_OF = re.compile(r"\bas ?(of|at)(date)?\b|vintage|snapshot|datenstand")
_VERSION = re.compile(r"(data |report )?(version|revision|release|issue|publi\w+)( date| no)?")
_REPORTED = re.compile(r"report|notif|receiv|regist|enter|entry|melde|record|upload")
_DELAY = re.compile(r"\b(delay|lag|dev(elopment)?|d)\b")
# What publishers call the versions of a count, oldest first. One of them may go unmarked.
_STAGES = (
    r"\b(provis|pr[eé]limin|vorläufig|voorlopig|initial|interim|original|unrevised)|^p$",
    r"^$",
    r"\b(r[eé]vis|revidiert|updated|corrected|amended)|^r$",
    r"(?<![\w-])(final|d[eé]finiti|endgültig)",
)
# The most values of a column that names the versions or the kinds of a count.
KINDS = 10


def stages(column: Column) -> list[int]:
    """Return the order of a column's distinct cells, if they are words such as "provisional"."""
    cells = column.distinct if len(column.written) <= KINDS else []
    order = [next((k for k, s in enumerate(_STAGES) if re.search(s, c)), -1) for c in cells]
    return order if len(set(order)) > 1 and -1 not in order else []


def is_as_of(column: Column) -> bool:
    """Tell whether a column holds dates under a name that is kept for a count's versions."""
    return bool(_AS_OF.search(column.words)) and column.kind == DATE


def is_version(column: Column) -> bool:
    """Tell whether a column's name or its words suggest that it tells a count's versions apart."""
    return bool(_AS_OF.search(column.words) or _VERSION.fullmatch(column.words) or stages(column))


def is_reported(column: Column) -> bool:
    """Tell whether a column holds dates under a name for those of reports."""
    return bool(_REPORTED.search(column.words)) and column.kind == DATE


def is_delay(column: Column) -> bool:
    """Tell whether a column holds numbers under a name for the delays of reports."""
    return bool(_DELAY.search(column.words)) and column.kind == NUMBER


def is_trait(column: Column) -> bool:
    """Tell whether a column's name says that it describes one case, as an age does."""
    return bool(_TRAIT.fullmatch(column.words)) and not is_count(column)


def is_count(column: Column) -> bool:
    """Tell whether a column's name says that it holds counts."""
    return bool(_COUNT.search(column.words))


def is_clock(column: Column) -> bool:
    """Tell whether a column holds times of day."""
    clocks = all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", cell) for cell in column.sample)
    return bool(column.sample) and (clocks or column.key in ("hour", "hr", "stunde", "heure"))


def unit(column: Column) -> str | None:
    """Return the unit of time that a column is named after."""
    return unit_named(column.key)


def is_step(column: Column) -> bool:
    """Tell whether a column's name says that it numbers the rows or the steps."""
    return unit(column) == "step" or (column.name is not None and column.key in ROW_NUMBERS)


def count_column(table: Table, taken: Sequence[Column]) -> Column:
    """Return the only column that could be the counts."""
    free = [column for column in table.columns if column not in taken]
    numeric = [column for column in free if column.kind == NUMBER]
    numeric = [c for c in numeric if not (unit(c) or is_step(c) or is_version(c))] or numeric
    whole = [c for c in numeric if 2 * sum(map(numbers.is_count, c.sample)) > len(c.sample)]
    chosen = [c for c in free if c.key in ("count", "counts")] or whole or numeric or free
    if len(chosen) == 1:
        return chosen[0]
    if not numeric:
        names = name_some(table.columns)
        raise DataError(f"No column holds counts. It has {names}. Pass column= or separator=.")
    named = list(filter(is_count, chosen))
    how = f", such as column={named[0]}" if len(named) == 1 else " with column="
    raise DataError(
        f"Several columns could be the counts, from row {table.rows[0]} on: {name_some(chosen)}. "
        f"Choose one{how}."
    )
