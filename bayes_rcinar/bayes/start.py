"""Where the chains start, and the axes along which they move."""

import numpy as np

from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.processes.chart import Chart
from bayes_rcinar.processes.optimum import charted, curvature, highest
from bayes_rcinar.results.base import Setting

# The standard deviation of a coordinate about which the data say nothing.
_VAGUE = 2.0


def posterior_mode(setting: Setting, chart: Chart) -> tuple[Floats, Floats]:
    """Return the coordinates of a penalised maximum-likelihood estimate, and axes around it.

    The penalty is a vague prior, which keeps the estimate off the edges, where no chain can
    start. The axes are a square root of the inverse curvature: along them the posterior is
    roughly a standard normal.
    """
    process, series = setting.process, setting.series
    starts = process.starts(series)
    likelihood = charted(process.likelihood(series), chart)
    bounded = chart.bounded[chart.free]
    anchor = np.where(bounded, 0.0, np.clip(chart.coordinates(starts[0]), -3, 3))

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(coordinates)
        away = (coordinates - anchor) / _VAGUE
        return value - float(away @ away) / 2, gradient - away / _VAGUE

    centre = highest(objective, chart, starts).coordinates
    step = np.full(len(centre), 1e-4)
    precision = np.nan_to_num(curvature(objective, centre, step, step))
    roots, vectors = np.linalg.eigh(precision)
    return centre, (vectors / np.sqrt(np.maximum(roots, _VAGUE**-2))) @ vectors.T
