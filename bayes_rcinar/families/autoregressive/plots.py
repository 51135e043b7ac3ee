"""The figure of a joint confidence region."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_rcinar.plots.axes import axes_or_new


def plot_region(
    rim: pd.DataFrame, estimate: np.ndarray, label: str, draws: np.ndarray | None, ax: Axes | None
) -> Axes:
    """Draw a region's boundary and its estimate, over any posterior draws."""
    ax = axes_or_new(ax, (6, 4.5))
    if draws is not None:
        style = {"s": 5, "color": "0.55", "alpha": 0.35, "linewidths": 0, "rasterized": True}
        ax.scatter(draws[:, 0], draws[:, 1], label="posterior draws", **style)  # type: ignore[arg-type]
    ax.plot(rim["phi"], rim["lam"], label=label)
    if "least squares" not in ax.get_legend_handles_labels()[1]:
        ax.plot(*estimate, "k+", markersize=9, label="least squares", zorder=3)
    ax.set(xlabel="phi (mean coefficient)", ylabel="lam (mean innovation)")
    ax.legend(frameon=False, scatterpoints=3)
    return ax
