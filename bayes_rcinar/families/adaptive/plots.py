"""The figure of an adaptive model's components."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from bayes_rcinar.plots.axes import label_series, label_time, legend_above, positions


def plot_components(y: pd.Series, parts: pd.DataFrame, phi: float) -> Figure:
    """Draw counts with their mean and level, over a panel for each factor."""
    factors, times = parts.drop(columns=["level", "survivors", "mean"]), positions(y.index)
    heights = [2.4] + [1] * factors.shape[1]
    figure, (top, *axes) = plt.subplots(
        len(heights),
        sharex=True,
        figsize=(9, 1.25 * sum(heights)),
        height_ratios=heights,
        layout="constrained",
    )
    top.plot(times, y.to_numpy(), ".", color="0.35", ms=3, label="observed")
    top.plot(times, parts["mean"], color="C0", lw=0.8, label="one-step mean")
    top.plot(times, parts["level"] / (1 - phi), color="C3", lw=1.6, label="level, with survivors")
    label_series(top, y, times)
    top.set_xlabel("")
    legend_above(top)
    for ax, (name, factor) in zip(axes, factors.items(), strict=True):
        ax.axhline(1, color="0.7", lw=0.6)
        ax.plot(times, factor.to_numpy(), color="C0", lw=0.8)
        ax.set_ylabel(f"{name.replace('_', ' ')}\n(factor)")
        ax.ticklabel_format(axis="y", useOffset=False)
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    label_time(axes[-1], y.index, times)
    return figure
