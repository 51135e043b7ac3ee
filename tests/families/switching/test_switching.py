from itertools import combinations

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import bayes_rcinar as br
from bayes_rcinar.families.switching.known_states import kmeans
from tests import cases, oracle, shared
from tests.families.switching import oracle as literal

QUIET = {"random_seed": 1, "progressbar": False}
EACH = cases.each(literal.CASES)


def test_reference_values(discoveries):
    rows = shared.reference_logliks("RrINAR", "GRrINAR", "RrNGINAR", "MSINAR")
    assert len(rows) == 6
    for row in rows:
        model = getattr(br, row["model"])(**row["options"])
        states = np.arange(100) // 7 % model.states
        assert model.loglik(discoveries, row["params"]) == pytest.approx(row["loglik"], abs=1e-8)
        known = model.loglik(discoveries, row["params"], environment=states)
        assert known == pytest.approx(row["loglik_known_environment"], abs=1e-8)


@EACH
@pytest.mark.parametrize(
    "y", [[2, 0, 5, 7, 1, 3], [1, 900, 950, 0, 2, 1]], ids=["plain", "outliers"]
)
def test_the_filter_equals_enumeration(model, params, y):
    paths, logp = literal.every_path(model, params, y)
    result = model.fix(y, params)
    assert result.loglik == pytest.approx(special.logsumexp(logp), rel=1e-11)
    smoothed = np.einsum("p,ptj->tj", special.softmax(logp), np.eye(model.states)[paths])
    assert_allclose(result.state_probabilities(), smoothed, atol=1e-9)
    assert_array_equal(result.most_likely_states(), paths[logp.argmax()])
    early = model.fix(y[:4], params)
    assert_allclose(
        result.state_probabilities("filtered").iloc[3], early.state_probabilities().iloc[3]
    )
    terms = model.loglik(y, params, pointwise=True)
    assert terms[:3].sum() == pytest.approx(early.loglik)
    assert_allclose(result.predict().score()["log"], -terms)


def test_a_state_that_an_outlier_all_but_rules_out_can_return():
    model = br.MSINAR(3)
    chain = [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]]
    params, y = {"phi": [0.1] * 3, "lam": [1, 900, 2000], "transition": chain}, [1, 1, 2000, 900, 0]
    assert model.loglik(y, params) == pytest.approx(
        special.logsumexp(literal.every_path(model, params, y)[1])
    )


@EACH
@pytest.mark.parametrize("environment", [None, "jumps"])
def test_gradients_equal_finite_differences(model, params, environment, discoveries):
    setting = model._setting(
        discoveries.mask(discoveries.index == "1900", 400) if not environment else discoveries,
        {"environment": environment},
    )
    likelihood = setting.process.likelihood(setting.series)
    weights = np.random.default_rng(1).normal(size=99)

    def run(values):
        return likelihood.kernel(values, weights, *likelihood.arguments[1:])

    values = setting.checked(params)
    assert_allclose(
        run(values)[2], oracle.slope(lambda v: run(v)[0][0], values), rtol=1e-5, atol=1e-5
    )


@EACH
def test_forecasts_and_moments_equal_the_joint_chain(model, params):
    top, y = 75, [2, 0, 5, 7]
    matrix, k = literal.joint_matrix(model, params, top), np.arange(top + 1)
    result = model.fix(y, params)
    law = np.outer(result.state_probabilities("filtered").iloc[-1], k == 7)
    forecast = result.forecast(3)
    for h in range(3):
        law = np.tensordot(law, matrix)
        assert_allclose(forecast.pmf.iloc[h, :25], law.sum(axis=0)[:25], atol=1e-9)
    oracle.assert_same_law(forecast.paths(20_000, 2).iloc[:, 2], law.sum(axis=0))
    assert forecast.score([300] * 3)["log"].iloc[0] == pytest.approx(
        -model.loglik([*y, 300], params, True).iloc[-1]
    )
    for _ in range(150):
        law = np.tensordot(law, matrix)
    mean, moments = law.sum(axis=0) @ k, model.moments(params, 2)
    later = np.tensordot(np.tensordot(law * k, matrix), matrix).sum(axis=0) @ k
    variance = law.sum(axis=0) @ k**2 - mean**2
    expected = (mean, variance, (later - mean**2) / variance)
    assert (*moments[:2], moments.autocorrelations[2]) == pytest.approx(expected, rel=1e-4)


@cases.each(literal.CASES[:5])
def test_simulation_keeps_each_marginal(model, params):
    # Every 25th step is as good as independent.
    frame = model.simulate(500_000, params, 3, latent=True)[::25]
    oracle.assert_same_law(frame["state"], literal.stationary(params))
    for state, mean in enumerate(np.broadcast_to(params["mu"], model.states)):
        law = np.exp(literal.marginal_logpmf(model, np.arange(60), mean))
        oracle.assert_same_law(frame["count"][frame["state"] == state], law)


def test_conditional_moments_residuals_and_criteria_are_the_papers():
    model, params = literal.CASES[1]
    (low, high), kept = params["mu"], 0.3**3
    variance = kept * (1 - kept) * (6 - low) + high * (1 + high) - kept**2 * low * (1 + low)
    moments = model.conditional_moments(6, [0, 1, 0, 1], {"phi": 0.3, "mu": [low, high]})
    assert_allclose(moments.loc[3], [kept * 6 + high - kept * low, variance])
    given_states = model.fix([1, 2, 6], params, environment=[1, 0, 0]).forecast(
        3, environment=[1, 0, 1]
    )
    assert_allclose([given_states.mean.iloc[2], given_states.sd.iloc[2] ** 2], moments.loc[3])

    model, params = literal.CASES[0]
    frame = model.simulate(300, params, 4, latent=True)
    estimate = model.estimate(frame["count"], environment=frame["state"])
    y, mu, phi = frame["count"], estimate.params["mu"][frame["state"]], estimate.params["phi"]
    x, old, new = y[:-1].to_numpy(), mu[:-1], mu[1:]
    pearson = (y[1:] - phi * x - new + phi * old) / np.sqrt(
        phi * (1 - phi) * (x - old) + new - phi**2 * old
    )
    assert_allclose(estimate.residuals("pearson"), pearson, atol=1e-9)
    assert estimate.aic == pytest.approx(8 - 2 * estimate.loglik)
    shares = pd.crosstab(frame["state"].shift(), frame["state"], normalize="index")
    assert_allclose(estimate.params["transition"], shares)
    assert_allclose(estimate.expected_durations(), 1 / (1 - np.diag(shares)))


def test_yule_walker_is_definition_3():
    y, states = np.array([1, 0, 2, 7, 9, 8, 1, 2, 6, 9]), np.array([0, 0, 0, 1, 1, 1, 0, 0, 1, 1])
    centred = y - np.array([1.2, 7.8])[states]
    products = centred[1:] * centred[:-1]
    ratios = [
        products[pairs].mean() / centred[states == k].var()
        for k, pairs in enumerate(([0, 1, 6], [3, 4, 8]))
    ]
    estimate = br.RrINAR().estimate(y, "yw", environment=states)
    assert_allclose([estimate.raw["phi"], *estimate.raw["mu"]], [np.mean(ratios), 1.2, 7.8])
    assert not estimate.admissible
    assert 0 <= estimate.params["phi"] < 1e-5


@EACH
@pytest.mark.parametrize("known", [False, True])
def test_cml_finds_the_truth(model, params, known):
    frame = model.simulate(1500, params, 5, latent=True)
    environment = frame["state"] if known else None
    estimate = model.estimate(frame["count"], environment=environment)
    gain = estimate.loglik - model.loglik(frame["count"], params, environment=environment)
    # Twice the gain is chi-squared, with at most 10 degrees of freedom.
    assert 0 < 2 * gain < 36
    if not known:
        assert (np.diff(estimate.params[model._process.space.ordered_by]) >= 0).all()


@given(st.lists(st.integers(0, 40), min_size=5, max_size=25, unique=False), st.integers(2, 4))
def test_kmeans_is_the_best_of_all_splits(counts, count):
    y = np.array(counts)

    def scatter(labels):
        return sum(y[labels == k].var() * (labels == k).sum() for k in set(labels))

    cuts = combinations(np.unique(y)[1:], min(count, len(set(counts))) - 1)
    best = min(scatter(np.searchsorted(cut, y, "right")) for cut in cuts)
    assert scatter(kmeans(y, count)) == pytest.approx(best, abs=1e-9)
    assert (np.diff(kmeans(y, count)[np.argsort(y)]) >= 0).all()


def test_states_chosen_from_the_counts_are_marked_and_never_leak(discoveries):
    estimate = br.GRrINAR(3).estimate(discoveries, environment="jumps")
    sizes = discoveries.diff(-1).abs()[:-1] / discoveries.std()
    assert_array_equal(estimate.environment[:-1], (sizes > 1).astype(int) + (sizes > 2))
    assert estimate.states_from_counts
    assert "cannot be compared" in repr(estimate)
    changed = discoveries.mask(discoveries.index >= "1920", 12)
    assert_allclose(estimate.predict(changed).mean[:"1920"], estimate.predict().mean[:"1920"])


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (br.RrINAR(2), "earthquakes"),
        (br.MSINAR(2), "earthquakes"),
        (br.RrINAR(3), "campy"),
        (br.MSINAR(3), "pittsburgh_drugs_tract2206"),
    ],
)
def test_default_fits_converge_with_ordered_states(model, name):
    fit = model.fit(shared.series(name), **QUIET)
    assert fit.converged
    assert (fit.idata["posterior"][model._process.space.ordered_by].diff("state") > 0).all()
    assert_allclose(fit.idata["posterior"]["transition"].sum("next_state"), 1)


def test_sorting_afterwards_equals_sampling_in_order():
    model, params = br.RrINAR(), {"phi": 0.3, "mu": [2, 6], "transition": literal.TWO}
    frame = model.simulate(150, params, 6, latent=True)
    free = model.fit(frame["count"], {"mu": pz.LogNormal(1, 1)}, **QUIET)
    # Priors that differ by a hair force the order to be a constraint.
    bound = model.fit(
        frame["count"], {"mu": [pz.LogNormal(1, 1), pz.LogNormal(1, 1 + 1e-9)]}, **QUIET
    )
    a, b = free.summary(), bound.summary()
    assert (
        abs(a["mean"] - b["mean"]) < 4.5 * a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
    ).all()
    assert (free.most_likely_states() == frame["state"]).mean() > (
        kmeans(frame["count"].to_numpy(), 2) == frame["state"]
    ).mean()
    counts, panel = free.plot_states().figure.axes
    assert [dots.get_label() for dots in counts.collections] == ["state 0", "state 1"]
    assert panel.get_ylim() == (0, 1)
    heights = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isin(free.state_probabilities()[0], heights).all()
    prior = free.sample_prior_predictive(300, 1)["prior"]
    assert (prior["phi"] <= prior["mu"].sel(state=0) / prior["mu"].sel(state=1)).all()

    known = model.fit(
        frame["count"], {"transition": pz.Dirichlet([2, 3])}, environment=frame["state"], **QUIET
    )
    alphas = pd.crosstab(frame["state"].shift(), frame["state"]).to_numpy() + np.array([2, 3])
    assert_allclose(
        known.params["transition"], alphas / alphas.sum(axis=1, keepdims=True), atol=0.006
    )


def test_the_built_model_has_the_pointwise_likelihood(discoveries):
    model = br.MSINAR()
    built = model.build(discoveries)
    point = built.initial_point()
    outputs = built.replace_rvs_by_values([built[name] for name in model.param_names])
    values = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")(point)
    params = dict(zip(model.param_names, values, strict=True))
    terms = built.compile_logp([built["y"]], sum=False, mode="FAST_COMPILE")(point)[0]
    assert_allclose(terms, model.loglik(discoveries, params, pointwise=True))
    # The start is the posterior's mode, which beats the best fit without states.
    assert terms.sum() > br.INAR().estimate(discoveries).loglik + 3
    assert np.isfinite(built.compile_dlogp(mode="FAST_COMPILE")(point)).all()
    assert_allclose(pm.draw(built["transition"], 5, mode="FAST_COMPILE").sum(axis=-1), 1)


PARAMS = {"phi": 0.3, "mu": [2, 5], "transition": literal.TWO}
Y = [1, 2, 0, 3, 1, 2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: br.RrINAR(11), "from 2 to 10"),
        (lambda: br.RrINAR(marginal="negbin"), "poisson, geometric"),
        (lambda: br.RrINAR().estimate(Y, environment=[0, 1]), "wrong length: 2 states for 6"),
        (lambda: br.RrINAR().estimate(Y, environment=[0, 1, 2, 0, 1, 0]), "label 2 at position 2"),
        (lambda: br.RrINAR().estimate(Y, environment=[0, 1, 0.5, 0, 1, 0]), "unknown label 0.5"),
        (lambda: br.RrINAR(3).estimate(Y, environment=[0, 2, 2, 0, 2, 0]), "State 1 never occurs"),
        (lambda: br.RrINAR(5).estimate(Y, environment="kmeans"), "never occurs .* 'kmeans'"),
        (lambda: br.RrINAR().estimate(Y, "yw"), "needs known states"),
        (lambda: br.INAR().estimate(Y, environment="kmeans"), "and so no environment"),
        (lambda: br.INAR().estimate(Y).state_probabilities(), "has no states"),
        (lambda: br.RrINAR().loglik(Y, PARAMS | {"phi": 0.5}), r"min\(mu\) / max\(mu\)"),
        (lambda: br.RrNGINAR().loglik(Y, PARAMS | {"phi": 0.35}), r"1 \+ max\(mu\)"),
        (lambda: br.RrINAR().loglik(Y, PARAMS | {"transition": [[0.9, 0.2], [0.5, 0.5]]}), "Row 0"),
        (lambda: br.RrINAR().simulate(5, PARAMS | {"transition": np.eye(2)}), "stationary law"),
        (lambda: br.RrINAR().fit(Y, {"transition": pz.Beta(1, 1)}), "Dirichlet"),
        (lambda: br.RrINAR().fix(Y, PARAMS, environment=[0, 1] * 3).predict(Y), "environment="),
    ],
)
def test_errors_name_what_is_wrong(call, message):
    with pytest.raises(br.DataError, match=message):
        call()
