"""One step inside a gap, for the joint law of state and count: forwards, and backwards."""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.gaps.interface import Gap
from bayes_rcinar.laws.gaps.store import Store, stock_innovation, survivors_row
from bayes_rcinar.laws.layout import StepLaw
from bayes_rcinar.laws.vectors import add_scaled, dot
from bayes_rcinar.native.jit import allocating, helper, variable

_NEGLIGIBLE = 1e-30


class Move(NamedTuple):
    """A step into one state through one component."""

    step: int
    state: int
    component: int


class Work(NamedTuple):
    """A move's laws of the count before it and of the survivors, and derivatives by its laws."""

    source: Floats
    kept: Floats
    by_source: Floats
    by_kept: Floats
    by_new: Floats


@allocating
def work_for(size: int) -> Work:
    """Allocate room for the counts below a size."""
    return Work(np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size))


@helper
def thin(move: Move, before: Floats, gap: Gap, law: StepLaw, store: Store, work: Work) -> bool:
    """Write what a move starts from, and its survivors. Return whether it can happen."""
    edges, chances, theta = gap.edges, gap.chances[move.step], gap.theta[move.step, move.component]
    source, kept, shelf, live = (
        work.source,
        work.kept,
        min(move.component, len(store.rows) - 1),
        False,
    )
    for k in range(len(source)):
        source[k] = kept[k] = 0.0
    for e in range(len(edges)):
        if edges[e, 1] == move.state and edges[e, 2] == move.component and chances[e] > 0.0:
            add_scaled(
                source, variable(0), before[edges[e, 0]], variable(0), len(source), chances[e]
            )
            live = True
    for x in range(len(source) if live else 0):
        if source[x] > _NEGLIGIBLE:
            at = survivors_row(store, shelf, x, theta, law.kinds[0])
            low, length = store.spans[shelf, at, 0], store.spans[shelf, at, 1]
            add_scaled(kept, low, store.rows[shelf, 0, at], low, length, theta[2] * source[x])
            kept[0] += (1.0 - theta[2]) * source[x]
    return live


@helper
def arrive(move: Move, after: Floats, gap: Gap, law: StepLaw, store: Store, work: Work) -> None:
    """Add the survivors plus the innovation to the law of the count after a move."""
    stock_innovation(store, move.component, gap.theta[move.step, move.component], law)
    new = store.new[move.component]
    for k in range(len(after)):
        if work.kept[k] > _NEGLIGIBLE:
            add_scaled(after, k, new, variable(0), len(after) - k, work.kept[k])


@helper
def pull_move(
    move: Move, by_after: Floats, gap: Gap, law: StepLaw, store: Store, work: Work, grad: Floats
) -> None:
    """Carry derivatives by a move's result back to its theta, and to its source."""
    source, kept, by_source, by_kept, by_new = work
    theta, shelf = gap.theta[move.step, move.component], min(move.component, len(store.rows) - 1)
    stock_innovation(store, move.component, theta, law)
    new, size = store.new[move.component], len(by_after)
    for k in range(size):
        by_kept[k] = by_new[k] = by_source[k] = 0.0
    for k in range(size):
        if kept[k] > _NEGLIGIBLE:
            by_kept[k] = dot(new, variable(0), by_after, k, size - k)
            add_scaled(by_new, variable(0), by_after, k, size - k, kept[k])
    for m in range(size):
        for k in range(3, len(grad) if new[m] > 0.0 else 0):
            grad[k] += new[m] * by_new[m] * store.scores[move.component, m, k - 3]
    for x in range(size):
        if source[x] > _NEGLIGIBLE:
            at = survivors_row(store, shelf, x, theta, law.kinds[0])
            low, length = store.spans[shelf, at, 0], store.spans[shelf, at, 1]
            acting = dot(store.rows[shelf, 0, at], low, by_kept, low, length)
            by_source[x] = theta[2] * acting + (1.0 - theta[2]) * by_kept[0]
            grad[2] += source[x] * (acting - by_kept[0])
            for k in range(2 if theta[1] < math.inf else 1):
                slope = dot(store.rows[shelf, 1 + k, at], low, by_kept, low, length)
                grad[k] += theta[2] * source[x] * slope
