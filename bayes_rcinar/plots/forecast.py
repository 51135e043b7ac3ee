"""The figure of a forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from bayes_rcinar.plots.axes import axes_or_new, edges, label_series, legend_above, positions


def plot_forecast(
    observed: pd.Series,
    shown: int,
    mean: pd.Series,
    bands: dict[float, pd.DataFrame],
    ahead: bool,
    ax: Axes | None,
) -> Axes:
    """Draw the last observed counts, and predictions after them or over them."""
    ax = axes_or_new(ax)
    times = positions(observed.index.append(mean.index) if ahead else observed.index)
    past = slice(len(observed) - shown, len(observed))
    future = slice(-len(mean) if ahead else -max(min(len(mean), shown), 1), None)
    # Each band is a step as wide as its time, so that a single step shows too.
    x: Any = times[future]
    for rank, prob in enumerate(sorted(bands, reverse=True)):
        low, high = (bands[prob][side].to_numpy()[future] for side in ("lower", "upper"))
        tint = 0.18 + 0.45 * rank / max(len(bands) - 1, 1)
        ax.fill_between(
            edges(times)[-len(x) - 1 :],
            np.append(low, low[-1]),
            np.append(high, high[-1]),
            step="post",
            color=tuple(1 - tint * (1 - np.array(to_rgb("C0")))),
            linewidth=0,
            label=f"{100 * prob:g}% interval",
        )
    dot = "o" if len(x) == 1 else None
    ax.plot(x, mean.to_numpy()[future], color="#0b3c5d", lw=1.6, marker=dot, label="mean")
    style = ".-" if ahead else "."
    ax.plot(times[past], observed.iloc[past], style, color="0.15", lw=0.8, ms=4, label="observed")
    label_series(ax, observed, times)
    legend_above(ax)
    return ax
