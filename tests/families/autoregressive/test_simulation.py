import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from tests import cases, oracle


@cases.each(cases.ALL)
def test_a_step_follows_the_literal_law(model, params):
    y = [4, 9, 0, 6, 11, 7]
    counts = model.fix(y, params).forecast(1).paths(40_000, random_seed=1).iloc[:, 0]
    lagged = [y[-lag] for lag in model.lags]
    oracle.assert_same_law(counts, np.exp(oracle.step_logpmf(model, params, lagged, 80)))


def test_a_step_from_a_large_count():
    counts = br.INAR().fix([0, 5000], {"phi": 0.7, "lam": 900}).forecast(1).paths(50_000, 2)
    k = np.arange(6000)
    pmf = np.convolve(stats.binom.pmf(k, 5000, 0.7), stats.poisson.pmf(k, 900))[:6000]
    oracle.assert_same_law(counts.iloc[:, 0], pmf)


@cases.each(cases.FIRST_ORDER)
def test_moments_equal_those_of_the_transition_matrix(model, params):
    matrix = oracle.transition_matrix(model, params, 90)
    law, k = np.linalg.matrix_power(matrix, 200)[3], np.arange(91)
    mean, variance = law @ k, law @ k**2 - (law @ k) ** 2
    moments = model.moments(params, 2)
    assert (moments.mean, moments.variance) == pytest.approx((mean, variance), rel=1e-6)
    acf = [
        ((law * k) @ np.linalg.matrix_power(matrix, h) @ k - mean**2) / variance for h in range(3)
    ]
    assert_allclose(moments.autocorrelations, acf, rtol=1e-5)


@cases.each(cases.HIGHER_ORDER)
def test_moments_equal_those_of_a_long_series(model, params):
    moments = model.moments(params, 6)
    blocks = model.simulate(1_000_000, params, 3).to_numpy().reshape(100, -1) - moments.mean
    products = [(blocks[:, h:] * blocks[:, : blocks.shape[1] - h]).mean(axis=1) for h in range(7)]
    found = np.array([blocks.mean(axis=1), *products])
    expected = np.append(0, moments.variance * moments.autocorrelations)
    assert (np.abs(found.mean(axis=1) - expected) < 4.5 * stats.sem(found, axis=1)).all()


def test_a_variance_that_does_not_exist_is_infinite():
    params = {"phi": [1, 1], "weight": [0.48, 0.48], "lam": 1}
    moments = br.RCINAR(2, coefficient="bernoulli").moments(params)
    assert (moments.mean, moments.variance) == (pytest.approx(25), np.inf)


def test_the_first_count_is_stationary():
    model, params = cases.FIRST_ORDER[2]
    rng = np.random.default_rng(4)
    first = [model.simulate(1, params, rng).iloc[0] for _ in range(3000)]
    law = np.linalg.matrix_power(oracle.transition_matrix(model, params, 70), 200)[0]
    oracle.assert_same_law(first, law)


def test_latent_coefficients_are_the_ones_used():
    model, params = br.RCINAR(coefficient="bernoulli"), {"phi": 1.0, "weight": 0.6, "lam": 2}
    frame = model.simulate(5000, params, 5, latent=True)
    assert frame["count"].equals(model.simulate(5000, params, 5))
    arrivals = (frame["count"] - frame["coefficient[1]"] * frame["count"].shift())[1:]
    oracle.assert_same_law(arrivals.astype(int), stats.poisson.pmf(np.arange(30), 2))


@pytest.mark.parametrize("kappa", [1e-11, 0.04])
def test_a_nearly_all_or_nothing_coefficient_follows_its_beta_law(kappa):
    params, n = {"phi": 0.3, "kappa": kappa, "lam": 1.0}, 40_000
    drawn = br.RCINAR().simulate(n, params, 1, latent=True)["coefficient[1]"]
    for x in (1e-9, 0.5, 1 - 1e-9):
        chance = stats.beta.cdf(x, 0.3 * kappa, 0.7 * kappa)
        assert abs((drawn <= x).mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / n)
