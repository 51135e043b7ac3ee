"""Weighted least squares and quasi-likelihood (Liu and Wang 2019, sections 3.2 and 3.3)."""

import numpy as np
from scipy.optimize import least_squares

from bayes_rcinar.estimators.least_squares import design_of, from_moments
from bayes_rcinar.estimators.regression import Design
from bayes_rcinar.kernels.jit import Floats
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.setting import Setting


def _pilot(design: Design) -> tuple[Floats, Floats, Floats]:
    """Return, for a residual u, Var(u), Cov(u, u²) and Var(u²) at the CLS estimate.

    The variance is CLS's own, moved into range. The skewness and kurtosis are the model's, so
    a wrong law of the innovation costs efficiency but leaves the estimates consistent.
    """
    process = design.process
    beta = design.second_step(design.first_step())
    mean, var, lam, noise = design.split(beta)
    if noise <= 0:
        scatter = np.average((design.y - design.mean(beta)) ** 2, weights=design.counts)
        noise = max(lam, scatter / 10, 1e-6)
    variance = design.variance(design.join(*process.adjust(mean, var), lam, noise))
    values = process.nearest(mean, var, max(lam, noise / 100), noise)
    _, k2, k3, k4 = process.conditional_cumulants(values, design.x)
    return variance, k3 * (variance / k2) ** 1.5, (k4 / k2**2 + 2) * variance**2


def _two_steps(setting: Setting, design: Design, method: str) -> Estimate:
    variance, _, fourth = _pilot(design)
    beta = design.second_step(design.first_step(1 / variance), 1 / fourth)
    cov = design.two_step_cov(beta, 1 / variance, 1 / fourth)
    return from_moments(setting, design, beta, cov, method)


def wcls(setting: Setting) -> Estimate:
    """Weight each step of CLS by the inverse conditional variance of what it regresses."""
    return _two_steps(setting, design_of(setting), "wcls")


def mqe(setting: Setting) -> Estimate:
    """Solve the quasi-likelihood equations of a count and its square, jointly.

    At one lag the paper solves the first moment's equations alone, in closed form (3.13).
    That is the first step of `wcls`, whose second then gives the variances.
    """
    design = design_of(setting)
    if design.p == 1:
        return _two_steps(setting, design, "mqe")
    variance, third, fourth = _pilot(design)
    start = design.second_step(design.first_step(1 / variance), 1 / fourth)
    # Squares are taken about the pilot's mean. Its covariances then make two unit residuals.
    centre, lean = design.mean(design.first_step()), third / variance
    first_sd, second_sd = np.sqrt(variance), np.sqrt(fourth - lean * third)

    def residuals(beta: Floats) -> list[Floats]:
        mean = design.mean(beta)
        square = (design.y - centre) ** 2 - (mean - centre) ** 2 - design.variance(beta)
        return [(design.y - mean) / first_sd, (square - lean * (design.y - mean)) / second_sd]

    def slopes(beta: Floats) -> list[Floats]:
        of_mean, of_variance = design.slopes(beta)
        pull = 2 * (design.mean(beta) - centre) - lean
        of_square = of_variance + pull[:, None] * of_mean
        return [of_mean / first_sd[:, None], of_square / second_sd[:, None]]

    root = np.sqrt(np.tile(design.counts, 2))
    found = least_squares(
        lambda beta: root * np.concatenate(residuals(beta)),
        start,
        lambda beta: -root[:, None] * np.concatenate(slopes(beta)),
        method="lm",
        x_scale="jac",
        xtol=1e-12,
        ftol=1e-14,
    )
    beta = found.x
    cov = design.sandwich(slopes(beta), residuals(beta), slopes(beta))
    return from_moments(setting, design, beta, cov, "mqe", converged=found.success)
