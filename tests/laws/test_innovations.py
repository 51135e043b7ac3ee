"""The innovations that are no negative binomial, in every family that takes one."""

import numpy as np
import preliz as pz
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.bayes.priors import joint_prior
from bayes_rcinar.cli import app
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.errors import quietly
from tests import oracle, shared

LAWS = {
    "genpoisson": {"lam": 2.0, "dispersion": 2.5},
    "compoisson": {"lam": 2.3, "nu": 2.2},
    "free": {"pmf": [0.1, 0.4, 0.05, 0.3, 0.15]},
}
each_law = pytest.mark.parametrize("law", LAWS)
Y = np.array([2, 4, 3, 6, 1, 0, 3, 5, 4, 2])
TWO = np.array([[0.9, 0.1], [0.25, 0.75]])
QUIET = {"random_seed": 1, "progressbar": False}


@st.composite
def transitions(draw):
    def spread(low, high):
        return float(np.exp(draw(st.floats(np.log(low), np.log(high)))))

    law, coefficients = draw(st.sampled_from(list(LAWS))), ["beta", "uniform", "bernoulli", "fixed"]
    kinds = draw(st.lists(st.sampled_from(coefficients), min_size=1, max_size=3))
    lags = len(kinds)
    model = draw(
        st.sampled_from(
            [br.RCINAR(lags, law, kinds)] * 3
            + [br.DDRCINAR(lags, law), br.INAR(lags, law, "negbin")]
        )
    )
    kinds = [k.replace("exclusive", "bernoulli") for k in oracle.kinds_of(model)]
    pmf = np.array([spread(1e-3, 1) for _ in range(draw(st.integers(3, 12)))])
    params = {
        "phi": [draw(st.floats(0.001, 0.499 if k == "uniform" else 0.999)) / lags for k in kinds],
        "kappa": [spread(0.01, 1e3) for k in kinds if k == "beta"],
        "weight": [draw(st.floats(0.01, 0.99)) / lags for k in kinds if k == "bernoulli"],
        "lam": spread(0.01, 200),
        "dispersion": 1 + spread(1e-3, 100),
        "nu": spread(0.01, 20),
        "pmf": pmf / pmf.sum(),
    }
    y = draw(st.lists(st.integers(0, 200), min_size=lags + 1, max_size=lags + 1))
    return model, {name: params[name] for name in model.param_names}, y


def assert_gradient(model, params, y, *, proper=False, **given):
    setting = model._setting(y, given, values=params)
    likelihood, values = setting.process.likelihood(setting.series), setting.checked(params)
    values = np.append(values, np.linspace(-1, 1, setting.process.latent_size(setting.series)))
    value, gradient = likelihood(values)
    rows = setting.process.space.rows if proper else setting.process.space.simplices

    def normalised(point):
        for row in rows:
            point[row] /= point[row].sum()
        return likelihood(point)[0]

    # Only moves that keep a row's sum have a meaning.
    numeric = oracle.slope(normalised, values)
    for row in rows:
        gradient[row], numeric[row] = (
            gradient[row] - gradient[row[0]],
            numeric[row] - numeric[row[0]],
        )
    assert_allclose(gradient, numeric, rtol=5e-5, atol=2e-6 * (1 + abs(value)))


@settings(max_examples=300)
@given(transitions())
def test_any_transition_equals_its_literal_sum_and_has_its_gradient(case):
    model, params, y = case
    assert model.loglik(y, params) == pytest.approx(
        oracle.logliks(model, params, y)[0], abs=1e-9, rel=1e-12
    )
    assert_gradient(*case)


@pytest.mark.parametrize("y", [0, 9_000, 10_000, 10_400, 100_000])
@pytest.mark.parametrize("own", [{"nu": 1.0}, {"dispersion": 1.0}], ids=str)
def test_large_counts_at_the_poisson_limit(y, own):
    model = br.INAR(innovation="compoisson" if "nu" in own else "genpoisson")
    exact = oracle.precise_logp(y, 10_000, "fixed", 0.4, 6000.5)
    assert model.loglik([10_000, y], {"phi": 0.4, "lam": 6000.5} | own) == pytest.approx(
        exact, abs=1e-9, rel=1e-12
    )


@given(st.floats(-12, 5), st.floats(-12, 12))
def test_the_compoisson_mean_is_exact_and_its_reach_is_enough(log_lam, log_nu):
    lam = np.exp(log_lam)
    forecast = (
        br.INAR(1, "compoisson")
        .fix([0, 0], {"phi": 0, "lam": lam, "nu": np.exp(log_nu)})
        .forecast(1)
    )
    assert forecast.pmf.to_numpy().sum() == pytest.approx(1, abs=1e-9)
    assert forecast.mean.item() == pytest.approx(lam, rel=1e-8, abs=1e-12)


@each_law
def test_simulation_moments_and_forecasts_follow_the_literal_law(law):
    model, params = br.INAR(innovation=law), {"phi": 0.4} | LAWS[law]
    matrix, counts = oracle.transition_matrix(model, params, 120), np.arange(121)
    stationary = np.linalg.matrix_power(matrix, 64)[0]
    mean = stationary @ counts
    assert_allclose(model.moments(params)[:2], [mean, stationary @ (counts - mean) ** 2], rtol=1e-8)
    oracle.assert_same_law(model.simulate(60_000, params, 1).to_numpy()[::15], stationary)
    found = model.fix(Y, params).forecast(3).pmf.iloc[2, :15]
    assert_allclose(found, np.linalg.matrix_power(matrix, 3)[Y[-1], :15], atol=1e-12)


@each_law
def test_a_gap_is_summed_out(law):
    model, params = br.INAR(innovation=law), {"phi": 0.4} | LAWS[law]
    matrix, y = oracle.transition_matrix(model, params, 120), [3, None, None, 5, 2]
    exact = np.log(np.linalg.matrix_power(matrix, 3)[3, 5] * matrix[5, 2])
    assert model.loglik(y, params) == pytest.approx(exact, abs=1e-9)
    assert_gradient(model, params, y)


@each_law
def test_hidden_states_are_summed_out(law):
    own = [
        LAWS[law],
        LAWS[law] | ({"pmf": [0.05, 0.1, 0.15, 0.2, 0.5]} if law == "free" else {"lam": 4}),
    ]
    key, model, phis = "pmf" if law == "free" else "lam", br.MSINAR(2, law), [0.5, 0.2]
    params = own[0] | {"phi": phis, key: [each[key] for each in own], "transition": TWO}
    logs = [
        oracle.logliks(br.INAR(1, law), each | {"phi": phi}, Y)
        for each, phi in zip(own, phis, strict=True)
    ]
    belief = np.array([0.25, 0.1]) / 0.35
    for chances in np.exp(logs).T:
        belief = belief @ TWO * chances
    assert model.loglik(Y, params) == pytest.approx(np.log(belief.sum()), abs=1e-9)
    assert_gradient(model, params, Y)
    # The sum over a gap takes seconds for a pmf that falls short of 1.
    assert_gradient(model, params, np.where(np.arange(10) == 4, np.nan, Y), proper=True)
    mean, variance, _ = model.moments(params)
    # The autocorrelations sum to under 6.
    assert model.simulate(40_000, params, 1).mean() == pytest.approx(
        mean, abs=4 * np.sqrt(12 * variance / 40_000)
    )


def test_rounded_probabilities_are_made_to_sum_to_one():
    params = {"phi": 0.4, "pmf": [0.333333333] * 3}
    taken = br.INAR(1, "free").fix([1, 2, 0], params).params["pmf"]
    assert_allclose(taken, 1 / 3, rtol=1e-14)


@each_law
def test_long_memory_without_a_swing_is_the_plain_model(law):
    params = {"phi": 0.4} | LAWS[law]
    model, latent = br.LongMemoryINAR(innovation=law), params | {"amplitude": 0.0, "d": 0.3}
    assert model.loglik(Y, latent, particles=16) == pytest.approx(
        oracle.logliks(br.INAR(1, law), params, Y).sum()
    )
    assert_gradient(model, latent | {"amplitude": 0.2}, Y)


@pytest.mark.parametrize("law", ["genpoisson", "compoisson"])
def test_covariates_move_the_mean(law):
    model, params, exposure = (
        br.INAR(innovation=law),
        {"phi": 0.4} | LAWS[law],
        np.linspace(1, 3, 10),
    )
    steps = [
        oracle.logliks(model, params | {"lam": params["lam"] * exposure[t]}, Y[t - 1 : t + 1])
        for t in range(1, 10)
    ]
    assert model.loglik(Y, params, exposure=exposure) == pytest.approx(np.sum(steps), abs=1e-9)
    assert_gradient(model, params | {"beta": 0.3}, Y, exog=exposure)


@each_law
def test_the_estimators_find_the_truth(law):
    model, params = br.INAR(innovation=law), {"phi": 0.4} | LAWS[law]
    y = model.simulate(4000, params, 1)
    for method in model.methods[:3]:
        truth = model.fix(y, params).summary()["estimate"]
        table = model.estimate(y, method).summary().loc[truth.index]
        assert (abs(table["estimate"] - truth) < 4 * table["std_err"]).all()


@each_law
def test_a_fit_converges_and_is_saved_whole(law, discoveries, tmp_path):
    fit = br.INAR(innovation=law).fit(discoveries, **QUIET)
    assert fit.params["lam"] / (1 - fit.params["phi"]) == pytest.approx(discoveries.mean(), abs=0.3)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.forecast(2).pmf.equals(fit.forecast(2).pmf)
    assert repr(loaded.priors) == repr(fit.priors)
    assert fit.forecast(1).score([40])["log"].item() < 100


@each_law
def test_the_distribution_follows_the_literal_law(law):
    params = {"phi": 0.4} | LAWS[law]
    literal, dist = (
        oracle.step_logpmf(br.INAR(1, law), params, [6], 70),
        br.distributions.INAR.dist(6, **params),
    )
    assert_allclose(pm.logp(dist, np.arange(71)).eval(mode="FAST_COMPILE"), literal, rtol=1e-9)
    oracle.assert_same_law(pm.draw(dist, 4000, random_seed=3, mode="FAST_COMPILE"), np.exp(literal))


@each_law
def test_the_command_line_takes_it(law):
    arguments = f"forecast --dataset discoveries --model INAR --innovation {law} --method cml"
    result = CliRunner().invoke(app, arguments.split(), catch_exceptions=False)
    assert list(LAWS[law])[-1] in result.stdout


def test_free_reaches_the_maximum_of_spinar(discoveries):
    estimate = br.INAR(innovation="free").estimate(discoveries)
    # spINAR stops just short of the maximum, which the EM algorithm finds too.
    y, phi, pmf = discoveries.to_numpy(), 0.5, np.full(13, 1 / 13)
    kept = y[1:, None] - np.arange(13)
    for _ in range(3000):
        joint = stats.binom.pmf(kept, y[:-1, None], phi) * pmf
        shares = joint / joint.sum(axis=1, keepdims=True)
        phi, pmf = (shares * kept).sum() / y[:-1].sum(), shares.mean(axis=0)
    assert -202.3989 < estimate.loglik == pytest.approx(np.log(joint.sum(axis=1)).sum(), abs=1e-4)
    assert estimate.params["phi"] == pytest.approx(phi, abs=1e-3)
    assert estimate.params["lam"] == pytest.approx(estimate.params["pmf"] @ np.arange(13))
    assert estimate.aic == pytest.approx(2 * 13 - 2 * estimate.loglik)


def test_the_transform_of_a_pmf_has_its_jacobian():
    setting = br.MSINAR(2, "free")._setting(Y)
    transform = Transform(setting.process.space.unordered)
    x = np.random.default_rng(1).normal(size=transform.free.sum())
    out, jacobian = transform.place(x)
    assert_allclose(jacobian, oracle.slope(lambda z: transform.place(z)[0], x).T, atol=1e-7)
    assert out[-1] == pytest.approx(np.linalg.slogdet(jacobian[:-1][transform.free])[1])
    assert_allclose(transform.coordinates(out[:-1]), x)


def test_a_dirichlet_prior_on_a_pmf_is_conjugate_without_survivors():
    y = np.random.default_rng(1).choice(3, 61, p=[0.2, 0.5, 0.3])
    fit = br.INAR(innovation="free").fit(y, {"phi": 0, "pmf": pz.Dirichlet([1, 2, 3])}, **QUIET)
    exact = stats.dirichlet(np.bincount(y[1:]) + np.arange(1, 4))
    # The tail moves it by under 0.005.
    assert_allclose(
        fit.params["pmf"], exact.mean(), atol=0.005 + 4.5 * np.sqrt(exact.var().max() / 1000)
    )


def test_free_says_what_it_cannot_take(polio):
    model = br.INAR(innovation="free")
    with pytest.raises(br.DataError, match="up to 100, but these reach 140"):
        model.estimate(polio * 10)
    with pytest.raises(br.DataError, match="no covariates"):
        model.estimate(polio, exposure=np.ones(168))
    with pytest.raises(br.DataError, match="no covariates"):
        br.INAR(innovation="free", season=12)
    with pytest.raises(br.DataError, match="must sum to 1"):
        model.simulate(5, {"phi": 0.1, "pmf": [0.5, 0.4]})
    with pytest.raises(br.DataError, match="lam is the mean of pmf"):
        model.simulate(5, {"phi": 0.1, "pmf": [0.5, 0.5], "lam": 3})


def test_compoisson_forecasts_few_zeros_where_there_are_few():
    y = shared.single("msft_counts")
    with quietly():
        narrow, plain = (br.INAR(innovation=law).estimate(y) for law in ("compoisson", "poisson"))
    assert narrow.forecast(20).pmf.iloc[-1, 0] < 0.05 < 0.25 < plain.forecast(20).pmf.iloc[-1, 0]
    assert "compoisson" in repr(plain.diagnose())


def test_a_free_models_own_priors_can_be_passed_back(discoveries):
    model = br.MSINAR(2, "free")
    priors = joint_prior(model._setting(discoveries), None).named()
    assert repr(joint_prior(model._setting(discoveries, values=priors), priors).named()) == repr(
        priors
    )


@pytest.mark.parametrize(
    ("lam", "nu"), [(40, 1e-9), (300, 1e-3), (300, 0.02), (900, 0.3), (5000, 1.7), (70, 0.05)]
)
def test_a_wide_compoisson_equals_its_literal_sum(lam, nu):
    counts = np.array([0, 1, lam // 2, lam, 2 * lam])
    model, params = br.INAR(innovation="compoisson"), {"phi": 0, "lam": lam, "nu": nu}
    terms = model.loglik([0, *counts], params, pointwise=True)
    assert_allclose(terms, oracle.compoisson_logpmf(counts, lam, nu), rtol=1e-9, atol=1e-8)
