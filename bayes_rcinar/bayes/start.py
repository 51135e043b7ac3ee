"""Where the chains start, and the axes along which they move."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.optimum import NEAR_ENOUGH, Objective, curvature, maximise_from, refine
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.prior_kernel import log_prior
from bayes_rcinar.results.setting import Setting

# The standard deviation of a coordinate about which the data say nothing.
_VAGUE = 2.0
# In sds, how far from the mode a skew is measured, and the most that is undone.
_PROBE, _MOST_SKEW = 1.5, 0.4
# The search of a long series begins with so many of its counts, and ends within so many sds.
_OPENING, _ROUGH = 2400, 0.3


class Mode(NamedTuple):
    """The posterior's mode in the free coordinates, and its shape there.

    Attributes
    ----------
    skews
        Of each coordinate, as `kernels.bent` takes them.
    regular
        Whether the density falls about as a normal one does, along every coordinate's ridge.
    """

    centre: Floats
    precision: Floats
    skews: Floats
    regular: bool = False

    @property
    def axes(self) -> Floats:
        """A square root of the inverse curvature: along it the posterior is roughly round."""
        roots, vectors = np.linalg.eigh(self.precision)
        return (vectors / np.sqrt(np.maximum(roots, _VAGUE**-2))) @ vectors.T

    def after(self, draws: Floats) -> "Mode":
        """Take it from rows of a pilot's draws instead. The fewer they are, the less they count."""
        count, size = draws.shape
        deviations = draws - draws.mean(axis=0)
        covariance = deviations.T @ deviations / count
        # A pilot that has not moved keeps a tenth of its axes.
        variances = np.diag(covariance) + np.diag(self.axes @ self.axes.T) / 100
        trust = count / (count + 5 * size)
        precision = np.linalg.inv(
            trust * covariance + np.diag(variances - trust * np.diag(covariance))
        )
        lean = trust * (deviations**3).mean(axis=0) / (3 * variances**1.5)
        skews = np.clip(lean, -_MOST_SKEW, _MOST_SKEW) / np.sqrt(variances)
        return Mode(np.median(draws, axis=0), precision, skews)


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


def probe(setting: Setting, prior: JointPrior, mode: Mode) -> Mode:
    """Measure the shape on both sides. A skew is a third of the third derivative, in sds."""
    objective = _posterior(setting, prior, setting.process.search_starts(setting.series)[0])
    centre, covariance = mode.centre, mode.axes @ mode.axes.T
    sds = np.sqrt(np.diag(covariance))
    ridges = _PROBE * covariance / sds[:, None]
    above, below = np.array([[objective(centre + way * r)[0] for r in ridges] for way in (1, -1)])
    with np.errstate(invalid="ignore"):
        lean = np.nan_to_num((above - below) / _PROBE**3, posinf=0.0, neginf=0.0)
        falls = (objective(centre)[0] - np.append(above, below)) / (_PROBE**2 / 2)
    # Coordinates that move together each take a share of their ridge's skew.
    shares = ((covariance / np.outer(sds, sds)) ** 4).sum(axis=1)
    skews = np.clip(lean / shares, -_MOST_SKEW, _MOST_SKEW) / sds
    # Among many coordinates, a few may be somewhat further off.
    off = np.sort(np.abs(falls - 1))
    return mode._replace(
        skews=skews, regular=bool(off[-1] < 0.5 and off[-1 - len(off) // 20] < 0.25)
    )


def _is_long(setting: Setting) -> bool:
    return setting.process.remembers_all and len(setting.series.seen) > 2 * _OPENING


def _shape_at(setting: Setting, objective: Objective, centre: Floats) -> Mode:
    if setting.process.latent_size(setting.series):
        # The curvature along a flat path says little about the posterior's shape.
        return Mode(centre, 16 * np.eye(len(centre)), 0 * centre)
    step = np.full(len(centre), 1e-5)
    precision = curvature(objective, centre, 0 * step if _is_long(setting) else step, step)
    return Mode(centre, np.nan_to_num(precision), 0 * centre)


def posterior_mode(setting: Setting, prior: JointPrior, start: Floats | None = None) -> Mode:
    """Find the mode above a start, or the highest from the process's starts."""
    series = setting.series
    starts = setting.process.search_starts(series) if start is None else [start]
    objective = _posterior(setting, prior, starts[0])
    if _is_long(setting):
        opening = replace(setting, series=series[: series.seen[_OPENING] + 1])
        near = _shape_at(setting, objective, posterior_mode(opening, prior, start).centre)
        # Away from the mode, the curvature may have either sign.
        roots, vectors = np.linalg.eigh(near.precision)
        near = near._replace(precision=(vectors * np.abs(roots)) @ vectors.T)
        centre = refine(objective, near.centre, near.axes, _ROUGH)
    else:
        centre = maximise_from(objective, prior.transform, starts, tolerance=1e-3).coordinates
    return _shape_at(setting, objective, centre)


def mode_near(setting: Setting, prior: JointPrior, near: Mode) -> Mode:
    """Find the mode near another."""
    objective = _posterior(setting, prior, setting.process.search_starts(setting.series)[0])
    tolerance = _ROUGH if _is_long(setting) else NEAR_ENOUGH
    return _shape_at(setting, objective, refine(objective, near.centre, near.axes, tolerance))
