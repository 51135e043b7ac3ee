"""The estimators of Wang (2019) and of Liu and Wang (2019), against the papers' formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from tests import cases, oracle

PARAMS = {"phi": [0.6, 0.8], "weight": [0.4, 0.5], "lam": 2.0}


@pytest.fixture(scope="module")
def y():
    return br.NINAR2().simulate(1500, PARAMS, 1).to_numpy().astype(float)


def ols(columns, target, weights=1.0):
    root = np.sqrt(weights * np.ones(len(target)))
    design = np.column_stack([*columns, np.ones(len(target))])
    return np.linalg.lstsq(design * root[:, None], target * root)[0]


def liu_wang(y, first=1.0, second=1.0):
    now, x1, x2 = y[2:], y[1:-1], y[:-2]
    a1, a2, lam = ols([x1, x2], now, first)
    h = (now - a1 * x1 - a2 * x2 - lam) ** 2 + 2 * a1 * a2 * x1 * x2
    h -= x1 * (a1 - a1**2) + x2 * (a2 - a2**2)
    *sigma, noise = ols([x1**2 - x1, x2**2 - x2], h, second)
    return np.array([a1, a2]), np.array(sigma), lam, noise


def assert_raw(estimate, a, sigma, lam, noise):
    raw = estimate.raw
    assert_allclose(raw["phi"], (sigma + a**2) / a, rtol=1e-7)
    assert_allclose(raw["weight"], a**2 / (sigma + a**2), rtol=1e-7)
    assert_allclose(
        [*raw["coefficient_var"], raw["lam"], raw["innovation_var"]], [*sigma, lam, noise]
    )


def test_liu_and_wangs_cls(y):
    assert_raw(br.DDRCINAR().estimate(y, "cls"), *liu_wang(y))


def test_wangs_cls_with_his_covariance(y):
    now, x1, x2 = y[2:], y[1:-1], y[:-2]
    d = np.column_stack([x1, x2, np.ones(len(now))])
    z = np.column_stack([x1**2, x2**2, x1, x2, -x1 * x2, np.ones(len(now))])
    eta = np.linalg.pinv(d) @ now
    v = (now - d @ eta) ** 2
    theta = np.linalg.pinv(z) @ v
    estimate = br.NINAR2().estimate(y, "cls")
    assert_raw(estimate, eta[:2], theta[:2], eta[2], theta[5])

    by_eta, by_theta = np.linalg.pinv(d) * (now - d @ eta), np.linalg.pinv(z) * (v - z @ theta)
    by_phi = by_theta[1] / eta[1] + (1 - theta[1] / eta[1] ** 2) * by_eta[1]
    assert estimate.std_err["phi"][1] == pytest.approx(np.linalg.norm(by_phi))
    test = estimate.test_lag(2)
    assert test.statistic == pytest.approx(eta[1] / np.linalg.norm(by_eta[1]))
    assert test.pvalue == pytest.approx(stats.norm.sf(test.statistic), rel=1e-9, abs=0)
    assert f"The statistic is {test.statistic:.4g}, and p = {test.pvalue:.3g}" in repr(test)
    last = np.array([y[-1], y[-2], 1])
    interval = stats.norm.interval(0.9, last @ eta, np.linalg.norm(last @ by_eta))
    assert_allclose(estimate.predicted_mean(0.9).loc[1500, ["lower", "upper"]], interval)


def literal_moments(params, y):
    """The first four raw moments of each count given its past, from the summed law."""
    lagged, places = np.unique(np.column_stack([y[1:-1], y[:-2]]), axis=0, return_inverse=True)
    k = np.arange(60)
    arrivals = stats.poisson.pmf(k, params["lam"])
    pmf = np.tile((1 - sum(params["weight"])) * arrivals, (len(lagged), 1))
    for x, phi, weight in zip(lagged.T, params["phi"], params["weight"], strict=True):
        pmf += weight * np.array(
            [np.convolve(row, arrivals)[:60] for row in stats.binom.pmf(k, x[:, None], phi)]
        )
    return [(pmf @ k**power)[places] for power in (1, 2, 3, 4)]


def pilot(y):
    cls = br.DDRCINAR().estimate(y, "cls")
    assert cls.admissible
    m1, m2, m3, m4 = literal_moments(cls.params, y)
    variance = m2 - m1**2
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4 - variance**2
    scale = 1 + (cls.raw["innovation_var"] - cls.raw["lam"]) / variance
    return m1, variance * scale, third * scale**1.5, fourth * scale**2


def test_wcls_weights_each_step_by_its_own_variance(y):
    _, variance, _, fourth = pilot(y)
    assert_raw(br.DDRCINAR().estimate(y, "wcls"), *liu_wang(y, 1 / variance, 1 / fourth))


def test_mqe_solves_the_quasi_likelihood_equations(y):
    mean, variance, third, fourth = pilot(y)
    cross = third + 2 * mean * variance
    cov = np.array([[variance, cross], [cross, fourth + 4 * mean * third + 4 * mean**2 * variance]])

    def first_two(v):
        m1, m2, *_ = literal_moments({"phi": v[:2], "weight": v[2:4], "lam": v[4]}, y)
        return np.array([m1, m2 + v[5] - v[4]])

    raw = br.DDRCINAR().estimate(y, "mqe").raw
    v = np.hstack([raw[name] for name in ("phi", "weight", "lam", "innovation_var")])
    errors = (np.array([y[2:], y[2:] ** 2]) - first_two(v)).T[..., None]
    terms = np.einsum(
        "jmt,tm->jt", oracle.slope(first_two, v), np.linalg.solve(cov.T, errors)[..., 0]
    )
    assert_allclose(terms.sum(axis=1) / np.linalg.norm(terms, axis=1), 0, atol=1e-4)


def test_mqe_has_the_closed_form_at_one_lag():
    model = br.DDRCINAR(1)
    y = model.simulate(800, {"phi": 0.7, "weight": 0.6, "lam": 2}, 2).to_numpy()
    cls, x = model.estimate(y, "cls").raw, y[:-1]
    a, sigma = cls["coefficient_mean"][0], cls["coefficient_var"][0]
    variance = sigma * x**2 + (a - a**2 - sigma) * x + cls["innovation_var"]
    raw = model.estimate(y, "mqe").raw
    assert_allclose([raw["coefficient_mean"][0], raw["lam"]], ols([x], y[1:], 1 / variance))


@pytest.mark.parametrize(
    ("model", "method"),
    [(br.NINAR2(), "cls"), *((br.DDRCINAR(), method) for method in ("cls", "wcls", "mqe"))],
)
def test_standard_errors_match_the_scatter(model, method):
    rng = np.random.default_rng(3)
    tables = [
        model.estimate(model.simulate(5000, PARAMS, rng), method).summary() for _ in range(200)
    ]
    scatter = np.std([table["estimate"] for table in tables], axis=0)
    # A standard deviation from 200 values is good to 5%; this allows four times that.
    assert_allclose(np.mean([table["std_err"] for table in tables], axis=0), scatter, rtol=0.2)


@pytest.mark.parametrize("method", ["cls", "wcls", "mqe", "yw"])
def test_every_adjusted_estimate_is_admissible_and_keeps_its_mean(method):
    model, rng = br.DDRCINAR(innovation="negbin"), np.random.default_rng(4)
    params = {"phi": [0.5, 0.5], "weight": [0.25, 0.25], "lam": 1, "size": 5}
    estimates = [model.estimate(model.simulate(80, params, rng), method) for _ in range(60)]
    assert not all(estimate.admissible for estimate in estimates)
    for estimate in estimates:
        adjusted = estimate.params
        assert model.is_stationary(adjusted)
        means = np.maximum(estimate.raw["coefficient_mean"], 0)
        assert_allclose(adjusted["phi"] * adjusted["weight"], means, atol=2e-6)
        assert estimate.admissible or not estimate.summary()["admissible"].any()


@cases.each(
    [
        *cases.HIGHER_ORDER,
        (br.RCINAR(2, coefficient="bernoulli"), {"phi": [1, 1], "weight": [0.48, 0.48], "lam": 1}),
    ]
)
def test_the_spectral_radius_is_that_of_the_kronecker_product(model, params):
    linear = model._process.autoregression(model._process.space.pack(params))
    order = model.lags[-1]
    companion, noise = np.eye(order, k=-1), np.zeros((order, order))
    companion[0, linear.lags - 1] = linear.mean
    noise[np.ix_(linear.lags - 1, linear.lags - 1)] = linear.covariance
    product = np.kron(companion, companion)
    product[0] += noise.ravel()
    radius = np.abs(np.linalg.eigvals(product)).max()
    assert model.spectral_radius(params) == pytest.approx(radius)
    assert model.is_stationary(params) == np.isfinite(model.moments(params).variance)


def test_a_unit_root_is_not_stationary():
    assert not br.INAR(2).is_stationary({"phi": [0.5, 0.5], "lam": 1})
    with pytest.raises(br.DataError, match="weights must sum"):
        br.NINAR2().is_stationary(PARAMS | {"weight": [0.6, 0.6]})


def test_the_bootstrap_agrees_with_the_curvature_in_a_long_series():
    estimate = br.INAR().estimate(br.INAR().simulate(1000, {"phi": 0.5, "lam": 2}, 5))
    table, wald = estimate.bootstrap(200), estimate.summary()
    assert_allclose(table["std_err"], wald["std_err"], rtol=0.2)
    # A 2.5% quantile of 200 values is good to a fifth of a standard error.
    assert (abs(table - wald)[["lower", "upper"]].max(axis=1) < 0.8 * wald["std_err"]).all()
    with pytest.raises(br.DataError, match="not estimated"):
        br.INAR().fix([1, 2], {"phi": 0.5, "lam": 2}).bootstrap()


def test_the_test_of_a_random_coefficient_has_size_and_power():
    model, rng = br.RCINAR(), np.random.default_rng(6)
    y = model.simulate(200, {"phi": 0.5, "kappa": 1, "lam": 3}, rng)
    test = br.random_coefficient_test(model, y, replicates=39)
    gain = model.estimate(y).loglik - br.INAR().estimate(y).loglik
    assert (test.statistic, test.pvalue) == (pytest.approx(2 * gain), 1 / 40)
    nulls = (br.INAR().simulate(100, {"phi": 0.5, "lam": 3}, rng) for _ in range(16))
    pvalues = [
        br.random_coefficient_test(model, y, replicates=19, random_seed=rng).pvalue for y in nulls
    ]
    assert sum(p <= 0.1 for p in pvalues) <= stats.binom.isf(1e-4, 16, 0.1)
    with pytest.raises(br.DataError, match="must have a random"):
        br.random_coefficient_test(br.INAR(), y)


def test_the_posterior_of_a_dependence_driven_model(y):
    model = br.NINAR2()
    fit, cml = model.fit(y, random_seed=1, progressbar=False), model.estimate(y).summary()
    assert (abs(fit.summary()["mean"] - cml["estimate"]) < 0.5 * cml["std_err"]).all()
    assert fit.idata["posterior"]["weight"].sum("lag").max() < 1
