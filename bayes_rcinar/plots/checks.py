"""Figures that explore a series or check a model."""

import arviz_plots
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.plots.axes import label_series, label_time, positions, whole_ticks

# Above this many distinct counts a rootogram's bars are grouped.
_BARS = 60


def _panels(layout: list[list[str]], size: tuple[float, float]) -> tuple[Figure, dict[str, Axes]]:
    figure, axes = plt.subplot_mosaic(layout, figsize=size, layout="constrained")  # type: ignore[arg-type]
    for ax in axes.values():
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _correlogram(ax: Axes, values: np.ndarray, std_err: np.ndarray, label: str) -> None:
    """Draw correlations from lag 1, over the band that holds 95% of those of white noise."""
    edges, reach = np.arange(len(values) + 1) + 0.5, 1.96 * np.append(std_err, std_err[-1])
    ax.fill_between(edges, -reach, reach, step="post", color="0.9", lw=0)
    ax.axhline(0, color="0.5", lw=0.6)
    ax.vlines(np.arange(1, len(values) + 1), 0, values, lw=2)
    ax.set(xlabel="lag", ylabel=label)
    whole_ticks(ax.xaxis)


def _histogram(ax: Axes, values: np.ndarray, counts: bool) -> None:
    width = max(1, np.ceil(np.ptp(values) / 30))
    edges = np.arange(values.min() - 0.5, values.max() + width, width) if counts else 25
    ax.hist(values, edges, color="C0", alpha=0.7)  # type: ignore[arg-type]
    whole_ticks(ax.yaxis)
    if counts:
        whole_ticks(ax.xaxis)


def plot_series(
    y: pd.Series, acf: Correlogram, frequencies: np.ndarray, power: np.ndarray
) -> Figure:
    """Draw a series over its histogram, correlograms and periodogram."""
    figure, axes = _panels([["series"] * 2, ["histogram", "spectrum"], ["acf", "pacf"]], (9, 7.5))
    times = positions(y.index)
    axes["series"].plot(times, y.to_numpy(), ".-", color="0.15", lw=0.7, ms=3)
    label_series(axes["series"], y, times)
    _histogram(axes["histogram"], y.dropna().to_numpy(), counts=True)
    axes["histogram"].set(xlabel="count", ylabel="times seen")
    axes["spectrum"].plot(frequencies / (2 * np.pi), power, lw=0.8)
    axes["spectrum"].set(xlabel="frequency (cycles a step)", ylabel="periodogram")
    _correlogram(axes["acf"], acf.values, acf.std_err, "autocorrelation")
    _correlogram(axes["pacf"], acf.partial(), acf.std_err, "partial autocorrelation")
    return figure


def plot_diagnostics(residuals: pd.Series, acf: Correlogram, pit: pd.Series) -> Figure:
    """Draw quantile residuals in time and against a normal, their ACF, and the PIT histogram."""
    figure, axes = _panels([["time"] * 3, ["normal", "acf", "pit"]], (10, 5.8))
    n, times = len(residuals), positions(residuals.index)
    axes["time"].axhspan(-1.96, 1.96, color="0.92")
    axes["time"].plot(times, residuals.to_numpy(), ".", ms=4)
    axes["time"].set_ylabel("quantile residual")
    label_time(axes["time"], residuals.index, times)
    axes["normal"].axline((0, 0), slope=1, color="0.5", lw=0.8)
    axes["normal"].plot(
        scipy.stats.norm.ppf((np.arange(n) + 0.5) / n), np.sort(residuals), ".", ms=4
    )
    axes["normal"].set(xlabel="normal quantile", ylabel="quantile residual")
    _correlogram(axes["acf"], acf.values, acf.std_err, "residual autocorrelation")
    axes["pit"].bar(pit.index, pit.to_numpy(), 1 / len(pit), align="edge", alpha=0.7, edgecolor="w")
    axes["pit"].axhline(1, color="0.3", lw=0.8)
    axes["pit"].set(xlabel="probability integral transform", ylabel="density")
    return figure


def _furthest(observed: float) -> float:
    """Return where an axis ends, so that a few wild replicates do not squeeze all the rest."""
    return 4 * observed + 20


def _rootogram(ax: Axes, observed: np.ndarray, replicates: np.ndarray) -> None:
    """Have ArviZ draw how often each count occurs, on a square-root scale."""
    top = np.clip(np.quantile(replicates, 0.999), observed.max(), _furthest(observed.max()))
    width = int(top // _BARS + 1)
    seen, drawn = (
        (np.minimum(v, top) // width * width).astype(int) for v in (observed, replicates)
    )
    groups = {
        "observed_data": xarray.Dataset({"y": ("time", seen)}),
        "posterior_predictive": xarray.Dataset({"y": (("chain", "draw", "time"), drawn[None])}),
    }
    canvas = xarray.DataTree(
        xarray.Dataset(
            {"figure": np.array(ax.figure, dtype=object), "plot": np.array(ax, dtype=object)}
        )
    )
    collection = arviz_plots.PlotCollection(
        groups["observed_data"], canvas, aes={}, backend="matplotlib"
    )
    actual, replicated = {"color": "k", "marker": "o"}, {"color": "C0", "marker": "_"}
    arviz_plots.plot_ppc_rootogram(
        xarray.DataTree.from_dict(groups),
        ci_prob=0.9,
        point_estimate="mean",
        plot_collection=collection,
        visuals={"title": False, "predictive_markers": replicated, "observed_markers": actual},
    )
    marks = {
        "observed": Line2D([], [], color="k", marker="o", ls=""),
        "mean of replicates": Line2D([], [], color="C0", marker="_", ls=""),
        "90% of replicates": Line2D([], [], color="C0", alpha=0.3, lw=5),
    }
    ax.legend(marks.values(), marks, frameon=False)
    ax.set(
        xlabel="count" if width == 1 else f"count, in groups of {width}",
        ylabel="times seen (root scale)",
    )
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)
    ax.grid(False)


def plot_ppc(observed: np.ndarray, replicates: np.ndarray) -> Figure:
    """Set observed counts, NaN where missing, beside replicated series."""
    figure, axes = _panels([["root", "root", "acf"], ["dispersion", "zeros", "maximum"]], (10.5, 6))
    seen = ~np.isnan(observed)
    _rootogram(axes["root"], observed[seen], replicates[:, seen])
    # The observed series is the first row, and the replicates have its gaps.
    series = np.vstack([observed, replicates])
    counts = series[:, seen]
    measures = {
        "dispersion": (
            counts.var(axis=1) / np.maximum(counts.mean(axis=1), 1e-12),
            "variance over mean",
        ),
        "zeros": ((counts == 0).mean(axis=1), "share of zeros"),
        "maximum": (counts.max(axis=1), "largest count"),
    }
    for name, (values, label) in measures.items():
        if values.max() > (end := _furthest(values[0])):
            label += f"\n(the last bar has all above {end:,.0f})"
        _histogram(axes[name], np.minimum(values[1:], end), counts=name == "maximum")
        axes[name].axvline(values[0], color="k", lw=2, label="observed")
        axes[name].set(xlabel=label, ylabel="replicates")
    axes["dispersion"].legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False)

    lags = np.arange(1, max(min(24, len(observed) // 4), 1) + 1)
    acf = Correlogram.of(np.where(seen, series, np.nan), len(lags)).values.T
    axes["acf"].fill_between(
        lags,
        *np.quantile(acf[:, 1:], [0.05, 0.95], axis=1),
        alpha=0.3,
        lw=0,
        label="90% of replicates",
    )
    axes["acf"].plot(lags, acf[:, 0], "k.-", lw=0.8, label="observed")
    axes["acf"].set(xlabel="lag", ylabel="autocorrelation")
    axes["acf"].legend(frameon=False)
    whole_ticks(axes["acf"].xaxis)
    return figure
