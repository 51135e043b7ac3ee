import tracemalloc

import numpy as np
import pytest

import bayes_rcinar as br

PARAMS = {"phi": 0.5, "lam": 2.0}
TEN_STATES = {"phi": [0.1] * 10, "lam": range(1, 11), "transition": np.full((10, 10), 0.1)}


def ones(n):
    return np.ones(n, np.int8)


PAST = {
    "length": (lambda: br.INAR().estimate(ones(10_000_001)), "10,000,001 counts"),
    "count": (lambda: br.INAR().estimate([1, 10_000_001, 3]), "limit of 10,000,000"),
    "lag": (lambda: br.INAR([1, 1001]), "from 1 to 1,000"),
    "states": (lambda: br.MSINAR(11), "from 2 to 10"),
    "horizon": (lambda: br.INAR().fix([1, 2], PARAMS).forecast(10_001), "from 1 to 10,000"),
    "simulated length": (lambda: br.INAR().simulate(10**10, PARAMS), "to 10,000,000"),
    "simulated count": (lambda: br.INAR().simulate(9, PARAMS | {"lam": 1e19}), "limit on counts"),
    "length by lags": (lambda: br.INAR(365).estimate(ones(10**6), "cls"), "with 365 lags"),
    "length by states": (lambda: br.MSINAR(10).simulate(10**7, TEN_STATES), "with 10 states"),
    "design": (lambda: br.INAR(season=2000, harmonics=500).estimate(ones(10**6)), "1,000 columns"),
    "draws": (lambda: br.INAR().fit([1, 2, 3], draws=10**9), "Use fewer draws"),
    "prior draws": (lambda: br.INAR().sample_prior_predictive([1, 2], draws=10**9), "fewer draws"),
    "paths": (lambda: br.INAR().fix([1, 2], PARAMS).forecast(100).paths(10**7), "Draw fewer"),
    "table": (lambda: br.INAR().fix([10**5] * 10**6, PARAMS).predict().mean, "fewer times"),
}


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit_the_refusal_comes_before_the_memory_is_taken(name):
    call, message = PAST[name]
    br.INAR().fix([1, 2], PARAMS).forecast(1)
    tracemalloc.start()
    try:
        with pytest.raises(br.DataError, match=message):
            call()
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_a_million_counts_with_the_lag_365():
    model, params = br.INAR([1, 365]), {"phi": [0.3, 0.2], "lam": 2.0}
    estimate = model.estimate(model.simulate(1_000_000, params, 1))
    errors = (estimate.params["phi"] - params["phi"]) / estimate.std_err["phi"]
    assert np.abs(errors).max() < 4


def test_counts_of_a_hundred_thousand():
    y = br.INAR().simulate(200, {"phi": 0.5, "lam": 50_000}, 1)
    estimate = br.INAR().estimate(y)
    phi, lam = estimate.params["phi"][0], estimate.params["lam"]
    assert abs(phi - 0.5) < 4 * estimate.std_err["phi"][0]
    assert estimate.forecast(1).mean.item() == pytest.approx(phi * y.iloc[-1] + lam)
