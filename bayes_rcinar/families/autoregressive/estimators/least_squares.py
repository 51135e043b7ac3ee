"""Estimators that match conditional moments, whatever the innovation's law.

Weighted least squares and quasi-likelihood are those of Liu and Wang (2019, sections 3.2 and 3.3).
Empirical likelihood has two equations and two unknowns, so its estimate is least squares.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.options import Seed, generator, one_of, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.estimators.cml import refuse_constant
from bayes_rcinar.estimators.delta import delta_method
from bayes_rcinar.families.autoregressive.empirical_estimate import EmpiricalEstimate
from bayes_rcinar.families.autoregressive.estimators.regression import Regression
from bayes_rcinar.families.autoregressive.moment_estimate import MomentEstimate
from bayes_rcinar.families.autoregressive.process import Autoregressive
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.results.estimate import Estimate, Raw
from bayes_rcinar.results.setting import Setting


def _regression_of(setting: Setting) -> Regression:
    """Return the regressions of a series that is not constant."""
    refuse_constant(setting)
    return Regression(cast(Autoregressive, setting.process), setting.series)


def cls(setting: Setting) -> Estimate:
    """Two-step conditional least squares (Liu and Wang 2019, section 3.1)."""
    regression = _regression_of(setting)
    beta = regression.second_step(regression.first_step())
    return _from_moments(setting, regression, beta, regression.two_step_cov(beta), "cls")


def wang_cls(setting: Setting) -> Estimate:
    """Two-step least squares for two lags, with six free variance terms (Wang 2019)."""
    regression = _regression_of(setting)
    first = regression.first_step()
    errors, (x1, x2) = regression.y - regression.mean(first), regression.x.T
    terms = np.column_stack([x1**2, x2**2, x1, x2, -x1 * x2, np.ones(len(x1))])
    names = [f"the square of {name}" for name in regression.names] + [
        *regression.names,
        "their product",
    ]
    second = regression.regress(terms, errors**2, 1.0, names, "variance")
    slopes = [np.pad(regression.mean_regressors, ((0, 0), (0, 6))), np.pad(terms, ((0, 0), (3, 0)))]
    cov = regression.sandwich(slopes, [errors, errors**2 - terms @ second], slopes)
    # The terms of the squares are the coefficients' variances, and the last the innovation's.
    used = [0, 1, 2, 3, 4, 8]
    beta = np.concatenate([first, second])[used]
    return _from_moments(setting, regression, beta, cov[np.ix_(used, used)], "cls")


def yule_walker(setting: Setting) -> Estimate:
    """Solve the Yule-Walker equations, then take the second step of `cls`.

    The two first steps differ only in the series' ends, so they share a covariance.
    """
    regression = _regression_of(setting)
    regression.first_step()  # Names a singular design.
    y, lags = setting.series.filled(), np.array(regression.process.lags)
    centred = y - y.mean()
    between = np.abs(lags[:, None] - lags)
    gamma = np.zeros(lags[-1] + 1)
    seen = is_seen(setting.series.values)
    for k in np.union1d(between, lags):
        # Pairs that touch a gap add nothing, so the sum is scaled up by their share.
        gamma[k] = (
            centred[k:] @ centred[: len(y) - k] / max(np.mean(seen[k:] & seen[: len(y) - k]), 1e-9)
        )
    a = np.linalg.solve(gamma[between], gamma[lags])
    beta = regression.second_step(np.append(a, y.mean() * (1 - a.sum())))
    return _from_moments(setting, regression, beta, regression.two_step_cov(beta), "yw")


def _from_moments(
    setting: Setting,
    regression: Regression,
    beta: Floats,
    cov: Floats,
    method: str,
    *,
    converged: bool = True,
) -> Estimate:
    """Turn estimated moments into the model's parameters, by the delta method."""
    values, raw, notes = _parameters_from(setting, regression, beta, cov)
    if not converged:
        notes.insert(0, "The estimating equations did not converge. Try method='cml'.")
    return MomentEstimate(setting, values, method, raw, converged=converged, notes=notes)


def _parameters_from(
    setting: Setting, regression: Regression, beta: Floats, cov: Floats
) -> tuple[Floats, Raw, list[str]]:
    """Return admissible parameters, the formula's own values, and any notes on them."""
    process, notes = regression.process, []
    share, parameters = 0.5, process.space.parameters
    if len(process.innovation.shapes) > 1:
        likelihood = process.likelihood(replace(setting.series, drop=True))
        share = minimize_scalar(
            lambda s: -likelihood(process.nearest(*regression.split(beta), s))[0], bounds=(0, 1)
        ).x
        parameters = tuple(p for p in parameters if p not in process.innovation.shapes)
        notes.append(
            "Two moments cannot tell size from zero. They are the likeliest pair with the "
            "estimated variance, and have no standard errors."
        )

    lags = (("lag", process.lags),)
    extras = [Parameter("innovation_var")]
    if process.random:
        extras.insert(0, Parameter("coefficient_var", lags))
    if "weight" in process.space:
        extras.insert(0, Parameter("coefficient_mean", lags))
    space = Space((*parameters, *extras))

    def formula(beta: Floats) -> Floats:
        mean, var, lam, noise = regression.split(beta)
        named = dict(process.match(mean, var, lam, noise))
        named |= {"coefficient_mean": mean, "coefficient_var": var, "innovation_var": noise}
        return np.hstack([named[name] for name in space.slices])

    raw = Raw(space, formula(beta), delta_method(formula, beta, cov))
    values = process.nearest(*regression.split(beta), share)
    unmoved = values.copy()
    for p in parameters:
        unmoved[process.space.slices[p.name]] = raw.values[space.slices[p.name]]
    return (values if process.space.fault(unmoved) else unmoved), raw, notes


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
    return _from_moments(setting, regression, beta, cov, method)


def wcls(setting: Setting) -> Estimate:
    """Weight each step of CLS by the inverse conditional variance of what it regresses."""
    return _two_steps(setting, _regression_of(setting), "wcls")


def mqe(setting: Setting) -> Estimate:
    """Solve the quasi-likelihood equations of a count and its square, jointly.

    At one lag the paper solves the first moment's equations alone, in closed form (3.13).
    That is the first step of `wcls`, whose second then gives the variances.
    """
    regression = _regression_of(setting)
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
    search = least_squares(
        lambda beta: root * np.concatenate(residuals(beta)),
        start,
        lambda beta: -root[:, None] * np.concatenate(slopes(beta)),
        method="lm",
        x_scale="jac",
        xtol=1e-12,
        ftol=1e-14,
    )
    beta = search.x
    cov = regression.sandwich(slopes(beta), residuals(beta), slopes(beta))
    return _from_moments(setting, regression, beta, cov, "mqe", converged=search.success)


def empirical(
    method: str,
    setting: Setting,
    *,
    calibration: str = "chi2",
    replicates: int = 999,
    random_seed: Seed = 0,
) -> EmpiricalEstimate:
    """Estimate by least squares, and prepare the regions of one kind of empirical likelihood."""
    options = {
        "calibration": one_of(calibration, ("chi2", "bootstrap"), "calibration"),
        "replicates": whole(replicates, "replicates", least=19),
        "random_seed": int(generator(random_seed).integers(2**31)),
    }
    regression = _regression_of(setting)
    first = regression.first_step()
    try:
        beta = regression.second_step(first)
    except DataError:
        # The regions need only the first step, so a series of zeros and ones still gets them.
        regressors, errors = regression.mean_regressors, regression.y - regression.mean(first)
        plane = Space(
            tuple(p for p in regression.process.space.parameters if p.name in ("phi", "lam"))
        )
        raw = Raw(plane, first, regression.sandwich([regressors], [errors], [regressors]))
        noise = float(np.average(errors**2, weights=regression.counts))
        values = regression.process.nearest(first[:1], np.zeros(1), first[1], noise)
        notes = ["The counts cannot show the coefficient's variance, so it is taken as 0."]
    else:
        values, raw, notes = _parameters_from(
            setting, regression, beta, regression.two_step_cov(beta)
        )
    return EmpiricalEstimate(setting, values, method, raw, notes=notes, options=options)
