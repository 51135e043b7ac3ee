"""A joint prior: one law for each entry, cut to the admissible parameters."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.effects import Standardisation
from bayes_rcinar.core.space import Space
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.marginal import AtMeans, Marginal, dirichlet_entry

_MOST_TRIES = 3_000_000


def _unscaled(entry: Marginal | float, scale: float) -> Marginal | float:
    """Put the default prior of a standardised covariate's coefficient on the column's own scale."""
    if scale == 1 or not isinstance(entry, Marginal):
        return entry
    return replace(entry, params={name: value / scale for name, value in entry.params.items()})


class JointPrior:
    """Independent laws, or fixed numbers, conditioned on the constraints of a space.

    A Dirichlet row is the Beta(alpha, 1) laws of its entries, conditioned on their sum. The laws
    are those of the parameters under a standardised design. The user chose the entries
    whose label, or whose parameter's name, is among the chosen.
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
        self.transform = Transform(space, box)

    def named(self) -> dict[str, Any]:
        """Return the priors by name: one for all a parameter's entries, or a list."""
        named: dict[str, Any] = {}
        for name, part in self.space.slices.items():
            if self.space.owners[part.start].stochastic:
                named[name] = self._shown_rows()
                continue
            entries = list(map(_unscaled, self.entries[part], self.scales.of_entries[part]))
            shown = [e.shown() if isinstance(e, Marginal) else e for e in entries]
            named[name] = shown[0] if all(e == entries[0] for e in entries) else shown
            if name in self.scales.moved:
                named[name] = AtMeans(named[name])
        return named

    def log_densities(self, draws: Floats) -> Floats:
        """Return each entry's term of the log prior, up to a constant. A fixed one has 0."""
        terms, values = np.zeros(draws.shape), self.scales.standard(draws)
        for j, entry in enumerate(self.entries):
            if isinstance(entry, Marginal):
                terms[..., j] = entry.logpdf(values[..., j])
        return terms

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
            if self.transform.varies[row[0]]
            else self.transform.box[row, 0].tolist()
            for row in self.space.simplices
        ]

    def after(self, moves: Floats | None) -> "JointPrior":
        """Return the law given the moves of a known environment, which the likelihood omits."""
        if moves is None:
            return self
        entries = list(self.entries)
        for j, count in zip(np.ravel(self.space.simplices), moves.flat, strict=True):
            if self.transform.varies[j]:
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
            inside = (
                (values >= self.transform.box[:, 0]) & (values <= self.transform.box[:, 1])
            ).all(1)
            inside &= (self.space.slacks(values) > -1e-12).all(axis=1)
            kept = np.concatenate([kept, values[inside]])
            tries, batch = tries + batch, min(4 * batch, 200_000)
        return kept[:n]
