"""Predictive distributions under a chain of states, summed over the states."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.data.series import distinct_rows
from bayes_rcinar.families.switching.components import Components
from bayes_rcinar.laws.step import Step
from bayes_rcinar.laws.table import MassTable, Tally

_PATHS = 10_000
# A forecast keeps no tail below 1e-13, so one as small as this need not be carried to it.
_LOST = 1e-17


def _groups(step: Step, theta: Floats, survivors: int, most: int) -> Iterator[Ints]:
    """Group the draws as `Step.batches` does, and up to a size."""
    for batch, _ in step.batches(theta, survivors):
        yield from np.array_split(batch, -(-len(batch) // max(most, 1)))


def _flat(theta: Floats) -> Floats:
    """Give each component of each draw a row."""
    return theta.reshape(-1, theta.shape[-1])


def one_step(
    parts: Components, effects: Effects, filtered: Callable[[Ints], Floats], x: Ints, states: Ints
) -> Predictive:
    """Return the law of the count after each x, from the beliefs that some draws have then."""
    step, n = parts.step, len(x)
    alike = pd.Series(np.arange(n)).groupby(distinct_rows(x[:, None], effects.design)[1]).indices

    def weights(draws: Ints) -> Floats:
        """Return each component's probability, by draw and time."""
        return parts.by_component(parts[draws].flows(filtered(draws), states))

    groups = list(
        _groups(step, effects.peak(parts.theta), int(x.max()), 10_000_000 // (n * len(parts.edges)))
    )
    tally = Tally(n)
    for draws in groups:
        steady = None if effects else step.innovations(_flat(parts.theta[draws]))
        shares = weights(draws).transpose(1, 0, 2).reshape(n, -1)
        for rows in alike.values():
            theta = _flat(effects[draws].at(parts.theta[draws], rows[0]))
            laws = step.survivors_of(x[rows[:1]], theta).plus(steady or step.innovations(theta))
            tally.add_rows(rows, MassTable(laws.start, shares[rows] @ laws.mass))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        total = np.full(len(rows), -np.inf)
        for draws in groups:
            shares = weights(draws)
            for k, (row, y) in enumerate(zip(rows, counts, strict=True)):
                theta = _flat(effects[draws].at(parts.theta[draws], row))
                total[k] = np.logaddexp(total[k], step.log_sum_p(y, x[row], theta, shares[:, row]))
        return total - np.log(len(parts))

    return Predictive.tallied(tally, len(parts), log_tail, len(parts), exact=True)


def _cut(table: MassTable) -> MassTable:
    return MassTable.trimmed(table.mass, table.start, lost=_LOST)


def advance(parts: Components, laws: list[MassTable | None], state: int) -> list[MassTable | None]:
    """Move the joint law of count and state, a table for each state, one step on."""
    chances, later = parts.chances[:, int(state >= 0)], []
    for j in range(len(laws)):
        arriving = []
        for c in np.unique(parts.edges[parts.edges[:, 1] == j, 2]) if state in (-1, j) else ():
            chosen = np.flatnonzero((parts.edges[:, 1:] == (j, c)).all(axis=1))
            source = MassTable.mix([(laws[parts.edges[e, 0]], chances[:, e]) for e in chosen])
            if source is not None:
                theta = parts.theta[:, c]
                kept, new = parts.step.thin(source, theta), parts.step.innovations(theta)
                arriving.append((_cut(_cut(kept).plus(_cut(new))), 1.0))
        later.append(MassTable.mix(arriving))
    return later


def ahead(
    parts: Components,
    effects: Effects,
    now: Floats,
    count: int,
    future: Future,
    rng: np.random.Generator,
) -> Predictive:
    """Return the law of each next count, from the law of the present state and any known ones."""
    states, paths = future.path, min(_PATHS, future.paths, 10**7 // len(future))

    def simulate(draws: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        return parts[draws].paths(count, now[draws], np.append(-1, states), effects[draws], rng)

    each = np.repeat(np.arange(len(parts)), -(-paths // len(parts)))
    counts, path, _ = simulate(each, rng)
    tally = Tally(len(states))
    for draws in _groups(parts.step, effects.peak(parts.theta), int(counts.max()), len(parts)):
        laws: list[MassTable | None] = [
            MassTable(count, law[:, None].copy()) for law in now[draws].T
        ]
        for h, state in enumerate(states):
            laws = advance(
                replace(parts[draws], theta=effects[draws].at(parts.theta[draws], h)), laws, state
            )
            for law in filter(None, laws):
                tally.add(h, law)

    def log_tail(rows: Ints, actual: Ints) -> Floats:
        out, chosen, components = [], parts[each], parts.theta.shape[1]
        for h, y in zip(rows, actual, strict=True):
            beliefs = np.eye(now.shape[1])[path[:, h]] if h else now[each]
            shares = parts.by_component(chosen.flows(beliefs[:, None], states[[h]]))
            theta = _flat(effects.at(parts.theta, h)[each])
            out.append(parts.step.log_sum_p(y, np.repeat(counts[:, h], components), theta, shares))
        return np.array(out) - np.log(len(each))

    def sample(n: int, rng: np.random.Generator) -> Ints:
        return simulate(rng.integers(len(parts), size=n), rng)[0][:, 1:]

    return Predictive.tallied(tally, len(parts), log_tail, len(parts), True, sample)
