"""From a sampler's coordinates to the parameters and their prior, and the gradient's way back.

Each row of a frame holds a parameter's lower and upper bound, and the centre, skew and axes of
its coordinate. Any entries of z beyond the axes belong to a latent path, and are passed on.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.prior_kernel import call_density, log_prior
from bayes_rcinar.core.transform_kernels import PLACE, call_place, place
from bayes_rcinar.native.jit import kernel
from bayes_rcinar.native.routines import calling

LOWER, UPPER, CENTRE, SKEW, AXES = range(5)
# This share of a move is not bent, so that no tail is squeezed into a heavy one.
_STRAIGHT = 0.4
_LOG_PRIOR = log_prior.slot


def bent(moves: Floats, skews: Floats) -> Floats:
    """Return about move + skew * move**2 / 2, stretched on one side and squeezed on the other.

    Its slope is exp(asinh(t)), under which a normal gets both tails of a log-gamma density.
    """
    t = moves * skews / (1 - _STRAIGHT) + 1e-300
    return moves * (_STRAIGHT + (1 - _STRAIGHT) * (t + np.hypot(1, t) + np.arcsinh(t) / t) / 2)


@calling(place, log_prior)
def placed(
    z: Floats, frame: Floats, plan: Ints, terms: Ints, priors: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the log prior of z in an array of one, the values, and the Jacobian of both."""
    n, free = len(frame), frame.shape[1] - AXES
    x, box, slopes = np.empty(n), np.empty((n, 2)), np.empty((2, n))
    volume = 0.0
    for j in range(n):
        move, skew = 0.0, frame[j, SKEW]
        for k in range(free):
            move += frame[j, AXES + k] * z[k]
        t = move * skew / (1.0 - _STRAIGHT) + 1e-300
        root = math.sqrt(1.0 + t * t)
        box[j, 0], box[j, 1] = frame[j, LOWER], frame[j, UPPER]
        x[j] = frame[j, CENTRE] + move * (
            _STRAIGHT + (1.0 - _STRAIGHT) * (t + root + math.asinh(t) / t) / 2.0
        )
        slopes[0, j] = slope = _STRAIGHT + (1.0 - _STRAIGHT) * (t + root)
        slopes[1, j] = skew * (t + root) / (root * slope)
        volume += math.log(slope)
    out, by_x = call_place(PLACE, (x, plan, terms, box, 0.0))
    density, by_values = call_density(_LOG_PRIOR, (out, priors))
    density[0] += out[n] + volume
    values, by_z = np.empty(n + len(z) - free), np.zeros((n + 1, free))
    for j in range(len(values)):
        values[j] = out[j] if j < n else z[free + j - n]
    for i in range(n + 1):
        for j in range(n):
            by_move = by_x[i, j] * slopes[0, j] + (slopes[1, j] if i == n else 0.0)
            if i < n and by_x[i, j] != 0.0:
                by_x[n, j] += by_values[0, i] * by_x[i, j]
            for k in range(free if by_move != 0.0 else 0):
                by_z[i, k] += by_move * frame[j, AXES + k]
    return density, values, by_z


@kernel
def pulled_back(by_density: Floats, by_values: Floats, by_z: Floats) -> tuple[Floats]:
    """Return a gradient by z, given that by `placed`'s first two results, and its Jacobian."""
    n, free = len(by_z) - 1, by_z.shape[1]
    gradient = np.empty(free + len(by_values) - n)
    for k in range(len(gradient)):
        gradient[k] = by_density[0] * by_z[n, k] if k < free else by_values[n + k - free]
    for i in range(n):
        for k in range(free):
            gradient[k] += by_values[i] * by_z[i, k]
    return (gradient,)
