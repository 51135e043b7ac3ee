"""From a table of reports to each change in what is known of a count."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import is_regular, label_text, regular_index
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.panel.counts import names_of
from bayes_rcinar.data.reports import KINDS, NEW, TOTALS, Revisions, as_day, day_text
from bayes_rcinar.data.spans import day_numbers
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import axes, cells, roles, rows, timing, totals
from bayes_rcinar.files.columns import Column, Table, are_distinct, combine, name_some
from bayes_rcinar.files.grid import DATE, NUMBER, TEXT
from bayes_rcinar.files.layouts import Records
from bayes_rcinar.files.options import Name, Options
from bayes_rcinar.files.sources import naming_file, table_in
from bayes_rcinar.files.triangles import Header, Layout, as_days, find_layout

NOW_TAKEN = "Now is taken to be"
_NOT_FOR_REPORTS = ("cumulative", "absent", "empty", "blanks", "suppressed")
_MEANINGS = {NEW: "new reports", TOTALS: "the counts as then known"}
# A total seldom falls below this share of the one before, and new reports often do.
_FALL = 0.8
# Values are totals if fewer than the first share fall so. With more than the second, they are not.
_SELDOM, _OFTEN = 0.1, 0.4
_CELL = ["series", "part", "time"]


def _dated_rows(table: Table, layout: Layout, notes: list[str]) -> np.ndarray:
    """Mark the rows that have a time, and any date of their report."""
    columns = layout.timed + [layout.reported] * isinstance(layout.reported, Column)
    undated = np.any(timing.mark_undated(columns), axis=0)  # type: ignore[arg-type]
    if undated.all():
        raise DataError(f"No row has a date in each of {name_some(columns)}.")
    if undated.any():
        notes.append(
            f"Rows left out for lacking a date: {undated.sum():,}, from row "
            f"{table.rows[undated.argmax()]} on."
        )
    return ~undated


def _counted(records: Records, stamp: Column | Header) -> list[Column]:
    """Return the columns of the counts. A list of cases has none."""
    if isinstance(stamp, Header):
        return stamp.columns
    if records.options.column is not None:
        return [records.table.find(records.options.column, "column")]
    free = [column for column in records.others if column is not stamp and column.kind != DATE]
    numeric = [c for c in free if c.kind == NUMBER and not (roles.is_trait(c) or roles.is_step(c))]
    named = [c for c in free if roles.is_count(c) and (c in numeric or c.key == "count")]
    keys = [*records.timed, *records.by, stamp, *(c for c in free if c.kind == TEXT)]
    if len(named) == 1:
        return named
    if named or (numeric and are_distinct(*(column.codes for column in keys))):
        others = [column for column in records.table.columns if column not in (named or numeric)]
        return [roles.count_column(records.table, others)]
    if roles.is_as_of(stamp):
        raise DataError(f"The column {stamp} dates versions, but none has counts. Pass column=.")
    cure = f" To sum a column instead, pass column={numeric[0]}." if numeric else ""
    records.notes.append(f"Each row was counted as one case.{cure}")
    return []


def _values(records: Records) -> np.ndarray:
    """Return the numbers by row and counted column, with NaN for none."""
    codes, written = records.cells()
    # A negative report takes back earlier ones.
    options = replace(records.options, negatives="zero")
    values, faults, *_ = cells.read(written, records.table.separator, options, records.notes)
    if (faulty := (faults != "")[codes]).any():
        row, column = np.argwhere(faulty)[0]
        place = f"row {records.table.rows[row]}, column {records.counted[column]},"
        raise DataError(
            f"The count {written[codes[row, column]]!r} in {place} {faults[codes[row, column]]}."
        )
    return values[codes]


def _grid(records: Records) -> pd.DatetimeIndex:
    """Return the regular index of the times as they are written."""
    times = pd.DatetimeIndex(records.times)
    if len(times) < 2:
        raise DataError(f"All reports are of {label_text(times[0])}, but two times are needed.")
    if records.counted and is_regular(times) and (grid := regular_index(times)).freq != "B":
        return grid
    return axes.fill_zeros(times, times).index


def _report_days(records: Records, stamp: Column | Header, grid: pd.DatetimeIndex) -> np.ndarray:
    """Return the day of each cell's report."""
    times = pd.DatetimeIndex(records.times)[records.at[:, 0]]
    if isinstance(stamp, Header) and stamp.delays is not None:
        delays, unit = stamp.delays[None], stamp.days
    elif isinstance(stamp, Column) and roles.is_delay(stamp):
        values = _values(replace(records, counted=[stamp]))
        delays, unit = values.astype(np.int64), 1 if "day" in stamp.words else None
    else:
        across = isinstance(stamp, Header)
        column = Column.of("date", 0, [str(c.name) for c in records.counted]) if across else stamp
        dated = records.date(column, None if across else records.table.rows)  # type: ignore[arg-type]
        return day_numbers(as_days(dated.times, column).to_numpy())[dated.at]  # type: ignore[arg-type]
    if unit:
        return day_numbers(times.to_numpy())[:, None] + unit * delays
    longer = pd.date_range(grid[0], periods=len(grid) + delays.max(initial=0), freq=grid.freq)
    places = np.maximum(grid.get_indexer(times)[:, None] + delays, 0)
    return day_numbers(longer.to_numpy())[places]


def _kind_of(table: pd.DataFrame, given: str | None, as_of: bool, notes: list[str]) -> str:
    """Tell whether the values of one count add up or replace each other."""
    before = table.groupby(_CELL)["change"].shift()
    # Counts of 1 are alike whatever they are.
    falls = (table["change"] < _FALL * before)[before > 1]
    seldom, often = falls.mean() < _SELDOM, falls.mean() > _OFTEN
    if given is None and as_of and often:
        raise DataError(
            "The reports are dated like versions, but their values often fall. Pass kind='totals' "
            "if each is the count as then known, or kind='new' if they add up."
        )
    kind = given or (TOTALS if as_of or seldom else NEW)
    other = NEW if kind == TOTALS else TOTALS
    if given is None or (often if kind == TOTALS else seldom):
        notes.append(
            f"The values were read as {_MEANINGS[kind]}. If they are {_MEANINGS[other]}, pass "
            f"kind={other!r}."
        )
    return kind


def _settle_parts(table: pd.DataFrame, records: Records, kind: str) -> pd.DataFrame:
    """Settle the rows that have the same series, time and day of report."""
    keys, choice = ["series", "time", "day"], records.options.duplicates
    if choice in ("first", "last"):
        return table.drop_duplicates(keys, keep=choice).assign(part=0)
    if not (again := table.duplicated(keys, keep=False)).any():
        return table.assign(part=0)
    if not records.counted or choice:
        return table.groupby([*_CELL, "day"], as_index=False).agg({"change": "sum", "row": "first"})
    first, parts = table[again].iloc[0], _parts(records)
    pair = table["row"][(table[keys] == first[keys]).all(axis=1)].iloc[:2].tolist()
    each = f"{rows.as_by(records, parts)} for a series from each, or " if parts else ""
    raise DataError(
        f"Rows {pair[0]} and {pair[1]} have the same time and the same date of report. Pass {each}"
        f"duplicates='sum' to add them up{", or duplicates='last'" * (kind == TOTALS)}."
    )


def _check(table: pd.DataFrame, grid: pd.DatetimeIndex, records: Records) -> None:
    """Refuse a report before its time, and a count that is below 0."""
    # A week that is labelled by its end may be reported before that.
    earliest = day_numbers((grid - grid.freq).to_numpy())[table["time"]]
    if (early := table[table["day"] <= earliest]).size:
        numbers = sorted({*records.options.skip_rows, *early["row"].tolist()})
        cure = f"Mend it, or pass skip_rows={numbers}."
        if len(numbers) > timing.LISTED:
            cure = f"So it is in {len(early):,} rows. Check time= and reported=."
        row = early.iloc[0]
        raise DataError(
            f"Row {row['row']} was reported on {day_text(row['day'])}, before its time, "
            f"{label_text(grid[row['time']])}. {cure}"
        )
    sums = table.groupby(["series", "time", "day"]).agg({"change": "sum", "row": "last"})
    if (below := sums["change"].groupby(["series", "time"]).cumsum() < 0).any():
        raise DataError(
            f"With row {sums['row'][below].iloc[0]}, the count of "
            f"{label_text(grid[below.idxmax()[1]])} falls below 0. Mend it, or pass "
            "negatives='zero' to leave out all negative values."
        )


def _records(
    table: Table, reported: Name | None, options: Options, notes: list[str]
) -> tuple[Records, Column | Header]:
    by = table.find_all(options.by, "by")
    layout = find_layout(table, reported, options, by)
    if not (kept := _dated_rows(table, layout, notes)).all():
        return _records(table.take(kept), reported, options, notes)
    column = timing.join(layout.timed, options, notes)
    records = Records(table, options, notes, by, [], layout.timed).date(column, table.rows)
    places, times = pd.factorize(as_days(records.times, column), sort=True)
    records = replace(records, times=times.rename(records.times.name), at=places[records.at])  # type: ignore[union-attr]
    return replace(records, counted=_counted(records, layout.reported)), layout.reported


def _parts(records: Records) -> list[Column]:
    """Return the columns that may tell apart the parts of one count."""
    return [column for column in records.others if column.kind == TEXT and len(column.written) > 1]


def _flatten(
    records: Records, stamp: Column | Header, grid: pd.DatetimeIndex, groups: Iterable[np.ndarray]
) -> pd.DataFrame:
    """Return a row for each cell that has a count, in the order of the reports."""
    series = np.zeros(len(records.at), np.int64)
    for place, members in enumerate(groups):
        series[members] = place
    columns = {
        "series": series[:, None],
        "part": combine(series, *(column.codes for column in _parts(records)))[:, None],
        "time": grid.get_indexer(records.times)[records.at],
        "day": _report_days(records, stamp, grid),
        "change": _values(records),
        "row": records.table.rows[:, None],
    }
    flat = (column.ravel() for column in np.broadcast_arrays(*columns.values()))
    table = pd.DataFrame(dict(zip(columns, flat, strict=True))).dropna().astype(np.int64)
    if isinstance(stamp, Header):
        # A triangle may be padded with zeros, for the reports that are still to come or too early.
        first = day_numbers(grid.to_numpy())[table["time"]]
        last = table["day"][table["change"] != 0].max()
        is_padding = (table["day"] < first) | (table["day"] > np.fmax(last, first.max()))
        table = table[~is_padding | (table["change"] != 0)]
    if records.options.negatives:
        table = table[table["change"] >= 0]
    if table.empty:
        raise DataError("Every count is missing.")
    return table.sort_values("day", kind="stable")


def _revisions(records: Records, stamp: Column | Header, kind: str | None) -> Revisions:
    options, notes, grid, groups = (
        records.options,
        records.notes,
        _grid(records),
        rows.group(records),
    )
    table = _flatten(records, stamp, grid, groups.values())
    if records.counted:
        as_of = stamp.delays is None if isinstance(stamp, Header) else roles.is_as_of(stamp)
        kind = _kind_of(table, kind, as_of, notes)
    elif kind == TOTALS:
        raise DataError("kind='totals' needs a column of counts. Name it in column=.")
    table = _settle_parts(table, records, kind or NEW).sort_values("day", kind="stable")
    if kind == TOTALS:
        table["change"] -= table.groupby(_CELL)["change"].shift(fill_value=0)
    _check(table, grid, records)
    if options.per:
        axis = axes.put_in_periods(replace(records, times=grid), grid, options.per)
        grid, table["time"] = pd.DatetimeIndex(axis.index), axis.places[table["time"]]
    name = records.counted[0].name if len(records.counted) == 1 else None
    names = names_of(groups if records.by else [name or "count"])
    now = pd.Timestamp(day_text(max(table["day"].max(), day_numbers(grid[0]))))
    kept = table[["series", "time", "day", "change"]].reset_index(drop=True)
    return Revisions(names, grid, kept, now, kind or NEW, bool(records.by))


def read_revisions(
    source: object,
    given: Mapping[str, object],
    reported: Name | None,
    kind: str | None,
    now: object,
) -> tuple[Revisions, list[str]]:
    """Do as ``read_reports`` does. Return the notes too."""
    options, notes = Options.given(given), list[str]()
    for name in _NOT_FOR_REPORTS:
        if getattr(options, name):
            raise DataError(f"{name}= is an option of read_counts, but not of read_reports.")
    if options.per == "hour" or options.negatives == "spread":
        raise DataError("Reports take neither per='hour' nor negatives='spread'.")
    kind = kind and one_of(kind, KINDS, "kind=")
    with naming_file(source):
        table = rows.pick(table_in(source, options, notes), options.where)
        table = totals.settle_labelled(table, options)
        revisions = _revisions(*_records(table, reported, options, notes), kind)
        if now is None and revisions.kind == NEW:
            notes.append(
                f"{NOW_TAKEN} {revisions.now.date()}, the day of the last report. If the table is "
                "complete up to a later day, pass now=."
            )
        return revisions.until(revisions.now if now is None else as_day(now, "now")), notes
