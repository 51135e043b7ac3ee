"""The step law on arrays: survivors of the lagged counts plus an innovation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.data import limits
from bayes_rcinar.data.series import MISSING
from bayes_rcinar.laws import layout, tables
from bayes_rcinar.laws.simulation import continue_series
from bayes_rcinar.laws.terms import step_logp

# What lies beyond the last column of a table.
_LOST = 1e-15
# Above this many products, a convolution goes through the FFT.
_DIRECT = 2_000_000


@dataclass(frozen=True, eq=False)
class Table:
    """Probabilities of the counts from ``start`` on, with a row for each draw."""

    start: int
    mass: Floats

    @classmethod
    def trimmed(cls, mass: Floats, start: int = 0) -> "Table":
        """Drop the columns at either end that hold next to nothing."""
        peak = mass.max(axis=0)
        first = int(np.argmax(peak > 0))
        stop = len(peak) - int(np.argmax(np.cumsum(peak[::-1]) > _LOST**1.5))
        return cls(start + first, floats(mass[:, first:stop]))

    @classmethod
    def mix(cls, parts: "Sequence[tuple[Table | None, Any]]") -> "Table | None":
        """Add tables, each times its weight or its weight for each draw. None is a table of 0."""
        live = [
            (table, w) for table, w in parts if table is not None and np.any(w) and table.mass.any()
        ]
        if not live:
            return None
        start = min(table.start for table, _ in live)
        mass = np.zeros((len(live[0][0].mass), max(table.stop for table, _ in live) - start))
        for table, weight in live:
            mass[:, table.start - start : table.stop - start] += table.mass * np.reshape(
                weight, (-1, 1)
            )
        return cls(start, mass)

    @property
    def stop(self) -> int:
        return self.start + self.mass.shape[1]

    def plus(self, other: "Table") -> "Table":
        """Return the law of the sum of two independent counts."""
        left, right = self.mass, other.mass
        if left.shape[1] * right.shape[1] <= _DIRECT:
            return Table.trimmed(tables.convolve_rows(left, right), self.start + other.start)
        width = left.shape[1] + right.shape[1] - 1
        size = fft.next_fast_len(width, real=True)
        mass = fft.irfft(fft.rfft(left, size) * fft.rfft(right, size), size)[:, :width]
        mass[mass < _LOST * mass.max(axis=1, keepdims=True)] = 0.0
        return Table.trimmed(mass, self.start + other.start)


class Tally:
    """A growing matrix with a row for each time, to which tables are added."""

    def __init__(self, rows: int) -> None:
        self._sums = np.zeros((rows, 1))

    def add(self, row: int, table: Table) -> None:
        """Add all of a table's draws to one row."""
        self.add_rows(np.array([row]), Table(table.start, table.mass.sum(axis=0, keepdims=True)))

    def add_rows(self, chosen: Ints, table: Table) -> None:
        """Add each row of a table to one of the chosen rows."""
        rows, width = self._sums.shape
        if table.stop > width:
            check_table(rows, table.stop)
            self._sums = np.pad(self._sums, ((0, 0), (0, table.stop + width // 8 - width)))
        self._sums[chosen, table.start : table.stop] += table.mass

    def pmf(self, draws: int) -> Floats:
        """Average over the draws, and cut the tail that holds less than 1e-13."""
        beyond = np.cumsum(self._sums[:, ::-1], axis=1).max(axis=0)[::-1] / draws
        return self._sums[:, : np.count_nonzero(beyond > 1e-13) + 1] / draws


def check_table(rows: int, width: int) -> None:
    """Refuse a table of probabilities that would exhaust memory."""
    job = f"A predictive table of {rows:,} rows and {width:,} columns"
    limits.check_cells(rows * width, job, "Predict fewer times at once, or use fewer draws.")


def innovations(theta: Floats) -> Table:
    """Return the law of the innovation under each row of theta."""
    width = int(tables.innovation_widths(floats(theta)).max())
    check_table(len(theta), width)
    return Table.trimmed(tables.innovation_table(floats(theta), width))


def batches(theta: Floats, survivors: int) -> Iterator[tuple[Ints, int]]:
    """Group the draws by how far their tables reach, and yield each group with its width.

    One draw with a very long tail then does not widen the tables of all the others. A draw
    may have several rows of theta, along a middle axis.
    """
    widths = tables.innovation_widths(floats(theta.reshape(-1, theta.shape[-1]))) + survivors
    laws = len(widths) // len(theta)
    widths = widths.reshape(len(theta), laws).max(axis=1)
    left = np.argsort(-widths, kind="stable")
    while len(left):
        width = int(widths[left[0]])
        size = min(np.count_nonzero(2 * widths[left] > width), 1 + 4_000_000 // (laws * width))
        yield left[:size], width
        left = left[size:]


@dataclass(frozen=True)
class Step:
    """The law of a count given its lags, for any rows of ``theta`` (see `kernels.layout`)."""

    lags: tuple[int, ...]
    kinds: tuple[int, ...]
    exclusive: bool = False

    @cached_property
    def form(self) -> Ints:
        return ints([*self.kinds, self.exclusive])

    @cached_property
    def neutral(self) -> Floats:
        """The theta in which no parameter has any effect."""
        per_lag = np.repeat(list(layout.PER_LAG.values()), len(self.lags))
        return np.concatenate([per_lag, list(layout.PER_STEP.values())])

    def slot(self, name: str, lag: int | None = None) -> int:
        """Return a parameter's place in theta."""
        p = len(self.lags)
        if lag is None:
            return len(layout.PER_LAG) * p + list(layout.PER_STEP).index(name)
        return list(layout.PER_LAG).index(name) * p + self.lags.index(lag)

    def logp(self, y: Ints, x: Ints, theta: Floats) -> Floats:
        """Return the log-probability of each count, given its row of lagged counts."""
        return step_logp(floats(theta), ints(y), ints(x), self.form)[0]

    def log_mean_p(self, y: int, x: Ints, theta: Floats) -> float:
        """Return the log of one count's probability, averaged over rows of x and theta."""
        n = max(len(x), len(theta))
        terms = self.logp(np.full(n, y), np.broadcast_to(x, (n, x.shape[1])), theta)
        return float(logsumexp(terms) - np.log(n))

    def log_sum_p(self, y: int, x: Any, theta: Floats, shares: Floats) -> float:
        """Return the log of one count's probability after one lag, summed with some shares."""
        lagged = np.broadcast_to(x, len(theta))[:, None]
        return float(logsumexp(self.logp(np.full(len(theta), y), lagged, theta), b=shares.ravel()))

    def survivors(self, x: Ints, shares: Floats, theta: Floats) -> Table:
        """Return the law of the survivors of ``x[d, r]``, taken with ``shares[d, r]``."""
        width = tables.survivor_width(ints(x.max(axis=(0, 1))), floats(theta), self.form)
        check_table(len(theta), width)
        mass = tables.survivor_table(ints(x), floats(shares), floats(theta), self.form, width)
        return Table.trimmed(mass)

    def survivors_of(self, x: Ints, theta: Floats) -> Table:
        """Return the law of the survivors of one row of lagged counts."""
        return self.survivors(x.reshape(1, 1, -1), np.ones((len(theta), 1)), theta)

    def mixed_survivors(self, x: Ints, phis: Floats, shares: Floats) -> Table:
        """Return for each row a mixture of binomials. A row has one x, or one for each phi."""
        counts = np.broadcast_to(x.reshape(len(x), -1), phis.shape)
        check_table(len(x), int(x.max()) + 1)
        return Table.trimmed(
            tables.binomial_mixtures(ints(counts), floats(phis), floats(shares), int(x.max()))
        )

    def thin(self, before: Table, theta: Floats) -> Table:
        """Return the law of the survivors of one lag, whose count has the given law."""
        if self.kinds == (layout.NEGBIN_THINNING,):
            counts = np.arange(before.start, before.stop).reshape(1, -1, 1)
            return self.survivors(counts, before.mass, theta)
        check_table(len(theta), before.stop)
        return Table.trimmed(
            tables.thinned_table(before.mass, before.start, floats(theta), self.form)
        )

    def spread(self, typical: Floats, theta: Floats, counts: Ints) -> int:
        """Return how many values a step spans after a large count, or under long-tailed draws."""
        large = np.full(len(self.lags), int(np.quantile(counts, 0.95)))
        law = self.survivors_of(large, typical).plus(innovations(typical))
        # The tail beyond the mean, so that a large but narrow innovation does not count.
        tails = tables.innovation_widths(floats(theta)) - theta[:, layout.LAM]
        return int(
            max(np.count_nonzero(law.mass > 1e-12) / len(typical), np.quantile(tails, 0.99) / 3)
        )

    def paths(
        self,
        past: Ints,
        steps: int,
        theta: Floats,
        rng: np.random.Generator,
        coefficients: Floats | None = None,
        *,
        phis: Floats | None = None,
        rates: Floats | None = None,
    ) -> Ints:
        """Continue a series once for each row of theta, filling in any counts that it lacks.

        The past starts with max(lags) counts. Each path and later step may have its own first
        phi, and its own factor on lam.
        """
        series = np.full((len(theta), len(past) + steps), MISSING)
        series[:, : len(past)] = past
        used = np.empty((0, len(self.lags))) if coefficients is None else coefficients
        varying = tuple(np.empty((0, 0)) if v is None else floats(v) for v in (phis, rates))
        continue_series(
            rng, series, ints(self.lags), floats(theta), self.form, (varying[0], varying[1]), used
        )
        return series
