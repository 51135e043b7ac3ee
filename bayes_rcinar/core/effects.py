"""The effects of covariates on lam and phi, for many draws. See `laws.covariates`."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.marginal import normal
from bayes_rcinar.laws.parameters import Parameter, unbounded

# The coefficients of the columns that act on each parameter.
SLOPES = {"lam": "beta", "phi": "gamma"}


def effect_parameters(regressors: Regressors) -> tuple[Parameter, ...]:
    """Return the coefficients on log lam and on logit phi, which end a process's values."""
    # Higher harmonics are smaller. A fit then shrinks them by what the series shows.
    sds = {wave.name: 1 / wave.order for wave in regressors.waves}
    parameters = []
    for target, dim in (("lam", "covariate"), ("phi", "phi_covariate")):
        if names := tuple(regressors.names[column] for column in regressors.columns_on(target)):
            priors = tuple(normal(0, sds.get(name, 1)) for name in names)
            parameters.append(unbounded(SLOPES[target], priors, axes=((dim, names),)))
    return tuple(parameters)


def no_effects(regressors: Regressors) -> dict[str, Floats]:
    """Return those coefficients at 0."""
    return {p.name: np.zeros(p.shape) for p in effect_parameters(regressors)}


@dataclass(frozen=True, eq=False)
class Effects:
    """Each draw's coefficients, with the design's row for each step."""

    beta: Floats
    design: Floats
    on_phi: int = 0
    most: float = 1.0

    def __bool__(self) -> bool:
        return bool(self.design.shape[1])

    def __getitem__(self, draws: Ints | list[int] | list[np.intp]) -> "Effects":
        return replace(self, beta=self.beta[draws])

    def rates(self, steps: Ints | list[int] | slice = slice(None)) -> Floats:
        """Return the factors on lam, by draw and step."""
        design, edge = self.design[steps], self.beta.shape[1] - self.on_phi
        if not self:
            return np.ones((len(self.beta), len(design)))
        return np.exp(design[:, 0] + self.beta[:, :edge] @ design[:, 1 : 1 + edge].T)

    def phis(self, theta: Floats, steps: list[int] | slice = slice(None)) -> Floats:
        """Return the first phi by draw and step, if any columns act on it."""
        shifts = self.beta[:, -self.on_phi :] @ self.design[steps, -self.on_phi :].T
        # As a share of its largest value, phi moves along the logit scale.
        phi, odds = theta[:, [layout.PHI]], np.exp(np.clip(shifts, -700, 700))
        return self.most * phi * odds / (self.most - phi + phi * odds)

    def at(self, theta: Floats, step: int) -> Floats:
        """Return each draw's theta at one step. It may have a middle axis of components."""
        if not self:
            return theta
        theta = theta.copy()
        theta[..., layout.LAM] *= self.rates([step]).reshape(-1, *[1] * (theta.ndim - 2))
        if self.on_phi:
            theta[:, [layout.PHI]] = self.phis(theta, [step])
        return theta

    def peak(self, theta: Floats) -> Floats:
        """Return each draw's theta at about its largest lam, which sets the width of tables."""
        if not self or not len(self.design):
            return theta
        typical = replace(self, beta=self.beta.mean(axis=0, keepdims=True))
        return self.at(theta, int(typical.rates().argmax()))

    def then(self, design: Floats) -> "Effects":
        """Append later steps."""
        rows = np.vstack([self.design, design]) if len(self.design) else design
        return Effects(self.beta, rows, self.on_phi, self.most)
