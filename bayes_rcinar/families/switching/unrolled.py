"""The usual steps of `forward_backward`, for 2 or 3 hidden states with one edge for each move.

The edge from i to j is then number j * r + i. Callers pass r as a literal, so that Numba
compiles a version whose loops are unrolled. Unsigned indices spare a test for negative ones.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.families.switching.passes import Adjoints, Chain, Filtered, row_mask
from bayes_rcinar.native.jit import allocating, helper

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
    for j in range(r):
        if beliefs[first, j] < 0.0:
            return first
    for t in range(np.uint64(first), np.uint64(last)):
        now = t + np.uint64(1)
        row, total, least = np.uint64(path[now, 0]), 0.0, 1.0
        for j in range(r):
            arriving = 0.0
            for i in range(r):
                arriving += beliefs[t, i] * moves[row, j * r + i]
            beliefs[now, j] = arriving
            total, least = total + arriving, min(least, arriving)
        if path[now, 1] >= 0 or not (least > SMALL and total > SMALL):
            return int(np.int64(t))
        scale = 1.0 / total
        for j in range(r):
            beliefs[now, j] *= scale
        totals[now] = total
        terms[t] = math.log(total) + odds[row, np.uint64(odds.shape[1] - 1)]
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
    while t > np.uint64(first) and totals[t] > 0.0:
        row, before = np.uint64(path[t, 0]), t - np.uint64(1)
        weight, here, there = weights[before], t & mask, before & mask
        for j in range(r):
            weight -= smoothed[here, j]
            smoothed[there, j] = 0.0
        for j in range(r):
            smoothed[here, j] += beliefs[t, j] * weight
            scale = smoothed[here, j] * (1.0 / (beliefs[t, j] * totals[t]))
            for i in range(r):
                flow = beliefs[before, i] * moves[row, j * r + i] * scale
                smoothed[there, i] += flow
                flows[row, j * r + i] += flow
        t = before
    return int(np.int64(t))


@helper
def add_flows(flows: Floats, edges: Ints, by_chance: Floats, by_logp: Floats) -> None:
    """Add `run_backward`'s flows to the derivatives by the chances and by the components."""
    for row in range(len(flows)):
        for e in range(len(edges)):
            by_chance[0, e] += flows[row, e]
            by_logp[row, np.uint64(edges[e, 2])] += flows[row, e]
