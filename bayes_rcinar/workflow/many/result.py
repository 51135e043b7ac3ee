"""The result of `fit_many`."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.options import probability
from bayes_rcinar.data.panel.counts import PanelCounts, describe_causes, names_of, none_usable
from bayes_rcinar.data.panel.grid import side_by_side, union
from bayes_rcinar.data.panel.keys import Keys, split_with_named
from bayes_rcinar.errors import DataError
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.base import Query
from bayes_rcinar.results.collection.base import Collection
from bayes_rcinar.results.collection.forecast import PanelForecast
from bayes_rcinar.results.collection.laws import SeriesLaws
from bayes_rcinar.results.display import Printout, percent
from bayes_rcinar.results.effect import Effect, add_effects
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.hub import Submission
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.results.storage import labels
from bayes_rcinar.results.storage.container import Record, nest
from bayes_rcinar.workflow.many.tables import Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "many"
_UPDATED = "The forecasts that were made with the fits are dropped, since the counts have changed."

# Takes a series' result, any counts for it, and its covariates.
type Task[T] = Callable[[SeriesResult, Any, Any], T]


class ManyFits(Collection):
    """The results of `fit_many`. Each table starts with the column ``series``.

    After ``keep=True``, ``many[name]`` is one series' own result, and the methods that need the
    fits work too: `forecast`, `predict`, `update`, `alerts`, `diagnose`, `residuals` and `effect`.

    Attributes
    ----------
    estimates : pandas.DataFrame
        A row for each series and ``parameter``, with ``estimate``, ``std_err``, ``lower`` and
        ``upper`` as in `compare_estimates`. After `auto`, each model's weight.
    diagnostics : pandas.DataFrame
        A row for each series. Its ``status`` is ``"ok"``, ``"not converged"`` or ``"failed"``,
        and ``message`` has the notes or the cause. Bayesian fits and bootstraps add their ``seed``.
        The former add the worst ``r_hat``, ``ess_bulk`` and ``ess_tail``, and CML adds
        ``loglik``, ``aic`` and ``bic``.
    forecasts : pandas.DataFrame
        A row for each series and ``step``, with its ``time`` and the columns of
        `Forecast.to_frame`.
    notes : list of str
        What happened to the run as a whole.
    totals : pandas.DataFrame
        After ``totals=True``, the forecasts of the running totals, laid out as ``forecasts`` is.
    """

    def __init__(
        self,
        tables: Tables,
        notes: list[str],
        keys: Keys,
        fits: dict[Hashable, SeriesResult] | None,
    ) -> None:
        self.estimates, self.diagnostics, self.forecasts, self.totals, _ = tables
        self.notes = notes
        self._tables = tables
        self._fits = fits
        names = names_of(dict.fromkeys(self.estimates["series"]))
        failed = self.diagnostics[self.diagnostics["status"] == "failed"]
        failures = dict(zip(failed["series"], failed["message"], strict=True))
        none = np.empty((len(names), 0), np.int64)
        self._table = PanelCounts(names, pd.RangeIndex(0), none, failures=failures, keys=keys)

    @property
    def converged(self) -> bool:
        """Whether the status of every series is ``"ok"``."""
        return bool((self.diagnostics["status"] == "ok").all())

    @property
    def y(self) -> pd.DataFrame:
        return side_by_side(self._each(lambda fit: fit.y, "left out")).to_pandas()

    @property
    def refit_due(self) -> bool:
        """Whether that holds for any series' own result."""
        return any(fit.refit_due for fit in (self._fits or {}).values())

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Return how each parameter's estimate spreads over the series.

        Parameters
        ----------
        level : float, default 0.9
            The share of the series that lie between the outermost quantiles.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: the number of ``series``, and the estimates' quantiles.
        """
        groups = self.estimates.groupby("parameter", sort=False)["estimate"]
        tail = round((1 - probability(level, "level")) / 2, 12)
        levels = sorted({tail, 0.25, 0.5, 0.75, 1 - tail})
        quantiles = {"median" if q == 0.5 else percent(q): groups.quantile(q) for q in levels}
        return pd.DataFrame({"series": groups.size()} | quantiles)

    def to_hubverse(
        self, target: str = "count", reference_date: object = None, *, labels: str | None = None
    ) -> pd.DataFrame:
        """Return the forecast hubs' long table of the ``quantiles`` that were asked for.

        Parameters
        ----------
        target, reference_date, labels
            As for `PanelForecast.to_hubverse`.

        Returns
        -------
        pandas.DataFrame
        """
        values = self.forecasts.filter(regex="^q").rename(columns=lambda name: float(name[1:]))
        submission = Submission(self.forecasts, self._tables.indexes)
        return submission.lay_out(values, "quantile", target, reference_date, labels)

    def effect(self, column: str, level: float = 0.95, *, baseline: object = None) -> Effect:
        each = self._each(lambda fit: fit.effect(column, level, baseline=baseline), "left out")
        return add_effects(list(each.values()))

    def plot(self) -> "Figure":
        """Draw each series' estimates with their intervals, and its first step's forecast.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each of the first five parameters.
        """
        from bayes_rcinar.plots.panels import plot_intervals  # noqa: PLC0415 (slow to import)

        rows = self.estimates.rename(columns={"estimate": "mean"})
        rows = rows[
            ~rows["parameter"].astype(str).str.startswith("weight of") | self.forecasts.empty
        ]
        tables = dict(list(rows.groupby("parameter", sort=False))[:5])
        if len(self.forecasts):
            tables = {"next count": self.forecasts.query("step == 1")} | tables
        if not tables:
            raise DataError("Every series failed, so there is nothing to draw.")
        named = {
            f"{label}\nwith {percent(table.attrs['level'])} intervals": table.set_index("series")
            for label, table in tables.items()
        }
        return plot_intervals({k: (t["mean"], t["lower"], t["upper"]) for k, t in named.items()})

    def _at(self, row: int) -> SeriesResult:
        if self._fits is None:
            raise DataError("This needs the fits themselves. Pass keep=True to fit_many.")
        return self._fits[self.names[row]]

    def _apply[T](
        self, task: Task[T], frame: object, given: Mapping[str, Any]
    ) -> tuple[dict[Hashable, T], dict[Hashable, str]]:
        """Do a task for each series of a frame, or for all. Return also why any could not be."""
        counts: dict[Hashable, Any] = dict.fromkeys(self.names)
        if frame is not None:
            counts, named = split_with_named(frame, self._table.keys, given, 0, later=True)
            given = {**given, **named}
        done, causes = {}, {}
        for name, y in counts.items():
            covariates = {
                what: value[name] if isinstance(value, Mapping) and name in value else value
                for what, value in given.items()
            }
            if name not in self.names:
                causes[name] = self._table.failures.get(name, "It was not fitted.")
                continue
            fit = self[name]
            try:
                done[name] = task(fit, y, covariates)
            except DataError as error:
                causes[name] = str(error)
        if not done:
            raise none_usable(*next(iter((causes or self._table.failures).items())))
        return done, causes

    def _forecasts(self, task: Task[Forecast], frame: object, query: Query) -> PanelForecast:
        with patiently("Forecasting", query.progressbar):
            forecasts, causes = self._apply(task, frame, query.given)
        each = [forecast._predictions for forecast in forecasts.values()]
        table = side_by_side({k: p.observed for k, p in zip(forecasts, each, strict=True)})
        failures = {k: v for k, v in (self._table.failures | causes).items() if k not in forecasts}
        laws = SeriesLaws(
            table=replace(table, failures=failures, keys=self._table.keys),
            index=union([predictions.index for predictions in each]),
            ahead=each[0].times is None,
            source=each.__getitem__,
        )
        return PanelForecast(laws, query.progressbar)

    def _forecast(self, query: Query) -> PanelForecast:
        return self._forecasts(
            lambda fit, _, given: fit._forecast(query._replace(given=given)), None, query
        )

    def _predict(self, y: object, query: Query) -> PanelForecast:
        quiet = query._replace(progressbar=False)
        return self._forecasts(
            lambda fit, counts, given: fit._predict(counts, quiet._replace(given=given)), y, query
        )

    def _predict_after(self, y: object, given: Given) -> PanelForecast:
        return self._forecasts(SeriesResult._predict_new, y, Query(given))

    def _update(self, y: object, given: Given) -> "ManyFits":
        with patiently("Updating", True):
            updated, causes = self._apply(SeriesResult._update, y, given)
        tables = self._tables._replace(forecasts=self.forecasts[:0], totals=self.totals[:0])
        notes = self.notes + ([_UPDATED] if len(self.forecasts) else [])
        notes += [describe_causes("not updated", causes)] if causes else []
        fits = {**(self._fits or {}), **updated}
        return ManyFits(tables, list(dict.fromkeys(notes)), self._table.keys, fits)

    def _record(self) -> Record:
        members = [self[name]._record() for name in self if self._fits is not None]
        settings = {
            "kind": KIND,
            "notes": self.notes,
            "keys": labels.encode_label(tuple(self._table.keys)),
            "members": None if self._fits is None else [member.settings for member in members],
        }
        return Record(settings | self._tables.encoded(), nest(members))

    def _printout(self) -> Printout:
        tally = self.diagnostics["status"].value_counts()
        statuses = ", ".join(f"{count:,} {status}" for status, count in tally.items())
        return Printout(f"{tally.sum():,} series: {statuses}", self.summary(), self.notes)


def restore_many(record: Record, restore: Callable[[Record], SeriesResult]) -> ManyFits:
    """Make saved results again, given the way to make each series' own."""
    settings, tables, fits = record.settings, Tables.decoded(record.settings), None
    if settings["members"] is not None:
        names = dict.fromkeys(tables.estimates["series"])
        fits = dict(zip(names, map(restore, record.nested(settings["members"])), strict=True))
    return ManyFits(tables, settings["notes"], Keys(*labels.decode_label(settings["keys"])), fits)
