"""The figures of reports and of nowcasts."""

import pandas as pd
from matplotlib.axes import Axes

from bayes_rcinar.arrays import Floats
from bayes_rcinar.plots.axes import axes_or_new, edges, label_series, legend_above
from bayes_rcinar.plots.forecast import draw_bands

# Up to so many counts are each marked.
_MARKED = 60


def plot_reports(latest: pd.Series, early: dict[int, Floats], ax: Axes | None) -> Axes:
    """Draw the latest counts, and those that were known after some delays."""
    ax, times = axes_or_new(ax), latest.index
    style = ".-" if len(times) <= _MARKED else "-"
    ax.plot(times, latest, style, color="0.15", lw=1.2, ms=4, label="latest", zorder=3)
    for (delay, counts), colour in zip(early.items(), ("C1", "C0", "C2"), strict=False):
        ax.plot(times, counts, ".-", color=colour, lw=0.8, ms=2, label=f"at delay {delay}")
    ax.set_ylim(bottom=0)
    label_series(ax, latest, times)
    legend_above(ax)
    return ax


def plot_nowcast(
    reported: pd.Series, mean: pd.Series, bands: dict[float, pd.DataFrame], ax: Axes | None
) -> Axes:
    """Draw what was reported as bars, under the final counts that are expected."""
    ax, times = axes_or_new(ax), reported.index.union(mean.index)
    sides = edges(times)
    widths = 0.8 * (sides[1:] - sides[:-1])[: len(reported)]
    ax.bar(
        reported.index,
        reported,
        widths,
        color="0.55",
        lw=0,
        label="reported",
        zorder=1.5,
        alpha=0.6,
    )
    bounds = {prob: (band["lower"], band["upper"]) for prob, band in bands.items()}
    draw_bands(ax, sides[-len(mean) - 1 :], bounds)
    ax.plot(mean.index, mean, ".-", color="#0b3c5d", lw=1.4, ms=4, label="expected")
    label_series(ax, reported, times)
    legend_above(ax)
    return ax
