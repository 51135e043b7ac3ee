"""A joint prior: one law for each entry, cut to the admissible parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rcinar.errors import DataError
from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.processes.chart import Chart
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

    def shown(self) -> Any:
        """Return the PreliZ distribution that a user would pass."""
        import preliz  # noqa: PLC0415 (slow to import)

        whole = tuple(self.preliz.support) == (self.lower, self.upper)
        return self.preliz if whole else preliz.Truncated(self.preliz, self.lower, self.upper)


class JointPrior:
    """Independent laws, or fixed numbers, conditioned on the constraints of a space."""

    def __init__(self, space: Space, entries: Sequence[Marginal | float]) -> None:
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
        named = {}
        for name, part in self.space.slices.items():
            entries = self.entries[part]
            shown = [e.shown() if isinstance(e, Marginal) else e for e in entries]
            named[name] = shown[0] if all(e == entries[0] for e in entries) else shown
        return named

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
            values = np.empty((batch, len(entries)))
            for j, entry in enumerate(entries):
                if isinstance(entry, Marginal):
                    values[:, j] = entry.preliz.rvs(batch, random_state=rng)
                else:
                    values[:, j] = entry
            inside = ((values >= self.chart.box[:, 0]) & (values <= self.chart.box[:, 1])).all(1)
            inside &= (self.space.slacks(values) > -1e-12).all(axis=1)
            kept = np.concatenate([kept, values[inside]])
            tries, batch = tries + batch, min(4 * batch, 200_000)
        return kept[:n]
