"""Conditional maximum likelihood."""

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.holidays import Evidence, Guess, holiday_entries, holiday_sds
from bayes_rcinar.core.optimum import (
    EDGE,
    Objective,
    Optimum,
    curvature,
    maximise,
    maximise_from,
    transformed,
)
from bayes_rcinar.core.standardisation import Standardisation
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.errors import DataError
from bayes_rcinar.estimators.delta import delta_method
from bayes_rcinar.results.estimate import SHRUNK, Estimate, Raw
from bayes_rcinar.results.setting import Setting

# The search has converged if a Newton step would gain less log-likelihood than this.
_GAIN = 1e-3


def refuse_constant(setting: Setting) -> None:
    """Raise an error if the series never changes."""
    values = setting.series.observed
    if values.min() == values.max():
        raise DataError(
            f"The series is constant (every count is {values[0]}), so the design is singular "
            "and no classical estimate exists. model.fit gives a posterior all the same."
        )


def _penalised(likelihood: Objective, precisions: Floats) -> Objective:
    def objective(values: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(values)
        pull = precisions * np.where(precisions > 0, values, 0.0)
        return value - float(pull @ np.where(pull, values, 0.0)) / 2, gradient - pull

    return objective if precisions.any() else likelihood


def cml(setting: Setting) -> Estimate:
    """Maximise the likelihood from several starts; invert its curvature for the errors.

    The coefficients of holidays are shrunk by a ridge penalty, whose size a first maximum decides.
    """
    refuse_constant(setting)
    process, scales = setting.process, setting.standardisation()
    series, precisions = setting.under(scales).series, np.zeros(len(process.space))
    starts, calendar = process.search_starts(series), process.regressors.calendar
    if not (calendar and (entries := holiday_entries(process.space, process.regressors))):
        return _maximum(setting, scales, starts, precisions)
    sds = Guess.of(calendar, series).widened().sds
    precisions[entries] = sds**-2
    first = _maximum(setting, scales, starts, precisions, tolerance=1e-3)
    values, cov = first._draws[0], first.cov.to_numpy()[np.ix_(entries, entries)]
    if np.isfinite(cov).all():
        sds = holiday_sds(calendar.groups, Evidence.of(values[entries], cov, sds))
    precisions[entries] = sds**-2
    return _maximum(setting, scales, [scales.standard(values)], precisions)


def _maximum(
    setting: Setting,
    scales: Standardisation,
    starts: list[Floats],
    precisions: Floats,
    tolerance: float = 1e-10,
) -> Estimate:
    process, series = setting.process, setting.under(scales).series
    separate, box = process.separate(series), process.search_box(series)
    if separate is not None:
        box[separate.entries] = separate.values[:, None]
    transform = Transform(process.space.unordered, box)
    objective = transformed(_penalised(process.likelihood(series), precisions), transform)
    optimum = maximise_from(objective, transform, starts, tolerance)
    if process.space.ordered_by:
        ordered = process.space.in_order(transform.values(optimum.coordinates)[None])[0]
        optimum = maximise(
            objective, transform.coordinates(ordered, 25.0), transform.bounded[transform.free]
        )
    out, jacobian = transform.place(optimum.coordinates)
    values, point = out[:-1], optimum.point
    labels = np.array(process.space.labels)[transform.free]
    bounded = transform.bounded[transform.free]

    step = np.maximum(1e-5 * np.minimum(point, 1 - point), 1e-7)
    below, above = np.minimum(step, point - EDGE), np.minimum(step, 1 - EDGE - point)
    information = curvature(optimum.at, point, below, above)
    edge = np.where(bounded, np.minimum(point, 1 - point) < 1e-7, np.abs(optimum.coordinates) > 14)
    edge |= np.minimum(point, 1 - point) < 1e-7
    # A bounded parameter on its edge keeps its standard error if the curvature allows one.
    kept = _identified(information, ~edge | bounded)
    if (~edge & ~kept).any():
        kept = _identified(information, ~edge)

    by_point = (jacobian[:-1] / (point * (1 - point)))[:, kept]
    cov = by_point @ np.linalg.inv(information[np.ix_(kept, kept)]) @ by_point.T
    if scales.changed:
        values, cov = scales.own(values), delta_method(scales.own, values, cov)
    lost = np.flatnonzero(transform.free)[~kept]
    cov[lost, :] = cov[:, lost] = np.nan
    if separate is not None:
        cov[separate.entries, separate.entries] = separate.cov

    notes = []
    if edge.any():
        notes.append(
            f"The maximum is on the edge of the parameter space in {', '.join(labels[edge])}, "
            "where standard errors do not hold. A simpler model may fit as well."
        )
    if (flat := ~kept & ~edge).any():
        notes.append(f"The data do not identify {', '.join(labels[flat])}.")
    converged = _gain(optimum, information, kept & ~edge) < _GAIN
    if not converged:
        notes.insert(0, "The optimiser did not converge. Try a simpler model, or model.fit.")
    raw, options = Raw(process.space, values, cov), {}
    if precisions.any():
        options[SHRUNK] = float(np.nan_to_num(np.diag(cov)) @ precisions)
        notes.append(
            "A ridge penalty shrinks the coefficients of holidays. AIC and BIC count them as "
            f"{np.count_nonzero(precisions) - options[SHRUNK]:.1f} parameters."
        )
    return setting.family.estimates[0](
        setting, values, "cml", raw, converged=converged, notes=notes, options=options
    )


def _identified(information: Floats, candidates: np.ndarray) -> np.ndarray:
    """Drop the coordinates along which the likelihood is flat, until it curves down in all."""
    kept = candidates & (np.diag(information) > 1e-6)
    while kept.any():
        block = information[np.ix_(kept, kept)]
        scale = np.sqrt(np.diag(block))
        roots, vectors = np.linalg.eigh(block / np.outer(scale, scale))
        if roots[0] > 1e-7:
            break
        kept[np.flatnonzero(kept)[np.abs(vectors[:, 0]).argmax()]] = False
    return kept


def _gain(optimum: Optimum, information: Floats, inside: np.ndarray) -> float:
    """Estimate how much higher the likelihood could still climb."""
    value, gradient = optimum.at(optimum.point)
    if not np.isfinite(value):
        return np.inf
    newton = gradient[inside] @ np.linalg.solve(
        information[np.ix_(inside, inside)], gradient[inside]
    )
    # Elsewhere: the gain from a tenth of the way to the wall that the gradient points at.
    room = np.where(gradient > 0, 1 - optimum.point, optimum.point)
    return float(newton / 2 + 0.1 * (np.abs(gradient) * room)[~inside].sum())
