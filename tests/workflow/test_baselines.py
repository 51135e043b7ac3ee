import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_rcinar as br
from bayes_rcinar.results import baselines
from bayes_rcinar.workflow.growth import growth_of


def test_the_naive_forecast_repeats_the_last_count():
    y = 500 + np.cumsum(np.random.default_rng(1).choice([-1, 0, 1], 120))
    table = br.backtest("naive", y, 60, 2)
    assert table.columns.equals(br.backtest(br.INAR(), y, 117, method="cls").columns)
    assert_allclose(table["abs_error"], [np.abs(y[59 + h :] - y[59:-h]).mean() for h in (1, 2)])
    # A step is one of three, and the changes seen so far tell that nearly exactly.
    assert table.loc[1, "log"] == pytest.approx(np.log(3), abs=0.06)


def test_climatology_repeats_the_same_point_of_the_season():
    pattern = np.array([5, 80, 20, 0, 300, 41, 7])
    y = pd.Series(np.tile(pattern, 12), pd.date_range("2024", periods=84)).astype(float)
    y.iloc[[30, 70]] = np.nan
    dated = br.backtest("climatology", y, horizon=9)
    assert (dated["abs_error"] == 0).all()
    assert dated.equals(br.backtest("climatology", y.to_numpy(), horizon=9, season=7))
    assert (br.backtest("climatology", y.to_numpy())["abs_error"] > 40).all()


def test_climatology_takes_eight_cycles_and_a_window():
    found = baselines.same_season(np.arange(600.0), 610, 52)
    assert found.tolist() == [610 - 52 * k + d for k in range(8, 0, -1) for d in range(-3, 4)]


def test_a_baseline_refuses_covariates():
    with pytest.raises(br.DataError, match="exog"):
        br.backtest("naive", [1, 2, 3, 4] * 5, exog=np.arange(20))


def test_growth_is_rarely_seen_in_noise_a_step_or_a_season():
    rng, t = np.random.default_rng(1), np.arange(100)
    season = 20 * np.exp(2.5 * np.sin(2 * np.pi * (t - 90) / 40))
    for means in (np.full(100, 2), np.where(t < 93, 5, 60), season):
        series = rng.negative_binomial(10, 10 / (10 + means), (100, 100)).astype(float)
        assert sum(growth_of(y, []) is not None for y in series) <= 2
