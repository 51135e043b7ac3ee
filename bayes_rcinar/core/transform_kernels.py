"""A one-to-one map from free coordinates to parameters that obey their constraints.

A constraint says that a sum of terms ``coefficient * v[a] * v[b]`` is not negative. It is
linear in any one parameter, so it bounds that parameter once the others are known. The
parameters are placed in turn, each between the bounds that the earlier ones leave it.

``terms`` has a row (constraint, a, b, coefficient) for each term, sorted by constraint,
where an index of -1 stands for the number 1. ``box`` has a row (lower, upper) for each
parameter. ``plan`` has a row (parameter, mode, unit) for each, in the order of placing.
The unit is a constraint whose slack scales the parameter, or ``WIDTH`` or ``ONE``.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import COUNT_MATRIX, MATRIX, VECTOR
from bayes_rcinar.native.jit import helper, variable
from bayes_rcinar.native.routines import Interface, calling

# Modes: placed from its coordinate; taken as it is; left open; set to its unit's slack.
# In a distribution over the counts, whose anchor is the unit: a probability; the mean.
FREE, GIVEN, LATER, SLACK, SHARE, MEAN = range(6)
WIDTH, ONE = -1, -2

# Rows of the workspace. Each holds a number, then its derivatives.
_LOW, _HIGH, _REST, _SLOPE = range(4)

_PLACING = Interface((VECTOR, MATRIX), VECTOR, COUNT_MATRIX, COUNT_MATRIX, MATRIX, 0.0)


@helper
def _split(j: int, c: int, terms: Ints, box: Floats, v: Floats, known: Ints, work: Floats) -> None:
    """Write constraint c as rest + slope * v[j], with open parameters at their kindest."""
    for m in range(work.shape[1]):
        work[_REST, m] = work[_SLOPE, m] = 0.0
    for t in range(len(terms)):
        if terms[t, 0] != c:
            continue
        a, b, coefficient = terms[t, 1], terms[t, 2], terms[t, 3]
        row = _SLOPE if j >= 0 and (a == j or b == j) else _REST
        a, b = -1 if a == j else a, -1 if b == j else b
        side = 1 if coefficient > 0 else 0
        left = v[a, 0] if known[a] else box[a, side]
        right = v[b, 0] if known[b] else box[b, side]
        work[row, 0] += coefficient * left * right
        for m in range(1, work.shape[1]):
            work[row, m] += coefficient * (v[a, m] * right + left * v[b, m])


@helper
def _bounds(j: int, terms: Ints, box: Floats, v: Floats, known: Ints, work: Floats) -> None:
    for m in range(work.shape[1]):
        work[_LOW, m] = work[_HIGH, m] = 0.0
    work[_LOW, 0], work[_HIGH, 0] = box[j, 0], box[j, 1]
    for t in range(len(terms)):
        if terms[t, 1] != j and terms[t, 2] != j:
            continue
        _split(j, terms[t, 0], terms, box, v, known, work)
        slope = work[_SLOPE, 0]
        bound = -work[_REST, 0] / slope
        row = _LOW if slope > 0.0 else _HIGH
        if math.isfinite(bound) and (bound - work[row, 0]) * slope > 0.0:
            work[row, 0] = bound
            for m in range(1, work.shape[1]):
                work[row, m] = -(work[_REST, m] + bound * work[_SLOPE, m]) / slope


@helper
def _place_open(
    j: int, x: Floats, high: float, limit: float, out: Floats, jacobian: Floats
) -> None:
    """Place a parameter with no lower bound, which no constraint may involve."""
    if high == math.inf:
        out[j], jacobian[j, j] = x[j], 1.0
        return
    if limit > 0.0:
        x[j] = max(math.log(max(high - x[j], 0.0)), -limit)
    out[j], jacobian[j, j] = high - math.exp(x[j]), -math.exp(x[j])
    out[-1] += x[j]
    jacobian[-1, j] += 1.0


@helper
def _place_shares(
    anchor: int, x: Floats, plan: Ints, limit: float, out: Floats, jacobian: Floats
) -> None:
    """Place a distribution from the log ratios of its probabilities to the anchor's."""
    first, last, mean, top, total = len(x), 0, -1, 0.0, 0.0
    for k in range(len(plan)):
        if plan[k, 1] == SHARE and plan[k, 2] == anchor:
            first, last = min(first, plan[k, 0]), max(last, plan[k, 0])
        mean = plan[k, 0] if plan[k, 1] == MEAN and plan[k, 2] == anchor else mean
    reference = max(x[anchor], 1e-300)
    for j in range(first, last + 1):
        if limit > 0.0:
            x[j] = min(max(math.log(x[j] / reference), -3.0 * limit), 3.0 * limit)
        out[j] = 0.0 if j == anchor else x[j]
        top = max(top, out[j])
    for j in range(first, last + 1):
        total += math.exp(out[j] - top)
    average = 0.0
    for j in range(first, last + 1):
        log = out[j] - top - math.log(total)
        out[j], out[-1] = math.exp(log), out[-1] + log
        average += (j - first) * out[j]
    for m in range(first, last + 1):
        for j in range(first, last + 1):
            jacobian[j, m] = out[j] * ((j == m) - out[m])
        jacobian[-1, m] += 1.0 - (last - first + 1) * out[m]
        if mean >= 0:
            out[mean], jacobian[mean, m] = average, out[m] * (m - first - average)


@_PLACING
def place(x: Floats, plan: Ints, terms: Ints, box: Floats, limit: float) -> tuple[Floats, Floats]:
    """Run `transform`. With a positive limit, first overwrite each value in x by its coordinate."""
    n = len(x)
    v, known, work = np.zeros((n + 1, n + 1)), np.zeros(n + 1, np.int64), np.empty((4, n + 1))
    out, jacobian = np.zeros(n + 1), np.zeros((n + 1, n))
    v[n, 0], known[n] = 1.0, 1
    for j, mode, _ in plan:
        if mode == GIVEN:
            v[j, 0], v[j, 1 + j], known[j] = x[j], 1.0, 1
            out[j], jacobian[j, j] = x[j], 1.0

    for j, mode, unit in plan:
        if mode == SLACK:
            _split(variable(-1), unit, terms, box, v, known, work)
            out[j] = max(work[_REST, 0], 0.0)
            for m in range(n):
                jacobian[j, m] = work[_REST, 1 + m]
        if mode == SHARE and j == unit:
            _place_shares(j, x, plan, limit, out, jacobian)
        if mode != FREE:
            continue
        if box[j, 0] == -math.inf:
            _place_open(j, x, box[j, 1], limit, out, jacobian)
            continue
        _bounds(j, terms, box, v, known, work)
        low, width = work[_LOW, 0], work[_HIGH, 0] - work[_LOW, 0]
        _split(variable(-1), unit, terms, box, v, known, work)
        scale = width if unit == WIDTH else 1.0 if unit == ONE else work[_REST, 0]
        if limit > 0.0:
            odds = scale * max(1.0 / max(x[j] - low, 0.0) - 1.0 / width, 0.0)
            x[j] = min(max(-math.log(odds), -limit), limit if unit == WIDTH else 30.0)
        # The rise above the lower bound grows as scale * exp(x), and levels off at the width.
        growth = scale * math.exp(x[j])
        spare = 1.0 / (1.0 + growth / width)
        rise = min(growth * spare, width)
        out[j] = v[j, 0] = low + rise
        known[j] = 1
        out[n] += math.log(rise * spare)
        for m in range(n):
            by_width = (work[_HIGH, 1 + m] - work[_LOW, 1 + m]) / width
            by_growth = (m == j) + (by_width if unit == WIDTH else work[_REST, 1 + m] / scale)
            by_rise = spare * by_growth + (1.0 - spare) * by_width
            jacobian[j, m] = v[j, 1 + m] = work[_LOW, 1 + m] + rise * by_rise
            jacobian[n, m] += 2.0 * by_rise - by_growth
    return out, jacobian


# The kernels that build on it call it by its slot, so that it is compiled once.
PLACE, call_place = place.slot, _PLACING.call


@calling(place)
def transform(x: Floats, plan: Ints, terms: Ints, box: Floats) -> tuple[Floats, Floats]:
    """Return the parameters followed by the log-Jacobian, and their derivatives by x.

    x holds the coordinate of each free parameter and the value of each given one.
    """
    return call_place(PLACE, (x, plan, terms, box, 0.0))


@calling(place)
def untransform(
    values: Floats, limit: Floats, plan: Ints, terms: Ints, box: Floats
) -> tuple[Floats]:
    """Invert `transform`. A value on or past a bound gets the coordinate plus or minus limit[0]."""
    x = values.copy()
    call_place(PLACE, (x, plan, terms, box, limit[0]))
    return (x,)
