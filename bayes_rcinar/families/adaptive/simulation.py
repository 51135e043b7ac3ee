"""Simulating on from chosen times in a series."""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.families.adaptive.filtering import (
    Parameters,
    first_state,
    look,
    parameters_of,
    state_at,
    take_in,
)
from bayes_rcinar.families.adaptive.jumps import thinned
from bayes_rcinar.families.adaptive.layout import OUTLIERS, STATES, Outlook, Structure
from bayes_rcinar.families.adaptive.recursion import WIDENING, widen
from bayes_rcinar.laws.covariates import coefficient_count
from bayes_rcinar.laws.layout import LAM, is_seen
from bayes_rcinar.laws.simulation import call_draw_step
from bayes_rcinar.native.jit import allocating, kernel, variable


class Walks(NamedTuple):
    """Simulated steps, by step and path. A draw's paths lie together.

    Attributes
    ----------
    before, counts
        The count that is thinned, and the one that was drawn.
    lam, precision
        Of the innovation.
    """

    before: Ints
    counts: Ints
    lam: Floats
    precision: Floats


class Origin(NamedTuple):
    """A count, -1 if it is missing, with each draw's `State` and coefficients after it."""

    last: int
    states: Floats
    betas: Floats


class Room(NamedTuple):
    """What one draw of a step needs."""

    theta: Floats
    lagged: Ints
    used: Floats


@allocating
def _draw(
    rng: np.random.Generator,
    before: int,
    now: Outlook,
    given: Parameters,
    structure: Structure,
    room: Room,
) -> int:
    """Draw a count, and leave its lam and the count that it thins in the room."""
    theta, lagged, used = room
    theta[LAM], lagged[0] = now.lam if is_seen(before) else now.mean, max(before, 0)
    if structure.power:
        odd = given.own[OUTLIERS] > 0.0 and rng.random() < given.own[OUTLIERS]
        theta[structure.precision] = (
            widen(now.precision, theta[LAM], WIDENING, structure) if odd else now.precision
        )
    return call_draw_step(structure.law.slots.draw_step, (rng, lagged, theta, structure.law, used))


@kernel
def states_at(
    draws: Floats, seen: Observations, structure: Structure, origins: Ints
) -> tuple[Floats, Floats]:
    """Return each draw's `State` and coefficients after the counts at some increasing positions."""
    rows, design, _ = seen
    states = np.empty((len(origins), len(draws), STATES))
    betas = np.empty((len(origins), len(draws), coefficient_count(design)))
    for d in range(len(draws)):
        given = parameters_of(draws[d], design, structure)
        state, beta, t = first_state(rows[0, 1], given.own), given.beta.copy(), variable(0)
        for o in range(len(origins)):
            while t < origins[o]:
                now = look(state, beta, design, t, given, structure)
                state, t = (
                    take_in(rows[t, 0], state, now, beta, design, t, given, structure)[0],
                    t + 1,
                )
            for k in range(STATES):
                states[o, d, k] = state[k]
            for w in range(len(beta)):
                betas[o, d, w] = beta[w]
    return states, betas


@kernel
def walk(
    rng: np.random.Generator,
    draws: Floats,
    origin: Origin,
    design: Floats,
    structure: Structure,
    kept: int,
    repeats: int,
) -> Walks:
    """Simulate a step for each row of a design, several times a draw. Keep the last steps."""
    shape, steps = (kept, len(draws) * repeats), len(design)
    out = Walks(
        np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape), np.empty(shape)
    )
    for d in range(len(draws)):
        given = parameters_of(draws[d], design, structure)
        room, beta = Room(given.theta.copy(), np.empty(1, np.int64), np.empty(1)), given.beta.copy()
        for path in range(d * repeats, (d + 1) * repeats):
            state, count = state_at(origin.states, d), origin.last
            for w in range(len(beta)):
                beta[w] = origin.betas[d, w]
            for s in range(steps):
                now = look(state, beta, design, s, given, structure)
                before = variable(thinned(count, state.run))
                count = variable(_draw(rng, before, now, given, structure, room))
                state = take_in(count, state, now, beta, design, s, given, structure)[0]
                k = s - (steps - kept)
                if k >= 0:
                    out.before[k, path], out.counts[k, path] = room.lagged[0], count
                    out.lam[k, path], out.precision[k, path] = room.theta[LAM], now.precision
    return out
