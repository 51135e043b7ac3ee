"""Putting many series on one grid of times."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.bounds import BOUNDS, check_used, with_bounds
from bayes_rcinar.data.index import label_text, regular_index
from bayes_rcinar.data.labels import TIMED, aligned
from bayes_rcinar.data.observed import is_bounded, is_seen
from bayes_rcinar.data.panel.counts import PanelCounts, check_size, names_of
from bayes_rcinar.data.series import MISSING, as_column, own_times, whole_counts
from bayes_rcinar.errors import DataError


class _Times(NamedTuple):
    """A distinct index, with the series that have it."""

    index: pd.Index
    rows: list[int]


def _step(index: pd.Index) -> float:
    """Return an index's least step, in units that serve to compare it with others."""
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if len(times) < 2 or times.dtype.kind not in "iufMm":
        return np.nan
    steps = (times[1:] - times[:-1]).min()
    return steps.total_seconds() if isinstance(steps, pd.Timedelta) else float(steps)


def _typical(distinct: list[_Times]) -> pd.Index:
    """Return the longest index among those of the usual kind and spacing."""
    table = pd.DataFrame(
        [(t.index.dtype.kind, _step(t.index), len(t.index), len(t.rows)) for t in distinct],
        columns=["kind", "step", "length", "series"],
    )
    table = table[table["kind"] == table.groupby("kind")["series"].sum().idxmax()]
    step = table["step"].repeat(table["series"]).quantile(0.5, interpolation="lower")
    usual = table[np.isclose(table["step"], step, rtol=0.15, equal_nan=True)]
    return distinct[usual["length"].idxmax()].index


def _extended(grid: pd.Index, labels: pd.Index, consecutive: bool) -> pd.Index:
    """Return the grid that also holds a series' times, at the same spacing."""
    foreign = DataError(
        f"Its times, such as {label_text(labels[-1])}, are not on the grid of the other series, "
        f"which ends at {label_text(grid[-1])}."
    )
    kinds = [
        (i.dtype.kind in "iuf" or i.dtype.kind, getattr(i, "tz", 0) is None) for i in (labels, grid)
    ]
    if kinds[0] != kinds[1]:
        raise foreign
    if (grid.get_indexer(labels) < 0).any():
        check_size(1, len(grid) + len(labels))
        wider = regular_index(grid.union(labels).rename(grid.name), consecutive)
        if not consecutive and (np.diff(wider.get_indexer(grid)) != 1).any():
            raise foreign
        grid = wider
    steps = np.diff(grid.get_indexer(labels))
    if len(steps) > 10 and steps.min() > 2 and steps.max() < 1.2 * steps.min():
        raise DataError(f"Its times are {steps.min()} steps of the other series apart.")
    return grid


def put_on_grid(
    series: Mapping[Hashable, object],
    earlier: PanelCounts | None = None,
    bounds: Mapping[Hashable, object] | None = None,
) -> PanelCounts:
    """Put some series, with any bounds, on one index, which extends that of any earlier table."""
    check_size(len(series), 1)
    values: list[Ints] = []
    distinct: dict[Hashable, list[_Times]] = {}
    faults, consecutive = dict[int, str](), bool(earlier and earlier.consecutive)
    for row, y in enumerate(series.values()):
        values.append(np.empty(0, np.int64))
        try:
            if isinstance(y, DataError):
                raise y
            if hasattr(y, "__len__") and not len(y):
                continue
            column = as_column(y)
            values[row], index = whole_counts(column), column.index
            consecutive |= bool(column.attrs.get("consecutive"))
        except DataError as error:
            faults[row] = str(error)
            continue
        alike = distinct.setdefault((len(index), index[0], index[-1]), [])
        if not any(same := [times.index.equals(index) for times in alike]):
            alike.append(_Times(index, []))
        alike[same.index(True) if any(same) else -1].rows.append(row)

    read = []
    for index, rows in (times for alike in distinct.values() for times in alike):
        try:
            labels = own_times(pd.Series(0, index), earlier and earlier.index)
            if not regular_index(labels, True).is_unique:
                raise DataError(
                    f"The time {label_text(labels[labels.duplicated()][0])} stands twice."
                )
            read.append(_Times(labels, rows))
        except DataError as error:
            faults |= dict.fromkeys(rows, str(error))
    names = names_of(series)
    if not read:
        cause = f" The first is {names[min(faults)]!r}: {faults[min(faults)]}" if faults else ""
        raise DataError(f"No series has any counts that can be used.{cause}")

    grid, kept = earlier.index if earlier else regular_index(_typical(read), consecutive), []
    for labels, rows in sorted(read, key=lambda times: -len(times.index)):
        try:
            labels = aligned(labels, grid) if isinstance(labels, pd.DatetimeIndex) else labels
            grid = _extended(grid, labels, consecutive)
            kept.append(_Times(labels, rows))
        except DataError as error:
            faults |= dict.fromkeys(rows, str(error))
    check_size(len(names), len(grid))
    counts = np.full((len(names), len(grid)), MISSING)
    for labels, rows in kept:
        counts[np.ix_(rows, grid.get_indexer(labels))] = [values[row] for row in rows]
    plain, each = counts.copy() if bounds else counts, list(series.items())
    for labels, row in ((labels, row) for labels, rows in kept for row in rows):
        name, y = each[row]
        for given in (getattr(y, "attrs", {}).get(BOUNDS), (bounds or {}).get(name)):
            try:
                counts[row] = with_bounds(counts[row], labels, grid, given)
            except DataError as error:
                faults[row] = str(error)
    if bounds and not (earlier or faults):
        check_used(plain, counts)
    table = PanelCounts(names, grid, counts, consecutive=consecutive).without(
        dict(sorted(faults.items()))
    )
    known = np.flatnonzero((table.counts != MISSING).any(axis=0))
    if not len(known):
        raise DataError("Every count of the panel is missing.")
    # Rows after the last count may be there only for their covariates.
    first, last = 0, known[-1]
    if earlier:
        first, old_last = grid.get_indexer(earlier.index[[0, -1]])
        last = max(last, old_last)
    return replace(table, index=grid[first : last + 1], counts=table.counts[:, first : last + 1])


def union(indexes: Sequence[pd.Index]) -> pd.Index:
    """Return the times of some indexes, which need share no grid, nor be of one kind."""
    first = indexes[0]
    if not (others := [index for index in indexes if not index.equals(first)]):
        return first
    times = first.append(others).unique()
    return (
        times if times.dtype.kind == "O" and not isinstance(times, TIMED) else times.sort_values()
    )


def side_by_side(series: Mapping[Hashable, pd.Series]) -> PanelCounts:
    """Put some checked series on the union of their times."""
    index = union([y.index for y in series.values()])
    check_size(len(series), len(index))
    counts = [y.reindex(index).fillna(MISSING).to_numpy(np.int64) for y in series.values()]
    return PanelCounts(names_of(series), index, np.array(counts))


def merge(old: PanelCounts, new: PanelCounts) -> PanelCounts:
    """Put the known counts of a table that extends another into it. New series come last."""
    names = names_of([*old.names, *new.names[~new.names.isin(old.names)]])
    check_size(len(names), len(new.index))
    counts, rows = np.full((len(names), len(new.index)), MISSING), names.get_indexer(new.names)
    counts[: len(old), : len(old.index)] = old.counts
    is_news = new.seen | (is_bounded(new.counts) & ~is_seen(counts[rows]))
    counts[rows] = np.where(is_news, new.counts, counts[rows])
    failures = {k: cause for k, cause in (old.failures | new.failures).items() if k not in names}
    return replace(old, names=names, index=new.index, counts=counts, failures=failures)
