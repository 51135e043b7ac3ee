"""Running the states through a series. Its rows are every transition, in order.

As in `recursion`, a step's partner ``pull_`` carries derivatives back through it.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.adaptive import recursion
from bayes_rcinar.families.adaptive.layout import (
    DYNAMICS,
    OUTLOOKS,
    STATES,
    SURPRISES,
    Outlook,
    Parameters,
    State,
    Structure,
    Surprise,
)
from bayes_rcinar.laws import imported
from bayes_rcinar.laws.covariates import coefficient_count
from bayes_rcinar.laws.imported import Inflow
from bayes_rcinar.laws.layout import LAM
from bayes_rcinar.laws.simd import dot
from bayes_rcinar.native.jit import allocating, helper, stage, variable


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
def parameters_of(values: Floats, design: Floats, structure: Structure) -> Parameters:
    """Sort a draw's values."""
    both, count = structure.neutral.copy(), len(structure.places)
    gains = np.empty(len(structure.rates))
    for j in range(count):
        both[structure.places[j]] = values[j]
    for w in range(len(gains)):
        gains[w] = values[count + structure.seasons[w]] * structure.rates[w]
    first = len(values) - coefficient_count(design) + imported.pressure_count(structure.inflow)
    width, slopes = structure.law.width, imported.slopes_of(values, structure.inflow)
    return Parameters(
        both[:width], both[width:].view(DYNAMICS), gains, values[first:].copy(), slopes
    )


@helper
def pull_parameters(by_both: Floats, by_gains: Floats, structure: Structure, grad: Floats) -> None:
    """Write the derivatives by the values before beta, from those by theta and the dynamics."""
    count = len(structure.places)
    for j in range(count):
        grad[j] = by_both[structure.places[j]]
    for w in range(len(by_gains)):
        grad[count + structure.seasons[w]] += by_gains[w] * structure.rates[w]


@helper
def first_state(count: int, given: Parameters) -> State:
    """Return the state after the first count."""
    level, trend = given.dynamics[0].level_start, given.dynamics[0].trend_start
    return State(level, trend, 0.0, 0.0, 0.0, float(count), 0.0, 0.0, 0.0, 0.0, 0.0)


@helper
def look(
    state: State,
    beta: Floats,
    design: Floats,
    row: int,
    given: Parameters,
    structure: Structure,
    pushed: float,
) -> Outlook:
    """Return a row's outlook, given the waves' present coefficients and any further pressure."""
    waves, season, shift = len(given.gains), 0.0, 0.0
    if design.shape[1]:
        season = dot(beta, variable(0), design[row], variable(1), waves)
        shift = design[row, 0] + dot(beta, waves, design[row], 1 + waves, len(beta) - waves)
    if structure.inflow.lags:
        cases = imported.pressure(given.slopes, design, row) + pushed
        gain = imported.gain(season, given.slopes, beta, design, row, structure.inflow)
        # The outlook multiplies by lam and the season, which these cases do not want again.
        shift = math.log(math.exp(shift) + cases * gain * math.exp(-season) / given.theta[LAM])
    return recursion.outlook(state, season, shift, given, structure)


@stage
def pull_imported(
    by_shift: float,
    state: State,
    now: Outlook,
    design: Floats,
    row: int,
    given: Parameters,
    by: Parameters,
    inflow: Inflow,
) -> tuple[float, float]:
    """Pass on the imported cases' share of the derivative by the shift.

    Return what that adds to the derivative by the season, and what is left of the shift's.
    """
    states = state.level + state.deviation + state.base
    season, slopes = now.eta - states, given.slopes
    gain = imported.gain(season, slopes, given.beta, design, row, inflow) * math.exp(states)
    by_log = imported.pull_imported(
        by_shift * gain / now.lam, season, slopes, design, row, inflow, by.slopes, by.beta
    )
    by.theta[LAM] -= by_log / given.theta[LAM]
    return by_log * (slopes[-1] - 1.0), by_shift - by_log


@stage
def pull_look(by_season: float, by_shift: float, design: Floats, row: int, by: Parameters) -> None:
    """Add the derivatives by beta, from those that `pull_outlook` returns."""
    for w in range(len(by.beta)):
        by.beta[w] += (by_season if w < len(by.gains) else by_shift) * design[row, 1 + w]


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
    news = recursion.surprise(count, now, given.dynamics[0], structure)
    for w in range(len(given.gains)):
        beta[w] += given.gains[w] * news.error * design[row, 1 + w]
    return recursion.advance(state, count, now, news, given.dynamics[0], structure), news


@stage
def pull_take_in(
    by_after: State,
    trace: Trace,
    seen: Observations,
    t: int,
    given: Parameters,
    by: Parameters,
    structure: Structure,
) -> tuple[State, float, float, float]:
    """Return the derivatives by the state, and by the count's mean, extra variance and doubt."""
    count, now, news = seen.rows[t, 0], outlook_at(trace, t), surprise_at(trace, t)
    state, after = state_at(trace.states, t), state_at(trace.states, t + 1)
    dynamics, by_dynamics = given.dynamics[0], by.dynamics[0]
    by_state, (by_error, by_spread, by_wildness), through_advance = recursion.pull_advance(
        state, after, by_after, count, now, news, dynamics, by_dynamics, structure
    )
    through_waves = 0.0
    for w in range(len(given.gains)):
        by_move = by.beta[w] * seen.design[t, 1 + w]
        by.gains[w] += by_move * news.error
        through_waves += by_move * given.gains[w]
    by_news = (by_error + through_waves, by_spread, by_wildness)
    through_surprise, by_extra, by_doubt = recursion.pull_surprise(
        count, now, news, by_news, dynamics, by_dynamics, structure
    )
    return by_state, through_advance + through_surprise, by_extra, by_doubt


@allocating
def run_filter(given: Parameters, seen: Observations, structure: Structure) -> Trace:
    """Run the recursion, and keep all that it finds."""
    n, beta, state = len(seen.rows), given.beta.copy(), first_state(seen.rows[0, 1], given)
    trace = Trace(np.empty((n + 1, STATES)), np.empty((n, OUTLOOKS)), np.empty((n, SURPRISES)))
    for t in range(n + 1):
        for k in range(STATES):
            trace.states[t, k] = state[k]
        if t < n:
            now = look(state, beta, seen.design, t, given, structure, 0.0)
            count = seen.rows[t, 0]
            state, news = take_in(count, state, now, beta, seen.design, t, given, structure)
            for k in range(OUTLOOKS):
                trace.outlooks[t, k] = now[k]
            for k in range(SURPRISES):
                trace.surprises[t, k] = news[k]
    return trace
