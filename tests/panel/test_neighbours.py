"""Series that act on each other: the map, the likelihood, and joint forecasts."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse import csgraph
from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.cli import app
from bayes_rcinar.data.panel.grid import put_on_grid
from bayes_rcinar.data.panel.maps import neighbours_of
from bayes_rcinar.panel.components import reproduction
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.shocks import Errors, Shock
from tests import planted

QUIET = {"random_seed": 1, "progressbar": False}
QUICK = {"method": "variational", **QUIET}
NAMES = list("abcd")
CHAIN = [("a", "b"), ("b", "c"), ("c", "d")]
BORDERS = np.abs(np.arange(4)[:, None] - np.arange(4))
GRID, PAIRS = planted.on_a_grid(3, 130, np.random.default_rng(1))


def square(values):
    return pd.DataFrame(values, NAMES, NAMES)


@pytest.fixture(scope="module")
def panel():
    return br.fit_panel(br.INAR(), GRID[:120], neighbours=PAIRS, **QUICK)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), min_size=3, max_size=14))
def test_the_rings_are_those_of_the_shortest_paths(edges):
    pairs = [(0, 1), *edges, *((k, k) for k in range(12))]
    table = np.zeros((12, 12))
    table[tuple(np.transpose(pairs))] = 1
    borders = csgraph.shortest_path(table, directed=False, unweighted=True)
    sums = neighbours_of(pairs).among(pd.RangeIndex(12)).sums(np.eye(12))
    expected = np.where(np.isfinite(borders), np.minimum(borders, 4), 0)
    np.testing.assert_array_equal(np.tensordot(1 + np.arange(len(sums)), sums, 1), expected)


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        (square(BORDERS == 1).iloc[::-1], "adjacency"),
        (square(1 * (BORDERS == 1)).rename_axis("series").reset_index(), "adjacency"),
        (CHAIN, "adjacency"),
        (pd.DataFrame(CHAIN, columns=["from", "to"]), "adjacency"),
        ({"b": ["a", "c"], "d": ["c"]}, "adjacency"),
        (square(BORDERS), "distances"),
        ({"distances": square(BORDERS)}, "distances"),
    ],
)
def test_the_forms_of_one_map_agree(form, kind):
    neighbours = neighbours_of(form)
    sums = neighbours.among(pd.Index(NAMES)).sums(np.eye(4))
    assert neighbours.kind == kind
    np.testing.assert_allclose(np.tensordot(neighbours.distances, sums, 1), BORDERS)


def test_contacts_go_from_the_row_to_the_column():
    table = square([[9, 3, 1, 0], [0, 9, 0, 0], [0, 0, 9, 2], [0, 0, 0, 9]])
    for form in (table, [("a", "b", 3), ("a", "c", 1), ("c", "d", 2)]):
        sums = neighbours_of(form).among(pd.Index(NAMES)).sums(np.array([[4.0], [7], [5], [6]]))
        assert sums.ravel().tolist() == [0, 3, 1, 5]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (CHAIN[:2], "lack the series 'd'"),
        (square(-BORDERS), "from 'a' to 'b' must be a number of at least 0"),
        (square(BORDERS).rename(columns={"d": "e"}), "'d' is not both row and column"),
        (square(0 * BORDERS), "No series of the panel has a neighbour"),
        ("every", "not 'every'"),
        ([("a", "b"), ("c",)], "item 1"),
        ([], "empty"),
    ],
)
def test_a_bad_map_is_refused(bad, cause):
    with pytest.raises(br.DataError, match=cause):
        br.build_panel(br.INAR(), dict.fromkeys(NAMES, np.arange(12) % 3), neighbours=bad)


def likelihood_of(model, counts, **values):
    """That of the series c, at some values and otherwise at a start."""
    frame = pd.DataFrame(counts, pd.date_range("2024-03-04", periods=len(counts)), NAMES)
    problem = Problem.of(model, put_on_grid(dict(frame.items())), neighbours=neighbours_of(CHAIN))
    process, series = problem.process, problem.view.observed(2)
    named = process.space.unpack(process.starts(series)[0]) | values
    return process.likelihood(series), process.space.pack(named)


COUNTS = np.random.default_rng(0).poisson(3, (14, 4)).astype(float)
COUNTS[5, 1] = np.nan
INFLOW = {"strength": 0.4, "decay": 1.3, "lag_decay": 0.35, "strength_season": 0.6}
STILL = dict.fromkeys(("level_gain", "deviation_gain", "level_start", "season_gain"), 0.0)


@pytest.mark.parametrize(
    ("model", "extra"), [(br.INAR(season=5), {}), (br.AdaptiveINAR("poisson", season=5), STILL)]
)
def test_the_likelihood_is_the_literal_sum(model, extra):
    likelihood, values = likelihood_of(
        model, COUNTS, phi=0.3, lam=1.5, beta=[0.4, -0.2], **INFLOW, **extra
    )
    weights = np.where(BORDERS > 0, np.maximum(BORDERS, 1) ** -1.3, 0)
    weights, lags = weights / weights.sum(axis=1).mean(), 0.35 ** np.arange(4)
    # A missing neighbour counts as its last known count.
    y, k, total = pd.DataFrame(COUNTS).ffill().to_numpy(), np.arange(30), 0.0
    for t in range(1, len(y)):
        season = 0.4 * np.sin(2 * np.pi * t / 5) - 0.2 * np.cos(2 * np.pi * t / 5)
        pressure = lags @ y[np.maximum(t - 1 - np.arange(4), 0)] @ weights[:, 2] / lags.sum()
        lam = 1.5 * np.exp(season) + 0.4 * np.exp(0.6 * season) * pressure
        total += np.log(stats.binom.pmf(k, y[t - 1, 2], 0.3) @ stats.poisson.pmf(y[t, 2] - k, lam))
    assert likelihood(values)[0] == pytest.approx(total, rel=1e-10)


@pytest.mark.parametrize("family", [br.RCINAR, br.AdaptiveINAR])
def test_the_gradient_is_that_of_finite_differences(family):
    model = family(innovation="negbin", season=5, holidays={"fair": "2024-03-09"})
    likelihood, values = likelihood_of(model, COUNTS, **INFLOW)
    values[-10:] += np.linspace(0.01, 0.1, 10)
    values[values > 50] = 50
    steps = 1e-6 * np.eye(len(values))
    slopes = [(likelihood(values + h)[0] - likelihood(values - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(likelihood(values)[1], slopes, rtol=1e-4, atol=1e-6)


def test_the_planted_spread_is_recovered(panel):
    summary = panel.summary(0.999)
    assert summary.loc["strength", "lower"] < 0.4 < summary.loc["strength", "upper"] < 0.8
    assert summary.loc["decay", "lower"] > 0.8
    assert reproduction(panel._posteriors[0]) == pytest.approx(0.3 + 0.4 * 1.06, abs=0.15)


def test_the_components_sum_to_the_predicted_means(panel):
    parts = panel.components()
    assert list(parts) == ["background", "own", "imported"]
    means = panel.predict(draws=100, progressbar=False).mean
    # They are at typical parameters, whereas the means average over the posterior.
    np.testing.assert_allclose(parts.sum(axis=1).unstack(0), means, rtol=0.1)
    assert len(panel.plot_components([0, 4]).axes) == 2


def test_joint_forecasts_follow_the_recursion_of_the_means():
    values = {"phi": 0.3, "lam": 0.5, "decay": 40.0, "lag_decay": 0.0}
    frame = GRID[:40].copy()
    frame.iloc[-1] = 60 * (frame.columns == 4)
    fitted = br.fit_panel(br.INAR(), GRID[:39], neighbours=PAIRS, priors=values, **QUICK)
    forecast = fitted.update(frame).forecast(3, random_seed=1, progressbar=False)
    strengths = fitted.estimates().set_index("series")["estimate"].to_numpy()
    weights, means = np.zeros((9, 9)), frame.iloc[-1].to_numpy()
    weights[tuple(np.transpose(PAIRS))] = 9 / 24
    for step in range(3):
        means = 0.3 * means + 0.5 + strengths * ((weights + weights.T) @ means)
        np.testing.assert_allclose(forecast.mean.iloc[step], means, rtol=0.05, atol=0.05)


def test_a_prediction_two_steps_ahead_does_not_see_the_neighbours_next_counts(panel):
    later = GRID[120:123].copy()
    before = panel.predict(later, 2, progressbar=False).mean
    later.loc[121, 4] = 300
    pd.testing.assert_frame_equal(panel.predict(later, 2, progressbar=False).mean, before)
    assert panel.predict(later, progressbar=False).mean.loc[122, 1] > 10
    with pytest.raises(br.DataError, match="depends on the others"):
        panel[1].forecast(2)


def test_an_alert_allows_for_the_neighbours(panel):
    later = GRID[120:122].copy()
    later.loc[120, 4], later.loc[121, 1], later.loc[121, 4] = 200, 22, 60
    alerts = panel.alerts(later, 0.9999)["alert"]
    assert alerts[4, 120]
    assert not alerts[1, 121]


def test_a_saved_panel_keeps_its_map(panel, tmp_path):
    panel.save(tmp_path / "panel.nc")
    each = [one.update(GRID[120:]) for one in (panel, br.load(tmp_path / "panel.nc"))]
    means = [one.forecast(2, paths=400, random_seed=1, progressbar=False).mean for one in each]
    pd.testing.assert_frame_equal(*means)
    with pytest.raises(br.DataError, match="lack the series 99"):
        panel.update({99: GRID[0][120:]})


def test_an_executor_changes_nothing(panel):
    with ThreadPoolExecutor(2) as executor:
        again = br.fit_panel(br.INAR(), GRID[:120], neighbours=PAIRS, executor=executor, **QUICK)
    pd.testing.assert_frame_equal(again.summary(), panel.summary())


def test_the_pymc_model_has_the_strength():
    model = br.build_panel(br.INAR(), GRID[:20], neighbours=PAIRS)
    assert isinstance(model, pm.Model)
    assert {"strength", "decay"} <= set(model.coords["centre_of"])


def test_a_backtest_gains_from_the_neighbours():
    frame, pairs = planted.on_a_grid(2, 80, np.random.default_rng(2), strength=0.65)
    options = {
        "start": 68,
        "horizon": 2,
        "method": "variational",
        "refit": 99,
        "progressbar": False,
    }
    ours, alone = (br.backtest(br.INAR(), frame, neighbours=n, **options) for n in (pairs, None))
    assert ours["n"].tolist() == alone["n"].tolist()
    assert ours["log"].mean() < alone["log"].mean()


def test_a_system_that_explodes_warns():
    frame, pairs = planted.on_a_grid(2, 20, np.random.default_rng(3), strength=0.8)
    with pytest.warns(UserWarning, match="explodes"):
        br.fit_panel(br.INAR(), frame, neighbours=pairs, **QUICK)


def test_the_shock_is_measured_from_the_errors():
    frame = planted.with_a_common_shock(30, 3000, np.random.default_rng(4)).to_numpy().T
    means = np.broadcast_to(frame.mean(axis=1, keepdims=True), frame.shape)
    shock = Shock.of(Errors(frame - means, means, means))
    assert shock[:3] == pytest.approx((np.expm1(0.25**2), 1, 0.8), rel=0.2)


def test_auto_learns_common_movement_and_a_series_still_goes_on_alone():
    frame = planted.with_a_common_shock(12, 70, np.random.default_rng(5), sd=0.5) // 4
    result = br.fit_panel("auto", frame, **QUICK)
    assert "with common movement" in result.weights.index[0]
    alone = result[3]
    assert "left out here" in alone.notes[-1]
    assert alone.update([4]).forecast(2).mean.gt(0).all()
    members = result.forecast(14, paths=200, progressbar=False)._laws.simulation._members
    assert (members[:, 0] == 0).mean() > 0.5
    assert not (members[:, 11:] == 0).any()


def test_auto_drops_common_movement_where_there_is_none():
    frame = pd.DataFrame(np.random.default_rng(6).poisson(3, (60, 12)))
    assert not br.fit_panel("auto", frame, **QUICK)._is_coupled


def test_auto_carries_on_a_panels_growth():
    means = np.exp(0.12 * np.arange(36))[:, None] * [1, 2, 3, 5]
    frame = pd.DataFrame(np.random.default_rng(7).poisson(means))
    forecast = br.fit_panel("auto", frame[:28], **QUICK).forecast(8, paths=1000, progressbar=False)
    assert forecast.total().median.iloc[-1] == pytest.approx(means[-1].sum(), rel=0.3)


@pytest.mark.parametrize("file", ["pairs.csv", "square.csv"])
def test_the_command_line_takes_a_map(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = GRID[:15].iloc[:, :4].set_axis(NAMES, axis=1).rename_axis("t")
    frame.melt(ignore_index=False, var_name="area", value_name="cases").to_csv("y.csv")
    pd.DataFrame(CHAIN, columns=["from", "to"]).to_csv("pairs.csv", index=False)
    square(1 * (BORDERS == 1)).to_csv("square.csv", sep=";")
    line = f"fit y.csv --by area --time t --pool --model INAR --draws 20 --neighbours {file}"
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert "read as an adjacency" in result.stdout, result.stderr
    assert "strength" in result.stdout


@pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable")
def test_a_ragged_panel_with_common_movement_answers_everything(tmp_path):
    frame = planted.with_a_common_shock(8, 50, np.random.default_rng(8), sd=0.6) // 4 * 1.0
    frame = frame.set_axis(pd.date_range("2020", periods=50, freq="MS")).rename(columns=str)
    frame.iloc[:9, 0] = frame.iloc[20:23, 1] = frame.iloc[42:, 2] = frame.iloc[:, 3] = np.nan
    sale = pd.DataFrame(
        {"sale": np.arange(70) % 5 == 0}, pd.date_range("2020", periods=70, freq="MS")
    )
    result = br.fit_panel("auto", frame[:46], exog=sale, season=1, neighbours="all", **QUICK)
    later = result.update(frame[46:].assign(new=[3, 4, 2, 5]))
    later.save(tmp_path / "panel.nc")
    options = {"paths": 300, "random_seed": 1, "progressbar": False}
    means = [one.forecast(14, **options).mean for one in (later, br.load(tmp_path / "panel.nc"))]
    pd.testing.assert_frame_equal(*means)
    assert means[0].shape == (14, 9)
    assert (means[0] > 0).all(axis=None)
    assert means[0].max(axis=None) < 5 * frame.max(axis=None)
    assert result.predict(frame[46:], 3, progressbar=False).score()["log"].notna().sum() == 6 * 4
    assert later.components()["imported"].sum() > 0
    assert len(later.plot_components().axes) == 6
    ratio = later.effect("sale", 0.999).ratio
    assert ratio["lower"] < ratio["mean"] < ratio["upper"] < 3
    assert len(br.compare([result, result.fits[result.weights.index[1]]], criterion="loo")) == 2
