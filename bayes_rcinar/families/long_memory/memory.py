"""The memory parameter d, from the periodogram near frequency zero."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.data.series import Counts, as_series
from bayes_rcinar.errors import DataError


class MemoryEstimate(NamedTuple):
    """An estimate of the memory parameter.

    Attributes
    ----------
    d, std_err : float
    bandwidth : int
        How many of the lowest Fourier frequencies it used.
    method : str
    """

    d: float
    std_err: float
    bandwidth: int
    method: str


def periodogram(values: np.ndarray) -> tuple[Floats, Floats]:
    """Return the positive Fourier frequencies, in radians, and the periodogram at each."""
    n = len(values)
    power = np.abs(np.fft.rfft(values - values.mean())[1:]) ** 2 / (2 * np.pi * n)
    return 2 * np.pi * np.arange(1, len(power) + 1) / n, power


def estimate_memory(
    y: Counts, method: str = "whittle", bandwidth: int | None = None
) -> MemoryEstimate:
    """Estimate the memory parameter d of a series, without a model.

    Parameters
    ----------
    y : list, array or pandas.Series
        Missing counts are left out, and the rest are taken as consecutive. Filling the gaps would
        add noise that hides memory, or smoothness that mimics it.
    method : {"whittle", "gph"}
        Local Whittle, or the log-periodogram regression of Geweke and Porter-Hudak.
    bandwidth : int, optional
        How many of the lowest frequencies to use; the root of the length by default. More give
        a smaller error, and more bias from the short-run dependence.

    Returns
    -------
    MemoryEstimate
        A named tuple of ``d``, ``std_err``, ``bandwidth`` and ``method``.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> br.estimate_memory(br.datasets.load("earthquakes")).bandwidth
    10
    """
    series = as_series(y)
    series.require(16, "an estimate of d")
    return memory_of(series.observed, one_of(method, ("whittle", "gph"), "method"), bandwidth)


def memory_of(values: np.ndarray, method: str, bandwidth: int | None = None) -> MemoryEstimate:
    """Estimate d from checked values."""
    m = int(np.sqrt(len(values))) if bandwidth is None else bandwidth
    m = whole(m, "bandwidth", least=3, most=len(values) // 2)
    frequencies, power = (part[:m] for part in periodogram(values))
    if (power.min() if method == "gph" else power.max()) < 1e-20:
        raise DataError(
            "The periodogram is 0 at low frequencies: the series is constant or periodic."
        )
    logs = np.log(2 * np.sin(frequencies / 2) if method == "gph" else frequencies)
    logs -= logs.mean()
    error = float(1 / (2 * np.linalg.norm(logs)))
    if method == "gph":
        d = -(logs @ np.log(power)) / (2 * logs @ logs)
        return MemoryEstimate(float(d), error * np.pi / 6**0.5, m, method)
    search = minimize_scalar(
        lambda d: np.log(power @ np.exp(2 * d * logs)), bounds=(-1, 2), options={"xatol": 1e-9}
    )
    return MemoryEstimate(float(search.x), error, m, method)
