"""The result of `fit_panel`."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.core.sampled import sampled
from bayes_rcinar.data.categories import baseline_notes
from bayes_rcinar.data.hints import CUMULATIVE, looks_cumulative
from bayes_rcinar.data.observed import MISSING, is_seen
from bayes_rcinar.data.options import probability
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.reading import read_later
from bayes_rcinar.errors import DataError
from bayes_rcinar.model import AnyModel
from bayes_rcinar.panel import inference, shocks, storage, tables
from bayes_rcinar.panel.components import components, tables_to_draw
from bayes_rcinar.panel.forecasts import Forecaster
from bayes_rcinar.panel.posterior import VARIATIONAL, Posterior
from bayes_rcinar.panel.series import BURN_IN
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.base import Query, internal
from bayes_rcinar.results.checks import REFIT_GROWTH
from bayes_rcinar.results.collection.base import Collection
from bayes_rcinar.results.collection.forecast import Names, PanelForecast
from bayes_rcinar.results.collection.laws import SeriesLaws
from bayes_rcinar.results.contrast import mixed_estimates
from bayes_rcinar.results.display import Printout, at_level
from bayes_rcinar.results.effect import Effect, label_effect
from bayes_rcinar.results.mixture.combination import Combination
from bayes_rcinar.results.mixture.plan import Plan
from bayes_rcinar.results.mixture.weights import one_step_only, weigh
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.trees import USUAL_CELLS

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure
    from xarray import DataTree


_ALONE = "The model in which the series act on each other is left out here. The panel has it."


def _taking_frame(method: Callable[..., Any]) -> Any:
    """Let a method's ``y`` also be passed by its other name, ``frame``."""

    @functools.wraps(method)
    def call(self: object, *args: object, **options: object) -> Any:
        frame = [options.pop("frame")] if "frame" in options else []
        return method(self, *frame, *args, **options)

    return call


class PanelFit(Collection):
    """The posterior of many series that learn from each other, from `fit_panel`.

    ``panel[name]`` is one series' own result: a `Fit`, or after ``"auto"`` a `Combination` of
    those models in which it does not depend on the others.
    """

    # The models of "auto" come heaviest first, as the rows of its choice do.
    _posteriors: list[Posterior]
    _choice: pd.DataFrame | None
    # How many counts were fitted, before any update.
    _fitted: int
    _forecaster: Forecaster

    _usual_draws = 200

    predict = _taking_frame(Collection.predict)
    update = _taking_frame(Collection.update)

    def __init__(
        self,
        posteriors: list[Posterior],
        choice: pd.DataFrame | None,
        notes: list[str],
        fitted: int,
        plan: Plan | None = None,
    ) -> None:
        self._posteriors = posteriors
        self._table = posteriors[0].problem.table
        self._choice = choice
        self._notes = notes
        self._fitted = fitted
        self._plan = plan or Plan.flat(self.weights)
        self._forecaster = Forecaster(posteriors, self._plan)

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
        return {name: PanelFit([posterior], None, [], self._fitted) for name, posterior in pairs}

    @property
    def refit_due(self) -> bool:
        """Whether `update` has added a quarter as many counts as were fitted."""
        return bool(self._table.seen.sum() > (1 + REFIT_GROWTH) * self._fitted)

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the numbers. Printing the result shows them."""
        notes = [p.complaint for p in self._posteriors if p.complaint] + self._notes
        if added := int(self._table.seen.sum()) - self._fitted:
            due = " A refit is due." if self.refit_due else ""
            notes.append(f"Counts added since the fit: {added:,}.{due}")
        if empty := int(np.isnan(self._table.log_means).sum()):
            notes.append(f"Series without counts, which get the population's forecast: {empty:,}.")
        rising = [looks_cumulative(counts[is_seen(counts)]) for counts in self._table.counts]
        if any(rising):
            first = self.names[rising.index(True)]
            notes.append(f"{first!r} is one of {sum(rising):,} such series: {CUMULATIVE}")
        regressors = self._posteriors[0].problem.process.regressors
        return notes + regressors.notes(self._table.index) + self._table.notes()

    @cached_property
    def idata(self) -> "DataTree":
        """The heaviest model's draws for ArviZ, by ``series``.

        The group ``log_likelihood`` has a ``term`` for each count that the likelihood covers.
        Beyond 20 million numbers (counts times draws) it waits for `compute_log_likelihood`.
        """
        posterior = self._posteriors[0]
        tree = tables.tree(posterior)
        if len(posterior.flat[0]) * self._table.seen.sum() <= USUAL_CELLS:
            tree["log_likelihood"] = tables.log_likelihood(posterior)
        return tree

    def compute_log_likelihood(self) -> "DataTree":
        """Add the pointwise log-likelihood, which a very large result leaves out.

        Returns
        -------
        xarray.DataTree
            `idata`, now with the group ``log_likelihood``.
        """
        if "log_likelihood" not in self.idata:
            self.idata["log_likelihood"] = tables.log_likelihood(self._posteriors[0])
        return self.idata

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
        table = tables.population_table(self._posteriors[0], probability(level, "level"))
        return at_level(table, level, baseline_notes(self._table.regressors.levels))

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
        table = tables.series_table(self._posteriors[0], probability(level, "level"))
        return at_level(table, level, baseline_notes(self._table.regressors.levels))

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

        return plot_pooling(*tables.pooled_and_alone(self._posteriors[0], parameters))

    def build(self) -> "pm.Model":
        """Return the heaviest model's posterior as a PyMC model, as `build_panel` does.

        Returns
        -------
        pymc.Model
        """
        from bayes_rcinar.panel.graphs import build  # noqa: PLC0415 (imports PyMC)

        return build(self._posteriors[0].problem)

    def effect(self, column: str, level: float = 0.95, *, baseline: object = None) -> Effect:
        level = probability(level, "level")
        contrast = self._posteriors[0].problem.contrast(column, baseline)
        with patiently("Adding up the effects", True):
            # Common movement would take the credit for a covariate that acts on all the series.
            samples = [posterior.effects(contrast) for posterior in self._uncoupled._posteriors]
        estimates = mixed_estimates(samples, self._uncoupled.weights, level)
        return label_effect(contrast, level, self._table.index, estimates)

    def components(self) -> pd.DataFrame:
        """Split each count's one-step mean by where its cases come from.

        Returns
        -------
        pandas.DataFrame
            A row for each ``series`` and ``time``. The ``background`` needs no earlier cases,
            ``own`` ones follow from the series' own past, and ``imported`` ones from the other
            series'. It uses the heaviest model that has neighbours, at each series' typical
            parameters.
        """
        coupled = [posterior for posterior in self._posteriors if posterior.is_coupled]
        return components((coupled or self._posteriors)[0])

    def plot_components(self, names: Names = None) -> "Figure":
        """Stack the `components` under the counts.

        Parameters
        ----------
        names : list, optional
            By default the total, and the five largest series.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_rcinar.plots.panels import plot_components  # noqa: PLC0415 (slow to import)

        rows = None if names is None else self._rows_of(names)
        return plot_components(tables_to_draw(self.components(), self._table, rows))

    @cached_property
    def _uncoupled(self) -> "PanelFit":
        """The models of "auto" in which each series goes by itself."""
        if self._choice is None or not self._is_coupled:
            return self
        pairs = zip(self.weights.index, self._posteriors, strict=True)
        alone = {model: posterior for model, posterior in pairs if not posterior.is_coupled}
        plan = Plan(self._plan.among(list(alone)).members.loc[list(alone)], self._plan.period)
        choice = self._choice.loc[list(alone)].assign(weight=plan.members["near"])
        return PanelFit(list(alone.values()), choice, self._notes, self._fitted, plan)

    def __getitem__(self, name: Hashable) -> SeriesResult:
        result = self._uncoupled._at(self._table.row_of(name))
        if isinstance(result, Combination) and self._uncoupled is not self:
            result._notes.append(_ALONE)
        return result

    @internal
    def _at(self, row: int) -> SeriesResult:
        fits = [posterior.fit_of(row) for posterior in self._posteriors]
        if self._choice is None:
            return fits[0]
        named = dict(zip(self.weights.index, fits, strict=True))
        return Combination(named, self._choice, fits[0]._notes[-1:], {}, self._plan)

    def _forecast(self, query: Query) -> PanelForecast:
        return PanelForecast(self._forecaster.laws(query), query.progressbar)

    @property
    @internal
    def _is_coupled(self) -> bool:
        return any(posterior.is_coupled for posterior in self._posteriors)

    def _read(self, frame: object, given: Given) -> tuple[PanelCounts, int]:
        def unexplained(table: PanelCounts) -> dict[int, str]:
            each = (posterior.problem.unexplained(table) for posterior in self._posteriors)
            return {row: cause for causes in each for row, cause in causes.items()}

        return read_later(self._table, frame, given, unexplained)

    def _predict(self, y: object, query: Query) -> PanelForecast:
        table, first = (self._table, 0) if y is None else self._read(y, query.given)
        horizon, draws = query.horizon, query.draws or self._usual_draws
        # A new series keeps the population's parameters, so that no count informs its own law.
        later = self._over(table, learn=False)
        order = min(posterior.problem.process.order for posterior in self._posteriors)
        index = table.index[max(first, order + horizon - 1) :]

        times = np.arange(len(table.index) - len(index), len(table.index))
        if horizon > 1 and not later._forecaster.is_quick(len(times)):
            later = later._uncoupled
        simulated = functools.cache(lambda: later._forecaster.at_horizon(times, horizon))

        def predict(row: int) -> Predictions:
            counts = table.counts_of(row)
            if horizon > 1 and later._is_coupled:
                if not (known := table.seen[row, times]).any():
                    return Predictions.none(counts)
                law = sampled(simulated()[row][:, known], draws)
                return Predictions.known(law, index[known], counts, times[known])
            try:
                forecast = later._at(row).predict(None, horizon, draws=draws, progressbar=False)
            except DataError:
                if counts.count() > 2 * (order + horizon):
                    raise
                return Predictions.none(counts)
            return forecast._predictions.among(index.intersection(counts.dropna().index))

        def loadings() -> Floats:
            return np.pad(self._forecaster.loadings, (0, len(table) - len(self)), "mean")

        couple = shocks.CommonShock(loadings, 0)
        laws = SeriesLaws(table=table, index=index, couple=couple, ahead=False, source=predict)
        return PanelForecast(laws, query.progressbar)

    @internal
    def _over(self, table: PanelCounts, learn: bool) -> "PanelFit":
        """Return the result for a table that extends this one's. Short series may learn from it."""
        before = np.pad(self._table.seen.sum(axis=1), (0, len(table) - len(self)))
        grown = table.seen.sum(axis=1) > (1 + REFIT_GROWTH) * before
        is_new = np.arange(len(table)) >= len(self)
        rows = np.flatnonzero(is_new | (learn & grown & (before < BURN_IN)))
        taught = table if learn else replace(table, counts=np.full_like(table.counts, MISSING))
        rng = np.random.default_rng(0)
        posteriors = [inference.extend(p, taught, rows, rng).over(table) for p in self._posteriors]
        later = PanelFit(posteriors, self._choice, self._notes, self._fitted, self._plan)
        if not learn:
            later._forecaster = replace(later._forecaster, earlier=self._forecaster)
        return later

    def _update(self, y: object, given: Given) -> "PanelFit":
        with patiently("Updating", True):
            return self._over(self._read(y, given)[0], learn=True)

    @internal
    def _refit(self, part: slice) -> "PanelFit":
        """Fit and weight the same models again, on the counts before a slice's end."""
        table = self._table.until(part.stop)
        posteriors = [inference.refit(posterior, table) for posterior in self._posteriors]
        if self._choice is None:
            return PanelFit(posteriors, None, [], 0)
        named = dict(zip(self.weights.index, posteriors, strict=True))
        scores = {name: posterior.scores() for name, posterior in named.items()}
        choice = weigh(one_step_only(scores) if self._is_coupled else scores, {})
        return PanelFit(posteriors, choice, [], 0)

    def _record(self) -> Record:
        return storage.record_of(
            self._posteriors, self._choice, self._notes, self._fitted, self._plan
        )

    def _printout(self) -> Printout:
        how = "a variational approximation" if self.method == VARIATIONAL else "NUTS"
        size = f"{len(self):,} series over {len(self._table.index):,} times, pooled by {how}"
        if self._choice is None:
            heading, table = f"{self.model!r} for {size}, with 95% intervals", self.summary()
        else:
            heading, table = f"A combination of models for {size}", self._choice
        return Printout(heading, table, self.notes, absent="-")
