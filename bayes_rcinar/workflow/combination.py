"""A weighted combination of fits."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.predictive import Predictive, combined
from bayes_rcinar.data.options import Seed, generator
from bayes_rcinar.data.series import Counts
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.base import Result, inside
from bayes_rcinar.results.checks import Checks
from bayes_rcinar.results.display import as_html, as_text
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.forecast import Forecast, predictions_of
from bayes_rcinar.results.predictions import Predictions
from bayes_rcinar.results.storage.container import Record
from bayes_rcinar.results.storage.saving import Saving, record_of


class Combination(Checks, Saving):
    """Several fits whose predictive distributions are mixed, from `auto`.

    It forecasts, predicts and checks its residuals as a `Fit` does.
    """

    def __init__(self, fits: dict[str, Fit], table: pd.DataFrame, notes: list[str]) -> None:
        self._fits, self._table, self._notes = fits, table, notes

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits by name, heaviest first. Their chains are short; see `summary`."""
        return {name: self._fits[name] for name in self.weights.index}

    @property
    def weights(self) -> pd.Series:
        """Each fit's share of the mixture."""
        return self._table.loc[self._table.index.isin(list(self._fits)), "weight"]

    @property
    def model(self) -> Any:
        """The model with the most weight."""
        return next(iter(self.fits.values())).model

    @property
    def y(self) -> pd.Series:
        """The series that it was fitted to."""
        return next(iter(self._fits.values())).y

    @property
    def notes(self) -> list[str]:
        """What was seen in the series, and what to know before trusting the numbers."""
        return list(self._notes)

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
        self, horizon: int, *, draws: int | None = None, random_seed: Seed = 0
    ) -> Forecast:
        """Forecast the counts after the end of the series.

        Parameters
        ----------
        horizon, draws, random_seed
            As for `Fit.forecast`.

        Returns
        -------
        Forecast
        """
        rng = generator(random_seed)
        parts = [fit.forecast(horizon, draws=draws, random_seed=rng) for fit in self.fits.values()]
        rows = [np.arange(len(part)) for part in parts]
        law = combined([predictions_of(part).law for part in parts], rows, self.weights.to_numpy())
        return Forecast(Predictions.known(law, parts[0].index, self.y))

    def predict(self, y: Counts | None = None, *, draws: int | None = None) -> Forecast:
        """Predict each count from the counts before it, with the fitted parameters and weights.

        Parameters
        ----------
        y, draws
            As for `Fit.predict`.

        Returns
        -------
        Forecast
            Where a model lacks one of its lags, the others share its weight.
        """
        parts = [predictions_of(fit.predict(y, draws=draws)) for fit in self.fits.values()]
        covered = [np.asarray(part.times) for part in parts]
        times, weights = functools.reduce(np.union1d, covered), self.weights.to_numpy()

        def law(rows: Ints | None) -> Predictive:
            wanted = times if rows is None else times[rows]
            places = [np.flatnonzero(np.isin(wanted, own)) for own in covered]
            used = [k for k, place in enumerate(places) if len(place)]
            laws = [parts[k].at(np.searchsorted(covered[k], wanted[places[k]])) for k in used]
            return combined(laws, [places[k] for k in used], weights[used])

        observed = parts[0].observed
        return Forecast(Predictions(law, observed.index[times], observed, times, parts[0].own))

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
        return f"A combination of models, on {len(self.y):,} counts"

    def __repr__(self) -> str:
        table = self._table.to_string(float_format="{:.3f}".format, na_rep="-")
        return as_text(self._heading(), table, self._notes)

    def _repr_html_(self) -> str:
        table = self._table.to_html(float_format="{:.3f}".format, na_rep="-")
        return as_html(self._heading(), table, self._notes)


def restored_combination(record: Record, restore: Callable[[Record], Result]) -> Combination:
    """Make a saved combination again, given the way to make each of its fits."""
    members = enumerate(record.settings["members"].items())
    fits = {
        name: cast(Fit, restore(Record(own, record.under(f"fit_{k}/"))))
        for k, (name, own) in members
    }
    table = pd.DataFrame(record.settings["table"]).set_index("model")
    return Combination(fits, table, record.settings["notes"])
