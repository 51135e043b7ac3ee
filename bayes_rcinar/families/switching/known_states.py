"""A known environment: the user's own states, or the rules of Liu, Li and Zhu."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.labels import aligned
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import CountSeries, Environment, spread_over
from bayes_rcinar.errors import DataError

UNKNOWN = -1


def known_states(
    series: CountSeries, environment: Environment, given_times: pd.Index, count: int
) -> CountSeries:
    """Attach a state to each count, from a rule or from the user's list for their own times."""
    if not isinstance(environment, str):
        states = spread_over(
            given_states(environment, given_times, count), given_times, series.index
        )
        return replace(series, states=states, rule=None)
    if one_of(environment, ("kmeans", "jumps"), "environment") == "jumps":
        return replace(series, states=jumps(series, count), rule=environment)
    states = np.full(len(series), UNKNOWN)
    states[series.seen] = kmeans(series.observed, count)
    return replace(series, states=states, rule=environment)


def given_states(environment: Environment, index: pd.Index, count: int) -> Ints:
    """Check the user's states, one for each time of an index."""
    if isinstance(environment, str) or np.asarray(environment).ndim != 1:
        raise DataError(f"The environment must be a list of states here, not {environment!r}.")
    column = pd.Series(environment)
    if len(column) != len(index):
        raise DataError(
            f"The environment has the wrong length: {len(column)} states for {len(index)} counts."
        )
    numbered = pd.RangeIndex(len(index))
    labels = index if index.equals(numbered) else aligned(column.index, index)
    if not (labels.equals(index) or labels.equals(numbered) or index.equals(numbered)):
        raise DataError("The index of the environment differs from that of the counts.")
    known = column.astype(object).isin(range(count)).to_numpy()
    if not known.all():
        at = int(np.argmin(known))
        raise DataError(
            f"The environment has the unknown label {column.tolist()[at]!r} at position {at}. "
            f"States are numbered from 0 to {count - 1}."
        )
    return column.to_numpy().astype(np.int64)


def moves(states: Ints, count: int) -> Floats:
    """Count the moves from each state to each."""
    pairs = (states[:-1] * count + states[1:])[(states[:-1] >= 0) & (states[1:] >= 0)]
    return np.bincount(pairs, minlength=count**2).reshape(count, count).astype(float)


def check_occurs(series: CountSeries, count: int) -> None:
    """Raise an error if some state gives nothing to estimate from."""
    assert series.states is not None
    for state in np.flatnonzero(moves(series.states, count).sum(axis=1) == 0):
        how = "occurs only at the end" if state in series.states else "never occurs"
        source = f" that {series.rule!r} gives" if series.rule else ""
        raise DataError(f"State {state} {how} in the environment{source}. Use fewer states.")


def jumps(series: CountSeries, count: int) -> Ints:
    """Class each time by the size of the next change, in standard deviations of the series.

    Where there is no next change, as at the last time, the state stays unknown.
    """
    now, before = series.lagged((1,)).T
    sizes = np.abs(now - before) / max(series.observed.std(ddof=1), 1e-300)
    classes = np.clip(np.ceil(sizes) - 1, 0, count - 1)
    states = np.where(is_seen(now) & is_seen(before), classes, UNKNOWN)
    return np.append(states, UNKNOWN).astype(np.int64)


def kmeans(values: np.ndarray, count: int) -> Ints:
    """Return the clusters of least squares, numbered from the lowest.

    On a line the best clusters are intervals, which dynamic programming finds exactly.
    """
    levels, places, weights = np.unique(values, return_inverse=True, return_counts=True)
    if len(levels) <= count:
        return places.astype(np.int64)
    centred = levels - values.mean()
    size, total = (np.append(0, np.cumsum(v)) for v in (weights, weights * centred))
    # best[j] is the most variance that the clusters so far explain of the first j levels.
    best = np.append(-np.inf, total[1:] ** 2 / size[1:])
    starts = np.zeros((count, len(best)), int)
    for k in range(1, count):
        previous, best = best, np.full(len(best), -np.inf)
        # The last cluster's start never moves back as j grows, so each half searches its own.
        halves = [(k + 1, len(levels), k, len(levels) - 1)]
        while halves:
            low, high, least, most = halves.pop()
            j = (low + high) // 2
            cuts = np.arange(least, min(most, j - 1) + 1)
            gains = previous[cuts] + (total[j] - total[cuts]) ** 2 / (size[j] - size[cuts])
            best[j], starts[k, j] = gains.max(), cuts[gains.argmax()]
            if low < j:
                halves.append((low, j - 1, least, starts[k, j]))
            if j < high:
                halves.append((j + 1, high, starts[k, j], most))
    borders = [len(levels)]
    for k in range(count - 1, 0, -1):
        borders.append(starts[k, borders[-1]])
    return np.searchsorted(borders[:0:-1], places, side="right").astype(np.int64)


def anderson_goodman(moves: Floats) -> tuple[Floats, Floats]:
    """Return the shares of each state's moves, by rows, with their multinomial covariance."""
    totals = moves.sum(axis=1)
    shares = moves / totals[:, None]
    blocks = [(np.diag(p) - np.outer(p, p)) / n for p, n in zip(shares, totals, strict=True)]
    return shares.ravel(), block_diag(*blocks)
