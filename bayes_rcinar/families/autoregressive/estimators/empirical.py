"""Empirical likelihood. With two equations and two unknowns, its estimate is least squares."""

import numpy as np

from bayes_rcinar.core.space import Space
from bayes_rcinar.data.options import Seed, generator, one_of, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.autoregressive.empirical_estimate import EmpiricalEstimate
from bayes_rcinar.families.autoregressive.estimators.least_squares import (
    parameters_from,
    regression_of,
)
from bayes_rcinar.results.estimate import Raw
from bayes_rcinar.results.setting import Setting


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
    regression = regression_of(setting)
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
        values, raw, notes = parameters_from(
            setting, regression, beta, regression.two_step_cov(beta)
        )
    return EmpiricalEstimate(setting, values, method, raw, notes=notes, options=options)
