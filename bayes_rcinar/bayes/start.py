"""Where the chains start, and the axes along which they move."""

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.optimum import curvature, maximise_from, transformed
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.setting import Setting

# The standard deviation of a coordinate about which the data say nothing.
_VAGUE = 2.0


def posterior_mode(setting: Setting, prior: JointPrior) -> tuple[Floats, Floats]:
    """Return the coordinates of a penalised maximum-likelihood estimate, and axes around it.

    The penalty is a vague prior, with any chain's own. It keeps the estimate off the edges,
    where no sampler can start. The axes are a square root of the inverse curvature: along them
    the posterior is roughly a standard normal.
    """
    process, series, transform = setting.process, setting.series, prior.transform
    starts = process.starts(series)
    plain, alphas = process.likelihood(series), prior.concentrations
    chain, quiet = alphas > 0, np.zeros(process.latent_size(series))

    def with_chain(values: Floats) -> tuple[float, Floats]:
        value, gradient = plain(np.concatenate([values, quiet]))
        gradient = gradient[: len(values)]
        rows = np.maximum(values[chain], 1e-300)
        gradient[chain] += alphas[chain] / rows
        return value + float(alphas[chain] @ np.log(rows)), gradient

    likelihood = transformed(with_chain, transform)
    bounded = transform.bounded[transform.free]
    anchor = np.where(bounded, 0.0, np.clip(transform.coordinates(starts[0]), -3, 3))

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(coordinates)
        away = (coordinates - anchor) / _VAGUE
        return value - float(away @ away) / 2, gradient - away / _VAGUE

    centre = maximise_from(objective, transform, starts).coordinates
    if len(quiet):
        # The curvature along a flat path says little about the posterior's shape.
        return centre, np.eye(len(centre)) / 4
    step = np.full(len(centre), 1e-4)
    precision = np.nan_to_num(curvature(objective, centre, step, step))
    roots, vectors = np.linalg.eigh(precision)
    return centre, (vectors / np.sqrt(np.maximum(roots, _VAGUE**-2))) @ vectors.T
