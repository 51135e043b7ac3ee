"""The step law under any innovation, from a table of its log-probabilities.

Nothing is assumed of the innovation's shape. The survivors are summed over windows, and a sum
stands only if what lies outside them is negligible even beside the innovation's largest term.
Far in a tail the terms are tilted first, as in `convolution.sum_of_many`.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import TERMS, StepLaw, call_log_pmf
from bayes_rcinar.laws.parts import last_term
from bayes_rcinar.laws.simd import add_scaled
from bayes_rcinar.laws.thinning import convolution, mixture
from bayes_rcinar.laws.thinning.convolution import FORWARD, HIGH, LOW, MASS, NEGLIGIBLE, PEAK, RATIO
from bayes_rcinar.laws.thinning.mixture import Scratch
from bayes_rcinar.native.jit import helper, variable

# The cut-off of the survivors' windows in the usual case, and in the last resort.
_USUAL, _WIDEST = 1e-23, 1e-280
# Above this log-probability, the usual cut-off is negligible.
_LIKELY = math.log(_USUAL / NEGLIGIBLE)


class _InnovationLogs(NamedTuple):
    """An innovation's log-probabilities and scores by count, filled over the span."""

    slot: int
    params: Floats
    logs: Floats
    scores: Floats
    span: Ints


@helper
def _cover(table: _InnovationLogs, low: int, high: int) -> None:
    if low < table.span[0] or high > table.span[1]:
        call_log_pmf(table.slot, (table.params, low, high, table.logs, table.scores))
        table.span[0], table.span[1] = low, high


@helper
def _place_peaks(y: int, count: int, tilt: float, scratch: Scratch) -> int:
    """Mark where each tilted part peaks, and return the sum of those counts."""
    total = 0
    for f in range(count):
        part = convolution.part_of(scratch.parts, f)
        low, high = variable(0), int(last_term(part, float(y)))
        while low < high:
            k = (low + high) // 2
            rising = convolution.rise(part, k, part.d, scratch.work[RATIO, f, k]) > tilt
            low, high = (k + 1, high) if rising else (low, k)
        scratch.marks[PEAK, f] = low
        total += low
    return total


@helper
def _top(logs: Floats, low: int, high: int, centre: int, slope: float) -> tuple[int, float]:
    """Return where the tilted innovation is largest in a range, and its log there."""
    at, top = low, -math.inf
    for m in range(low, high + 1):
        value = logs[m] - (m - centre) * slope
        if value > top:
            at, top = m, value
    return at, top


@helper
def _find_slope(
    y: int, count: int, low: int, high: int, table: _InnovationLogs, scratch: Scratch
) -> float:
    """Return the log of the tilt at which the peaks of all the parts sum to y."""
    below, above, slope = -500.0, 500.0, 0.0
    while above - below > 1e-4:
        slope = 0.5 * (below + above)
        total = _place_peaks(y, count, math.exp(slope), scratch)
        total += _top(table.logs, low, high, low, slope)[0]
        if total == y:
            break
        below, above = (slope, above) if total > y else (below, slope)
    return slope


@helper
def _convolve(y: int, count: int, table: _InnovationLogs, scratch: Scratch, careful: bool) -> float:
    """Return the log-probability that some survivors and the innovation sum to y.

    Each part's window is left holding its law given that sum. Unless it is careful, the result
    may be out by the usual cut-off.
    """
    work, marks = scratch.work, scratch.marks
    least, most, slack = convolution.prepare(y, scratch.parts, count, work)
    first, last, slope = int(max(y - most, 0.0)), y - int(least), 0.0
    for attempt in range(int(careful), (3 if careful else 1) if last >= 0 else 0):
        if attempt == 1:
            _cover(table, first, last)
            slope = _find_slope(y, count, first, last, table, scratch)
        cutoff, tilt = _WIDEST if attempt == 2 else _USUAL, math.exp(slope)
        centre = y - _place_peaks(y, count, tilt, scratch)
        logp = convolution.fill_windows(y, scratch.parts, count, tilt, cutoff * slack, work, marks)
        low = high = y
        for f in range(count):
            low, high = low - marks[HIGH, f], high - marks[LOW, f]
        low, high = max(low, first), min(high, last)
        if low > high:
            continue
        _cover(table, low, high)
        top = _top(table.logs, low, high, centre, slope)[1]
        if top == -math.inf:
            continue
        ceiling = _top(table.logs, first, last, centre, slope)[1] if attempt else 0.0
        marks[LOW, count], marks[HIGH, count] = low, high
        for m in range(low, high + 1):
            work[MASS, count, m] = math.exp(table.logs[m] - (m - centre) * slope - top)
        convolution.forward(y, count + 1, work, marks)
        total = work[FORWARD, count, y]
        exact = NEGLIGIBLE * total * math.exp(top - ceiling) > cutoff
        if exact or (attempt != 1 and total > 1e-290):
            convolution.backward(y, count + 1, work, marks)
            return logp + top + math.log(total)
    return -math.inf


@helper
def _transition(
    y: int,
    x: Ints,
    theta: Floats,
    law: StepLaw,
    table: _InnovationLogs,
    scratch: Scratch,
    grad: Floats,
    careful: bool,
) -> float:
    total, work, marks = -math.inf, scratch.work, scratch.marks
    for choice in range(mixture.count_choices(x, law)):
        count, chance = mixture.begin_component(choice, x, theta, law, scratch)
        logp = _convolve(y, count, table, scratch, careful) if chance > 0.0 else -math.inf
        if logp == -math.inf:
            continue
        for f in range(count):
            part = convolution.part_of(scratch.parts, f)
            by_p, by_d = convolution.mean_score(part, f, work, marks)
            scratch.scores[f, 0], scratch.scores[f, 1] = by_p, by_d
        mixture.pull_survivors(count, x, theta, law, scratch)
        for m in range(marks[LOW, count], marks[HIGH, count] + 1):
            share, size = work[MASS, count, m], len(table.params)
            add_scaled(scratch.grad, 3 * len(x), table.scores[m], variable(0), size, share)
        total = mixture.add_component(total, grad, logp + math.log(chance), scratch.grad)
    return total


@TERMS
def general_terms(
    theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Evaluate transitions under any innovation."""
    scratch, span = mixture.scratch_for(y, logp, law), np.empty(2, np.int64)
    size = scratch.work.shape[2]
    logs, scores = np.empty(size), np.empty((size, law.width - 3 * x.shape[1]))
    span[0], span[1], earlier = 0, -1, len(theta) - 1
    for t in range(len(y)):
        if not math.isnan(logp[t]):
            continue
        row = theta[t if len(theta) > 1 else 0]
        table = _InnovationLogs(law.slots.log_pmf, row[3 * len(law.kinds) :], logs, scores, span)
        same = True
        for k in range(3 * x.shape[1], law.width):
            same &= row[k] == theta[earlier, k]
        earlier = t if len(theta) > 1 else 0
        if not same:
            span[0], span[1] = 0, -1
        elif size < 200 * len(y):
            _cover(table, variable(0), size - 1)
        for careful in (False, True):
            logp[t] = _transition(y[t], x[t], row, law, table, scratch, grad[t], careful)
            if logp[t] > _LIKELY:
                break
