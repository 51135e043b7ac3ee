"""A validated series of counts."""

import decimal
import numbers
from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.data import bounds, hints
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.frames import as_pandas, is_foreign
from bayes_rcinar.data.index import label_text, regular_index
from bayes_rcinar.data.labels import as_times, check_order
from bayes_rcinar.data.limits import MAX_COUNT, check_length
from bayes_rcinar.data.observed import END, MISSING, is_bounded, is_seen
from bayes_rcinar.data.schedule import Schedule
from bayes_rcinar.errors import DataError

type Counts = Sequence[Any] | NDArray[Any] | pd.Series
type Environment = str | Sequence[int] | NDArray[np.integer] | pd.Series | None


@dataclass(frozen=True, eq=False)
class CountSeries:
    """Whole, non-negative counts on a regular index; negative where they are not known.

    Attributes
    ----------
    values
        As `observed` has them.
    design
        A row for each time, as `laws.covariates` has it.
    states
        The state of each count, if the environment is known; -1 where it is not.
    rule
        The name of the rule that chose those states from the counts, if any.
    phase
        How many steps into the seasons the first count lies.
    drop
        Whether to drop the terms that touch a gap, even where the gap could be summed out.
    clock
        The local clock that the seasons follow, if any.
    notes
        What was inferred in reading the index.
    """

    values: NDArray[np.int64]
    index: pd.Index
    name: Hashable
    design: NDArray[np.float64]
    states: NDArray[np.int64] | None = None
    rule: str | None = None
    phase: int = 0
    drop: bool = False
    clock: Clock | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "CountSeries":
        cut = {name: getattr(self, name)[part] for name in ("values", "index", "design")}
        states = None if self.states is None else self.states[part]
        return replace(self, **cut, states=states, phase=self.phase + part.indices(len(self))[0])

    @cached_property
    def seen(self) -> NDArray[np.int64]:
        """The positions of the counts that are not missing."""
        return np.flatnonzero(is_seen(self.values))

    @property
    def observed(self) -> NDArray[np.int64]:
        """The counts that are not missing."""
        return self.values[self.seen]

    @cached_property
    def has_bounds(self) -> bool:
        return bool(is_bounded(self.values).any())

    @cached_property
    def reach(self) -> int:
        """How many times there are up to the last of which anything is known."""
        return len(self) - int(np.argmax(self.values[::-1] != MISSING))

    @cached_property
    def typical(self) -> "CountSeries":
        """The series with each bounded count at a typical value."""
        return replace(self, values=bounds.guessed(self.values)) if self.has_bounds else self

    def without_bounds(self, cause: str) -> "CountSeries":
        """Take guesses for any bounded counts, with a note that starts with the cause."""
        if not self.has_bounds:
            return self
        note = (
            f"{cause}, so {is_bounded(self.values).sum():,} counts were guessed within their "
            "bounds and taken as known. The dependence may come out too weak."
        )
        values = bounds.guessed(self.values, spread=True)
        return replace(self, values=values, notes=(*self.notes, note))

    def ended(self) -> "CountSeries":
        """Put `END` after any bounded counts that no known one follows."""
        if not is_bounded(self.values[self.reach - 1]):
            return self
        series = self.extended() if self.reach == len(self) else self
        return replace(
            series, values=np.where(np.arange(len(series)) == self.reach, END, series.values)
        )

    def last_seen(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the position of the last known count up to each of some."""
        return self.seen[np.searchsorted(self.seen, positions, side="right") - 1]

    def extended(self) -> "CountSeries":
        """Return the series with one more time, at which nothing is known."""
        states = None if self.states is None else np.append(self.states, MISSING)
        values, design = np.append(self.values, MISSING), self.design[[*range(len(self)), -1]]
        return replace(
            self, values=values, design=design, index=pd.RangeIndex(len(values)), states=states
        )

    def gaps(self) -> list[tuple[int, int]]:
        """Return the positions on either side of each gap. Bounded counts at the end are one."""
        ends = np.append(self.seen, self.reach) if self.has_bounds else self.seen
        wide = np.flatnonzero(np.diff(ends) > 1)
        return list(zip(ends[wide].tolist(), ends[wide + 1].tolist(), strict=True))

    def filled(self) -> NDArray[np.float64]:
        """Return the counts with their mean in the gaps, for rough estimates and spectra."""
        values = self.typical.values
        return np.where(is_seen(values), values, self.typical.observed.mean())

    def to_pandas(self) -> pd.Series:
        """Return a copy as a pandas Series, with NaN where a count is not known."""
        return as_counts(self.values, self.index, self.name)

    def describe_missing(self) -> str:
        """Say how many counts are not known."""
        missing, bounded = len(self) - len(self.seen), is_bounded(self.values).sum()
        within = f", and {bounded:,} of them {'have' if bounded > 1 else 'has'} bounds" * bool(
            bounded
        )
        return f"{missing:,} count{'s are' if missing > 1 else ' is'} missing{within}."

    def require(self, length: int, purpose: str) -> None:
        """Raise a `DataError` if the series has fewer counts than a purpose needs."""
        if len(self.seen) < length:
            raise DataError(
                f"The series is too short: it has {len(self.seen)} counts, and {purpose} "
                f"needs at least {length}."
            )

    def lagged(self, lags: Sequence[int]) -> NDArray[np.int64]:
        """Return a row for each time after the first max(lags): the count, then its lags."""
        start, stop = max(lags), len(self)
        return np.column_stack([self.values[start - lag : stop - lag] for lag in (0, *lags)])

    def complete(self, lags: Sequence[int]) -> NDArray[np.int64]:
        """Return the positions of the counts that are known, with all their lags."""
        if len(self.seen) == len(self):
            return np.arange(max(lags), len(self))
        return max(lags) + np.flatnonzero(is_seen(self.lagged(lags)).all(axis=1))

    def transitions(self, lags: Sequence[int]) -> NDArray[np.int64]:
        """Return the rows of `lagged` in which nothing is missing."""
        rows = self.lagged(lags)
        return rows if len(self.seen) == len(self) else rows[self.complete(lags) - max(lags)]


def as_counts(values: NDArray[np.int64], index: pd.Index, name: Hashable) -> pd.Series:
    """Return a pandas Series with NaN where a count is not known, and any bounds in its attrs."""
    series, known = pd.Series(values.copy(), index=index, name=name), is_seen(values)
    if known.all():
        return series
    series = series.where(known)
    if is_bounded(values).any():
        series.attrs = bounds.attribute_of(bounds.ranges_of(values, index))
    return series


def consecutive(y: pd.Series) -> pd.Series:
    """Mark a series' rows as consecutive steps, whatever lies between their dates.

    Without it, a date that a regular index lacks is a missing count. That is wrong for
    trading days, where a holiday is no step at all.

    Parameters
    ----------
    y : pandas.Series

    Returns
    -------
    pandas.Series
        A copy with the mark in its ``attrs``, which slicing keeps.
    """
    marked = as_column(y).copy()
    marked.attrs["consecutive"] = True
    return marked


def own_times(
    column: pd.Series, near: pd.Index | None = None, notes: list[str] | None = None
) -> pd.Index:
    """Return the time of each of a user's rows. Rows marked as consecutive may bear any labels."""
    try:
        times = as_times(column.index, near, notes)
    except DataError:
        if not column.attrs.get("consecutive"):
            raise
        return column.index
    return times


def grid_of(times: pd.Index, consecutive: bool, near: pd.Index | None) -> pd.Index:
    """Return the regular index of some times. Opening hours that nearby times have are kept."""
    schedule = Schedule.of(near)
    if not (schedule and isinstance(times, pd.DatetimeIndex)):
        return regular_index(times, consecutive)
    if not (held := schedule.holds(regular_index(times, True))).all():
        raise DataError(
            f"The time {label_text(times[held.argmin()])} is closed in the fitted series, which is "
            f"open on {schedule}. Leave it out, or fit again."
        )
    return schedule.between(times)


def as_series(y: Counts, near: pd.Index | None = None, within: object = None) -> CountSeries:
    """Check a user's counts and their index. Times that the index lacks become missing.

    Missing counts may lie within a user's bounds.
    """
    column, notes = as_column(y), list[str]()
    values, times = whole_counts(column), own_times(column, near, notes)
    check_order(column.index, times)
    index = grid_of(times, bool(column.attrs.get("consecutive")), near)
    values = spread_over(values, times, index)
    for given in (column.attrs.get(bounds.BOUNDS), within):
        values = bounds.with_bounds(values, times, index, given)
    if not len(known := values[is_seen(values)]):
        raise DataError("Every count of the series is missing.")
    if hints.looks_cumulative(known):
        notes.append(hints.CUMULATIVE)
    if len(times) < len(index) and not (Schedule.of(index) or is_bounded(values).any()):
        hint = hints.changed_spacing(times) or hints.closed_times(times, len(index))
        notes += filter(None, [hint or hints.absent_zeros(known, len(index) - len(times))])
    design = np.empty((len(index), 0))
    return CountSeries(values, index, column.name, design, notes=tuple(dict.fromkeys(notes)))


def spread_over(values: NDArray[np.int64], times: pd.Index, index: pd.Index) -> NDArray[np.int64]:
    """Put values from a user's own times onto a fuller index, with -1 between them."""
    if len(times) == len(index):
        return values
    full = np.full(len(index), MISSING)
    # Filled-in decimal years may differ from the user's own in the last digit.
    full[index.get_indexer(times, "nearest" if index.dtype.kind == "f" else None)] = values
    return full


def as_column(y: Any) -> pd.Series:
    """Return the input as one pandas Series, with its values unchecked."""
    y = as_pandas(y) if is_foreign(y) else y
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise DataError(f"Pass one column of counts, not a table of {list(y.columns)}.")
        y = y.iloc[:, 0]
    if hasattr(y, "to_series") and getattr(y, "dims", None) and y.ndim == 1:
        y = y.to_series()
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(float), np.nan)
    if not isinstance(y, pd.Series):
        if isinstance(y, str | bytes | Mapping | Set) or not np.iterable(y):
            raise DataError(
                f"Pass the counts as a list, an array or a pandas Series, not {type(y).__name__}."
            )
        if hasattr(y, "__array__"):
            y = np.asarray(y)
            if y.shape[1:] not in ((), (1,)):
                raise DataError(f"The counts must be one-dimensional, not of shape {y.shape}.")
        y = pd.Series(y.ravel() if isinstance(y, np.ndarray) else list(y))
    check_length(len(y))
    if y.empty:
        raise DataError("The series is empty.")
    return y


def whole_counts(column: pd.Series) -> NDArray[np.int64]:
    """Return the values as integers, -1 if missing, or name the first that is not a count."""
    if column.dtype.kind in "iufb":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([_number(value) for value in column])
    missing = column.isna().to_numpy()
    good = missing | (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
    if not good.all():
        at = int(np.argmin(good))
        _refuse(column, at, values[at])
    return np.where(missing, MISSING, values).astype(np.int64)


def distinct_rows(*tables: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Find the distinct rows of some tables set side by side.

    Returns where each first occurs, and the place of every row among them.
    """
    place = np.zeros(len(tables[0]), np.int64)
    for table in tables:
        for column in table.T:
            is_small = column.dtype.kind != "f" and column.min(initial=0) >= MISSING
            codes = column + 1 if is_small else pd.factorize(column)[0]
            # There are usually few, and the hash table would otherwise be as long as the series.
            place = pd.factorize(place * (codes.max(initial=0) + 2) + codes, size_hint=1024)[0]
    firsts = np.empty(place.max(initial=-1) + 1, np.int64)
    firsts[place[::-1]] = np.arange(len(place))[::-1]
    return firsts, place.astype(np.int64, copy=False)


def _number(value: object) -> float:
    if not isinstance(value, numbers.Real | decimal.Decimal | np.bool_):
        return np.nan
    try:
        return float(value)
    except OverflowError:
        return np.inf


def _refuse(column: pd.Series, at: int, number: float) -> NoReturn:
    value, label = column.iloc[at], label_text(column.index[at])
    place = f"position {at}" + ("" if label == str(at) else f" ({label})")
    if isinstance(value, str):
        cause = f"is the text {str(value)!r}. Convert it with pandas.to_numeric"
    elif np.isnan(number):
        cause = f"is not a real number: {value!r}"
    elif np.isinf(number):
        cause = "is infinite"
    elif number < 0:
        cause = f"is negative: {value}"
    elif number > MAX_COUNT:
        cause = f"is {value}, above the limit of {MAX_COUNT:,}"
    else:
        cause = f"is not a whole number: {value}"
    raise DataError(f"The count at {place} {cause}.")
