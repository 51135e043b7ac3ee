import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

import bayes_rcinar as br
from bayes_rcinar.laws.parts import BOUNDED, OPEN, Part
from bayes_rcinar.laws.terms import step_logp
from bayes_rcinar.laws.thinning import quadrature
from bayes_rcinar.laws.thinning.negbin.batched import batched
from bayes_rcinar.laws.thinning.negbin.fourier import fourier
from bayes_rcinar.laws.thinning.saddle import saddle_terms

MODELS = [
    br.INAR(innovation="negbin"),
    br.RCINAR(innovation="negbin"),
    br.INAR(1, "negbin", "negbin"),
    br.INAR(2, "negbin"),
    br.INAR(),
    br.INAR(3),
    br.RCINAR(coefficient="bernoulli"),
    br.DDRCINAR(),
    br.INAR(1, "geometric", "negbin"),
]


def logs(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@settings(max_examples=150)
@given(
    level=logs(300, 100_000),
    phi=st.floats(0.02, 0.98),
    kappa=logs(0.5, 1e6),
    size=logs(0.3, 1e6) | st.just(np.inf),
    lam=logs(0.02, 3),
    seed=st.integers(0, 1000),
)
def test_skipping_terms_gives_the_sum_of_them_all(model, level, phi, kappa, size, lam, seed):
    """The plain sums are held to 40-digit ones elsewhere. The counts reach far into both tails."""
    step, rng = model._process.step, np.random.default_rng(seed)
    level = min(level, 3000) if len(step.lags) > 1 else level
    values = {
        "phi": phi,
        "kappa": kappa,
        "weight": rng.uniform(0, 1 / len(step.lags)),
        "size": size,
        # This value has a closed form of its own under negative binomial thinning.
        "lam": phi if seed % 4 == 0 and model.innovation == "geometric" else lam * level,
    }
    values = {name: values[name] for name in model.param_names}
    theta = np.array(
        [
            [
                values.get(name, held)
                for (name, _), held in zip(step.entries, step.neutral, strict=True)
            ]
        ]
    )
    theta[0, 1 : len(step.lags)] = rng.uniform(0, 1 - phi, len(step.lags) - 1)
    x = (level * rng.lognormal(0, 0.3, (12, len(step.lags)))).astype(np.int64)
    y = (
        (x @ theta[0, : len(step.lags)] + values["lam"])
        * rng.lognormal(0, np.geomspace(0.01, 1, 12))
    ).astype(np.int64)
    plain, by_plain = step_logp(theta, y, x, step.for_terms)
    quick, by_quick = step_logp(theta, y, x, step.at(np.array([10**6])).for_terms)
    assert_allclose(quick, plain, rtol=1e-12, atol=1e-9)
    used = [j for j, (name, _) in enumerate(step.entries) if np.isfinite(values.get(name, np.inf))]
    assert_allclose(
        by_quick[:, used] * theta[:, used], by_plain[:, used] * theta[:, used], rtol=1e-7, atol=1e-6
    )


@pytest.mark.parametrize("kappa", [np.inf, 20])
def test_the_usual_large_count_is_served_and_is_the_literal_sum(kappa):
    k, n, y = np.arange(50_001), 50_000, 51_000
    kept = stats.binom(n, 0.5) if kappa == np.inf else stats.betabinom(n, kappa / 2, kappa / 2)
    terms = kept.pmf(k) * stats.nbinom.pmf(y - k, 20, 20 / 25_020)
    parts = Part(BOUNDED, float(n), 0.5, 1 / kappa), Part(OPEN, 0.0, 25_000.0, 0.05)
    total = quadrature.smooth_sum(float(y), *parts, float(terms.argmax()), float(n))[0]
    assert total == pytest.approx(terms.sum() / terms.max(), rel=1e-9)


def test_a_forecast_of_large_counts_keeps_only_the_likely_columns():
    forecast = br.INAR().fix([100_000, 100_000], {"phi": 0.5, "lam": 50_000}).forecast(60)
    assert forecast._predictions.law.pmf.shape[1] < 8000
    # So far ahead the law is the stationary Poisson.
    law, last = stats.poisson(100_000), forecast.index[-1]
    assert forecast.quantile(0.9)[last] == law.ppf(0.9)
    assert forecast.prob_above(100_200)[last] == pytest.approx(law.sf(100_200))
    assert forecast.mode[last] in (99_999, 100_000)
    assert_allclose(forecast.pmf.loc[last, [0, 99_800]], [1e-300, law.pmf(99_800)], rtol=1e-8)
    for count in (80_000, 100_100):
        rps = ((law.cdf(k := np.arange(110_000)) - (k >= count)) ** 2).sum()
        assert forecast.score([100_000] * 59 + [count])["rps"][last] == pytest.approx(rps)
    assert forecast.pit([100_000] * 60)["below"][last] == pytest.approx(law.cdf(99_999))
    assert forecast.paths(100, 0)[last].mean() == pytest.approx(100_000, abs=5 * law.std() / 10)


@pytest.mark.parametrize("y", [700, 1150, 2400])
def test_the_saddle_point_serves_two_lags_and_gives_the_literal_sum(y):
    step, x = br.INAR(2)._process.step, np.array([[1000, 1300]])
    theta = np.array([[0.5, 0.3, np.inf, np.inf, 1, 1, np.inf, 0, 250]])
    logp, grad = np.array([np.nan]), np.zeros((1, 9))
    saddle_terms(theta, np.array([y]), x, step.for_terms, logp, grad)
    first, second = np.ogrid[:1001, :1301]
    kept = stats.binom.logpmf(first, 1000, 0.5) + stats.binom.logpmf(second, 1300, 0.3)
    literal = logsumexp(kept + stats.poisson.logpmf(y - first - second, 250))
    assert logp[0] == pytest.approx(literal, abs=1e-9)


@settings(max_examples=25)
@given(
    lags=st.integers(2, 3),
    kappa=logs(0.5, 1e3) | st.just(np.inf),
    size=logs(0.5, 1e9) | st.just(np.inf),
    seed=st.integers(0, 1000),
)
def test_roots_of_unity_serve_several_lags_and_give_the_literal_sum(lags, kappa, size, seed):
    rng, step = np.random.default_rng(seed), br.RCINAR(lags, "negbin")._process.step
    phi, lam = rng.dirichlet(np.ones(lags + 1))[:lags], 40.0
    theta = np.array([[*phi, *[kappa] * lags, *[1] * lags, size, 0, lam]])
    x = rng.integers(0, 400, (300, lags))
    y = step.draw(x, theta.repeat(300, axis=0), rng)
    logp, grad = np.full(300, np.nan), np.zeros((300, theta.size))
    fourier(theta, y, x, step.for_terms, logp, grad)
    served = ~np.isnan(logp)
    assert served.mean() > 0.9
    plain, by_plain = step_logp(theta, y, x, step.for_terms)
    assert_allclose(logp[served], plain[served], atol=1e-9)
    used = [j for j in (*range(2 * lags), -3, -1) if np.isfinite(theta[0, j])]
    scaled = (slopes[served][:, used] * theta[:, used] for slopes in (grad, by_plain))
    assert_allclose(*scaled, rtol=1e-7, atol=1e-6)
    t = served.argmax()
    k = np.arange(y[t] + 1)
    law = (
        stats.poisson.pmf(k, lam)
        if size > 1e5
        else stats.nbinom.pmf(k, size, 1 - lam / (size + lam))
    )
    for n, p in zip(x[t], phi, strict=True):
        kept = (
            stats.binom(n, p) if kappa == np.inf else stats.betabinom(n, kappa * p, kappa * (1 - p))
        )
        law = np.convolve(law, kept.pmf(k))
    assert logp[t] == pytest.approx(np.log(law[y[t]]), abs=1e-8 + (size > 1e5) * lam**2 / size)


@given(level=logs(0.05, 20_000), phi=logs(1e-6, 0.999), seed=st.integers(0, 1000))
def test_transitions_side_by_side_have_the_probabilities_of_each_alone(level, phi, seed):
    """The sizes and the counts reach far both ways, and 70 is no whole number of batches."""
    rng, law = np.random.default_rng(seed), br.INAR(innovation="negbin")._process.step.for_terms
    theta = np.tile([phi, np.inf, 1, np.inf, 0, level], (70, 1))
    theta[5:, 3], theta[:, 5] = np.exp(rng.uniform(-6, 13, 65)), level * rng.lognormal(0, 1, 70)
    x, y = (
        rng.poisson(level * rng.lognormal(0, 1, (70, 1))),
        rng.poisson(level * rng.lognormal(0, 1, 70)),
    )
    logp, grad = np.full(70, np.nan), np.zeros((70, 6))
    batched(theta, y, x, law, logp, grad)
    served = ~np.isnan(logp)
    assert served.all() or level > 3 or phi > 0.5
    plain, by_plain = step_logp(theta, y, x, law)
    assert_allclose(logp[served], plain[served], rtol=1e-12, atol=1e-9)
    scales = np.where(np.isfinite(theta), theta, 1)[served]
    assert_allclose(grad[served] * scales, by_plain[served] * scales, rtol=1e-7, atol=1e-7)
