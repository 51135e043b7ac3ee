from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from bayes_rcinar.families.long_memory import farima
from tests import oracle, shared

MODEL, PARAMS = br.LongMemoryINAR(), {"phi": 0.5, "amplitude": 0.3, "d": 0.35, "lam": 4}


def autocorrelations(d, n):
    k = np.arange(n)
    return special.poch(k + 1 - d, 2 * d - 1) * special.gamma(1 - d) / special.gamma(d)


@pytest.mark.parametrize("d", [0.01, 0.25, 0.499])
def test_the_embedding_has_exactly_the_farima_covariance(d):
    paths = farima.colour(np.full(40, d), np.eye(40), 20)
    assert_allclose(paths.T @ paths, linalg.toeplitz(autocorrelations(d, 20)), atol=1e-12)


def test_simulated_paths_have_that_autocovariance():
    rng, lags = np.random.default_rng(1), [0, 1, 10, 100]
    frames = [MODEL.simulate(200, PARAMS, rng, latent=True) for _ in range(600)]
    zeta = np.array([frame["zeta"] for frame in frames])
    products = np.array([(zeta[:, k:] * zeta[:, : 200 - k]).mean(axis=1) for k in lags])
    gaps = products.mean(axis=1) - autocorrelations(0.35, 101)[lags]
    assert (np.abs(gaps) < 4.5 * stats.sem(products, axis=1)).all()
    assert_allclose(frames[0]["coefficient[1]"], 0.5 + 0.3 * np.tanh(zeta[0]))

    moments = MODEL.moments(PARAMS, 10)
    y = np.array([frame["count"] for frame in frames]) - moments.mean
    found = np.array([y.mean(axis=1), (y**2).mean(axis=1), (y[:, 10:] * y[:, :-10]).mean(axis=1)])
    expected = moments.variance * np.array([0, 1, moments.autocorrelations[10]])
    assert (np.abs(found.mean(axis=1) - expected) < 4.5 * stats.sem(found, axis=1)).all()


def test_a_path_continues_by_its_conditional_law():
    past, cov = np.random.default_rng(2).normal(size=30), linalg.toeplitz(autocorrelations(0.4, 33))
    gain = np.linalg.solve(cov[:30, :30], cov[:30, 30:]).T
    mean, *units = farima.continuation(0.4, past, np.vstack([np.zeros(3), np.eye(3)]))
    assert_allclose(mean, gain @ past)
    assert_allclose((units - mean).T @ (units - mean), cov[30:, 30:] - gain @ cov[:30, 30:])


@pytest.mark.parametrize("model", [MODEL, br.LongMemoryINAR(10, "zinb")])
def test_the_gradient_equals_finite_differences(model, discoveries):
    series = as_series(discoveries[:25])
    likelihood = model._process.likelihood(series)
    values = [(PARAMS | {"size": 3, "zero": 0.2})[name] for name in model.param_names]
    point = np.append(
        values, np.random.default_rng(3).normal(size=model._process.latent_size(series))
    )
    assert_allclose(
        likelihood(point)[1], oracle.slope(lambda v: likelihood(v)[0], point), rtol=1e-5, atol=1e-5
    )


def by_quadrature(y, params):
    """The log-likelihood of a few counts, by Gauss-Hermite quadrature over the whole path."""
    nodes, weights = special.roots_hermitenorm(20)
    n = len(y) - 1
    grid = np.array(list(product(range(20), repeat=n)))
    zeta = nodes[grid] @ linalg.cholesky(linalg.toeplitz(autocorrelations(params["d"], n)))
    phi, k = params["phi"] + params["amplitude"] * np.tanh(zeta), np.arange(max(y) + 1)
    chance = (weights[grid] / weights.sum()).prod(axis=1)
    for t in range(n):
        chance *= stats.binom.pmf(k, y[t], phi[:, [t]]) @ stats.poisson.pmf(
            y[t + 1] - k, params["lam"]
        )
    return np.log(chance.sum())


def test_the_filter_agrees_with_quadrature_within_its_own_error():
    y = [12, 14, 15, 16]
    found = [MODEL.loglik(y, PARAMS, random_seed=seed) for seed in range(100)]
    assert np.mean(found) == pytest.approx(by_quadrature(y, PARAMS), abs=4.5 * stats.sem(found))
    assert np.mean([value.mc_error for value in found]) == pytest.approx(np.std(found), rel=0.3)
    assert MODEL.loglik(y, PARAMS, pointwise=True).sum() == pytest.approx(found[0])

    exact = np.exp(by_quadrature(y, PARAMS) - by_quadrature(y[:3], PARAMS))
    result = MODEL.fix(y[:3], PARAMS)
    # The count's probability varies by about its own size across 1,000 or more paths.
    assert result.forecast(1).pmf.loc[3, 16] == pytest.approx(exact, rel=4.5 / np.sqrt(1000))
    assert result.predict(y).pmf.loc[3, 16] == pytest.approx(exact, rel=4.5 / np.sqrt(1000))
    assert np.isfinite(result.forecast(2).score([400, 400])).all().all()


def test_the_likelihood_tends_to_that_of_inar(discoveries):
    fixed = br.INAR().loglik(discoveries, {"phi": 0.5, "lam": 4})
    gaps = [
        abs(MODEL.loglik(discoveries, PARAMS | {"amplitude": a}) - fixed) for a in (1e-2, 1e-4, 0)
    ]
    assert gaps[0] > 100 * gaps[1]
    assert gaps[2] < 1e-9


def test_predictions_never_look_ahead():
    y = MODEL.simulate(60, PARAMS, 4)
    result, changed = MODEL.fix(y, PARAMS), y.mask(y.index >= 40, 30)
    assert_allclose(result.predict(changed).mean[:40], result.predict().mean[:40], rtol=1e-10)
    assert_allclose(MODEL.loglik(y[:40], PARAMS, True), MODEL.loglik(changed, PARAMS, True)[:39])
    assert (result.predict().mc_error > 0).all()


def test_a_fit_follows_the_path_and_says_when_d_is_unknown():
    frame = MODEL.simulate(250, PARAMS | {"lam": 10}, 5, latent=True)
    with pytest.warns(br.ConvergenceWarning):
        fit = MODEL.fit(
            frame["count"], draws=150, tune=250, chains=2, random_seed=1, progressbar=False
        )
    path, truth = fit.coefficient_path(0.9), frame["coefficient[1]"][1:]
    assert np.corrcoef(path["mean"], truth)[0, 1] > 0.6
    assert truth.between(path["lower"], path["upper"]).mean() > 0.7
    assert_allclose(fit.plot_coefficient().lines[0].get_ydata(), path["mean"])
    assert "log_likelihood" not in fit.idata
    forecast = fit.forecast(2)
    paths = forecast.paths(4000, 1).iloc[:, 1]
    assert paths.mean() == pytest.approx(forecast.mean.iloc[1], abs=5 * stats.sem(paths))


def test_with_nothing_to_thin_the_posterior_is_the_prior():
    fit = MODEL.fit([0] * 12, random_seed=1, progressbar=False)
    table = fit.summary()
    # Uniform on the triangle 0 < amplitude < min(phi, 1 - phi), and d uniform up to one half.
    expected = {"phi": (1 / 2, 24**-0.5), "amplitude": (1 / 6, 72**-0.5), "d": (1 / 4, 48**-0.5)}
    for name, (mean, sd) in expected.items():
        error = 4.5 * sd / np.sqrt(table.loc[name, "ess_tail"])
        assert tuple(table.loc[name, ["mean", "sd"]]) == pytest.approx((mean, sd), abs=error)
    assert table.loc["d", "note"] == "close to its prior"


def test_the_semiparametric_estimates_are_the_papers():
    model, params = br.LongMemoryINAR(10), {"phi": 0.6, "amplitude": 0.1, "d": 0.2, "lam": 1}
    y = model.simulate(2000, params, 6).to_numpy()
    estimate, x, now = model.estimate(y, "semiparametric"), y[:-1], y[1:]
    lam = now[x == 0].mean()
    assert estimate.raw["lam"] == pytest.approx(lam)
    assert estimate.raw["phi_star"] == pytest.approx(((now - lam)[x > 0] / x[x > 0]).mean())
    assert estimate.raw["phi_given"][3] == pytest.approx((now[x == 3].mean() - lam) / 3)
    row = estimate.conditional([0.9]).loc[3]
    law = np.convolve(
        stats.binom.pmf(range(4), 3, estimate.raw["phi_given"][3]),
        stats.poisson.pmf(range(30), lam),
    )
    assert list(row[["median", "90%"]]) == list(np.searchsorted(law.cumsum(), [0.5, 0.9]))
    assert row["mspe"] == pytest.approx(now[x == 3].var(ddof=1))
    assert estimate.forecast(2).mean.between(0, 10).all()

    rng = np.random.default_rng(7)
    fits = [model.estimate(model.simulate(2000, params, rng), "semiparametric") for _ in range(200)]
    for pick in (lambda e: e["lam"], lambda e: e["phi_star"], lambda e: e["phi_given"][3]):
        scatter = np.std([pick(fit.raw) for fit in fits])
        assert np.mean([pick(fit.std_err) for fit in fits]) == pytest.approx(scatter, rel=0.2)


def test_the_netflix_medians():
    y = shared.series("nflx_counts").to_numpy()
    with pytest.warns(UserWarning, match="zeros"):
        medians = MODEL.estimate(y[:1000], "semiparametric").conditional()["median"]
    assert list(medians.loc[1:4]) == [1, 2, 3, 3]


def test_zeros_are_needed(discoveries):
    with pytest.raises(br.DataError, match=r"no zeros.*model\.fit"):
        MODEL.estimate(discoveries + 1, "semiparametric")
    with pytest.warns(UserWarning, match="only 8 zeros"):
        MODEL.estimate(discoveries, "semiparametric")
    with pytest.raises(br.DataError, match="Choose from: semiparametric"):
        MODEL.estimate(discoveries)
    with pytest.raises(br.DataError, match="amplitude must be less"):
        MODEL.simulate(5, PARAMS | {"phi": 0.8})


@pytest.mark.parametrize("method", ["whittle", "gph"])
def test_estimates_of_d_are_unbiased_with_the_right_error(method):
    noise = np.random.default_rng(8).normal(size=(300, 4096))
    series = np.round(1000 + 100 * farima.colour(np.full(300, 0.3), noise, 2048))
    d, errors = np.array([br.estimate_memory(y, method, 100)[:2] for y in series]).T
    assert d.mean() == pytest.approx(0.3, abs=4.5 * stats.sem(d))
    assert errors[0] == pytest.approx(d.std(), rel=0.18)
    line = br.plot_periodogram(series[0], method=method, bandwidth=100).lines[1]
    assert np.polyfit(*np.log(line.get_xydata().T), 1)[0] == pytest.approx(-2 * d[0])


def test_gaps_neither_hide_memory_nor_mimic_it():
    rng = np.random.default_rng(1)
    walks = 1000 + rng.integers(-5, 6, (100, 1000)).cumsum(axis=1)
    scattered, block = rng.random(1000) < 0.4, abs(np.arange(1000) - 500) < 150
    for d, series, gaps in ((1, walks, scattered), (0, rng.poisson(5, (100, 1000)), block)):
        estimates = [br.estimate_memory(np.where(gaps, np.nan, y)).d for y in series]
        assert np.mean(estimates) == pytest.approx(d, abs=4 * np.std(estimates) / 10)
