"""A process's predictive distributions."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.predictive import Predictive, combined
from bayes_rcinar.core.process.scoring import check_gaps
from bayes_rcinar.core.process.simulation import Simulating
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.laws.table import Table, Tally


class Process(Simulating):
    """All that a family provides: its parameters, likelihood, simulation, and now prediction."""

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
        rows = np.arange(series.seen[-1] + 1 - len(series.seen))
        tally = Tally(len(rows))
        for values in draws:
            tally.add_rows(rows, Table(0, self.posterior_of_missing(values, series)))

        def log_tail(rows: Ints, counts: Ints) -> Floats:
            return np.log(np.maximum(law.chances(rows, counts), 1e-300))

        law = Predictive(tally.pmf(len(draws)), log_tail, len(draws), exact=True)
        return law

    def forecast(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        """Return the distributions of the counts after a series, from its last known one."""
        known = max(int(series.seen[-1]) + 1, self.order)
        law = self.ahead(draws, series[:known], Future.of(series[known:]).then(future), rng)
        return law.since(len(series) - known)

    def predict(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        """Return the distribution of the counts at some covered positions, given their past."""
        direct = np.isin(times, series.complete(self.step.lags))
        if direct.all():
            return self.one_step(draws, series, times)
        laws = [self.one_step(draws, series, times[direct])] if direct.any() else []
        rows = [np.flatnonzero(direct)] * len(laws) + list(np.flatnonzero(~direct)[:, None])
        for t in times[~direct]:
            rng = np.random.default_rng(0)
            laws.append(self.forecast(draws, series[:t], Future.of(series[t : t + 1]), rng))
        return replace(combined(laws, rows, np.ones(len(laws))), paths=None)

    @abstractmethod
    def spread(self, draws: Floats, series: CountSeries) -> int:
        """Return how many counts a one-step distribution may span: a measure of its cost."""
