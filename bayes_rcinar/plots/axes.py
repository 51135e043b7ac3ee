"""What all figures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (9, 3.6)) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        ax = plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: Any) -> str:
    """Keep a user's text from being read as mathematics."""
    return str(text).replace("$", r"\$")


def positions(index: pd.Index) -> pd.Index:
    """Return where each label lies on a time axis."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    timed = isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index)
    if timed and index.is_monotonic_increasing and index.is_unique:
        return index
    return pd.RangeIndex(len(index))


def edges(times: pd.Index) -> pd.Index:
    """Return the borders of steps centred on at least two times."""
    half = (times[-1] - times[-2]) / 2
    return (times - half).append(times[-1:] + half)


def whole_ticks(axis: Axis) -> None:
    """Put an axis' ticks at whole numbers."""
    axis.set_major_locator(MaxNLocator(integer=True, nbins="auto", steps=[1, 2, 5, 10]))


def label_series(ax: Axes, series: pd.Series, times: pd.Index) -> None:
    """Label the axes of a plot of counts against time."""
    ax.set_ylabel("count" if series.name in (None, "count") else plain(f"{series.name} (count)"))
    whole_ticks(ax.yaxis)
    label_time(ax, series.index, times)


def label_time(ax: Axes, index: pd.Index, times: pd.Index) -> None:
    """Label the time axis."""
    ax.set_xlabel(plain(index.name or "time"))
    if isinstance(times, pd.DatetimeIndex):
        locator = AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif np.issubdtype(times.to_numpy().dtype, np.integer):
        whole_ticks(ax.xaxis)


def legend_above(ax: Axes) -> None:
    """Put the legend in one row over the axes, where it hides no data."""
    count = len(ax.get_legend_handles_labels()[0])
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=min(count, 6), frameon=False)
