from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bayes_rcinar as br
from tests import cases, oracle
from tests.families.switching import oracle as literal

RNG = np.random.default_rng(6)
Y = RNG.poisson(4, 30)
EXOG = pd.DataFrame({"rain": RNG.normal(size=33), "holiday": RNG.random(33) < 0.3})
EXPOSURE = RNG.uniform(0.5, 2, 33)
BETA = np.array([0.3, -0.2, 0.25, -0.5])
TURN = 2 * np.pi * np.arange(33) / 7
RATE = EXPOSURE * np.exp(np.column_stack([np.sin(TURN), np.cos(TURN), EXOG.astype(float)]) @ BETA)
PAST = {"exog": EXOG[:30], "exposure": EXPOSURE[:30]}
FUTURE = {"exog": EXOG[30:], "exposure": EXPOSURE[30:]}


@cases.each(cases.ALL)
def test_covariates_multiply_lam(model, params):
    lags, seasonal = np.array(model.lags), replace(model, season=7)

    def law(t, top):
        return oracle.step_logpmf(
            model, params | {"lam": params["lam"] * RATE[t]}, Y[t - lags], top
        )

    result = seasonal.fix(Y, params | {"beta": BETA}, **PAST)
    terms = [law(t, Y[t])[-1] for t in range(lags[-1], 30)]
    assert result.loglik == pytest.approx(sum(terms))
    assert_allclose(-result.predict().score()["log"], terms)
    forecast = result.forecast(3, **FUTURE)
    assert_allclose(forecast.pmf.iloc[0, :12], np.exp(law(30, 11)), atol=1e-9)
    means, slopes = list(Y), result._process.coefficient_moment(1, result._draws[0])
    for t in range(30, 33):
        means.append(slopes @ np.array(means)[t - lags] + params["lam"] * RATE[t])
    assert_allclose(forecast.mean, means[30:], rtol=1e-7 if forecast.exact else 0.03)
    likelihood, values = result._process.likelihood(result._setting.series), result._draws[0]
    slopes = oracle.slope(lambda v: likelihood(v)[0], values)
    assert_allclose(likelihood(values)[1], slopes, rtol=1e-5, atol=1e-5)


def test_covariates_multiply_each_states_lam():
    model, params = literal.CASES[5]
    belief, total = literal.stationary(params), 0.0
    for t in range(1, 31):
        moved = params | {"lam": np.array(params["lam"]) * RATE[t]}
        laws = np.exp([literal.move_logpmf(model, moved, 0, j, Y[t - 1], 20) for j in (0, 1)])
        joint = (belief @ params["transition"])[:, None] * laws
        if t < 30:
            total += np.log(joint[:, Y[t]].sum())
            belief = joint[:, Y[t]] / joint[:, Y[t]].sum()
    result = replace(model, season=7).fix(Y, params | {"beta": BETA}, **PAST)
    assert result.loglik == pytest.approx(total)
    assert result.predict().score()["log"].sum() == pytest.approx(-total)
    assert_allclose(result.forecast(3, **FUTURE).pmf.iloc[0, :21], joint.sum(axis=0), atol=1e-9)


def test_a_latent_path_without_amplitude_has_the_fixed_models_covariates():
    params = {"phi": 0.4, "lam": 2.0, "beta": BETA}
    latent = br.LongMemoryINAR(season=7).fix(Y, params | {"amplitude": 1e-9, "d": 0.3}, **PAST)
    fixed = br.INAR(season=7).fix(Y, params, **PAST)
    assert latent.loglik == pytest.approx(fixed.loglik, abs=1e-5)
    assert_allclose(latent.predict().mean, fixed.predict().mean, rtol=1e-5)
    assert_allclose(latent.forecast(3, **FUTURE).mean, fixed.forecast(3, **FUTURE).mean, rtol=0.02)


@cases.each([cases.FIRST_ORDER[0], cases.FIRST_ORDER[3]])
def test_covariates_shift_logit_phi(model, params):
    phis = special.expit(special.logit(params["phi"]) + 0.7 * EXOG["rain"])
    terms = [
        oracle.logliks(model, params | {"phi": phis[t]}, Y[t - 1 : t + 1]) for t in range(1, 30)
    ]
    result = model.fix(Y, params | {"gamma": 0.7}, exog_phi=EXOG["rain"][:30])
    assert result.loglik == pytest.approx(np.sum(terms))
    first = phis[30] * Y[-1] + params["lam"]
    forecast = result.forecast(2, exog_phi=EXOG["rain"])
    assert_allclose(forecast.mean, [first, phis[31] * first + params["lam"]])
    likelihood, values = result._process.likelihood(result._setting.series), result._draws[0]
    assert_allclose(likelihood(values)[1], oracle.slope(lambda v: likelihood(v)[0], values), 1e-5)


def test_both_methods_recover_named_coefficients_on_the_columns_own_scale():
    n, model = 1500, br.INAR(season=12)
    exog = pd.DataFrame({"year": 2000 + np.arange(n) / 100})
    given = {"exog": exog, "exposure": 1000 + np.arange(n) % 5 * 200.0}
    truth = {"phi": 0.4, "lam": 0.002 * np.exp(-0.05 * 2000), "beta": [0.5, -0.3, 0.05]}
    y = model.simulate(n, truth, 1, **given)
    estimate = model.estimate(y, **given)
    fit = model.fit(y, random_seed=1, progressbar=False, **given)
    rows = ["phi[1]", "beta[sin1]", "beta[cos1]", "beta[year]"]
    table, posterior = estimate.summary().loc[rows], fit.summary().loc[rows]
    assert (np.abs(table["estimate"] - [0.4, 0.5, -0.3, 0.05]) < 4 * table["std_err"]).all()
    assert (np.abs(posterior["mean"] - table["estimate"]) < 0.3 * table["std_err"]).all()
    assert_allclose(posterior["sd"], table["std_err"], rtol=0.15)
    assert fit.idata["posterior"]["beta"]["covariate"].to_numpy().tolist()[-1] == "year"


def test_a_later_stretch_keeps_the_seasons_phase(polio):
    estimate = br.INAR(season=12).estimate(polio[:100])
    assert_allclose(estimate.predict(polio[29:]).mean, estimate.predict(polio).mean[29:])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.estimate(Y, exog=EXOG[:30]).forecast(3), r"exog \(rain, holiday\), so pass"),
        (lambda m: m.estimate(Y).forecast(3, exog=EXOG[30:]), "fitted without exog"),
        (lambda m: m.estimate(Y, exog=np.ones((29, 1))), "29 rows, but there are 30"),
        (lambda m: m.estimate(Y, exog=EXOG[3:]), "misaligned.*no row for 0"),
        (lambda m: m.estimate(Y, exog=EXOG.assign(z=2 * EXOG["rain"] + 1)), "'z' is collinear"),
        (lambda m: m.estimate(Y, exog=np.ones(30)), "'x1' is constant"),
        (lambda m: m.estimate(Y, exog=EXOG["rain"].mask(EXOG.index == 7)), "'rain' has no.* at 7"),
        (lambda m: m.estimate(Y, exog=["a"] * 30), "needs 2 to 200 levels"),
        (lambda m: m.estimate(Y, exposure=np.arange(30) - 1), "exposure at 0 is negative"),
        (lambda m: m.estimate([0] * 9, exposure=[0] * 9), "0 at every time"),
        (lambda m: m.estimate(Y, "cls", exog=EXOG), "takes no covariates"),
        (lambda m: br.INAR(2).estimate(Y, exog_phi=EXOG), "only to INAR and RCINAR"),
        (lambda m: br.RrINAR().estimate(Y, exog=EXOG), "fixes its marginal"),
        (lambda m: br.GRrINAR(season=12), "fixes its marginal"),
        (lambda m: br.INAR(season=12, harmonics=7), "harmonics"),
    ],
)
def test_bad_covariates_name_their_cause(call, message):
    with pytest.raises(br.DataError, match=message):
        call(br.INAR())


def test_a_forecast_passes_over_columns_that_were_not_fitted(polio):
    x = pd.DataFrame(
        {"rain": np.cos(np.arange(171.0))}, pd.date_range("1970", "1984-03", freq="MS")
    )
    result = br.INAR().fix(polio, {"phi": 0, "lam": 2, "beta": 0.5}, exog=x)
    more = x.assign(note="dry", sales=np.nan)
    backwards = more[:-4:-1].reset_index(names="when")
    for exog in (more, more[-3:].reset_index(drop=True), backwards):
        assert_allclose(result.forecast(3, exog=exog).mean, 2 * np.exp(0.5 * x["rain"][-3:]))
    unnamed = br.INAR().fix(polio, {"phi": 0, "lam": 2, "beta": 0.5}, exog=x[:168].to_numpy())
    with pytest.raises(br.DataError, match="needs"):
        unnamed.forecast(3, exog=np.ones((3, 2)))
