"""An estimate whose intervals and regions come from empirical likelihood."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.options import one_of, probability, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.autoregressive.estimators.ratio import Ratio
from bayes_rcinar.families.autoregressive.moment_estimate import MomentEstimate
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.results.bootstrap import resimulated, simulated_pvalue
from bayes_rcinar.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EmpiricalEstimate(MomentEstimate):
    """An `Estimate` by ``el``, ``ael``, ``eel`` or ``mel``.

    The point estimate and its standard errors are those of ``cls``. The intervals of ``phi``
    and ``lam`` are profile intervals.
    """

    _kind = "empirical_estimate"

    @cached_property
    def _ratio(self) -> Ratio:
        return Ratio(self._setting.series.transitions(self._lags), self.method)

    @cached_property
    def _plane(self) -> Space:
        return Space(tuple(p for p in self._process.space.parameters if p.name in ("phi", "lam")))

    def _point(self, params: Params) -> Floats:
        if hasattr(params, "keys"):
            names = [one_of(name, self._raw_names, "parameter") for name in dict(params)]
            params = {name: params[name] for name in names if name in self._plane}
        point = self._plane.pack(params)
        if not np.isfinite(point).all():
            raise DataError(f"phi and lam must be finite, not {point.tolist()}.")
        return point

    @property
    def _raw_names(self) -> list[str]:
        return list(self._process.space.slices | self._raw.space.slices)

    @property
    def _calibrated(self) -> bool:
        return self._options["calibration"] == "bootstrap"

    def _ratios(self) -> Iterator[Ratio]:
        """Yield the ratios of the bootstrap series, the same ones each time."""
        rng = np.random.default_rng(self._options["random_seed"])
        count = self._options["replicates"]
        for series in resimulated(self._setting, self._draws[0], count, rng):
            yield Ratio(series.transitions(self._lags), self.method)

    @cached_property
    def _simulated(self) -> Floats:
        truth = self._point(self.params)
        return np.array([ratio(truth) for ratio in self._ratios()])

    @cached_property
    def _simulated_profiles(self) -> Floats:
        truth = self._point(self.params)
        return np.array([[r.profile(axis, truth[axis]) for axis in (0, 1)] for r in self._ratios()])

    def _cutoff(self, level: float, axis: int | None) -> float:
        level = probability(level, "level")
        if not self._calibrated:
            return float(chdtri(2 if axis is None else 1, 1 - level))
        simulated = self._simulated if axis is None else self._simulated_profiles[:, axis]
        rank = math.ceil(level * (len(simulated) + 1) - 1e-9)
        if rank > len(simulated):
            raise DataError(f"{len(simulated)} replicates are too few for the level {level}.")
        return float(np.sort(simulated)[rank - 1])

    def statistic(self, params: Params) -> float:
        """Return the likelihood ratio statistic at some values of ``phi`` and ``lam``.

        Parameters
        ----------
        params : dict
            With ``phi`` and ``lam``. The model's other parameters play no part.

        Returns
        -------
        float
            Asymptotically chi-squared with 2 degrees of freedom at the truth. For ``el`` and
            ``mel`` it is infinite outside the convex hull of the estimating equations.
        """
        return self._ratio(self._point(params))

    def pvalue(self, params: Params) -> float:
        """Return the p-value of some values of ``phi`` and ``lam``.

        Parameters
        ----------
        params : dict
            As for `statistic`.

        Returns
        -------
        float
        """
        statistic = self.statistic(params)
        if self._calibrated:
            return simulated_pvalue(statistic, self._simulated)
        return float(chdtrc(2, statistic))

    def critical_value(self, level: float = 0.95) -> float:
        """Return the largest statistic inside the joint region.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        float
            A bootstrap's is infinite if the truth too often lies outside the convex hull.
        """
        return self._cutoff(level, None)

    def region(self, level: float = 0.95, points: int = 120) -> pd.DataFrame:
        """Return the boundary of the joint confidence region.

        Parameters
        ----------
        level : float, default 0.95
        points : int, default 120

        Returns
        -------
        pandas.DataFrame
            A closed polygon, with the columns ``phi`` and ``lam``. It may reach outside the
            parameter space.
        """
        cutoff = self.critical_value(level)
        angles = np.linspace(0, 2 * np.pi, whole(points, "points", least=3), endpoint=False)
        rim = [self._ratio.edge(angle, cutoff) for angle in angles]
        if math.isinf(cutoff) or np.isinf(rim).any():
            raise DataError(
                f"The {self.method} region at level {level} is unbounded: the series is too "
                "short to rule out distant values. Choose a lower level."
            )
        return pd.DataFrame([*rim, rim[0]], columns=["phi", "lam"])

    def _intervals(self, level: float) -> pd.DataFrame:
        table = super()._intervals(level)
        for axis, label in enumerate(self._plane.labels):
            cutoff = self._cutoff(level, axis)
            unbounded = math.isinf(cutoff)
            table.loc[label] = (-cutoff, cutoff) if unbounded else self._ratio.extent(axis, cutoff)
        return table

    def plot_region(
        self, level: float = 0.95, ax: "Axes | None" = None, *, fit: Fit | None = None
    ) -> "Axes":
        """Draw the joint region. Pass the same axes again to lay several over each other.

        Parameters
        ----------
        level : float, default 0.95
        ax : matplotlib.axes.Axes, optional
        fit : Fit, optional
            A posterior with the same lag, whose draws go under the region.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.families.autoregressive.plots import plot_region  # noqa: PLC0415 (slow to import)

        draws = None
        if fit is not None:
            space = fit._setting.process.space if isinstance(fit, Fit) else Space(())
            if not set(self._plane.labels) <= set(space.labels) or "weight" in space:
                raise DataError(f"fit must be a Fit whose {self._plane.labels[0]} is a mean.")
            draws = fit._draws[:, [space.labels.index(label) for label in self._plane.labels]]
        label = f"{self.method.upper()} {100 * level:g}%" + ", bootstrap" * self._calibrated
        return plot_region(self.region(level), self._ratio.estimate, label, draws, ax)
