"""Weighted least squares and quasi-likelihood (Liu and Wang 2019, sections 3.2 and 3.3)."""

import numpy as np
from scipy.optimize import least_squares

from bayes_rcinar.arrays import Floats
from bayes_rcinar.families.autoregressive.estimators.least_squares import (
    from_moments,
    regression_of,
)
from bayes_rcinar.families.autoregressive.estimators.regression import Regression
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.setting import Setting


def _pilot(regression: Regression) -> tuple[Floats, Floats, Floats]:
    """Return, for a residual u, Var(u), Cov(u, u²) and Var(u²) at the CLS estimate.

    The variance is CLS's own, moved into range. The skewness and kurtosis are the model's, so
    a wrong law of the innovation costs efficiency but leaves the estimates consistent.
    """
    process = regression.process
    beta = regression.second_step(regression.first_step())
    mean, var, lam, noise = regression.split(beta)
    if noise <= 0:
        scatter = np.average((regression.y - regression.mean(beta)) ** 2, weights=regression.counts)
        noise = max(lam, scatter / 10, 1e-6)
    variance = regression.variance(regression.join(*process.adjust(mean, var), lam, noise))
    values = process.nearest(mean, var, max(lam, noise / 100), noise)
    _, k2, k3, k4 = process.conditional_cumulants(values, regression.x)
    return variance, k3 * (variance / k2) ** 1.5, (k4 / k2**2 + 2) * variance**2


def _two_steps(setting: Setting, regression: Regression, method: str) -> Estimate:
    variance, _, fourth = _pilot(regression)
    beta = regression.second_step(regression.first_step(1 / variance), 1 / fourth)
    cov = regression.two_step_cov(beta, 1 / variance, 1 / fourth)
    return from_moments(setting, regression, beta, cov, method)


def wcls(setting: Setting) -> Estimate:
    """Weight each step of CLS by the inverse conditional variance of what it regresses."""
    return _two_steps(setting, regression_of(setting), "wcls")


def mqe(setting: Setting) -> Estimate:
    """Solve the quasi-likelihood equations of a count and its square, jointly.

    At one lag the paper solves the first moment's equations alone, in closed form (3.13).
    That is the first step of `wcls`, whose second then gives the variances.
    """
    regression = regression_of(setting)
    if regression.p == 1:
        return _two_steps(setting, regression, "mqe")
    variance, third, fourth = _pilot(regression)
    start = regression.second_step(regression.first_step(1 / variance), 1 / fourth)
    # Squares are taken about the pilot's mean. Its covariances then make two unit residuals.
    centre, lean = regression.mean(regression.first_step()), third / variance
    first_sd, second_sd = np.sqrt(variance), np.sqrt(fourth - lean * third)

    def residuals(beta: Floats) -> list[Floats]:
        mean = regression.mean(beta)
        square = (regression.y - centre) ** 2 - (mean - centre) ** 2 - regression.variance(beta)
        return [
            (regression.y - mean) / first_sd,
            (square - lean * (regression.y - mean)) / second_sd,
        ]

    def slopes(beta: Floats) -> list[Floats]:
        of_mean, of_variance = regression.slopes(beta)
        pull = 2 * (regression.mean(beta) - centre) - lean
        of_square = of_variance + pull[:, None] * of_mean
        return [of_mean / first_sd[:, None], of_square / second_sd[:, None]]

    root = np.sqrt(np.tile(regression.counts, 2))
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
    cov = regression.sandwich(slopes(beta), residuals(beta), slopes(beta))
    return from_moments(setting, regression, beta, cov, "mqe", converged=found.success)
