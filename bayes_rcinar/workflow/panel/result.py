"""The result of `fit_panel`."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.categories import baseline_notes
from bayes_rcinar.data.hints import CUMULATIVE, looks_cumulative
from bayes_rcinar.data.limits import MAX_HORIZON, check_cells
from bayes_rcinar.data.options import Seed, generator, one_of, probability, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import family_of
from bayes_rcinar.model.sampling import from_draws
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.display import as_html, as_text, at_level
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.forecast import predictions_of
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.storage.saving import Saving
from bayes_rcinar.workflow.combination import Combination
from bayes_rcinar.workflow.panel import shocks, storage, tables
from bayes_rcinar.workflow.panel.alone import fitted_alone
from bayes_rcinar.workflow.panel.forecast import PanelForecast
from bayes_rcinar.workflow.panel.inference import extended
from bayes_rcinar.workflow.panel.laws import Ahead, Within
from bayes_rcinar.workflow.panel.posterior import VARIATIONAL, Posterior
from bayes_rcinar.workflow.panel.problem import Problem, evenly
from bayes_rcinar.workflow.panel.reading import later_table, with_future
from bayes_rcinar.workflow.panel.series import BURN_IN
from bayes_rcinar.workflow.panel.simulation import Simulation, usual_paths
from bayes_rcinar.workflow.panel.table import Table

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure
    from xarray import DataTree

# A refit is due once the counts have grown by this share.
_GROWTH = 0.25


class PanelFit(Saving):
    """The posterior of many series that learn from each other, from `fit_panel`.

    ``panel[name]`` is one series' own result: a `Fit`, or after ``"auto"`` a `Combination`.
    """

    def __init__(
        self,
        posteriors: list[Posterior],
        choice: pd.DataFrame | None,
        notes: list[str],
        fitted: int,
    ) -> None:
        # The models of "auto" come heaviest first, as the rows of its choice do.
        self._posteriors, self._choice, self._notes, self._fitted = (
            posteriors,
            choice,
            notes,
            fitted,
        )

    @property
    def _table(self) -> Table:
        return self._posteriors[0].problem.table

    @property
    def _problems(self) -> list[Problem]:
        return [posterior.problem for posterior in self._posteriors]

    @property
    def names(self) -> pd.Index:
        """The series that were fitted."""
        return self._table.names

    @property
    def failures(self) -> pd.Series:
        """Why each other series was left out."""
        return self._table.causes()

    @property
    def y(self) -> pd.DataFrame:
        """The counts, with a row for each time and a column for each series."""
        counts = pd.DataFrame(self._table.counts.T, self._table.index, self.names)
        return counts.where(counts >= 0)

    @property
    def model(self) -> AnyModel:
        """The model, or after ``"auto"`` the one with the most weight."""
        return self._posteriors[0].problem.model

    @property
    def method(self) -> str:
        """How the posterior was found: ``"nuts"`` or ``"variational"``."""
        return self._posteriors[0].method

    @property
    def converged(self) -> bool:
        """Whether the chains converged, or the approximation settled."""
        return not any(posterior.complaint for posterior in self._posteriors)

    @property
    def weights(self) -> pd.Series:
        """Each model's share of the mixture."""
        if self._choice is None:
            return pd.Series({repr(self.model): 1.0}, name="weight").rename_axis("model")
        return self._choice["weight"].iloc[: len(self._posteriors)]

    @property
    def fits(self) -> dict[str, "PanelFit"]:
        """Each model's own result, heaviest first."""
        pairs = zip(self.weights.index, self._posteriors, strict=True)
        return {name: PanelFit([own], None, [], self._fitted) for name, own in pairs}

    @property
    def refit_due(self) -> bool:
        """Whether `update` has added a quarter as many counts as were fitted."""
        return bool((self._table.counts >= 0).sum() > (1 + _GROWTH) * self._fitted)

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the numbers. Printing the result shows them."""
        notes = [own.complaint for own in self._posteriors if own.complaint] + self._notes
        if added := int((self._table.counts >= 0).sum()) - self._fitted:
            notes.append(
                f"Counts added since the fit: {added:,}.{' A refit is due.' * self.refit_due}"
            )
        if empty := int(np.isnan(self._table.log_means).sum()):
            notes.append(f"Series without counts, which get the population's forecast: {empty:,}.")
        rising = [looks_cumulative(own[own >= 0]) for own in self._table.counts]
        if any(rising):
            first = self.names[rising.index(True)]
            notes.append(f"{first!r} is one of {sum(rising):,} such series: {CUMULATIVE}")
        return notes + baseline_notes(self._table.regressors.levels) + self._table.notes()

    @cached_property
    def idata(self) -> "DataTree":
        """For ArviZ: the heaviest model's ``posterior`` and ``observed_data``, by ``series``."""
        return tables.tree(self._posteriors[0])

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __getitem__(self, name: Hashable) -> Fit | Combination:
        row = self._table.row_of(name)
        fits = {
            label: _own_fit(own, row)
            for label, own in zip(self.weights.index, self._posteriors, strict=True)
        }
        if self._choice is None:
            return next(iter(fits.values()))
        return Combination(fits, self._choice, next(iter(fits.values())).notes[-1:], {})

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Describe the population of the series, under the heaviest model.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: its ``pooling``; the posterior ``mean``, ``sd``, ``lower``
            and ``upper`` of its value at the population's centre; the range that holds the middle
            90% of the series; and after NUTS the centre's diagnostics.
        """
        return at_level(
            tables.population_table(self._posteriors[0], probability(level, "level")),
            level,
            baseline_notes(self._table.regressors.levels),
        )

    def estimates(self, level: float = 0.95) -> pd.DataFrame:
        """Describe each series' own parameters, under the heaviest model.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            The columns ``series``, ``parameter``, ``estimate``, ``std_err``, ``lower``, ``upper``.
        """
        return at_level(
            tables.series_table(self._posteriors[0], probability(level, "level")),
            level,
            baseline_notes(self._table.regressors.levels),
        )

    def plot(self, parameters: str | list[str] | None = None) -> "Figure":
        """Draw each series' estimate when it is pooled, beside that from its own counts alone.

        Parameters
        ----------
        parameters : str or list of str, optional
            Rows of `summary`. By default the first three that differ between series.

        Returns
        -------
        matplotlib.figure.Figure
            It shows up to 40 series, evenly spread over their sizes.
        """
        from bayes_rcinar.plots.panels import plot_pooling  # noqa: PLC0415 (slow to import)

        posterior, labels = self._posteriors[0], self._posteriors[0].pooling.prior.space.labels
        usual = [posterior.pooling.labels[k] for k in posterior.pooling.varying][:3] or labels[:2]
        chosen = [parameters] if isinstance(parameters, str) else parameters or usual
        rows = np.argsort(self._table.log_means, kind="stable")[evenly(len(self), 40)]
        alone = fitted_alone(posterior.problem, rows)
        both = [
            [posterior.values(row, 400) for row in rows],
            [alone.values(k, 400) for k in range(len(rows))],
        ]
        bounds = np.stack([np.quantile(each, [0.5, 0.05, 0.95], axis=1) for each in both])
        panels = {
            name: bounds[..., labels.index(one_of(name, labels, "parameter"))] for name in chosen
        }
        return plot_pooling(self.names[rows], panels)

    def build(self) -> "pm.Model":
        """Return the heaviest model's posterior as a PyMC model, as `build_panel` does.

        Returns
        -------
        pymc.Model
        """
        from bayes_rcinar.workflow.panel.build import build  # noqa: PLC0415 (imports PyMC)

        return build(self._posteriors[0].problem)

    @cached_property
    def _loadings(self) -> Floats:
        return shocks.loadings(shocks.residuals(self._posteriors[0]), self._table.log_means)

    def forecast(
        self,
        horizon: int,
        *,
        exog: object = None,
        exposure: object = None,
        paths: int | None = None,
        random_seed: Seed = 0,
        progressbar: bool = True,
    ) -> PanelForecast:
        """Forecast every series from the panel's last time.

        Parameters
        ----------
        horizon : int
        exog, exposure : optional
            Their future values, unless the fit was given those too. A series without them is left
            out, and named in the forecast's ``failures``.
        paths : int, optional
            How many futures to simulate for each series. By default 20,000, falling to 1,000 in a
            large panel.
        random_seed : int or numpy.random.Generator, default 0
        progressbar : bool, default True

        Returns
        -------
        PanelForecast
        """
        horizon, seed = (
            whole(horizon, "horizon", most=MAX_HORIZON),
            int(generator(random_seed).integers(2**31)),
        )
        count = (
            usual_paths(len(self), horizon) if paths is None else whole(paths, "paths", least=100)
        )
        check_cells(
            40 * len(self) * horizon + 8 * count * horizon,
            "The forecasts",
            "Choose a shorter horizon.",
        )
        table, kept = with_future(self._table, horizon, exog, exposure)
        posteriors = [replace(own, problem=own.problem.over(table)) for own in self._posteriors]
        simulation = Simulation(posteriors, self.weights.to_numpy(), horizon, count, seed)
        places = table.names.get_indexer(kept.names)
        laws = Ahead(
            kept,
            simulation.lined[0].ahead,
            lambda: self._loadings[places],
            seed,
            simulation,
            places,
        )
        return PanelForecast(laws, progressbar)

    def predict(
        self,
        frame: object = None,
        horizon: int = 1,
        *,
        exog: object = None,
        exposure: object = None,
        draws: int = 200,
        progressbar: bool = True,
    ) -> PanelForecast:
        """Predict each count from the counts before it, with the fitted parameters.

        Parameters
        ----------
        frame : DataFrame or dict, optional
            Later counts, or the whole panel with them. By default the fitted counts.
        horizon : int, default 1
            Each count is predicted from those at least this many steps before it.
        exog, exposure : optional
            As for `update`.
        draws : int, default 200
            How many posterior draws to average over.
        progressbar : bool, default True

        Returns
        -------
        PanelForecast
            It covers the frame's times, with NaN where a count cannot be predicted.
        """
        horizon, draws = whole(horizon, "horizon", most=MAX_HORIZON), whole(draws, "draws")
        table, first = self._table, 0
        if frame is not None:
            table, first = later_table(self._problems, frame, exog, exposure)
        # A new series keeps the population's parameters, so that no count informs its own law.
        later = self._over(table, learn=False)
        order = min(own.problem.process.order for own in self._posteriors)
        index = table.index[max(first, order + horizon - 1) :]

        def predict(row: int) -> Predictions:
            y = table.counts_of(row)
            try:
                found = predictions_of(
                    later[table.names[row]].predict(None, horizon, draws=draws, progressbar=False)
                )
            except DataError:
                if y.count() > 2 * (order + horizon):
                    raise
                return Predictions.none(y)
            return found.taken(
                np.flatnonzero(found.index.isin(index.intersection(y.dropna().index)))
            )

        def loadings() -> Floats:
            return np.pad(self._loadings, (0, len(table) - len(self)), "mean")

        return PanelForecast(Within(table, index, loadings, 0, predict, 4000), progressbar)

    def _over(self, table: Table, learn: bool) -> "PanelFit":
        """Return the result for a table that extends this one's."""
        before = np.pad((self._table.counts >= 0).sum(axis=1), (0, len(table) - len(self)))
        grown = (table.counts >= 0).sum(axis=1) > (1 + _GROWTH) * before
        rows = np.flatnonzero(
            (np.arange(len(table)) >= len(self)) | (learn & grown & (before < BURN_IN))
        )
        seen = table if learn else replace(table, counts=np.full_like(table.counts, -1))
        rng = np.random.default_rng(0)
        posteriors = [extended(own, own.problem.over(seen), rows, rng) for own in self._posteriors]
        posteriors = [replace(own, problem=own.problem.over(table)) for own in posteriors]
        return PanelFit(posteriors, self._choice, self._notes, self._fitted)

    def update(self, frame: object, *, exog: object = None, exposure: object = None) -> "PanelFit":
        """Take in new or revised counts, and new series, without fitting again.

        Parameters
        ----------
        frame : DataFrame or dict
            The latest counts, or the whole panel as now published. A missing count changes nothing.
        exog, exposure : optional
            Those of the new counts. Columns that the fit named are found in the frame again.

        Returns
        -------
        PanelFit
            A new result with the same population. A series keeps its parameters, unless it had
            under 12 counts and has grown by a quarter. It then learns them again.
        """
        with patiently("Updating", True):
            return self._over(later_table(self._problems, frame, exog, exposure)[0], learn=True)

    def _record(self) -> Record:
        return storage.record_of(self._posteriors, self._choice, self._notes, self._fitted)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        how = "a variational approximation" if self.method == VARIATIONAL else "NUTS"
        size = f"{len(self):,} series over {len(self._table.index):,} times, pooled by {how}"
        if self._choice is not None:
            return f"A combination of models for {size}", self._choice
        return f"{self.model!r} for {size}, with 95% intervals", self.summary()

    def __repr__(self) -> str:
        heading, table = self._shown()
        return as_text(
            heading, table.to_string(float_format="{:.4g}".format, na_rep="-"), self.notes
        )

    def _repr_html_(self) -> str:
        heading, table = self._shown()
        return as_html(heading, table.to_html(float_format="{:.4g}".format, na_rep="-"), self.notes)


def _own_fit(posterior: Posterior, row: int) -> Fit:
    """Return one series' share of a posterior."""
    problem = posterior.problem
    setting = Setting(
        problem.model, family_of(problem.model), problem.process, problem.lined.whole(row)
    )
    note = f"These draws come from a panel of {len(problem.table):,} series."
    if np.isnan(problem.table.log_means[row]):
        note += " This series has no counts, so it is simulated from the 0 that y starts with."
    chains = posterior.values(row).reshape(*posterior.populations.shape[:2], -1)
    return from_draws(setting, chains, note, posterior.complaint)
