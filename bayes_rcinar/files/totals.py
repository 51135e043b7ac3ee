"""Rows that are the total of others."""

from collections.abc import Callable

import numpy as np

from bayes_rcinar.data.totals import AMID, HINT, TOTAL, WHOLE
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import dating, headers, roles, timing
from bayes_rcinar.files.columns import Column, Table
from bayes_rcinar.files.grid import DATE, NOTHING, TEXT
from bayes_rcinar.files.layouts import CASES, LONG, Records
from bayes_rcinar.files.options import Options

_CURE = "Pass totals='drop' to leave such rows out, or totals='keep'."
_LISTED = 200_000
_CALENDAR = ("year", "date", *dating.PARTS)


def _mark(column: Column, test: Callable[[str], object]) -> np.ndarray:
    return np.isin(column.codes, [k for k, cell in column.containing(HINT).items() if test(cell)])


def _mark_longer_periods(column: Column) -> np.ndarray:
    """Mark the few years or quarters that stand among the dates of their own parts."""
    codes = []
    for pattern in (r"^\s*\d{4}\s*$", r"^\s*\d{4}\W?q[1-4]\s*$"):
        longer = column.containing(pattern)
        if len(longer) < min(len(column.written) / 2, dating.FEW):
            parts = {k: column.containing(longer[k][:4]).keys() - longer.keys() for k in longer}
            codes += [code for code in longer if len(parts[code]) > 1]
    return np.isin(column.codes, codes)


def _mark_over_times(column: Column, timed: list[Column], cases: bool) -> np.ndarray:
    """Mark the rows that one column shows to be a total over several times."""
    long = len(column.written) > _LISTED
    if cases and long and column.kind != TEXT:
        # Among so many cases, only the last row can be a total.
        marked = np.zeros(len(column.codes), bool)
        marked[-1] = bool(TOTAL.match(column.cells(slice(-1, None))[0]))
        return marked
    if column in timed:
        marked = _mark(column, lambda cell: AMID.search(cell) or WHOLE.fullmatch(cell))
        dated = [other for other in timed if other.kind == DATE]
        if dated == [column] and not long:
            marked |= _mark_longer_periods(column)
        elif not (dated or cases) and roles.unit(column) in dating.PARTS and column.kind != NOTHING:
            # A year without its month or week stands for all of them.
            marked |= column.blank & (len(timed) > 1)
        return marked
    marked = _mark(column, TOTAL.match)
    if not marked.any() or column.kind != TEXT or marked.sum() == 1 < len(marked):
        return marked
    # In a column of words, "total" may be a series or a category, unless only its rows lack a time.
    lacking = [timing.mark_undated([other])[0] for other in timed]
    return marked & np.any([rows for rows in lacking if marked[rows].all()], axis=0)


def settle_labelled(table: Table, options: Options) -> Table:
    """Settle the rows that are labelled as the total over the times."""
    across = headers.across([column.name or "" for column in table.columns])
    # Beside a header of times, a total is a series like the others.
    named = table.find_all(options.where, "where") + table.find_all(across and options.by, "by")
    others = headers.beside(across, table.columns)
    timed = [column for column in others if column.kind == DATE or roles.unit(column) in _CALENDAR]
    labelled = np.zeros(len(table.rows), bool)
    for column in (column for column in table.columns if column not in named):
        labelled |= _mark_over_times(column, timed, bool(options.per))
    if not labelled.any() or options.totals == "keep":
        return table
    if options.totals == "drop" and not labelled.all():
        return table.take(~labelled)
    raise DataError(
        f"Row {table.rows[labelled.argmax()]} is a total, not a count of one time. {_CURE}"
    )


def _mark_sum_of_others(records: Records, column: Column, values: np.ndarray) -> np.ndarray:
    """Mark the rows of a category whose counts are, at nearly every time, those of the others."""
    sums, none = np.bincount(column.codes, np.nansum(values, axis=1)), np.zeros(len(values), bool)
    if len(sums) < 3 or abs(2 * sums.max() - sums.sum()) > 0.02 * sums.sum():
        return none
    marked, at = column.codes == sums.argmax(), records.places(np.arange(len(values))) + 1
    signed = np.where(marked[:, None], values, -values).ravel()
    balance, size = np.bincount(at, signed), np.bincount(at, abs(signed))
    balance = balance[size > 0]
    return marked if len(balance) >= 5 and np.mean(balance == 0) > 0.9 else none


def find_among_parts(records: Records, values: np.ndarray) -> np.ndarray:
    """Return the rows to leave out, so that no total is added to its parts."""
    options, left = records.options, np.zeros(len(records.table.rows), bool)
    # A long table's series called "Total" is read as any other when it is the only key.
    keys = records.by if options.totals and (len(records.by) > 1 or records.layout != LONG) else []
    for column in records.others + keys:
        if column.kind != TEXT and not 2 < len(column.written) < len(left) / 4:
            continue
        marked = _mark(column, (TOTAL if records.layout == CASES else WHOLE).fullmatch)
        if not marked.any() and records.layout != CASES and column not in keys:
            marked = _mark_sum_of_others(records, column, values)
        if marked.any() and not marked.all():
            at = int(marked.argmax())
            what = f"{column.cell(at)!r} in the column {column}"
            if options.totals is None:
                raise DataError(
                    f"The rows with {what}, such as row {records.table.rows[at]}, are a total of "
                    f"the others, so the sum would count them twice. {_CURE}"
                )
            records.notes.append(f"The rows with {what} were left out as a total.")
            left |= marked
    return left


def settle_last(values: np.ndarray, row: int, totals: str | None) -> np.ndarray:
    """Look for a total without a label, under counts without times."""
    above = values[:-1]
    if totals == "keep" or (above > 0).sum() < 5 or np.nansum(above) != values[-1]:
        return values
    if totals == "drop":
        return above
    raise DataError(f"The count in row {row} is the sum of those above it. {_CURE}")
