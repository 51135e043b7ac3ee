"""Probabilities of counts, with a row for each draw or time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.data import limits
from bayes_rcinar.laws import pmfs

# What lies beyond the last column of a table.
_LOST = 1e-15
# Above this many products, a convolution goes through the FFT.
_DIRECT = 2_000_000
# So few empty columns before a table are not worth leaving out.
_NARROW = 200


@dataclass(frozen=True, eq=False)
class MassTable:
    """Probabilities of the counts from ``start`` on, with a row for each draw."""

    start: int
    mass: Floats

    @classmethod
    def trimmed(cls, mass: Floats, start: int = 0, lost: float = _LOST**1.5) -> "MassTable":
        """Drop the columns at either end that hold next to nothing."""
        peak = mass.max(axis=0)
        first = int(np.argmax(peak > 0))
        stop = len(peak) - int(np.argmax(np.cumsum(peak[::-1]) > lost))
        return cls(start + first, floats(mass[:, first:stop]))

    @classmethod
    def mix(cls, parts: "Sequence[tuple[MassTable | None, Floats | float]]") -> "MassTable | None":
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

    def from_zero(self) -> Floats:
        """Return the probabilities with a column for each count from 0."""
        check_table(len(self.mass), self.stop)
        return np.pad(self.mass, ((0, 0), (self.start, 0))) if self.start else self.mass

    def plus(self, other: "MassTable") -> "MassTable":
        """Return the law of the sum of two independent counts."""
        left, right = self.mass, other.mass
        if left.shape[1] * right.shape[1] <= _DIRECT:
            return MassTable.trimmed(pmfs.convolve_rows(left, right), self.start + other.start)
        width = left.shape[1] + right.shape[1] - 1
        size = fft.next_fast_len(width, real=True)
        mass = fft.irfft(fft.rfft(left, size) * fft.rfft(right, size), size)[:, :width]
        mass[mass < _LOST * mass.max(axis=1, keepdims=True)] = 0.0
        return MassTable.trimmed(mass, self.start + other.start)


class Tally:
    """A growing matrix with a row for each time, to which tables are added."""

    def __init__(self, rows: int) -> None:
        self._sums, self._start = np.zeros((rows, 0)), 0

    def add(self, row: int, table: MassTable) -> None:
        """Add all of a table's draws to one row."""
        self.add_rows(
            np.array([row]), MassTable(table.start, table.mass.sum(axis=0, keepdims=True))
        )

    def add_rows(self, chosen: Ints, table: MassTable) -> None:
        """Add each row of a table to one of the chosen rows."""
        rows, width = self._sums.shape
        self._start = self._start if width else table.start
        before, after = self._start - table.start, table.stop - self._start - width
        if before > 0 or after > 0:
            before, after = (short + width // 8 if short > 0 else 0 for short in (before, after))
            before = min(before, self._start)
            check_table(rows, before + width + after)
            self._sums = np.pad(self._sums, ((0, 0), (before, after)))
            self._start -= before
        self._sums[chosen, table.start - self._start : table.stop - self._start] += table.mass

    def table(self, draws: int) -> MassTable:
        """Average over the draws, and cut the tails that hold less than 1e-13."""
        beyond = np.cumsum(self._sums[:, ::-1], axis=1).max(axis=0)[::-1] / draws
        stop, first = np.count_nonzero(beyond > 1e-13) + 1, 0
        if self._start + stop > _NARROW:
            first = int((np.cumsum(self._sums, axis=1).max(axis=0) < 1e-24 * draws).sum())
        table = MassTable(self._start + first, self._sums[:, first:stop] / draws)
        return table if table.start > _NARROW else MassTable(0, table.from_zero())

    def pmf(self, draws: int) -> Floats:
        """Return that table with a column for each count from 0."""
        return self.table(draws).from_zero()


def check_table(rows: int, width: int) -> None:
    """Refuse a table of probabilities that would exhaust memory."""
    job = f"A predictive table of {rows:,} rows and {width:,} columns"
    advice = "Predict fewer times at once, or use fewer draws."
    limits.check_cells(rows * width, job, advice)
