"""A process's predictive distributions."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.predictive import (
    MOST_CELLS,
    WIDEST,
    Predictive,
    combined,
    has_room,
    tabulated,
)
from bayes_rcinar.core.process.scoring import check_gaps
from bayes_rcinar.core.process.simulation import Simulating
from bayes_rcinar.core.sampled import ahead_of
from bayes_rcinar.core.walker import lead
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.laws.bins import BINS
from bayes_rcinar.laws.layout import FIXED, LAM
from bayes_rcinar.laws.table import MassTable, Tally, check_table

# The paths of each of many forecasts.
_FEW_PATHS = 2000


class Process(Simulating):
    """All that a family provides: its parameters, likelihood, simulation, and now prediction."""

    # Whether a prediction needs the series from its very start.
    remembers_all: ClassVar[bool] = False

    @abstractmethod
    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        """Return the distributions of the counts after a series whose last count is known."""

    @abstractmethod
    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        """Return the distributions of the counts at positions whose lags are all known."""

    def posterior_of_missing(self, values: Floats, series: CountSeries) -> Floats:
        """Return a row for each count inside a bridged gap, with its probabilities."""
        raise NotImplementedError

    def in_gaps(self, draws: Floats, series: CountSeries) -> Predictive:
        """Return the distributions of the counts inside the gaps, given all the others."""
        check_gaps(series)
        rows = np.arange(series.reach - len(series.seen))
        tally = Tally(len(rows))
        for values in draws:
            tally.add_rows(rows, MassTable(0, self.posterior_of_missing(values, series)))

        return replace(tabulated(list(tally.pmf(len(draws))), len(draws)), exact=True)

    def forecast(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        """Return the distributions of the counts after a series, from its last known one."""
        known = max(int(series.seen[-1]) + 1, self.order)
        later, span = series[known:], self.span(draws, series, future.design)
        # The table also has to reach from the last count to the usual ones.
        width = span and span + abs(series.observed[-1] - series.observed.mean())
        if known < series.reach or span > WIDEST or not has_room(len(future), width, exact=True):
            repeats = -(-min(future.paths, MOST_CELLS // len(future)) // len(draws))
            follower = self.follower(
                draws, series[:known], repeats, Future.of(later).then(future), rng
            )
            follower = lead(follower, repeats * len(draws), later, rng)[0]
            return ahead_of(follower, repeats * len(draws), future.design, len(draws), rng)
        law = self.ahead(draws, series[:known], Future.of(later).then(future), rng)
        return law.since(len(series) - known)

    def predict(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        """Return the distribution of the counts at some covered positions, given their past."""
        direct = np.isin(times, series.complete(self.step.lags))
        span = self.span(draws, series, series.design)
        if span > WIDEST:
            return self.predict_ahead(draws, series, times, 1)
        width = span and span + int(np.ptp(series.observed))
        if len(times) > 1 and not has_room(len(times), width, exact=True):
            return self._predict_in_parts(draws, series, times, max(MOST_CELLS // width, 1))
        if direct.all():
            return self.one_step(draws, series, times)
        later = self.predict_ahead(draws, series, times[~direct], 1)
        laws, rows = [later], [np.flatnonzero(~direct)]
        if direct.any():
            laws.insert(0, self.one_step(draws, series, times[direct]))
            rows.insert(0, np.flatnonzero(direct))
        return combined(laws, rows, np.ones(len(laws)))

    def _predict_in_parts(
        self, draws: Floats, series: CountSeries, times: Ints, size: int
    ) -> Predictive:
        """Predict so many times at once, and keep only what a table of them all has room for."""
        check_table(len(times), BINS)
        tails = []

        def part(first: int) -> Predictive:
            law = self.predict(draws, series, times[first : first + size])
            tails.append(law.log_tail)
            return law

        def log_tail(at: Ints, counts: Ints) -> Floats:
            logs = np.empty(len(at))
            for part in np.unique(at // size):
                chosen = at // size == part
                logs[chosen] = tails[part](at[chosen] % size, counts[chosen])
            return logs

        parts = map(part, range(0, len(times), size))
        return Predictive.stacked(parts, len(times), log_tail, len(draws))

    def predict_ahead(
        self, draws: Floats, series: CountSeries, times: Ints, horizon: int
    ) -> Predictive:
        """Return the law of the count at each time, from those a horizon or more before it."""

        def one(time: int) -> Predictive:
            known = time - horizon + 1
            future = replace(Future.of(series[known : time + 1]), paths=_FEW_PATHS)
            law = self.forecast(draws, series[:known], future, np.random.default_rng(time))
            return law.since(horizon - 1)

        def log_tail(rows: Ints, counts: Ints) -> Floats:
            pairs = zip(times[rows], counts, strict=True)
            return np.array([one(time).log_tail(ints([0]), ints([y]))[0] for time, y in pairs])

        return Predictive.stacked(map(one, times), len(times), log_tail, len(draws))

    def log_ahead(self, draws: Floats, series: CountSeries, times: Ints, horizon: int) -> Floats:
        """Return roughly the log-probability of the counts under `predict_ahead`."""
        law = self.predict_ahead(draws, series, times, horizon)
        return law.logp(np.arange(len(times)), series.values[times])

    @abstractmethod
    def mean_recursion(self, draws: Floats, series: CountSeries) -> tuple[Floats, Floats]:
        """Return the mean coefficients by draw, time and lag, and the innovation's mean.

        The times are those after the first max(lags). Anything hidden is as the series shows it.
        """

    def mean_parts(self, values: Floats, series: CountSeries) -> Floats:
        """Split the mean at each of those times into background, own and imported cases."""
        slopes, lam = (part[0] for part in self.mean_recursion(values[None], series))
        effects = self.effects(values[None], series.design[self.order :])
        share = (effects.background() / effects.rates())[0]
        counts, lags = series.filled(), np.array(self.step.lags)
        for time in np.flatnonzero(~is_seen(series.typical.values[self.order :])):
            counts[time + self.order] = slopes[time] @ counts[time + self.order - lags] + lam[time]
        own = (slopes * counts[np.arange(self.order, len(series))[:, None] - lags]).sum(axis=1)
        return np.column_stack([lam * share, own, lam * (1 - share)])

    def span(self, draws: Floats, series: CountSeries, design: Floats) -> int:
        """Guess, without making one, how many counts a step's table has under most draws.

        It is 0 for a process whose tables keep to a budget of their own.
        """
        draws = draws[:: 1 + len(draws) // 50]
        theta = self.effects(draws, design).peak(self.theta(draws))
        theta = theta.reshape(-1, theta.shape[-1])
        tails = np.quantile(self.step.widths(theta) - theta[:, LAM], 0.9)
        thinned = len(self.step.lags) * np.quantile(series.observed, 0.95)
        return int(tails + (10 * np.sqrt(thinned) if set(self.step.kinds) == {FIXED} else thinned))

    def spread(self, draws: Floats, series: CountSeries) -> int:
        """Return how many counts a one-step distribution may span: a measure of its cost."""
        if (span := self.span(draws, series, series.design)) > WIDEST:
            return span
        theta = self.effects(draws, series.design).peak(self.theta(draws))
        return self.step.spread(theta, series.observed)
