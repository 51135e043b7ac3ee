"""Rows that count the same events twice: versions of one count, and periods that overlap."""

import re

import numpy as np
import pandas as pd

from bayes_rcinar.errors import DataError
from bayes_rcinar.files import roles, rows, timing
from bayes_rcinar.files.columns import Column, combined
from bayes_rcinar.files.grid import DATE, TEXT
from bayes_rcinar.files.layouts import Records
from bayes_rcinar.files.options import Options

_START = re.compile(r"start|begin|\b(from|von|d[ée]but|in[ií]cio|desde)\b")
_END = re.compile(r"end(ing|date)?\b|\b(to|until|stop|bis|ende|fi[nm]|hasta)\b")
# Versions of a count seldom fall by this share. New reports for a time often do.
_FALL = 0.2
_RUNNING = re.compile(r"[ck]umul|running|\bytd\b|to date")
_PERIOD = re.compile(r"(?:by |per )?(day|dai|week|month|quarter|year|annual)(?:ly)?")
_ANYWAY = "If no event is in two rows, duplicates='sum' adds them up."


def _ticks(column: Column, options: Options) -> np.ndarray | None:
    """Return each row's time or number in a column, if all can be read."""
    if stages := roles.stages(column):
        return np.array(stages)[column.codes]
    if column.kind == TEXT and all(re.fullmatch(r"[a-z .]+\d+", c) for c in column.distinct):
        return np.array([float(re.sub(r"\D", "", c)) for c in column.distinct])[column.codes]
    try:
        times, at, _ = timing.read(column, None, Options(dayfirst=options.dayfirst), [], None)
    except DataError:
        return None
    return times.values[at]


def superseded(
    records: Records, values: np.ndarray, options: Options, notes: list[str]
) -> np.ndarray | None:
    """Mark the rows that a later version replaces, if the table holds versions."""
    stamps = [column for column in records.others if roles.is_version(column)]
    # With times of day, the rows are events, and their other dates are no versions.
    if getattr(records.times, "is_normalized", True):
        stamps += [c for c in records.others if c.kind == DATE and len(c.written) < len(c.codes)]
    if not stamps or options.duplicates == "first":
        return None
    every, timed = np.arange(len(records.table.rows)), records.slots
    for column in dict.fromkeys(stamps):
        if len(column.written) == 1 or _is_unique(timed):
            continue
        keys = rows.keys_beside(records, every, [*records.by, column])
        counts = combined(timed, *(key.codes for key in keys or ()))
        if _is_unique(counts) or (keys is None and not roles.is_version(column)):
            continue
        if keys is not None and (ticks := _ticks(column, options)) is not None:
            order = np.lexsort((ticks, counts))
            replaced = np.diff(counts[order]) == 0
            earlier, later = order[:-1][replaced], order[1:][replaced]
            if options.duplicates == "last" and (options.per or not keys):
                notes.append(f"Of each count, the latest version by {column} was kept.")
                return np.isin(every, earlier)
            alike = options.duplicates != "sum" and _seldom_fall(values[earlier], values[later])
            # Numbers and words may be the versions of a product, whose counts are parts.
            named = roles.is_version(column) and (
                options.duplicates != "sum" or column.kind == DATE
            )
            if (alike or named) and not _are_series(records, counts):
                pair = sorted(records.table.rows[[earlier[0], later[0]]])
                by = f" and {rows.as_by(records, keys)}" if keys and not options.per else ""
                raise _versions(pair, column, by, column.cell(ticks.argmax()))
        if options.sums:
            notes.append(f"Rows that differ in {column} were summed as parts, not versions.")
    return None


def _is_unique(codes: np.ndarray) -> bool:
    return bool(codes.max() + 1 == len(codes))


def _seldom_fall(earlier: np.ndarray, later: np.ndarray) -> bool:
    # Counts of 1 are alike whatever they are.
    known = earlier > 1
    falls = np.sum(later[known] < (1 - _FALL) * earlier[known])
    return bool(10 * falls < known.sum() and 2 * known.sum() > np.sum(earlier > 0))


def _are_series(records: Records, counts: np.ndarray) -> bool:
    """Tell whether a column of words tells the rows apart too, as if each series had its date."""
    words = [c for c in records.others if c.kind == TEXT and not roles.is_version(c)]
    return any(_is_unique(combined(counts, column.codes)) for column in words)


def _versions(pair: list[int], column: Column, by: str, latest: str) -> DataError:
    message = (
        f"Rows {pair[0]} and {pair[1]} are versions of the same count, told apart by {column}. "
        f"Pass duplicates='last'{by} for the latest version of each count, or "
        f"where={ {column.name: latest} } for one version."
    )
    if not (roles.is_version(column) and column.kind == DATE):
        message += " If no event is in two rows, pass duplicates='sum'."
    return DataError(message)


def note_on_kinds(records: Records, options: Options) -> list[str]:
    """Warn of a sum over categories that are periods of several lengths, or running totals."""
    for column in (c for c in records.others if options.sums and len(c.written) <= roles.KINDS):
        running = np.array([bool(_RUNNING.search(cell)) for cell in column.distinct])
        periods = {match[1] for cell in column.distinct if (match := _PERIOD.fullmatch(cell))}
        mixed = len(periods) > 1 or 0 < running.sum() < len(running)
        if mixed and not _is_unique(records.slots):
            finest = column.firsts[np.argmax(np.bincount(column.codes) * ~running)]
            where = dict(options.where or {}) | {column.name or column.place: column.cell(finest)}
            return [
                f"Rows that differ in {column} were summed, but may count the same events. If "
                f"they do, pass where={where}."
            ]
    return []


def _overlap(starts: np.ndarray, ends: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Return two rows of one series whose periods differ but overlap, or none."""
    order = np.lexsort((ends, starts, series))
    one, other = order[:-1], order[1:]
    differ = (starts[one] != starts[other]) | (ends[one] != ends[other])
    shared = (starts[other] < ends[one]) | (starts[other] == starts[one])
    at = np.flatnonzero(differ & shared & (series[one] == series[other]))[:1]
    return np.append(one[at], other[at])


def check_periods(records: Records, options: Options, notes: list[str]) -> None:
    """Refuse to add up periods that overlap, where a table gives their starts and ends."""
    dated = [column for column in records.table.columns if column.kind == DATE]
    names = {column: column.key.replace("_", " ") for column in dated}
    edges = [[c for c in dated if words.search(names[c])] for words in (_START, _END)]
    if not all(edges) or options.cumulative or not {*edges[0], *edges[1]} & {*records.timed}:
        return
    starts, ends = (_ticks(columns[0], options) for columns in edges)
    # With times of day, the rows are events, such as trips.
    if starts is None or ends is None or not pd.DatetimeIndex(starts).is_normalized:
        return
    series = combined(np.zeros(len(starts), int), *(column.codes for column in records.by))
    if not len(pair := _overlap(starts, ends, series)):
        return
    first, second = records.table.rows[pair]
    fault = f"The periods of rows {first} and {second} overlap, so they may count the same events."
    if not options.duplicates:
        if where := _apart(records, starts, ends, series):
            where = dict(options.where or {}) | where
            raise DataError(f"{fault} Pass where={where} for some that do not. {_ANYWAY}")
        if options.per or not _is_unique(records.slots):
            raise DataError(f"{fault} Keep only some, with where= or skip_rows=. {_ANYWAY}")
    if (starts == starts[0]).all():
        fault += " If they are running totals, pass cumulative=True."
    notes.append(fault)


def _apart(records: Records, starts: np.ndarray, ends: np.ndarray, series: np.ndarray) -> dict:
    """Return the category with the most periods, if it has most of them and none overlap."""
    where, most = {}, len(np.unique(starts)) / 2
    for column in (c for c in records.others if len(c.written) <= roles.KINDS and c.kind != DATE):
        for chosen in (column.codes == code for code in range(len(column.written))):
            periods = len(np.unique(starts[chosen]))
            if periods > most and not len(_overlap(starts[chosen], ends[chosen], series[chosen])):
                where, most = {column.name: column.cell(chosen.argmax())}, periods
    return where
