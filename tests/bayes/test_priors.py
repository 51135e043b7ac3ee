import arviz as az
import numpy as np
import preliz as pz
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pymc.model_graph import ModelGraph, random_variable_symbol
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.bayes.density import Density
from bayes_rcinar.bayes.priors import joint_prior
from bayes_rcinar.laws.marginal import FAMILIES

QUIET = {"random_seed": 1, "progressbar": False}
# Each family, in each of PreliZ's parametrisations. All have mass between 0.5 and 0.9.
LAWS = [
    pz.AsymmetricLaplace(kappa=1.7, mu=0.6, b=0.1),
    pz.AsymmetricLaplace(q=0.3, mu=0.6, b=2.0),
    pz.Beta(2, 5),
    pz.Beta(mu=0.4, sigma=0.2),
    pz.Beta(mu=0.4, nu=7),
    pz.Cauchy(0.3, 2),
    pz.ChiSquared(3),
    pz.ExGaussian(0.2, 0.4, 2),
    pz.Exponential(3),
    pz.Exponential(scale=3),
    pz.Gamma(2, 3),
    pz.Gamma(mu=2, sigma=0.7),
    pz.Gumbel(0.3, 2),
    pz.HalfCauchy(3),
    pz.HalfNormal(2),
    pz.HalfNormal(tau=3),
    pz.HalfStudentT(4, 2),
    pz.HalfStudentT(4, lam=3),
    pz.InverseGamma(3, 2),
    pz.InverseGamma(mu=2, sigma=0.7),
    pz.Kumaraswamy(2, 5),
    pz.Laplace(0.6, 3),
    pz.LogNormal(0.3, 0.7),
    pz.Logistic(0.3, 2),
    pz.LogitNormal(0.3, 0.7),
    pz.LogitNormal(0.3, tau=3),
    pz.Moyal(0.3, 2),
    pz.Normal(0.3, 2),
    pz.Normal(0.3, tau=3),
    pz.Pareto(3, 0.4),
    pz.Rice(2, 0.7),
    pz.Rice(b=2, sigma=0.7),
    pz.SkewNormal(0.3, 2, 4),
    pz.SkewNormal(mu=0.3, tau=3, alpha=4),
    pz.SkewStudentT(0.3, 2, 3, 5),
    pz.SkewStudentT(mu=0.3, lam=3, a=3, b=5),
    pz.StudentT(4, 0.3, 2),
    pz.StudentT(4, 0.3, lam=3),
    pz.Triangular(0.1, 0.6, 2),
    pz.TruncatedNormal(0.3, 2, 0.1, 3),
    pz.TruncatedNormal(0.3, 2, 0.1, np.inf),
    pz.Uniform(0.1, 3),
    pz.VonMises(0.3, 2),
    pz.Wald(2, 3),
    pz.Wald(mu=2, phi=3),
    pz.Wald(lam=2, phi=3),
    pz.Weibull(2, 3),
    pz.Truncated(pz.AsymmetricLaplace(1.7, 0.6, 0.1), 0.2, 2),
    pz.Mixture([pz.AsymmetricLaplace(1.7, 0.6, 0.1), pz.Gamma(mu=2, sigma=0.7)], [0.3, 0.7]),
]


@pytest.fixture
def _uncompiled_preliz(monkeypatch):
    def interpreted(*args, **options):
        return pytensor.function(*args, **options | {"mode": "FAST_COMPILE"})

    monkeypatch.setattr("preliz.internal.distribution_helper.function", interpreted)


def test_every_accepted_family_is_checked():
    assert {type(law).__name__ for law in LAWS} == {*FAMILIES, "Truncated", "Mixture"}


@pytest.mark.usefixtures("_uncompiled_preliz")
@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_the_sampled_density_is_that_of_preliz(law, polio):
    prior, x = joint_prior(br.INAR()._setting(polio), {"lam": law}), np.linspace(0.5, 0.9, 5)
    density, value = Density(prior, [1]), pt.dvector()
    logp = density.logp(value, pt.as_tensor(density.numbers))
    function = pytensor.function([value], logp, mode="FAST_COMPILE", on_unused_input="ignore")
    expected = law.logpdf(x)
    # A truncation only adds a constant.
    for found in ([function([each]) for each in x], prior.entries[1].logpdf(x)):
        assert_allclose(np.diff(found), np.diff(expected), atol=1e-9)


@pytest.mark.parametrize("law", [pz.LogLogistic(1, 3), pz.BetaScaled(2, 2, 0, 3), pz.Poisson(2)])
def test_a_family_that_was_not_checked_is_refused(law, polio):
    with pytest.raises(br.DataError, match=f"cannot be {type(law).__name__}"):
        br.INAR().fit(polio, {"lam": law})


@pytest.fixture(scope="module")
def exog(polio):
    return {"year": 70 + np.arange(168) / 12, "odd": np.arange(168) % 2 * 1.0}


def test_the_shown_priors_give_the_same_fit_again(polio, exog):
    fit = br.INAR().fit(polio, exog=exog, **QUIET)
    assert list(fit.priors) == ["phi", "lam", "beta"]
    assert "at the covariates' means" in repr(fit.priors["lam"])
    assert_allclose(
        [law.sigma for law in fit.priors["beta"]], [1 / v[1:].std() for v in exog.values()]
    )
    again = br.INAR().fit(polio, fit.priors, exog=exog, **QUIET)
    table, other = fit.summary().drop("lam"), again.summary().drop("lam")
    assert (abs(table["mean"] - other["mean"]) < 4.5 * table["sd"] * np.sqrt(2 / 400)).all()

    draw = {k: v.values for k, v in fit.idata["posterior"].isel(chain=0, draw=5).data_vars.items()}
    at_means = draw["lam"] * np.exp(draw["beta"] @ [v[1:].mean() for v in exog.values()])
    assert fit.idata["log_prior"]["lam"][0, 5] == pytest.approx(
        stats.expon.logpdf(at_means, scale=polio.mean() + 1)
    )


def test_one_covariate_may_have_a_prior_of_its_own(polio, exog):
    def drawn(priors):
        tree = br.INAR().sample_prior_predictive(
            polio, priors, draws=2000, random_seed=1, exog=exog
        )
        return tree["prior"]["beta"].values[0]

    year, odd = drawn({"beta": {"odd": pz.Normal(0.5, 0.01)}}).T
    assert stats.kstest(odd, stats.norm(0.5, 0.01).cdf).pvalue > 1e-4
    assert stats.kstest(year, stats.norm(0, 1 / exog["year"][1:].std()).cdf).pvalue > 1e-4
    assert (drawn({"beta": {"year": 0.01}})[:, 0] == 0.01).all()
    with pytest.raises(br.DataError, match="even"):
        drawn({"beta": {"even": 0}})


def test_power_scaling_tells_a_firm_prior_from_a_vague_one(polio, polio_fit):
    firm = polio_fit.model.fit(polio, {"lam": pz.LogNormal(1, 0.1)}, **QUIET)
    vague, firm = (az.psense_summary(f.idata).loc["lam", "prior"] for f in (polio_fit, firm))
    assert vague < 0.05 < firm


@pytest.mark.parametrize(
    ("model", "names", "arrows"),
    [
        (br.RCINAR(1, "negbin"), ["Beta", "LogNormal", "Exponential", "LogNormal"], {}),
        (br.DDRCINAR(), ["Beta", "Beta", "Exponential"], {"phi": {"weight"}}),
        (br.RrINAR(), ["LogNormal", "Beta", "Dirichlet"], {"phi": {"mu"}}),
    ],
    ids=repr,
)
def test_the_built_graph_names_each_prior_and_draws_only_constraints(model, names, arrows, polio):
    built = model.build(polio)
    assert [random_variable_symbol(rv) for rv in built.free_RVs] == names
    parents = ModelGraph(built).make_compute_graph()
    assert parents.pop("y") == set(model.param_names)
    assert {name: own for name, own in parents.items() if own} == arrows
    assert f"y ~ {type(model).__name__}" in pm.printing.str_for_model(built)
