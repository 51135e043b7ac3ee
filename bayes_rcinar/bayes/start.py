"""Where the chains start, and the axes along which they move."""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.optimum import Objective, curvature, maximise_from, refine
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.prior_kernel import log_prior
from bayes_rcinar.results.setting import Setting

# The standard deviation of a coordinate about which the data say nothing.
_VAGUE = 2.0


class Mode(NamedTuple):
    """The posterior's mode in the free coordinates, and its curvature there."""

    centre: Floats
    precision: Floats

    @property
    def axes(self) -> Floats:
        """A square root of the inverse curvature: along it the posterior is roughly round."""
        roots, vectors = np.linalg.eigh(self.precision)
        return (vectors / np.sqrt(np.maximum(roots, _VAGUE**-2))) @ vectors.T


def _posterior(setting: Setting, prior: JointPrior, start: Floats) -> Objective:
    """Return the log posterior of the coordinates. An unusual prior counts as a vague one."""
    process, series, transform = setting.process, setting.series, prior.transform
    likelihood, quiet = process.likelihood(series), np.zeros(process.latent_size(series))
    vague = np.isin(np.flatnonzero(transform.free), prior.unusual)
    anchor = np.where(
        transform.bounded[transform.free], 0.0, np.clip(transform.coordinates(start), -3, 3)
    )

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        out, jacobian = transform.place(coordinates)
        value, gradient = likelihood(np.concatenate([out[:-1], quiet]))
        (density,), (slope,) = log_prior(out[:-1], prior.table)
        away = vague * (coordinates - anchor) / _VAGUE
        with np.errstate(invalid="ignore", over="ignore"):
            gradient = (gradient[: len(slope)] + slope) @ jacobian[:-1] + jacobian[-1]
        return value + density + out[-1] - float(away @ away) / 2, gradient - away / _VAGUE

    return objective


def posterior_mode(setting: Setting, prior: JointPrior, near: Mode | None = None) -> Mode:
    """Find the highest mode from the process's own starts, or the one near another."""
    starts = setting.process.starts(setting.series)
    objective = _posterior(setting, prior, starts[0])
    if near is None:
        centre = maximise_from(objective, prior.transform, starts, tolerance=1e-3).coordinates
    else:
        centre = refine(objective, near.centre, near.axes)
    if setting.process.latent_size(setting.series):
        # The curvature along a flat path says little about the posterior's shape.
        return Mode(centre, 16 * np.eye(len(centre)))
    step = np.full(len(centre), 1e-5)
    return Mode(centre, np.nan_to_num(curvature(objective, centre, step, step)))
