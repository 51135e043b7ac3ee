"""Choosing a table's rows, telling its series apart, and rows that repeat or are out of order."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.data import numbers
from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import headers, roles
from bayes_rcinar.files.columns import Column, Table, combine, name_some
from bayes_rcinar.files.grid import NUMBER
from bayes_rcinar.files.layouts import CASES, LONG, Records, usual_period
from bayes_rcinar.files.options import Name, Options, as_list
from bayes_rcinar.files.workbook import text_of

# More rows than this to sum are a ledger, whose order and keys mean little.
LEDGER = 100_000
# A gap that sorting leaves is named if it is longer than this.
_GAP = pd.Timedelta(days=7)


def settle_blanks(table: Table, options: Options) -> Table:
    """Settle the empty rows of a lone column, where no time tells if a count is missing."""
    spaced = len(table.rows) > 2 and (np.diff(table.rows) == 2).all()
    skipped = options.blanks == "skip" or (spaced and not options.blanks)
    if len(table.columns) != 1 or not table.empty or skipped:
        return table
    if not (options.blanks or options.empty):
        raise DataError(
            f"Row {table.empty[0]} is empty, which in a file of one column could be a "
            "missing count. Pass blanks='missing' or blanks='skip'."
        )
    (column,), rows = table.columns, np.append(table.rows, table.empty)
    cells = column.written.take(column.codes).to_pylist() + [""] * len(table.empty)
    columns = [Column.of(column.name, column.place, cells)]
    return replace(table, columns=columns, rows=rows).take(rows.argsort())


def pick(table: Table, where: Mapping[Name, object] | None) -> Table:
    """Keep the rows that have one of the wanted values in each of some columns."""
    for name, wanted in (where or {}).items():
        column, chosen = table.find(name, "where"), []
        written = [cell.strip() for cell in column.written.to_pylist()]
        for value in as_list(wanted) or [""]:
            text = text_of(value) if isinstance(value, float) else label_text(value).strip()
            codes = [k for k, cell in enumerate(written) if cell == text]
            codes = codes or [k for k, c in enumerate(column.distinct) if c == numbers.tidy(text)]
            chosen += codes
            if not codes:
                held = name_some(list(map(repr, written)))
                raise DataError(f"No row has {text!r} in the column {column}. It has {held}.")
        table = table.take(np.isin(column.codes, chosen))
    return table


def group(records: Records) -> dict[Hashable, np.ndarray]:
    """Return the rows of each series, by its name."""
    if not records.by:
        return {None: np.arange(len(records.table.rows))}
    codes, labels, groups = [], [], {}
    for column in records.by:
        places, names = pd.factorize(pd.Index(column.written.to_pylist()).str.strip())
        codes.append(places[column.codes])
        labels.append(list(names))
        plain = names.map(numbers.tidy).str.rstrip(".")
        for k in np.flatnonzero(plain.duplicated())[:3]:
            pair = f"{names[plain == plain[k]][0]!r} and {names[k]!r}"
            records.notes.append(f"{pair} look alike, but were read as two series.")
    joint = combine(*codes)
    order = np.argsort(joint.astype(np.min_scalar_type(joint.max())), kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(joint))[:-1]):
        name = tuple(names[at[rows[0]]] for names, at in zip(labels, codes, strict=True))
        if not any(name):
            row = records.table.rows[rows[0]]
            raise DataError(f"Row {row} names no series in the column {name_some(records.by)}.")
        groups[name if len(name) > 1 else name[0]] = rows
    return groups


def _choose_keys(joint: np.ndarray, rows: np.ndarray, columns: list[Column]) -> list[Column] | None:
    """Return a few columns that tell apart the rows with one code, if there are such."""
    keys: list[Column] = []
    while joint.max() + 1 < len(rows):
        tried = {column: combine(joint, column.codes[rows]) for column in columns[:30]}
        best = max(tried, key=lambda column: tried[column].max(), default=None)
        if best is None or tried[best].max() == joint.max():
            return None
        keys, joint = [*keys, best], tried[best]
    return sorted(keys, key=columns.index)


def keys_beside(records: Records, rows: np.ndarray, known: list[Column]) -> list[Column] | None:
    """Return the columns that tell apart rows of one time, with some known ones. Words go first."""
    others = [column for column in records.others if column not in known]
    timed = [column.codes[rows] for column in records.timed]
    if records.layout == LONG:
        timed = [records.places(rows)]
        others = [c for c in others if 2 * len(pd.unique(c.codes[rows])) <= len(rows)]
    joint = combine(np.zeros(len(rows), int), *timed, *(c.codes[rows] for c in known))
    words = [column for column in others if column.kind != NUMBER]
    return _choose_keys(joint, rows, words) or _choose_keys(joint, rows, others)


def as_by(records: Records, keys: list[Column]) -> str:
    """Write the option that adds some columns to the series' names."""
    columns = records.by + keys
    return f"by={columns[0]}" if len(columns) == 1 else f"by=[{name_some(columns)}]"


def as_where(records: Records, keys: list[Column], row: int | np.integer) -> str:
    """Write the option that keeps only the rows which are like one row in some columns."""
    cells = {column.name or column.place: column.cell(row) for column in keys}
    return f"where={dict(records.options.where or {}) | cells}"


def explain_repeat(records: Records, rows: np.ndarray) -> DataError:
    """Say why a series' times repeat, and what to do."""
    assert records.times is not None
    width, at = max(len(records.counted), 1), records.places(rows)
    again = pd.Index(at).duplicated() & (at >= 0)
    pair = np.flatnonzero(at == at[again.argmax()])[:2] // width
    first, second = records.table.rows[rows[pair]]
    keys = keys_beside(records, rows, []) or []
    if records.layout != LONG:
        if first == second:
            time = label_text(records.times[at[again.argmax()]])
            return DataError(f"The time {time} stands twice in the header. Mend it.")
        words = [column for column in records.others if column.kind != NUMBER]
        if not records.by and all(column.blank.any() for column in keys):
            keys = [c for c in words if not c.blank.any()][: len(keys)] + keys
        each = f"{as_by(records, keys)} for a series from each, or " if keys else ""
        return DataError(
            f"The table has {records.layout}, and several series: rows {first} and {second} have "
            f"the same times. Pass {each}duplicates='sum' to add them up."
        )
    time = " ".join(column.cell(rows[pair[0]]) for column in records.timed)
    fault = f"The time {time} stands twice, in rows {first} and {second}."
    (counts,) = records.counted
    series = combine(*(column.codes[rows] for column in keys)).max() + 1 if keys else 0
    known = records.options.column is not None or roles.is_count(counts)
    if keys and (known or 2 * len(rows) > series * (len(rows) - again.sum())):
        cure = f"{as_by(records, keys)} for each, {as_where(records, keys, rows[pair[0]])} for one"
        if any(map(roles.is_version, keys)):
            return DataError(f"{fault} The table seems to hold several versions. Pass {cure}.")
        return DataError(
            f"{fault} The table holds several series. Pass {cure}, or duplicates='sum' to add "
            "them up."
        )
    copies = pd.Index(combine(at, counts.codes[rows])).duplicated()
    # Parts of a count are seldom equal, unless they take only a few values.
    if known and copies.sum() > again.sum() / 2 and len(counts.written) > 5:
        return DataError(
            f"{fault} The counts repeat too, so the rows seem to be versions of the same counts. "
            "Pass duplicates='last' or 'first' to keep one, or duplicates='sum' if they are parts."
        )
    if again.mean() > 0.2 and len(rows) > 10 and isinstance(records.times, pd.DatetimeIndex):
        per = f"per={usual_period(records.times)!r}"
        summed = f"column={counts} with {per} to sum that column"
        if known:
            return DataError(f"{fault} The table has several rows for each time. Pass {summed}.")
        return DataError(
            f"{fault} The table seems to have {CASES}. Pass {per} to count its rows, or {summed}."
        )
    return DataError(
        f"{fault} Mend it, or pass duplicates='sum', 'first' or 'last'. If the rows are "
        "consecutive and only a label is wrong, pass time=False."
    )


def note_order(records: Records, rows: np.ndarray) -> str | None:
    """Say that a series' rows were sorted. A few that moved are named, as they may be slips."""
    assert records.times is not None
    if records.options.per and len(rows) > LEDGER:
        return None
    codes, places = pd.factorize(records.places(rows))
    if (rising := np.diff(places) > 0).all():
        return None
    ranks = places if rising.mean() > 0.5 else -places
    # Either the rows that are dated too early moved, or those that are dated too late.
    early = ranks < np.maximum.accumulate(ranks)
    late = ranks > np.minimum.accumulate(ranks[::-1])[::-1]
    moved = records.table.rows[rows[min(early, late, key=np.sum)[codes]]]
    note = "The rows were put in the order of their times"
    if 0 < 3 * len(moved) < len(rows):
        note += f", which moved {len(moved):,}: {name_some(moved)}"
        times = records.times[np.sort(places)]
        steps = times[1:] - times[:-1]
        if times.dtype.kind == "M" and steps.max() > steps.median() + max(2 * steps.median(), _GAP):
            days, after = (steps.max() - steps.median()).days, label_text(times[steps.argmax()])
            return f"{note}. That leaves a gap of {days:,} days after {after}. Check their dates."
    return None if records.options.per else f"{note}."


def check_years(records: Records, rows: np.ndarray) -> None:
    """Refuse to sort weeks or months that start again at New Year and name no year."""
    assert records.times is not None
    if records.times.dtype.kind == "i" and records.times[-1] in (12, 52, 53):
        turning = headers.direction_round(records.times[records.places(rows)].to_numpy())
        if turning and not keys_beside(records, rows, []):
            raise DataError(
                f"The times in {records.timed[0]} start again, but name no year. To take the rows "
                "as consecutive and oldest first, pass time=False."
            )
