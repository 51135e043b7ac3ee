"""Distributions over whole numbers, one for each time."""

import math
import numbers
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import COARSE, Predictive
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.bins import within
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.display import as_html, as_text, at_level
from bayes_rcinar.results.predictions import Predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What an underflow is reported as, since the count is still possible.
_FLOOR = 1e-300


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


class Forecast:
    """Predictive distributions of counts, from ``forecast`` or ``predict``.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> estimate = br.INAR().fix([3, 1, 4], {"phi": 0.5, "lam": 1.0})
    >>> estimate.forecast(2).mean.round(6).tolist()
    [3.0, 2.5]
    """

    _heading = "Forecast with 90% intervals"

    def __init__(self, predictions: Predictions) -> None:
        self._predictions, self._index = predictions, predictions.index

    @property
    def _law(self) -> Predictive:
        return self._predictions.law

    @cached_property
    def _pmf(self) -> Floats:
        return np.maximum(self._law.pmf, _FLOOR)

    def __len__(self) -> int:
        return len(self._index)

    @property
    def index(self) -> pd.Index:
        """The times that are predicted."""
        return self._index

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
        return self._series(_error(groups @ np.arange(groups.shape[-1])), "mc_error")

    @property
    def pmf(self) -> pd.DataFrame:
        """A row for each time, with the probabilities of 0, 1, 2, ..., to 1e-12 if `exact`."""
        whole = np.maximum(self._law.from_zero(), _FLOOR)
        return pd.DataFrame(whole, self._index, pd.RangeIndex(whole.shape[1], name="count"))

    @cached_property
    def _cdf(self) -> Floats:
        return np.cumsum(self._pmf, axis=1)

    def _series(self, values: np.ndarray, name: Hashable) -> pd.Series:
        return pd.Series(values, self._index, name=name)

    @property
    def mean(self) -> pd.Series:
        """The expected count at each time."""
        return self._series(np.vecdot(self._pmf, self._law.counts), "mean")

    @property
    def sd(self) -> pd.Series:
        """The standard deviation at each time."""
        deviations = self._law.counts - self.mean.to_numpy()[:, None]
        return self._series(np.sqrt((self._pmf * deviations**2).sum(axis=1)), "sd")

    @property
    def median(self) -> pd.Series:
        """The median count at each time."""
        return self._series(self._quantile(0.5), "median")

    @property
    def mode(self) -> pd.Series:
        """The likeliest count at each time."""
        first, stop = self._cell((self._pmf / self._law.widths).argmax(axis=1))
        return self._series((first + stop) // 2, "mode")

    def _cell(self, columns: Ints) -> tuple[Ints, Ints]:
        """Return the first count of a cell in each row, and the one after its last."""
        law, cells = self._law, (np.arange(len(self)), columns)
        first = np.broadcast_to(law.first, law.pmf.shape)[cells]
        return first, first + np.broadcast_to(law.widths, law.pmf.shape)[cells]

    def _quantile(self, q: float) -> Ints:
        # The allowance keeps a tie, such as a CDF of exactly one half, from turning on rounding.
        below = (self._cdf < probability(q, "q") * (1 - 1e-12)).sum(axis=1)
        cells = np.arange(len(self)), np.minimum(below, self._pmf.shape[1] - 1)
        above = np.maximum(self._cdf[cells] - q, 0) / self._pmf[cells]
        return within(*self._cell(cells[1]), above)

    def quantile(self, q: float | Sequence[float]) -> pd.Series | pd.DataFrame:
        """Return the least count whose cumulative probability reaches q.

        Parameters
        ----------
        q : float or list of float

        Returns
        -------
        pandas.Series, or a pandas.DataFrame with a column for each q
        """
        if np.iterable(q) and not isinstance(q, str):
            return pd.DataFrame({each: self._quantile(each) for each in q}, self._index)
        return self._series(self._quantile(probability(q, "q")), q)

    def interval(self, prob: float = 0.9) -> pd.DataFrame:
        """Return the central interval at each time.

        Parameters
        ----------
        prob : float, default 0.9
            Counts are whole, so the interval holds at least this probability, often more.

        Returns
        -------
        pandas.DataFrame
            The columns ``lower`` and ``upper``, both included.
        """
        tail = (1 - probability(prob, "prob")) / 2
        bounds = {"lower": self._quantile(tail), "upper": self._quantile(1 - tail)}
        return at_level(pd.DataFrame(bounds, self._index), prob)

    def prob_above(self, k: float | Counts) -> pd.Series:
        """Return the probability that the count exceeds k, at each time.

        Parameters
        ----------
        k : number, list, array or pandas.Series
            One threshold, or one for each time. A Series is matched by its index.

        Returns
        -------
        pandas.Series
        """
        if np.iterable(k) and not isinstance(k, str):
            limits, name = self._predictions.per_row(k, "k"), "P(count > k)"
        elif isinstance(k, numbers.Real) and math.isfinite(k):
            limits, name = np.full(len(self), float(k)), f"P(count > {k})"
        else:
            raise DataError(f"k must be a finite number, or one for each time, not {k!r}.")
        above = np.vecdot(self._pmf, 1 - self._law.share_below(np.floor(limits) + 1))
        return self._series(np.clip(above, _FLOOR, 1.0), name)

    def cumulative(self, random_seed: Seed = 0) -> "Forecast":
        """Return the forecast of the running total, such as the demand over a lead time.

        Its row h is the sum of the first h counts, with their dependence. Beyond the first row it
        rests on up to 100,000 simulated paths.

        Parameters
        ----------
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        Forecast
            To score it, pass the actual running totals.
        """
        from bayes_rcinar.results.totals import running_totals  # noqa: PLC0415 (slow to import)

        if self._predictions.times is not None:
            raise DataError(
                "These counts are each predicted from their own past, so they have no joint total. "
                "Use forecast."
            )
        with patiently("Simulating totals", True):
            law = running_totals(self._law, generator(random_seed))
        return Forecast(Predictions.known(law, self._index, self._predictions.observed.iloc[:0]))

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
        return pd.DataFrame(counts, pd.RangeIndex(len(counts), name="path"), self._index)

    def to_frame(self, prob: float = 0.9) -> pd.DataFrame:
        """Return a table with a row for each time.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the interval.

        Returns
        -------
        pandas.DataFrame
            The columns ``mean``, ``sd``, ``median``, ``mode``, ``lower`` and ``upper``.
        """
        columns = {s.name: s.to_numpy() for s in (self.mean, self.sd, self.median, self.mode)}
        bounds = {name: s.to_numpy() for name, s in self.interval(prob).items()}
        return at_level(pd.DataFrame(columns | bounds, self._index), prob)

    def score(self, actual: Counts | None = None) -> pd.DataFrame:
        """Score the distributions against what happened. Lower is better.

        Parameters
        ----------
        actual : list, array or pandas.Series
            A Series is matched by its index, and scores the times that it shares. Anything
            else needs a count for each time. After ``predict`` the whole series will do, and
            is the default.

        Returns
        -------
        pandas.DataFrame
            ``log``, minus the log-probability of the count in nats, and ``rps``, the ranked
            probability score. After a particle filter, ``attrs["mc_error"]`` is the Monte
            Carlo error of the mean log score.
        """
        rows, counts = self._predictions.match(actual)
        parts = [_scores(*part) for part in self._predictions.in_parts(rows, counts)]
        log, rps, shares = zip(*parts, strict=True)
        scores = pd.DataFrame({"log": np.hstack(log), "rps": np.hstack(rps)}, self._index[rows])
        if len(shares[0]):
            scores.attrs["mc_error"] = float(_error(np.sum(shares, axis=0)) / len(rows))
        return scores

    def pit(self, actual: Counts | None = None) -> pd.DataFrame:
        """Return the probability integral transform of what happened.

        Parameters
        ----------
        actual : list, array or pandas.Series
            As for `score`.

        Returns
        -------
        pandas.DataFrame
            ``below`` is the probability of a smaller count, and ``upto`` includes the count
            itself. Under a calibrated forecast a uniform draw between them is uniform.
        """
        rows, counts = self._predictions.match(actual)
        bounds = np.vstack([_pit(*part) for part in self._predictions.in_parts(rows, counts)])
        return pd.DataFrame(bounds, self._index[rows], ["below", "upto"]).clip(0, 1)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        probs: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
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

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.plots.forecast import plot_forecast  # noqa: PLC0415 (slow to import)

        if history is None:
            history = (
                max(48, 4 * len(self))
                if self._predictions.times is None
                else len(self._predictions.observed)
            )
        shown = min(whole(history, "history", least=0), len(self._predictions.observed))
        bands = {prob: self.interval(prob) for prob in np.atleast_1d(probs).tolist()}
        return plot_forecast(
            self._predictions.observed, shown, self.mean, bands, self._predictions.times, ax
        )

    def __repr__(self) -> str:
        return as_text(self._heading, repr(pd.DataFrame(self.to_frame()).round(2)), [])

    def _repr_html_(self) -> str:
        return as_html(self._heading, self.to_frame().round(2).to_html(max_rows=60), [])


class MissingCounts(Forecast):
    """The posterior of the counts in the gaps of a series."""

    _heading = "Missing counts with 90% intervals"


def predictions_of(forecast: Forecast) -> Predictions:
    """Return what lies behind a forecast, for the package's own use."""
    return forecast._predictions
