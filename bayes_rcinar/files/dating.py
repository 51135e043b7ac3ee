"""Which columns hold the times, by their names or else by their cells."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import headers, roles
from bayes_rcinar.files.columns import Column, Table, are_distinct, combine, name_some
from bayes_rcinar.files.grid import DATE, NUMBER, TEXT
from bayes_rcinar.files.options import Options

_CALENDAR = re.compile(r"(18|19|20)\d\d([0-5]\d|[01]\d[0-3]\d)")
PARTS = ("week", "month", "quarter")
# A year that is no part of a date or a range, and words before one that is not the counts'.
_YEAR = re.compile(r"(?<![\d/.-])((?:19|20)\d\d)(?![/.\u2013-]?\d)")
_OTHER_YEAR = re.compile(
    r"publi|revis|updat|extract|export|edition|source|©|since|as of|fiscal|financial|fy|season"
)
# A column of years, or of their parts, has no more distinct cells than this.
FEW = 400


def time_columns(table: Table, options: Options, taken: Sequence[Column]) -> list[Column]:
    """Return the column of the times, or a year's with its month's or week's; or none."""
    if options.time is not None:
        return [] if options.time is False else table.find_all(options.time, "time")
    free = [column for column in table.columns if column not in taken]
    timed = list(filter(is_timed, free))
    free = [column for column in free if not (column in timed and _groups(column, timed))]
    if dated := [column for column in free if column.kind == DATE]:
        return [_choose_dates(dated)]
    named = {roles.unit(column): column for column in reversed(free)}
    for units in (["month", "day"], ["week"], ["month"], ["quarter"]):
        if {"year", *units} <= named.keys():
            return [named[name] for name in ["year", *units]]
    # Times may stand alone only where the counts are settled.
    settled = options.column is not None or bool(options.per)
    if len(free) < 2 and not settled:
        return []
    numeric = [column for column in free if column.kind == NUMBER]
    spare = [column for column in free if not roles.is_count(column)]
    years = [c for c in spare if _holds_years(c) and (settled or numeric != [c])]
    years = [named["year"]] if "year" in named else years
    for year in years:
        others = [c for c in spare if c is not year and (settled or set(numeric) - {c, year})]
        if parts := _parts_of(year, others, options):
            return [year, *parts]
    for name in dates.UNITS:
        if name in named and (named[name].kind != TEXT or name == "date"):
            return [named[name]]
    if serial := [column for column in spare if holds_serials(column, options)]:
        return [_choose_dates(serial)]
    if free and (first := free[0]).kind == NUMBER:
        long = len(first.codes) > 4 or first.key in roles.ROW_NUMBERS
        if (long and _is_steady(first)) or _is_calendar(first):
            return [first]
    # Dates in a form that is not known get an error, or their order would be taken on trust.
    stamps = [column for column in spare if numeric != [column] and _is_calendar(column)]
    return [*filter(_names_years, free), *stamps, *(y for y in years if len(y.written) > 2)][:1]


def find_lone_year(table: Table, by: list[Column], header: headers.Across | None) -> str | None:
    """Return the one year that a title or a header names, if the times are its parts in order."""
    lines = [text.lower() for row, text in table.remarks.items() if row < table.rows[0]]
    lines += [column.key for column in table.columns]
    years = {y for line in lines if not _OTHER_YEAR.search(line) for y in _YEAR.findall(line)}
    if len(years) != 1 or (header and header.unit not in PARTS):
        return None
    others = headers.beside(header, table.columns)
    timed = [c for c in others if is_timed(c) or _read_numbers(c)[0] in ("year", *PARTS)]
    if header and not timed:
        parts = np.array(header.labels, int)
    elif len(timed) == 1 and _unit_said(timed[0]) and are_distinct(*(c.codes for c in timed + by)):
        parts = _read_numbers(timed[0])[1][timed[0].firsts]
    else:
        return None
    return years.pop() if abs(np.sign(np.diff(parts)).sum()) == len(parts) - 1 > 0 else None


def is_timed(column: Column) -> bool:
    """Tell whether a column holds dates, or is named after the unit of its times."""
    unit = roles.unit(column)
    return column.kind == DATE or bool(unit and (unit != "step" or column.kind != TEXT))


def is_timely(column: Column) -> bool:
    """Tell whether a column's name or its cells suggest times."""
    if column.kind == DATE or dates.unit_hinted(column.key) or roles.is_clock(column):
        return True
    unit, values = _read_numbers(column)
    steps = np.diff(values)
    # Counts near 2,000 read as years too, but those scatter.
    years = unit == "year" and (_holds_years(column) or (steps >= 0).all() or (steps <= 0).all())
    counting = len(column.codes) > 4 and (_is_steady(column) or _moves_by_one(steps))
    counting = counting and not roles.is_step(column)
    return bool(years or counting or unit in PARTS or _is_calendar(column))


def _groups(column: Column, timed: list[Column]) -> bool:
    """Tell whether a column names a version or a season, within which another has the times."""
    seasons = column.kind == DATE and all(map(_is_season, column.sample))
    if not (seasons or roles.is_version(column)):
        return False
    return any(combine(column.codes, c.codes).max() >= len(column.written) for c in timed)


def _is_season(cell: str) -> bool:
    years = re.fullmatch(r"\d\d(\d\d)[/-](\d\d)", cell)
    return years is not None and int(years[2]) == (int(years[1]) + 1) % 100


def _choose_dates(dated: list[Column]) -> Column:
    if len(dated) > 1:
        raise DataError(
            f"Several columns could be the times: {name_some(dated)}. Choose one, such as "
            f"time={min(dated, key=roles.is_version)}."
        )
    return dated[0]


def _read_numbers(column: Column) -> tuple[str, np.ndarray]:
    """Return the unit that most cells name and each row's number, which is 0 for any others."""
    labels = list(map(headers.label_of, column.distinct if len(column.written) <= FEW else []))
    for unit in ("year", "number", *PARTS):
        values = np.array([int(label) if kind == unit else 0 for kind, label in labels])
        if labels and np.mean(values[column.codes] > 0) >= 0.8:
            return unit, values[column.codes]
    return "", np.zeros(len(column.codes), int)


def _moves_by_one(steps: np.ndarray) -> bool:
    """Tell whether nearly all of several steps are 1, or nearly all -1."""
    return len(steps) > 1 and max(np.mean(steps == 1), np.mean(steps == -1)) >= 0.7


def _holds_years(column: Column) -> bool:
    unit, years = _read_numbers(column)
    return unit == "year" and np.median(np.diff(np.unique(years), append=years.max() + 1)) == 1


def _divides(outer: np.ndarray, column: Column) -> bool:
    """Tell whether a column counts through each of some longer periods."""
    unit, parts = _read_numbers(column)
    if roles.is_trait(column) or len(parts) < 2 * len(np.unique(outer)):
        return False
    if unit != "number" or column.key in roles.ROW_NUMBERS - {""}:
        return unit in PARTS
    stamps, hinted = 100 * outer + parts, dates.unit_hinted(column.key) in PARTS
    in_order = hinted or are_distinct(stamps) or _moves_by_one(_steps(stamps))
    return in_order and _moves_by_one(_steps(np.unique(stamps)))


def _steps(stamps: np.ndarray) -> np.ndarray:
    """Return the changes in numbers like 202452, where the turn to a first part is one step."""
    turns, steps = np.diff(stamps // 100), np.diff(stamps)
    first = np.maximum(stamps[1:], stamps[:-1]) % 100 == 1
    return np.where(first & (turns != 0), turns, steps)[steps != 0]


def _parts_of(year: Column, columns: list[Column], options: Options) -> list[Column]:
    """Return the column of a year's weeks, months or quarters, and that of any days."""
    years = _read_numbers(year)[1]
    parts = [column for column in columns if _divides(years, column)]
    named = [column for unit in PARTS for column in parts if _unit_said(column) == unit]
    # Rows that are summed by year may be numbered for any reason.
    if not named and (not parts or (options.duplicates and roles.unit(year))):
        return []
    part = (named or sorted(parts, key=lambda c: np.count_nonzero(np.diff(c.codes))))[0]
    values = _read_numbers(part)[1]
    if _unit_said(part) in ("month", None) and values.max() <= 12:
        for day in (c for c in columns if c is not part and _divides(100 * years + values, c)):
            if 28 <= _read_numbers(day)[1].max() <= 31 or dates.unit_hinted(day.key) == "day":
                return [part, day]
    last, unit = values[values < 99].max(initial=0), part_unit([year, part], options)
    if named or last in (52, 53) or (last == 12 and len(year.written) > 1):
        return [part]
    if len(year.written) > 1 and values.min() == 1 and last != 4:
        return []
    time = f"time=[{name_some([year, part])}]"
    weeks = f"{time} with weeks='iso' for weeks, " if unit == "month" else ""
    raise DataError(
        f"The columns {year} and {part} look like years and their parts. Pass {weeks}{time} for "
        f"{unit}s, or by={part} if those are series."
    )


def _unit_said(column: Column) -> str | None:
    """Return the part of a year that a column's cells or its name mention."""
    said = (roles.unit(column), _read_numbers(column)[0], dates.unit_hinted(column.key))
    return next((unit for unit in said if unit in PARTS), None)


def part_unit(columns: Sequence[Column], options: Options) -> str:
    """Return what the second of some columns divides the first one's years into."""
    if said := _unit_said(columns[1]):
        return said
    if len(columns) > 2 or options.date_format == "%Y%m":
        return "month"
    last = _read_numbers(columns[1])[1].max()
    if last > 12 or options.weeks or options.date_format == "%G%V":
        return "week"
    return "quarter" if last == 4 and len(columns[0].written) > 1 else "month"


def holds_serials(column: Column, options: Options) -> bool:
    """Tell whether a column holds a spreadsheet's numbers of days, or named Unix times."""
    values = [numbers.number(cell.replace(",", "."), ".") for cell in column.sample]
    if not values or None in values or roles.is_trait(column) or column.key == "id":
        return False
    days, hinted = np.unique(np.floor(np.array(values, float))), dates.unit_hinted(column.key)
    serial = dates.serial_unit(days[0], days[-1])
    if not serial or hinted or serial[0] != "D" or roles.is_step(column):
        return bool(serial and hinted)
    steps = np.diff(days)
    # Counts so large would scatter far more.
    even = len(steps) > 2 and (np.median(steps) == 1 or np.ptp(steps) <= 3)
    return bool(options.per or even)


def _is_steady(column: Column) -> bool:
    """Tell whether a column moves by one at nearly every row, as row numbers and years do."""
    # The number may follow some letters, as in FY23.
    matches = (re.fullmatch(r"(?:[a-z]+\W?)?(\d+)", cell) for cell in column.cells(slice(1000)))
    steps = np.diff([float(match[1]) for match in matches if match])
    rising = len(steps) > 1 and ((steps > 0).all() or (steps < 0).all())
    return bool(rising and np.mean(np.abs(steps) == 1) > 0.8)


def _names_years(column: Column) -> bool:
    sample = column.sample
    varied = column.kind == TEXT and len(set(sample)) > len(sample) / 2 > 0.5
    return varied and all(re.search(r"(?<!\d)(19|20)\d\d(?!\d)", cell) for cell in sample)


def _is_calendar(column: Column) -> bool:
    """Tell whether the cells are like 199001 or 19900101, and nearly always go one way."""
    steps = np.sign(np.diff([float(c) for c in column.sample if _CALENDAR.fullmatch(c)]))
    return len(steps) + 1 == len(column.sample) > 1 and abs(steps.sum()) >= 0.8 * abs(steps).sum()
