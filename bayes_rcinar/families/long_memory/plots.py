"""Figures of long memory: the coefficient's path and the periodogram."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_rcinar.plots.axes import axes_or_new, label_time, legend_above, positions


def plot_coefficient(path: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """Draw a coefficient's mean and band against time."""
    ax = axes_or_new(ax)
    times, label = positions(path.index), f"{100 * level:g}% band"
    ax.fill_between(times, path["lower"], path["upper"], alpha=0.3, linewidth=0, label=label)
    ax.plot(times, path["mean"], color="#0b3c5d", lw=0.8, label="posterior mean")
    ax.set(ylim=(0, 1), ylabel="coefficient")
    label_time(ax, path.index, times)
    legend_above(ax)
    return ax


def plot_periodogram(
    frequencies: np.ndarray,
    power: np.ndarray,
    d: float,
    error: float,
    bandwidth: int,
    ax: Axes | None,
) -> Axes:
    """Draw a periodogram on logarithmic axes, with the slope of long memory at its low end."""
    ax = axes_or_new(ax, (6, 4))
    shown = power > 1e-20
    ax.loglog(frequencies[shown], power[shown], ".", color="0.4", ms=3, label="periodogram")
    low = frequencies[:bandwidth]
    line = np.mean(power[:bandwidth] * low ** (2 * d)) * low ** (-2 * d)
    ax.loglog(low, line, color="C3", label=f"d = {d:.2f} ± {error:.2f}")
    ax.set(xlabel="frequency (radians)", ylabel="power")
    legend_above(ax)
    return ax
