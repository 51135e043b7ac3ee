"""Predictive distributions under a Markov environment, summed over the states."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from bayes_rcinar.kernels.jit import Floats, Ints
from bayes_rcinar.processes.base import Predictive
from bayes_rcinar.processes.regimes import Regimes, pick
from bayes_rcinar.processes.step import Table, Tally, batches, innovations

_PATHS = 10_000


def _groups(parts: Regimes, survivors: int, most: int) -> Iterator[Ints]:
    """Group the draws as `step.batches` does, by their widest component and up to a size."""
    for batch, _ in batches(parts.theta, survivors):
        yield from np.array_split(batch, -(-len(batch) // max(most, 1)))


def one_step(
    parts: Regimes, filtered: Callable[[Ints], Floats], x: Ints, states: Ints
) -> Predictive:
    """Return the law of the count after each x, from the beliefs that some draws have then."""
    step, n, components = parts.step, len(x), parts.theta.shape[1]
    times = pd.Series(np.arange(n)).groupby(x).indices

    def weights(draws: Ints) -> Floats:
        """Return each component's probability, by draw and time."""
        return parts.by_component(parts[draws].flows(filtered(draws), states))

    groups = list(_groups(parts, int(x.max()), 10_000_000 // (n * len(parts.edges))))
    tally = Tally(n)
    for draws in groups:
        theta = parts.theta[draws].reshape(len(draws) * components, -1)
        arrivals, shares = innovations(theta), weights(draws).transpose(1, 0, 2).reshape(n, -1)
        for count, rows in times.items():
            laws = step.survivors_of(np.array([count]), theta).plus(arrivals)
            tally.add_rows(rows, Table(laws.start, shares[rows] @ laws.mass))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        total = np.full(len(rows), -np.inf)
        for draws in groups:
            theta = parts.theta[draws].reshape(len(draws) * components, -1)
            shares = weights(draws)
            for k, (row, y) in enumerate(zip(rows, counts, strict=True)):
                total[k] = np.logaddexp(total[k], step.log_sum_p(y, x[row], theta, shares[:, row]))
        return total - np.log(len(parts))

    def sample(count: int, rng: np.random.Generator) -> Ints:
        draws, places = np.unique(rng.integers(len(parts), size=count), return_inverse=True)
        shares, out = weights(draws), np.empty((count, n), np.int64)
        for t in range(n):
            theta = parts.theta[draws[places], pick(shares[places, t], rng)]
            out[:, t] = step.paths(x[[t]], 1, theta, rng)[:, 1]
        return out

    return Predictive(tally.pmf(len(parts)), log_tail, sample, len(parts), exact=True)


def advance(parts: Regimes, laws: list[Table | None], state: int) -> list[Table | None]:
    """Move the joint law of count and state, a table for each state, one step on."""
    chances, later = parts.chances[:, int(state >= 0)], []
    for j in range(len(laws)):
        arriving = []
        for c in np.unique(parts.edges[parts.edges[:, 1] == j, 2]) if state in (-1, j) else ():
            chosen = np.flatnonzero((parts.edges[:, 1:] == (j, c)).all(axis=1))
            source = Table.mix([(laws[parts.edges[e, 0]], chances[:, e]) for e in chosen])
            if source is not None:
                theta = parts.theta[:, c]
                arriving.append((parts.step.thin(source, theta).plus(innovations(theta)), 1.0))
        later.append(Table.mix(arriving))
    return later


def ahead(
    parts: Regimes, now: Floats, count: int, states: Ints, rng: np.random.Generator
) -> Predictive:
    """Return the law of each next count, from the law of the present state and any known ones."""

    def simulate(draws: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        return parts[draws].paths(count, now[draws], np.append(-1, states), rng)

    each = np.repeat(np.arange(len(parts)), -(-min(_PATHS, 10**7 // len(states)) // len(parts)))
    counts, path, _ = simulate(each, rng)
    tally = Tally(len(states))
    for draws in _groups(parts, int(counts.max()), len(parts)):
        laws: list[Table | None] = [Table(count, law[:, None].copy()) for law in now[draws].T]
        for h, state in enumerate(states):
            laws = advance(parts[draws], laws, state)
            for law in filter(None, laws):
                tally.add(h, law)

    def log_tail(rows: Ints, actual: Ints) -> Floats:
        out, chosen, components = [], parts[each], parts.theta.shape[1]
        theta = chosen.theta.reshape(len(each) * components, -1)
        for h, y in zip(rows, actual, strict=True):
            beliefs = np.eye(now.shape[1])[path[:, h]] if h else now[each]
            shares = parts.by_component(chosen.flows(beliefs[:, None], states[[h]]))
            out.append(parts.step.log_sum_p(y, np.repeat(counts[:, h], components), theta, shares))
        return np.array(out) - np.log(len(each))

    def sample(n: int, rng: np.random.Generator) -> Ints:
        return simulate(rng.integers(len(parts), size=n), rng)[0][:, 1:]

    return Predictive(tally.pmf(len(parts)), log_tail, sample, len(parts), exact=True)
