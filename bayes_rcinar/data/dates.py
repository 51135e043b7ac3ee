"""One date as people write it."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import cache

# English, German, French, Spanish, Italian, Portuguese and Dutch. A name may be cut short.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(r"[ t,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)? ?([ap]m)?$")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b| (of|de)\b"
)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_SHAPE = re.compile(r"[\w ./,'-]{4,40}")
ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[ t]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?(?:z|[+-]\d\d:?\d\d))?)?"
)

# A date's shape has a letter for each part: y a year of four digits, n a short number, b a
# month's name, w and q the marks of a week and a quarter, and 6 or 8 so many digits in a row.
# Each shape has its readings, which name the numbers in turn.
_READINGS = {
    "ynn": ("ymd",),
    "nny": ("dmy", "mdy"),
    "nnn": ("dmy", "mdy", "ymd"),
    "nby": ("dmy",),
    "bny": ("mdy",),
    "ybn": ("ymd",),
    "nbn": ("dmy",),
    "bnn": ("mdy",),
    "yn": ("ym", "yw"),
    "ny": ("my",),
    "by": ("my",),
    "yb": ("ym",),
    "bn": ("my",),
    "ywn": ("yw",),
    "ywnn": ("ywu",),
    "wny": ("wy",),
    "yqn": ("yq",),
    "qny": ("qy",),
    "6": ("ym", "yw"),
    "8": ("ymd",),
    "y": ("y",),
}

_UNIT_WORDS = {
    "year": "year yr jahr année annee año anno ano jaar år aar vuosi rok tahun год 年 年份 년",
    "quarter": "quarter qtr quartal trimestre kwartaal kvartal",
    "month": "month monat mois mes mês mese maand månad måned kuukausi miesiąc месяц 月 月份 월",
    "week": "week wk epiweek woche kw semaine semana settimana vecka uke uge viikko tydzień týden "
    "hafta minggu неделя 周 週 주",
    "day": "day tag jour día dia giorno dag 日",
    "date": "date datum fecha dato period yearmonth yearweek дата 日期",
    "step": "t time step index",
}
UNITS = {unit: set(words.split()) for unit, words in _UNIT_WORDS.items()}
_LONG = {
    "year": {"isoyear", "mmwryear", "epiyear"},
    "month": {"monthofyear", "monthnumber"},
    "week": {"weekofyear", "weeknumber", "weeknum", "weekno", "isoweek", "mmwrweek", "meldewoche"},
    "day": {"dayofmonth", "dateofmonth"},
}
# The parts of a year, by how many it has.
PARTS = {4: "quarter", 12: "month", 52: "week", 53: "week"}
# The letter that each word gives to a date's shape.
_WORDS = dict.fromkeys(["w", "se", *UNITS["week"]], "w")
_WORDS |= dict.fromkeys(["q", *UNITS["quarter"]], "q")
_WORDS |= dict.fromkeys(["m", "年", "月", "日"], "")
# What stands in longer names for a unit, beside its words.
_STEMS = {"week": {"vecko", "sem", "se"}, "date": {"onset", "timestamp", "time"}}
# What a publisher adds to a time whose count may yet change.
_REMARK = re.compile(
    r" ?(\([^()]*\)|\[[^\[\]]*\]|[*†‡]+|\b(provisional|preliminary|partial|ytd|to date)\b)"
    r"|(?<=\d) ?[per]$"
)
# The spans in which numbers are taken for dates: a spreadsheet's days, and Unix's seconds or less.
_SERIALS = {
    "D": (30_000, 60_000, "1899-12-30"),
    "s": (3e8, 4e9, "1970-01-01"),
    "ms": (3e11, 4e12, "1970-01-01"),
}
# The epidemiological weeks of the Americas are the CDC's.
_CALENDAR_WORDS = {
    "iso": r"(?<![a-z])iso[ _-]?(w|year|8601)|woche|\bkw",
    "mmwr": r"mmwr|cdc[ _-]?week|epi[ _-]?(week|wk)|semana[ _-]?epi",
}

type Parts = tuple[tuple[str, ...], list[int], timedelta]


def unit_named(name: object) -> str | None:
    """Return the unit of time that a column or an index is named after."""
    key = re.sub("[_ -]", "", str(name).lower())
    return next((unit for unit in UNITS if key in UNITS[unit] | _LONG.get(unit, set())), None)


def unit_hinted(name: str) -> str | None:
    """Return the finest unit that a part of a tidied name mentions, as "report week" does."""
    # A word such as "weekly" describes the counts.
    tokens = [token for token in _TOKEN.findall(name) if not token.endswith("ly")]
    for unit in ("date", "week", "day", "month", "quarter", "year"):
        words = UNITS[unit] | _STEMS.get(unit, set())
        # A short word would be found inside too many others.
        long = tuple(word for word in words if len(word) > 3)
        if any(t in words or t.startswith(long) or t.endswith(long) for t in tokens):
            return unit
    return None


def strip_remark(cell: str) -> str:
    """Return a tidied time without any remark, such as "(provisional)" or a star."""
    return _REMARK.sub("", cell).strip() or cell


def note_on_remarks(cells: Iterable[str]) -> list[str]:
    """Say which of some tidied times bear a remark."""
    remarked = [cell for cell in cells if strip_remark(cell) != cell]
    if not remarked:
        return []
    more = f" and {len(remarked) - 1:,} more" * (len(remarked) > 1)
    return [
        f"The remark on the time {remarked[-1]!r}{more} was ignored. Its count may not be final."
    ]


def serial_unit(low: float, high: float) -> tuple[str, str] | None:
    """Return the unit and the origin from which numbers in a range could count dates."""
    spans = _SERIALS.items()
    return next(((unit, s[2]) for unit, s in spans if s[0] <= low and high <= s[1]), None)


@cache
def month_number(word: str) -> int | None:
    """Return the month that a name or its first three or more letters stand for."""
    months = [k for k, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def clock_of(cell: str) -> tuple[str, timedelta]:
    """Split any time of day off the end of a tidied cell."""
    if not (match := _CLOCK.search(cell)):
        return cell, timedelta()
    hours, minutes, seconds = (int(group or 0) for group in match.groups()[:3])
    hours = hours % 12 + 12 * (match[4] == "pm") if match[4] else hours
    return cell[: match.start()], timedelta(0, 3600 * hours + 60 * minutes + seconds)


def parts(cell: str) -> Parts | None:
    """Split a tidied cell into its possible readings, its numbers and its time of day."""
    cell, clock = clock_of(cell)
    if not _SHAPE.fullmatch(cell) or ("," in cell and not re.search("[a-z],|, ", cell)):
        return None
    shape, numbers = "", []
    for token in _TOKEN.findall(_FILLER.sub("", cell)):
        if token in _WORDS:
            shape += _WORDS[token]
        elif token.isdecimal():
            shape += {1: "n", 2: "n", 4: "y", 6: "6", 8: "8"}.get(len(token), "?")
            numbers += [int(part) for part in (token[:4], token[4:6], token[6:]) if part]
        else:
            shape += "b" if (month := month_number(token)) else "?"
            numbers.append(month or 0)
    return (_READINGS[shape], numbers, clock) if shape in _READINGS else None


def iso_week(year: int, week: int) -> date:
    """Return the Monday of an ISO week."""
    return date.fromisocalendar(year, week, 1)


def mmwr_week(year: int, week: int) -> date:
    """Return the Sunday of a week as the US CDC numbers them."""
    fourth = date(year, 1, 4)
    start = fourth + timedelta(7 * (week - 1) - fourth.isoweekday() % 7)
    if (start + timedelta(3)).year != year:
        raise ValueError(week)
    return start


CALENDARS = {"iso": iso_week, "mmwr": mmwr_week}


def calendar_named(names: Iterable[object]) -> str | None:
    """Return the calendar of weeks that some names mention, unless they mention both."""
    text = " ".join(map(str, names)).lower()
    named = [calendar for calendar, words in _CALENDAR_WORDS.items() if re.search(words, text)]
    return named[0] if len(named) == 1 else None


def assemble(
    split: Parts, reading: str, century: Callable[[int], int], weeks: Callable[[int, int], date]
) -> datetime | None:
    """Return the start of the time that one reading gives. None if there is no such time."""
    readings, numbers, clock = split
    named = dict(zip(reading if reading in readings else readings[0], numbers, strict=True))
    year = century(named["y"]) if named["y"] < 100 else named["y"]
    try:
        if "w" in named:
            day = weeks(year, named["w"]) + timedelta(named.get("u", 1) - 1)
        else:
            day = date(year, named.get("m", 3 * named.get("q", 1) - 2), named.get("d", 1))
    except (ValueError, OverflowError):
        return None
    return datetime(day.year, day.month, day.day) + clock


def join(columns: Sequence[Iterable[str]], unit: str | None) -> list[str]:
    """Write each year with its month, week or quarter, and any day, as one date."""
    mark = {"week": "W", "quarter": "Q"}.get(unit or "", "M")
    return [
        " ".join([year, mark + part.strip() if part.strip()[:1].isdecimal() else part, *rest])
        for year, part, *rest in zip(*columns, strict=True)
    ]
