"""The forecast of one series."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import COARSE, Predictive
from bayes_rcinar.core.sampled import running_totals
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.display import Printout
from bayes_rcinar.results.distributions import FLOOR, Distributions, Statistic, Statistics
from bayes_rcinar.results.hub import Submission
from bayes_rcinar.results.predictions import Predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_AHEAD = "These counts are each predicted from their own past, so they have no {}. Use forecast."


def _error(estimates: Floats) -> Floats:
    """Return the standard error of the mean of independent estimates, along the first axis."""
    return estimates.std(axis=0, ddof=1) / math.sqrt(len(estimates))


def _scores(law: Predictive, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """Return each row's two scores, and any groups' summed shares of the counts' chances."""
    each, shares = np.arange(len(counts)), np.empty(0)
    first, widths = law.first, law.widths
    # The distribution function at each cell's mean count.
    cdf = np.cumsum(law.pmf, axis=1) - law.pmf * (1 - 1 / widths) / 2
    squares = (1 - cdf) ** 2 + law.share_below(counts) * (2 * cdf - 1)
    beyond = np.maximum(counts - first[:, -1] - widths[:, -1], 0)
    beyond += np.maximum(first[:, 0] - counts, 0)
    if law.groups is not None:
        fine = law.chances(each, counts) >= COARSE
        shares = law.groups[:, each[fine], counts[fine]] / law.pmf[each[fine], counts[fine]]
        shares = shares.sum(axis=1)
    return -law.logp(each, counts), np.vecdot(squares, widths) + beyond, shares


def _pit(law: Predictive, counts: Ints) -> Floats:
    below = np.vecdot(law.pmf, law.share_below(counts))
    return np.column_stack([below, below + law.chances(np.arange(len(counts)), counts)])


class Forecast(Distributions):
    """Predictive distributions of counts, from ``forecast`` or ``predict``.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> estimate = br.INAR().fix([3, 1, 4], {"phi": 0.5, "lam": 1.0})
    >>> estimate.forecast(2).mean.round(6).tolist()
    [3.0, 2.5]
    """

    _heading = "Forecast with 90% intervals"
    _predictions: Predictions

    def __init__(self, predictions: Predictions) -> None:
        self._predictions = predictions

    @property
    def _law(self) -> Predictive:
        return self._predictions.law

    @cached_property
    def _statistics(self) -> Statistics:
        return Statistics(self._law)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def index(self) -> pd.Index:
        return self._predictions.index

    @property
    def exact(self) -> bool:
        """Whether the probabilities were summed exactly for each draw, and not simulated."""
        return self._law.exact

    @property
    def draws(self) -> int:
        """How many draws of the parameters the probabilities average over."""
        return self._law.draws

    @property
    def mc_error(self) -> pd.Series | None:
        """The Monte Carlo error of `mean`, where a particle filter gave it; otherwise None."""
        if (groups := self._law.groups) is None:
            return None
        return self._by_time(_error(groups @ np.arange(groups.shape[-1])), "mc_error")

    @property
    def pmf(self) -> pd.DataFrame:
        """A row for each time, with the probabilities of 0, 1, 2, ..., to 1e-12 if `exact`."""
        whole = np.maximum(self._law.from_zero(), FLOOR)
        return pd.DataFrame(whole, self.index, pd.RangeIndex(whole.shape[1], name="count"))

    def prob_above(self, k: float | Counts) -> pd.Series:
        if np.iterable(k) and not isinstance(k, str):
            limits, name = self._predictions.per_row(k, "k"), "P(count > k)"
        elif isinstance(k, numbers.Real) and math.isfinite(k):
            limits, name = np.full(len(self), float(k)), f"P(count > {k})"
        else:
            raise DataError(f"k must be a finite number, or one for each time, not {k!r}.")
        above = np.vecdot(self._statistics.pmf, 1 - self._law.share_below(np.floor(limits) + 1))
        return self._by_time(np.clip(above, FLOOR, 1.0), name)

    def cumulative(self, random_seed: Seed = 0) -> Self:
        if self._predictions.times is not None:
            raise DataError(NOT_AHEAD.format("joint total"))
        with patiently("Simulating totals", True):
            law = running_totals(self._law, generator(random_seed))
        totals = Predictions.known(law, self.index, self._predictions.observed.iloc[:0])
        return type(self)(replace(totals, given=self._predictions.given_index))

    def paths(self, n: int = 1000, random_seed: Seed = None) -> pd.DataFrame:
        """Simulate futures, for questions that span several times, such as a year's total.

        Parameters
        ----------
        n : int, default 1000
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        pandas.DataFrame
            A row for each path and a column for each time. After ``predict``, each count is
            drawn from the observed past and not from the path.
        """
        n = whole(n, "n")
        check_cells(n * (len(self) + 10), f"{n:,} paths of {len(self):,} steps", "Draw fewer.")
        counts = self._law.sample(n, generator(random_seed))
        return pd.DataFrame(counts, pd.RangeIndex(len(counts), name="path"), self.index)

    def score(self, actual: Counts | None = None) -> pd.DataFrame:
        rows, counts = self._predictions.match(actual)
        parts = [_scores(*part) for part in self._predictions.in_parts(rows, counts)]
        log, rps, shares = zip(*parts, strict=True)
        scores = pd.DataFrame({"log": np.hstack(log), "rps": np.hstack(rps)}, self.index[rows])
        if len(shares[0]):
            scores.attrs["mc_error"] = float(_error(np.sum(shares, axis=0)) / len(rows))
        return scores

    def pit(self, actual: Counts | None = None) -> pd.DataFrame:
        rows, counts = self._predictions.match(actual)
        bounds = np.vstack([_pit(*part) for part in self._predictions.in_parts(rows, counts)])
        return pd.DataFrame(bounds, self.index[rows], ["below", "upto"]).clip(0, 1)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        probs: Sequence[float] = (0.5, 0.9),
        history: int | None = None,
        actual: Counts | None = None,
    ) -> "Axes":
        """Draw the intervals and the mean, with the observed counts.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        probs : list of float
            The probabilities of the shaded intervals.
        history : int, optional
            How many observed counts to show. By default four for each forecast step, and at
            least 48; after ``predict``, all.
        actual : list, array or pandas.Series, optional
            What happened, as for `score`, to draw over the forecast.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.plots.forecast import plot_forecast  # noqa: PLC0415 (slow to import)

        predictions, happened = self._predictions, None
        observed, places = predictions.observed, predictions.times
        if history is None:
            history = max(48, 4 * len(self)) if places is None else len(observed)
        shown = min(whole(history, "history", least=0), len(observed))
        bands = {prob: self.interval(prob) for prob in np.atleast_1d(probs).tolist()}
        if actual is not None:
            rows, counts = predictions.match(actual)
            happened = pd.Series(counts, rows).reindex(range(len(self)))
        return plot_forecast(observed, shown, self.mean, bands, places, happened, ax)

    @property
    def _rows(self) -> pd.Index:
        return self.index

    def _describe(self, statistics: Sequence[Statistic]) -> list[np.ndarray]:
        return self._statistics(statistics)

    def _by_time(self, values: np.ndarray, name: Hashable) -> pd.Series:
        return pd.Series(values, self.index, name=name, copy=True)

    def _by_level(self, quantiles: Mapping[float, np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(quantiles, self.index)

    def _submission(self) -> Submission:
        if self._predictions.times is not None:
            raise DataError(NOT_AHEAD.format("table for a hub"))
        name = self._predictions.observed.name
        names = ["count" if name is None else name] * len(self)
        rows = pd.DataFrame({"series": names, "step": 1 + np.arange(len(self)), "time": self.index})
        return Submission(rows, {names[0]: self._predictions.given_index})

    def _samples(self, count: int, rng: np.random.Generator) -> Ints:
        return self.paths(count, rng).to_numpy()

    def _alerts(self, level: float) -> pd.DataFrame:
        if not len(self):
            raise DataError("None of these counts is known together with its lags.")
        rows, counts = self._predictions.match(None)
        expected, threshold = self._describe(["mean", level])
        tail = self.prob_above(counts).to_numpy() + np.exp(self._law.logp(rows, counts))
        columns = {
            "count": counts,
            "expected": expected,
            "threshold": threshold,
            "tail_probability": np.minimum(tail, 1.0),
            "alert": counts > threshold,
        }
        return pd.DataFrame(columns, self.index)

    def _printout(self) -> Printout:
        return Printout(self._heading, self.to_frame(), most_rows=60)


class MissingCounts(Forecast):
    """The posterior of the counts in the gaps of a series."""

    _heading = "Missing counts with 90% intervals"
