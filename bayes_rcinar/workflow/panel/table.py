"""A panel's counts on one index, with any covariates."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.index import label_text, regular_index
from bayes_rcinar.data.labels import aligned
from bayes_rcinar.data.limits import MAX_PANEL_CELLS, MAX_SERIES
from bayes_rcinar.data.series import MISSING, as_column, own_times, whole_counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.workflow.many.splitting import Keys


def names_of(names: object) -> pd.Index:
    """Return an index of series' names, in which a tuple stays one name."""
    return pd.Index(list(names), name="series", tupleize_cols=False)  # type: ignore[call-overload]


def check_size(series: int, times: int) -> None:
    """Refuse a panel that is too large."""
    if series > MAX_SERIES or series * times > MAX_PANEL_CELLS:
        raise DataError(
            f"The panel has {series:,} series of {times:,} times. The limits are {MAX_SERIES:,} "
            f"series, and {MAX_PANEL_CELLS:,} for the series times the times. Split it into groups."
        )


@dataclass(frozen=True, eq=False)
class Table:
    """Counts by series and time, with -1 for missing.

    Attributes
    ----------
    regressors
        The names of the user's covariates.
    columns
        By series, time and column: the log exposure and then the covariates, with NaN where they
        are unknown. One row may serve all the series. The times may run on past the index.
    failures
        Why each other series was left out.
    stale
        Why the latest counts of some series were not taken in.
    keys, named
        The columns of the user's frame that held the counts, and those of any covariates.
    steady
        Which of ``exog`` and ``exposure`` were given for all times at once.
    """

    names: pd.Index
    index: pd.Index
    counts: Ints
    regressors: Regressors = field(default_factory=Regressors)
    columns: Floats | None = None
    failures: dict[Hashable, str] = field(default_factory=dict)
    consecutive: bool = False
    stale: dict[Hashable, str] = field(default_factory=dict)
    keys: Keys = field(default_factory=Keys)
    named: dict[str, list[str]] = field(default_factory=dict)
    steady: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def log_means(self) -> Floats:
        """The log of each series' mean count, or NaN if it has none."""
        known = (self.counts >= 0).sum(axis=1)
        with np.errstate(divide="ignore"):
            logs = np.log((np.maximum(self.counts, 0).sum(axis=1) + 0.5) / known)
        return np.where(known, logs, np.nan)

    def padded(self, columns: Floats, length: int) -> Floats:
        """Cut or extend some columns to a number of times. Only the steady ones go on."""
        if length <= columns.shape[-2]:
            return columns[..., :length, :]
        steady = [
            what in self.steady for what in ("exposure", *["exog"] * len(self.regressors.exog))
        ]
        last = np.where(steady, columns[..., -1:, :], np.nan)
        last[..., 0] = last[..., 0] if self.regressors.exposure else 0.0
        return np.concatenate([columns, last.repeat(length - columns.shape[-2], axis=-2)], axis=-2)

    def columns_of(self, row: int, horizon: int = 0) -> Floats:
        """Return a series' columns, for the table's times and so many more."""
        if self.columns is None:
            return np.zeros((len(self.index) + horizon, 1))
        return self.padded(self.columns[row % len(self.columns)], len(self.index) + horizon)

    def causes(self) -> pd.Series:
        """Return the failures as a Series."""
        return pd.Series(list(self.failures.values()), names_of(self.failures), object, "message")

    def notes(self) -> list[str]:
        """Say which series were left out, and which were not brought up to date."""
        return [
            f"Series {what}: {len(causes):,}. The first is {(name := next(iter(causes)))!r}. "
            f"{causes[name]}"
            for what, causes in (("left out", self.failures), ("not updated", self.stale))
            if causes
        ]

    def row_of(self, name: Hashable) -> int:
        """Return a series' place, or say why it has none."""
        if name in self.failures:
            raise DataError(f"The series {name!r} was left out. {self.failures[name]}")
        if name not in self.names:
            raise KeyError(f"The panel has no series {name!r}.")
        return self.names.get_loc(name)

    def counts_of(self, row: int) -> pd.Series:
        """Return a series' counts, with NaN where they are missing."""
        y = pd.Series(self.counts[row], self.index, name=self.names[row])
        return y.where(y >= 0)

    def take(self, rows: Ints) -> "Table":
        """Keep some of the series."""
        own = self.columns is not None and len(self.columns) > 1
        columns = self.columns[rows] if own and self.columns is not None else self.columns
        return replace(self, names=self.names[rows], counts=self.counts[rows], columns=columns)

    def without(self, faults: Mapping[int, str]) -> "Table":
        """Leave some series out, each for a cause."""
        failures = self.failures | {self.names[row]: cause for row, cause in faults.items()}
        if len(faults) == len(self):
            name, cause = next(iter(failures.items()))
            raise DataError(f"No series can be used. The first is {name!r}: {cause}")
        kept = self.take(np.setdiff1d(np.arange(len(self)), list(faults))) if faults else self
        return replace(kept, failures=failures)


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


def _extended(grid: pd.Index, own: pd.Index, consecutive: bool) -> pd.Index:
    """Return the grid that also holds a series' times, at the same spacing."""
    foreign = DataError(
        f"Its times, such as {label_text(own[-1])}, are not on the grid of the other series, "
        f"which ends at {label_text(grid[-1])}."
    )
    kinds = [
        (i.dtype.kind in "iuf" or i.dtype.kind, getattr(i, "tz", 0) is None) for i in (own, grid)
    ]
    if kinds[0] != kinds[1]:
        raise foreign
    if (grid.get_indexer(own) < 0).any():
        check_size(1, len(grid) + len(own))
        wider = regular_index(grid.union(own).rename(grid.name), consecutive)
        if not consecutive and (np.diff(wider.get_indexer(grid)) != 1).any():
            raise foreign
        grid = wider
    steps = np.diff(grid.get_indexer(own))
    if len(steps) > 10 and steps.min() > 2 and steps.max() < 1.2 * steps.min():
        raise DataError(f"Its times are {steps.min()} steps of the other series apart.")
    return grid


def table_of(series: Mapping[Hashable, object], earlier: Table | None = None) -> Table:
    """Put some series on one index, which extends that of any earlier table."""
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
            own = own_times(pd.Series(0, index), earlier and earlier.index)
            if not regular_index(own, True).is_unique:
                raise DataError(f"The time {label_text(own[own.duplicated()][0])} stands twice.")
            read.append(_Times(own, rows))
        except DataError as error:
            faults |= dict.fromkeys(rows, str(error))
    names = names_of(series)
    if not read:
        cause = f" The first is {names[min(faults)]!r}: {faults[min(faults)]}" if faults else ""
        raise DataError(f"No series has any counts that can be used.{cause}")

    grid, kept = earlier.index if earlier else regular_index(_typical(read), consecutive), []
    for own, rows in sorted(read, key=lambda times: -len(times.index)):
        try:
            own = aligned(own, grid) if isinstance(own, pd.DatetimeIndex) else own
            grid = _extended(grid, own, consecutive)
            kept.append(_Times(own, rows))
        except DataError as error:
            faults |= dict.fromkeys(rows, str(error))
    check_size(len(names), len(grid))
    counts = np.full((len(names), len(grid)), MISSING)
    for own, rows in kept:
        counts[np.ix_(rows, grid.get_indexer(own))] = [values[row] for row in rows]
    table = Table(names, grid, counts, consecutive=consecutive).without(
        dict(sorted(faults.items()))
    )
    known = np.flatnonzero((table.counts >= 0).any(axis=0))
    if not len(known):
        raise DataError("Every count of the panel is missing.")
    # Rows after the last count may be there only for their covariates.
    first, last = 0, known[-1]
    if earlier:
        first, old_last = grid.get_indexer(earlier.index[[0, -1]])
        last = max(last, old_last)
    return replace(table, index=grid[first : last + 1], counts=table.counts[:, first : last + 1])


def merged(old: Table, new: Table) -> Table:
    """Put the known counts of a table that extends another into it. New series come last."""
    names = names_of([*old.names, *new.names[~new.names.isin(old.names)]])
    check_size(len(names), len(new.index))
    counts, rows = np.full((len(names), len(new.index)), MISSING), names.get_indexer(new.names)
    counts[: len(old), : len(old.index)] = old.counts
    counts[rows] = np.where(new.counts >= 0, new.counts, counts[rows])
    failures = {k: cause for k, cause in (old.failures | new.failures).items() if k not in names}
    return replace(old, names=names, index=new.index, counts=counts, failures=failures)
