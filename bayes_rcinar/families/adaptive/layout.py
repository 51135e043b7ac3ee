"""How the adaptive model and its states reach a kernel."""

from typing import Any, NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.imported import Inflow
from bayes_rcinar.laws.layout import StepLaw

# The parameters that say how the states move. Kernels read them as the fields of a record.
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
DYNAMICS = np.dtype([(name, np.float64) for name in NAMES], align=True)
type Dynamics = Any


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
    robust
        Whether the states have variances, and wild counts are set aside.
    """

    places: Ints
    neutral: Floats
    law: StepLaw
    precision: int
    power: int
    seasons: Ints
    rates: Floats
    robust: bool
    inflow: Inflow


class Parameters(NamedTuple):
    """One draw, by use.

    Attributes
    ----------
    dynamics
        An array of one record. Only the array keeps that record's memory alive.
    gains
        Each wave's, over its period.
    slopes
        Of any imported cases.
    """

    theta: Floats
    dynamics: np.ndarray
    gains: Floats
    beta: Floats
    slopes: Floats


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
    base, run
        The sum of the level's jumps, and how many wild counts have just come in a row.
    level_variance, covariance, deviation_variance
        What is unknown of the level and the deviation, over the variance of a usual surprise.
    """

    level: float
    trend: float
    deviation: float
    earlier: float
    spread: float
    last: float
    base: float
    run: float
    level_variance: float
    covariance: float
    deviation_variance: float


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
    doubt
        The factor by which the states' variances have widened the innovation's.
    """

    eta: float
    lam: float
    precision: float
    mean: float
    excess: float
    doubt: float


class ByOutlook(NamedTuple):
    """The derivatives by what an `Outlook` gives to a count's term and to the states' move.

    Attributes
    ----------
    extra
        By the count's variance less its mean.
    run
        By the run of wild counts, after which a stray one is likelier.
    """

    lam: float
    precision: float
    mean: float
    extra: float
    doubt: float
    run: float


class Surprise(NamedTuple):
    """What a count does to the states.

    Attributes
    ----------
    error, spread
        What moves the mean's states, and what moves the spread.
    raw, scale, ratio
        The log ratio before it is damped, its variance, and the squared coefficient of variation.
    wildness
        From 0 for a count that moves the states in full, to 1 for one that is set aside.
    """

    error: float
    spread: float
    raw: float
    scale: float
    ratio: float
    wildness: float


STATES, OUTLOOKS, SURPRISES = (len(kind.__annotations__) for kind in (State, Outlook, Surprise))
