"""Centring and scaling a design for inference."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from bayes_rcinar.arrays import Floats, Numbers
from bayes_rcinar.core.effects import SLOPES
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.errors import DataError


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
        if (exposed := exposed_rows(rows)).any() and not exposed.all():
            # Times without arrivals say nothing of the usual rate.
            usual = rows[exposed, :1].mean(axis=0)
            rows = np.column_stack([np.where(exposed[:, None], rows[:, :1], usual), rows[:, 1:]])
        centre, scale = np.zeros(rows.shape[1]), np.ones(rows.shape[1])
        for term in regressors.terms:
            columns, slopes = regressors.columns_of(term.key), SLOPES.get(term.acts_on, "")
            if term.centred and term.acts_on not in keep:
                centre[columns] = rows[:, columns].mean(axis=0)
            for column, name in zip(columns, term.names, strict=True):
                if term.scaled and slopes not in keep and f"{slopes}[{name}]" not in keep:
                    scale[column] = rows[:, column].std() or 1.0
        return cls(space, centre, scale, space.most_phi)

    def design(self, design: Floats) -> Floats:
        """Return the standardised design."""
        return (design - self.centre) / self.scale

    def _mask(self, name: str) -> Floats:
        return np.array([owner.name == name for owner in self.space.owners], float)

    def _padded(self, per_column: Floats, neutral: float) -> Floats:
        # Any pressures end the design, and have no coefficients.
        slopes = per_column[1 : 1 + sum(p.name in SLOPES.values() for p in self.space.owners)]
        return np.append(np.full(len(self.space) - len(slopes), neutral), slopes)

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

    def own(self, values: Numbers, xp: ModuleType = np) -> Numbers:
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
