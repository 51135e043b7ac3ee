"""The joint prior's log-density as a PyTensor graph."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.laws.marginal import LOG_RATIO, Marginal
from bayes_rcinar.ops.kernel import Tensor


def _numbers(marginal: Marginal) -> list[float]:
    return [*marginal.pymc_params.values(), *(v for part in marginal.parts for v in _numbers(part))]


def _form(marginal: Marginal) -> Hashable:
    return marginal.family, tuple(marginal.pymc_params), tuple(map(_form, marginal.parts))


def _dist(marginal: Marginal, numbers: Iterator[Tensor]) -> Tensor:
    params = {key: next(numbers) for key in marginal.pymc_params}
    if marginal.parts:
        weights = pt.stack(list(params.values()), axis=-1)
        return pm.Mixture.dist(weights, [_dist(part, numbers) for part in marginal.parts])
    return getattr(pm, "Normal" if marginal.family == LOG_RATIO else marginal.family).dist(**params)


class Density:
    """The log-density of some entries of a prior, split into a form and its numbers.

    Priors of one form share a compiled graph, which takes their numbers as data.
    """

    def __init__(self, prior: JointPrior, entries: Iterable[int]) -> None:
        self._groups: dict[Hashable, list[tuple[int, Marginal]]] = {}
        entries = list(entries)
        self._previous = prior.previous[entries] - min(entries, default=0)
        for place, j in enumerate(entries):
            if isinstance(marginal := prior.entries[j], Marginal):
                self._groups.setdefault(_form(marginal), []).append((place, marginal))

    @property
    def form(self) -> Hashable:
        return tuple((form, tuple(j for j, _ in group)) for form, group in self._groups.items())

    @property
    def numbers(self) -> np.ndarray:
        blocks = [np.array([_numbers(m) for _, m in group]).T for group in self._groups.values()]
        return np.concatenate([[], *(block.ravel() for block in blocks)])

    def logp(self, values: Tensor, numbers: Tensor) -> Tensor:
        """Return the log-density of a vector of the entries, up to a constant."""
        terms, at = [], 0
        for group in self._groups.values():
            places, marginal, n = [j for j, _ in group], group[0][1], len(group)
            starts = range(at, at + n * len(_numbers(marginal)), n)
            at = starts.stop
            # Scalars fuse into one loop-free Op, which compiles sooner and runs faster.
            if n == 1:
                dist, value = _dist(marginal, (numbers[s] for s in starts)), values[places[0]]
            else:
                dist, value = _dist(marginal, (numbers[s : s + n] for s in starts)), values[places]
            if marginal.family == LOG_RATIO:
                logs = pt.log(value)
                value = logs - pt.log(values[self._previous[places]])
                terms.append(-logs.sum())
            terms.append(pm.logp(dist, value).sum())
        return sum(terms[1:], terms[0]) if terms else 0.0
