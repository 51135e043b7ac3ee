"""The forward and backward passes through the gaps of a series."""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.switching import passes
from bayes_rcinar.families.switching.passes import Adjoints, Chain, Filtered
from bayes_rcinar.laws.covariates import rate
from bayes_rcinar.laws.gaps.interface import Crossing, Gap, call_across
from bayes_rcinar.laws.layout import LAM, StepLaw, ends_gap, is_seen
from bayes_rcinar.native.jit import allocating, helper, variable


class Emission(NamedTuple):
    """The components' step laws, and the series that they emit."""

    theta: Floats
    beta: Floats
    law: StepLaw
    seen: Observations


@helper
def _next_gap(rows: Ints, path: Ints, t: int, way: int) -> tuple[int, int]:
    """Return the times of the counts around the next gap in a direction; else the end."""
    while 0 < t < len(path):
        if way > 0 and not is_seen(rows[path[t, 0], 0]):
            stop = t
            while stop < len(path) and not ends_gap(rows[path[stop, 0], 0]):
                stop += 1
            return (t - 1, stop) if stop < len(path) else (len(path) - 1, -1)
        if way < 0 and ends_gap(rows[path[t, 0], 0]) and not is_seen(rows[path[t, 0], 1]):
            start = t
            while not is_seen(rows[path[start, 0], 1]):
                start -= 1
            return start - 1, t
        t += way
    return (len(path) - 1, -1) if way > 0 else (-1, 0)


@allocating
def _cross(
    start: int, stop: int, chain: Chain, emission: Emission, beliefs: Floats, pull: Floats
) -> Crossing:
    """Sum over the gap between two times."""
    (theta, beta, law, (rows, design, path)), edges = emission, chain.edges
    steps = np.empty((stop - start, len(theta), law.width))
    chances, codes = np.zeros((stop - start, len(edges))), np.empty(stop - start, np.int64)
    for s in range(stop - start):
        row, state = path[start + 1 + s, 0], path[start + 1 + s, 1]
        codes[s] = rows[row, 0]
        for c in range(len(theta)):
            for k in range(law.width):
                steps[s, c, k] = theta[c, k]
            steps[s, c, LAM] *= rate(beta, design, row, variable(0))
        for e in range(len(edges)):
            allowed = state < 0 or edges[e, 1] == state
            chances[s, e] = chain.chances[int(state >= 0), e] * allowed
    before = np.empty(beliefs.shape[1])
    for i in range(len(before)):
        before[i] = max(beliefs[start, i], 0.0)
    gap = Gap(
        steps, edges, chances, before, rows[path[start + 1, 0], 1], codes[-1], codes[:-1].copy()
    )
    return call_across(law.slots.across, (gap, law, pull))


@allocating
def forward_through_gaps(chain: Chain, emission: Emission, filtered: Filtered) -> int:
    """Filter up to the end of the last gap, and return that time."""
    rows, done = emission.seen.rows, variable(0)
    start, stop = _next_gap(rows, chain.path, done + 1, variable(1))
    while stop > 0:
        passes.forward(done, stop - 1, chain, filtered)
        logp = _cross(start, stop, chain, emission, filtered.beliefs, np.empty(0)).logp
        for j in range(len(logp)):
            filtered.beliefs[stop, j] = logp[j]
        filtered.terms[stop - 1], done = passes.normalise_logs(filtered.beliefs, stop), stop
        start, stop = _next_gap(rows, chain.path, done + 1, variable(1))
    return done


@helper
def last_gap(rows: Ints, path: Ints) -> tuple[int, int]:
    """Return the terms of the last known count and of any bounded ones after it, or 0 twice."""
    start, stop = _next_gap(rows, path, len(path) - 1, variable(-1))
    return (start - 1, stop - 1) if start > 0 and not is_seen(rows[path[stop, 0], 0]) else (0, 0)


@helper
def _add_crossing(
    start: int, crossing: Crossing, path: Ints, adjoints: Adjoints, by_theta: Floats
) -> None:
    for s in range(len(crossing.by_theta)):
        row, known = path[start + 1 + s, 0], int(path[start + 1 + s, 1] >= 0)
        for c in range(len(by_theta)):
            for k in range(by_theta.shape[2]):
                by_theta[c, row, k] += crossing.by_theta[s, c, k]
        for e in range(crossing.by_chance.shape[1]):
            adjoints.by_chance[known, e] += crossing.by_chance[s, e]
        for i in range(crossing.posterior.shape[1]):
            for k in range(crossing.posterior.shape[2]):
                adjoints.smoothed[start + s, i] += crossing.posterior[s, i, k]


@allocating
def backward_through_gaps(
    weights: Floats,
    chain: Chain,
    emission: Emission,
    filtered: Filtered,
    adjoints: Adjoints,
    by_theta: Floats,
) -> tuple[int, list[Floats]]:
    """Go back to the start of the first gap. Return that time, and the posteriors, last first.

    The derivatives by each component's theta at each transition are added to by_theta.
    """
    rows, done, posteriors = emission.seen.rows, len(weights), [np.zeros((1, 0, 0))]
    start, stop = _next_gap(rows, chain.path, done, variable(-1))
    while stop > 0:
        passes.backward(stop, done, weights, chain, filtered, adjoints)
        passes.settle(stop, weights[stop - 1], filtered.beliefs, adjoints.smoothed)
        pull = adjoints.smoothed[stop].copy()
        crossing = _cross(start, stop, chain, emission, filtered.beliefs, pull)
        _add_crossing(start, crossing, chain.path, adjoints, by_theta)
        posteriors.append(crossing.posterior)
        done = start
        start, stop = _next_gap(rows, chain.path, done, variable(-1))
    return done, posteriors


@allocating
def missing_counts(posteriors: list[Floats]) -> Floats:
    """Return a row for each count inside a gap, with its posterior."""
    count = width = 0
    for posterior in posteriors:
        count, width = count + len(posterior) - 1, max(width, posterior.shape[2])
    missing = np.zeros((count, width))
    for posterior in posteriors:
        count -= len(posterior) - 1
        for s in range(1, len(posterior)):
            for i in range(posterior.shape[1]):
                for k in range(posterior.shape[2]):
                    missing[count + s - 1, k] += posterior[s, i, k]
    return missing
