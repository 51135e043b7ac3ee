import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from bayes_rcinar.laws.terms import step_logp
from tests import cases, oracle, shared


def test_reference_values(discoveries):
    rows = shared.reference_logliks("INAR", "RCINAR", "NINAR2", "DDRCINAR")
    assert len(rows) == 12
    for row in rows:
        model = getattr(br, row["model"])(**row["options"])
        assert model.loglik(discoveries, row["params"]) == pytest.approx(row["loglik"], abs=1e-8)


@cases.each(cases.ALL)
def test_terms_equal_literal_sums(model, params):
    y = [3, 0, 0, 7, 1, 12, 0, 0, 0, 0, 0, 0, 2, 140, 1, 60, 55, 3, 3, 90]
    terms = model.loglik(y, params, pointwise=True)
    assert list(terms.index) == list(range(model.lags[-1], len(y)))
    assert_allclose(terms, oracle.logliks(model, params, y), rtol=1e-11)
    assert model.loglik(y, params) == pytest.approx(terms.sum(), rel=1e-13)


@st.composite
def transitions(draw):
    kinds = draw(
        st.lists(st.sampled_from(["beta", "uniform", "bernoulli", "fixed"]), min_size=1, max_size=3)
    )
    innovation = draw(st.sampled_from(["poisson", "geometric", "negbin", "zip", "zinb"]))
    model = br.RCINAR(len(kinds), innovation, kinds)

    def spread(low, high):
        return float(np.exp(draw(st.floats(np.log(low), np.log(high)))))

    params = {
        "phi": [
            draw(st.floats(0.001, 0.499 if k == "uniform" else 0.999)) / len(kinds) for k in kinds
        ],
        "kappa": [spread(0.01, 1e3) for k in kinds if k == "beta"],
        "weight": [draw(st.floats(0.01, 0.99)) for k in kinds if k == "bernoulli"],
        "lam": spread(0.01, 200),
        "size": spread(0.01, 1e3),
        "zero": draw(st.floats(0.01, 0.95)),
    }
    y = draw(st.lists(st.integers(0, 200), min_size=len(kinds) + 1, max_size=len(kinds) + 1))
    return model, {name: params[name] for name in model.param_names}, y


@given(transitions())
def test_any_transition_equals_its_literal_sum(case):
    model, params, y = case
    assert model.loglik(y, params) == pytest.approx(oracle.logliks(model, params, y)[0], abs=1e-9)


OTHERS = [(*case, None) for case in cases.ALL if case[0]._process.exclusive]
OTHERS += [
    (
        br.NINAR2("zinb"),
        {"phi": [0.99, 0.01], "weight": [0.9, 0.09], "lam": 30, "size": 0.5, "zero": 0.4},
        None,
    )
]
OTHERS += [
    (br.INAR(1, "negbin", "negbin"), {"phi": phi, "lam": lam, "size": size}, None)
    for phi, lam, size in ((0.95, 5, 1), (0.4, 60, 0.2), (0.01, 150, 30))
]
OTHERS += [(br.INAR(), {"phi": phi, "lam": lam}, None) for phi, lam in ((1e-6, 90), (0.999, 0.01))]


@settings(max_examples=200)
@given(
    transitions() | st.sampled_from(OTHERS), st.integers(0, 2**32), st.sampled_from([8, 200, 1500])
)
def test_shared_tables_agree_with_separate_sums(case, seed, most):
    model, params, _ = case
    process = model._process
    rows = np.random.default_rng(seed).integers(0, most, (100, 1 + len(model.lags)))
    theta = process.theta(process.space.pack(params | {"lam": params["lam"] * most / 200})[None])
    arrays = (rows[:, 0].copy(), rows[:, 1:].copy(), process.step.for_terms)
    together, apart = step_logp(theta, *arrays), step_logp(np.repeat(theta, 100, axis=0), *arrays)
    assert_allclose(together[0], apart[0], rtol=1e-11, atol=1e-11)
    assert_allclose(
        together[1][:, process.places], apart[1][:, process.places], rtol=1e-7, atol=1e-7
    )


def assert_gradient(model, params, y):
    likelihood = model._process.likelihood(as_series(y))
    values = model._process.space.pack(params)
    value, gradient = likelihood(values)
    numeric = oracle.slope(lambda v: likelihood(v)[0], values)
    assert_allclose(gradient, numeric, rtol=2e-5, atol=1e-6 * (1 + abs(value)))


@given(transitions())
def test_any_gradient_equals_finite_differences(case):
    assert_gradient(*case)


@cases.each(cases.ALL)
@pytest.mark.parametrize("scale", [1, 300])
def test_gradient_on_a_series(model, params, scale, discoveries):
    assert_gradient(model, params | {"lam": params["lam"] * scale}, discoveries[:30] * scale)


@pytest.mark.parametrize(
    ("y", "x", "kind", "phi", "lam", "size", "kappa"),
    [
        (100_000, 100_000, "fixed", 0.5, 50_000, None, None),
        (100_000, 99_000, "fixed", 0.999, 1100, 0.3, None),
        (100_000, 3, "fixed", 0.5, 2, None, None),
        (0, 100_000, "fixed", 0.5, 2, 1.5, None),
        (5, 100_000, "fixed", 1e-4, 2, None, None),
        (30_000, 100_000, "fixed", 0.7, 10, 0.05, None),
        (20_000, 20_000, "fixed", 0.3, 14_000, 1e12, None),
        (400, 2, "fixed", 0.3, 1.5, 1e15, None),
        (7, 4, "fixed", 0.3, 1.5, 1e8, None),
        (0, 0, "fixed", 0.3, 1e-12, 1e-3, None),
        (20_000, 19_000, "negbin", 0.5, 10_000, 0.5, None),
        (100_000, 100_000, "beta", 0.5, 3000, 0.2, 0.1),
        (9_000, 10_000, "beta", 0.01, 5000, None, 0.001),
        (10_000, 10_000, "beta", 0.4, 6000, None, 1e13),
        (20_000, 20_000, "uniform", 0.2, 3, None, None),
        (100_000, 100_000, "uniform", 0.45, 40_000, 2.0, None),
    ],
)
def test_extremes_to_nine_digits_of_the_probability(y, x, kind, phi, lam, size, kappa):
    innovation = "poisson" if size is None else "negbin"
    model = (br.INAR if kind == "negbin" else br.RCINAR)(1, innovation, kind)
    named = {"phi": phi, "lam": lam, "size": size, "kappa": kappa}
    value = model.loglik([x, y], {name: named[name] for name in model.param_names})
    exact = oracle.precise_logp(y, x, kind, phi, lam, size, kappa)
    assert value == pytest.approx(exact, rel=1e-10)
    assert value == pytest.approx(exact, abs=1e-9, rel=1e-14)


@pytest.mark.parametrize("y", [0, 40, 30_000, 58_000, 100_000])
def test_two_lags_with_one_coefficient_pool_their_counts(y):
    params = {"lam": 10_000, "size": 0.5}
    pooled = oracle.precise_logp(y, 100_000, "fixed", 0.45, **params)
    split = br.INAR(2, "negbin").loglik([30_000, 70_000, y], {"phi": [0.45, 0.45], **params})
    assert split == pytest.approx(pooled, abs=1e-9, rel=1e-14)


def test_size_gradient_at_the_poisson_limit():
    # With no survivors, d log p / d(1 / size) tends to ((y - lam)² - y) / 2.
    likelihood = br.INAR(innovation="negbin")._process.likelihood(as_series([0, 9]))
    for size in (1e8, 1e12, 1e20):
        by_size = likelihood(np.array([0.5, 4.0, size]))[1][2]
        assert -by_size * size**2 == pytest.approx(8.0, rel=1e-6)


def test_limits_of_the_parameters(discoveries):
    poisson = br.INAR().loglik(discoveries, {"phi": 0.4, "lam": 2})
    limit = {"phi": 0.4, "kappa": np.inf, "lam": 2, "size": np.inf, "zero": 0}
    assert br.RCINAR(innovation="zinb").loglik(discoveries, limit) == pytest.approx(poisson)
    independent = stats.poisson.logpmf(discoveries[1:], 2).sum()
    assert br.INAR().loglik(discoveries, {"phi": 0, "lam": 2}) == pytest.approx(independent)
    assert br.INAR().loglik([4, 6], {"phi": 1, "lam": 2}) == pytest.approx(
        stats.poisson.logpmf(2, 2)
    )
    assert br.INAR().loglik([4, 3], {"phi": 1, "lam": 2}) == -np.inf
    assert br.INAR(2).loglik([1, 2, 4], {"phi": [0.2, 0.3], "lam": 0}) == -np.inf
    flat = br.RCINAR(coefficient="uniform").loglik([9, 3], {"phi": 0.5, "lam": 0})
    assert flat == pytest.approx(np.log(0.1))
