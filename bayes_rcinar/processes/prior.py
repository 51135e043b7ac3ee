"""A joint prior: one law for each entry, cut to the admissible parameters."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rcinar.errors import DataError
from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.processes.chart import Chart
from bayes_rcinar.processes.effects import Standardisation
from bayes_rcinar.processes.space import Space

_MOST_TRIES = 3_000_000


@dataclass(frozen=True)
class Marginal:
    """A distribution of one number, by the names that PreliZ and PyMC share.

    A mixture has parts, and its parameters are their weights.
    """

    family: str
    params: dict[str, float]
    lower: float
    upper: float
    parts: tuple["Marginal", ...] = field(default=())

    @cached_property
    def preliz(self) -> Any:
        """The PreliZ distribution, before any truncation."""
        import preliz  # noqa: PLC0415 (slow to import)

        if self.parts:
            return preliz.Mixture([p.preliz for p in self.parts], list(self.params.values()))
        return getattr(preliz, self.family)(**self.params)

    def moments_within(self, lower: float, upper: float) -> tuple[float, float]:
        """Return the mean and standard deviation between two finite bounds."""
        grid = lower + (upper - lower) * (np.arange(2000) + 0.5) / 2000
        # PreliZ would first compile the density, even a flat one.
        flat = self.family == "Beta" and self.params == {"alpha": 1.0, "beta": 1.0}
        density = None if flat else self.preliz.pdf(grid)
        mean = np.average(grid, weights=density)
        return float(mean), float(np.sqrt(np.average((grid - mean) ** 2, weights=density)))

    def shown(self) -> Any:
        """Return the PreliZ distribution that a user would pass."""
        import preliz  # noqa: PLC0415 (slow to import)

        whole = tuple(self.preliz.support) == (self.lower, self.upper)
        return self.preliz if whole else preliz.Truncated(self.preliz, self.lower, self.upper)


def dirichlet_entry(alpha: float) -> Marginal:
    """Return the law that stands for one entry of a Dirichlet row."""
    return Marginal("Beta", {"alpha": float(alpha), "beta": 1.0}, 0.0, 1.0)


class JointPrior:
    """Independent laws, or fixed numbers, conditioned on the constraints of a space.

    A Dirichlet row is the Beta(alpha, 1) laws of its entries, conditioned on their sum. The laws
    are those of the parameters under a standardised design. The user chose the named ones.
    """

    def __init__(
        self,
        space: Space,
        entries: Sequence[Marginal | float],
        scales: Standardisation,
        chosen: Collection[str] = (),
    ) -> None:
        self.scales, self.chosen = scales, frozenset(chosen)
        self.space, self.entries = space, tuple(entries)
        box = space.box.copy()
        for j, entry in enumerate(entries):
            if isinstance(entry, Marginal):
                box[j] = max(box[j, 0], entry.lower), min(box[j, 1], entry.upper)
                if box[j, 0] >= box[j, 1]:
                    raise DataError(
                        f"The prior of {space.labels[j]} lies outside its range, "
                        f"{space.box[j, 0]:g} to {space.box[j, 1]:g}."
                    )
            elif fault := space.range_fault(j, entry) or (np.isinf(entry) and "it is infinite"):
                raise DataError(f"{space.labels[j]} cannot be fixed there: {fault}.")
            else:
                box[j] = entry
        self.chart = Chart(space, box)

    def named(self) -> dict[str, Any]:
        """Return the priors by name: one for all a parameter's entries, or a list."""
        named: dict[str, Any] = {}
        for name, part in self.space.slices.items():
            entries = self.entries[part]
            if name in self.scales.changed:
                continue
            if self.space.owners[part.start].stochastic:
                named[name] = self._shown_rows()
                continue
            shown = [e.shown() if isinstance(e, Marginal) else e for e in entries]
            named[name] = shown[0] if all(e == entries[0] for e in entries) else shown
        return named

    @cached_property
    def concentrations(self) -> Floats:
        """The Dirichlet parameter of each entry that has one, and otherwise 0."""
        alphas = np.zeros(len(self.space))
        for j in np.ravel(self.space.simplices).astype(int):
            if isinstance(entry := self.entries[j], Marginal):
                alphas[j] = entry.params["alpha"]
        return alphas

    def _shown_rows(self) -> list[Any]:
        import preliz  # noqa: PLC0415 (slow to import)

        return [
            preliz.Dirichlet(self.concentrations[row])
            if self.chart.varies[row[0]]
            else self.chart.box[row, 0].tolist()
            for row in self.space.simplices
        ]

    def after(self, moves: Floats | None) -> "JointPrior":
        """Return the law given the moves of a known environment, which the likelihood omits."""
        if moves is None:
            return self
        entries = list(self.entries)
        for j, count in zip(np.ravel(self.space.simplices), moves.flat, strict=True):
            if self.chart.varies[j]:
                entries[j] = dirichlet_entry(self.concentrations[j] + count)
        return JointPrior(self.space, entries, self.scales)

    def unordered(self) -> "JointPrior":
        """Drop the order of the states, if the prior treats them all alike."""
        if self.space.ordered_by is None:
            return self
        states = np.arange(len(self.space.simplices))
        # A swap and a rotation generate every renumbering.
        moved = self.space.renumbering(np.array([np.r_[1, 0, states[2:]], np.roll(states, 1)]))
        alike = all(tuple(self.entries[j] for j in row) == self.entries for row in moved)
        return JointPrior(self.space.unordered, self.entries, self.scales) if alike else self

    def _propose(self, entries: list[Marginal | float], n: int, rng: np.random.Generator) -> Floats:
        values = np.empty((n, len(entries)))
        for j, entry in enumerate(entries):
            if not isinstance(entry, Marginal):
                values[:, j] = entry
            elif not self.concentrations[j]:
                values[:, j] = entry.preliz.rvs(n, random_state=rng)
        for row in self.space.simplices:
            if isinstance(entries[row[0]], Marginal):
                values[:, row] = rng.dirichlet(self.concentrations[row], n)
        # Sorting like draws gives their law given the order, without the rejections.
        if self.space.ordered_by:
            part = self.space.slices[self.space.ordered_by]
            if all(entry == entries[part][0] for entry in entries[part]):
                values[:, part].sort(axis=1)
        return values

    def draw(
        self, n: int, rng: np.random.Generator, given: dict[int, float] | None = None
    ) -> Floats:
        """Draw n admissible vectors by rejection, perhaps given some entries."""
        entries = [(given or {}).get(j, entry) for j, entry in enumerate(self.entries)]
        kept, tries, batch = np.empty((0, len(entries))), 0, 2 * n + 8
        while len(kept) < n:
            if tries > _MOST_TRIES + 100 * n:
                raise DataError(
                    "The priors put almost no mass on admissible parameters, so they cannot "
                    "be drawn from."
                )
            values = self._propose(entries, batch, rng)
            inside = ((values >= self.chart.box[:, 0]) & (values <= self.chart.box[:, 1])).all(1)
            inside &= (self.space.slacks(values) > -1e-12).all(axis=1)
            kept = np.concatenate([kept, values[inside]])
            tries, batch = tries + batch, min(4 * batch, 200_000)
        return kept[:n]
