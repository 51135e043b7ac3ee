"""Named values with their intervals, in panels side by side."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from bayes_rcinar.plots.axes import plain

_MOST_NAMES = 50


def plot_intervals(panels: dict[str, tuple[pd.Series, pd.Series, pd.Series]]) -> Figure:
    """Draw each panel's values, lower bounds and upper bounds, in the order of the first's."""
    names = next(iter(panels.values()))[0].sort_values().index
    named = len(names) <= _MOST_NAMES
    margin = 0.075 * max(len(str(name)[:70]) for name in names) * named
    size = (margin + 1 + max(2.6 * len(panels), 4), 1.2 + 0.2 * (len(names) if named else 20))
    figure, axes = plt.subplots(
        1, len(panels), sharey=True, squeeze=False, figsize=size, layout="constrained"
    )
    rows = range(len(names))
    for ax, (label, columns) in zip(axes[0], panels.items(), strict=True):
        values, lower, upper = (column.reindex(names).to_numpy(float) for column in columns)
        ax.hlines(rows, lower, upper, color="C0", alpha=0.6, lw=2 if named else 0.3)
        ax.plot(values, rows, "o", color="#0b3c5d", ms=4 if named else 1)
        ax.set_xlabel(plain(label))
        ax.spines[["top", "right"]].set_visible(False)
    if named:
        axes[0, 0].set_yticks(rows, [plain(str(name)[:70]) for name in names], fontsize="small")
    else:
        axes[0, 0].set_ylabel("series, in order")
    axes[0, 0].set_ylim(len(names) - 0.4, -0.6)
    return figure
