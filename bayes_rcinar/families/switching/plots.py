"""The figure of a series and its states."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import PercentFormatter
from mpl_toolkits.axes_grid1 import make_axes_locatable

from bayes_rcinar.plots.axes import (
    axes_or_new,
    edges,
    label_series,
    label_time,
    legend_above,
    positions,
)

# The usual diverging maps are nearly white in the middle, where a third state would vanish.
_LOW_TO_HIGH = LinearSegmentedColormap.from_list("states", ["#5b9bcd", "#f0b43c", "#d6452f"])


def _with_panel_below(ax: Axes | None) -> tuple[Axes, Axes]:
    """Return axes for the counts, and under them lower ones that share their times."""
    ax = axes_or_new(ax, (9, 4.8))
    if (place := ax.get_subplotspec()) is None:
        return ax, make_axes_locatable(ax).append_axes("bottom", "40%", pad=0.15, sharex=ax)
    panels = place.subgridspec(2, 1, height_ratios=(5, 2), hspace=0.08)
    ax.set_subplotspec(panels[0])
    return ax, ax.figure.add_subplot(panels[1], sharex=ax)


def plot_states(series: pd.Series, probabilities: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw the counts, and in a panel under them the states' stacked probabilities."""
    ax, panel = _with_panel_below(ax)
    times = positions(series.index)
    shares = np.vstack([probabilities, probabilities.iloc[-1]]).T
    colours = _LOW_TO_HIGH(np.linspace(0, 1, len(shares)))
    ax.plot(times, series.to_numpy(), "-", color="0.1", lw=0.8, label="observed")
    likeliest = probabilities.to_numpy().argmax(axis=1)
    for state, colour in enumerate(colours):
        chosen = likeliest == state
        ax.scatter(times[chosen], series[chosen], 14, [colour], zorder=3, label=f"state {state}")
    panel.stackplot(edges(times), shares, colors=colours, step="post", linewidth=0)
    panel.set(ylim=(0, 1), yticks=(0, 0.5, 1), ylabel="probability\nof each state")
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    for each in (ax, panel):
        each.margins(x=0)
    label_series(ax, series, times)
    label_time(panel, series.index, times)
    ax.set_xlabel("")
    ax.tick_params(labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)
    legend_above(ax)
    return ax
