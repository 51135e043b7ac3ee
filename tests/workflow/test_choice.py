import numpy as np
import pandas as pd
import preliz as pz
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br

QUIET = {"progressbar": False}


def test_leave_future_out_equals_the_conjugate_predictive(discoveries):
    # With phi at 0 and a gamma prior, each predictive law is negative binomial.
    fit = br.INAR().fit(discoveries, {"phi": 0, "lam": pz.Gamma(2, 1)}, random_seed=1, **QUIET)
    y, t = discoveries.to_numpy(), np.arange(50, 100)
    exact = -stats.nbinom.logpmf(y[t], 2 + np.cumsum(y)[t - 1] - y[0], t / (t + 1)).sum()
    assert br.compare([fit], **QUIET)["lfo"].item() == pytest.approx(exact, abs=0.3)
    t = np.arange(1, 100)
    exact = -stats.nbinom.logpmf(y[t], 2 + y[1:].sum() - y[t], 99 / 100).sum()
    assert br.compare([fit], "loo")["loo"].item() == pytest.approx(exact, abs=0.2)


def test_results_with_different_lags_share_their_times(polio):
    results = {"one": br.INAR().estimate(polio), "three": br.INAR(3).estimate(polio)}
    table, trimmed = br.compare(results, "bic"), br.INAR().estimate(polio[2:])
    assert table["n"].tolist() == [165, 165]
    assert_allclose(table.loc[["one", "three"], "bic"], [trimmed.bic, results["three"].bic])
    gaps = trimmed.predict().score()["log"] - results["three"].predict().score()["log"]
    assert_allclose(table["std_err"], [0, 2 * gaps.std() * 165**0.5])


def test_compare_chooses_the_number_of_states():
    truth = {"phi": [0.3, 0.3], "lam": [1, 6], "transition": [[0.95, 0.05], [0.05, 0.95]]}
    y = br.MSINAR().simulate(400, truth, 1)
    results = {1: br.INAR().estimate(y), 2: br.MSINAR().estimate(y)}
    table = br.compare(results, start=-40, **QUIET)
    assert table.index[0] == 2
    assert br.compare(results | {3: br.MSINAR(3).estimate(y)}, "bic").index[0] == 2


def test_compare_refuses_what_is_not_comparable(polio, polio_fit):
    estimate = br.INAR().estimate(polio)
    refused = {
        "different data": ([estimate, br.INAR().estimate(polio + 1)], "lfo"),
        "chosen from the counts": ([br.MSINAR().estimate(polio, environment="kmeans")], "lfo"),
        "needs Bayesian fits": ([estimate, polio_fit], "loo"),
        "needs maximum likelihood": ([estimate, polio_fit], "aic"),
    }
    for message, arguments in refused.items():
        with pytest.raises(br.DataError, match=message):
            br.compare(*arguments)


def test_a_backtest_equals_a_loop_over_origins(polio):
    model, y = br.INAR(season=12), polio.mask(np.arange(168) == 164)
    table = br.backtest(model, y, "1983-05", 3, method="cml", pointwise=True, **QUIET)
    for at in range(160, 168):
        forecast = model.estimate(y[:at]).forecast(3)
        own, scores = table.loc[y.index[at - 1]], forecast.score(y[at:])
        assert_allclose(own[["log", "rps"]], scores)
        assert_allclose(own["abs_error"], (y - forecast.median).dropna().abs())
    means = br.backtest(model, y, -8, 3, method="cml", **QUIET)
    assert means["n"].tolist() == [7, 6, 5]
    lfo = br.compare([model.estimate(y)], start=160, **QUIET)
    assert lfo["lfo"].item() == pytest.approx(7 * means.loc[1, "log"], rel=0.01)


def test_the_true_models_backtest_covers():
    y = br.INAR().simulate(1000, {"phi": 0.5, "lam": 1.0}, 4)
    table = br.backtest(br.INAR(), y, 400, method="cls", prob=0.8, **QUIET).iloc[0]
    assert table["randomised_coverage"] == pytest.approx(0.8, abs=4 * 0.4 / 600**0.5)
    assert table["coverage"] > table["randomised_coverage"]


def test_a_bayesian_backtest_compiles_nothing_more(polio, polio_fit, monkeypatch, capsys):
    monkeypatch.setattr("bayes_rcinar.native.nutpie.Compiled", None)
    table = br.backtest(polio_fit.model, polio, -6, 2, refit=3)
    assert "Forecasting" in capsys.readouterr().err
    expected = polio_fit.predict().score()["log"][-6:].mean()
    assert table.loc[1, "log"] == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("start", [1, 168, 0.5, "soon", "1990"])
def test_a_bad_start_is_refused(polio, start):
    with pytest.raises(br.DataError, match="start must be"):
        br.backtest(br.INAR(), polio, start)


@pytest.fixture(scope="module")
def late_step():
    months = pd.date_range("2020", periods=40, freq="MS")
    ban = pd.DataFrame({"ban": np.arange(40) >= 30}, months)
    return pd.Series(np.random.default_rng(1).poisson(20 - 8 * ban["ban"]), months), ban


def test_the_default_start_moves_past_a_late_step(late_step):
    y, ban = late_step
    options = {"method": "cml", "exog": ban, "pointwise": True, **QUIET}
    table = br.backtest(br.INAR(), y, **options)
    assert table.index[0] == (y.index[30], 1)
    first = br.INAR().estimate(y[:31], exog=ban).forecast(1, exog=ban)
    assert table["log"].iloc[0] == pytest.approx(first.score(y[31:32])["log"].item())
    results = {"without": br.INAR().estimate(y), "with": br.INAR().estimate(y, exog=ban)}
    ranks = br.compare(results, **QUIET)
    assert ranks["n"].tolist() == [9, 9]
    assert ranks.loc["with", "lfo"] == pytest.approx(table["log"].sum())


@pytest.mark.parametrize("model", [br.INAR(), "auto"])
def test_a_start_before_a_step_names_the_first_that_works(late_step, model):
    y, ban = late_step
    # A position counts the missing first time too.
    with pytest.raises(br.DataError, match=r"'ban' is constant.*start=31 \(2022-08-01\)"):
        br.backtest(model, y.mask(y.index < "2020-02"), 25, exog=ban)


def test_no_later_start_is_promised_where_none_works(late_step):
    y, _ = late_step
    last = {"last": np.arange(40) == 39}
    with pytest.raises(br.DataError, match="No later start works"):
        br.backtest(br.INAR(), y, exog=last)
    with pytest.raises(br.DataError, match="No later start works"):
        br.compare([br.INAR().estimate(y, exog=last)])
    with pytest.raises(br.DataError, match="season") as caught:
        br.backtest("auto", y, season=-3)
    assert "start" not in str(caught.value)


def test_the_default_start_waits_for_counts_that_a_formula_can_use():
    y = [0] * 24 + [2, 1, 3, 1, 0, 2, 4, 3, 1, 2, 0, 1]
    with pytest.raises(br.DataError):
        br.INAR().estimate(y[:25], "cls")
    assert br.backtest(br.INAR(), y, method="cls", **QUIET)["n"].item() == 10
    assert br.compare([br.INAR().estimate(y, "cls")], **QUIET)["n"].item() == 10
