"""A classical point estimate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayes_rcinar.arrays import Floats, floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.options import Seed, generator, probability, whole
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.results.base import internal
from bayes_rcinar.results.bootstrap import repeated, resimulated
from bayes_rcinar.results.contrast import Contrast, effects_of
from bayes_rcinar.results.display import at_level
from bayes_rcinar.results.result import Result
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage import parts
from bayes_rcinar.results.storage.container import Record

# The option under which an estimate keeps the degrees of freedom that a penalty took off.
SHRUNK = "shrunk"


@dataclass(frozen=True, eq=False)
class Raw:
    """A formula's own values, with their covariance and their names."""

    space: Space
    values: Floats
    cov: Floats

    @property
    def std_err(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.cov), 0.0))


class Simulated(float):
    """A number found by simulation, with its standard error as ``mc_error``."""

    mc_error: float


def reported(terms: Floats, error: float | None, index: pd.Index | None = None) -> Any:
    """Return a log-likelihood's terms along an index, or else their sum, with any error."""
    if index is not None:
        series = pd.Series(terms, index, name="loglik")
        series.attrs.update({} if error is None else {"mc_error": error})
        return series
    if error is None:
        return float(terms.sum())
    total = Simulated(terms.sum())
    total.mc_error = error
    return total


class Estimate(Result):
    """A point estimate with its standard errors, from ``model.estimate`` or ``model.fix``.

    It forecasts and predicts as a `Fit` does, without the uncertainty of the parameters.
    """

    _kind = "estimate"

    def __init__(
        self,
        setting: Setting,
        values: Floats,
        method: str,
        raw: Raw | None = None,
        *,
        converged: bool = True,
        notes: list[str] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(setting, values[None], method, list(notes or []))
        space = setting.process.space
        self._raw = raw or Raw(space, values, np.full((len(space), len(space)), np.nan))
        self._converged, self._options = converged, options or {}
        # A parameter that the formula does not give stands as it is, without an error.
        raw_values = dict(zip(self._raw.space.labels, self._raw.values, strict=True))
        entries = dict(zip(space.labels, values, strict=True)) | raw_values
        self._fault = space.fault(floats([entries[label] for label in space.labels]))
        if self._fault:
            self._notes.append(
                f"The formula's values are not admissible: {self._fault}. params holds adjusted "
                "values; raw, the standard errors and the intervals belong to the formula's own."
            )

    @property
    def raw(self) -> dict[str, Any]:
        """The formula's own values, which may lie outside the parameter space."""
        return self._raw.space.unpack(self._raw.values)

    @property
    def admissible(self) -> bool:
        """Whether `raw` lies in the parameter space. If not, `params` was moved into it."""
        return self._fault is None

    @property
    def converged(self) -> bool:
        """Whether the search for the estimate ended at a solution."""
        return self._converged

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates; NaN where there is none, for a reason in `notes`."""
        estimated, labels = self._raw.space.labels, self._process.space.labels
        return pd.DataFrame(self._raw.cov, estimated, estimated).reindex(
            index=labels, columns=labels
        )

    @property
    def std_err(self) -> dict[str, Any]:
        """The standard errors, shaped as `params`."""
        return self._process.space.unpack(np.sqrt(np.maximum(np.diag(self.cov), 0.0)))

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at `params`."""
        return reported(*self._process.loglik(self._draws[0], self._setting.series))

    @property
    def nobs(self) -> int:
        """The number of terms in the likelihood."""
        return len(self._setting.index)

    @property
    @internal
    def _dimension(self) -> float:
        """How many parameters it has, less what any penalty takes off."""
        return self._process.dimension - self._options.get(SHRUNK, 0)

    @property
    def aic(self) -> float:
        """Akaike's criterion at `params`. Compare it only between models with the same lags."""
        return 2 * self._dimension - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion at `params`, with `nobs` as the sample size."""
        return math.log(self.nobs) * self._dimension - 2 * self.loglik

    def _refit(self, part: slice) -> "Estimate":
        setting = self._setting.over(self._setting.series[part])
        if self.method not in self.model.methods:
            return type(self)(setting, self._draws[0], self.method)
        return setting.family.estimators[self.method](setting)

    def _effects(self, contrast: Contrast, level: float) -> Floats:
        """Apply the delta method, with a parameter that has no standard error held."""
        cov, values = self.cov.to_numpy(), self._draws[0]
        known = np.flatnonzero(np.diag(cov) > 0)
        steps = 1e-6 * np.minimum(np.sqrt(np.diag(cov)), 1 + np.abs(values))[known]
        steps *= np.where(values[known] + steps < self._process.space.box[known, 1], 1, -1)
        points = np.vstack([values, values + np.eye(len(values))[known] * steps[:, None]])
        mean, *moved = effects_of(self._process, points, self._latest, contrast)
        if not len(known):
            return np.vstack([mean, np.full((2, len(mean)), np.nan)])
        slopes = (np.array(moved) - mean) / steps[:, None]
        variance = (slopes * (np.nan_to_num(cov[np.ix_(known, known)]) @ slopes)).sum(axis=0)
        reach = ndtri(0.5 + level / 2) * np.sqrt(np.maximum(variance, 0))
        return np.vstack([mean, mean - reach, mean + reach])

    def _record(self) -> Record:
        raw = self._raw
        record = self._started_record(
            self._draws[None],
            method=self.method,
            converged=bool(self._converged),
            options=self._options,
            raw=[[p.name, p.axes] for p in raw.space.parameters],
        )
        record.groups[parts.OWN]["raw"] = ("entry", raw.values)
        record.groups[parts.OWN]["cov"] = (("entry", "other_entry"), raw.cov)
        return record

    @classmethod
    def _restored(cls, record: Record, setting: Setting) -> "Estimate":
        arrays, settings = record.groups[parts.OWN], record.settings
        known = {(p.name, p.axes): p for p in setting.process.space.parameters}
        keys = [(name, tuple((dim, tuple(v)) for dim, v in axes)) for name, axes in settings["raw"]]
        space = Space(tuple(known.get(key) or Parameter(*key) for key in keys))
        raw = Raw(space, floats(arrays["raw"].values), floats(arrays["cov"].values))
        flags = {name: settings[name] for name in ("converged", "options")}
        return cls(setting, floats(arrays["draws"].values[0, 0]), settings["method"], raw, **flags)

    def _intervals(self, level: float) -> pd.DataFrame:
        raw = self._raw
        reach = ndtri(0.5 + probability(level, "level") / 2) * raw.std_err
        with np.errstate(invalid="ignore"):
            bounds = raw.values[:, None] + reach[:, None] * [-1, 1]
        if self.method == "cml":
            bounds = np.clip(bounds, raw.space.box[:, :1], raw.space.box[:, 1:])
        return pd.DataFrame(bounds, raw.space.labels, ["lower", "upper"])

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return each parameter's confidence interval.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            The columns ``lower`` and ``upper``: the raw estimate plus and minus a normal
            quantile times its standard error. Those of CML stop at the parameter's range.
            Empirical likelihood gives profile intervals for ``phi`` and ``lam``.
        """
        return at_level(
            self._intervals(level).reindex(self._process.space.labels), level, self._baselines
        )

    def bootstrap(
        self, replicates: int = 999, level: float = 0.95, *, random_seed: Seed = 0
    ) -> pd.DataFrame:
        """Return percentile intervals, by estimating again on series simulated from `params`.

        They stay inside the parameter space, and do not rest on a normal approximation.

        Parameters
        ----------
        replicates : int, default 999
        level : float, default 0.95
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        pandas.DataFrame
            The columns ``estimate``, ``std_err``, ``lower`` and ``upper``.
            ``attrs["replicates"]`` counts the series that gave an estimate.

        Warns
        -----
        ConvergenceWarning
            If more than 5% of the series gave none.
        """
        if self.method not in self.model.methods:
            raise DataError("Fixed parameters were not estimated, so they have no bootstrap.")
        tail = (1 - probability(level, "level")) / 2
        count, rng = whole(replicates, "replicates", least=19), generator(random_seed)

        # The parameters keep their shapes, whatever counts a replicate holds.
        held = replace(self._setting, process=self._process.for_values(self.params))

        def again(series: CountSeries) -> Floats | None:
            estimate = held.family.estimators[self.method](held.over(series))
            return estimate._draws[0] if estimate.converged else None

        draws = np.array(repeated(resimulated(self._setting, self._draws[0], count, rng), again))
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        columns = {"estimate": self._draws[0], "std_err": draws.std(axis=0, ddof=1)}
        table = pd.DataFrame(columns | {"lower": lower, "upper": upper}, self._process.space.labels)
        table.attrs["replicates"] = len(draws)
        return at_level(table, level, self._baselines)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row for each parameter.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            The columns ``estimate``, ``std_err``, ``lower`` and ``upper``. Whatever else the
            method estimates has rows too. If the estimate was adjusted, the columns ``raw``
            and ``admissible`` follow.
        """
        raw, labels = self._raw, self._process.space.labels
        rows = list(dict.fromkeys(labels + raw.space.labels))
        table = pd.DataFrame({"estimate": raw.values, "std_err": raw.std_err}, raw.space.labels)
        table = table.join(self._intervals(level)).reindex(rows)
        if not self.admissible:
            table["raw"], table["admissible"] = table["estimate"], False
        table.loc[labels, "estimate"] = self._draws[0]
        return at_level(table, level, self._baselines)
