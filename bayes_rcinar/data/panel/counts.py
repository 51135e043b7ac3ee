"""A panel's counts on one index, with any covariates."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.data.bounds import guessed
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.index import future_index, label_text
from bayes_rcinar.data.limits import MAX_COUNT, MAX_PANEL_CELLS, MAX_SERIES
from bayes_rcinar.data.observed import is_bounded, is_seen
from bayes_rcinar.data.panel.keys import Keys
from bayes_rcinar.data.series import CountSeries, as_counts, as_series, consecutive
from bayes_rcinar.errors import DataError


def names_of(names: Iterable[Hashable]) -> pd.Index:
    """Return an index of series' names, in which a tuple stays one name."""
    return pd.Index(list(names), name="series", tupleize_cols=False)


def stack(tables: Mapping[Hashable, pd.DataFrame], level: str = "time") -> pd.DataFrame:
    """Put each series' table under its name, and name the level of their own labels."""
    table = pd.concat(tables.values())
    names = names_of(tables).repeat([len(part) for part in tables.values()])
    labels = table.index.to_flat_index()
    return table.set_axis(pd.MultiIndex.from_arrays([names, labels], names=["series", level]))


def describe_causes(kind: str, causes: Mapping[Hashable, object]) -> str:
    """Say how many series are of some kind, and why the first is."""
    name, cause = next(iter(causes.items()))
    return f"Series {kind}: {len(causes):,}. The first is {name!r}. {cause}"


def none_usable(name: Hashable, cause: str) -> DataError:
    """Explain that every series has a fault, by that of the first."""
    return DataError(f"No series can be used. The first is {name!r}: {cause}")


def evenly(count: int, most: int) -> Ints:
    """Return at most so many places, evenly spaced."""
    return ints(np.unique(np.linspace(0, count - 1, min(count, most)).round()))


def check_size(series: int, times: int) -> None:
    """Refuse a panel that is too large."""
    if series > MAX_SERIES or series * times > MAX_PANEL_CELLS:
        raise DataError(
            f"The panel has {series:,} series of {times:,} times. The limits are {MAX_SERIES:,} "
            f"series, and {MAX_PANEL_CELLS:,} for the series times the times. Split it into groups."
        )


@dataclass(frozen=True, eq=False)
class PanelCounts:
    """Counts by series and time, as `observed` has them.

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

    @property
    def seen(self) -> NDArray[np.bool_]:
        """Whether each count is known."""
        return is_seen(self.counts)

    @cached_property
    def has_bounds(self) -> bool:
        return bool(is_bounded(self.counts).any())

    @cached_property
    def typical(self) -> Ints:
        """The counts, with each bounded one at a typical value."""
        return guessed(self.counts)

    @cached_property
    def log_means(self) -> Floats:
        """The log of each series' mean count, or NaN if it has none."""
        known = is_seen(self.typical).sum(axis=1)
        with np.errstate(divide="ignore"):
            logs = np.log((np.maximum(self.typical, 0).sum(axis=1) + 0.5) / known)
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

    def notes(self) -> list[str]:
        """Say which series were left out, and which were not brought up to date."""
        kinds = {"left out": self.failures, "not updated": self.stale}
        return [describe_causes(kind, causes) for kind, causes in kinds.items() if causes]

    def row_of(self, name: Hashable) -> int:
        """Return a series' place, or say why it has none."""
        if name in self.names:
            return self.names.get_loc(name)
        if name in self.failures:
            raise DataError(f"The series {name!r} was left out. {self.failures[name]}")
        raise KeyError(f"There is no series {name!r}.")

    def to_pandas(self) -> pd.DataFrame:
        """Return a column for each series, with NaN where a count is missing."""
        counts = pd.DataFrame(self.counts.T, self.index, self.names)
        return counts.where(is_seen(counts))

    def counts_of(self, row: int) -> pd.Series:
        """Return a series' counts, with NaN where they are missing."""
        return as_counts(self.counts[row], self.index, self.names[row])

    def take(self, rows: Ints) -> "PanelCounts":
        """Keep some of the series."""
        columns = self.columns
        if columns is not None and len(columns) > 1:
            columns = columns[rows]
        return replace(self, names=self.names[rows], counts=self.counts[rows], columns=columns)

    def until(self, stop: int) -> "PanelCounts":
        """Keep the counts before a position. The covariates run on."""
        return replace(self, index=self.index[:stop], counts=self.counts[:, :stop])

    def total(self) -> CountSeries:
        """Return the sum of the series, in which a missing count takes its series' mean."""
        means = np.nan_to_num(np.exp(self.log_means))
        total = np.where(is_seen(self.typical), self.typical, means[:, None]).sum(axis=0)
        total = np.round(total * min(1, MAX_COUNT / 2 / max(total.max(), 1)))
        return as_series(consecutive(pd.Series(total, self.index)))

    def faults(self, horizon: int = 0) -> dict[int, str]:
        """Say which series lack a covariate: where they have a count, or so many steps ahead."""
        index, faults = future_index(self.index, horizon) if horizon else self.index, {}
        for row in range(0 if self.columns is None else len(self)):
            times = slice(-horizon, None) if horizon else np.flatnonzero(is_seen(self.counts[row]))
            if not np.isfinite(columns := self.columns_of(row, horizon)[times]).all():
                faults[row] = self._fault(columns, index[times])
        return faults

    def _fault(self, columns: Floats, index: pd.Index) -> str:
        row, column = np.argwhere(~np.isfinite(columns))[0]
        name, time = ["exposure", *self.regressors.exog][column], label_text(index[row])
        if np.isnan(columns[row, column]):
            argument = "exog" if column else "exposure"
            return f"There is no value of {name!r} at {time}. Pass it as {argument}=."
        cause = "is infinite, or a new level," if column else "is negative or infinite"
        return f"The value of {name!r} {cause} at {time}."

    def without(self, faults: Mapping[int, str]) -> "PanelCounts":
        """Leave some series out, each for a cause."""
        failures = self.failures | {self.names[row]: cause for row, cause in faults.items()}
        if len(faults) == len(self):
            raise none_usable(*next(iter(failures.items())))
        kept = self.take(np.setdiff1d(np.arange(len(self)), list(faults))) if faults else self
        return replace(kept, failures=failures)
