"""The figure of a series and its states."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_rcinar.plots.axes import axes_or_new, edges, label_series, legend_above, positions


def plot_states(series: pd.Series, probabilities: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw the counts. Behind each, a state's colour fills a height equal to its probability."""
    ax = axes_or_new(ax)
    times = positions(series.index)
    shares = np.vstack([probabilities, probabilities.iloc[-1]])
    tops = np.cumsum(shares, axis=1)
    colours = mpl.colormaps["RdYlBu_r"](np.linspace(0.2, 0.85, shares.shape[1]))
    for state, colour in enumerate(colours):
        ax.fill_between(
            edges(times),
            tops[:, state] - shares[:, state],
            tops[:, state],
            step="post",
            color=colour,
            alpha=0.55,
            linewidth=0,
            transform=ax.get_xaxis_transform(),
            label=f"state {state}",
        )
    ax.plot(times, series.to_numpy(), ".-", color="0.1", lw=0.8, ms=3, label="observed")
    ax.margins(x=0)
    label_series(ax, series, times)
    legend_above(ax)
    return ax
