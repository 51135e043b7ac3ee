"""A joint prior: one law for each entry, cut to the admissible parameters."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core import prior_kernel
from bayes_rcinar.core.space import Space
from bayes_rcinar.core.standardisation import Standardisation
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.marginal import LOG_RATIO, AtMeans, Marginal, SmoothPmf, dirichlet_entry

# An entry's law, or its fixed value, or None if it is the mean of other entries.
type Entry = Marginal | float | None

_MOST_TRIES = 3_000_000


def _unscaled(entry: Entry, scale: float) -> Entry:
    """Put the default prior of a standardised covariate's coefficient on the column's own scale."""
    if scale == 1 or not isinstance(entry, Marginal):
        return entry
    return replace(entry, params={name: value / scale for name, value in entry.params.items()})


def _row(entry: Entry) -> tuple[int, float, float]:
    """Return a prior's family and two numbers for `prior_kernel`."""
    if not isinstance(entry, Marginal):
        return prior_kernel.NONE, 0.0, 0.0
    a, b, *_ = *entry.pymc_params.values(), 0.0
    return {
        "Normal": (prior_kernel.NORMAL, a, b),
        "HalfNormal": (prior_kernel.NORMAL, 0.0, a),
        "LogNormal": (prior_kernel.LOG_NORMAL, a, b),
        "Beta": (prior_kernel.BETA, a, b),
        "Gamma": (prior_kernel.GAMMA, a, b),
        "Exponential": (prior_kernel.GAMMA, 1.0, a),
        LOG_RATIO: (prior_kernel.LOG_RATIO, a, b),
    }.get(entry.family, (prior_kernel.NONE, 0.0, 0.0))


class JointPrior:
    """Independent laws, or fixed numbers, conditioned on the constraints of a space.

    A Dirichlet row is the Beta(alpha, 1) laws of its entries, conditioned on their sum. The laws
    are those of the parameters under a standardised design. The user chose the entries
    whose label, or whose parameter's name, is among the chosen.
    """

    def __init__(
        self,
        space: Space,
        entries: Sequence[Entry],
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
            elif entry is None:
                continue
            elif fault := space.range_fault(j, entry) or (np.isinf(entry) and "it is infinite"):
                raise DataError(f"{space.labels[j]} cannot be fixed there: {fault}.")
            else:
                box[j] = entry
        for pmf in space.pmfs:
            if not isinstance(entries[pmf.anchor], Marginal):
                box[pmf.mean] = space.with_means(box[:, 0].copy())[pmf.mean]
        self.transform = Transform(space, box)

    @cached_property
    def previous(self) -> Ints:
        """The entry that each probability's log ratio is taken to. The first's is itself."""
        previous = np.arange(len(self.space))
        for pmf in self.space.pmfs:
            previous[pmf.entries[1:]] -= 1
        return previous

    @cached_property
    def _ratios(self) -> tuple[Ints, Floats, Floats]:
        """The entries whose law is of such a ratio, with its means and standard deviations."""
        laws = {
            j: e
            for j, e in enumerate(self.entries)
            if isinstance(e, Marginal) and e.family == LOG_RATIO
        }
        mu, sigma = (
            floats([law.params[name] for law in laws.values()]) for name in ("mu", "sigma")
        )
        return ints(list(laws)), mu, sigma

    @cached_property
    def table(self) -> Floats:
        """The usual priors as `prior_kernel` reads them."""
        return floats(
            [(*_row(entry), j) for entry, j in zip(self.entries, self.previous, strict=True)]
        )

    @cached_property
    def unusual(self) -> Ints:
        """The entries whose priors that table lacks."""
        drawn = np.array([isinstance(entry, Marginal) for entry in self.entries])
        return np.flatnonzero(drawn & (self.table[:, 0] == prior_kernel.NONE))

    def named(self) -> dict[str, Any]:
        """Return the priors by name: one for all a parameter's entries, or a list."""
        named: dict[str, Any] = {}
        for name, part in self.space.slices.items():
            parameter = self.space.owners[part.start]
            if parameter.mean_of:
                continue
            if parameter.stochastic or parameter.anchor is not None:
                rows = np.arange(len(self.space))[part].reshape(-1, parameter.shape[-1])
                shown_rows = [self._shown_row(row) for row in rows]
                named[name] = shown_rows if len(rows) > 1 else shown_rows[0]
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
        if len(ratios := self._ratios[0]):
            values, logs = values.copy(), np.log(np.maximum(values, 1e-300))
            values[..., ratios] = logs[..., ratios] - logs[..., self.previous[ratios]]
        for j, entry in enumerate(self.entries):
            if isinstance(entry, Marginal):
                terms[..., j] = entry.logpdf(values[..., j])
        return terms

    @cached_property
    def concentrations(self) -> Floats:
        """The Dirichlet parameter of each entry that has one, and otherwise 0."""
        alphas = np.zeros(len(self.space))
        for j in (j for row in self.space.rows for j in row):
            if isinstance(entry := self.entries[j], Marginal) and entry.family == "Beta":
                alphas[j] = entry.params["alpha"]
        return alphas

    def _shown_row(self, row: Ints) -> object:
        import preliz  # noqa: PLC0415 (slow to import)

        entries, mu, sigma = self._ratios
        if (in_row := np.isin(entries, row)).any():
            return SmoothPmf(tuple(mu[in_row][1:].tolist()), float(sigma[in_row][0]))
        if self.transform.varies[row[0]]:
            return preliz.Dirichlet(self.concentrations[row])
        return self.transform.box[row, 0].tolist()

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

    def _propose(self, entries: list[Entry], n: int, rng: np.random.Generator) -> Floats:
        values, (ratios, mu, sigma) = np.zeros((n, len(entries))), self._ratios
        for j, entry in enumerate(entries):
            if not isinstance(entry, Marginal):
                values[:, j] = entry or 0.0
            elif not self.concentrations[j] and j not in ratios:
                values[:, j] = entry.preliz.rvs(n, random_state=rng)
        for row in (row for row in self.space.rows if isinstance(entries[row[0]], Marginal)):
            if (in_row := np.isin(ratios, row)).any():
                steps = rng.normal(mu[in_row], sigma[in_row], (n, len(row)))
                values[:, row] = softmax(np.cumsum(steps, axis=1), axis=1)
            else:
                values[:, row] = rng.dirichlet(self.concentrations[row], n)
        if self.space.pmfs:
            return self.space.in_order(self.space.with_means(values))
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
                (values >= self.transform.box[:, 0] - 1e-12)
                & (values <= self.transform.box[:, 1] + 1e-12)
            ).all(1)
            inside &= (self.space.slacks(values) > -1e-12).all(axis=1)
            kept = np.concatenate([kept, values[inside]])
            tries, batch = tries + batch, min(4 * batch, 200_000)
        return kept[:n]
