"""Looking at a series before any model."""

from typing import TYPE_CHECKING

from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.data.options import whole
from bayes_rcinar.data.series import Counts, as_series
from bayes_rcinar.families.long_memory.memory import estimate_memory, periodogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_periodogram(
    y: Counts, ax: "Axes | None" = None, *, method: str = "whittle", bandwidth: int | None = None
) -> "Axes":
    """Draw the log-log periodogram. Long memory shows as a slope of -2 d at its left end.

    Parameters
    ----------
    y : list, array or pandas.Series
    ax : matplotlib.axes.Axes, optional
    method, bandwidth
        As for `estimate_memory`, whose slope is drawn.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from bayes_rcinar.families.long_memory import plots as memory  # noqa: PLC0415 (slow to import)

    d, error, used, _ = estimate_memory(y, method, bandwidth)
    return memory.plot_periodogram(*periodogram(as_series(y).observed), d, error, used, ax)


def plot_series(y: Counts, lags: int | None = None) -> "Figure":
    """Draw a series with its histogram, periodogram, and plain and partial autocorrelations.

    Parameters
    ----------
    y : list, array or pandas.Series
    lags : int, optional
        How many autocorrelations. By default 36, or a quarter of a shorter series.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from bayes_rcinar.plots import checks  # noqa: PLC0415 (slow to import)

    series = as_series(y)
    series.require(8, "this figure")
    lags = min(36, len(series) // 4) if lags is None else whole(lags, "lags", most=len(series) - 1)
    counts = series.to_pandas()
    correlogram = Correlogram.of(counts.to_numpy(float), lags)
    return checks.plot_series(counts, correlogram, *periodogram(series.filled()))
