"""Looking at a series before any model."""

from typing import TYPE_CHECKING

from bayes_rcinar.data.series import Counts, as_series
from bayes_rcinar.estimators.memory import estimate_memory, periodogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    from bayes_rcinar.plots import memory  # noqa: PLC0415 (slow to import)

    d, error, used, _ = estimate_memory(y, method, bandwidth)
    return memory.plot_periodogram(*periodogram(as_series(y).values), d, error, used, ax)
