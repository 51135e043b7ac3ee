"""Nowcasts of simulated reports, whose final counts are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import bayes_rcinar as br
from tests import planted, saved
from tests.calibration import nowcasts
from tests.cli.test_cli import run

QUIET = {"random_seed": 0, "progressbar": False}


@pytest.fixture(scope="module")
def truth():
    return planted.final(120, np.random.default_rng(0))


@pytest.fixture(scope="module")
def table(truth):
    return planted.reported(truth, np.random.default_rng(1))


@pytest.fixture(scope="module")
def reports(table, truth):
    return br.read_reports(table, now=truth.index[-1])


@pytest.fixture(scope="module")
def areas():
    rng = np.random.default_rng(2)
    tables = {
        name: planted.reported(planted.final(60, rng, lam), rng).assign(area=name)
        for name, lam in {"=big": 200, "mid": 20, "tiny": 0.3}.items()
    }
    return pd.concat(tables.values()).query("reported <= '2023-02-19'")


def test_the_delays_are_learned_and_the_counts_are_never_below_their_reports(reports):
    result = br.nowcast(reports, **QUIET)
    assert result.max_delay == 3
    # A share from the last 20 weeks has an sd of about 0.025.
    assert_allclose(result.delays["share"], [0.4, 0.3, 0.2, 0.1], atol=0.07)
    table = result.summary()
    assert table.index.equals(reports.latest.index[-3:])
    assert (result.counts.quantile(1e-6) >= table["reported"]).all()
    assert (result.counts.paths(500, 0) >= table["reported"].astype(int)).all(axis=None)
    assert result.converged


@pytest.mark.parametrize("case", ["weekly", "weekdays and drift"])
def test_intervals_and_sums_cover_the_final_counts(case):
    inside = nowcasts.coverage(nowcasts.CASES[case], series=40)
    # The share of 40 trials has an sd of 0.047 at 0.9.
    assert (inside > 0.9 - 3 * 0.047).all(), inside


def test_nothing_after_now_is_seen(table, reports):
    now = reports.latest.index[-20]
    whole, cut = reports, br.read_reports(table[table["reported"] <= now])
    first, second = (br.nowcast(each, now=now, **QUIET) for each in (whole, cut))
    assert_frame_equal(first.summary(), second.summary())
    assert_frame_equal(first.forecast(2).to_frame(), second.forecast(2).to_frame())


def test_a_forecast_carries_the_doubt_of_the_unfinished_counts(reports, truth):
    params = {"phi": 0.9, "lam": 5}
    result = br.nowcast(reports, br.INAR().fix(truth, params), **QUIET)
    last, future = result.counts.to_frame().iloc[-1], result.forecast(1)
    assert future.mean.item() == pytest.approx(0.9 * last["mean"] + 5, abs=0.5)
    variance = 0.81 * last["sd"] ** 2 + 0.09 * last["mean"] + 5
    assert future.sd.item() ** 2 == pytest.approx(variance, rel=0.15)


@pytest.mark.parametrize(
    "model", [br.RCINAR(innovation="negbin"), br.MSINAR(), br.AdaptiveINAR(season=52.18)], ids=str
)
def test_a_named_model_is_fitted_and_saved(reports, truth, model, tmp_path):
    result = br.nowcast(reports, model, **QUIET)
    assert result.fit.model == model
    assert len(result.fit.y) == len(truth) - 3
    assert (abs(result.counts.mean - truth[-3:]) < 3 * result.counts.sd).all()
    result.save(tmp_path / "nowcast.nc")
    assert_frame_equal(br.load(tmp_path / "nowcast.nc").forecast(2).pmf, result.forecast(2).pmf)


@pytest.mark.parametrize("kind", ["new", "totals"])
def test_an_update_takes_all_reports_or_only_the_later_ones(table, reports, kind):
    if kind == "totals":
        table = table.assign(count=table.groupby("date")["count"].cumsum())
    then, now = reports.latest.index[[-4, -1]]
    whole = br.read_reports(table, kind=kind, now=now)
    earlier = br.nowcast(whole, now=then, **QUIET)
    later = br.read_reports(table[table["reported"] > then], kind=kind, now=now)
    first, second = (earlier.update(each, progressbar=False) for each in (whole, later))
    assert second.reports.latest.equals(reports.latest)
    assert_frame_equal(first.summary(), second.summary())
    assert_frame_equal(first.fit, earlier.fit)
    assert not first.refit_due
    assert br.nowcast(whole, now=reports.latest.index[60], **QUIET).update(whole).refit_due


def test_an_update_that_would_lose_reports_is_refused(table, reports):
    now = reports.latest.index[-4]
    stray = table[(table["reported"] > now) | (table.index == 50)]
    with pytest.raises(br.DataError, match="lack most of those"):
        br.nowcast(reports, now=now, **QUIET).update(br.read_reports(stray))


def test_groups_pool_their_delays_and_forecast_as_a_panel(areas, tmp_path):
    result = br.nowcast(br.read_reports(areas, by="area"), holidays="US", **QUIET)
    assert_allclose(result.delays.loc["tiny", "share"], [0.4, 0.3, 0.2, 0.1], atol=0.08)
    assert isinstance(result.counts, br.PanelForecast)
    assert_allclose(result.counts.total().mean, result.counts.mean.sum(axis=1), rtol=0.01)
    hub = result.forecast(4).to_hubverse(target="cases")
    assert len(hub) == 3 * 4 * 23
    assert set(hub["horizon"]) == {1, 2, 3, 4}
    result.save(tmp_path / "areas.nc")
    loaded = br.load(tmp_path / "areas.nc")
    assert_frame_equal(loaded.forecast(4).to_hubverse(target="cases"), hub)
    assert repr(loaded) == repr(result)
    assert len(result.plot(horizon=2).axes) == len(result.reports.plot().axes) == 3


def daily(speed, shares=(0.4, 0.3, 0.2, 0.1), length=400, lam=100):
    rng = np.random.default_rng(3)
    y = planted.final(length, rng, lam, "D")
    return y, br.read_reports(planted.reported(y, rng, shares, 300, speed))


def error(result, y):
    return abs(result.counts.median / y.reindex(result.counts.index) - 1).max()


def test_reports_that_come_only_on_tuesdays():
    y, reports = daily(lambda days: 1e6 * (days.day_of_week == 1), np.full(9, 1 / 9), 150)
    result = br.nowcast(reports, now="2022-05-21", max_delay=8, **QUIET)
    table = result.summary()
    assert table["reported"].iloc[-4:].sum() == 0
    assert_allclose(table["median"][:-4], y[table.index[:-4]], rtol=0.01)
    assert table["median"][-4:].between(150, 350).all()


def test_no_report_at_delay_0():
    y, reports = daily(None, (0, 0.6, 0.4), 100)
    result = br.nowcast(reports, now=y.index[-1], **QUIET)
    assert result.delays["share"][0] < 0.01
    assert result.counts.sd.iloc[-1] > 2 * result.counts.sd.iloc[0]
    assert 150 < result.counts.median.iloc[-1] < 350


def test_holidays_that_hold_reports_back_are_allowed_for():
    closed = pd.date_range("2022-01-10", periods=18, freq="22D")
    y, reports = daily(lambda days: np.where(days.isin(closed), 0.25, 1))
    errors = [
        [error(br.nowcast(reports, now=now, holidays=days, **QUIET), y) for days in (closed, None)]
        for now in closed[-4:]
    ]
    with_them, without = np.mean(errors, axis=0)
    assert with_them < 0.2 < without


def test_weekly_counts_that_are_reported_daily():
    rng = np.random.default_rng(4)
    y = planted.final(280, rng, 40, "D")[1:]
    reports = br.read_reports(planted.reported(y, rng), per="week")
    weeks = y.resample("W-MON", label="left", closed="left").sum()
    mondays, rows = weeks.index[-22:-2], {}
    for day in (1, 5):
        each = (
            br.nowcast(reports, now=monday + pd.Timedelta(days=day), **QUIET) for monday in mondays
        )
        rows[day] = table = pd.concat([result.summary()[-1:] for result in each])
        # More than 4 misses in 20 have a chance of 0.003.
        assert weeks[mondays].between(table["lower"], table["upper"]).sum() >= 16
    assert (rows[1]["reported"] < weeks[mondays] / 4).all()
    assert (rows[5]["sd"] < rows[1]["sd"]).all()


def test_counts_that_are_revised_downwards(truth):
    extra = np.random.default_rng(5).binomial(truth, 0.25)
    triangle = pd.DataFrame({"d0": truth + extra, "d1": -extra}).reset_index(names="date")
    reports = br.read_reports(triangle, kind="new", now=truth.index[-1])
    result = br.nowcast(reports, **QUIET)
    assert result.delays["cumulative"][0] == pytest.approx(1.25, abs=0.05)
    last = result.summary().iloc[-1]
    assert last["lower"] <= truth.iloc[-1] <= last["upper"]
    assert last["median"] < 0.9 * last["reported"]


def test_a_day_on_which_nothing_was_sent_is_not_a_collapse(table, truth):
    silent = br.read_reports(table[table["reported"] < truth.index[-1]], now=truth.index[-1])
    assert br.nowcast(silent, **QUIET).counts.median.iloc[-1] > 30


def test_reports_far_from_a_model_are_warned_of(reports, truth):
    with pytest.warns(br.ConvergenceWarning, match="far from what the model expects"):
        result = br.nowcast(reports, br.INAR().fix(truth, {"phi": 0.1, "lam": 0.1}), **QUIET)
    assert not result.converged


def test_a_backtest_scores_what_each_date_s_nowcast_gave(reports, truth):
    scores = br.backtest("auto", reports, -8, refit=1, pointwise=True, progressbar=False)
    origin = truth.index[-8]
    result = br.nowcast(reports, now=origin, random_seed=np.random.default_rng(0))
    assert_allclose(scores.loc[origin, "rps"][:3], result.counts.score(truth)["rps"])
    means = br.backtest("auto", reports, -25, 0, progressbar=False)
    assert means.index.tolist() == [-2, -1, 0]
    assert (means["abs_error"] < means["reported_error"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_delay": 500}, "no count is final"),
        ({"max_delay": 0}, "max_delay must be a whole number of at least 1"),
        ({"model": "naive"}, "needs a model"),
        ({"now": "2022-01-02"}, "no count is final"),
        ({"reports": [1, 2, 3]}, r"Pass br\.read_reports"),
    ],
)
def test_bad_options_are_explained(reports, options, message):
    with pytest.raises(br.DataError, match=message):
        br.nowcast(**{"reports": reports} | options)


def test_a_short_longest_delay_gets_a_note(reports):
    assert "came after a delay of 1" in br.nowcast(reports, max_delay=1, **QUIET).notes[-1]


def test_the_command_goes_from_reports_to_a_hub_s_file(areas, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    areas.to_csv("areas.csv", index=False)
    line = "nowcast areas.csv --by area --now 2023-02-12 --save then.nc --plot a.png --output a.csv"
    assert "as of 2023-02-12" in run(*line.split(), "--horizon", "2").stdout
    assert set(pd.read_csv("a.csv")["series"]) == {"'=big", "mid", "tiny"}
    line = "nowcast then.nc --update areas.csv --by area --horizon 4 --hub n --output hub.csv"
    run(*line.split())
    expected = br.load("then.nc").update(br.read_reports(areas, by="area")).forecast(4)
    assert pd.read_csv("hub.csv")["value"].tolist() == expected.to_hubverse()["value"].tolist()
    assert "Use the nowcast command" in run("forecast", "then.nc", status=1).stderr


@pytest.mark.parametrize("file", sorted(saved.FOLDER.glob("format_*/later/*.nc")), ids=str)
def test_nowcasts_and_coupled_panels_that_were_saved_still_open(file):
    expected = pd.read_json(file.with_suffix(".json"), orient="values").to_numpy()
    # The paths may be drawn in another way, so their means may differ by their Monte Carlo error.
    assert_allclose(saved.means_ahead(br.load(file)), expected, rtol=0.05, atol=0.05)
