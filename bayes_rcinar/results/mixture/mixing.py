"""Mixing the members' distributions of some times, by a plan."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.core.predictive import Predictive, combined
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spikes import without_spikes
from bayes_rcinar.results.baselines import climatology, law_of, same_season
from bayes_rcinar.results.mixture.plan import CLIMATOLOGY, NEAR, Plan
from bayes_rcinar.results.predictions import Predictions

# A time whose holidays leave less than this share says little of the usual count.
_CLOSED = 0.2


def climatology_trust(counts: Floats, period: float, origins: Ints) -> Floats:
    """Tell from 0 to 1 how far climatology described the cycle up to each origin.

    It is 0 if all of that cycle's counts lay above those of the earlier ones, or all below.
    """
    ranks, cycle = np.full(len(counts), np.nan), round(period)
    for time in range(max(int(origins.min()) + 1 - cycle, 0), origins.max() + 1):
        earlier = same_season(counts[: max(time - cycle // 2, 0)], time, period)
        if len(earlier):
            ranks[time] = np.sign(counts[time] - earlier).mean()
    lean = pd.Series(ranks).rolling(cycle, min_periods=1).mean().to_numpy()[origins]
    return np.nan_to_num(1 - lean**4)


def _climatology(
    counts: Floats, factors: Floats, period: float, times: Ints, origins: Ints
) -> Predictive:
    """Return its distribution at each time, from the counts up to that time's origin.

    The factors of holidays are taken off the earlier counts, and put on that time.
    """
    earlier = factors[: len(counts)]
    counts = np.where(earlier > _CLOSED * np.median(earlier), np.round(counts / earlier), np.nan)

    @functools.lru_cache(1)
    def past(origin: int) -> Floats:
        # One typo would otherwise carry the mean of its season.
        kept = counts[: origin + 1].copy()
        known = ~np.isnan(kept)
        kept[known] = without_spikes(ints(kept[known]))
        return kept

    pairs = zip(times, origins, strict=True)
    samples = (factors[time] * climatology(past(origin), time, period) for time, origin in pairs)
    return law_of([ints(sample.round()) for sample in samples])


class Upsets(NamedTuple):
    """What the robust members make of a series, after each of its counts.

    Attributes
    ----------
    robust
        Their names.
    jumped
        Whether the level has jumped, so that earlier seasons would mislead.
    wild
        Whether that count was set aside, so that it would mislead the other members.
    """

    robust: list[str]
    jumped: np.ndarray
    wild: np.ndarray


class Mixture:
    """Some times, each to be predicted from the counts that lie at least a horizon before it.

    Attributes
    ----------
    weights
        A row for each member and a column for each time. Missing counts lengthen the horizon.
    """

    def __init__(
        self,
        plan: Plan,
        series: CountSeries,
        upsets: Upsets,
        times: Ints,
        horizons: Ints | int,
        factors: Callable[[pd.Index], Floats],
    ) -> None:
        self._plan = plan
        self._counts = series.to_pandas().to_numpy(float)
        self._times = times
        self._index = series.index
        self._factors = factors
        self._origins = origins = series.last_seen(times - horizons)
        leads, trust = times - origins, np.zeros(len(times))
        if plan.period and (far := (leads > NEAR) & ~upsets.jumped[origins]).any():
            trust[far] = climatology_trust(self._counts, plan.period, origins[far])
        self.weights = plan.weights(leads, trust)
        if (wild := upsets.wild[origins]).any():
            self.weights.loc[:, wild] = plan.among(upsets.robust).weights(leads, trust).loc[:, wild]

    def rows_of(self, name: str) -> Ints:
        """Return the places among the times at which a member has any weight."""
        return np.flatnonzero(self.weights.loc[name])

    def law(self, parts: Mapping[str, tuple[Predictive, Ints]]) -> Predictive:
        """Mix the fits' laws, each of which comes with its places among the times."""
        if self._plan.period and len(rows := self.rows_of(CLIMATOLOGY)):
            beyond = max(int(self._times.max()) + 1 - len(self._index), 1)
            factors = self._factors(self._index.append(future_index(self._index, beyond)))
            usual = _climatology(
                self._counts, factors, self._plan.period, self._times[rows], self._origins[rows]
            )
            parts = {**parts, CLIMATOLOGY: (usual, rows)}
        laws, places = zip(*parts.values(), strict=True)
        return combined(laws, places, self.weights.loc[list(parts)].to_numpy())


def mix_predictions(parts: Mapping[str, Predictions], at: Callable[[Ints], Mixture]) -> Predictions:
    """Mix predictions of one series. Where a model lacks a row, the others share its weight."""
    first = next(iter(parts.values()))
    times = functools.reduce(np.union1d, (np.asarray(part.times) for part in parts.values()))

    def law(rows: Ints | None) -> Predictive:
        wanted = times if rows is None else times[rows]
        mixture, laws = at(wanted), {}
        for name, part in parts.items():
            places, covered = mixture.rows_of(name), np.asarray(part.times)
            if len(places := places[np.isin(wanted[places], covered)]):
                laws[name] = part.at(np.searchsorted(covered, wanted[places])), places
        return mixture.law(laws)

    return replace(first, source=law, index=first.observed.index[times], times=times)
