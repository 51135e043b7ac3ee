"""Bounds on missing counts as users give them, and guesses at such counts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.labels import aligned
from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.data.observed import (
    MISSING,
    OPEN,
    code_of,
    is_bounded,
    is_seen,
    lower_of,
    upper_of,
)
from bayes_rcinar.errors import DataError

type BoundsLike = Any

BOUNDS, SIDES = "bounds", ["lower", "upper"]
# The half-lives, in steps, of the level and of the variance from which a count is guessed.
_LEVEL_LIFE, _VARIANCE_LIFE = 3, 20
_GOLDEN = (5**0.5 - 1) / 2


class _Attribute(pd.DataFrame):
    """A frame that ``attrs`` can hold. pandas compares those with ``==``, as in ``concat``."""

    __hash__ = None  # type: ignore[assignment]

    def __eq__(self, other: object) -> Any:
        return self.equals(other) if isinstance(other, _Attribute) else super().__eq__(other)

    def __deepcopy__(self, memo: object = None) -> "_Attribute":
        return _Attribute(self.copy())


def attribute_of(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the ``attrs`` that hold some bounds, if there are any."""
    return {BOUNDS: _Attribute(table)} if len(table) else {}


def ranges_of(values: Ints, index: pd.Index) -> pd.DataFrame:
    """Return the bounds among some counts."""
    codes = values[bounded := is_bounded(values)]
    upper = np.where(upper_of(codes) == OPEN, np.inf, upper_of(codes))
    return pd.DataFrame({"lower": lower_of(codes).astype(float), "upper": upper}, index[bounded])


def is_for_all(bounds: object) -> bool:
    """Tell whether bounds are a dict by side, and not by series."""
    return isinstance(bounds, Mapping) and bool(bounds) and bounds.keys() <= set(SIDES)


def _by_time(bounds: BoundsLike, labels: pd.Index, index: pd.Index) -> pd.DataFrame:
    """Return a user's bounds with a row for each time of an index, which fills in their labels."""
    if is_for_all(bounds):
        is_plain = not any(map(np.ndim, bounds.values()))
        bounds = pd.DataFrame(dict(bounds), index if is_plain else None)
    table = as_pandas(bounds)
    if not isinstance(table, pd.DataFrame) or not table.columns.isin(SIDES).any():
        raise DataError(
            "bounds must be a frame with the columns 'lower' and 'upper', or a dict such as "
            "{'lower': 1, 'upper': 4}."
        )
    if table.index.equals(pd.RangeIndex(len(labels))):
        table = table.set_axis(labels)
    elif len(table):
        table = table.set_axis(aligned(table.index, index))
    if not table.index.is_unique:
        time = label_text(table.index[table.index.duplicated()][0])
        raise DataError(f"The time {time} stands twice in the bounds.")
    try:
        return table.reindex(index, columns=SIDES).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The bounds must be numbers: {error}.") from None


def with_bounds(values: Ints, labels: pd.Index, index: pd.Index, bounds: BoundsLike) -> Ints:
    """Put a user's bounds on the counts of an index that are not known."""
    if bounds is None:
        return values
    table = _by_time(bounds, labels, index)
    given = table.notna().any(axis=1).to_numpy() & ~is_seen(values)
    lower, upper = np.ceil(table["lower"].fillna(0)), np.floor(table["upper"].fillna(np.inf))
    if (faulty := given & ((lower > upper) | (upper < 0) | (lower > MAX_COUNT))).any():
        at = int(np.argmax(faulty))
        raise DataError(
            f"No count up to {MAX_COUNT:,} lies within the bounds at {label_text(index[at])}, from "
            f"{table['lower'].iloc[at]:g} to {table['upper'].iloc[at]:g}."
        )
    lower = np.where(given, lower.clip(lower=0), 0).astype(np.int64)
    upper = np.where(given & (upper <= MAX_COUNT), upper, OPEN).astype(np.int64)
    codes = np.where((lower == 0) & (upper == OPEN), MISSING, code_of(lower, upper))
    return np.where(given, np.where(lower == upper, lower, codes), values)


def check_used(before: Ints, after: Ints) -> None:
    """Refuse a user's bounds that say nothing of any count."""
    if np.array_equal(before, after) and not is_bounded(after).any():
        raise DataError(
            "None of the bounds is at the time of a missing count. Make each count that is only "
            "bounded NaN, as with y.mask(capped), and label the bounds as the counts are."
        )


def are_valid(values: Ints) -> bool:
    """Tell whether a file's array holds nothing but counts and ranges."""
    codes = values[is_bounded(values)]
    return bool((lower_of(codes) < np.minimum(upper_of(codes), MAX_COUNT + 1)).all())


def _within(levels: Floats, mean: Floats, variance: Floats, codes: Ints) -> Floats:
    """Return quantiles of gamma laws that are cut to some ranges."""
    shape, scale, ends = mean**2 / variance, variance / mean, (lower_of(codes), upper_of(codes))
    low, high = (
        scipy.special.gammaincc(shape, np.maximum(end + edge, 0) / scale)
        for end, edge in zip(ends, (-0.5, 0.5), strict=True)
    )
    counts = scale * scipy.special.gammainccinv(shape, low + levels * (high - low))
    return np.clip(np.round(np.where(low > high, counts, mean)), *ends)


def guessed(values: Ints, *, spread: bool = False) -> Ints:
    """Replace each bounded count by a guess, from its range and the counts before it.

    Time is the last axis. A guess is a median; or if spread, a quantile that keeps the variance.
    """
    if not (bounded := is_bounded(values)).any():
        return values
    codes, table = values[bounded], pd.DataFrame(np.where(is_seen(values), values, np.nan).T)

    def before(table: pd.DataFrame, half_life: int) -> pd.DataFrame:
        return table.ewm(halflife=half_life).mean().shift()

    def flat(table: pd.DataFrame) -> Floats:
        return table.to_numpy().T.reshape(values.shape)

    filled, times = flat(table).copy(), np.nonzero(bounded)[-1]
    levels = (0.5 + times * _GOLDEN) % 1 if spread else np.full(len(times), 0.5)
    rough = np.nan_to_num(flat(before(table, _LEVEL_LIFE))[bounded])
    filled[bounded] = np.clip(rough, lower_of(codes), upper_of(codes))
    # The first guesses lie at the bounds, which pulls the level towards those.
    for _ in range(3):
        level = before(table := pd.DataFrame(filled.T), _LEVEL_LIFE)
        mean = np.fmax(flat(level.fillna(table))[bounded], 0.1)
        variance = np.fmax(flat(before((table - level) ** 2, _VARIANCE_LIFE))[bounded], mean)
        filled[bounded] = _within(levels, mean, variance, codes)
    return np.where(bounded, np.minimum(np.nan_to_num(filled), MAX_COUNT), values).astype(np.int64)
