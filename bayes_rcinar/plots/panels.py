"""The figures of many series."""

from collections.abc import Callable, Hashable

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.index import label_text
from bayes_rcinar.plots.axes import label_time, plain, positions


def small_multiples(names: pd.Index, draw: Callable[[Hashable, Axes], object]) -> Figure:
    """Draw each of some series in a panel of its own, under one legend."""
    columns = min(len(names), 3)
    rows = -(-len(names) // columns)
    figure, grid = plt.subplots(
        rows,
        columns,
        squeeze=False,
        figsize=(max(3.4 * columns, 6), 0.5 + 2 * rows),
        layout="constrained",
    )
    for ax in grid.flat[len(names) :]:
        ax.remove()
    for name, ax in zip(names, grid.flat, strict=False):
        draw(name, ax)
        if legend := ax.get_legend():
            legend.remove()
        ax.set(xlabel="", ylabel="")
        ax.set_title(plain(label_text(name)[:40]), loc="left", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
        if isinstance(ax.xaxis.get_major_locator(), AutoDateLocator):
            ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    figure.supylabel("count", fontsize="medium")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False
    )
    return figure


def plot_components(tables: dict[Hashable, pd.DataFrame]) -> Figure:
    """Stack each table's parts of the mean, under its column of observed counts."""

    def draw(name: Hashable, ax: Axes) -> None:
        parts, observed = tables[name].drop(columns="observed").fillna(0), tables[name]["observed"]
        times = positions(parts.index)
        ax.stackplot(times, parts.T, labels=list(parts), colors=("0.75", "C0", "C1"), lw=0)
        ax.plot(times, observed.where(observed > 0), ".", color="0.1", ms=2.5, label="observed")
        label_time(ax, parts.index, times)

    return small_multiples(pd.Index(list(tables), tupleize_cols=False), draw)


def plot_pooling(names: pd.Index, panels: dict[str, Floats]) -> Figure:
    """Draw parameters pooled and alone. Each has its median and two bounds, by series."""
    size = (2 + 2.8 * len(panels), 1.4 + 0.22 * len(names))
    figure, (axes,) = plt.subplots(
        1, len(panels), sharey=True, squeeze=False, figsize=size, layout="constrained"
    )
    rows = np.arange(len(names))
    for ax, (label, both) in zip(axes, panels.items(), strict=True):
        for (median, lower, upper), how, colour, shift in zip(
            both, ("pooled", "alone"), ("C0", "0.55"), (0.17, -0.17), strict=True
        ):
            ax.hlines(rows + shift, lower, upper, color=colour, lw=1.2)
            ax.plot(
                median,
                rows + shift,
                "o",
                color=colour,
                ms=3.5,
                label=f"{how}: median and 90% interval",
            )
        if both.min() > 0 and both.max() > 30 * both[:, 0].min() and both.max() > 1:
            ax.set_xscale("log")
        ax.set_xlabel(plain(label))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_yticks(rows, [plain(label_text(name)[:30]) for name in names], fontsize="small")
    axes[0].set(ylabel="series, with the largest at the top", ylim=(-0.7, len(names) - 0.3))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False
    )
    return figure


_MOST_NAMES = 50
# A value or a bound is far if it is so many times the typical value.
_FAR = 30


def _keep_in_view(ax: Axes, values: Floats, upper: Floats) -> None:
    """Keep a few huge values or bounds from flattening the rest. Mark those beyond the axis."""
    positive = np.sort(values[values > 0])
    typical = max(positive[(len(positive) - 1) // 2], 1) if len(positive) else np.inf
    if not (np.fmax(values, upper) > _FAR * typical).any() or (values < 0).any():
        return
    right = min(3 * positive[-1], _FAR**2 * typical)
    ax.set(xscale="log", xlim=(max(positive[0] / 3, typical / _FAR**2), right))
    beyond = np.flatnonzero(values > right)
    ax.plot(np.full(len(beyond), right), beyond, ">", color="C3", ms=5, clip_on=False)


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
        _keep_in_view(ax, values, upper)
        ax.set_xlabel(plain(label))
        ax.spines[["top", "right"]].set_visible(False)
    if named:
        axes[0, 0].set_yticks(rows, [plain(str(name)[:70]) for name in names], fontsize="small")
    else:
        axes[0, 0].set_ylabel("series, in order")
    axes[0, 0].set_ylim(len(names) - 0.4, -0.6)
    return figure
