"""The forecasts of all a panel's series."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.totals import WHOLE
from bayes_rcinar.errors import DataError
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.display import as_html, as_text, at_level
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.workflow.many.hub import HUB_LEVELS, hubverse
from bayes_rcinar.workflow.many.quantiles import levels_of, quantile_name
from bayes_rcinar.workflow.many.splitting import split
from bayes_rcinar.workflow.panel.laws import Ahead, Laws
from bayes_rcinar.workflow.panel.problem import evenly

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataArray

type Names = Hashable | Iterable[Hashable] | None


def _described(pmf: Floats, levels: Floats) -> Floats:
    """Return each row's mean, sd and mode, and then its quantiles as a `Forecast` has them."""
    counts, cdf = np.arange(pmf.shape[1]), np.cumsum(pmf, axis=1)
    mean, wanted = pmf @ counts, levels * (1 - 1e-12)
    sd = np.sqrt(np.maximum(pmf @ counts**2.0 - mean**2, 0))
    quantiles = np.reshape([row.searchsorted(wanted) for row in cdf], (len(cdf), len(levels)))
    return np.column_stack([mean, sd, pmf.argmax(axis=1), np.minimum(quantiles, counts[-1])])


class PanelForecast:
    """Predictive distributions by series and time, from a `PanelFit`.

    ``forecast[name]`` is one series' `Forecast`.
    """

    def __init__(self, laws: Laws, progressbar: bool = True) -> None:
        self._laws, self._table, self._progressbar = laws, laws.table, progressbar

    @property
    def names(self) -> pd.Index:
        """The series that are forecast."""
        return self._table.names

    @property
    def index(self) -> pd.Index:
        """The times that are predicted."""
        return self._laws.index

    @property
    def failures(self) -> pd.Series:
        """Why each other series was left out."""
        return self._table.causes()

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __getitem__(self, name: Hashable) -> Forecast:
        return Forecast(self._laws.of(self._table.row_of(name)))

    def _described(self, levels: Sequence[float]) -> Floats:
        """Describe each series at each time, with NaN where it is not predicted."""
        shape = (len(self), len(self.index), 3 + len(levels))
        check_cells(int(np.prod(shape)), "This table", "Ask for fewer quantiles or steps.")
        found = np.full(shape, np.nan)
        with patiently("Tabulating the forecasts", self._progressbar):
            for row, own in enumerate(found):
                places, pmf = self._laws.tabulated(row)
                own[places] = _described(pmf, np.array(levels, float))
        return found

    @cached_property
    def _usual(self) -> Floats:
        return self._described([0.5])

    def _wide(self, values: Floats, counts: bool = False) -> pd.DataFrame:
        frame = pd.DataFrame(values.T, self.index, self.names)
        return frame.astype(np.int64) if counts and not np.isnan(values).any() else frame

    @property
    def mean(self) -> pd.DataFrame:
        """The expected counts, with a row for each time and a column for each series."""
        return self._wide(self._usual[..., 0])

    @property
    def sd(self) -> pd.DataFrame:
        """The standard deviations, laid out as `mean` is."""
        return self._wide(self._usual[..., 1])

    @property
    def median(self) -> pd.DataFrame:
        """The medians, laid out as `mean` is."""
        return self._wide(self._usual[..., 3], counts=True)

    def quantile(self, q: float | Sequence[float]) -> pd.DataFrame:
        """Return the least count whose cumulative probability reaches q.

        Parameters
        ----------
        q : float or list of float

        Returns
        -------
        pandas.DataFrame
            A row for each time and a column for each series. With a list, the columns have q as
            their first level.
        """
        levels = levels_of(q, "q")
        found = self._described(levels)
        frames = {
            level: self._wide(found[..., 3 + k], counts=True) for k, level in enumerate(levels)
        }
        return pd.concat(frames, axis=1, names=["q"]) if np.ndim(q) else frames[levels[0]]

    def to_frame(self, prob: float = 0.9, quantiles: Sequence[float] = ()) -> pd.DataFrame:
        """Return a tidy table, with a row for each series and time.

        Parameters
        ----------
        prob : float, default 0.9
            The probability of the interval.
        quantiles : list of float, optional
            Each adds a column, such as ``q0.95``.

        Returns
        -------
        pandas.DataFrame
            The columns ``series``, ``step`` and ``time``, and those of `Forecast.to_frame`.
        """
        tail, levels = (1 - probability(prob, "prob")) / 2, levels_of(quantiles)
        found = self._described([0.5, tail, 1 - tail, *levels]).reshape(
            len(self) * len(self.index), -1
        )
        names = ["mean", "sd", "mode", "median", "lower", "upper", *map(quantile_name, levels)]
        steps = np.tile(np.arange(len(self.index)), len(self))
        keys = {
            "series": self.names.repeat(len(self.index)),
            "step": steps + 1,
            "time": self.index[steps],
        }
        table = pd.DataFrame(keys).join(
            pd.DataFrame(found, columns=names)[["mean", "sd", "median", "mode", *names[4:]]]
        )
        table = table.dropna(subset="mean", ignore_index=True).astype(
            dict.fromkeys(names[2:], np.int64)
        )
        table.attrs["prob"] = prob
        return at_level(
            table if isinstance(self._laws, Ahead) else table.drop(columns="step"), prob
        )

    def to_hubverse(
        self,
        quantiles: Sequence[float] = HUB_LEVELS,
        target: str = "count",
        reference_date: object = None,
        *,
        labels: str | None = None,
    ) -> pd.DataFrame:
        """Return the forecast hubs' long table of quantiles.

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

        Returns
        -------
        pandas.DataFrame
            The columns ``reference_date``, ``target``, ``horizon``, ``target_end_date``,
            ``location``, ``output_type``, ``output_type_id`` and ``value``. The target's date is
            the last day of its period.
        """
        self._ahead("to_hubverse")
        table = self.to_frame(quantiles=quantiles)
        return hubverse(
            table, dict.fromkeys(self.names, self._table.index), target, reference_date, labels
        )

    def _ahead(self, what: str) -> Ahead:
        if not isinstance(self._laws, Ahead):
            raise DataError(
                f"These counts are each predicted from their own past. For {what}, use forecast."
            )
        return self._laws

    def cumulative(self) -> "PanelForecast":
        """Return the forecast of each series' running total, such as its demand over a lead time.

        Returns
        -------
        PanelForecast
        """
        if (laws := self._ahead("running totals")).running:
            raise DataError("These are running totals already.")
        return PanelForecast(replace(laws, running=True), self._progressbar)

    def _rows(self, names: Names) -> Ints:
        if names is None:
            return np.arange(len(self))
        one = (
            isinstance(names, str)
            or not np.iterable(names)
            or (isinstance(names, tuple) and names in self.names)
        )
        try:
            rows = ints([self._table.row_of(name) for name in ([names] if one else names)])  # type: ignore[union-attr, arg-type]
        except KeyError as error:
            raise DataError(error.args[0]) from None
        if not len(rows) or len(set(rows)) < len(rows):
            raise DataError("Name at least one series, and none twice.")
        return rows

    def total(self, names: Names = None) -> Forecast:
        """Return the forecast of the sum of some series, with the shocks that they share.

        Parameters
        ----------
        names : list, optional
            By default all the series.

        Returns
        -------
        Forecast
            After ``predict``, it covers the times at which all these series are predicted.
        """
        rows = self._rows(names)
        for name in self.names if names is None else ():
            if any(
                WHOLE.fullmatch(str(part).lower())
                for part in (name if isinstance(name, tuple) else [name])
            ):
                raise DataError(f"The series {name!r} is a total itself. Name those to add up.")
        counts = self._table.counts[rows]
        observed = pd.Series(counts.sum(axis=0), self._table.index, name="total")
        with patiently("Adding up the paths", self._progressbar):
            places, each = self._laws.joint(rows)
            paths = sum(each, next(each))
        return Forecast(
            self._laws.labelled(paths, places, observed.where((counts >= 0).all(axis=0)))
        )

    def paths(self, n: int = 1000, random_seed: Seed = None, names: Names = None) -> "DataArray":
        """Return joint futures of the series, with the shocks that they share.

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

        rows, n, seed = self._rows(names), whole(n, "n"), generator(random_seed).integers(2**31)
        check_cells(
            n * len(rows) * len(self.index),
            f"{n:,} joint paths",
            "Draw fewer, or name fewer series.",
        )
        places, each = self._laws.joint(rows)
        picked = [
            own[np.random.default_rng(seed).choice(len(own), n, replace=n > len(own))]
            for own in each
        ]
        coords = {
            "path": np.arange(n),
            "time": self.index[places].rename("time"),
            "series": self.names[rows],
        }
        return xarray.DataArray(np.stack(picked, axis=-1), coords, list(coords), "count")

    def score(self, actual: object = None) -> pd.DataFrame:
        """Score the distributions against what happened. Lower is better.

        Parameters
        ----------
        actual : DataFrame or dict, optional
            In any layout that `fit_panel` takes. After ``predict``, the counts that were predicted
            are the default.

        Returns
        -------
        pandas.DataFrame
            The columns ``log`` and ``rps`` of `Forecast.score`, by series and time.
        """
        given = (
            dict.fromkeys(self.names)
            if actual is None
            else split(actual, self._table.keys.of(actual))
        )
        with patiently("Scoring", self._progressbar):
            scores = {
                name: self[name].score(y)
                for name, y in given.items()
                if name in self.names and len(self[name]) and (y is None or pd.notna(y).any())
            }
        if not scores:
            raise DataError("The actual counts hold none of the series that are forecast.")
        keys = pd.Index(list(scores), tupleize_cols=False).repeat(list(map(len, scores.values())))
        table = pd.concat(scores.values())
        return table.set_axis(
            pd.MultiIndex.from_arrays([keys, table.index], names=["series", "time"])
        )

    def plot(self, names: Names = None, *, history: int | None = None) -> "Figure":
        """Draw some series' forecasts side by side.

        Parameters
        ----------
        names : list, optional
            By default up to 12, from the largest series to the smallest.
        history : int, optional
            As for `Forecast.plot`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_rcinar.plots.panels import small_multiples  # noqa: PLC0415 (slow to import)

        by_size = np.argsort(-self._table.log_means, kind="stable")
        rows = by_size[evenly(len(self), 12)] if names is None else self._rows(names)
        if len(rows) > 60:
            raise DataError(f"A figure holds up to 60 series, not {len(rows):,}.")
        return small_multiples(
            self.names[rows],
            lambda name, ax: self[name].plot(ax, probs=(0.5, 0.9), history=history),
        )

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        some = self.names[:8]
        means = pd.concat([self[name].mean for name in some], axis=1, sort=True).set_axis(
            some, axis=1
        )
        heading = (
            f"Forecasts of {len(self):,} series. The means{' of the first 8' * (len(self) > 8)}:"
        )
        return heading, means.round(2), self._table.notes()

    def __repr__(self) -> str:
        heading, means, notes = self._shown()
        return as_text(heading, repr(means), notes)

    def _repr_html_(self) -> str:
        heading, means, notes = self._shown()
        return as_html(heading, means.to_html(max_rows=24), notes)
