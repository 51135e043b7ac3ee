"""Where the search for the adaptive model's parameters starts."""

import numpy as np

from bayes_rcinar.arrays import Ints, Numbers
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spikes import running_median, without_spikes
from bayes_rcinar.laws.innovations.base import Innovation

# The first so many counts give the level at the start.
_FIRST = 10
# A level that changes by this factor is far from the one that the series' mean suggests.
_UNEVEN = 8.0


def usual(y: Ints, innovation: Innovation) -> dict[str, Numbers]:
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


def from_the_first(series: CountSeries, innovation: Innovation, trend: bool) -> dict[str, Numbers]:
    """Start from the first counts' level and trend, with little noise and little pull-back."""
    half = max(len(series.seen) // 2, min(_FIRST, len(series.seen)))
    levels = running_median(series.observed)[:half] + 0.1
    slope = np.polyfit(series.seen[:half], np.log(levels + 0.4), 1)[0] if trend else 0.0
    mean = float(np.mean(levels[:_FIRST] * np.exp(-slope * series.seen[:half][:_FIRST])))
    states = {"phi": 0.02, "reversion": 0.2 / (2 + len(series)), "level_start": 0.0}
    if trend:
        states["trend_start"] = slope
    return states | innovation.nearest(mean, mean + mean**2 / 50)
