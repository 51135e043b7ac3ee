"""Where a table keeps the dates of its reports: down a column, or across its header."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.errors import DataError
from bayes_rcinar.files import dating, roles, timing
from bayes_rcinar.files.columns import Column, Table, name_some
from bayes_rcinar.files.grid import DATE, kind
from bayes_rcinar.files.options import Name, Options

# A delay in a header, such as value_2w, d2, 2 or value_>4w.
_HEADED = re.compile(r"(\D*?)(>)?(\d{1,3})\+? ?(?:(d)(?:ays?)?|(w)(?:ee)?k?s?|m(?:onths?)?)?")
_DELAY_WORDS = re.compile(r"(d|value|delay|lag|dev(elopment)?)?[ _.]*")


class Header(NamedTuple):
    """Columns of counts with the delay of each, in steps or else in so many days; or its date."""

    columns: list[Column]
    delays: np.ndarray | None = None
    days: int | None = None


class Layout(NamedTuple):
    """The columns of the times, and the column or the header that dates the reports."""

    timed: list[Column]
    reported: Column | Header


def find_delays(columns: list[Column]) -> Header | None:
    """Return the columns that are named after the delays 0 or 1, and on."""
    matches = {column: m for column in columns if (m := _HEADED.fullmatch(column.key))}
    if len(matches) < 2 or len({match[1] for match in matches.values()}) > 1:
        return None
    delays = np.array([int(match[3]) + bool(match[2]) for match in matches.values()])
    first = next(iter(matches.values()))
    is_named = bool(_DELAY_WORDS.fullmatch(first[1]) or first[4] or first[5])
    if delays[0] > 1 or (np.diff(delays) != 1).any() or not is_named:
        return None
    return Header(list(matches), delays, 1 if first[4] else 7 if first[5] else None)


def _find_versions(columns: list[Column]) -> Header | None:
    dated = [column for column in columns if column.name and kind(column.name) == DATE]
    return Header(dated) if len(dated) > 1 else None


def holds_reports(table: Table) -> bool:
    """Tell whether a table plainly dates the reports of its counts, beside their times."""
    dated = [column for column in table.columns if column.kind == DATE]
    stamps = [column for column in dated if roles.is_as_of(column) or roles.is_reported(column)]
    if len(dated) > 1:
        return any(len(column.written) > 1 for column in stamps)
    header = find_delays(table.columns) if dated else None
    return header is not None and header.columns[-1].blank.any().item()


def _later(first: Column, second: Column, table: Table, options: Options) -> Column:
    """Return the one of two columns of dates that is mostly the later."""
    table = replace(table, columns=[first, second])
    table = table.take(~np.any(timing.mark_undated(table.columns), axis=0))
    days = []
    for column in table.columns:
        times, at, _ = timing.read(column, table.rows, options, [], None)
        days.append(as_days(times, column)[at])
    return second if np.sum(days[1] > days[0]) >= np.sum(days[1] < days[0]) else first


def as_days(times: pd.Index, column: Column) -> pd.DatetimeIndex:
    """Return times as dates without a zone or an hour. A year is its first day."""
    if isinstance(times, pd.DatetimeIndex):
        return times.tz_localize(None).normalize().as_unit("us")
    if times.dtype.kind in "iu" and times.min() > 1800 and times.max() < 2200:
        return pd.DatetimeIndex([str(year) for year in times], name=times.name).as_unit("us")
    raise DataError(f"Reports need dates, but the column {column} has numbers such as {times[0]}.")


def find_layout(table: Table, reported: Name | None, options: Options, by: list[Column]) -> Layout:
    """Tell the times from the dates of the reports."""
    timed = table.find_all(options.time, "time")
    stamp: Column | Header | None = None if reported is None else table.find(reported, "reported")
    taken = [*timed, *by, *table.find_all(options.column, "column"), stamp]
    free = [column for column in table.columns if column not in taken]
    dated = [column for column in free if column.kind == DATE]
    if len(dated) + bool(timed) + (stamp is not None) < 2:
        dated = [c for c in free if c in dated or dating.holds_serials(c, options)]
    if stamp is None and options.column is None:
        stamp = find_delays(free) or _find_versions(free)
    if stamp is None:
        named = [c for c in dated if roles.is_version(c)]
        named = named or list(filter(roles.is_reported, dated))
        delays = list(filter(roles.is_delay, free))
        if len(dated) == 2 and not timed:
            stamp = _later(dated[0], dated[1], table, options)
        elif len(dated) + bool(timed) >= 2 and len(named or dated) == 1:
            stamp = (named or dated)[0]
        elif len(dated) + bool(timed) < 2 and len(delays) == 1:
            stamp = delays[0]
        elif len(dated) > 1:
            raise DataError(
                f"Several columns have dates: {name_some(dated)}. Name that of the times in time=, "
                "and that of the reports in reported=."
            )
        else:
            raise DataError(
                "No column has the dates or the delays of the reports, and the header has none "
                f"either. The table has {name_some(table.columns)}. Name one in reported=, or read "
                "plain counts with read_counts."
            )
    others = [column for column in dated if column is not stamp]
    others = others or [c for c in free if roles.unit(c) in ("year", "month", "week", "quarter")]
    if not (timed or len(others) == 1 or (others and others[0].kind != DATE)):
        raise DataError(
            f"Name the column of the times in time=. It has {name_some(others or free)}."
        )
    return Layout(timed or others, stamp)
