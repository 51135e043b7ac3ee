"""What a worker does with one series."""

import hashlib
import inspect
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.bayes.priors import joint_prior
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.categories import baseline_notes
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError, quietly
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import family_of, setting_of
from bayes_rcinar.progress import hidden
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.workflow.automatic import auto
from bayes_rcinar.workflow.estimates import estimates_of

# Plain lists and numbers, which pass cheaply between processes and into JSON; and any "fit".
type Outcome = dict[str, Any]

COVARIATES = ("exog", "exposure", "exog_phi")


class Described(NamedTuple):
    """A series with covariates of its own."""

    y: Counts | DataError
    given: dict[str, object]


def failure(message: str, outcome: Outcome) -> Outcome:
    """Mark a series as failed, beside whatever it gave."""
    verdict = outcome.get("diagnostics", {}) | {"status": "failed", "message": message}
    return outcome | {"diagnostics": verdict}


@dataclass(frozen=True)
class Job:
    """A model, or None for `auto`, with the arguments of `fit_many` that decide the results."""

    model: AnyModel | None
    method: str
    horizon: int
    level: float
    prob: float
    seed: int
    options: dict[str, Any]
    quantiles: tuple[float, ...] = ()
    totals: bool = False
    keep: bool = False

    def check(self, described: bool) -> None:
        """Refuse now what would fail for every series, which may have their own covariates."""
        model = self.model
        one_of(self.method, ("bayes", *(model.methods if model else ())), "method")
        allowed = ["exog", "exposure", "bounds", "season", "holidays"]
        if model is not None:
            call = model.fit if self.method == "bayes" else family_of(model).estimators[self.method]
            allowed = [*list(inspect.signature(call).parameters)[1:], *Given.__annotations__]
        for name in self.options:
            one_of(name, sorted(set(allowed) - {"given", "progressbar", "random_seed"}), "option")
        if model is not None and self.method == "bayes":
            Sampler(**{k: v for k, v in self.options.items() if k in Sampler.names()}).checked()
            if not (
                described or model.holidays or any(name in self.options for name in COVARIATES)
            ):
                priors = self.options.get("priors")
                joint_prior(setting_of(model, np.arange(2000) % 7, values=priors), priors)

    @property
    def is_random(self) -> bool:
        """Whether the results depend on each series' seed."""
        return self.method == "bayes" or self.options.get("calibration") == "bootstrap"

    def seed_of(self, name: Hashable) -> int:
        """Return a series' seed, which no order, executor or other series changes."""
        return int.from_bytes(hashlib.sha256(f"{self.seed}:{name}".encode()).digest()[:4])

    def __call__(self, name: Hashable, y: Counts | DataError | Described) -> Outcome:
        """Fit and forecast a series. Whatever goes wrong is in the outcome."""
        if isinstance(y, Described):
            return replace(self, options=self.options | y.given)(name, y.y)
        outcome: Outcome = {}
        try:
            with quietly(), hidden():
                result = self._fitted(y, self.seed_of(name))
                outcome = _auto_tables(result) if self.model is None else self._tables(result)
                if self.keep:
                    outcome["fit"] = result
                if self.horizon:
                    given = {k: v for k, v in self.options.items() if k in COVARIATES}
                    forecast = result.forecast(self.horizon, **given)
                    outcome["forecasts"] = _columns(forecast.to_frame(self.prob, self.quantiles))
                    if self.totals:
                        totals = forecast.cumulative().to_frame(self.prob, self.quantiles)
                        outcome["totals"] = _columns(totals)
        except Exception as error:
            cause = str(error) if isinstance(error, DataError) else repr(error)
            outcome = failure(f"No forecast: {cause}" if outcome else cause, outcome)
            # Lack of memory, say, may pass, so a resumed run tries again.
            outcome["final"] = isinstance(error, DataError)
        return outcome

    def _fitted(self, y: Counts | DataError, seed: int) -> Any:
        if isinstance(y, DataError):
            raise y
        if self.model is None:
            return auto(y, random_seed=seed, progressbar=False, **self.options)
        if self.method != "bayes":
            seeded = {"random_seed": seed} if self.is_random else {}
            return self.model.estimate(y, self.method, **self.options, **seeded)
        options: dict[str, Any] = {"cores": 1, "log_likelihood": False} | self.options
        return self.model.fit(y, random_seed=seed, progressbar=False, **options)

    def _tables(self, result: Fit | Estimate) -> Outcome:
        row = _verdict(result)
        if isinstance(result, Fit):
            chains = result._diagnostics
            row |= {"r_hat": chains["r_hat"].max(), "divergences": result.divergences}
            row |= {name: chains[name].min() for name in ("ess_bulk", "ess_tail")}
        elif self.method == "cml":
            row |= {"loglik": result.loglik, "aic": result.aic, "bic": result.bic}
        table = estimates_of(result, self.level)
        estimates = {"parameter": list(table.index)} | _columns(table)
        baselines = baseline_notes(result._setting.process.regressors.levels)
        return {"diagnostics": row, "estimates": estimates, "baselines": baselines}


def _verdict(result: SeriesResult) -> dict[str, object]:
    status = "ok" if result.converged else "not converged"
    return {"status": status, "n": int(result.y.count()), "message": " ".join(result.notes)}


def _auto_tables(result: SeriesResult) -> Outcome:
    table, row = result.summary(), _verdict(result)
    weights = {"parameter": [f"weight of {name}" for name in table.index]}
    return {"diagnostics": row, "estimates": weights | {"estimate": table["weight"].tolist()}}


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in table.items()}
