"""Estimators that match conditional moments, whatever the innovation's law."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy.optimize import minimize_scalar

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.estimators.cml import refuse_constant
from bayes_rcinar.estimators.delta import delta_method
from bayes_rcinar.families.autoregressive.estimators.regression import Regression
from bayes_rcinar.families.autoregressive.moment_estimate import MomentEstimate
from bayes_rcinar.families.autoregressive.process import Autoregressive
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.results.estimate import Estimate, Raw
from bayes_rcinar.results.setting import Setting


def regression_of(setting: Setting) -> Regression:
    """Return the regressions of a series that is not constant."""
    refuse_constant(setting)
    return Regression(cast(Autoregressive, setting.process), setting.series)


def cls(setting: Setting) -> Estimate:
    """Two-step conditional least squares (Liu and Wang 2019, section 3.1)."""
    regression = regression_of(setting)
    beta = regression.second_step(regression.first_step())
    return from_moments(setting, regression, beta, regression.two_step_cov(beta), "cls")


def wang_cls(setting: Setting) -> Estimate:
    """Two-step least squares for two lags, with six free variance terms (Wang 2019)."""
    regression = regression_of(setting)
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
    return from_moments(setting, regression, beta, cov[np.ix_(used, used)], "cls")


def yule_walker(setting: Setting) -> Estimate:
    """Solve the Yule-Walker equations, then take the second step of `cls`.

    The two first steps differ only in the series' ends, so they share a covariance.
    """
    regression = regression_of(setting)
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
    return from_moments(setting, regression, beta, regression.two_step_cov(beta), "yw")


def from_moments(
    setting: Setting,
    regression: Regression,
    beta: Floats,
    cov: Floats,
    method: str,
    *,
    converged: bool = True,
) -> Estimate:
    """Turn estimated moments into the model's parameters, by the delta method."""
    values, raw, notes = parameters_from(setting, regression, beta, cov)
    if not converged:
        notes.insert(0, "The estimating equations did not converge. Try method='cml'.")
    return MomentEstimate(setting, values, method, raw, converged=converged, notes=notes)


def parameters_from(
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
    own = values.copy()
    for p in parameters:
        own[process.space.slices[p.name]] = raw.values[space.slices[p.name]]
    return (values if process.space.fault(own) else own), raw, notes
