"""Reading a user's priors, beside the defaults."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_rcinar.core.holidays import Guess, holiday_entries
from bayes_rcinar.core.prior import Entry, JointPrior
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.marginal import (
    FAMILIES,
    AtMeans,
    Marginal,
    SmoothPmf,
    dirichlet_entry,
    log_ratio,
    normal,
)
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.results.setting import Setting

type Priors = Mapping[str, Any] | None


def joint_prior(
    setting: Setting, priors: Priors | JointPrior, guess: Guess | None = None
) -> JointPrior:
    """Return the default priors, with the user's in their place. An earlier fit's will do.

    Without a guess, those of holidays are wide, for a fit to shrink.
    """
    space = setting.process.space
    chosen: dict[str, Entry] = {}
    if isinstance(priors, JointPrior):
        earlier = zip(priors.space.labels, priors.space.owners, priors.entries, strict=True)
        for label, owner, entry in earlier:
            if {label, owner.name} & priors.chosen:
                chosen[label] = entry
        at_means = priors.scales.moved
    elif priors is None or isinstance(priors, Mapping):
        given = {one_of(name, space.names, "parameter"): v for name, v in (priors or {}).items()}
        at_means = {name for name, prior in given.items() if isinstance(prior, AtMeans)}
        for p in (p for p in space.parameters if p.name in given):
            chosen |= _by_label(p, given[p.name].dist if p.name in at_means else given[p.name])
    else:
        raise DataError(f"priors must be a dict by parameter name, not {type(priors).__name__}.")
    pairs = list(zip(space.owners, space.labels, strict=True))
    usual, regressors = {}, setting.process.regressors
    if regressors.calendar and (dated := holiday_entries(space, regressors)):
        sds = (guess or Guess.of(regressors.calendar, setting.series).widened()).sds
        usual = {space.labels[j]: normal(0, sd) for j, sd in zip(dated, sds.tolist(), strict=True)}
    entries = [
        (usual | chosen).get(label, p.default_prior(setting.series.observed, entry))
        for p in space.parameters
        for entry, label in enumerate(p.labels)
    ]
    keep = {label if p.named else p.name for p, label in pairs if label in chosen}
    return JointPrior(space, entries, setting.standardisation(keep - at_means), keep)


def _by_label(parameter: Parameter, prior: object) -> dict[str, Marginal | float]:
    """Read a parameter's priors. A dict by covariate may leave some to their defaults."""
    if not (parameter.named and hasattr(prior, "items")):
        return dict(zip(parameter.labels, _read(parameter, prior), strict=True))
    labels = dict(zip(map(str, parameter.axes[0][1]), parameter.labels, strict=True))
    what = f"covariate of {parameter.name}"
    return {
        labels[one_of(name, labels, what)]: _entry(parameter.name, item, 0, 1)
        for name, item in prior.items()
    }


def _read(parameter: Parameter, prior: object) -> list[Marginal | float]:
    """Read one prior for all of a parameter's entries, or a list with one for each."""
    if parameter.stochastic or parameter.anchor is not None:
        return _read_rows(parameter, prior)
    count = len(parameter.labels)
    if not isinstance(prior, list | tuple | np.ndarray) or np.ndim(prior) == 0:
        return [_entry(parameter.name, prior, j, count) for j in range(count)]
    items = list(np.array(prior, dtype=object).flat)
    if len(items) != count:
        raise DataError(f"{parameter.name} has {count} entries, but {len(items)} priors.")
    return [_entry(parameter.name, item, 0, 1) for item in items]


def _read_rows(parameter: Parameter, prior: Any) -> list[Marginal | float]:
    """Read one prior for all the rows that sum to 1, or one for each. It may be fixed numbers."""
    width, count = parameter.shape[-1], len(parameter.labels) // parameter.shape[-1]
    listed = isinstance(prior, list | tuple | np.ndarray) and not isinstance(prior, SmoothPmf)
    rows = list(prior) if listed and len(parameter.shape) > 1 else [prior] * count
    entries: list[Marginal | float] = []
    for row in rows:
        if isinstance(row, SmoothPmf) and not parameter.stochastic and len(row.means) == width - 1:
            entries += [log_ratio(mu, row.sigma) for mu in (0.0, *row.means)]
            continue
        drawn = type(row).__name__ == "Dirichlet"
        numbers_ = np.asarray(getattr(row, "alpha", None) if drawn else row)
        if len(rows) != count or numbers_.shape != (width,) or numbers_.dtype.kind not in "iuf":
            each = f"a list of {count} rows, each such a Dirichlet or " if count > 1 else ""
            raise DataError(
                f"The prior of {parameter.name} must be a preliz.Dirichlet of {width} numbers, or "
                f"{each}{width} fixed probabilities."
            )
        entries += [dirichlet_entry(value) if drawn else float(value) for value in numbers_]
    return entries


def _entry(name: str, prior: object, j: int, count: int) -> Marginal | float:
    if isinstance(prior, numbers.Real | np.ndarray) and not isinstance(prior, bool):
        return float(prior)
    return _marginal(name, prior, j, count)


def _marginal(name: str, prior: Any, j: int, count: int) -> Marginal:
    """Read the j-th of count entries of a PreliZ distribution."""
    if isinstance(prior, Marginal):
        return prior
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
