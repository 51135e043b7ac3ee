"""Running the states through a series. Its rows are every transition, in order."""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.adaptive.layout import (
    LEVEL_START,
    OUTLOOKS,
    STATES,
    SURPRISES,
    TREND_START,
    Outlook,
    State,
    Structure,
    Surprise,
)
from bayes_rcinar.families.adaptive.recursion import advance, outlook, surprise
from bayes_rcinar.laws.covariates import coefficient_count
from bayes_rcinar.laws.simd import dot
from bayes_rcinar.native.jit import allocating, helper, variable


class Parameters(NamedTuple):
    """One draw, by use.

    Attributes
    ----------
    own
        The states' own parameters.
    gains
        Each wave's, over its period.
    """

    theta: Floats
    own: Floats
    gains: Floats
    beta: Floats


@allocating
def parameters_of(values: Floats, design: Floats, structure: Structure) -> Parameters:
    """Sort a draw's values."""
    both, count, gains = (
        structure.neutral.copy(),
        len(structure.places),
        np.empty(len(structure.rates)),
    )
    for j in range(count):
        both[structure.places[j]] = values[j]
    for w in range(len(gains)):
        gains[w] = values[count + structure.seasons[w]] * structure.rates[w]
    beta, width = values[len(values) - coefficient_count(design) :].copy(), structure.law.width
    return Parameters(both[:width], both[width:], gains, beta)


@helper
def first_state(count: int, own: Floats) -> State:
    """Return the state after the first count."""
    level, trend = own[LEVEL_START], own[TREND_START]
    return State(level, trend, 0.0, 0.0, 0.0, float(count), 0.0, 0.0, 0.0, 0.0, 0.0)


@helper
def look(
    state: State, beta: Floats, design: Floats, row: int, given: Parameters, structure: Structure
) -> Outlook:
    """Return a row's outlook, where beta has the waves' present coefficients."""
    waves, season, shift = len(given.gains), 0.0, 0.0
    if design.shape[1]:
        season = dot(beta, variable(0), design[row], variable(1), waves)
        shift = design[row, 0] + dot(beta, waves, design[row], 1 + waves, len(beta) - waves)
    return outlook(state, season, shift, given.theta, given.own, structure)


@helper
def take_in(
    count: int,
    state: State,
    now: Outlook,
    beta: Floats,
    design: Floats,
    row: int,
    given: Parameters,
    structure: Structure,
) -> tuple[State, Surprise]:
    """Move the states by a count. The waves' coefficients move in place."""
    news = surprise(count, now, given.own, structure)
    for w in range(len(given.gains)):
        beta[w] += given.gains[w] * news.error * design[row, 1 + w]
    return advance(state, count, now, news, given.own, structure), news


class Trace(NamedTuple):
    """A row for each step: the `State` before it, and one more; its `Outlook`; its `Surprise`."""

    states: Floats
    outlooks: Floats
    surprises: Floats


@helper
def state_at(states: Floats, t: int) -> State:
    """Read a state."""
    s = states[t]
    return State(s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10])


@helper
def outlook_at(trace: Trace, t: int) -> Outlook:
    """Read an outlook."""
    rows = trace.outlooks
    return Outlook(rows[t, 0], rows[t, 1], rows[t, 2], rows[t, 3], rows[t, 4], rows[t, 5])


@helper
def surprise_at(trace: Trace, t: int) -> Surprise:
    """Read a surprise."""
    rows = trace.surprises
    return Surprise(rows[t, 0], rows[t, 1], rows[t, 2], rows[t, 3], rows[t, 4], rows[t, 5])


@allocating
def run_filter(given: Parameters, seen: Observations, structure: Structure) -> Trace:
    """Run the recursion, and keep all that it finds."""
    n, beta, state = len(seen.rows), given.beta.copy(), first_state(seen.rows[0, 1], given.own)
    trace = Trace(np.empty((n + 1, STATES)), np.empty((n, OUTLOOKS)), np.empty((n, SURPRISES)))
    for t in range(n + 1):
        for k in range(STATES):
            trace.states[t, k] = state[k]
        if t < n:
            now = look(state, beta, seen.design, t, given, structure)
            state, news = take_in(
                seen.rows[t, 0], state, now, beta, seen.design, t, given, structure
            )
            for k in range(OUTLOOKS):
                trace.outlooks[t, k] = now[k]
            for k in range(SURPRISES):
                trace.surprises[t, k] = news[k]
    return trace
