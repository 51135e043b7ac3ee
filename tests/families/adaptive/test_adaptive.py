import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from tests import oracle
from tests.families.adaptive import oracle as literal
from tests.families.adaptive.oracle import PARAMS

MODEL = br.AdaptiveINAR(trend=True, season=literal.PERIOD)
Y = np.array([2, 4, 9, 3, np.nan, np.nan, 5, 0, 1, 14, 6, 3])
QUIET = {"random_seed": 1, "progressbar": False}
series = st.lists(st.integers(0, 60) | st.just(np.nan), min_size=2, max_size=12).map(
    lambda y: np.array([3, *y, 2.0])
)


@given(series)
def test_the_likelihood_and_predictions_follow_the_equations(y):
    x = np.cos(np.arange(len(y) + 1.0))
    params, known = PARAMS | {"beta": [0.4, -0.2, 0.5]}, np.flatnonzero(~np.isnan(y))[1:]
    laws = np.array(list(literal.laws(y, factors=np.exp(0.5 * x))))[known - 1]
    terms = np.log(laws[np.arange(len(known)), y[known].astype(int)])
    assert_allclose(MODEL.loglik(y, params, True, exog=x[:-1]), terms, atol=1e-9)
    prediction = MODEL.fix(y, params, exog=x[:-1]).predict()
    # After a gap, a prediction is simulated as a forecast is.
    direct = ~np.isnan(y[known - 1])
    assert_allclose(prediction.pmf.iloc[direct, :30], laws[direct, :30], atol=1e-11)
    assert_allclose(prediction.score()["log"][direct], -terms[direct], atol=1e-6)


@pytest.mark.parametrize("innovation", ["negbin", "zinb", "poisson", "compoisson", "genpoisson"])
@pytest.mark.parametrize("missing", ["exact", "drop"])
def test_the_gradient_equals_finite_differences(innovation, missing):
    model = br.AdaptiveINAR(innovation, True, season=[5, 3.5])
    setting = model._setting(Y, {"exog": np.arange(12) / 12, "missing": missing})
    named = PARAMS | {
        "zero": 0.2,
        "nu": 1.5,
        "dispersion": 2,
        "season_gain": [0.3, 0.1],
        "beta": [0.4, -0.2, 0.1, 0.2, 0.3],
    }
    values = setting.checked({name: named[name] for name in setting.process.space.names})
    likelihood = setting.process.likelihood(setting.series)
    assert_allclose(
        likelihood(values)[1],
        oracle.slope(lambda v: likelihood(v)[0], values),
        rtol=2e-5,
        atol=1e-6,
    )


@pytest.mark.parametrize("innovation", ["negbin", "compoisson"])
@pytest.mark.parametrize("height", [40, 100, 160, 300, 2000])
def test_the_robust_gradient_equals_finite_differences(innovation, height):
    # The heights give counts that are tame, partly wild and wild, and so part of a jump.
    y = np.array([*Y, height, 1.2 * height, np.nan, 1.5 * height, 1.4 * height, height, 3, 0, 1])
    setting = br.AdaptiveINAR(innovation, True, True, season=5)._setting(y)
    named = PARAMS | {"nu": 0.4, "phi": 0.05, "robustness": 0.9, "spread_gain": 0.02}
    values = setting.checked({name: named[name] for name in setting.process.space.names})
    likelihood = setting.process.likelihood(setting.series)
    expected = oracle.slope(lambda v: likelihood(v)[0], values)
    assert_allclose(likelihood(values)[1], expected, rtol=1e-4, atol=1e-6)


def test_without_states_it_is_an_inar(discoveries):
    params = {"phi": 0.3, "lam": 2.0, "size": 4.0}
    model, plain = br.AdaptiveINAR(), br.INAR(innovation="negbin")
    assert model.loglik(discoveries, params) == pytest.approx(plain.loglik(discoveries, params))
    found, exact = model.moments(params, 2), plain.moments(params, 2)
    assert_allclose([*found[:2], *found[2]], [*exact[:2], *exact[2]], rtol=0.01, atol=0.005)


def test_large_counts_are_tabulated_as_they_are_scored():
    model, params = br.AdaptiveINAR(), {"phi": 0.5, "lam": 20_000, "size": 3000, "outliers": 0.1}
    y = model.simulate(6, params, 1)
    assert_allclose(
        -model.fix(y, params).predict().score()["log"], model.loglik(y, params, True), atol=1e-8
    )


def test_two_steps_ahead_sum_over_the_count_between():
    first = list(literal.laws(Y))[-1]
    second = sum(p * list(literal.laws(np.append(Y, k)))[-1] for k, p in enumerate(first[:60]))
    result = MODEL.fix(Y, PARAMS)
    forecast, predicted = result.forecast(2), result.predict([*Y, 1, 1], horizon=2)
    assert_allclose(forecast.pmf.iloc[0, :40], first[:40], atol=1e-11)
    # Each of 6,000 paths gives a probability below 0.3.
    for found in (forecast, predicted):
        assert_allclose(found.pmf.iloc[-1, :40], second[:40], atol=4 * 0.1 / 6000**0.5)
    oracle.assert_same_law(forecast.paths(20_000, 1).iloc[:, 1], second)


def test_a_missing_count_is_weighted_by_the_next():
    y = np.array([2, 4, np.nan, 9])
    before = list(literal.laws(y[:2]))[-1][:60]
    exact = before * [list(literal.laws(np.array([2, 4, k])))[-1][9] for k in range(60)]
    found = MODEL.fix(y, PARAMS).missing_counts().pmf.iloc[0, :12]
    assert_allclose(found, (exact / exact.sum())[:12], atol=4 * 0.4 / 3000**0.5)


def test_simulated_series_have_normal_residuals():
    result = MODEL.fix(MODEL.simulate(1500, PARAMS, 1), PARAMS)
    assert stats.kstest(result.residuals("quantile"), "norm").pvalue > 1e-3


def test_the_components_make_up_the_mean():
    exposure = np.linspace(1, 2, 12)
    result = MODEL.fix(Y, PARAMS, exposure=exposure)
    parts = result.components()
    product = parts[["level", "deviation", "season", "covariates"]].prod(axis=1)
    assert_allclose(product + parts["survivors"], parts["mean"])
    assert_allclose(parts["covariates"], exposure[1:])
    means = result.predict().mean.drop(6)
    assert_allclose(parts["mean"].loc[means.index], means, atol=1e-8)
    figure = result.plot_components()
    figure.canvas.draw()
    assert [bool(ax.get_ylabel()) for ax in figure.axes] == [True] * 5


def test_a_long_forecast_stays_finite():
    params = PARAMS | {"reversion": 0.01, "level_gain": 0.3}
    forecast = MODEL.fix(Y, params).forecast(600, progressbar=False)
    assert_allclose(forecast.pmf.sum(axis=1), 1)
    assert forecast.quantile(0.99).max() < 1000


def test_a_fit_follows_a_boom_and_bust_cycle_and_is_saved_whole(tmp_path):
    params = {
        "phi": 0.05,
        "lam": 200,
        "size": 10,
        "deviation_gain": 0.9,
        "persistence": 0.8,
        "rebound": 0.8,
    }
    model = br.AdaptiveINAR()
    y = model.simulate(150, params, 1).set_axis(pd.date_range("1850", periods=150, freq="YS"))
    with pytest.warns(br.ConvergenceWarning):
        fit = model.fit(y, {"phi": 0}, draws=100, tune=150, chains=2, **QUIET)
    assert fit.conf_int(0.99).loc["rebound", "lower"] > 0.4
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.forecast(3).pmf.equals(fit.forecast(3).pmf)
    assert loaded.components().equals(fit.components())
    assert len(fit.plot_ppc(50).axes) == 5


def test_maximum_likelihood_finds_the_gain():
    params = {"phi": 0.2, "lam": 10, "level_gain": 0.3, "reversion": 0.05}
    model = br.AdaptiveINAR("poisson")
    y = model.simulate(2000, params, 1)
    estimate = model.estimate(y)
    assert 0 < estimate.loglik - model.loglik(y, params) < stats.chi2.isf(1e-4, 10) / 2


def test_a_free_innovation_is_refused():
    with pytest.raises(br.DataError, match="no parameter that states could move"):
        br.AdaptiveINAR("free")
