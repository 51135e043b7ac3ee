"""Simulating on from chosen times in a series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core.likelihood import Observations
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.families.adaptive import filtering
from bayes_rcinar.families.adaptive.filtering import look, state_at, take_in
from bayes_rcinar.families.adaptive.jumps import thinned
from bayes_rcinar.families.adaptive.layout import STATES, Outlook, Parameters, State, Structure
from bayes_rcinar.families.adaptive.recursion import WIDENING, arrivals, widen
from bayes_rcinar.laws.covariates import coefficient_count
from bayes_rcinar.laws.imported import Push, pressure_count
from bayes_rcinar.laws.layout import COUNTS, LAM, MATRIX, VECTOR
from bayes_rcinar.laws.simulation import call_draw_step
from bayes_rcinar.native.jit import allocating, helper, kernel, variable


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
    """A count that may be missing, with the `State` and coefficients after it, by draw or path."""

    last: Ints
    states: Floats
    betas: Floats


_NOWHERE = Origin(COUNTS, MATRIX, MATRIX)
_ALONE = Push(VECTOR, VECTOR, 0.0)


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
    shock: float,
    variance: float,
) -> int:
    """Draw a count, and leave its lam and the count that it thins in the room."""
    theta, lagged, used = room
    theta[LAM], lagged[0] = shock * arrivals(before, now), max(before, 0)
    if structure.power:
        outliers = given.dynamics[0].outliers
        odd = outliers > 0.0 and rng.random() < outliers
        theta[structure.precision] = (
            widen(now.precision, theta[LAM], WIDENING, structure) if odd else now.precision
        )
    if structure.power == 2 and variance > 0.0:
        left = max(1.0 / theta[structure.precision] - variance, 1e-9)
        theta[structure.precision] = (1.0 + variance) / left
    return call_draw_step(structure.law.slots.draw_step, (rng, lagged, theta, structure.law, used))


@helper
def _store(state: State, beta: Floats, state_row: Floats, beta_row: Floats) -> None:
    for k in range(STATES):
        state_row[k] = state[k]
    for w in range(len(beta)):
        beta_row[w] = beta[w]


@kernel
def states_at(
    draws: Floats, seen: Observations, structure: Structure, origins: Ints
) -> tuple[Floats, Floats]:
    """Return each draw's `State` and coefficients after the counts at some increasing positions."""
    rows, design, _ = seen
    states = np.empty((len(origins), len(draws), STATES))
    count = coefficient_count(design) - pressure_count(structure.inflow)
    betas = np.empty((len(origins), len(draws), count))
    for d in range(len(draws)):
        given = filtering.parameters_of(draws[d], design, structure)
        state, beta, t = filtering.first_state(rows[0, 1], given), given.beta.copy(), variable(0)
        for o in range(len(origins)):
            while t < origins[o]:
                now = look(state, beta, design, t, given, structure, 0.0)
                state = take_in(rows[t, 0], state, now, beta, design, t, given, structure)[0]
                t += 1
            _store(state, beta, states[o, d], betas[o, d])
    return states, betas


@kernel
def _walk(
    rng: np.random.Generator,
    draws: Floats,
    origin: Origin,
    design: Floats,
    structure: Structure,
    kept: int,
    repeats: int,
    ends: Origin,
    push: Push,
    led: Ints,
) -> Walks:
    """Simulate a step for each row of a design, several times a draw. Keep the last steps.

    If the ends have any rows, they are told where each path stands. If there are counts to be
    led to, each path takes its own in place of what it draws.
    """
    shape, steps = (kept, len(draws) * repeats), len(design)
    out = Walks(
        np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape), np.empty(shape)
    )
    for d in range(len(draws)):
        given = filtering.parameters_of(draws[d], design, structure)
        room, beta = Room(given.theta.copy(), np.empty(1, np.int64), np.empty(1)), given.beta.copy()
        for path in range(d * repeats, (d + 1) * repeats):
            start = path if len(origin.last) > len(draws) else d
            state, count = state_at(origin.states, start), origin.last[start]
            for w in range(len(beta)):
                beta[w] = origin.betas[start, w]
            pushed, shock = (
                (push.pressure[path], push.shock[path]) if len(push.shock) else (0.0, 1.0)
            )
            for s in range(steps):
                now = look(state, beta, design, s, given, structure, pushed)
                before = variable(thinned(count, state.run))
                count = variable(
                    _draw(rng, before, now, given, structure, room, shock, push.variance)
                )
                if len(led):
                    count = variable(led[path])
                state = take_in(count, state, now, beta, design, s, given, structure)[0]
                k = s - (steps - kept)
                if k >= 0:
                    out.before[k, path], out.counts[k, path] = room.lagged[0], count
                    out.lam[k, path], out.precision[k, path] = room.theta[LAM], now.precision
            if len(ends.last):
                ends.last[path] = count
                _store(state, beta, ends.states[path], ends.betas[path])
    return out


@dataclass(eq=False)
class StateWalker:
    """Paths that each carry their own states. Every draw has so many."""

    structure: Structure
    draws: Floats
    origin: Origin
    repeats: int = 1

    def __getitem__(self, draws: Ints) -> "StateWalker":
        """Choose among draws that have not moved yet, or that have one path each."""
        origin = Origin._make(part[draws] for part in self.origin)
        return StateWalker(self.structure, self.draws[draws], origin)

    def step(self, design: Floats, rng: np.random.Generator, push: Push | None = None) -> Ints:
        return self.move(design, rng, push or _ALONE).counts.T

    def move(
        self, design: Floats, rng: np.random.Generator, push: Push = _ALONE, led: Ints = COUNTS
    ) -> Walks:
        """Walk, and go on from where the paths end."""
        paths = len(self.draws) * self.repeats
        ends = Origin._make(np.empty((paths, *part.shape[1:]), part.dtype) for part in self.origin)
        walks = self.walk(design, rng, ends=ends, push=push, led=led)
        self.origin = ends
        return walks

    def walk(
        self,
        design: Floats,
        rng: np.random.Generator,
        kept: int = 0,
        ends: Origin = _NOWHERE,
        push: Push = _ALONE,
        led: Ints = COUNTS,
    ) -> Walks:
        """Simulate as `step` does, but stay in place. Keep all the steps, or the last few."""
        draws, kept, repeats = floats(self.draws), kept or len(design), self.repeats
        check_cells(4 * len(draws) * repeats * kept, "These simulations", "Use fewer.")
        design, push = (
            floats(design),
            Push(floats(push.pressure), floats(push.shock), push.variance),
        )
        return _walk(
            rng, draws, self.origin, design, self.structure, kept, repeats, ends, push, led
        )
