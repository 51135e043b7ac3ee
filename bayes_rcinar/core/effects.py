"""The effects of covariates on lam and phi, for many draws. See `kernels.covariates`."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Parameter, Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws import layout


def effect_parameters(regressors: Regressors) -> tuple[Parameter, ...]:
    """Return the coefficients on log lam and on logit phi, which end a process's values."""
    named = (
        ("beta", "covariate", regressors.on_lam),
        ("gamma", "phi_covariate", regressors.exog_phi),
    )
    whole_line: dict[str, Any] = {
        "lower": -math.inf,
        "upper": math.inf,
        "excluded": (-math.inf, math.inf),
    }
    return tuple(
        Parameter(name, ((dim, labels),), **whole_line) for name, dim, labels in named if labels
    )


def no_effects(regressors: Regressors) -> dict[str, Floats]:
    """Return those coefficients at 0."""
    return {p.name: np.zeros(p.shape) for p in effect_parameters(regressors)}


def shifted(phi: Floats, logit_shift: Floats, most: float) -> Floats:
    """Move phi, as a share of its largest value, along the logit scale."""
    odds = np.exp(np.clip(logit_shift, -700, 700))
    return most * phi * odds / (most - phi + phi * odds)


@dataclass(frozen=True, eq=False)
class Effects:
    """Each draw's coefficients, with the design's row for each step."""

    beta: Floats
    design: Floats
    on_phi: int = 0
    most: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.design.shape[1])

    def __getitem__(self, draws: Any) -> "Effects":
        return replace(self, beta=self.beta[draws])

    def rates(self, steps: Any = slice(None)) -> Floats:
        """Return the factors on lam, by draw and step."""
        design, edge = self.design[steps], self.beta.shape[1] - self.on_phi
        if not self:
            return np.ones((len(self.beta), len(design)))
        return np.exp(design[:, 0] + self.beta[:, :edge] @ design[:, 1 : 1 + edge].T)

    def _phis(self, theta: Floats, steps: Any) -> Floats:
        shifts = self.beta[:, -self.on_phi :] @ self.design[steps, -self.on_phi :].T
        return shifted(theta[:, :1], shifts, self.most)

    def at(self, theta: Floats, step: int) -> Floats:
        """Return each draw's theta at one step. It may have a middle axis of components."""
        if not self:
            return theta
        theta = theta.copy()
        theta[..., layout.LAM] *= self.rates([step]).reshape(-1, *[1] * (theta.ndim - 2))
        if self.on_phi:
            theta[:, :1] = self._phis(theta, [step])
        return theta

    def peak(self, theta: Floats) -> Floats:
        """Return each draw's theta at about its largest lam, which sets the width of tables."""
        if not self or not len(self.design):
            return theta
        typical = replace(self, beta=self.beta.mean(axis=0, keepdims=True))
        return self.at(theta, int(typical.rates().argmax()))

    def along(self, theta: Floats) -> dict[str, Any]:
        """Return what `Step.paths` takes to follow these steps."""
        if not self:
            return {}
        return {"rates": self.rates()} | (
            {"phis": self._phis(theta, slice(None))} if self.on_phi else {}
        )


@dataclass(frozen=True, eq=False)
class Standardisation:
    """A design centred and scaled for inference, and the way back to the columns' own scale.

    With a covariate such as the year, lam at zero is astronomical and tied to its coefficient.
    So searches, samplers and default priors take lam and phi at the covariates' means.
    """

    space: Space
    centre: Floats
    scale: Floats
    most: float

    @classmethod
    def of(
        cls, space: Space, regressors: Regressors, rows: Floats, keep: Collection[str] = ()
    ) -> "Standardisation":
        """Standardise the user's columns, unless that would change a name or label in keep."""
        centre, scale = np.zeros(rows.shape[1]), np.ones(rows.shape[1])
        edge = 1 + len(regressors.on_lam)
        exog = list(range(edge - len(regressors.exog), edge))
        on_phi = list(range(edge, rows.shape[1]))
        if regressors.level and "lam" not in keep:
            centre[regressors.level_column] = rows[:, regressors.level_column].mean()
        for name, slopes, columns in (("lam", "beta", exog), ("phi", "gamma", on_phi)):
            if regressors.from_user and name not in keep:
                moved = columns + [0] * (name == "lam")
                centre[moved] = rows[:, moved].mean(axis=0)
            for column in columns if slopes not in keep else ():
                if space.labels[column - rows.shape[1]] not in keep:
                    scale[column] = rows[:, column].std() or 1.0
        return cls(space, centre, scale, float(space.box[0, 1]))

    def design(self, design: Floats) -> Floats:
        """Return the standardised design."""
        return (design - self.centre) / self.scale

    def _mask(self, name: str) -> Floats:
        return np.array([owner.name == name for owner in self.space.owners], float)

    def _padded(self, per_column: Floats, neutral: float) -> Floats:
        return np.append(np.full(len(self.space) - len(per_column[1:]), neutral), per_column[1:])

    @property
    def of_entries(self) -> Floats:
        """The scale of each entry's column, and 1 for the entries that have none."""
        return self._padded(self.scale, 1.0)

    @property
    def moved(self) -> set[str]:
        """Those of lam and phi that are taken at the covariates' means."""
        centre = self._padded(self.centre, 0.0)
        on_lam = self.centre[:1].any() or (centre * self._mask("beta")).any()
        on_phi = (centre * self._mask("gamma")).any()
        return {name for name, moved in (("lam", on_lam), ("phi", on_phi)) if moved}

    @property
    def changed(self) -> set[str]:
        """The parameters that mean something else under the standardised design."""
        pairs = zip(self.space.owners, self.of_entries, strict=True)
        return {owner.name for owner, scale in pairs if scale != 1} | self.moved

    def standard(self, values: Floats) -> Floats:
        """Invert `own`."""
        centre = -self.centre / self.scale
        return replace(self, centre=centre, scale=1 / self.scale).own(values)

    def own(self, values: Any, xp: Any = np) -> Any:
        """Return values, along the last axis, on the columns' own scale; in NumPy or PyTensor."""
        if not self.changed:
            return values
        values = values / self._padded(self.scale, 1.0)
        moved = values * self._padded(self.centre, 0.0)
        on_lam, on_phi = (
            (moved * self._mask(name)).sum(axis=-1, keepdims=True) for name in ("beta", "gamma")
        )
        if xp is np and np.abs(on_lam.real).max() > 600:
            raise DataError(
                "A covariate lies so far from 0 that lam cannot be written there. Centre it."
            )
        values = values * xp.exp(-self._mask("lam") * (on_lam + self.centre[0]))
        odds = xp.exp(-self._mask("phi") * on_phi)
        return values * odds / (1 + self._mask("phi") * values * (odds - 1) / self.most)
