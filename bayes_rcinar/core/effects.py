"""The effects of covariates on lam and phi, for many draws. See `laws.covariates`."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.terms.calendar import HOLIDAYS
from bayes_rcinar.data.terms.pressure import LAGS
from bayes_rcinar.laws import imported, layout
from bayes_rcinar.laws.imported import Inflow
from bayes_rcinar.laws.marginal import beta, log_normal, normal
from bayes_rcinar.laws.parameters import Parameter, unbounded

type Steps = Ints | list[int] | slice

# The coefficients of the columns that act on each parameter.
SLOPES = {"lam": "beta", "phi": "gamma"}
_INFLOW = (
    Parameter("strength", upper=math.inf, excluded=(math.inf,), prior=log_normal(-1.5, 1.5)),
    Parameter("decay", upper=math.inf, excluded=(math.inf,), prior=log_normal(0.7, 0.6)),
    Parameter("lag_decay", prior=beta(1.5, 3)),
    unbounded("strength_season", normal(0.3, 0.5)),
)
# Where a search starts.
_TYPICAL = {"strength": 0.4, "decay": 2.0, "lag_decay": 0.3, "strength_season": 0.3}


def _inflow_parameters(regressors: Regressors) -> list[Parameter]:
    if not regressors.rings:
        return []
    idle = {"decay": len(regressors.rings.sizes) < 2, "strength_season": not regressors.waves}
    return [p for p in _INFLOW if not idle.get(p.name)]


def inflow_of(regressors: Regressors, labels: list[str]) -> Inflow:
    """Return how kernels find a model's imported cases, given the labels of its values."""
    sizes, distances = regressors.rings or ((), ())
    return Inflow(
        ints([labels.index(name) if name in labels else -1 for name in imported.NAMES]),
        floats(sizes),
        floats(np.log(distances) - np.log(min(distances, default=1))),
        LAGS if sizes else 0,
        len(regressors.waves),
        len(regressors.columns_of(HOLIDAYS)),
    )


def effect_parameters(regressors: Regressors) -> tuple[Parameter, ...]:
    """Return the coefficients on log lam and on logit phi, which end a process's values.

    Those of any imported cases come before them.
    """
    # Higher harmonics are smaller. A fit then shrinks them by what the series shows.
    sds = {wave.name: 1 / wave.order for wave in regressors.waves}
    parameters = _inflow_parameters(regressors)
    for target, dim in (("lam", "covariate"), ("phi", "phi_covariate")):
        if names := tuple(regressors.names[column] for column in regressors.columns_on(target)):
            priors = tuple(normal(0, sds.get(name, 1)) for name in names)
            parameters.append(unbounded(SLOPES[target], priors, axes=((dim, names),)))
    return tuple(parameters)


def no_effects(regressors: Regressors) -> dict[str, Floats]:
    """Return those coefficients at 0, and the others at typical values."""
    return {
        p.name: np.full(p.shape, _TYPICAL.get(p.name, 0.0)) for p in effect_parameters(regressors)
    }


@dataclass(frozen=True, eq=False)
class Effects:
    """Each draw's coefficients, with the design's row for each step.

    Attributes
    ----------
    slopes, lam, inflow
        If it imports cases: each draw's `slopes_of` and lam, and the layout of the design.
    """

    beta: Floats
    design: Floats
    on_phi: int = 0
    most: float = 1.0
    slopes: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    lam: Floats | None = None
    inflow: Inflow | None = None

    def __bool__(self) -> bool:
        return bool(self.design.shape[1])

    def __getitem__(self, draws: Ints | list[int] | list[np.intp]) -> "Effects":
        if self.lam is None:
            return replace(self, beta=self.beta[draws])
        return replace(self, beta=self.beta[draws], slopes=self.slopes[draws], lam=self.lam[draws])

    def background(self, steps: Steps = slice(None)) -> Floats:
        """Return the factors on lam without any imported cases, by draw and step."""
        design, edge = self.design[steps], self.beta.shape[1] - self.on_phi
        if not self:
            return np.ones((len(self.beta), len(design)))
        return np.exp(design[:, 0] + self.beta[:, :edge] @ design[:, 1 : 1 + edge].T)

    def rates(self, steps: Steps = slice(None), pressure: Floats | float = 0.0) -> Floats:
        """Return the factors on lam, by draw and step. Each draw may have a further pressure."""
        if self.inflow is None or self.lam is None:
            return self.background(steps)
        design, waves = self.design[steps], self.inflow.waves
        pressure = pressure + self.slopes[:, :-1] @ design[:, 1 + self.beta.shape[1] :].T
        acting = self.beta[:, : waves + self.inflow.holidays].copy()
        acting[:, :waves] *= self.slopes[:, -1:]
        gains = np.exp(acting @ design[:, 1 : 1 + acting.shape[1]].T)
        return self.background(steps) + gains * pressure / self.lam[:, None]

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
        typical = replace(self[[0]], beta=self.beta.mean(axis=0, keepdims=True))
        return self.at(theta, int(typical.rates().argmax()))

    def then(self, design: Floats) -> "Effects":
        """Append later steps."""
        rows = np.vstack([self.design, design]) if len(self.design) else design
        return replace(self, design=rows)
