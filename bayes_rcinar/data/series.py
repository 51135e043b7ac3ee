"""A validated series of counts."""

import decimal
import numbers
from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.data.index import label_text, regular_index
from bayes_rcinar.errors import DataError

type Counts = Sequence[Any] | NDArray[Any] | pd.Series

MAX_COUNT = 10_000_000


@dataclass(frozen=True, eq=False)
class CountSeries:
    """Whole, non-negative counts on a regular index.

    Attributes
    ----------
    states
        The state of each count, if the environment is known; -1 where it is not.
    rule
        The name of the rule that chose those states from the counts, if any.
    """

    values: NDArray[np.int64]
    index: pd.Index
    name: Hashable = None
    states: NDArray[np.int64] | None = None
    rule: str | None = None

    def __len__(self) -> int:
        return len(self.values)

    def to_pandas(self) -> pd.Series:
        """Return a copy as a pandas Series."""
        return pd.Series(self.values.copy(), index=self.index, name=self.name)

    def require(self, length: int, purpose: str) -> None:
        """Raise a `DataError` if the series is shorter than a purpose needs."""
        if len(self) < length:
            raise DataError(
                f"The series is too short: it has {len(self)} counts, and {purpose} "
                f"needs at least {length}."
            )

    def transitions(self, lags: Sequence[int]) -> NDArray[np.int64]:
        """Return a row for each count after the first max(lags): the count, then its lags."""
        start, stop = max(lags), len(self)
        return np.column_stack([self.values[start - lag : stop - lag] for lag in (0, *lags)])


def as_series(y: Counts) -> CountSeries:
    """Check a user's counts and their index."""
    column = as_column(y)
    return CountSeries(whole_counts(column), regular_index(column.index), column.name)


def as_column(y: Any) -> pd.Series:
    """Return the input as one pandas Series, with its values unchecked."""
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
    if y.empty:
        raise DataError("The series is empty.")
    return y


def whole_counts(column: pd.Series) -> NDArray[np.int64]:
    """Return the values as integers, or name the first that is not a count."""
    if column.dtype.kind in "iufb":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([_number(value) for value in column])
    good = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
    if not good.all():
        at = int(np.argmin(good))
        _refuse(column, at, values[at])
    return values.astype(np.int64)


def distinct_rows(rows: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the distinct rows, in order of appearance, and the place of each row among them."""
    place = np.zeros(len(rows), np.int64)
    for column in rows.T:
        place = pd.factorize(place * (column.max() - column.min() + 1) + (column - column.min()))[0]
    distinct = np.empty((place.max() + 1, rows.shape[1]), np.int64)
    distinct[place] = rows
    return distinct, place.astype(np.int64, copy=False)


def _number(value: Any) -> float:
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
    elif pd.isna(value) is True:
        cause = "is missing. Missing counts are not supported"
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
