"""Probabilities of counts, with a row for each draw or time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.data import limits
from bayes_rcinar.laws import tables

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
    def mix(cls, parts: "Sequence[tuple[Table | None, Floats | float]]") -> "Table | None":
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
