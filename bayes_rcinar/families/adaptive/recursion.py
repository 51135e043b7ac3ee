"""One step of the states' recursion in ``docs/adaptive.md``, and its derivatives."""

import math
from typing import NamedTuple

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import LAM, StepLaw
from bayes_rcinar.native.jit import helper

# The entries of the vector of the states' own parameters.
NAMES = (
    "level_gain",
    "reversion",
    "level_start",
    "deviation_gain",
    "persistence",
    "rebound",
    "trend_gain",
    "damping",
    "trend_start",
    "offset",
    "robustness",
    "spread_power",
    "spread_gain",
    "outliers",
)
(
    LEVEL_GAIN,
    REVERSION,
    LEVEL_START,
    DEVIATION_GAIN,
    PERSISTENCE,
    REBOUND,
    TREND_GAIN,
    DAMPING,
    TREND_START,
    OFFSET,
    ROBUSTNESS,
    SPREAD_POWER,
    SPREAD_GAIN,
    OUTLIERS,
) = range(len(NAMES))

# The mean of z² / (1 + z² / 4) for a standard normal z.
_USUAL = 0.629
# How much of the spread's state is left after a step.
_SPREAD_KEPT = 0.8
# The factor on an outlier's variance.
WIDENING = 8.0


class Structure(NamedTuple):
    """How the values make a model. They end with the seasons' gains and the design's coefficients.

    Attributes
    ----------
    places, neutral
        The first values replace these entries of this vector: theta, and then the `NAMES`.
    precision, power
        The entry of theta that divides lam to this power in the innovation's variance, if power
        is not 0.
    seasons, rates
        For each wave: its season, and 2 over its period.
    """

    places: Ints
    neutral: Floats
    law: StepLaw
    precision: int
    power: int
    seasons: Ints
    rates: Floats


class State(NamedTuple):
    """What the counts so far say of the next, apart from the seasons.

    Attributes
    ----------
    earlier
        The deviation one step back, once its count was seen.
    spread
        The log of a factor on the innovation's excess variance.
    last
        The last count, or its mean if it is missing.
    """

    level: float
    trend: float
    deviation: float
    earlier: float
    spread: float
    last: float


class Outlook(NamedTuple):
    """The law of the next count.

    Attributes
    ----------
    eta
        The states' and seasons' effect on log lam.
    lam, precision
        Of the innovation.
    mean, excess
        The count's mean, and the part of its variance that the precision divides.
    """

    eta: float
    lam: float
    precision: float
    mean: float
    excess: float


class Surprise(NamedTuple):
    """What a count does to the states.

    Attributes
    ----------
    error, spread
        What moves the mean's states, and what moves the spread.
    raw, scale, ratio
        The log ratio before it is damped, its variance, and the squared coefficient of variation.
    """

    error: float
    spread: float
    raw: float
    scale: float
    ratio: float


@helper
def outlook(
    state: State, season: float, shift: float, theta: Floats, own: Floats, structure: Structure
) -> Outlook:
    """Return the next count's law, given the seasons' and the covariates' effects."""
    eta = state.level + state.deviation + season
    lam, precision, excess = theta[LAM] * math.exp(eta + shift), math.inf, 0.0
    if structure.power:
        precision = theta[structure.precision] * math.exp(own[SPREAD_POWER] * eta - state.spread)
        excess = (lam * lam if structure.power == 2 else lam) / precision
    return Outlook(eta, lam, precision, theta[0] * state.last + lam, excess)


@helper
def widened(precision: float, lam: float, structure: Structure) -> float:
    """Return the precision of an outlier."""
    poisson = (WIDENING - 1.0) / (lam + 1.0) if structure.power == 2 else 0.0
    return 1.0 / (WIDENING / precision + poisson)


@helper
def surprise(count: int, now: Outlook, own: Floats, structure: Structure) -> Surprise:
    """Measure a count against its outlook. A missing one is no surprise."""
    if count < 0:
        return Surprise(0.0, 0.0, 0.0, 1.0, 0.0)
    centre = now.mean + own[OFFSET]
    variance = now.mean + now.excess - (now.lam if structure.power == 1 else 0.0)
    ratio = variance / (centre * centre) + 1e-12
    scale = math.log1p(ratio)
    raw = math.log((count + own[OFFSET]) / centre) + 0.5 * scale
    square = raw * raw / scale
    error = raw / math.sqrt(1.0 + own[ROBUSTNESS] * square)
    return Surprise(error, square / (1.0 + 0.25 * square) - _USUAL, raw, scale, ratio)


@helper
def advance(state: State, count: int, now: Outlook, news: Surprise, own: Floats) -> State:
    """Move the states one step on."""
    push = own[LEVEL_GAIN] * news.error
    trend = own[DAMPING] * (state.trend + own[TREND_GAIN] * push)
    level = state.level + push + trend
    # The map of Beverton and Holt: the further above its usual value, the harder the pull.
    level -= math.log1p(own[REVERSION] * math.expm1(level))
    seen = state.deviation + own[DEVIATION_GAIN] * news.error
    deviation = own[PERSISTENCE] * (1.0 + own[REBOUND]) * seen - own[REBOUND] * state.earlier
    spread = _SPREAD_KEPT * state.spread + own[SPREAD_GAIN] * news.spread
    return State(level, trend, deviation, seen, spread, float(count) if count >= 0 else now.mean)


@helper
def pull_advance(
    state: State, after: State, by: State, news: Surprise, own: Floats, by_own: Floats
) -> tuple[State, float, float]:
    """Carry derivatives back through `advance`: to the state, the error and the spread's news."""
    push = own[LEVEL_GAIN] * news.error
    grown = math.expm1(state.level + push + after.trend)
    crowding = 1.0 / (1.0 + own[REVERSION] * grown)
    by_own[REVERSION] -= by.level * grown * crowding
    by_level = by.level * (1.0 - own[REVERSION]) * crowding
    by_trend = by.trend + by_level
    by_own[DAMPING] += by_trend * (state.trend + own[TREND_GAIN] * push)
    by_trend *= own[DAMPING]
    by_own[TREND_GAIN] += by_trend * push
    by_push = by_level + by_trend * own[TREND_GAIN]
    by_own[LEVEL_GAIN] += by_push * news.error

    by_own[PERSISTENCE] += by.deviation * (1.0 + own[REBOUND]) * after.earlier
    by_own[REBOUND] += by.deviation * (own[PERSISTENCE] * after.earlier - state.earlier)
    by_seen = by.earlier + by.deviation * own[PERSISTENCE] * (1.0 + own[REBOUND])
    by_own[DEVIATION_GAIN] += by_seen * news.error
    by_own[SPREAD_GAIN] += by.spread * news.spread
    before = State(
        by_level, by_trend, by_seen, -by.deviation * own[REBOUND], by.spread * _SPREAD_KEPT, 0.0
    )
    return (
        before,
        by_push * own[LEVEL_GAIN] + by_seen * own[DEVIATION_GAIN],
        by.spread * own[SPREAD_GAIN],
    )


@helper
def pull_surprise(
    count: int,
    now: Outlook,
    news: Surprise,
    by_error: float,
    by_spread: float,
    own: Floats,
    by_own: Floats,
) -> tuple[float, float]:
    """Carry derivatives back through `surprise`: to the count's mean, and to its variance."""
    if count < 0:
        return 0.0, 0.0
    centre, square = now.mean + own[OFFSET], news.raw * news.raw / news.scale
    damping = 1.0 / (1.0 + own[ROBUSTNESS] * square)
    by_damped = -0.5 * by_error * news.error * damping
    by_own[ROBUSTNESS] += by_damped * square
    by_square = by_damped * own[ROBUSTNESS] + by_spread / (1.0 + 0.25 * square) ** 2
    by_raw = by_error * math.sqrt(damping) + by_square * 2.0 * news.raw / news.scale
    by_ratio = (0.5 * by_raw - by_square * square / news.scale) / (1.0 + news.ratio)
    by_centre = -(by_raw + 2.0 * by_ratio * (news.ratio - 1e-12)) / centre
    by_own[OFFSET] += by_centre + by_raw / (count + own[OFFSET])
    return by_centre, by_ratio / (centre * centre)
