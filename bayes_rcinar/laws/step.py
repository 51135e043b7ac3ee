"""The step law on arrays: survivors of the lagged counts plus an innovation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.data.observed import MISSING
from bayes_rcinar.laws import layout, pmfs
from bayes_rcinar.laws.gaps.across import across
from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.layout import Slots, StepLaw
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.laws.simulation import continue_series, draw_step
from bayes_rcinar.laws.table import MassTable, check_table
from bayes_rcinar.laws.terms import step_logp
from bayes_rcinar.laws.thinning.routing import LARGE_COUNT, Sums, choose_closed_gap, choose_sums
from bayes_rcinar.native.routines import Routine
from bayes_rcinar.native.sharing import in_any_order

# Up to this count, adding each unit's offspring in turn is quicker than a sum for each count.
_FEW_UNITS = 1000


@dataclass(frozen=True)
class Step:
    """The law of a count given its lags, for any rows of ``theta`` (see `layout`).

    The flags ``varying``, for a theta that changes with time, and ``large`` add quicker routines.
    """

    lags: tuple[int, ...]
    kinds: tuple[int, ...]
    innovation: Innovation
    exclusive: bool = False
    varying: bool = False
    large: bool = False

    def at(self, counts: Ints) -> "Step":
        """Return the same law, with the routines for large counts if these need them."""
        return self._for_large if counts.max(initial=0) > LARGE_COUNT else self

    @cached_property
    def _for_large(self) -> "Step":
        return replace(self, large=True)

    @cached_property
    def _sums(self) -> Sums:
        flags = {"exclusive": self.exclusive, "large": self.large, "varying": self.varying}
        return choose_sums(self.innovation, self.kinds, **flags)

    @cached_property
    def _routines(self) -> dict[str, Routine]:
        named = {key: getattr(self.innovation, key) for key in ("log_pmf", "pmf", "reach", "draw")}
        named |= self._sums | {"across": across, "draw_step": draw_step}
        named["closed_gap"] = choose_closed_gap(self.innovation, self.kinds)
        return {name: routine for name, routine in named.items() if routine}

    @cached_property
    def _law(self) -> StepLaw:
        slots = Slots(**{name: routine.slot for name, routine in self._routines.items()})
        return StepLaw(ints(self.kinds), self.exclusive, len(self.neutral), slots)

    def _linked(self, *names: str) -> StepLaw:
        """Return the law for kernels, with only the routines that a job needs compiled."""
        needed = [self._routines[name] for name in ("reach", *names) if name in self._routines]
        if unlinked := [routine.link for routine in needed if not routine.linked]:
            in_any_order(unlinked)
        return self._law

    @property
    def for_terms(self) -> StepLaw:
        """The law, ready for log-probabilities."""
        return self._linked(*self._sums)

    @property
    def for_gaps(self) -> StepLaw:
        """The law, ready also for the sum over each missing count."""
        self._linked("across", "log_pmf")
        return self.for_terms

    @property
    def for_closed_gaps(self) -> StepLaw:
        """The law, ready also for gaps: by their closed form if there is one."""
        self._linked("closed_gap")
        return self.for_terms if self.gaps_have_closed_form else self.for_gaps

    @property
    def for_tables(self) -> StepLaw:
        """The law, ready for whole distributions."""
        return self._linked("pmf" if self.innovation.pmf else "log_pmf")

    @property
    def for_draws(self) -> StepLaw:
        """The law, ready for simulation."""
        return self._linked("draw", "draw_step")

    @property
    def gaps_have_closed_form(self) -> bool:
        """Whether the law after a gap needs no sum over each missing count."""
        return "closed_gap" in self._routines

    @cached_property
    def entries(self) -> list[tuple[str, int | None]]:
        """The name of each entry of theta, with its lag if it has one."""
        per_lag: list[tuple[str, int | None]] = [
            (name, lag) for name in layout.PER_LAG for lag in self.lags
        ]
        return per_lag + [(name, None) for name in self.innovation.entries]

    @cached_property
    def neutral(self) -> Floats:
        """The theta of the values that are held, in which no lag has any effect."""
        values = layout.PER_LAG | self.innovation.held
        return floats([values.get(name, 0.0) for name, _ in self.entries])

    def places(self, parameters: Sequence[Parameter]) -> Ints:
        """Return the place in theta of each entry of some parameters."""
        places = []
        for p in parameters:
            lags = p.axes[0][1] if p.name in layout.PER_LAG and p.axes else (*self.lags, None)
            places += [
                j for j, (name, lag) in enumerate(self.entries) if name == p.name and lag in lags
            ]
        return ints(places)

    def widths(self, theta: Floats) -> Ints:
        """Return how many counts the innovation spans under each row of theta."""
        return pmfs.innovation_widths(floats(theta), self._linked())

    def innovations(self, theta: Floats) -> MassTable:
        """Return the law of the innovation under each row of theta."""
        width = int(self.widths(theta).max())
        check_table(len(theta), width)
        return MassTable.trimmed(pmfs.innovation_table(floats(theta), self.for_tables, width))

    def batches(self, theta: Floats, survivors: int) -> Iterator[tuple[Ints, int]]:
        """Group the draws by how far their tables reach, and yield each group with its width.

        One draw with a very long tail then does not widen the tables of all the others. A draw
        may have several rows of theta, along a middle axis.
        """
        widths = self.widths(theta.reshape(-1, theta.shape[-1])) + survivors
        laws = len(widths) // len(theta)
        widths = widths.reshape(len(theta), laws).max(axis=1)
        left = np.argsort(-widths, kind="stable")
        while len(left):
            width = int(widths[left[0]])
            size = min(np.count_nonzero(2 * widths[left] > width), 1 + 4_000_000 // (laws * width))
            yield left[:size], width
            left = left[size:]

    def logp(self, y: Ints, x: Ints, theta: Floats) -> Floats:
        """Return the log-probability of each count, given its row of lagged counts."""
        return step_logp(floats(theta), ints(y), ints(x), self.for_terms)[0]

    def draw(self, x: Ints, theta: Floats, rng: np.random.Generator) -> Ints:
        """Draw a count after each row of lagged counts."""
        paths = ints(np.column_stack([x[:, ::-1], np.full(len(x), MISSING)]))
        lags, none = 1 + np.arange(len(self.lags)), layout.MATRIX
        continue_series(rng, paths, lags, floats(theta), self.for_draws, none, none, none)
        return paths[:, -1].copy()

    def log_mean_p(self, y: int, x: Ints, theta: Floats) -> float:
        """Return the log of one count's probability, averaged over rows of x and theta."""
        n = max(len(x), len(theta))
        terms = self.logp(np.full(n, y), np.broadcast_to(x, (n, x.shape[1])), theta)
        return float(logsumexp(terms) - np.log(n))

    def log_sum_p(self, y: int, x: Ints | int, theta: Floats, shares: Floats) -> float:
        """Return the log of one count's probability after one lag, summed with some shares."""
        lagged = np.broadcast_to(x, len(theta))[:, None]
        return float(logsumexp(self.logp(np.full(len(theta), y), lagged, theta), b=shares.ravel()))

    def survivors(self, x: Ints, shares: Floats, theta: Floats) -> MassTable:
        """Return the law of the survivors of ``x[d, r]``, taken with ``shares[d, r]``."""
        width = pmfs.survivor_width(ints(x.max(axis=(0, 1))), floats(theta), self._law)
        check_table(len(theta), width)
        mass = pmfs.survivor_table(ints(x), floats(shares), floats(theta), self._law, width)
        return MassTable.trimmed(mass)

    def survivors_of(self, x: Ints, theta: Floats) -> MassTable:
        """Return the law of the survivors of one row of lagged counts."""
        return self.survivors(x.reshape(1, 1, -1), np.ones((len(theta), 1)), theta)

    def mixed_survivors(self, x: Ints, phis: Floats, shares: Floats) -> MassTable:
        """Return for each row a mixture of binomials. A row has one x, or one for each phi."""
        counts = np.broadcast_to(x.reshape(len(x), -1), phis.shape)
        check_table(len(x), int(x.max()) + 1)
        return MassTable.trimmed(
            pmfs.binomial_mixtures(ints(counts), floats(phis), floats(shares), int(x.max()))
        )

    def thin(self, before: MassTable, theta: Floats) -> MassTable:
        """Return the law of the survivors of one lag, whose count has the given law."""
        if self.kinds == (layout.NEGBIN_THINNING,):
            if before.stop <= _FEW_UNITS:
                width = pmfs.survivor_width(ints([before.stop - 1]), floats(theta), self._law)
                check_table(len(theta), width)
                by_count, phis = floats(before.from_zero().T), floats(theta[:, layout.PHI])
                return MassTable.trimmed(pmfs.offspring_table(by_count, phis, width).T)
            counts = np.arange(before.start, before.stop).reshape(1, -1, 1)
            return self.survivors(counts, before.mass, theta)
        check_table(len(theta), before.stop)
        return MassTable.trimmed(
            pmfs.thinned_table(before.mass, before.start, floats(theta), self._law)
        )

    def spread(self, theta: Floats, counts: Ints) -> int:
        """Return how many values a step spans after a large count, or under long-tailed draws.

        A draw may have several components, along a middle axis. Each adds to the cost.
        """
        typical, theta = np.atleast_2d(theta.mean(axis=0)), theta.reshape(-1, theta.shape[-1])
        large = np.full(len(self.lags), int(np.quantile(counts, 0.95)))
        law = self.survivors_of(large, typical).plus(self.innovations(typical))
        usual = np.count_nonzero(law.mass > 1e-12) / len(typical)
        # The tail beyond the mean, so that a large but narrow innovation does not count.
        tails = self.widths(theta) - theta[:, layout.LAM]
        return int(int(max(usual, np.quantile(tails, 0.99) / 3)) * np.sqrt(len(typical)))
