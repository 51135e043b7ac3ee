"""How a step law is given to kernels: a `StepLaw`, and a vector of parameters called theta.

For p lags, theta holds phi, kappa and weight for each lag, and then the innovation's parameters,
of which the last is its mean. A parameter that a model lacks has a neutral value, such as an
infinite kappa or a weight of 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data import observed
from bayes_rcinar.laws.parts import BOUNDED, OPEN, UNIFORM, Part
from bayes_rcinar.native.jit import helper, inlined
from bayes_rcinar.native.routines import Interface, Routine, linked

FIXED, NEGBIN_THINNING, BETA, UNIFORM_COEFFICIENT, BERNOULLI = range(5)

# The places in theta of the first lag's phi, and of the innovation's mean.
PHI, LAM = 0, -1
# Those of a zero-inflated negative binomial innovation's other parameters.
SIZE, ZERO = -3, -2
PER_LAG = {"phi": 0.0, "kappa": math.inf, "weight": 1.0}

# Weights that should sum to 1 may exceed it by rounding.
_ROUNDING = 1e-12


class Slots(NamedTuple):
    """The slots of a step law's routines, or 0 for one that it lacks.

    Attributes
    ----------
    log_pmf, pmf, reach, draw
        The innovation's own.
    terms, shortcut
        The log-probability of any transitions, and a quicker way for those that share a theta.
    batched
        A quicker way for those that each have their own.
    one_lag, first_order
        The first-order shortcut and terms, on which a shortcut of several lags builds.
    direct, smooth
        For large counts: a way that is tried before all those, and a quicker sum of two parts.
    across, closed_gap
        The sum over a gap, and its closed form.
    draw_step
        Draws a whole step.
    """

    log_pmf: int = 0
    pmf: int = 0
    reach: int = 0
    draw: int = 0
    terms: int = 0
    shortcut: int = 0
    one_lag: int = 0
    across: int = 0
    closed_gap: int = 0
    draw_step: int = 0
    smooth: int = 0
    first_order: int = 0
    direct: int = 0
    batched: int = 0

    def __reduce__(self) -> tuple[Callable[..., "Slots"], tuple[object, ...]]:
        # Another process must link them too.
        return _relinked, (tuple(self), linked(self))


def _relinked(slots: tuple[int, ...], routines: tuple[Routine, ...]) -> Slots:
    for routine in routines:
        routine.link()
    return Slots(*slots)


class StepLaw(NamedTuple):
    """All of a step law but its parameters.

    Attributes
    ----------
    kinds
        Each lag's kind of coefficient.
    exclusive
        Whether at most one lag acts at a step.
    width
        The length of theta.
    """

    kinds: Ints
    exclusive: bool
    width: int
    slots: Slots


# Examples of the types that routines take.
VECTOR, MATRIX, CUBE = (np.empty((0,) * rank) for rank in (1, 2, 3))
COUNTS, COUNT_MATRIX = (np.empty((0,) * rank, np.int64) for rank in (1, 2))
LAW, GENERATOR = StepLaw(COUNTS, False, 0, Slots()), np.random.default_rng(0)

# An innovation's routines each take its part of theta.
# (params, low, high, logs, scores) writes the log-probability of each count from low to high,
# and its gradient, at that count's own row.
LOG_PMF = Interface(None, VECTOR, 0, 0, VECTOR, MATRIX)
# (params, mass) writes the probabilities that matter into zeros. If those stop short of the reach,
# they are the probabilities given that the count fits.
PMF = Interface(None, VECTOR, VECTOR)
# (params) returns a count beyond which less than exp(-TAIL) remains, or -1 if they are invalid.
REACH = Interface(0, VECTOR)
TAIL = 38.0
# (rng, params) returns a draw.
DRAW = Interface(0, GENERATOR, VECTOR)
# (theta, y, x, law, logp, grad) writes the transitions whose logp is NaN. A shortcut may skip some.
TERMS = Interface(None, MATRIX, COUNTS, COUNT_MATRIX, LAW, VECTOR, MATRIX)
# (y, first, second, peak, last) is described in `quadrature`.
SMOOTH = Interface((0.0,) * 5, 0.0, *[Part(0.0, 0.0, 0.0, 0.0)] * 2, 0.0, 0.0)

call_log_pmf, call_pmf, call_draw, call_terms = LOG_PMF.call, PMF.call, DRAW.call, TERMS.call
call_smooth, _call_reach = SMOOTH.call, REACH.call

is_seen, is_bounded = inlined(observed.is_seen), inlined(observed.is_bounded)
lower_of, upper_of = inlined(observed.lower_of), inlined(observed.upper_of)


@helper
def ends_gap(count: int) -> bool:
    """Tell whether a count is known, or stands after the last bounded ones."""
    return is_seen(count) or count == observed.END


@helper
def innovation_reach(theta: Floats, law: StepLaw) -> int:
    """Return a count beyond which the innovation is negligible, or -1 if it is invalid."""
    return _call_reach(law.slots.reach, (theta[3 * len(law.kinds) :],))


@helper
def survivor_part(kind: int, count: int, phi: float, kappa: float) -> Part:
    """Return the law of the survivors of a positive count, given that its lag acts."""
    n = float(count)
    if kind == NEGBIN_THINNING:
        return Part(OPEN, n, n * phi, 1.0 / n)
    if kind == UNIFORM_COEFFICIENT:
        return Part(UNIFORM, n, phi, 0.0)
    return Part(BOUNDED, n, phi, 1.0 / kappa)


@helper
def innovation_part(theta: Floats) -> Part:
    """Return the law of a negative binomial innovation, given that it is no structural zero."""
    return Part(OPEN, 0.0, theta[LAM] / (1.0 - theta[ZERO]), 1.0 / theta[SIZE])


@helper
def is_valid(theta: Floats, law: StepLaw) -> bool:
    """Tell whether theta defines a distribution. It need not be a stationary one."""
    p = len(law.kinds)
    valid = 0.0 <= theta[LAM] < math.inf and innovation_reach(theta, law) >= 0
    weights = 0.0
    for i in range(p):
        phi, kappa, weight = theta[i], theta[p + i], theta[2 * p + i]
        most = 0.5 if law.kinds[i] == UNIFORM_COEFFICIENT else 1.0
        valid &= 0.0 <= phi < math.inf and (phi <= most or law.kinds[i] == NEGBIN_THINNING)
        valid &= kappa > 0.0 and 0.0 <= weight <= 1.0
        weights += weight
    return valid and (not law.exclusive or weights <= 1.0 + _ROUNDING)
