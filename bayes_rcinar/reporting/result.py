"""A nowcast: the final counts of the unfinished times, and forecasts that carry on from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.sampled import sampled_above
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.limits import MAX_HORIZON, check_cells
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.panel.counts import stack
from bayes_rcinar.files.writing import Location
from bayes_rcinar.progress import patiently
from bayes_rcinar.reporting import storage
from bayes_rcinar.reporting.posterior import Posterior
from bayes_rcinar.reporting.regression import Regression
from bayes_rcinar.reporting.reports import Reports, as_table, draw_each
from bayes_rcinar.results.checks import REFIT_GROWTH
from bayes_rcinar.results.collection.forecast import Names, PanelForecast
from bayes_rcinar.results.collection.laws import SimulatedLaws
from bayes_rcinar.results.display import Printout, Shown, at_level
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.storage.container import write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The final counts that a figure shows by default.
_SHOWN = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class _FlooredLaws(SimulatedLaws):
    """The laws of counts that cannot be below those reported, by series and time."""

    floors: Ints

    def _law(self, row: int, paths: Ints) -> Predictive:
        return sampled_above(self._summed(self.floors[[row]])[0], paths, self.draws)


class Nowcast(Shown):
    """The final counts that are expected of unfinished times, from `nowcast`.

    With ``by``, `counts` and `forecast` give a `PanelForecast`, and otherwise a `Forecast`.
    """

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._triangle = posterior.evidence.triangle

    @property
    def reports(self) -> Reports:
        """All that it has seen."""
        return self._posterior.reports

    @property
    def now(self) -> pd.Timestamp:
        """The day up to which it has seen reports."""
        return self.reports.now

    @property
    def max_delay(self) -> int:
        """The delay in steps after which a count is taken to be final."""
        return self._triangle.max_delay

    @property
    def fit(self) -> Any:
        """A named model's result, or with ``by`` a dict of them; for ``"auto"``, a table."""
        model = self._posterior.model
        if isinstance(model, Regression):
            columns = {"mean": model.beta, "sd": np.sqrt(np.diag(model.covariance))}
            return pd.DataFrame(columns, pd.Index(list(model.terms.priors), name="coefficient"))
        results = {name: model.results[name] for name in self._triangle.names}
        return results if self._grouped else next(iter(results.values()))

    @property
    def converged(self) -> bool:
        """Whether any fits converged, and every series kept enough different paths."""
        return not self._posterior.complaints

    @property
    def refit_due(self) -> bool:
        """Whether `update` has taken in many times."""
        fitted = self._posterior.fitted
        return len(self._triangle.index) - fitted > REFIT_GROWTH * fitted

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the numbers. Printing the result shows them."""
        notes = [*self._posterior.complaints, *self.reports.notes, *self._posterior.caveats]
        if self.refit_due:
            notes.append(
                f"A refit is due: only the first {self._posterior.fitted:,} times were fitted."
            )
        return notes

    @cached_property
    def counts(self) -> Any:
        """The joint distribution of the final counts of the unfinished times.

        ``cumulative``, ``paths`` and a panel's ``total`` keep the dependence between them.
        """
        triangle, paths = self._triangle, self._posterior.paths
        reported = np.nan_to_num(self._posterior.evidence.reported).astype(np.int64)
        floors = np.minimum(reported * (not triangle.falls), paths.min(axis=1))
        final, index = triangle.latest[:, : triangle.finished], triangle.index[triangle.finished :]
        return self._forecast_of(paths, final, index, floors)

    def forecast(self, horizon: int, *, random_seed: Seed = 0, progressbar: bool = True) -> Any:
        """Forecast the final counts after the last unfinished time, from each of its paths.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        random_seed : int or numpy.random.Generator, default 0
        progressbar : bool, default True
            Whether to show a clock if the work takes over a second or two.

        Returns
        -------
        Forecast or PanelForecast
            Its figure shows each unfinished count at its median.
        """
        triangle, posterior, paths = self._triangle, self._posterior, self._posterior.paths
        index = future_index(triangle.index, whole(horizon, "horizon", most=MAX_HORIZON))
        check_cells(paths[..., 0].size * len(index), "The forecasts", "Choose a shorter horizon.")
        with patiently("Forecasting", progressbar):
            later = posterior.model.ahead(posterior.evidence, paths, index, generator(random_seed))
        before = np.hstack([triangle.latest[:, : triangle.finished], np.median(paths, axis=1)])
        return self._forecast_of(later, before, index, np.zeros_like(later[:, 0]))

    @property
    def delays(self) -> pd.DataFrame:
        """How a new count is expected to come in, as the delays stand now.

        For each delay, ``share`` is the part that comes with it and ``cumulative`` the part that is
        in by then. Weekdays are averaged. With ``by``, each series has its own rows.
        """
        index = pd.RangeIndex(self.max_delay + 1, name="delay")
        tables = {
            name: pd.DataFrame({"share": np.diff(shares, prepend=0), "cumulative": shares}, index)
            for name, shares in zip(
                self._triangle.names, self._posterior.evidence.usual_shares(), strict=True
            )
        }
        return stack(tables, "delay") if self._grouped else next(iter(tables.values()))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return each unfinished count as ``reported``, beside the final one that is expected.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each time, after any series.
        """
        table = self.counts.to_frame(probability(level, "level"))
        if self._grouped:
            table = table.drop(columns="step").set_index(["series", "time"])
        table.insert(0, "reported", pd.array(self._posterior.evidence.reported.ravel(), "Int64"))
        return at_level(table, level)

    def update(self, reports: Reports, *, now: object = None, progressbar: bool = True) -> Self:
        """Take in later reports, without fitting the model of the final counts again.

        The delays are learned anew.

        Parameters
        ----------
        reports : Reports
            All of them as now published, or only the later ones.
        now : date or str, optional
            By default that of the reports.
        progressbar : bool, default True

        Returns
        -------
        Nowcast
        """
        return type(self)(self._posterior.updated(reports, now, progressbar))

    def plot(
        self,
        names: Names = None,
        *,
        horizon: int = 0,
        probs: Sequence[float] = (0.5, 0.95),
        history: int = _SHOWN,
    ) -> Any:
        """Draw the counts as reported, under the final ones that are expected.

        Parameters
        ----------
        names : list, optional
            With ``by``, the series to draw. By default up to 12, from the largest to the smallest.
        horizon : int, default 0
            How many steps of the forecast to add.
        probs : list of float
            The probabilities of the shaded intervals.
        history : int, default 20
            How many final counts to show.

        Returns
        -------
        matplotlib.axes.Axes, or with ``by`` matplotlib.figure.Figure
        """
        from bayes_rcinar.plots.reports import plot_nowcast  # noqa: PLC0415 (slow to import)

        triangle, horizon = self._triangle, whole(horizon, "horizon", least=0)
        shown = whole(history, "history", least=0)
        parts = [self.counts, self.forecast(horizon)] if horizon else [self.counts]

        def draw(row: int, ax: "Axes | None") -> "Axes":
            name = triangle.names[row]
            each = [part[name] for part in parts] if self._grouped else parts
            bands = {p: pd.concat([one.interval(p) for one in each]) for p in np.atleast_1d(probs)}
            reported = pd.Series(triangle.latest[row], triangle.index, name=name)
            mean = pd.concat([one.mean for one in each])
            return plot_nowcast(reported.iloc[max(triangle.finished - shown, 0) :], mean, bands, ax)

        return draw_each(self.reports._revisions, names, draw)

    def save(self, path: Location) -> None:
        """Write the nowcast and its reports to one netCDF file, which `load` opens.

        Parameters
        ----------
        path : str or path
            Such as ``"nowcast.nc"``.
        """
        write(storage.record_of(self._posterior), path)

    @property
    def _grouped(self) -> bool:
        return self.reports._revisions.grouped

    def _forecast_of(self, paths: Ints, before: np.ndarray, index: pd.Index, floors: Ints) -> Any:
        laws = _FlooredLaws(
            table=as_table(self.reports._revisions, before),
            index=index,
            draws=self._posterior.model.draws,
            simulation=paths.__getitem__,
            places=np.arange(len(paths)),
            floors=floors,
        )
        return PanelForecast(laws) if self._grouped else Forecast(laws.of(0))

    def _printout(self) -> Printout:
        names = self._triangle.names
        what = f"{len(names):,} series" if self._grouped else names[0]
        heading = (
            f"Nowcast of {what} as of {self.now.date()} by {self._posterior.model}, with delays up "
            f"to {self.max_delay} and 95% intervals"
        )
        return Printout(heading, self.summary(), self.notes, most_rows=24)
