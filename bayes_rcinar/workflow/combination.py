"""A weighted combination of fits."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.covariates import Columns
from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.adaptive.results import AdaptiveFit, last_states, wild_notes_of
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.base import CHECKING_DRAWS, Result, inside, needs_history, updated
from bayes_rcinar.results.checks import Checks
from bayes_rcinar.results.display import as_html, as_text
from bayes_rcinar.results.effect import Effect, contrast_of, effects_of, summarised
from bayes_rcinar.results.fit import Fit, plot_replicates
from bayes_rcinar.results.forecast import Forecast, predictions_of
from bayes_rcinar.results.monitoring import Monitoring, update_notes
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.storage.saving import Saving, record_of
from bayes_rcinar.workflow.explanation import members_as_html, members_as_text
from bayes_rcinar.workflow.horizons import Plan
from bayes_rcinar.workflow.mixing import Mixture, mixed
from bayes_rcinar.workflow.weights import scores_of, weighted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Combination(Checks, Monitoring, Saving):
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
        self._floors, self._update_notes = floors, []
        self._fits, self._table, self._notes = fits, table, notes
        self._plan = plan or Plan.flat(self.weights)

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits by name, heaviest first. Their chains are short; see `summary`."""
        return {name: self._fits[name] for name in self.weights.index}

    @property
    def weights(self) -> pd.Series:
        """Each fit's share of the mixture, up to four steps ahead."""
        return self._table.loc[self._table.index.isin(list(self._fits)), "weight"]

    @property
    def _robust(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self.fits.items() if getattr(fit.model, "robust", False)}

    @cached_property
    def _present_plan(self) -> Plan:
        """The plan, without the members that a jump or a wild last count would mislead."""
        if not self._robust:
            return self._plan
        plan, states = self._plan, last_states(next(iter(self._robust.values())))
        if np.median(states.base):
            plan = replace(plan, period=None)
        return plan.among(list(self._robust)) if np.median(states.run) > 0.5 else plan

    @property
    def model(self) -> Any:
        """The model with the most weight."""
        return next(iter(self.fits.values())).model

    @property
    def y(self) -> pd.Series:
        """The series that it was fitted to, with any counts that `update` has taken in."""
        return next(iter(self._fits.values())).y

    @property
    def notes(self) -> list[str]:
        """What was seen in the series, and what to know before trusting the numbers."""
        wild = wild_notes_of(next(iter(self._robust.values()))) if self._robust else []
        return self._notes + wild + self._update_notes

    def summary(self) -> pd.DataFrame:
        """Return a table with a row for each model that was tried.

        Returns
        -------
        pandas.DataFrame
            The ``weight``; the mean leave-one-out ``log_score``; ``r_hat`` of the
            log-likelihood, which tells whether the chains agree on the predictions; and the
            ``status``: ``"converged"``, ``"short chains"`` if the parameters need a longer fit
            before they are read, ``"not converged"``, or why the fit failed.
        """
        return self._table.copy()

    def forecast(
        self,
        horizon: int,
        *,
        exog: Columns = None,
        exposure: Columns = None,
        draws: int | None = None,
        random_seed: Seed = 0,
        progressbar: bool = True,
    ) -> Forecast:
        """Forecast the counts after the end of the series.

        Parameters
        ----------
        horizon, exog, exposure, draws, random_seed, progressbar
            As for `Fit.forecast`.

        Returns
        -------
        Forecast
        """
        y, given, rng = self.y, Given(exog=exog, exposure=exposure), generator(random_seed)
        index = future_index(y.index, whole(horizon, "horizon", most=MAX_HORIZON))
        steps = np.arange(len(index))
        with patiently("Forecasting", progressbar):
            mixture, parts = Mixture(self._present_plan, y, len(y) + steps, steps + 1), {}
            for name, fit in self.fits.items():
                # A member is not run beyond its reach, where it might explode.
                if len(rows := mixture.rows_of(name)):
                    count = int(rows[-1]) + 1
                    parts[name] = inside(fit).ahead(index, count, given, draws, rng), steps[:count]
            return Forecast(Predictions.known(mixture.law(parts), index, y))

    def predict(
        self,
        y: Counts | None = None,
        horizon: int = 1,
        *,
        exog: Columns = None,
        exposure: Columns = None,
        draws: int | None = None,
        progressbar: bool = True,
    ) -> Forecast:
        """Predict each count from the counts before it, with the fitted parameters and weights.

        Parameters
        ----------
        y, horizon, exog, exposure, draws, progressbar
            As for `Fit.predict`.

        Returns
        -------
        Forecast
            Where a model lacks one of its lags, the others share its weight.
        """
        given, horizon = Given(exog=exog, exposure=exposure), whole(horizon, "horizon")
        later = y is not None and any(needs_history(fit, y) for fit in self._fits.values())
        parts = {
            name: inside(fit).after_history(y, given, draws, horizon)
            if later
            else predictions_of(fit.predict(y, horizon, exog=exog, exposure=exposure, draws=draws))
            for name, fit in self.fits.items()
        }
        predictions = mixed(self._present_plan, parts, horizon)

        def law(rows: Ints | None) -> Predictive:
            with patiently("Predicting", progressbar):
                return predictions.source(rows)

        return Forecast(replace(predictions, source=law))

    def update(self, y: Counts, *, exog: Columns = None, exposure: Columns = None) -> "Combination":
        """Take in new or revised counts, without fitting again.

        Parameters
        ----------
        y, exog, exposure
            As for `Fit.update`.

        Returns
        -------
        Combination
            A new one, with the same parameters and weights.
        """
        given = Given(exog=exog, exposure=exposure)
        fits = {name: updated(fit, y, given) for name, fit in self._fits.items()}
        result, first = (
            Combination(fits, self._table, self._notes, self._floors, self._plan),
            inside(next(iter(fits.values()))),
        )
        predictions = predictions_of(result.predict(draws=CHECKING_DRAWS))
        result._update_notes = update_notes(first.setting.series, first.latest, predictions)
        return result

    def effect(self, column: str, level: float = 0.95, *, baseline: object = None) -> Effect:
        """Return the counts that are due to a covariate, with the fits' draws mixed by weight.

        Parameters
        ----------
        column, level, baseline
            As for `Fit.effect`.

        Returns
        -------
        Effect
        """
        level, fits = probability(level, "level"), [inside(fit) for fit in self.fits.values()]
        setting = fits[0].setting
        contrast = contrast_of(setting.process.regressors, setting.series, column, baseline)
        each = [
            effects_of(fit.setting.process, fit.for_prediction(500), fit.latest, contrast)
            for fit in fits
        ]
        shares = np.concatenate(
            [np.full(len(own), w / len(own)) for own, w in zip(each, self.weights, strict=True)]
        )
        values, tails = np.vstack(each), [0.5 - level / 2, 0.5 + level / 2]
        bounds = np.quantile(values, tails, axis=0, weights=shares, method="inverted_cdf")
        return summarised(contrast, level, self.y.index, shares @ values, bounds)

    def _heaviest_adaptive(self) -> AdaptiveFit:
        for fit in self.fits.values():
            if isinstance(fit, AdaptiveFit):
                return fit
        raise DataError("No member of this combination is an AdaptiveINAR, so none has components.")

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

    def _after_history(self, y: Counts | None, given: Given) -> Predictions:
        parts = {name: inside(fit).after_history(y, given) for name, fit in self.fits.items()}
        return mixed(self._present_plan, parts, 1)

    def _fitted(self) -> Forecast:
        return self.predict()

    def _cures(self) -> Cures:
        # The mixture is no one model, so there is none to widen.
        own = [inside(fit).setting.family.cures() for fit in self._fits.values()]
        harmonics = {period: k for cures in own for period, k in cures.harmonics.items()}
        return Cures(
            harmonics,
            any(c.narrow for c in own),
            None,
            None,
            None,
            None,
            None,
            lambda _: None,
            lambda _: None,
        )

    @property
    def _fitted_lags(self) -> int:
        return 1

    def _record(self) -> Record:
        members = [record_of(fit) for fit in self._fits.values()]
        settings = {
            "kind": "combination",
            "notes": self._notes,
            "update_notes": self._update_notes,
            "floors": self._floors,
            "plan": self._plan.encoded(),
            "table": self._table.reset_index().to_dict("list"),
            "members": {name: m.settings for name, m in zip(self._fits, members, strict=True)},
        }
        groups = {
            f"fit_{k}/{name}": group
            for k, m in enumerate(members)
            for name, group in m.groups.items()
        }
        return Record(settings, groups)

    def _heading(self) -> str:
        name = "" if self.y.name in (None, "count") else f" of {self.y.name}"
        return f"A mixture of forecasts, fitted to {len(self.y):,} counts{name}"

    def __repr__(self) -> str:
        return as_text(self._heading(), members_as_text(self._present_plan, self.y), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._heading(), members_as_html(self._present_plan, self.y), self.notes)


def restored_combination(record: Record, restore: Callable[[Record], Result]) -> Combination:
    """Make a saved combination again, given the way to make each of its fits."""
    members = enumerate(record.settings["members"].items())
    fits = {
        name: cast(Fit, restore(Record(own, record.under(f"fit_{k}/"))))
        for k, (name, own) in members
    }
    table = pd.DataFrame(record.settings["table"]).set_index("model")
    plan = Plan.decoded(record.settings["plan"]) if "plan" in record.settings else None
    floors = record.settings.get("floors", {})
    result = Combination(fits, table, record.settings["notes"], floors, plan)
    result._update_notes = record.settings.get("update_notes", [])
    return result


def refitted(result: Combination, origin: int) -> Combination:
    """Fit and weight a combination's models again, on the counts before a position."""
    fits = {
        name: cast(Fit, inside(fit).refit(inside(fit).setting.series[:origin]))
        for name, fit in result.fits.items()
    }
    scores = {name: scores_of(fit) for name, fit in fits.items()}
    return Combination(
        fits,
        weighted(scores, result._floors).assign(r_hat=[s.r_hat for s in scores.values()]),
        [],
        result._floors,
    )


def members(result: Result | Combination) -> list[Result]:
    """Return a combination's fits, heaviest first, or any other result alone."""
    return list(result.fits.values()) if isinstance(result, Combination) else [result]
