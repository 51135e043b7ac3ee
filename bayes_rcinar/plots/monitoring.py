"""Figures of alerts and of a covariate's effect."""

import pandas as pd
from matplotlib.axes import Axes

from bayes_rcinar.plots.axes import (
    axes_or_new,
    label_series,
    label_time,
    legend_above,
    plain,
    positions,
)


def plot_alerts(table: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    """Draw counts over the range below their thresholds, and mark those above."""
    ax, times, flagged = axes_or_new(ax), positions(table.index), table["alert"].to_numpy()
    label = f"up to the {100 * level:g}% threshold"
    ax.fill_between(times, 0, table["threshold"], step="mid", alpha=0.2, lw=0, label=label)
    ax.plot(times, table["expected"], color="C0", lw=0.9, label="expected")
    ax.plot(times, table["count"], ".", color="0.15", ms=4, label="observed", clip_on=False)
    ax.plot(times[flagged], table["count"][flagged], "^", color="C3", ms=8, label="alert")
    # Large counts would be squeezed into the top of an axis from 0.
    shown = table[["count", "expected", "threshold"]]
    low, high = shown.min(axis=None), shown.max(axis=None)
    ax.set_ylim(max(low - 0.2 * (high - low), 0), high + 0.05 * max(high - low, 1))
    label_series(ax, table["count"], times)
    legend_above(ax)
    return ax


def plot_effect(table: pd.DataFrame, column: str, level: float, ax: Axes | None) -> Axes:
    """Draw the counts due to a covariate, with their intervals."""
    ax, times = axes_or_new(ax), positions(table.index)
    label = f"{100 * level:g}% interval"
    ax.axhline(0, color="0.6", lw=0.6)
    ax.fill_between(times, table["lower"], table["upper"], alpha=0.25, lw=0, label=label)
    ax.plot(times, table["mean"], color="C0", lw=1, label="mean")
    ax.set_ylabel(plain(f"counts due to {column}"))
    label_time(ax, table.index, times)
    legend_above(ax)
    return ax
