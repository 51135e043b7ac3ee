"""Rough estimates for a model with states, whose likelihood has many peaks."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from bayes_rcinar.arrays import Floats, Ints, Numbers
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.families.switching import expansion, known_states
from bayes_rcinar.laws.innovations.base import Innovation

_RANDOM_STARTS = 8
# A longer series has sharper peaks, but the same ones, and each start costs more.
_LONG = 20_000


def _labellings(y: Floats, count: int) -> Iterator[Ints]:
    """Class the times in several ways: by level, by slow level, by rank and at random levels."""
    slow = uniform_filter1d(y, 7)
    yield known_states.kmeans(np.sqrt(slow).round(1), count)
    yield known_states.kmeans(y, count)
    if len(y) > _LONG:
        return
    yield known_states.kmeans(np.log1p(y), count)
    yield known_states.kmeans(np.log1p(uniform_filter1d(y, 21)).round(2), count)
    rng = np.random.default_rng(0)
    for start in range(_RANDOM_STARTS):
        level = (slow if start % 2 else y) + rng.random(len(y)) / 100
        shares = np.sort(rng.beta(1.5, 1, count - 1)) if start > 1 else np.arange(1, count) / count
        yield np.searchsorted(np.quantile(level, shares), level)


def guesses(
    series: CountSeries, count: int, variant: int, innovation: Innovation
) -> Iterator[dict[str, Numbers]]:
    """Yield values for every parameter that any of the variants has."""
    y, rng = series.filled(), np.random.default_rng(1)
    known = series.states is not None
    for start, states in enumerate([series.states] * 2 if known else _labellings(y, count)):
        member = np.asarray(states) == np.arange(count)[:, None]
        mean = (member @ y + y.mean() + 0.1) / (member.sum(axis=1) + 1)
        moves = known_states.moves(np.asarray(states), count) + 0.5 + 2 * np.eye(count)
        phi = rng.uniform(0.05, 0.7, count) if start > 1 else np.full(count, 0.2 + 0.3 * start)
        lam = mean * (1 - phi)
        guess = {"phi": phi, "lam": lam, "mu": mean} | innovation.guess(lam)
        if variant == expansion.PHI:
            spaced = (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count
            guess |= {"phi": phi if known else spaced, "mu": y.mean() + 0.1}
        elif variant != expansion.BOTH:
            guess["phi"] = phi[0] * mean.min() / (mean.max() + (variant == expansion.MEAN_NEGBIN))
        yield guess | {"transition": moves / moves.sum(axis=1, keepdims=True)}
