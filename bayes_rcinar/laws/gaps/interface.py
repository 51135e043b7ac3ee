"""What the sums over a gap take and return."""

from typing import NamedTuple

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import COUNT_MATRIX, COUNTS, CUBE, LAW, MATRIX, VECTOR
from bayes_rcinar.native.routines import Interface


class Gap(NamedTuple):
    """The steps between two known counts, under a chain of states. A plain model has one state.

    Attributes
    ----------
    theta
        By step and component.
    edges
        A row (old state, new state, component) for each way to take a step.
    chances
        By step and edge.
    start
        The law of the first count's state.
    first, last
        The known counts. If the last is not known, it may be anything.
    codes
        What is known of each count between them, as `data.observed` has it.
    """

    theta: Floats
    edges: Ints
    chances: Floats
    start: Floats
    first: int
    last: int
    codes: Ints


class Crossing(NamedTuple):
    """The sum over a gap, and the derivatives of something that depends on it.

    Attributes
    ----------
    logp
        Of the last count, jointly with each state.
    by_theta, by_chance
        The derivatives by theta, and by the log of each edge's chance at each step.
    posterior
        Those by the log of the joint law of state and count, before each step. If the something
        is a log-likelihood, they are the posterior of both.
    """

    logp: Floats
    by_theta: Floats
    by_chance: Floats
    posterior: Floats


# (gap, law, pull), where pull has the derivatives of that something by logp, or is empty.
ACROSS = Interface(
    Crossing(VECTOR, CUBE, MATRIX, CUBE),
    Gap(CUBE, COUNT_MATRIX, MATRIX, VECTOR, 0, 0, COUNTS),
    LAW,
    VECTOR,
)
# (theta by step, law, first, last) returns the log-probability and its gradient, without states.
CLOSED_GAP = Interface((0.0, MATRIX), MATRIX, LAW, 0, 0)

call_across, call_closed_gap = ACROSS.call, CLOSED_GAP.call
