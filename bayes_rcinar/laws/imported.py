"""Cases that other series add to the innovation's mean.

They are strength * sum(weight * pressure) * exp(strength_season * season + holidays), over the
pressures that end a row of the design. The weights sum to 1. They fall by lag_decay with each
lag, and over the rings as size / distance ** decay.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.native.jit import allocating, helper, kernel

NAMES = ("strength", "decay", "lag_decay", "strength_season")
STRENGTH, DECAY, LAG_DECAY, SEASON = range(len(NAMES))


class Inflow(NamedTuple):
    """How a model takes in cases. Without any lags it takes none.

    Attributes
    ----------
    entries
        The place of each of the `NAMES` among the values, or -1 for one that is 0.
    sizes, log_distances
        Of each ring.
    waves, holidays
        How many of the design's first columns after the exposure are each of those.
    """

    entries: Ints
    sizes: Floats
    log_distances: Floats
    lags: int
    waves: int
    holidays: int


class Push(NamedTuple):
    """What the other series do to each path in one step.

    Attributes
    ----------
    pressure
        The cases that their counts bring, as `pressure` gives them.
    shock, variance
        A factor on the innovation's mean that they share, and its variance. A negative binomial
        innovation holds that variance already, and so gives it up.
    """

    pressure: Floats
    shock: Floats
    variance: float


@helper
def pressure_count(inflow: Inflow) -> int:
    """Return how many columns of a design are pressures."""
    return inflow.lags * len(inflow.sizes)


@helper
def _value(values: Floats, inflow: Inflow, name: int) -> float:
    return values[inflow.entries[name]] if inflow.entries[name] >= 0 else 0.0


@allocating
def slopes_of(values: Floats, inflow: Inflow) -> Floats:
    """Return the strength times each pressure's weight, and then strength_season."""
    count, rings, total = pressure_count(inflow), len(inflow.sizes), 0.0
    slopes = np.zeros(count + 1)
    for m in range(count):
        fall = _value(values, inflow, DECAY) * inflow.log_distances[m % rings]
        later = _value(values, inflow, LAG_DECAY) * slopes[m - rings] if m >= rings else 0.0
        slopes[m] = later if m >= rings else inflow.sizes[m] * math.exp(-fall)
        total += slopes[m]
    for m in range(count):
        slopes[m] *= _value(values, inflow, STRENGTH) / total
    slopes[count] = _value(values, inflow, SEASON)
    return slopes


@helper
def pull_slopes(values: Floats, slopes: Floats, by: Floats, inflow: Inflow, grad: Floats) -> None:
    """Add the derivatives by the values, from those by `slopes_of`."""
    count, rings, entries = pressure_count(inflow), len(inflow.sizes), inflow.entries
    strength, by_strength = _value(values, inflow, STRENGTH), 0.0
    if not strength > 0.0:
        return
    for m in range(count):
        by_strength += by[m] * slopes[m] / strength
    grad[entries[STRENGTH]] += by_strength
    for m in range(count):
        # By the log of a weight, before they are made to sum to 1.
        by_log = slopes[m] * (by[m] - by_strength)
        if entries[DECAY] >= 0:
            grad[entries[DECAY]] -= by_log * inflow.log_distances[m % rings]
        if by_log != 0.0 and m >= rings:
            grad[entries[LAG_DECAY]] += by_log * (m // rings) / values[entries[LAG_DECAY]]
    if entries[SEASON] >= 0:
        grad[entries[SEASON]] += by[count]


@helper
def pressure(slopes: Floats, design: Floats, row: int) -> float:
    """Return the cases that a row's pressures bring, before the season and holidays."""
    total, first = 0.0, design.shape[1] - len(slopes) + 1
    for m in range(len(slopes) - 1):
        total += slopes[m] * design[row, first + m]
    return total


@helper
def pull_pressure(by_pressure: float, design: Floats, row: int, by_slopes: Floats) -> None:
    """Add the derivatives by the slopes."""
    first = design.shape[1] - len(by_slopes) + 1
    for m in range(len(by_slopes) - 1):
        by_slopes[m] += by_pressure * design[row, first + m]


@helper
def effect(beta: Floats, design: Floats, row: int, first: int, count: int) -> float:
    """Return the effect of so many coefficients."""
    total = 0.0
    for k in range(first, first + count):
        total += beta[k] * design[row, 1 + k]
    return total


@helper
def pull_effect(
    by: float, design: Floats, row: int, first: int, count: int, by_beta: Floats
) -> None:
    """Add the derivatives by those coefficients."""
    for k in range(first, first + count):
        by_beta[k] += by * design[row, 1 + k]


@helper
def gain(
    season: float, slopes: Floats, beta: Floats, design: Floats, row: int, inflow: Inflow
) -> float:
    """Return the factor that the season and any holidays put on a row's pressure."""
    return math.exp(slopes[-1] * season + effect(beta, design, row, inflow.waves, inflow.holidays))


@helper
def pull_imported(
    by_pressure: float,
    season: float,
    slopes: Floats,
    design: Floats,
    row: int,
    inflow: Inflow,
    by_slopes: Floats,
    by_beta: Floats,
) -> float:
    """Add the derivatives of a row's imported cases, from that by its pressure.

    Return the derivative by the log of those cases.
    """
    by_log = by_pressure * pressure(slopes, design, row)
    pull_pressure(by_pressure, design, row, by_slopes)
    pull_effect(by_log, design, row, inflow.waves, inflow.holidays, by_beta)
    by_slopes[-1] += by_log * season
    return by_log


@kernel
def slopes_by_draw(draws: Floats, inflow: Inflow) -> Floats:
    """Run `slopes_of` on each draw, for Python."""
    out = np.empty((len(draws), pressure_count(inflow) + 1))
    for d in range(len(draws)):
        slopes = slopes_of(draws[d], inflow)
        for m in range(len(slopes)):
            out[d, m] = slopes[m]
    return out
