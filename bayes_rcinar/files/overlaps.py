"""Rows that count the same events twice: versions of one count, and periods that overlap.

Orders and bookings have several dates too, and their sum is right. So a sum is refused only where
both the table's form and its counts speak against it. Either alone gets a note.
"""

import re

import numpy as np
import pandas as pd

from bayes_rcinar.errors import DataError
from bayes_rcinar.files import roles, rows, timing
from bayes_rcinar.files.columns import Column, are_distinct, combine
from bayes_rcinar.files.grid import DATE, TEXT
from bayes_rcinar.files.layouts import Records, is_tabulated
from bayes_rcinar.files.options import Options

_START = re.compile(r"start|begin|\b(from|von|d[ée]but|in[ií]cio|desde)\b")
_END = re.compile(r"end(ing|date)?\b|\b(to|until|stop|bis|ende|fi[nm]|hasta)\b")
_RUNNING = re.compile(r"[ck]umul|running|\bytd\b|to date")
_PERIOD = re.compile(r"(?:by |per )?(day|dai|week|month|quarter|year|annual)(?:ly)?")
_ANYWAY = "If no event is in two rows, pass duplicates='sum'."
# Versions of a count seldom differ by this share. New reports for a time often do.
_REVISION = 0.25
# So few values can agree by chance.
_FEW = 4
# The least correlation between two versions, and between two windows that share most events.
_VERSIONS_AGREE, _WINDOWS_AGREE = 0.9, 0.4


def _read_ticks(column: Column, options: Options) -> np.ndarray | None:
    """Return each row's time, number or stage in a column, if all can be read."""
    if stages := roles.stages(column):
        return np.array(stages)[column.codes]
    try:
        times, at, _ = timing.read(column, None, Options(dayfirst=options.dayfirst), [], None)
    except DataError:
        return None
    return times.values[at]


def _correlate(one: np.ndarray, other: np.ndarray) -> float:
    return pd.DataFrame({0: one, 1: other}).corr(min_periods=_FEW + 1).iloc[0, 1]


def _are_alike(earlier: np.ndarray, later: np.ndarray) -> bool:
    """Tell whether pairs of counts agree as versions do. Parts of one size differ both ways."""
    changes, sizes = later - earlier, np.maximum(abs(earlier), abs(later))
    noise = np.sqrt(sizes) / 2
    one_way = min(np.mean(changes > noise), np.mean(changes < -noise)) < 0.1
    close = np.mean(abs(changes) > _REVISION * sizes) <= 0.5
    return bool(one_way and close and _correlate(earlier, later) > _VERSIONS_AGREE)


def find_superseded(records: Records, values: np.ndarray) -> np.ndarray | None:
    """Mark the rows that a later version replaces, if the table holds versions."""
    options, every = records.options, np.arange(len(values))
    for stamp in _list_stamps(records, every):
        keys = rows.keys_beside(records, every, [*records.by, stamp])
        counts = combine(records.slots, *(key.codes for key in keys or ()))
        if are_distinct(counts) or (keys is None and not roles.is_version(stamp)):
            continue
        ticks = _read_ticks(stamp, options)
        order = np.lexsort((stamp.codes if ticks is None else ticks, counts))
        replaced = np.diff(counts[order]) == 0
        earlier, later = order[:-1][replaced], order[1:][replaced]
        pairs = values[earlier], values[later]
        if not (roles.is_version(stamp) or stamp.kind == DATE or _are_alike(*pairs)):
            continue
        if ticks is not None and options.duplicates == "last" and (options.per or not keys):
            records.notes.append(f"Of each count, the latest version by {stamp} was kept.")
            return np.isin(every, earlier)
        # If words tell the rows apart too, each series has its own date.
        words = (c for c in records.others if c.kind == TEXT and not roles.is_version(c))
        series = keys is None or any(are_distinct(counts, column.codes) for column in words)
        if ticks is not None and not series and _are_versions(stamp, *pairs, options):
            first, second = sorted(records.table.rows[[earlier[0], later[0]]])
            by = f" and {rows.as_by(records, keys)}" if keys and not options.per else ""
            anyway = "" if roles.is_as_of(stamp) else f" {_ANYWAY}"
            raise DataError(
                f"Rows {first} and {second} are versions of the same count, told apart by {stamp}. "
                f"Pass duplicates='last'{by} for the latest version of each count, or "
                f"{rows.as_where(records, [stamp], ticks.argmax())} for one version.{anyway}"
            )
        if options.sums:
            one = rows.as_where(records, [stamp], later[-1])
            _note_doubt(records, stamp, one if ticks is None else "duplicates='last'")
    return None


def _list_stamps(records: Records, every: np.ndarray) -> list[Column]:
    """Return the columns that could tell versions apart."""
    stamps, options = list(filter(roles.is_version, records.others)), records.options
    # With times of day, the rows are events, and their other dates are no versions.
    if getattr(records.times, "is_normalized", True):
        stamps += [c for c in records.others if c.kind == DATE and len(c.written) < len(every)]
    if options.per and options.duplicates != "sum" and len(every) <= rows.LEDGER:
        stamps += rows.keys_beside(records, every, records.by) or []
    if not stamps or options.duplicates == "first" or are_distinct(records.slots):
        return []
    return [column for column in dict.fromkeys(stamps) if len(column.written) > 1]


def _are_versions(stamp: Column, earlier: np.ndarray, later: np.ndarray, options: Options) -> bool:
    """Tell whether to refuse pairs of counts. The more a sum is asked for, the more that takes."""
    # Counts of 1 are alike whatever they are.
    known = earlier > 1
    falls = np.sum(later[known] < (1 - _REVISION) * earlier[known])
    seldom_fall = bool(10 * falls < known.sum() and 2 * known.sum() > np.sum(earlier > 0))
    if not options.sums:
        return roles.is_version(stamp) or seldom_fall
    alike = roles.is_version(stamp) and _are_alike(earlier, later)
    if roles.is_as_of(stamp):
        return alike or seldom_fall
    return alike and not options.duplicates


def _note_doubt(records: Records, column: Column, cure: str) -> None:
    records.notes.append(
        f"Rows that differ in {column} were summed. If they count the same events, pass {cure}."
    )


def note_kinds(records: Records) -> None:
    """Warn of a sum over categories that are periods of several lengths, or running totals."""
    for column in (c for c in records.others if len(c.written) <= roles.KINDS):
        running = np.array([bool(_RUNNING.search(cell)) for cell in column.distinct])
        periods = {match[1] for cell in column.distinct if (match := _PERIOD.fullmatch(cell))}
        mixed = len(periods) > 1 or 0 < running.sum() < len(running)
        if mixed and records.options.sums and not are_distinct(records.slots):
            finest = column.firsts[np.argmax(np.bincount(column.codes) * ~running)]
            _note_doubt(records, column, rows.as_where(records, [column], finest))


def _find_overlap(periods: pd.DataFrame) -> list[int]:
    """Return two rows of one series whose periods differ but overlap, or none."""
    keys = ["series", "start", "end"]
    later = periods.drop_duplicates(keys).sort_values(keys)
    earlier = later.shift()
    shared = (later["start"] < earlier["end"]) | (later["start"] == earlier["start"])
    at = np.flatnonzero(shared & (later["series"] == earlier["series"]))
    return list(later.index[at[0] - 1 : at[0] + 1]) if len(at) else []


def check_periods(records: Records, values: np.ndarray) -> None:
    """Refuse to add up periods that overlap, where a table gives their starts and ends."""
    options, dated = records.options, [c for c in records.table.columns if c.kind == DATE]
    edges = [[c for c in dated if words.search(c.words)] for words in (_START, _END)]
    if not all(edges) or options.cumulative or not {*edges[0], *edges[1]} & {*records.timed}:
        return
    starts, ends = (_read_ticks(columns[0], options) for columns in edges)
    # With times of day, the rows are events, such as trips.
    if starts is None or ends is None or not pd.DatetimeIndex(starts).is_normalized:
        return
    series = combine(np.zeros(len(starts), int), *(column.codes for column in records.by))
    periods = pd.DataFrame({"start": starts, "end": ends, "series": series, "count": values})
    if not (pair := _find_overlap(periods)):
        return
    first, second = records.table.rows[pair]
    fault = f"The periods of rows {first} and {second} overlap, so they may count the same events."
    if not options.duplicates:
        if where := _find_finest(records, periods):
            raise DataError(f"{fault} Pass {where} for some that do not. {_ANYWAY}")
        sums = periods.groupby("end")["count"].sum()
        smooth = sums.nunique() > _FEW and _correlate(sums, sums.shift()) > _WINDOWS_AGREE
        if smooth and is_tabulated(ends) and (options.per or not are_distinct(records.slots)):
            raise DataError(f"{fault} Keep only some, with where= or skip_rows=. {_ANYWAY}")
    if (starts == starts[0]).all():
        fault += " If they are running totals, pass cumulative=True."
    records.notes.append(fault)


def _find_finest(records: Records, periods: pd.DataFrame) -> str | None:
    """Write the option for a category of short periods, which longer ones count again."""
    lengths, counts = periods["end"] - periods["start"], periods["count"]
    for column in (c for c in records.others if len(c.written) <= roles.KINDS and c.kind != DATE):
        short = column.codes == lengths.groupby(column.codes).mean().argmin()
        smaller = all(1.5 * size[short].mean() < size[~short].mean() for size in (lengths, counts))
        even = is_tabulated(periods["start"][short]) or is_tabulated(periods["end"][~short])
        if smaller and even and not _find_overlap(periods[short]):
            return rows.as_where(records, [column], short.argmax())
    return None
