"""A model's parameters and constraints.

Users see a dict of named values. Everything else works on one flat vector of them, or on a
matrix with a row for each draw. A `Space` converts between the two.
"""

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.parameters import Parameter, Params, Role

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Constraint:
    """The rule that a sum of terms is not negative, or positive if the rule is strict.

    A term is a whole coefficient followed by up to two labels, whose values multiply it.
    A rule that orders the entries of a parameter only names states, so users' values may
    break it.
    """

    rule: str
    terms: tuple[tuple[Any, ...], ...]
    strict: bool = False
    ordering: str | None = None


class Pmf(NamedTuple):
    """The entries of a distribution over the counts, that of its anchor, and that of its mean."""

    entries: np.ndarray
    anchor: int
    mean: int


@dataclass(frozen=True)
class Space:
    """Parameters, with the constraints that bind them together.

    Attributes
    ----------
    constraints
        If a parameter is a level, the first is the rule of stationarity. If one is a
        stochastic matrix, the last bound the rest of each of its rows.
    first
        Names that a `Transform` places before the others, so that its bounds stay smooth.
    """

    parameters: tuple[Parameter, ...]
    constraints: tuple[Constraint, ...] = ()
    first: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    def __contains__(self, name: str) -> bool:
        return name in self.slices

    @cached_property
    def labels(self) -> list[str]:
        return [label for parameter in self.parameters for label in parameter.labels]

    @cached_property
    def owners(self) -> list[Parameter]:
        """The parameter that each entry of the flat vector belongs to."""
        return [parameter for parameter in self.parameters for _ in parameter.labels]

    @cached_property
    def slices(self) -> dict[str, slice]:
        stops = itertools.accumulate(math.prod(p.shape) for p in self.parameters)
        return {
            p.name: slice(stop - math.prod(p.shape), stop)
            for p, stop in zip(self.parameters, stops, strict=True)
        }

    def entries_in(self, role: Role) -> slice:
        """Return the entries of the parameter that has a role."""
        return next(self.slices[p.name] for p in self.parameters if p.role == role)

    @cached_property
    def most_phi(self) -> float:
        """The largest value of the first coefficient that thins."""
        return float(self.box[self.entries_in("thinning")][0, 1])

    @cached_property
    def placing(self) -> list[Parameter]:
        """The parameters in the order that a `Transform` places them."""
        return sorted(self.parameters, key=lambda p: p.name not in self.first)

    @cached_property
    def coords(self) -> dict[str, list[Hashable]]:
        return {dim: list(labels) for p in self.parameters for dim, labels in p.axes}

    @cached_property
    def box(self) -> Floats:
        """A row (lower, upper) for each entry."""
        box = np.empty((len(self), 2))
        for p in self.parameters:
            box[self.slices[p.name], 0], box[self.slices[p.name], 1] = p.lower, p.upper
        return box

    @cached_property
    def simplices(self) -> list[np.ndarray]:
        """The entries of each row that sums to 1."""
        matrices = [p for p in self.parameters if p.stochastic]
        entries = np.arange(len(self))
        return [row for p in matrices for row in entries[self.slices[p.name]].reshape(p.shape)]

    @cached_property
    def remainders(self) -> np.ndarray:
        """Which entries are what the rest of their row leaves."""
        return np.isin(np.arange(len(self)), [row[i] for i, row in enumerate(self.simplices)])

    @cached_property
    def pmfs(self) -> list[Pmf]:
        """Each distribution over the counts."""
        entries, pmfs = np.arange(len(self)), []
        for mean in (p for p in self.parameters if p.mean_of):
            p = next(p for p in self.parameters if p.name == mean.mean_of)
            rows = entries[self.slices[p.name]].reshape(-1, p.shape[-1])
            pairs = zip(rows, entries[self.slices[mean.name]], strict=True)
            pmfs += [Pmf(row, row[p.anchor or 0], j) for row, j in pairs]
        return pmfs

    @cached_property
    def derived(self) -> np.ndarray:
        """Which entries follow from the others."""
        others = [j for pmf in self.pmfs for j in (pmf.anchor, pmf.mean)]
        return self.remainders | np.isin(np.arange(len(self)), others)

    def with_means(self, values: Floats) -> Floats:
        """Write each distribution's mean into its entry, along the last axis."""
        for pmf in self.pmfs:
            values[..., pmf.mean] = values[..., pmf.entries] @ np.arange(len(pmf.entries))
        return values

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that a user must give."""
        return tuple(p.name for p in self.parameters if not p.mean_of)

    @cached_property
    def terms(self) -> np.ndarray:
        """The constraints as `transform_kernels` reads them."""
        place = {label: j for j, label in enumerate(self.labels)}
        rows = [
            (c, *[*(place[label] for label in labels), -1, -1][:2], coefficient)
            for c, constraint in enumerate(self.constraints)
            for coefficient, *labels in constraint.terms
        ]
        return np.array(rows, np.int64).reshape(-1, 4)

    @cached_property
    def ordered_by(self) -> str | None:
        """The parameter whose entries put the states in order, if any."""
        return next((c.ordering for c in self.constraints if c.ordering), None)

    @cached_property
    def unordered(self) -> "Space":
        """The space without the order of its states.

        Where two states cross, the order folds one smooth surface into two that meet at an
        edge. So searches and samplers work here, and `in_order` names the states afterwards.
        """
        return replace(self, constraints=tuple(c for c in self.constraints if not c.ordering))

    def linked(self, name: str) -> set[str]:
        """Return the parameters that constraints tie to one, directly or through others."""
        owner = {label: p.name for p in self.parameters for label in p.labels}
        groups = [{owner[k] for _, *labels in c.terms for k in labels} for c in self.constraints]
        tied = {name}
        for _ in self.parameters:
            tied = tied.union(*(group for group in groups if group & tied))
        return tied

    def renumbering(self, states: np.ndarray) -> np.ndarray:
        """Return the entries to read so that the old states in each row become 0, 1, 2, ..."""
        entries = []
        for p in self.parameters:
            places = np.zeros((len(states), 1), int)
            for (dim, _), size in zip(p.axes, p.shape, strict=True):
                order = states if dim.endswith("state") else np.arange(size)[None]
                places = (places[:, :, None] * size + order[:, None]).reshape(len(states), -1)
            entries.append(self.slices[p.name].start + places)
        return np.hstack(entries)

    def in_order(self, draws: Floats) -> Floats:
        """Renumber the states of each draw so that they are in order."""
        if self.ordered_by is None:
            return draws
        states = np.argsort(draws[:, self.slices[self.ordered_by]], axis=1, kind="stable")
        return np.take_along_axis(draws, self.renumbering(states), axis=1)

    def slacks(self, values: Floats) -> Floats:
        """Return each constraint's sum, along the last axis."""
        padded = np.concatenate([values, np.ones((*values.shape[:-1], 1))], axis=-1)
        owner, a, b, coefficient = self.terms.T
        products = coefficient * padded[..., a] * padded[..., b]
        return products @ (owner[:, None] == np.arange(len(self.constraints)))

    def unpack(self, values: Floats) -> dict[str, Any]:
        """Name the entries along the last axis. A single number becomes a float."""
        named: dict[str, Any] = {
            p.name: values[..., self.slices[p.name]].reshape(values.shape[:-1] + p.shape).copy()
            for p in self.parameters
        }
        for p in self.parameters:
            if p.named and values.ndim == 1:
                named[p.name] = pd.Series(named[p.name], list(p.axes[0][1]), name=p.name)
        return {name: value if value.ndim else float(value) for name, value in named.items()}

    @property
    def rows(self) -> list[np.ndarray]:
        """The entries of everything that sums to 1."""
        return [*self.simplices, *(pmf.entries for pmf in self.pmfs)]

    def pack(self, params: Params) -> Floats:
        """Flatten a user's named values, checking names and shapes."""
        if not hasattr(params, "keys"):
            raise DataError(f"params must be a dict with the keys {', '.join(self.names)}.")
        for name in params.keys():  # noqa: SIM118 (a Series iterates over its values)
            one_of(name, self.slices, "parameter")
        if missing := [name for name in self.names if name not in params]:
            raise DataError(f"params lacks {', '.join(missing)}.")
        given = [params.get(p.name, np.full(p.shape, np.nan)) for p in self.parameters]
        values = np.concatenate(list(map(_entries, self.parameters, given)))
        return np.where(np.isnan(values), self.with_means(values.copy()), values)

    def fault(self, values: Floats, *, edge: bool = False) -> str | None:
        """Say why the values are not admissible, if so. The edge may include unit roots."""
        for j, value in enumerate(values):
            if fault := self.range_fault(j, value):
                return fault
        for i, row in enumerate(self.simplices):
            if abs(values[row].sum() - 1) > 1e-8:
                name = self.owners[row[0]].name
                return f"Row {i} of {name} must sum to 1, but sums to {values[row].sum():.10g}"
        for pmf in self.pmfs:
            name, mean = self.owners[pmf.anchor].name, self.with_means(values.copy())[pmf.mean]
            if abs((total := values[pmf.entries].sum()) - 1) > 1e-8:
                return f"{name} must sum to 1, but sums to {total:.10g}"
            if abs(values[pmf.mean] - mean) > 1e-6:
                return f"{self.labels[pmf.mean]} is the mean of {name}, {mean:g}, so leave it out"
        for constraint, slack in zip(self.constraints, self.slacks(values), strict=True):
            if constraint.ordering:
                continue
            if slack <= 0 if constraint.strict and not edge else slack < -_ROUNDING:
                names = dict.fromkeys(label for _, *labels in constraint.terms for label in labels)
                shown = ", ".join(f"{name} = {values[self.labels.index(name)]:g}" for name in names)
                return f"{constraint.rule}, but {shown}"
        return None

    def range_fault(self, j: int, value: float) -> str | None:
        """Say why one entry is out of its own range, if so."""
        (lower, upper), excluded = self.box[j], self.owners[j].excluded
        if lower <= value <= upper and value not in excluded:
            return None
        span = f"{'(['[lower not in excluded]}{lower:g}, {upper:g}{')]'[upper not in excluded]}"
        return f"{self.labels[j]} must lie in {span}, but is {value:g}"

    def checked(self, params: Params, *, edge: bool = False) -> Floats:
        """Flatten a user's named values, which must be admissible."""
        values = self.pack(params)
        if fault := self.fault(values, edge=edge):
            raise DataError(f"{fault}.")
        # The sum over a gap would search ever larger counts for what rounding took from a row.
        for row in self.rows:
            if abs((total := values[row].sum()) - 1) > 1e-13:
                values[row] /= total
        return values


def _entries(parameter: Parameter, value: object) -> Floats:
    value = parameter.listed(value, parameter.name)
    array = np.asarray(value, dtype=object)
    if any(isinstance(v, str | None) or not hasattr(v, "__float__") for v in array.flat):
        raise DataError(f"{parameter.name} must be made of numbers, not {value!r}.")
    if array.shape != parameter.shape and not array.size == 1 == len(parameter.labels):
        wanted = " and ".join(f"each {dim} in {list(labels)}" for dim, labels in parameter.axes)
        raise DataError(
            f"{parameter.name} needs one number{' for ' if wanted else ''}{wanted}, "
            f"but has shape {array.shape}."
        )
    return array.astype(float).ravel()
