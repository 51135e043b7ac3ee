"""Default priors, and reading the user's."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.setting import Setting
from bayes_rcinar.core.space import Parameter, Space
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.marginal import FAMILIES, AtMeans, Marginal, dirichlet_entry

type Priors = Mapping[str, Any] | None


def _beta(alpha: float, beta: float) -> Marginal:
    return Marginal("Beta", {"alpha": alpha, "beta": beta}, 0.0, 1.0)


def _positive(family: str, **params: float) -> Marginal:
    return Marginal(family, params, 0.0, math.inf)


def _sharers(space: Space, label: str) -> int:
    """Count the entries that compete with this one, by themselves, for a total of 1."""
    for constraint in space.constraints:
        if constraint.terms[0] == (1,) and (-1, label) in constraint.terms:
            return len(constraint.terms) - 1
    return 1


def _default(setting: Setting, parameter: Parameter, label: str) -> Marginal:
    level, space = setting.series.observed.mean(), setting.process.space
    match parameter.name:
        case "lam" if parameter.level:
            return _positive("Exponential", lam=1 / (level + 1))
        case "lam" | "mu":
            centre = math.log(level + 0.1) - 0.5 * (parameter.name == "lam")
            return _positive("LogNormal", mu=centre, sigma=1.5)
        case "transition":
            stays = space.derived[space.labels.index(label)]
            return dirichlet_entry(4 * (parameter.shape[0] - 1) if stays else 1)
        case "beta" if setting.process.regressors.level and label == "beta[level]":
            return _beta(1.0, 1.0)
        case "beta" | "gamma":
            return Marginal("Normal", {"mu": 0.0, "sigma": 1.0}, -math.inf, math.inf)
        case "size":
            return _positive("LogNormal", mu=1.0, sigma=2.0)
        case "kappa":
            return _positive("LogNormal", mu=2.0, sigma=1.5)
        case "zero":
            return _beta(1.0, 2.0)
    return _beta(1.0, float(_sharers(space, label)) if parameter.axes else 1.0)


def joint_prior(setting: Setting, priors: Priors | JointPrior) -> JointPrior:
    """Return the default priors, with the user's in their place. An earlier fit's will do."""
    space = setting.process.space
    chosen: dict[str, Marginal | float] = {}
    if isinstance(priors, JointPrior):
        for label, owner, entry in zip(space.labels, space.owners, priors.entries, strict=True):
            if {label, owner.name} & priors.chosen:
                chosen[label] = entry
        at_means = priors.scales.moved
    elif priors is None or isinstance(priors, Mapping):
        given = {one_of(name, space.slices, "parameter"): v for name, v in (priors or {}).items()}
        at_means = {name for name, prior in given.items() if isinstance(prior, AtMeans)}
        for p in (p for p in space.parameters if p.name in given):
            chosen |= _by_label(p, given[p.name].dist if p.name in at_means else given[p.name])
    else:
        raise DataError(f"priors must be a dict by parameter name, not {type(priors).__name__}.")
    pairs = list(zip(space.owners, space.labels, strict=True))
    entries = [chosen[k] if k in chosen else _default(setting, p, k) for p, k in pairs]
    keep = {label if p.named else p.name for p, label in pairs if label in chosen}
    return JointPrior(space, entries, setting.standardisation(keep - at_means), keep)


def _by_label(parameter: Parameter, prior: Any) -> dict[str, Marginal | float]:
    """Read a parameter's priors. A dict by covariate may leave some to their defaults."""
    if not (parameter.named and hasattr(prior, "items")):
        return dict(zip(parameter.labels, _read(parameter, prior), strict=True))
    labels = dict(zip(parameter.axes[0][1], parameter.labels, strict=True))
    what = f"covariate of {parameter.name}"
    return {
        labels[one_of(name, labels, what)]: _entry(parameter.name, item, 0, 1)
        for name, item in prior.items()
    }


def _read(parameter: Parameter, prior: Any) -> list[Marginal | float]:
    """Read one prior for all of a parameter's entries, or a list with one for each."""
    if parameter.stochastic:
        return _read_rows(parameter, prior)
    count = len(parameter.labels)
    if not isinstance(prior, list | tuple | np.ndarray) or np.ndim(prior) == 0:
        return [_entry(parameter.name, prior, j, count) for j in range(count)]
    items = list(np.array(prior, dtype=object).flat)
    if len(items) != count:
        raise DataError(f"{parameter.name} has {count} entries, but {len(items)} priors.")
    return [_entry(parameter.name, item, 0, 1) for item in items]


def _read_rows(parameter: Parameter, prior: Any) -> list[Marginal | float]:
    """Read one Dirichlet prior for all rows, or for each a Dirichlet prior or fixed numbers."""
    r, entries = parameter.shape[0], []
    rows = list(prior) if isinstance(prior, list | tuple | np.ndarray) else [prior] * r
    for row in rows:
        drawn = type(row).__name__ == "Dirichlet"
        numbers_ = np.asarray(getattr(row, "alpha", None) if drawn else row)
        if len(rows) != r or numbers_.shape != (r,) or numbers_.dtype.kind not in "iuf":
            raise DataError(
                f"The prior of {parameter.name} must be a preliz.Dirichlet of {r} numbers, or a "
                f"list of {r} rows, each such a Dirichlet or {r} fixed probabilities."
            )
        entries += [dirichlet_entry(value) if drawn else float(value) for value in numbers_]
    return entries


def _entry(name: str, prior: Any, j: int, count: int) -> Marginal | float:
    if isinstance(prior, numbers.Real | np.ndarray) and not isinstance(prior, bool):
        return float(prior)
    return _marginal(name, prior, j, count)


def _marginal(name: str, prior: Any, j: int, count: int) -> Marginal:
    """Read the j-th of count entries of a PreliZ distribution."""
    family = type(prior).__name__
    if not type(prior).__module__.startswith("preliz."):
        raise DataError(
            f"The prior of {name} must be a PreliZ distribution, such as preliz.Gamma(2, 1), "
            f"or a number that fixes it, not {family}."
        )
    if not prior.is_frozen:
        raise DataError(f"The prior of {name}, {family}, has no values for its parameters.")
    if family not in (*FAMILIES, "Truncated", "Mixture"):
        raise DataError(
            f"The prior of {name} cannot be {family}. Choose a continuous law of one number, "
            f"truncated or mixed if you like, from: {', '.join(FAMILIES)}."
        )

    def pick(value: Any) -> float:
        if np.size(value) not in (1, count):
            raise DataError(f"{name} has {count} entries, but its prior has {np.size(value)}.")
        return float(np.ravel(value)[j % np.size(value)])

    if family == "Truncated":
        inner = _marginal(name, prior.dist, j, count)
        lower, upper = max(inner.lower, pick(prior.lower)), min(inner.upper, pick(prior.upper))
        return Marginal(inner.family, inner.params, lower, upper, inner.parts)
    if family == "Mixture":
        if any(type(part).__name__ == "Truncated" for part in prior.dist):
            raise DataError(f"In the prior of {name}, truncate the whole mixture, not its parts.")
        parts = tuple(_marginal(name, part, j, count) for part in prior.dist)
        weights = {f"w{i}": float(weight) for i, weight in enumerate(prior.weights)}
        lower, upper = min(p.lower for p in parts), max(p.upper for p in parts)
        return Marginal(family, weights, lower, upper, parts)
    params = {key: pick(value) for key, value in prior.params_dict.items()}
    return Marginal(family, params, pick(prior.support[0]), pick(prior.support[1]))
