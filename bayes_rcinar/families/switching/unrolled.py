"""The usual steps of `forward_backward`, for 2 or 3 hidden states with one edge for each move.

The edge from i to j is then number j * r + i. Callers pass r as a literal, so that Numba
compiles a version whose loops are unrolled. Unsigned indices spare a test for negative ones.
"""

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.families.switching.passes import Adjoints, Chain, Filtered, row_mask
from bayes_rcinar.laws.simd import log
from bayes_rcinar.native.jit import allocating, helper
from bayes_rcinar.native.stack import on_stack

SMALL = 1e-250


@allocating
def dense_moves(r: int, edges: Ints, chances: Floats, odds: Floats) -> Floats:
    """Return each edge's chance times its odds, by transition; no rows if edges are not so."""
    dense = len(edges) == r * r and 2 <= r <= 3
    for e in range(len(edges)):
        dense &= edges[e, 0] == e % r and edges[e, 1] == e // r
    moves = np.empty((len(odds) if dense else 0, len(edges)))
    for row in range(len(moves)):
        for e in range(len(edges)):
            moves[row, e] = chances[0, e] * odds[row, np.uint64(edges[e, 2])]
    return moves


@helper
def run_forward(r: int, first: int, last: int, chain: Chain, filtered: Filtered) -> int:
    """Advance while no step needs logs, keeping each step's sum. Return the last time done."""
    path, moves, odds, (beliefs, terms, totals, _) = chain.path, chain.moves, chain.odds, filtered
    # Beliefs that went through memory would hold up each step. These stay in registers.
    before, arriving = on_stack(3), on_stack(3)
    for j in range(r):
        before[j] = beliefs[first, j]
        if before[j] < 0.0:
            return first
    for t in range(np.uint64(first), np.uint64(last)):
        now = t + np.uint64(1)
        row, total, least = np.uint64(path[now, 0]), 0.0, 1.0
        for j in range(r):
            arriving[j] = before[0] * moves[row, j * r]
            for i in range(1, r):
                arriving[j] += before[i] * moves[row, j * r + i]
            total, least = total + arriving[j], min(least, arriving[j])
        if path[now, 1] >= 0 or not (least > SMALL and total > SMALL):
            last = int(np.int64(t))
            break
        scale = 1.0 / total
        for j in range(r):
            beliefs[now, j] = before[j] = arriving[j] * scale
        totals[now], terms[t] = total, odds[row, np.uint64(odds.shape[1] - 1)]
    # In a loop of their own, the logarithms use SIMD.
    for t in range(np.uint64(first), np.uint64(last)):
        terms[t] += log(totals[t + np.uint64(1)])
    return last


@helper
def run_backward(
    r: int,
    first: int,
    last: int,
    weights: Floats,
    chain: Chain,
    filtered: Filtered,
    adjoints: Adjoints,
) -> int:
    """Go back over the steps that `run_forward` took. Return the latest time that is left."""
    path, moves, beliefs, totals = chain.path, chain.moves, filtered.beliefs, filtered.totals
    smoothed, flows = adjoints.smoothed, adjoints.by_move
    t, mask = np.uint64(last), np.uint64(row_mask(smoothed))
    here, there = on_stack(3), on_stack(3)
    for j in range(r):
        here[j] = smoothed[t & mask, j]
    while t > np.uint64(first) and totals[t] > 0.0:
        row, before = np.uint64(path[t, 0]), t - np.uint64(1)
        weight = weights[before]
        for j in range(r):
            weight, there[j] = weight - here[j], 0.0
        for j in range(r):
            smoothed[t & mask, j] = settled = here[j] + beliefs[t, j] * weight
            scale = settled * (1.0 / (beliefs[t, j] * totals[t]))
            for i in range(r):
                flow = beliefs[before, i] * moves[row, j * r + i] * scale
                there[i] += flow
                flows[row, j * r + i] += flow
        for j in range(r):
            here[j] = there[j]
        t = before
    for j in range(r):
        smoothed[t & mask, j] = here[j]
    return int(np.int64(t))


@helper
def add_flows(flows: Floats, edges: Ints, by_chance: Floats, by_logp: Floats) -> None:
    """Add `run_backward`'s flows to the derivatives by the chances and by the components."""
    for row in range(len(flows)):
        for e in range(len(edges)):
            by_chance[0, e] += flows[row, e]
            by_logp[row, np.uint64(edges[e, 2])] += flows[row, e]
