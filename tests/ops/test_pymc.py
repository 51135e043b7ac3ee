"""`model.build` and `br.distributions`, used as in a user's own PyMC work."""

import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.graph import ancestors
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.ops.kernel import Spread
from tests import cases, oracle

MODEL, PARAMS = br.INAR(2, "negbin"), {"phi": [0.3, 0.2], "lam": 1.5, "size": 2.0}


@pytest.fixture(scope="module")
def built(discoveries):
    return MODEL.build(discoveries, {"size": pz.Gamma(2, 1)})


def test_the_built_density_is_the_literal_one(built, discoveries):
    density = built.logp_dlogp_function(ravel_inputs=True)
    density.set_extra_values({})
    named = built.compile_fn(built.replace_rvs_by_values([built[name] for name in PARAMS]))

    def values(z):
        return np.hstack(named({"phi_free__": z[:2], "lam_free__": z[2], "size_free__": z[3]}))

    def literal(z):
        v = values(z)
        params = {"phi": v[:2], "lam": v[2], "size": v[3]}
        prior = stats.beta.logpdf(v[:2], 1, 2).sum() + stats.expon.logpdf(v[2], scale=4.1)
        volume = np.linalg.slogdet(oracle.slope(values, z))[1]
        return MODEL.loglik(discoveries, params) + prior + stats.gamma.logpdf(v[3], 2) + volume

    z = np.array([-1.0, 0.4, 1.2, 0.7])
    value, gradient = density(z)
    assert value == pytest.approx(literal(z), abs=1e-6)
    assert_allclose(gradient, oracle.slope(lambda z: density(z)[0], z), rtol=1e-5)
    graph = density._pytensor_function.maker.fgraph.outputs
    assert not any(v.owner and isinstance(v.owner.op, Spread) for v in ancestors(graph))


def test_the_built_model_samples_and_checks(built, discoveries):
    idata = pm.sample(500, tune=500, chains=2, model=built, random_seed=1, progressbar=False)
    fit = MODEL.fit(discoveries, {"size": pz.Gamma(2, 1)}, random_seed=1, progressbar=False)
    error = fit.summary().loc["lam", "sd"] / np.sqrt(200)
    assert idata["posterior"]["lam"].mean() == pytest.approx(fit.params["lam"], abs=4.5 * error)

    few = fit.idata.isel(draw=slice(5))
    terms = pm.compute_log_likelihood(
        few, model=built, extend_inferencedata=False, progressbar=False
    )
    assert_allclose(terms["y"], few["log_likelihood"]["y"])


def test_prior_draws_of_the_built_model_are_stationary_whole_series(built):
    idata = pm.sample_prior_predictive(400, model=built, random_seed=2)
    phi, lam = idata["prior"]["phi"].values[0], idata["prior"]["lam"].values[0]
    assert phi.sum(axis=1).max() < 1
    assert stats.ks_2samp(phi[:, 0], phi[:, 1]).pvalue > 1e-4
    means = idata["prior_predictive"]["y"].values[0].mean(axis=1)
    assert stats.spearmanr(means, lam / (1 - phi.sum(axis=1))).statistic > 0.95


def as_distribution(model, params, previous):
    options = {{"size": "alpha"}.get(name, name): value for name, value in params.items()}
    if model.innovation == "geometric":
        options["alpha"] = 1
    for name in ("thinning", "coefficient"):
        if hasattr(model, name):
            options[name] = getattr(model, name)
    family = getattr(br.distributions, type(model).__name__, br.distributions.DDRCINAR)
    return family.dist(previous, lags=len(model.lags), **options)


@cases.each(cases.ALL)
def test_distributions_follow_the_literal_law(model, params):
    previous = [9, 4, 0, 6][: len(model.lags)]
    literal = oracle.step_logpmf(model, params, previous, 70)
    dist = as_distribution(model, params, previous)
    assert_allclose(pm.logp(dist, np.arange(71)).eval(mode="FAST_COMPILE"), literal, rtol=1e-10)
    oracle.assert_same_law(pm.draw(dist, 4000, random_seed=3, mode="FAST_COMPILE"), np.exp(literal))


def test_tensor_parameters_broadcast_with_their_gradients():
    y = np.array([[2, 0, 5, 3], [7, 9, 4, 4]])
    v = pt.dvector("v", shape=(6,))
    dist = br.distributions.RCINAR.dist(y[:, :-1], v[:2, None], v[2:5], kappa=v[5], alpha=2.0)
    logp = pm.logp(dist, y[:, 1:])
    function = pytensor.function([v], [logp, pytensor.grad(logp.sum(), v)])
    point = np.array([0.3, 0.6, 1.0, 2.0, 3.0, 4.0])
    terms, gradient = function(point)
    params = {"phi": 0.6, "lam": 2.0, "kappa": 4.0, "size": 2.0}
    assert terms[1, 1] == pytest.approx(oracle.logliks(br.RCINAR(1, "negbin"), params, [9, 4])[0])
    assert_allclose(gradient, oracle.slope(lambda p: function(p)[0].sum(), point), rtol=1e-6)
    assert function(point * [1, 2, 1, 1, 1, 1])[0][1, 0] == -np.inf


def test_a_pooled_model_with_dims():
    truth = np.array([1.0, 4.0, 9.0])
    y = np.array(
        [br.INAR().simulate(201, {"phi": 0.5, "lam": lam}, i) for i, lam in enumerate(truth)]
    )
    with pm.Model(coords={"area": list("abc"), "time": range(200)}):
        phi = pm.Beta("phi", 1, 1)
        lam = pm.Exponential("lam", 0.2, dims="area")
        previous = pm.Data("previous", y[:, :-1])
        br.distributions.INAR(
            "y", previous, phi, lam[:, None], observed=y[:, 1:], dims=("area", "time")
        )
        idata = pm.sample(300, tune=300, chains=2, random_seed=4, progressbar=False)
        drawn = pm.sample_posterior_predictive(idata, random_seed=4, progressbar=False)
    posterior = idata["posterior"]["lam"]
    assert (
        abs(posterior.mean(("chain", "draw")) - truth) < 4 * posterior.std(("chain", "draw"))
    ).all()
    assert_allclose(
        drawn["posterior_predictive"]["y"].mean(("chain", "draw", "time")), y.mean(1), rtol=0.03
    )


def test_distributions_refuse_what_they_would_misread():
    with pytest.raises(br.DataError, match="alpha="):
        br.distributions.INAR.dist([1, 2], 0.5, 1.0, size=2)
    with pytest.raises(br.DataError, match="not a whole number"):
        br.distributions.INAR.dist([1, 2.5], 0.5, 1.0)
    with pm.Model(), pytest.raises(br.DataError, match="not a whole number"):
        br.distributions.INAR("y", [1, 2], 0.5, 1.0, observed=[2, 0.5])
    with pytest.raises(br.DataError, match="kappa="):
        br.distributions.RCINAR.dist([1, 2], 0.5, 1.0)


def test_distributions_never_see_through_a_mask():
    hidden = np.ma.masked_array([2, 400, 1], [False, True, False])
    with pm.Model(), pytest.raises(br.DataError, match="position 1 is missing"):
        br.distributions.INAR("y", [1, 2, 3], 0.5, 1.0, observed=hidden)
    with pytest.raises(br.DataError, match="position 4 is missing"):
        br.distributions.INAR.dist([hidden.data, hidden], 0.5, 1.0)
    with pytest.raises(br.DataError, match="masked"):
        br.distributions.INAR.dist([1, 2, 3], 0.5, hidden)


@cases.each([*cases.FIRST_ORDER[:3], cases.HIGHER_ORDER[4]])
def test_the_tails_of_a_count_are_sums_of_its_literal_law(model, params):
    given = {"alpha" if name == "size" else name: value for name, value in params.items()}
    if isinstance(model, br.INAR):
        lagged, shape = [6], {"alpha": 1.0} if model.innovation == "geometric" else {}
        law = br.distributions.INAR.dist(6, thinning=model.thinning, **given, **shape)
    else:
        lagged = [40, 3]
        law = br.distributions.DDRCINAR.dist(lagged, lags=2, **given)
    terms, counts = oracle.step_logpmf(model, params, lagged, 400), np.array([0, 3, 9, 35, 70])
    below, above = np.logaddexp.accumulate(terms), np.logaddexp.accumulate(terms[::-1])[::-1]
    values = np.append(counts, [-1, 10**15])
    lower, upper = (f(law, values).eval(mode="FAST_COMPILE") for f in (pm.logcdf, pm.logccdf))
    assert_allclose(lower, [*below[counts], -np.inf, 0], atol=1e-9)
    assert_allclose(upper, [*above[counts + 1], 0, -np.inf], atol=1e-8)


def test_a_censored_count_has_its_density_and_gradient():
    values, previous, seen = pt.dvector(), np.array([0, 3, 5, 1]), np.array([1, 4, 30, 6])
    law = br.distributions.INAR.dist(previous, values[0], values[1])
    logp = pm.logp(pm.Censored.dist(law, lower=1, upper=[6, 6, 30, 6]), seen).sum()
    density = pytensor.function([values], [logp, pytensor.grad(logp, values)], mode="FAST_COMPILE")

    def literal(point):
        params = dict(zip(("phi", "lam"), point, strict=True))
        pmf = np.exp([oracle.step_logpmf(br.INAR(), params, [x], 200) for x in previous])
        return np.log([pmf[0, :2].sum(), pmf[1, 4], pmf[2, 30:].sum(), pmf[3, 6:].sum()]).sum()

    point = np.array([0.4, 2.0])
    value, gradient = density(point)
    assert value == pytest.approx(literal(point))
    assert_allclose(gradient, oracle.slope(literal, point), rtol=1e-5)
    assert density([0.4, -1.0])[0] == -np.inf


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("AdaptiveINAR", {"phi": 0.3, "lam": 2.0, "size": 4.0, "level_gain": 0.2}),
        ("MSINAR", {"phi": [0.3, 0.3], "lam": [1, 4], "transition": [[0.9, 0.1], [0.2, 0.8]]}),
    ],
)
def test_a_whole_series_may_be_data_until_it_changes(name, params, discoveries):
    y, exposure = discoveries.to_numpy(), np.linspace(1, 2, 100)
    with pm.Model() as model:
        data = {"observed": pm.Data("counts", y), "exposure": pm.Data("exposure", exposure)}
        getattr(br.distributions, name)("y", **data, **params)
        logp = model.compile_logp(mode="FAST_COMPILE")
        assert logp({}) == pytest.approx(getattr(br, name)().loglik(y, params, exposure=exposure))
        for other in (y + 1, y[:50], np.tile(y, 2)):
            pm.set_data({"counts": other})
            with pytest.raises(ValueError, match="observed= in 'y' changed"):
                logp({})
        with pytest.raises(br.DataError, match="must be data"):
            getattr(br.distributions, name)("z", observed=pm.Poisson("x", 3, shape=9), **params)
