"""The figures of a forecast, of alerts and of a covariate's effect."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from bayes_rcinar.plots.axes import (
    axes_or_new,
    edges,
    label_series,
    label_time,
    legend_above,
    plain,
    positions,
)


def draw_bands(ax: Axes, sides: pd.Index, bounds: dict[float, tuple[Any, Any]]) -> None:
    """Shade intervals, each as a step as wide as its time, so that a single step shows too."""
    for rank, prob in enumerate(sorted(bounds, reverse=True)):
        tint = 0.18 + 0.45 * rank / max(len(bounds) - 1, 1)
        ax.fill_between(
            sides.repeat(2)[1:-1],
            np.asarray(bounds[prob][0]).repeat(2),
            np.asarray(bounds[prob][1]).repeat(2),
            color=tuple(1 - tint * (1 - np.array(to_rgb("C0")))),
            linewidth=0,
            label=f"{100 * prob:g}% interval",
        )


def plot_forecast(
    observed: pd.Series,
    shown: int,
    mean: pd.Series,
    bands: dict[float, pd.DataFrame],
    places: np.ndarray | None,
    actual: pd.Series | None,
    ax: Axes | None,
) -> Axes:
    """Draw the last observed counts, and predictions after them or at places among them."""
    ax = axes_or_new(ax)
    ahead = places is None
    times = positions(observed.index.append(mean.index) if ahead else observed.index)
    past = slice(len(observed) - shown, len(observed))
    at = np.arange(len(observed), len(times)) if places is None else places
    future = slice(min(max(at[0], past.start), at[-1]), at[-1] + 1)
    x: Any = times[future]

    def along(column: pd.Series) -> np.ndarray:
        """Spread a column over the times shown, with NaN where nothing is predicted."""
        return pd.Series(column.to_numpy(float), at).reindex(range(len(times))).to_numpy()[future]

    bounds = {prob: (along(band["lower"]), along(band["upper"])) for prob, band in bands.items()}
    draw_bands(ax, edges(times)[future.start : future.stop + 1], bounds)
    dot = "o" if len(x) == 1 else "_" if len(mean) < len(x) else None
    ax.plot(x, along(mean), color="#0b3c5d", lw=1.6, marker=dot, label="mean")
    style = ".-" if ahead else "."
    ax.plot(times[past], observed.iloc[past], style, color="0.15", lw=0.8, ms=4, label="observed")
    if actual is not None:
        ax.plot(x, along(actual), "x", color="C3", ms=5, label="actual")
    label_series(ax, observed, times)
    legend_above(ax)
    return ax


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
    lower, upper = table["lower"], table["upper"]
    ax.fill_between(times, lower, upper, step="mid", color="C0", alpha=0.25, lw=0, label=label)
    ax.plot(times, table["mean"], color="C0", lw=0.7, drawstyle="steps-mid", label="mean")
    # In a long series, the band of a single time is too narrow to see.
    size, width = table["mean"].abs(), upper - lower
    beside = np.maximum(size.shift(1, fill_value=0), size.shift(-1, fill_value=0))
    wide = width > 0.02 * (upper.max() - lower.min())
    peaks = ((size > 1.2 * beside) & wide).to_numpy()
    ax.vlines(times[peaks], lower[peaks], upper[peaks], color="C0", alpha=0.35, lw=4)
    ax.plot(times[peaks], table["mean"][peaks], ".", color="#0b3c5d", ms=4)
    ax.set_ylabel(plain(f"counts due to {column}"))
    label_time(ax, table.index, times)
    legend_above(ax)
    return ax
