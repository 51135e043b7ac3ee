import warnings

import arviz as az
import numpy as np
import pandas as pd
import preliz as pz
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayes_rcinar as br
from tests import oracle, shared

QUIET = {"random_seed": 1, "progressbar": False}


def assert_posterior(fit, label, mean, sd):
    """Both moments agree within four and a half Monte Carlo errors."""
    row = fit.summary().loc[label]
    ess = min(row["ess_bulk"], row["ess_tail"])
    assert row["mean"] == pytest.approx(mean, abs=4.5 * sd / np.sqrt(ess))
    assert row["sd"] == pytest.approx(sd, abs=4.5 * sd / np.sqrt(ess))


def assert_grid_posterior(fit, log_density, **axes):
    grids = np.meshgrid(*axes.values(), indexing="ij")
    logp = np.vectorize(log_density)(*grids)
    weights = np.exp(logp - logp.max()) / np.exp(logp - logp.max()).sum()
    for label, grid in zip(axes, grids, strict=True):
        mean = (weights * grid).sum()
        assert_posterior(fit, label, mean, np.sqrt((weights * (grid - mean) ** 2).sum()))


def midpoints(low, high, n=40):
    return low + (high - low) * (np.arange(n) + 0.5) / n


@pytest.mark.parametrize(
    ("area", "sampler", "phi", "lam"),
    [
        ("Area_51", "nutpie", (0.12259, 0.06223), (7.7719, 0.5913)),
        ("Area_58", "nutpie", (0.19639, 0.04057), (8.3058, 0.4730)),
        ("Area_58", "pymc", (0.19639, 0.04057), (8.3058, 0.4730)),
    ],
)
def test_exact_posteriors(area, sampler, phi, lam):
    priors = {"phi": pz.Beta(1, 1), "lam": pz.Gamma(1, 0.1)}
    fit = br.INAR().fit(shared.burglary()[area], priors, nuts_sampler=sampler, cores=1, **QUIET)
    assert_posterior(fit, "phi[1]", *phi)
    assert_posterior(fit, "lam", *lam)


def test_a_posterior_that_presses_on_stationarity():
    model, y = br.INAR(2), [4, 5, 5, 7, 6, 8, 8, 9, 10, 9]
    fit = model.fit(y, {"phi": [pz.Beta(2, 2), pz.Uniform(0.1, 0.9)], "lam": 1.0}, **QUIET)

    def log_density(a, b):
        if a + b > 1:
            return -np.inf
        return model.loglik(y, {"phi": [a, b], "lam": 1}) + stats.beta.logpdf(a, 2, 2)

    axes = {"phi[1]": midpoints(0, 0.9, 47), "phi[2]": midpoints(0.1, 0.9, 53)}
    assert_grid_posterior(fit, log_density, **axes)
    assert fit.params["lam"] == 1.0
    assert "lam" not in fit.idata["posterior"]


def test_bounded_and_mixed_priors_stay_on_the_named_parameters(discoveries):
    model, y = br.INAR(), discoveries[:25]
    phi = pz.Mixture([pz.Beta(2, 8), pz.Beta(5, 5)], [0.3, 0.7])
    fit = model.fit(y, {"phi": phi, "lam": pz.Truncated(pz.Normal(3, 1), 1, 2.5)}, **QUIET)

    def log_density(a, lam):
        prior = (0.3 * stats.beta.pdf(a, 2, 8) + 0.7 * stats.beta.pdf(a, 5, 5)) * stats.norm.pdf(
            lam, 3
        )
        return model.loglik(y, {"phi": a, "lam": lam}) + np.log(prior)

    assert_grid_posterior(fit, log_density, **{"phi[1]": midpoints(0, 1), "lam": midpoints(1, 2.5)})


@pytest.mark.parametrize("name", ["polio", "campy", "dengue_china", "measles_nrw", "campy_germany"])
def test_default_negative_binomial_fits_converge(name):
    fit = br.INAR(innovation="negbin").fit(shared.series(name), **QUIET)
    table = az.summary(fit.idata, round_to="none")
    assert table["r_hat"].max() <= 1.01
    assert table[["ess_bulk", "ess_tail"]].min().min() >= 400
    assert fit.idata["sample_stats"]["diverging"].sum() == 0


def test_idata_serves_arviz(polio, polio_fit):
    idata = polio_fit.idata
    assert list(az.summary(idata).index) == list(polio_fit.summary().index)
    assert_allclose(az.rhat(idata)["lam"], polio_fit.summary().loc["lam", "r_hat"])
    assert_array_equal(idata["observed_data"]["y"], polio[1:])
    assert_array_equal(idata["log_likelihood"]["time"], polio.index[1:])
    draw = {name: idata["posterior"][name][2, 17].values for name in ("phi", "lam", "size")}
    literal = oracle.logliks(polio_fit.model, draw, polio)
    assert_allclose(idata["log_likelihood"]["y"][2, 17], literal)
    assert az.loo(idata).elpd == pytest.approx(-polio_fit.model.estimate(polio).aic / 2, abs=2)
    polio_fit.sample_posterior_predictive(2, kind="series")
    for plot in (az.plot_trace, az.plot_energy, az.plot_ppc_rootogram):
        assert plot(idata).viz["figure"].item().axes


def test_replicates_are_whole_series():
    # From 0, a whole series climbs to its mean of 20; one-step draws would stay by the data.
    fit = br.INAR().fit([0] * 60, {"phi": 0.9, "lam": pz.Uniform(1.999, 2.001)}, **QUIET)
    for idata, group in (
        (fit.sample_posterior_predictive(3, kind="series"), "posterior_predictive"),
        (fit.sample_prior_predictive(4000, 3), "prior_predictive"),
    ):
        last = idata[group]["y"].values[..., -1].ravel()
        oracle.assert_same_law(last, stats.poisson.pmf(np.arange(60), 20 * (1 - 0.9**59)))


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_one_step_replicates_suit_leave_one_out():
    y = br.INAR().simulate(400, {"phi": 0.85, "lam": 2}, 1)
    fit = br.INAR().fit(y, **QUIET)
    with pytest.warns(UserWarning, match="kind='one_step'") as caught:
        plain = fit.sample_posterior_predictive(1)["posterior_predictive"]["y"]
    assert len(caught) == 1
    assert plain.equals(
        fit.sample_posterior_predictive(1, kind="series")["posterior_predictive"]["y"]
    )
    idata = fit.sample_posterior_predictive(1, kind="one_step")
    explained = 1 - fit.residuals("response").var() / y[1:].var()
    assert az.loo_r2(idata, var_name="y").mean == pytest.approx(explained, abs=0.03)


def test_default_priors_are_stationary_and_as_documented(polio):
    prior = br.INAR(3).sample_prior_predictive(polio, draws=4000, random_seed=4)["prior"]
    assert prior["phi"].sum("lag").max() < 1
    lam = stats.expon(scale=polio.mean() + 1)
    assert stats.kstest(prior["lam"].values.ravel(), lam.cdf).pvalue > 1e-4


def test_the_seed_alone_decides_the_draws(polio, polio_fit):
    again = polio_fit.model.fit(polio, polio_fit.priors, cores=1, **QUIET)
    other = polio_fit.model.fit(polio, random_seed=2, progressbar=False)
    assert again.idata["posterior"].equals(polio_fit.idata["posterior"])
    assert not other.idata["posterior"].equals(polio_fit.idata["posterior"])


def test_another_series_needs_no_compiling(polio_fit, monkeypatch):
    monkeypatch.setattr("bayes_rcinar.native.nutpie.Compiled", None)
    model, params = br.INAR(innovation="negbin"), {"phi": 0.6, "lam": 80, "size": 20}
    y = model.simulate(300, params, 5)
    fit, cml = model.fit(y, {"size": pz.LogNormal(3, 3)}, **QUIET), model.estimate(y)
    for name in params:
        assert fit.params[name] == pytest.approx(cml.params[name], abs=np.max(cml.std_err[name]))


def test_poor_chains_give_one_warning_with_advice(polio):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = br.INAR(innovation="negbin").fit(polio, draws=30, tune=30, **QUIET)
    assert [w.category for w in caught] == [br.ConvergenceWarning]
    assert "more draws=" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert not fit.converged
    assert "may not have converged" in repr(fit)


def test_a_huge_log_likelihood_waits_for_a_request():
    y = br.INAR().simulate(6000, {"phi": 0.5, "lam": 2}, 6)
    fit = br.INAR().fit(y, **QUIET)
    assert "log_likelihood" not in fit.idata
    assert fit.compute_log_likelihood()["log_likelihood"]["y"].shape == (4, 1000, 5999)


def test_a_log_likelihood_is_computed_once_and_only_if_idata_is_read(polio, monkeypatch):
    calls, compute = [], br.Fit.compute_log_likelihood
    monkeypatch.setattr(br.Fit, "compute_log_likelihood", lambda f: calls.append(compute(f)))
    fit = br.INAR().fit(polio[:150], **QUIET)
    later = fit.update(polio)
    later.forecast(3).to_frame()
    assert not calls
    assert later.idata["log_likelihood"]["y"].shape == (4, 1000, 149)
    assert fit.idata["log_likelihood"].equals(later.idata["log_likelihood"])
    assert len(calls) == 1


def test_awkward_series_fit(polio):
    model = br.INAR(innovation="negbin")
    spiked = polio.mask(polio.index == "1975-06-01", 400)
    assert model.fit(spiked, **QUIET).forecast(3).median.max() < 5
    assert br.INAR().fit([0] * 50, **QUIET).forecast(3).pmf[0].min() > 0.9
    assert br.INAR().fit([7] * 50, **QUIET).forecast(1).pmf[7].min() > 0.9


def test_a_name_stays_text_in_html():
    y = pd.Series([1, 2, 4, 3, 1, 0, 1, 3], name="<script>")
    assert "&lt;script&gt;" in br.INAR().estimate(y)._repr_html_()
