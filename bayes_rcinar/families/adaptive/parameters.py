"""The states' own parameters: their ranges, their default priors, and where a search starts."""

import math
from dataclasses import replace

import numpy as np

from bayes_rcinar.arrays import Ints, Numbers
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spikes import running_median, without_spikes
from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.marginal import Marginal, beta, log_normal, normal
from bayes_rcinar.laws.parameters import Parameter, unbounded

# The first so many counts give the level at the start.
_FIRST = 10
# A level that changes by this factor is far from the one that the series' mean suggests.
_UNEVEN = 8.0
# A deviation or a trend that kept more than this of itself would hardly fade.
KEPT = 0.98


def _over_the_series(observed: Ints, entry: int) -> Marginal:
    return beta(2, len(observed))


def _small_slope(observed: Ints, entry: int) -> Marginal:
    return normal(0, 2 / len(observed))


PHI = Parameter("phi", prior=beta(1, 3), role="thinning")
MEAN = (
    Parameter("level_gain", prior=beta(2, 7)),
    Parameter("reversion", excluded=(1.0,), prior=_over_the_series),
    unbounded("level_start", normal(0, 1)),
    Parameter("deviation_gain", prior=beta(1, 1.5)),
    Parameter("persistence", lower=-KEPT, upper=KEPT, prior=normal(0.6, 0.35)),
    Parameter("rebound", lower=-0.95, upper=0.95, prior=normal(0, 0.3)),
    Parameter("offset", upper=math.inf, excluded=(0.0, math.inf), prior=log_normal(0.5, 1)),
    Parameter("robustness", prior=beta(1, 10)),
)
TREND = (
    Parameter("trend_gain", prior=beta(2, 15)),
    Parameter("damping", upper=KEPT, prior=beta(30, 2)),
    unbounded("trend_start", _small_slope),
)
# A robust model's damping may be fixed at up to 1, though its default prior stops short of that.
LASTING_TREND = (
    TREND[0],
    Parameter("damping", prior=replace(beta(30, 2), upper=KEPT)),
    TREND[2],
)
SPREAD = (
    unbounded("spread_power", normal(0.3, 0.4)),
    Parameter("spread_gain", prior=beta(1, 8)),
    Parameter("outliers", prior=beta(1, 30)),
)
SEASON_GAIN = Parameter("season_gain", prior=beta(1, 15))

# One short series says little of these, so a panel's series share them.
SHARED = (
    "reversion",
    "persistence",
    "rebound",
    "offset",
    "robustness",
    "trend_gain",
    "damping",
    "spread_power",
    "spread_gain",
    "outliers",
    "season_gain",
)


def searched(observed: Ints) -> dict[str, tuple[float, float]]:
    """Return the ranges to which maximum likelihood keeps.

    Beyond them a short series is fitted by states that the first unusual count would blow up.
    """
    mean = float(observed.mean())
    return {
        "offset": (min(1.0, mean / 5), 10 * (1 + mean)),
        "spread_power": (-1.0, 2.0),
        "level_start": (-5.0, 5.0),
    }


# What a parameter is if a user leaves it out. All the others are then 0, and so switched off.
OMITTED = {"offset": 1.5, "damping": 0.9}
# Where a search starts.
TYPICAL = OMITTED | {
    "phi": 0.1,
    "level_gain": 0.15,
    "deviation_gain": 0.3,
    "persistence": 0.6,
    "robustness": 0.05,
    "trend_gain": 0.1,
    "spread_power": 0.3,
    "spread_gain": 0.08,
    "outliers": 0.03,
    "season_gain": 0.05,
}
# A deviation that changes sign at each step can undo the survivors, which gives another mode.
RIVAL = (("deviation_gain", 0.8), ("persistence", -0.5), ("rebound", 0.3), ("offset", 0.3))


def start_from_mean(y: Ints, innovation: Innovation) -> dict[str, Numbers]:
    """Start from the series' mean, and from the noise between its neighbours."""
    mean, noise = y.mean() + 0.05, np.mean(np.diff(y, prepend=y[0]) ** 2) / 2
    states = {
        "phi": 0.1,
        "reversion": 2 / (2 + len(y)),
        "level_start": np.log((y[:_FIRST].mean() + 0.5) / (mean + 0.5)),
    }
    variance = noise if innovation.narrow else max(noise, 1.2 * mean)
    return states | innovation.nearest(0.9 * mean, variance)


def is_uneven(y: Ints) -> bool:
    """Tell whether spikes, a jump or growth make the mean and the noise poor guides."""
    levels = running_median(y) + 1
    return bool(levels.max() > _UNEVEN * levels.min() or (without_spikes(y) != y).any())


def start_from_first(
    series: CountSeries, innovation: Innovation, trend: bool
) -> dict[str, Numbers]:
    """Start from the first counts' level and trend, with little noise and little pull-back."""
    half = max(len(series.seen) // 2, min(_FIRST, len(series.seen)))
    levels = running_median(series.observed)[:half] + 0.1
    slope = np.polyfit(series.seen[:half], np.log(levels + 0.4), 1)[0] if trend else 0.0
    mean = float(np.mean(levels[:_FIRST] * np.exp(-slope * series.seen[:half][:_FIRST])))
    states = {"phi": 0.02, "reversion": 0.2 / (2 + len(series)), "level_start": 0.0}
    if trend:
        states["trend_start"] = slope
    return states | innovation.nearest(mean, mean + mean**2 / 50)
