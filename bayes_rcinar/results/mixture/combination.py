"""A weighted combination of fits."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.holidays import holiday_entries
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.options import Seed, probability
from bayes_rcinar.data.series import Counts, CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.base import Query
from bayes_rcinar.results.contrast import Contrast, effects_of, mixed_estimates
from bayes_rcinar.results.display import Printout, as_html, as_text
from bayes_rcinar.results.fit import Fit, plot_replicates
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.mixture.mixing import Mixture, Upsets, mix_predictions
from bayes_rcinar.results.mixture.plan import FAR, Plan, members_as_html, members_as_text
from bayes_rcinar.results.mixture.weights import scores_of, weigh
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.result import Result
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.results.storage.container import Record, nest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What became of each model that was tried. A failure's status also gives its cause.
CONVERGED, SHORT_CHAINS, APPROXIMATE = USABLE = ("converged", "short chains", "approximate")
NOT_CONVERGED, FAILED = "not converged", "failed"
# A refitted member's chains are short, and are not run again.
_REFIT_RHAT = 1.3
# The draws of each member that give an effect.
_EFFECT_DRAWS = 500


class Combination(SeriesResult):
    """Several fits whose predictive distributions are mixed, from `auto`.

    It forecasts, predicts, updates and checks its residuals as a `Fit` does. Printing it says what
    each member does, and how the weights change with the horizon.
    """

    def __init__(
        self,
        fits: dict[str, Fit],
        table: pd.DataFrame,
        notes: list[str],
        floors: dict[str, float],
        plan: Plan | None = None,
    ) -> None:
        self._fits = fits
        self._table = table
        self._notes = notes
        self._floors = floors
        self._plan = plan or Plan.flat(self.weights)
        heaviest = fits[self.weights.index[0]]
        self._setting = heaviest._setting
        self._latest = heaviest._latest
        self._update_notes = []

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits by name, heaviest first. Their chains are short; see `summary`."""
        return {name: self._fits[name] for name in self.weights.index}

    @property
    def weights(self) -> pd.Series:
        """Each fit's share of the mixture, up to four steps ahead."""
        return self._table.loc[self._table.index.isin(list(self._fits)), "weight"]

    @property
    def converged(self) -> bool:
        """Whether every model could be fitted, with chains that agree on its predictions."""
        if "status" not in self._table:
            return all(fit.converged for fit in self._fits.values())
        return bool(self._table["status"].isin(USABLE).all())

    @property
    def notes(self) -> list[str]:
        wild = self._fits[self._robust[0]]._state_notes if self._robust else []
        calendar = self._setting.process.regressors.calendar
        dated = calendar.caveats(self._setting.series.index) if calendar else []
        return self._notes + dated + wild + self._update_notes

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row for each model that was tried.

        Parameters
        ----------
        level : float, default 0.95
            This table has no intervals. Those of the parameters are in the summaries of `fits`.

        Returns
        -------
        pandas.DataFrame
            The ``weight``; the mean leave-one-out ``log_score``; ``r_hat`` of the
            log-likelihood, which tells whether the chains agree on the predictions; and the
            ``status``: ``"converged"``, ``"short chains"`` or ``"approximate"`` if the parameters
            need a full fit before they are read, ``"not converged"``, or why the fit failed.
        """
        probability(level, "level")
        return self._table.copy()

    def components(self) -> pd.DataFrame:
        """Split each count's one-step mean into its parts, under the heaviest adaptive member.

        Returns
        -------
        pandas.DataFrame
            As for a fit of `AdaptiveINAR`.
        """
        return self._heaviest_adaptive().components()

    def plot_components(self) -> "Figure":
        """Draw the counts with their mean and level, and below them each factor of `components`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self._heaviest_adaptive().plot_components()

    def plot_ppc(self, draws: int = 500, random_seed: Seed = 0) -> "Figure":
        """Set the series beside whole series simulated from the fits, by their `weights`.

        The member whose trend never fades is left out if its series explode.

        Parameters
        ----------
        draws, random_seed
            As for `Fit.plot_ppc`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        weights = self.weights
        try:
            return plot_replicates(list(self.fits.values()), weights.to_numpy(), draws, random_seed)
        except OverflowError:
            # A trend that never fades may explode over the length of a whole series.
            weights = weights[np.isinf(self._plan.members["reach"])]
            fits, shares = [self._fits[name] for name in weights.index], weights / weights.sum()
            return plot_replicates(fits, shares.to_numpy(), draws, random_seed)

    def _heaviest_adaptive(self) -> Any:
        for fit in self.fits.values():
            if hasattr(fit, "components"):
                return fit
        raise DataError("No member of this combination is an AdaptiveINAR, so none has components.")

    @property
    def _robust(self) -> list[str]:
        return [name for name, fit in self.fits.items() if getattr(fit.model, "robust", False)]

    def _upsets(self, series: dict[str, CountSeries]) -> Upsets:
        """Let the heaviest robust member judge a series, which each has in its own form."""
        for name in self._robust:
            return Upsets(self._robust, *cast(Any, self._fits[name])._upsets(series[name]))
        calm = np.zeros(max(map(len, series.values())), bool)
        return Upsets([], calm, calm)

    @cached_property
    def _latest_upsets(self) -> Upsets:
        return self._upsets({name: fit._latest for name, fit in self._fits.items()})

    def _mixture_after(self, last: int, horizons: Ints) -> Mixture:
        series, upsets = self._latest, self._latest_upsets
        return Mixture(self._plan, series, upsets, last + horizons, horizons, self._holiday_factors)

    def _holiday_factors(self, index: pd.Index) -> Floats:
        """Return the factor that holidays put on the counts of some times."""
        fit, regressors = self._fits[self.weights.index[0]], self._setting.process.regressors
        if not regressors.calendar:
            return np.ones(len(index))
        slopes = fit._draws[:, holiday_entries(self._setting.process.space, regressors)].mean(
            axis=0
        )
        return np.exp(regressors.calendar.design(index) @ slopes)

    def _ahead(self, index: pd.Index, query: Query, rng: np.random.Generator) -> Predictive:
        mixture = self._mixture_after(len(self._latest) - 1, 1 + np.arange(query.horizon))
        parts = {}
        for name, fit in self.fits.items():
            # A member is not run beyond its reach, where it might explode.
            if len(rows := mixture.rows_of(name)):
                reach = int(rows[-1]) + 1
                parts[name] = (
                    fit._ahead(index, query._replace(horizon=reach), rng),
                    np.arange(reach),
                )
        return mixture.law(parts)

    def _needs_history(self, y: Counts) -> bool:
        return any(fit._needs_history(y) for fit in self._fits.values())

    def _predictions(self, y: Counts | None, query: Query, joined: bool) -> Predictions:
        requests = {name: fit._request(y, query.given, joined) for name, fit in self.fits.items()}
        parts = {
            name: self._fits[name]._answer(requests[name], query.horizon, query.draws)
            for name in requests
        }
        series = {name: request.series for name, request in requests.items()}
        upsets, counts = cache(lambda: self._upsets(series)), next(iter(series.values()))
        factors, horizon = self._holiday_factors, query.horizon
        return mix_predictions(
            parts, lambda times: Mixture(self._plan, counts, upsets(), times, horizon, factors)
        )

    def _joined(self, y: Counts, given: Given) -> "Combination":
        fits = {name: fit._joined(y, given) for name, fit in self._fits.items()}
        return Combination(fits, self._table, self._notes, self._floors, self._plan)

    def _missing_law(self) -> Forecast:
        return self.fits[self.weights.idxmax()]._missing_law()

    def _refit(self, part: slice) -> "Combination":
        fits = {name: fit._refit(part) for name, fit in self.fits.items()}
        scores = {name: scores_of(fit) for name, fit in fits.items()}
        status = [
            SHORT_CHAINS if s.r_hat <= _REFIT_RHAT else NOT_CONVERGED for s in scores.values()
        ]
        return Combination(
            fits, weigh(scores, self._floors).assign(status=status), [], self._floors
        )

    def _effects(self, contrast: Contrast, level: float) -> Floats:
        samples = [
            effects_of(
                fit._setting.process, fit._for_prediction(_EFFECT_DRAWS), fit._latest, contrast
            )
            for fit in self.fits.values()
        ]
        return mixed_estimates(samples, self.weights, level)

    def _cures(self) -> Cures:
        # The mixture is no one model, so there is none to widen.
        each = [fit._cures() for fit in self._fits.values()]
        harmonics = {period: k for cures in each for period, k in cures.harmonics.items()}
        return Cures(harmonics, any(cures.narrow for cures in each), holidays=each[0].holidays)

    def _record(self) -> Record:
        members = [fit._record() for fit in self._fits.values()]
        settings = {
            "kind": "combination",
            "notes": self._notes,
            "update_notes": self._update_notes,
            "floors": self._floors,
            "plan": self._plan.encoded(),
            "table": self._table.reset_index().to_dict("list"),
            "members": {name: m.settings for name, m in zip(self._fits, members, strict=True)},
        }
        return Record(settings, nest(members))

    def _printout(self) -> Printout:
        # From the last known count, so that the horizons are those of the titles.
        shares = self._mixture_after(int(self._latest.seen[-1]), np.array([1, FAR])).weights
        return Printout(f"A mixture of forecasts, fitted to {self._size()}", shares, self.notes)

    def __repr__(self) -> str:
        heading, shares, notes, *_ = self._printout()
        return as_text(heading, members_as_text(self._plan, shares), notes)

    def _repr_html_(self) -> str:
        heading, shares, notes, *_ = self._printout()
        return as_html(heading, members_as_html(self._plan, shares), notes)


def restore_combination(record: Record, restore: Callable[[Record], Any]) -> Combination:
    """Make a saved combination again, given the way to make each of its fits."""
    settings = record.settings
    fits = map(restore, record.nested(settings["members"].values()))
    result = Combination(
        dict(zip(settings["members"], fits, strict=True)),
        pd.DataFrame(settings["table"]).set_index("model"),
        settings["notes"],
        settings.get("floors", {}),
        Plan.decoded(settings["plan"]) if "plan" in settings else None,
    )
    result._update_notes = settings.get("update_notes", [])
    return result


def members_of(result: SeriesResult) -> dict[Result, float]:
    """Return a combination's fits with their weights, heaviest first, or any other result alone."""
    if isinstance(result, Combination):
        return dict(zip(result.fits.values(), result.weights, strict=True))
    return {cast(Result, result): 1.0}
