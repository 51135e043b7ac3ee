"""The forward and backward passes over a chain of states.

A belief is a state's probability. One too small for a float is kept as its logarithm, which its
sign gives away. So no outlier can rule a state out for good.

The usual steps are unrolled, for 2 or 3 hidden states with one edge for each move. The edge from
i to j is then number j * r + i. Callers pass r as a literal, so that Numba compiles a version for
it. Unsigned indices spare a test for negative ones.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.simd import exp, log
from bayes_rcinar.native.jit import allocating, helper, kernel, on_stack

_SMALL = 1e-250


class Chain(NamedTuple):
    """A chain of states, with what each step emits.

    Attributes
    ----------
    path
        A row (transition, state) for each time, where a state of -1 is hidden. The first row has
        the first count in place of a transition.
    edges
        See `expansion.Structure`.
    chances
        Each edge's probability, and then its share of the move alone, which counts when the new
        state is known.
    logp, odds
        By transition and component: the log-probability, and the probability over the largest.
        The last column of the odds is the log of that largest.
    moves
        Each edge's chance times its odds, by transition, if the unrolled passes apply.
    """

    path: Ints
    edges: Ints
    chances: Floats
    logp: Floats
    odds: Floats
    moves: Floats


class Filtered(NamedTuple):
    """The results of the forward pass.

    Attributes
    ----------
    beliefs, terms
        By time: the beliefs given the counts so far, and the count's log-probability.
    totals
        The beliefs' sum before scaling, at the times that the unrolled pass took.
    parts
        Room for each edge's share of one step.
    """

    beliefs: Floats
    terms: Floats
    totals: Floats
    parts: Floats


class Adjoints(NamedTuple):
    """The derivatives of the weighted log-likelihood, by logs.

    Attributes
    ----------
    smoothed
        By the unscaled beliefs. Under weights of 1 these are the smoothed beliefs, less the
        filtered ones at time 0. If it has only two rows, the even and the odd times share them.
    by_chance, by_logp, by_move
        By the chain's chances, components' probabilities and moves.
    """

    smoothed: Floats
    by_chance: Floats
    by_logp: Floats
    by_move: Floats


@helper
def _row_mask(smoothed: Floats) -> int:
    """Return the bits of a time that give its row."""
    return 1 if len(smoothed) == 2 else -1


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
def _run_forward(r: int, first: int, last: int, chain: Chain, filtered: Filtered) -> int:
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
        if path[now, 1] >= 0 or not (least > _SMALL and total > _SMALL):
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
def _run_backward(
    r: int,
    first: int,
    last: int,
    weights: Floats,
    chain: Chain,
    filtered: Filtered,
    adjoints: Adjoints,
) -> int:
    """Go back over the steps that `_run_forward` took. Return the latest time that is left."""
    path, moves, beliefs, totals = chain.path, chain.moves, filtered.beliefs, filtered.totals
    smoothed, flows = adjoints.smoothed, adjoints.by_move
    t, mask = np.uint64(last), np.uint64(_row_mask(smoothed))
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
    """Add `_run_backward`'s flows to the derivatives by the chances and by the components."""
    for row in range(len(flows)):
        for e in range(len(edges)):
            by_chance[0, e] += flows[row, e]
            by_logp[row, np.uint64(edges[e, 2])] += flows[row, e]


@allocating
def scaled(logp: Floats) -> Floats:
    """Return the components' probabilities over the largest, and last the log of that."""
    m, components = logp.shape
    flat, tops = np.empty(m * (components + 1)), np.empty(m)
    out = flat.reshape((m, components + 1))
    for row in range(m):
        top = -1e300
        for c in range(components):
            top = max(top, logp[row, c])
        for c in range(components):
            out[row, c] = logp[row, c] - top
        out[row, components], tops[row] = 0.0, top
    # One flat loop uses SIMD.
    for k in range(len(flat)):
        flat[k] = exp(flat[k]) if flat[k] > -700.0 else 0.0
    for row in range(m):
        out[row, components] = tops[row]
    return out


@helper
def _log(belief: float) -> float:
    return belief if belief < 0.0 else math.log(belief)


@helper
def normalise_logs(beliefs: Floats, t: int) -> float:
    """Turn a row of unscaled logs into beliefs, and return the log of their sum."""
    top, total = -1e300, 0.0
    for j in range(beliefs.shape[1]):
        top = max(top, beliefs[t, j])
    for j in range(beliefs.shape[1]):
        total += math.exp(beliefs[t, j] - top)
    total = top + math.log(total)
    for j in range(beliefs.shape[1]):
        log = beliefs[t, j] - total if total > -math.inf else -math.log(beliefs.shape[1])
        beliefs[t, j] = math.exp(log) if log > -500.0 else log
    return total


@helper
def _advance_in_logs(
    t: int, path: Ints, edges: Ints, chances: Floats, logp: Floats, beliefs: Floats, parts: Floats
) -> float:
    row, state = path[t, 0], path[t, 1]
    for j in range(beliefs.shape[1]):
        beliefs[t, j] = -math.inf
    for e in range(len(edges)):
        i, j, c = edges[e, 0], edges[e, 1], edges[e, 2]
        parts[e] = -math.inf
        if (state < 0 or state == j) and beliefs[t - 1, i] > -math.inf:
            parts[e] = (
                _log(beliefs[t - 1, i]) + math.log(chances[int(state >= 0), e]) + logp[row, c]
            )
            if parts[e] > -math.inf:
                gap = abs(parts[e] - beliefs[t, j])
                beliefs[t, j] = max(beliefs[t, j], parts[e]) + math.log1p(math.exp(-gap))
    for e in range(len(edges)):
        parts[e] = math.exp(parts[e] - beliefs[t, edges[e, 1]]) if parts[e] > -math.inf else 0.0
    return normalise_logs(beliefs, t)


@helper
def _advance(
    t: int, path: Ints, edges: Ints, chances: Floats, odds: Floats, beliefs: Floats, parts: Floats
) -> float:
    """Update the beliefs without logs, or return 0 if that would lose digits.

    Returns their sum before scaling. Each edge's contribution to that goes to parts.
    """
    if path[t, 1] >= 0:
        return 0.0
    row, r = path[t, 0], beliefs.shape[1]
    for j in range(r):
        if beliefs[t - 1, j] < 0.0:
            return 0.0
    total, e = 0.0, 0
    for j in range(r):
        arriving = 0.0
        while e < len(edges) and edges[e, 1] == j:
            i, c = np.uint64(edges[e, 0]), np.uint64(edges[e, 2])
            parts[e] = beliefs[t - 1, i] * chances[0, e] * odds[row, c]
            arriving += parts[e]
            e += 1
        if not arriving > _SMALL:
            return 0.0
        beliefs[t, j] = arriving
        total += arriving
    scale = 1.0 / total
    for j in range(r):
        beliefs[t, j] *= scale
    return total


@helper
def forward(t: int, last: int, chain: Chain, filtered: Filtered) -> None:
    """Filter on from a time whose beliefs are there, up to a last one."""
    (path, edges, chances, logp, odds, moves), (beliefs, terms, _, parts) = chain, filtered
    r = beliefs.shape[1]
    while t < last:
        if len(moves) and r == 2:
            t = _run_forward(2, t, last, chain, filtered)
        elif len(moves) and r == 3:
            t = _run_forward(3, t, last, chain, filtered)
        if t == last:
            break
        t += 1
        total = _advance(t, path, edges, chances, odds, beliefs, parts)
        if total > 0.0:
            terms[t - 1] = math.log(total) + odds[path[t, 0], -1]
        else:
            terms[t - 1] = _advance_in_logs(t, path, edges, chances, logp, beliefs, parts)


@helper
def settle(t: int, weight: float, beliefs: Floats, smoothed: Floats) -> None:
    """Turn derivatives by a time's log beliefs into those by their logs before scaling."""
    here = t & _row_mask(smoothed)
    for j in range(beliefs.shape[1]):
        weight -= smoothed[here, j]
    for j in range(beliefs.shape[1]):
        smoothed[here, j] += max(beliefs[t, j], 0.0) * weight


@helper
def backward(
    first: int, t: int, weights: Floats, chain: Chain, filtered: Filtered, adjoints: Adjoints
) -> None:
    """Differentiate the weighted sum of `forward`'s terms, from a time back to a first one."""
    (path, edges, chances, logp, odds, _), (beliefs, _, _, parts) = chain, filtered
    (smoothed, by_chance, by_logp, _), r = adjoints, beliefs.shape[1]
    while t > first:
        if r == 2:
            t = _run_backward(2, first, t, weights, chain, filtered, adjoints)
        elif r == 3:
            t = _run_backward(3, first, t, weights, chain, filtered, adjoints)
        if t == first:
            break
        settle(t, weights[t - 1], beliefs, smoothed)
        total = _advance(t, path, edges, chances, odds, beliefs, parts)
        if total == 0.0:
            _advance_in_logs(t, path, edges, chances, logp, beliefs, parts)
        row, known, e = path[t, 0], int(path[t, 1] >= 0), 0
        here, there = t & _row_mask(smoothed), (t - 1) & _row_mask(smoothed)
        for j in range(r):
            smoothed[there, j] = 0.0
        for j in range(r):
            scale = smoothed[here, j] / (beliefs[t, j] * total if total > 0.0 else 1.0)
            while e < len(edges) and edges[e, 1] == j:
                flow = parts[e] * scale
                smoothed[there, np.uint64(edges[e, 0])] += flow
                by_chance[known, e] += flow
                by_logp[row, np.uint64(edges[e, 2])] += flow
                e += 1
        t -= 1


@kernel
def likeliest_path(first: Floats, moves: Floats, places: Ints) -> Ints:
    """Run Viterbi's algorithm, where ``moves[places[t], i, j]`` is step t's log-probability."""
    n, r = len(places) + 1, len(first)
    best, came, states = np.empty((n, r)), np.zeros((n, r), np.int8), np.zeros(n, np.int64)
    for j in range(r):
        best[0, j] = first[j]
    for t in range(1, n):
        for j in range(r):
            best[t, j] = -math.inf
            for i in range(r):
                value = best[t - 1, i] + moves[places[t - 1], i, j]
                if value > best[t, j]:
                    best[t, j], came[t, j] = value, i
    for j in range(r):
        if best[n - 1, j] > best[n - 1, states[n - 1]]:
            states[n - 1] = j
    for t in range(n - 1, 0, -1):
        states[t - 1] = came[t, states[t]]
    return states
