"""Series by name, and the forecasts of many series."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.panel.counts import PanelCounts, evenly, names_of, stack
from bayes_rcinar.data.panel.keys import split
from bayes_rcinar.data.totals import WHOLE
from bayes_rcinar.errors import DataError
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.collection.laws import Laws
from bayes_rcinar.results.display import Printout, at_level
from bayes_rcinar.results.distributions import Distributions, Statistic, Statistics
from bayes_rcinar.results.forecast import NOT_AHEAD, Forecast
from bayes_rcinar.results.hub import Submission, levels_of
from bayes_rcinar.results.predictions import UnmatchedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import DataArray

type Names = Hashable | Iterable[Hashable] | None

# These are computed together and kept, since each pass smooths every series' paths again.
_USUAL: list[Statistic] = ["mean", "sd", "mode", 0.5]
# How many series are printed, drawn by default, and drawn at most.
_PRINTED, _DRAWN, _MOST_DRAWN = 8, 12, 60


class _Cells(NamedTuple):
    """Each distribution's series, and its time's place in the index."""

    rows: Ints
    places: Ints


def _rows_of(table: PanelCounts, names: Names) -> Ints:
    if names is None:
        return np.arange(len(table))
    is_one = isinstance(names, str) or (isinstance(names, tuple) and names in table.names)
    listed = names if isinstance(names, Iterable) and not is_one else [names]
    try:
        rows = ints([table.row_of(name) for name in listed])  # type: ignore[arg-type]
    except KeyError as error:
        raise DataError(error.args[0]) from None
    if not len(rows) or len(set(rows)) < len(rows):
        raise DataError("Name at least one series, and none twice.")
    return rows


def draw_some(
    table: PanelCounts, names: Names, draw: Callable[[Hashable, "Axes"], object]
) -> "Figure":
    """Draw the series that are named, or a few from the largest to the smallest."""
    from bayes_rcinar.plots.panels import small_multiples  # noqa: PLC0415 (slow to import)

    by_size = np.argsort(-table.log_means, kind="stable")
    rows = by_size[evenly(len(table), _DRAWN)] if names is None else _rows_of(table, names)
    if len(rows) > _MOST_DRAWN:
        raise DataError(f"A figure holds up to {_MOST_DRAWN} series, not {len(rows):,}.")
    return small_multiples(table.names[rows], draw)


class Keyed[T](ABC):
    """Something for each of many series, by name."""

    _table: PanelCounts

    @property
    def names(self) -> pd.Index:
        """The series that it holds."""
        return self._table.names

    @property
    def failures(self) -> pd.Series:
        """Why each other series was left out."""
        causes = self._table.failures
        return pd.Series(list(causes.values()), names_of(causes), str, "message")

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __getitem__(self, name: Hashable) -> T:
        return self._at(self._table.row_of(name))

    def _rows_of(self, names: Names) -> Ints:
        return _rows_of(self._table, names)

    @abstractmethod
    def _at(self, row: int) -> T:
        """Return what it holds for the series at a place."""


class PanelForecast(Keyed[Forecast], Distributions):
    """Predictive distributions by series and time, from a `PanelFit` or `ManyFits`.

    ``forecast[name]`` is one series' `Forecast`.
    """

    def __init__(self, laws: Laws, progressbar: bool = True) -> None:
        self._laws = laws
        self._table = laws.table
        self._progressbar = progressbar
        self._usual: dict[Statistic, np.ndarray] = {}

    @property
    def index(self) -> pd.Index:
        return self._laws.index

    def to_frame(self, prob: float = 0.9, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        values = super().to_frame(prob, quantiles).reset_index(drop=True)
        table = self._keys().join(values)
        table.attrs["prob"] = prob
        return at_level(table if self._laws.ahead else table.drop(columns="step"), prob)

    def prob_above(self, k: Any) -> pd.DataFrame:
        by_name = isinstance(k, pd.Series) and self.names.isin(k.index).all()
        if by_name or isinstance(k, Mapping):
            limits = dict(k.items())
        elif isinstance(k, pd.DataFrame):
            limits = split(k, self._table.keys.of(k))
        else:
            limits = dict.fromkeys(self.names, k)
        if lacking := [name for name in self if name not in limits]:
            raise DataError(f"k has no threshold for the series {lacking[0]!r}.")
        chances = np.full((len(self.index), len(self)), np.nan)
        for row, name in enumerate(self):
            if len(forecast := self._at(row)):
                places = self.index.get_indexer(forecast.index)
                chances[places, row] = forecast.prob_above(limits[name])
        return pd.DataFrame(chances, self.index, self.names)

    def cumulative(self, random_seed: Seed = 0) -> Self:
        if not self._laws.ahead:
            raise DataError(NOT_AHEAD.format("running totals"))
        if self._laws.running:
            raise DataError("These are running totals already.")
        seed = int(generator(random_seed).integers(2**31))
        return type(self)(replace(self._laws, running=True, seed=seed), self._progressbar)

    def score(self, actual: Any = None) -> pd.DataFrame:
        return self._against(actual, Forecast.score)

    def pit(self, actual: Any = None) -> pd.DataFrame:
        return self._against(actual, Forecast.pit)

    def total(self, names: Names = None) -> Forecast:
        """Return the forecast of the sum of some series, with any shocks that they share.

        Series that were fitted one by one are taken as independent.

        Parameters
        ----------
        names : list, optional
            By default all the series.

        Returns
        -------
        Forecast
            It covers the times at which all these series are predicted.
        """
        rows = self._rows_of(names)
        for name in self.names if names is None else ():
            parts = name if isinstance(name, tuple) else [name]
            if any(WHOLE.fullmatch(str(part).lower()) for part in parts):
                raise DataError(f"The series {name!r} is a total itself. Name those to add up.")
        counts, index = self._table.counts[rows], self._table.index
        complete = is_seen(counts).all(axis=0)
        observed = pd.Series(counts.sum(axis=0), index, name="total").where(complete)
        with patiently("Adding up the paths", self._progressbar):
            times = self._laws.shared_times(rows)
            each = self._laws.paths(rows, times)
            paths = sum(each, next(each))
        if self._laws.ahead:
            observed = observed[~index.isin(times)]
        return Forecast(self._laws.from_paths(paths, times, observed))

    def paths(self, n: int = 1000, random_seed: Seed = None, names: Names = None) -> "DataArray":
        """Return joint futures of the series, with any shocks that they share.

        Parameters
        ----------
        n : int, default 1000
            They are picked from the forecast's own paths, and repeat if there are too few.
        random_seed : int or numpy.random.Generator, optional
        names : list, optional
            By default all the series.

        Returns
        -------
        xarray.DataArray
            With the dimensions ``path``, ``time`` and ``series``.
        """
        import xarray  # noqa: PLC0415 (slow to import)

        rows, n = self._rows_of(names), whole(n, "n")
        times = self._laws.shared_times(rows)
        picked = self._pick(rows, times, n, generator(random_seed))
        coords = {"path": np.arange(n), "time": times.rename("time"), "series": self.names[rows]}
        return xarray.DataArray(np.stack(picked, axis=-1), coords, list(coords), "count")

    def plot(
        self,
        names: Names = None,
        *,
        probs: Sequence[float] = (0.5, 0.9),
        history: int | None = None,
        actual: Any = None,
    ) -> "Figure":
        """Draw some series' forecasts side by side.

        Parameters
        ----------
        names : list, optional
            By default up to 12, from the largest series to the smallest.
        probs, history : optional
            As for `Forecast.plot`.
        actual : DataFrame or dict, optional
            What happened, to draw over the forecasts.

        Returns
        -------
        matplotlib.figure.Figure
        """
        happened = {} if actual is None else split(actual, self._table.keys.of(actual))

        def draw(name: Hashable, ax: "Axes") -> None:
            try:
                self[name].plot(ax, probs=probs, history=history, actual=happened.get(name))
            except UnmatchedError:
                self[name].plot(ax, probs=probs, history=history)

        return draw_some(self._table, names, draw)

    def _at(self, row: int) -> Forecast:
        return Forecast(self._laws.of(row))

    def _pick(
        self, rows: Ints, times: pd.Index | None, count: int, rng: np.random.Generator
    ) -> list[Ints]:
        """Pick the same paths of each of some series."""
        job, cure = f"{count:,} joint paths", "Draw fewer, or name fewer series."
        check_cells(count * len(rows) * len(self.index), job, cure)
        seed = rng.integers(2**31)
        return [
            paths[np.random.default_rng(seed).choice(len(paths), count, replace=count > len(paths))]
            for paths in self._laws.paths(rows, times)
        ]

    def _against(self, actual: object, judge: Callable[[Forecast, Any], Any]) -> pd.DataFrame:
        """Judge each series that has an actual count at one of its times."""
        given: dict[Hashable, Any] = dict.fromkeys(self.names)
        if actual is not None:
            given = split(actual, self._table.keys.of(actual))
        tables = {}
        fault = DataError("The actual counts hold none of the series that are forecast.")
        with patiently("Scoring", self._progressbar):
            for name, y in given.items():
                try:
                    if name in self.names and len(forecast := self[name]):
                        tables[name] = judge(forecast, y)
                except UnmatchedError as error:
                    fault = error
        if not tables:
            raise fault
        return stack(tables)

    def _describe(self, statistics: Sequence[Statistic]) -> list[np.ndarray]:
        if not self._usual or not set(statistics) <= set(_USUAL):
            wanted = list(dict.fromkeys([*_USUAL, *statistics]))
            described = dict(zip(wanted, self._pass(wanted), strict=True))
            self._usual = {statistic: described[statistic] for statistic in _USUAL}
            return [described[statistic] for statistic in statistics]
        return [self._usual[statistic] for statistic in statistics]

    def _pass(self, statistics: list[Statistic]) -> list[np.ndarray]:
        """Describe each series in turn, and note where it is predicted."""
        cure = "Ask for fewer quantiles or steps."
        check_cells(len(self) * len(self.index) * len(statistics), "This table", cure)
        places, described = [], []
        with patiently("Tabulating the forecasts", self._progressbar):
            for row in range(len(self)):
                predicted, law = self._laws.placed(row)
                places.append(predicted)
                described.append(Statistics(law)(statistics))
        rows = np.repeat(np.arange(len(self)), list(map(len, places)))
        vars(self)["_cells"] = _Cells(rows, np.concatenate(places))
        return list(map(np.concatenate, zip(*described, strict=True)))

    @cached_property
    def _cells(self) -> _Cells:
        self._describe(_USUAL)
        return self._cells

    @property
    def _rows(self) -> pd.Index:
        levels = [self.names[self._cells.rows], self.index[self._cells.places].to_flat_index()]
        return pd.MultiIndex.from_arrays(levels, names=["series", "time"])

    def _keys(self) -> pd.DataFrame:
        rows, places = self._cells
        steps = 1 + np.arange(len(rows)) - np.searchsorted(rows, rows)
        return pd.DataFrame({"series": self.names[rows], "step": steps, "time": self.index[places]})

    def _by_time(self, values: np.ndarray, name: Hashable) -> pd.DataFrame:
        table: Floats = np.full((len(self.index), len(self)), np.nan)
        table[self._cells.places, self._cells.rows] = values
        kind = values.dtype if len(values) == table.size else float
        return pd.DataFrame(table, self.index, self.names).astype(kind)

    def _by_level(self, quantiles: Mapping[float, np.ndarray]) -> pd.DataFrame:
        tables = {levels_of(q)[0]: self._by_time(counts, q) for q, counts in quantiles.items()}
        return pd.concat(tables, axis=1, names=["q"])

    def _submission(self) -> Submission:
        if not self._laws.ahead:
            raise DataError(NOT_AHEAD.format("table for a hub"))
        return Submission(self._keys(), {name: self._laws.past(k) for k, name in enumerate(self)})

    def _samples(self, count: int, rng: np.random.Generator) -> Ints:
        return np.hstack(self._pick(np.arange(len(self)), None, count, rng))

    def _alerts(self, level: float) -> pd.DataFrame:
        with patiently("Predicting", self._progressbar):
            tables = {name: one._alerts(level) for name in self if len(one := self[name])}
        if not tables:
            raise DataError("None of these counts is known together with its lags.")
        return stack(tables)

    def _printout(self) -> Printout:
        some = self.names[:_PRINTED]
        means = pd.concat([self[name].mean for name in some], axis=1, ignore_index=True)
        means = means.reindex(self.index[self.index.isin(means.index)]).set_axis(some, axis=1)
        which = f" of the first {_PRINTED}" if len(self) > _PRINTED else ""
        heading = f"Forecasts of {len(self):,} series. The means{which}:"
        return Printout(heading, means, self._table.notes(), most_rows=24)
