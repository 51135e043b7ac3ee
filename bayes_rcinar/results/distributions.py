"""The summaries of distributions over whole numbers, for one series or for many."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.data.options import Seed, generator, one_of, probability, whole
from bayes_rcinar.laws.bins import within
from bayes_rcinar.results.display import Shown, at_level
from bayes_rcinar.results.hub import HUB_LEVELS, Submission, levels_of, quantile_name

# What an underflow is reported as, since the count is still possible.
FLOOR = 1e-300

# "mean", "sd", "mode", or the level of a quantile.
type Statistic = str | float


@dataclass(frozen=True, eq=False)
class Statistics:
    """Numbers that describe each row of some distributions."""

    law: Predictive

    @cached_property
    def pmf(self) -> Floats:
        return np.maximum(self.law.pmf, FLOOR)

    @cached_property
    def _cdf(self) -> Floats:
        return np.cumsum(self.pmf, axis=1)

    @cached_property
    def mean(self) -> Floats:
        return np.vecdot(self.pmf, self.law.counts)

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.vecdot(self.pmf, (self.law.counts - self.mean[:, None]) ** 2))

    @property
    def mode(self) -> Ints:
        first, stop = self._cells((self.pmf / self.law.widths).argmax(axis=1)[:, None])
        return (first + stop)[:, 0] // 2

    def _cells(self, columns: Ints) -> tuple[Ints, Ints]:
        """Return the first count of some cells in each row, and the one after their last."""
        if (edges := self.law.edges) is None:
            return self.law.start + columns, self.law.start + columns + 1
        return np.take_along_axis(edges, columns, 1), np.take_along_axis(edges, columns + 1, 1)

    def quantiles(self, levels: Floats) -> Ints:
        """Return a column for each level."""
        # The allowance keeps a tie, such as a CDF of exactly one half, from turning on rounding.
        cdf, wanted = self._cdf, levels * (1 - 1e-12)
        if 0 < len(cdf) < 100 * len(levels):
            below = np.array([row.searchsorted(wanted) for row in cdf])
        else:
            below = np.column_stack([(cdf < level).sum(axis=1) for level in wanted])
        cells = np.arange(len(cdf))[:, None], np.minimum(below, cdf.shape[1] - 1)
        return within(*self._cells(cells[1]), np.maximum(cdf[cells] - levels, 0) / self.pmf[cells])

    def __call__(self, statistics: Sequence[Statistic]) -> list[np.ndarray]:
        """Return each of some statistics."""
        levels = [level for level in statistics if not isinstance(level, str)]
        quantiles = iter(self.quantiles(np.array(levels)).T if levels else ())
        return [getattr(self, s) if isinstance(s, str) else next(quantiles) for s in statistics]


class Distributions(Shown):
    """Predictive distributions of counts.

    Where one series gives a Series, several give a column each, with NaN where one is not
    predicted. Where one gives a table, several stack theirs under the index level ``series``.
    """

    @property
    @abstractmethod
    def index(self) -> pd.Index:
        """The times that are predicted."""

    @property
    def mean(self) -> Any:
        """The expected count at each time."""
        return self._by_time(self._describe(["mean"])[0], "mean")

    @property
    def sd(self) -> Any:
        """The standard deviation at each time."""
        return self._by_time(self._describe(["sd"])[0], "sd")

    @property
    def median(self) -> Any:
        """The median count at each time."""
        return self._by_time(self._describe([0.5])[0], "median")

    @property
    def mode(self) -> Any:
        """The likeliest count at each time."""
        return self._by_time(self._describe(["mode"])[0], "mode")

    def quantile(self, q: float | Sequence[float]) -> Any:
        """Return the least count whose cumulative probability reaches q.

        Parameters
        ----------
        q : float or list of float

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Laid out as `mean` is. With a list, the columns have q as their first or only level.
        """
        if not np.iterable(q) or isinstance(q, str):
            return self._by_time(self._describe([probability(q, "q")])[0], q)
        levels = list(q)
        counts = self._describe([probability(level, "q") for level in levels])
        return self._by_level(dict(zip(levels, counts, strict=True)))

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
        return at_level(self._tabulate(_bounds(prob)), prob)

    def to_frame(self, prob: float = 0.9, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """Return a table with a row for each time.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the interval.
        quantiles : list of float, optional
            Each adds a column, such as ``q0.95``.

        Returns
        -------
        pandas.DataFrame
            The columns ``mean``, ``sd``, ``median``, ``mode``, ``lower`` and ``upper``. For several
            series it is a tidy table, which starts with ``series``, any ``step``, and ``time``.
        """
        columns: dict[Hashable, Statistic] = {"mean": "mean", "sd": "sd", "median": 0.5}
        columns |= {"mode": "mode", **_bounds(prob)}
        columns |= {quantile_name(level): level for level in levels_of(quantiles)}
        return at_level(self._tabulate(columns), prob)

    def to_hubverse(
        self,
        quantiles: Sequence[float] = HUB_LEVELS,
        target: str = "count",
        reference_date: object = None,
        *,
        labels: str | None = None,
        output_type: str = "quantile",
        samples: int = 100,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """Return the forecast hubs' long table of quantiles, or of sampled paths.

        Parameters
        ----------
        quantiles : list of float
            By default the hubs' usual 23.
        target : str, default "count"
        reference_date : date, optional
            By default the last day of the latest period with counts. The period that holds it has
            the horizon 0. With a Saturday, weeks that are labelled by Monday end on Saturday too.
        labels : {"start", "end"}, optional
            Which day of its period each date of the index is. By default the index's name says,
            or else weeks start on Sunday or Monday, and a week's label on another day is its end.
        output_type : {"quantile", "sample"}
        samples : int, default 100
            How many paths to sample. Their numbers, from 1, hold across horizons and series.
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        pandas.DataFrame
            The columns ``reference_date``, ``target``, ``horizon``, ``target_end_date``,
            ``location``, ``output_type``, ``output_type_id`` and ``value``. The target's date is
            the last day of its period, and the location is the series' name.
        """
        one_of(output_type, ("quantile", "sample"), "output_type")
        submission = self._submission()
        if output_type == "quantile":
            values = self._tabulate({level: level for level in levels_of(quantiles)})
        else:
            paths = self._samples(whole(samples, "samples"), generator(random_seed))
            values = pd.DataFrame(paths.T, columns=1 + np.arange(len(paths)))
        return submission.lay_out(values, output_type, target, reference_date, labels)

    @abstractmethod
    def prob_above(self, k: Any) -> Any:
        """Return the probability that the count exceeds k, at each time.

        Parameters
        ----------
        k : number, list, array or pandas.Series
            One threshold, or one for each time. A Series is matched by its index. Several series
            may each have their own, by name.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Laid out as `mean` is.
        """

    @abstractmethod
    def cumulative(self, random_seed: Seed = 0) -> Self:
        """Return the forecast of the running total, such as the demand over a lead time.

        Its row h is the sum of the first h counts, with their dependence. It rests on simulated
        paths: up to 100,000, or a panel's own.

        Parameters
        ----------
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        Forecast or PanelForecast
            To score it, pass the actual running totals.
        """

    @abstractmethod
    def score(self, actual: Any = None) -> pd.DataFrame:
        """Score the distributions against what happened. Lower is better.

        Parameters
        ----------
        actual : list, array or pandas.Series; for several series, DataFrame or dict
            A Series is matched by its index, and scores the times that it shares. Anything
            else needs a count for each time. After ``predict`` the whole series will do, and
            is the default.

        Returns
        -------
        pandas.DataFrame
            ``log``, minus the log-probability of the count in nats, and ``rps``, the ranked
            probability score. After a particle filter, ``attrs["mc_error"]`` is the Monte
            Carlo error of one series' mean log score.
        """

    @abstractmethod
    def pit(self, actual: Any = None) -> pd.DataFrame:
        """Return the probability integral transform of what happened.

        Parameters
        ----------
        actual : optional
            As for `score`.

        Returns
        -------
        pandas.DataFrame
            ``below`` is the probability of a smaller count, and ``upto`` includes the count
            itself. Under a calibrated forecast a uniform draw between them is uniform.
        """

    def _tabulate(self, columns: Mapping[Hashable, Statistic]) -> pd.DataFrame:
        values = self._describe(list(columns.values()))
        return pd.DataFrame(dict(zip(columns, values, strict=True)), self._rows)

    @property
    @abstractmethod
    def _rows(self) -> pd.Index:
        """A label for each distribution: its time, after any series."""

    @abstractmethod
    def _describe(self, statistics: Sequence[Statistic]) -> list[np.ndarray]:
        """Return each of some statistics, with a number for each distribution."""

    @abstractmethod
    def _by_time(self, values: np.ndarray, name: Hashable) -> Any:
        """Label a number for each distribution, with a row for each time."""

    @abstractmethod
    def _by_level(self, quantiles: Mapping[float, np.ndarray]) -> pd.DataFrame:
        """Set several quantiles side by side."""

    @abstractmethod
    def _submission(self) -> Submission:
        """Return where each distribution lies among a hub's tasks."""

    @abstractmethod
    def _samples(self, count: int, rng: np.random.Generator) -> Ints:
        """Draw joint paths, with a column for each distribution."""

    @abstractmethod
    def _alerts(self, level: float) -> pd.DataFrame:
        """Return the table of ``alerts``, for predictions of known counts."""


def _bounds(prob: float) -> dict[Hashable, Statistic]:
    tail = (1 - probability(prob, "prob")) / 2
    return {"lower": tail, "upper": 1 - tail}
