"""What the results of one series share: a fit, an estimate, and a mixture of fits."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.observed import is_bounded
from bayes_rcinar.data.options import Seed, generator, one_of, probability
from bayes_rcinar.data.series import Counts, CountSeries, consecutive
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.base import Predictor, Query, internal
from bayes_rcinar.results.checks import RESIDUALS, Diagnosis, diagnose, residuals_of, update_notes
from bayes_rcinar.results.contrast import Contrast, contrast_of
from bayes_rcinar.results.effect import Effect, label_effect
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.setting import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The draws that check new counts against their predictions.
_CHECKING_DRAWS = 40


class SeriesResult(Predictor[Forecast]):
    """A result of one series."""

    # What was fitted; in a mixture, by its heaviest member.
    _setting: Setting
    # The counts to forecast from. `update` changes only these, and the notes on them.
    _latest: CountSeries
    _update_notes: list[str]

    @property
    def model(self) -> Any:
        """The model that gave this result; in a mixture, the one with the most weight."""
        return self._setting.model

    @property
    def y(self) -> pd.Series:
        """The series that it was fitted to, with any counts that `update` has taken in."""
        return self._latest.to_pandas()

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """What to know before trusting the numbers. Printing the result shows them."""

    @property
    def refit_due(self) -> bool:
        """Whether `update` has taken in many counts, or ones that are badly predicted."""
        return len(self._update_notes) > 1

    def residuals(self, kind: str = "pearson", random_seed: Seed = 0) -> pd.Series:
        one_of(kind, RESIDUALS, "kind")
        return residuals_of(self._checked(), random_seed)[kind]

    def diagnose(
        self, lags: int | None = None, *, last: int = 30, random_seed: Seed = 0
    ) -> Diagnosis:
        return diagnose(self._checked(), self._cures(), lags, last, random_seed)

    def effect(self, column: str, level: float = 0.95, *, baseline: object = None) -> Effect:
        level, setting = probability(level, "level"), self._setting
        regressors, index = setting.process.regressors, self._latest.index
        contrast = contrast_of(regressors, setting.series.design, index, column, baseline)
        return label_effect(contrast, level, index, self._effects(contrast, level))

    def plot_diagnostics(self, lags: int | None = None, *, random_seed: Seed = 0) -> "Figure":
        """Draw the quantile residuals in time and against a normal, their ACF, and the PIT.

        Parameters
        ----------
        lags, random_seed
            As for `diagnose`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_rcinar.plots.checks import plot_diagnostics  # noqa: PLC0415 (slow to import)

        checks = self.diagnose(lags, random_seed=random_seed)
        return plot_diagnostics(checks.residuals["quantile"], checks._correlogram, checks.pit)

    def plot_alerts(
        self,
        y: Counts | None = None,
        level: float = 0.99,
        ax: "Axes | None" = None,
        **given: Unpack[Given],
    ) -> "Axes":
        """Draw counts under their thresholds, and mark those that `alerts` flags.

        Parameters
        ----------
        y, level, exog, exposure, exog_phi, environment
            As for `alerts`.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.plots.forecast import plot_alerts  # noqa: PLC0415 (slow to import)

        return plot_alerts(self.alerts(y, level, **given), level, ax)

    def _forecast(self, query: Query) -> Forecast:
        index = future_index(self._latest.index, query.horizon)
        with patiently("Forecasting", query.progressbar):
            law = self._ahead(index, query, generator(query.seed))
        return Forecast(Predictions.known(law, index, self.y))

    def _predict(self, y: Counts | None, query: Query) -> Forecast:
        joined = y is not None and self._needs_history(y)
        return Forecast(self._predictions(y, query, joined).clocked(query.progressbar))

    def _predict_new(self, y: Counts | None, given: Given) -> Forecast:
        if y is None:
            return self._predict(None, Query(given))
        return Forecast(self._predictions(y, Query(given), joined=True).clocked(True))

    @internal
    def _in_sample(self, draws: int | None = None) -> Forecast:
        """Return the one-step predictions of the result's own counts."""
        return self.predict(draws=draws)

    @internal
    def _checked(self, draws: int | None = None) -> Forecast:
        """Do as `_in_sample` does, with a draw for each bounded count.

        The known counts alone would be a biased sample, and the checks would blame the model.
        """
        if not self._latest.has_bounds:
            return self._in_sample(draws)
        drawn = self._missing_law().paths(1, 0).iloc[0]
        bounded = self._latest.index[is_bounded(self._latest.values)]
        completed = self.y.fillna(drawn[drawn.index.isin(bounded)])
        return self._joined(consecutive(completed), Given())._in_sample(draws)

    @abstractmethod
    def _missing_law(self) -> Forecast:
        """Return roughly the posterior of the counts in the gaps."""

    def _update(self, y: Counts, given: Given) -> Self:
        result = self._joined(y, given)
        predictions = result.predict(draws=_CHECKING_DRAWS)._predictions
        result._update_notes = update_notes(self._setting.series, result._latest, predictions)
        return result

    def _size(self) -> str:
        """Say how many counts of what the result has seen."""
        name = "" if self._latest.name in (None, "count") else f" of {self._latest.name}"
        return f"{len(self._latest):,} counts{name}"

    @abstractmethod
    def _ahead(self, index: pd.Index, query: Query, rng: np.random.Generator) -> Predictive:
        """Forecast some future times, up to the query's horizon."""

    @abstractmethod
    def _needs_history(self, y: Counts) -> bool:
        """Tell whether some counts start after the result's own, which predictions then need."""

    @abstractmethod
    def _predictions(self, y: Counts | None, query: Query, joined: bool) -> Predictions:
        """Predict some counts from earlier ones, which include the result's own if joined."""

    @abstractmethod
    def _joined(self, y: Counts, given: Given) -> Self:
        """Return a result that has also seen some counts, without checking them."""

    @abstractmethod
    def _refit(self, part: slice) -> "SeriesResult":
        """Infer all again in the same way, from part of the fitted series."""

    @abstractmethod
    def _effects(self, contrast: Contrast, level: float) -> Floats:
        """Return the estimate and both bounds of `effects_of`, as three rows."""

    @abstractmethod
    def _cures(self) -> Cures:
        """Return what to try for each fault."""
