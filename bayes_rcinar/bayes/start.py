"""Where the chains start, and the axes along which they move."""

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.optimum import curvature, maximise_from, transformed
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.results.setting import Setting

# The standard deviation of a coordinate about which the data say nothing.
_VAGUE = 2.0


def posterior_mode(setting: Setting, prior: JointPrior) -> tuple[Floats, Floats]:
    """Return the coordinates of a penalised maximum-likelihood estimate, and axes around it.

    The penalty is a vague prior, with the real one of any rows that sum to 1. It keeps the
    estimate off the edges, where no sampler can start. The axes are a square root of the inverse
    curvature: along them the posterior is roughly a standard normal.
    """
    process, series, transform = setting.process, setting.series, prior.transform
    starts = process.starts(series)
    plain, quiet = process.likelihood(series), np.zeros(process.latent_size(series))
    has_rows = bool(prior.space.simplices or prior.space.pmfs)

    def penalised(values: Floats) -> tuple[float, Floats]:
        value, gradient = plain(np.concatenate([values, quiet]))
        extra, slope = prior.of_rows(values) if has_rows else (0.0, np.zeros(len(values)))
        return value + extra, gradient[: len(values)] + slope

    likelihood = transformed(penalised, transform)
    bounded = transform.bounded[transform.free]
    vague = np.array([p.anchor is None for p in prior.space.owners])[transform.free]
    anchor = np.where(bounded, 0.0, np.clip(transform.coordinates(starts[0]), -3, 3))

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(coordinates)
        away = vague * (coordinates - anchor) / _VAGUE
        return value - float(away @ away) / 2, gradient - away / _VAGUE

    centre = maximise_from(objective, transform, starts).coordinates
    if len(quiet):
        # The curvature along a flat path says little about the posterior's shape.
        return centre, np.eye(len(centre)) / 4
    step = np.full(len(centre), 1e-4)
    precision = np.nan_to_num(curvature(objective, centre, step, step))
    roots, vectors = np.linalg.eigh(precision)
    return centre, (vectors / np.sqrt(np.maximum(roots, _VAGUE**-2))) @ vectors.T
