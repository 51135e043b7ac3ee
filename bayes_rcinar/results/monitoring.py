"""Watching new counts: alerts, and whether a refit is due."""

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
import scipy

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.options import probability
from bayes_rcinar.data.series import Counts, CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.predictions import Predictions

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A refit is due once the series has grown by this share, or this test of its latest counts fails.
_GROWTH, _LEVEL, _TESTED = 0.25, 0.002, range(4, 53)


def _misfit(predictions: Predictions, rows: Ints) -> str | None:
    """Say how the counts at some rows depart from their one-step predictions, if they do."""
    pit = Forecast(predictions.taken(rows)).pit()
    # One outbreak is an alert, and no reason to refit.
    z = np.clip(scipy.stats.norm.ppf(pit.mean(axis=1)), -3, 3)
    if 2 * scipy.stats.norm.sf(abs(z.sum()) / np.sqrt(len(z))) < _LEVEL:
        return f"the new counts are mostly {'above' if z.sum() > 0 else 'below'} their predictions"
    if scipy.stats.chi2.sf(z @ z, len(z)) < _LEVEL:
        return "the new counts vary more than was predicted"
    return None


def update_notes(fitted: CountSeries, latest: CountSeries, predictions: Predictions) -> list[str]:
    """Say what a result has taken in since its fit, and whether a refit is due."""
    skipped = int(np.argmax(fitted.index == latest.index[0]))
    before = fitted.values[skipped:]
    new, revised = (
        np.count_nonzero(latest.seen >= len(before)),
        np.count_nonzero(latest.values[: len(before)] != before),
    )
    notes = [f"Counts added since the fit: {new:,}. Counts revised: {revised:,}."]
    rows = np.flatnonzero(np.asarray(predictions.times) >= len(before))[-_TESTED[-1] :]
    cause = _misfit(predictions, rows) if len(rows) in _TESTED else None
    if not cause and new + revised > _GROWTH * len(fitted.seen):
        cause = f"these are {(new + revised) / len(fitted.seen):.0%} as many counts as were fitted"
    return notes + [f"A refit is due: {cause}."] * bool(cause)


class Monitoring:
    """The methods of a result that watch new counts."""

    _update_notes: list[str]

    def _after_history(self, y: Counts | None, given: Given) -> Predictions:
        """Return the one-step predictions of some counts, each given all that came before."""
        raise NotImplementedError

    @property
    def refit_due(self) -> bool:
        """Whether `update` has taken in many counts, or ones that are badly predicted."""
        return len(self._update_notes) > 1

    def alerts(
        self, y: Counts | None = None, level: float = 0.99, **given: Unpack[Given]
    ) -> pd.DataFrame:
        """Flag the counts that are higher than their one-step predictions allow.

        Parameters
        ----------
        y : list, array or pandas.Series, optional
            New counts, or the whole series, as for `update`. By default the result's own.
        level : float, default 0.99
            The quantile that is the threshold. At most 1 - level of ordinary counts exceed it.
        exog, exposure, exog_phi, environment : optional
            As for `update`.

        Returns
        -------
        pandas.DataFrame
            A row for each count that can be predicted: the ``count``, its ``expected`` value, the
            ``threshold``, the ``tail_probability`` of a count at least as high, and ``alert``,
            whether the count is above the threshold.
        """
        level, predictions = probability(level, "level"), self._after_history(y, given)
        if not len(predictions):
            raise DataError("None of these counts is known together with its lags.")
        forecast, (rows, counts) = Forecast(predictions), predictions.match(None)
        threshold, own = (
            forecast.quantile(level).to_numpy(),
            np.exp(predictions.law.logp(rows, counts)),
        )
        columns = {
            "count": counts,
            "expected": forecast.mean.to_numpy(),
            "threshold": threshold,
            "tail_probability": np.minimum(forecast.prob_above(counts).to_numpy() + own, 1.0),
            "alert": counts > threshold,
        }
        return pd.DataFrame(columns, predictions.index)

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
        from bayes_rcinar.plots.monitoring import plot_alerts  # noqa: PLC0415 (slow to import)

        return plot_alerts(self.alerts(y, level, **given), level, ax)
