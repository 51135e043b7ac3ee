import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bayes_rcinar as br
from tests import cases, oracle


def padded(pmf, width):
    return pmf.reindex(columns=range(width), fill_value=0).to_numpy()


@cases.each(cases.FIRST_ORDER)
def test_first_order_forecasts_are_powers_of_the_transition_matrix(model, params):
    matrix = oracle.transition_matrix(model, params, 130)
    forecast = model.fix([2, 11], params).forecast(5)
    powers = np.array([np.linalg.matrix_power(matrix, h)[11] for h in range(1, 6)])
    assert forecast.exact
    assert_allclose(padded(forecast.pmf, 131), powers, atol=1e-12)
    actual = [3, 60, 0, 60, 50]
    assert_allclose(forecast.score(actual)["log"], -np.log(powers[range(5), actual]), rtol=1e-5)


@pytest.mark.parametrize("case", [0, 3])
def test_one_seasonal_lag_is_exact(case):
    model, params = cases.FIRST_ORDER[case]
    seasonal = type(model)([3], model.innovation).fix([1, 9, 0, 4], params).forecast(7)
    chains = [model.fix([0, x], params).forecast(3).pmf for x in (9, 0, 4)]
    expected = [padded(chains[h % 3], 50)[h // 3] for h in range(7)]
    assert_allclose(padded(seasonal.pmf, 50), expected, atol=1e-12)


@cases.each(cases.HIGHER_ORDER)
def test_higher_order_forecasts_equal_enumeration(model, params):
    y = [4, 9, 0, 6, 11, 7]

    def law(past):
        return np.exp(oracle.step_logpmf(model, params, [past[-lag] for lag in model.lags], 50))

    first = law(y)
    seconds = np.array([law([*y, k]) for k in range(40)])
    second = first[:40] @ seconds
    error = np.sqrt(first[:40] @ (seconds - second) ** 2 / 20_000)
    forecast = model.fix(y, params).forecast(2)
    pmf = padded(forecast.pmf, 51)
    assert_allclose(pmf[0], first, atol=1e-12)
    assert (np.abs(pmf[1] - second) < 4.5 * error + 1e-5).all()
    assert not forecast.exact
    assert (forecast.pmf > 0).all().all()
    assert np.isfinite(forecast.score([0, 5000])).all().all()


@pytest.mark.parametrize("level", [200, 100_000])
def test_large_counts_against_the_closed_form(level):
    forecast = br.INAR().fix([0, level], {"phi": 0.6, "lam": 0.4 * level}).forecast(4)
    kept = 0.6 ** np.arange(1, 5)
    assert_allclose(forecast.mean, level)
    assert_allclose(forecast.sd**2, level * (1 - kept**2), rtol=1e-7)
    assert_allclose(forecast.pmf.sum(axis=1), 1, atol=1e-11)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.RCINAR(2), {"phi": [0.3, 0.3], "kappa": [50, 50], "lam": 80}),
        (br.RCINAR(), {"phi": 0.6, "kappa": 50, "lam": 80}),
    ],
)
def test_a_series_around_200_is_forecast_around_200(model, params):
    assert_allclose(model.fix([200] * 3, params).forecast(6).mean, 200, atol=1)


def test_an_outlier_has_its_exact_score():
    forecast = br.INAR().fix([1, 3], {"phi": 0.5, "lam": 1}).forecast(3)
    k, kept = np.arange(4)[:, None], 0.5 ** np.arange(1, 4)
    terms = stats.binom.logpmf(k, 3, kept) + stats.poisson.logpmf(400 - k, 2 * (1 - kept))
    assert_allclose(forecast.score([400] * 3)["log"], -special.logsumexp(terms, axis=0))


def test_a_fit_averages_over_its_draws(polio, polio_fit):
    posterior = polio_fit.idata["posterior"]
    phi, lam = posterior["phi"].values.ravel(), posterior["lam"].values.ravel()
    means = [np.mean(phi**h * polio.iloc[-1] + lam * (1 - phi**h) / (1 - phi)) for h in (1, 2, 3)]
    forecast = polio_fit.forecast(3)
    assert forecast.draws == 4000
    assert_allclose(forecast.mean, means)
    terms = polio_fit.idata["log_likelihood"]["y"].values.reshape(4000, -1)
    assert_allclose(polio_fit.predict().score()["log"], -np.log(np.exp(terms).mean(axis=0)))
    oracle.assert_same_law(forecast.paths(20_000, 1).iloc[:, 2], forecast.pmf.iloc[2])


@cases.each(cases.ALL)
def test_predict_runs_past_the_fitted_part(model, params, discoveries):
    y = discoveries.mask(discoveries.index == "1950", 90)
    predicted = model.fix(y[:60], params).predict(y)
    assert_allclose(predicted.score(y)["log"], -model.loglik(y, params, pointwise=True))
    assert predicted.score(y[60:]).index.equals(y.index[60:])
    assert predicted.score(y.to_numpy()).equals(predicted.score())
    oracle.assert_same_law(predicted.paths(3000, 2).iloc[:, 20], predicted.pmf.iloc[20])


def test_summaries_of_a_known_law():
    forecast = br.INAR().fix([1, 0], {"phi": 0.0, "lam": 6.5}).forecast(1)
    law, k = stats.poisson(6.5), np.arange(200)
    expected = [6.5, 6.5**0.5, law.median(), 6, *law.interval(0.8)]
    assert_allclose(forecast.to_frame(0.8).iloc[0], expected)
    assert_array_equal(forecast.quantile([0.01, 0.999]).iloc[0], law.ppf([0.01, 0.999]))
    assert_allclose([forecast.prob_above(j).iloc[0] for j in (-1, 0, 9.5)], law.sf([-1, 0, 9]))
    for actual in (4, 120):
        rps = ((law.cdf(k) - (k >= actual)) ** 2).sum()
        assert_allclose(forecast.score([actual]).iloc[0], [-law.logpmf(actual), rps])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-31", periods=9, freq="ME"),
        pd.date_range("2020-01-15", periods=9, freq=pd.DateOffset(months=1)),
        pd.date_range("2020-01-06", periods=9, freq="W-MON"),
        pd.date_range("2020-01-01", periods=9, freq="B"),
        pd.date_range("2020-03-25", periods=9, freq="D", tz="Europe/Berlin"),
        pd.date_range("2020-01-01", periods=9, freq="6h"),
        pd.period_range("2020Q1", periods=9, freq="Q"),
        pd.Index(range(1990, 2035, 5)),
        pd.Index(2000 + np.arange(9) / 4),
    ],
    ids=str,
)
def test_forecasts_continue_the_index(index):
    y = pd.Series([1, 2, 0, 3, 1, 2], pd.Index(list(index[:6])))
    assert list(br.INAR().fix(y, {"phi": 0.5, "lam": 1}).forecast(3).index) == list(index[6:])


def test_scoring_refuses_counts_that_do_not_line_up(polio):
    forecast = br.INAR().estimate(polio[:100]).forecast(3)
    assert forecast.score(polio).equals(forecast.score(list(polio[100:103])))
    with pytest.raises(br.DataError, match="share no time"):
        forecast.score(polio[:3])
    with pytest.raises(br.DataError, match="3 times to score, but 2"):
        forecast.score([1, 2])


def test_the_plot_draws_the_mean_and_keeps_a_name_as_text(polio):
    forecast = br.INAR().estimate(polio.rename(r"$\oops$")).forecast(6)
    ax = forecast.plot()
    ax.figure.canvas.draw()
    assert_allclose(ax.lines[0].get_ydata(), forecast.mean)
    assert ax.get_xlabel() == "date"
    assert all(tick.is_integer() for tick in ax.get_yticks())
