"""Distributions of counts at several times, and ways to join them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.laws.bins import BINS, Bins
from bayes_rcinar.laws.table import MassTable, Tally, check_table

# Below this a table has too few digits for a logarithm, and scores go back to the model.
COARSE = 1e-7
# A table that would have more cells than this gathers each row's counts in bins.
MOST_CELLS = 5_000_000
# Nor is a single distribution summed over more counts than this.
WIDEST = 1_000_000
# Bins would save nothing on a table as narrow as this.
_NARROW = 2000


def has_room(rows: int, width: float, exact: bool = False) -> bool:
    """Tell whether a table may list every count. Exact probabilities are worth a larger one."""
    return width <= _NARROW or rows * width <= (1 + exact) * MOST_CELLS


def pick(laws: Floats, rng: np.random.Generator) -> Ints:
    """Draw an index from each row of probabilities."""
    cumulative = np.cumsum(laws, axis=-1)
    return (cumulative < rng.random((*laws.shape[:-1], 1)) * cumulative[..., -1:]).sum(axis=-1)


def resample(weights: Floats, count: int, offset: float) -> Ints:
    """Pick so many indexes in proportion to some weights, at even steps after an offset below 1."""
    tickets = (offset + np.arange(count)) * weights.sum() / count
    return np.minimum(np.searchsorted(np.cumsum(weights), tickets), len(weights) - 1)


@dataclass(frozen=True, eq=False)
class Predictive:
    """Distributions of the counts at several times.

    Attributes
    ----------
    pmf
        A row for each time, with the probabilities of the counts from ``start`` on.
    log_tail
        Gives the log-probability of counts at rows where the table is too coarse for it.
    draws
        How many sets of parameters the distributions average over.
    exact
        Whether they were summed and not simulated.
    paths
        Draws n joint paths, as an array with a row for each. Without it, times are independent.
    groups
        Independent estimates of the table, whose scatter is its Monte Carlo error.
    edges
        If the columns are bins and not single counts, a row of their edges for each time.
        ``log_tail`` then scores every count.
    """

    pmf: Floats
    log_tail: Callable[[Ints, Ints], Floats]
    draws: int
    exact: bool
    paths: Callable[[int, np.random.Generator], Ints] | None = None
    groups: Floats | None = None
    start: int = 0
    edges: Ints | None = None

    @classmethod
    def tallied(
        cls,
        tally: Tally,
        terms: int,
        log_tail: Callable[[Ints, Ints], Floats],
        draws: int,
        exact: bool,
        paths: Callable[[int, np.random.Generator], Ints] | None = None,
    ) -> "Predictive":
        """Average a tally of so many terms."""
        table = tally.table(terms)
        return cls(table.mass, log_tail, draws, exact, paths, start=table.start)

    @classmethod
    def of_rows(
        cls,
        rows: Iterable[MassTable | Bins],
        count: int,
        log_tail: Callable[[Ints, Ints], Floats],
        draws: int,
        exact: bool,
    ) -> "Predictive":
        """Stack so many distributions: count by count while they fit, and otherwise in bins."""
        tables: list[MassTable] = []
        binned: list[Bins] = []
        start, stop = np.inf, 0
        for row in rows:
            if isinstance(row, MassTable) and not binned:
                start, stop = min(start, row.start), max(stop, row.stop)
                if has_room(count, stop - start, exact):
                    tables.append(row)
                    continue
            check_table(count, BINS)
            binned += [
                Bins.of_table(each.start, each.mass[0]) if isinstance(each, MassTable) else each
                for each in (*tables, row)
            ]
            tables = []
        if binned:
            columns = max(len(each.mass) for each in binned)
            edges, pmf = map(np.array, zip(*(each.padded(columns) for each in binned), strict=True))
            return cls(pmf, log_tail, draws, exact=False, edges=edges)
        tally = Tally(count)
        for place, table in enumerate(tables):
            tally.add(place, table)
        return cls.tallied(tally, 1, log_tail, draws, exact)

    @classmethod
    def stacked(
        cls,
        laws: Iterable["Predictive"],
        count: int,
        log_tail: Callable[[Ints, Ints], Floats],
        draws: int,
    ) -> "Predictive":
        """Do as `of_rows` does with the rows of some laws, of which only the tables are kept."""
        exact = []

        def rows() -> Iterator[MassTable | Bins]:
            for law in laws:
                exact.append(law.exact)
                yield from (law.take(ints([k])).only_row() for k in range(len(law.pmf)))

        stacked = cls.of_rows(rows(), count, log_tail, draws, exact=True)
        return replace(stacked, exact=stacked.exact and all(exact))

    @property
    def first(self) -> Ints:
        """The least count of each cell, with a row for each time or one for all."""
        if self.edges is None:
            return self.start + np.arange(self.pmf.shape[1])[None]
        return self.edges[:, :-1]

    @property
    def widths(self) -> Ints:
        """How many counts each cell holds, in the same shape."""
        return np.ones_like(self.first) if self.edges is None else np.diff(self.edges)

    @property
    def counts(self) -> Floats:
        """The mean count of each cell, in the same shape."""
        return self.first + (self.widths - 1) / 2

    def share_below(self, limits: Ints | Floats) -> Floats:
        """Return the share of each cell's counts that lie below its row's whole limit."""
        return np.clip((limits[:, None] - self.first) / self.widths, 0, 1)

    def row(self, place: int) -> Bins:
        """Return one time's distribution."""
        if self.edges is None:
            return Bins(self.start + np.arange(self.pmf.shape[1] + 1), self.pmf[place])
        return Bins(self.edges[place], self.pmf[place])

    def only_row(self) -> MassTable | Bins:
        """Return the distribution of a single time, as `of_rows` takes it."""
        return MassTable(self.start, self.pmf) if self.edges is None else self.row(0)

    def from_zero(self) -> Floats:
        """Return the probabilities with a column for each count from 0."""
        if self.edges is None:
            return MassTable(self.start, self.pmf).from_zero()
        check_table(len(self.pmf), int(self.edges.max()))
        table = np.zeros((len(self.pmf), self.edges.max()))
        for row, edges, mass, widths in zip(table, self.edges, self.pmf, self.widths, strict=True):
            row[edges[0] : edges[-1]] = np.repeat(mass / widths, widths)
        return table

    def chances(self, rows: Ints, counts: Ints) -> Floats:
        """Return the table's probability of a count at each of some rows."""
        if self.edges is not None:
            edges = self.edges[rows]
            inside = (edges[:, :-1] <= counts[:, None]) & (counts[:, None] < edges[:, 1:])
            return (self.pmf[rows] / np.diff(edges)).sum(axis=1, where=inside)
        columns = np.clip(counts - self.start, 0, self.pmf.shape[1] - 1)
        return np.where(columns + self.start == counts, self.pmf[rows, columns], 0.0)

    def logp(self, rows: Ints, counts: Ints) -> Floats:
        """Return the log-probability of a count at each of some rows, however small."""
        chances = self.chances(rows, counts)
        coarse = (chances < COARSE) | (self.edges is not None)
        logp = np.log(np.where(coarse, 1.0, chances))
        if coarse.any():
            logp[coarse] = self.log_tail(rows[coarse], counts[coarse])
        return logp

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        """Draw n paths."""
        if self.paths is not None:
            return self.paths(n, rng)
        return np.column_stack([self.row(k).sample(n, rng) for k in range(len(self.pmf))])

    def take(self, chosen: Ints) -> "Predictive":
        """Keep some of the rows."""
        return replace(
            self,
            pmf=self.pmf[chosen],
            log_tail=lambda rows, counts: self.log_tail(chosen[rows], counts),
            paths=self.paths and (lambda n, rng: self.sample(n, rng)[:, chosen]),
            groups=None if self.groups is None else self.groups[:, chosen],
            edges=None if self.edges is None else self.edges[chosen],
        )

    def since(self, row: int) -> "Predictive":
        """Leave out the rows before one."""
        return self.take(np.arange(row, len(self.pmf))) if row else self


def tabulated(rows: Sequence[Floats], draws: int) -> Predictive:
    """Return simulated distributions, of which nothing is known beyond their tables."""
    width = max(map(len, rows))
    pmf = np.array([np.pad(row, (0, width - len(row))) for row in rows])

    def log_tail(at: Ints, counts: Ints) -> Floats:
        return np.log(np.maximum(law.chances(at, counts), 1e-300))

    law = Predictive(pmf, log_tail, draws, exact=False)
    return law


def _mixed_table(
    laws: Sequence[Predictive],
    places: Ints,
    shares: Floats,
    log_tail: Callable[[Ints, Ints], Floats],
) -> Predictive:
    """Mix the tables of some laws, given each one's row and share at each time."""
    count, start = places.shape[1], min(law.start for law in laws)
    width = max(law.start + law.pmf.shape[1] for law in laws) - start
    draws = min((law.draws for law in laws if law.draws), default=0)
    if not has_room(count, width, exact=True) or any(law.edges is not None for law in laws):

        def mixed(row: int) -> Bins:
            used = np.flatnonzero(shares[:, row]).tolist()
            return Bins.mix([laws[k].row(places[k, row]).fewer() for k in used], shares[used, row])

        return Predictive.of_rows(map(mixed, range(count)), count, log_tail, draws, exact=False)
    pmf = np.zeros((count, width))
    for law, place, share in zip(laws, places, shares, strict=True):
        first, rows = law.start - start, np.flatnonzero(place >= 0)
        pmf[rows, first : first + law.pmf.shape[1]] += share[rows, None] * law.pmf[place[rows]]
    return Predictive(pmf, log_tail, draws, all(law.exact for law in laws), start=start)


def _mixed_paths(
    laws: Sequence[Predictive], places: Ints, shares: Floats, n: int, rng: np.random.Generator
) -> Ints:
    """Draw paths that each follow one law, until its share at some time no longer covers them."""
    tickets, ends = rng.random((n, 1)), np.cumsum(shares, axis=0)
    ends /= ends[-1]
    paths, taken = np.empty((n, shares.shape[1]), np.int64), np.zeros((n, shares.shape[1]), bool)
    for law, place, end in zip(laws, places, ends, strict=True):
        follows = (tickets < end) & ~taken
        taken |= follows
        if (users := follows.any(axis=1)).any():
            paths[follows] = law.sample(int(users.sum()), rng)[:, place][follows[users]]
    return paths


def combined(laws: Sequence[Predictive], rows: Sequence[Ints], weights: Floats) -> Predictive:
    """Mix laws that each cover some of the rows. Each row's weights are scaled to sum to 1.

    A law has one weight, or one for each row of the mixture.
    """
    count = 1 + max(int(covered.max()) for covered in rows)
    places = np.full((len(laws), count), -1)
    for place, covered in zip(places, rows, strict=True):
        place[covered] = np.arange(len(covered))
    shares = np.reshape(weights, (len(laws), -1)) * (places >= 0)
    shares /= shares.sum(axis=0)

    def log_tail(at: Ints, counts: Ints) -> Floats:
        terms = np.full((len(laws), len(at)), -np.inf)
        for term, place, law in zip(terms, places[:, at], laws, strict=True):
            term[place >= 0] = law.logp(place[place >= 0], counts[place >= 0])
        return logsumexp(terms, b=shares[:, at], axis=0)

    mixture = _mixed_table(laws, places, shares, log_tail)
    if all(law.paths for law in laws):
        return replace(mixture, paths=partial(_mixed_paths, laws, places, shares))
    return mixture
