"""Distributions of counts at several times, and ways to join them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.table import Tally

# Below this a table has too few digits for a logarithm, and scores go back to the model.
COARSE = 1e-7


def pick(laws: Floats, rng: np.random.Generator) -> Ints:
    """Draw an index from each row of probabilities."""
    cumulative = np.cumsum(laws, axis=-1)
    return (cumulative < rng.random((*laws.shape[:-1], 1)) * cumulative[..., -1:]).sum(axis=-1)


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
    """

    pmf: Floats
    log_tail: Callable[[Ints, Ints], Floats]
    draws: int
    exact: bool
    paths: Callable[[int, np.random.Generator], Ints] | None = None
    groups: Floats | None = None
    start: int = 0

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

    @property
    def counts(self) -> Ints:
        """The count of each of the table's columns."""
        return self.start + np.arange(self.pmf.shape[1])

    def chances(self, rows: Ints, counts: Ints) -> Floats:
        """Return the table's probability of a count at each of some rows."""
        columns = np.clip(counts - self.start, 0, self.pmf.shape[1] - 1)
        return np.where(columns + self.start == counts, self.pmf[rows, columns], 0.0)

    def logp(self, rows: Ints, counts: Ints) -> Floats:
        """Return the log-probability of a count at each of some rows, however small."""
        chances = self.chances(rows, counts)
        coarse = chances < COARSE
        logp = np.log(np.where(coarse, 1.0, chances))
        if coarse.any():
            logp[coarse] = self.log_tail(rows[coarse], counts[coarse])
        return logp

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        """Draw n paths."""
        if self.paths is not None:
            return self.paths(n, rng)
        return self.start + np.column_stack(
            [np.searchsorted(cdf, rng.random(n) * cdf[-1]) for cdf in map(np.cumsum, self.pmf)]
        )

    def take(self, chosen: Ints) -> "Predictive":
        """Keep some of the rows."""
        return replace(
            self,
            pmf=self.pmf[chosen],
            log_tail=lambda rows, counts: self.log_tail(chosen[rows], counts),
            paths=self.paths and (lambda n, rng: self.sample(n, rng)[:, chosen]),
            groups=None if self.groups is None else self.groups[:, chosen],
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


def combined(laws: Sequence[Predictive], rows: Sequence[Ints], weights: Floats) -> Predictive:
    """Mix laws that each cover some of the rows. Each row's weights are scaled to sum to 1."""
    count = 1 + max(int(own.max()) for own in rows)
    places, totals = np.full((len(laws), count), -1), np.zeros(count)
    start = min(law.start for law in laws)
    pmf = np.zeros((count, max(law.start + law.pmf.shape[1] for law in laws) - start))
    for place, law, own, weight in zip(places, laws, rows, weights, strict=True):
        place[own], totals[own] = np.arange(len(own)), totals[own] + weight
        pmf[own, law.start - start : law.start - start + law.pmf.shape[1]] += weight * law.pmf

    def log_tail(at: Ints, counts: Ints) -> Floats:
        terms = np.full((len(laws), len(at)), -np.inf)
        for term, place, law in zip(terms, places[:, at], laws, strict=True):
            term[place >= 0] = law.logp(place[place >= 0], counts[place >= 0])
        return logsumexp(terms, b=weights[:, None] / totals[at], axis=0)

    def paths(n: int, rng: np.random.Generator) -> Ints:
        shares = rng.multinomial(n, weights / weights.sum())
        return rng.permutation(
            np.vstack([law.sample(k, rng) for law, k in zip(laws, shares, strict=True) if k])
        )

    joint = (places >= 0).all() and all(law.paths for law in laws)
    draws, exact = min(law.draws for law in laws), all(law.exact for law in laws)
    return Predictive(
        pmf / totals[:, None], log_tail, draws, exact, paths if joint else None, start=start
    )
