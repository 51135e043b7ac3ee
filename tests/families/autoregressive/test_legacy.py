from itertools import pairwise

import numpy as np
from numpy.testing import assert_allclose

import bayes_rcinar as br
from bayes_rcinar.families.autoregressive.legacy import TrackingINAR
from tests import oracle


def test_the_tracking_model_equals_its_definition():
    params = {"phi": 0.3, "lam": 0.9, "size": 4.0, "beta": 0.6}
    y, model, plain = [3, 9, 4, 20, 7], TrackingINAR(0.2), br.INAR(innovation="negbin")

    def law(level, x):
        moved = params | {"lam": 0.9 * (1 + level) ** 0.6}
        return np.exp(oracle.step_logpmf(plain, moved, [x], 70))

    level, terms = y[0], []
    for x, new in pairwise(y):
        terms.append(np.log(law(level, x)[new]))
        level += 0.2 * (new - level)
    result = model.fix(y, params)
    assert_allclose(model.loglik(y, params, True), terms)
    assert_allclose(-result.predict().score()["log"], terms)
    first, forecast = law(level, y[-1]), result.forecast(2)
    second = sum(p * law(level + 0.2 * (k - level), k) for k, p in enumerate(first))
    assert_allclose(forecast.pmf.iloc[0, :30], first[:30], atol=1e-10)
    # Each of 10,000 paths gives a probability below 0.25.
    assert_allclose(forecast.pmf.iloc[1, :30], second[:30], atol=4 * 0.125 / 100)
    oracle.assert_same_law(forecast.paths(20_000, 1).iloc[:, 1], second)
