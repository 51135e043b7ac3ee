import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_rcinar as br
from bayes_rcinar.errors import quietly
from tests.cli.test_cli import CML, run

BY = "--by area --column n"
POOL = "--pool --model INAR --draws 100"
SCORES = ["log", "rps", "abs_error", "coverage", "randomised_coverage", "n"]


def call(line, *more, status=0):
    return run(*line.split(), *more, status=status)


@pytest.fixture(autouse=True)
def areas(polio, tmp_path, monkeypatch):
    """Write polio, and three areas of which one ends with an outbreak and one cannot be read."""
    monkeypatch.chdir(tmp_path)
    polio.to_csv("polio.csv")
    days = pd.date_range("2024", periods=40, name="date")
    counts = np.random.default_rng(0).poisson(4, (40, 3))
    frame = pd.DataFrame(counts, days, pd.Index(["=calm", "outbreak", "bad"], name="area"))
    frame.iloc[-1] = [4, 40, 4]
    frame.iloc[5, 2] = -1
    frame.stack().rename("n").to_csv("areas.csv")
    frame[:-2].stack().rename("n").to_csv("earlier.csv")
    return frame.drop(columns="bad")


def test_alerts_checks_the_last_counts_against_a_fit_to_the_rest(polio, tmp_path):
    result = call("alerts polio.csv --last 12 --level 0.95 --output a.csv --plot a.png", *CML)
    expected = br.INAR().estimate(polio[:-12]).alerts(polio[-12:], 0.95)
    table = pd.read_csv("a.csv", index_col="date", parse_dates=True)
    assert table.index.equals(expected.index)
    assert_allclose(table.astype(float), expected.astype(float))
    assert table["alert"].iloc[-1]
    assert f"{expected['alert'].sum()} of 12 new counts" in result.stdout
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_alerts_checks_the_last_count_with_auto_by_default():
    printed = call("alerts --dataset discoveries").stdout
    assert "0 of 1 new counts" in printed
    assert "A mixture of forecasts, fitted to 99 counts" in printed


@pytest.mark.parametrize("first", [0, 160])
def test_a_saved_result_checks_and_takes_in_the_counts_that_are_new(polio, first):
    estimate = br.INAR().estimate(polio[:160])
    estimate.save("fit.nc")
    polio[first:].to_csv("new.csv")
    call("alerts fit.nc --update new.csv --output a.json --save fit.nc")
    assert_allclose(pd.read_json("a.json")["expected"], estimate.alerts(polio[160:])["expected"])
    assert len(br.load("fit.nc").y) == 168
    again = call("alerts fit.nc --update new.csv", status=1)
    assert "no new count to check after 1983-12-01" in again.stderr


def test_alerts_and_backtest_take_covariates_and_counts_without_dates(polio):
    frame = pd.DataFrame({"count": polio.to_numpy(), "x": np.cos(np.arange(168.0))})
    frame.to_csv("x.csv", index=False)
    y, exog = frame["count"], frame[["x"]]
    call("alerts x.csv --exog x --last 2 --output a.csv", *CML)
    expected = br.INAR().estimate(y[:-2], exog=exog).alerts(y[-2:], exog=exog)
    table = pd.read_csv("a.csv", index_col="time")
    assert_allclose(table["expected"], expected["expected"], rtol=1e-5)
    call("backtest x.csv --exog x --start 160 --model naive --output b.csv", *CML)
    expected = br.backtest(br.INAR(), y, 160, method="cml", exog=exog)
    assert_allclose(pd.read_csv("b.csv")[SCORES][1:], expected, rtol=1e-5)


def assert_only_the_outbreak_is_flagged(result, times):
    table = pd.read_csv("a.csv")
    assert table["series"].tolist() == ["'=calm"] * times + ["outbreak"] * times + ["bad"]
    assert table.query("alert == True")[["series", "time", "count"]].to_numpy().tolist() == [
        ["outbreak", "2024-02-09", 40]
    ]
    assert table["status"].iloc[-1] == "failed"
    assert "negative" in table["message"].iloc[-1]
    assert f"1 of {2 * times} new counts" in result.stdout
    assert "calm" not in result.stdout.split("Alerts at")[1]


@pytest.mark.parametrize("how", [f"{' '.join(CML)} --workers 1", POOL], ids=["each", "pooled"])
def test_alerts_of_several_series(how):
    result = call(f"alerts areas.csv {BY} {how} --level 0.999 --output a.csv")
    assert_only_the_outbreak_is_flagged(result, 1)


@pytest.mark.parametrize("how", [f"{' '.join(CML)} --workers 1", POOL], ids=["each", "pooled"])
def test_several_series_are_saved_checked_and_forecast(how):
    call(f"fit earlier.csv {BY} {how} --save all.nc")
    result = call(
        f"alerts all.nc --update areas.csv {BY} --level 0.999 --output a.csv --save all.nc"
    )
    assert_only_the_outbreak_is_flagged(result, 2)
    call("forecast all.nc --horizon 1 --quantile 0.99 --output f.csv")
    assert pd.read_csv("f.csv").dropna(subset="q0.99")["time"].tolist() == ["2024-02-10"] * 2


def test_alerts_says_why_when_every_series_fails():
    result = call(f"alerts areas.csv {BY} --where area=bad --workers 1", *CML, status=1)
    assert "bad: failed. areas.csv: The count '-1'" in result.stderr


@pytest.mark.parametrize("start", ["-24", "144", "1982-01"])
def test_backtest_sets_a_model_beside_the_baselines(polio, start, tmp_path):
    baselines = "--model naive --model Climatology --season 12"
    plan = f"--start {start} --horizon 2 --refit 12 --prob 0.8"
    call(f"backtest polio.csv {baselines} {plan} --output b.csv --plot b.svg", *CML)
    table, model = pd.read_csv("b.csv", index_col=["model", "horizon"]), br.INAR(season=12.0)
    expected = {
        "naive": br.backtest("naive", polio, 144, 2, prob=0.8),
        "climatology": br.backtest("climatology", polio, 144, 2, prob=0.8, season=12),
        repr(model): br.backtest(model, polio, 144, 2, prob=0.8, method="cml", refit=12),
    }
    assert table.index.tolist() == [(name, h) for name in expected for h in (1, 2)]
    assert_allclose(table, pd.concat(expected))
    assert "mean rps" in (tmp_path / "b.svg").read_text()


def test_backtest_scores_auto_by_default(discoveries):
    call("backtest --dataset discoveries --start -3 --refit 3 --pointwise --output b.json")
    table = pd.read_json("b.json")
    expected = br.backtest("auto", discoveries, -3, refit=3, pointwise=True)
    assert table.columns.tolist() == ["model", "origin", "horizon", *expected.columns]
    assert_allclose(table[expected.columns], expected)


def test_backtest_of_each_series_goes_past_a_failure(areas):
    call(f"backtest areas.csv {BY} --start -5 --output b.csv --plot b.png", *CML)
    table = pd.read_csv("b.csv", index_col="series")
    assert table["status"].to_dict() == {"'=calm": "ok", "outbreak": "ok", "bad": "failed"}
    expected = br.backtest(br.INAR(), areas["outbreak"], -5, method="cml")
    assert_allclose(table.loc[["outbreak"], SCORES], expected)
    result = call(f"backtest areas.csv {BY} --start 2030-01-01", *CML, status=1)
    assert "outbreak: failed. start must be" in result.stderr


def test_backtest_names_the_series_whose_fits_did_not_converge():
    call(f"backtest areas.csv {BY} --model INAR --draws 5 --start -1 --output b.csv")
    assert pd.read_csv("b.csv")["status"].tolist() == ["not converged"] * 2 + ["failed"]


def test_backtest_of_a_panel(areas):
    result = call(f"backtest areas.csv {BY} {POOL} --start -3 --refit 3 --output b.csv")
    with quietly():
        expected = br.backtest(br.INAR(), areas, -3, refit=3, draws=100)
    assert_allclose(pd.read_csv("b.csv")[SCORES], expected)
    assert "bad: failed" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("alerts polio.csv --level 95", "--level must be a number between 0 and 1"),
        ("alerts polio.csv --last 168", "--last 168 leaves nothing to fit"),
        ("alerts polio.csv --update polio.csv", "--update needs a result from --save"),
        ("alerts polio.csv --output polio.csv", "would overwrite the input"),
        ("alerts polio.csv --model naive", "Unknown model 'naive'"),
        ("alerts fit.nc", "give the new counts as --update"),
        ("alerts fit.nc --update polio.csv --last 2", "without --last"),
        ("alerts areas.csv --by area --plot a.png", "Pick it with --where"),
        ("backtest fit.nc", "fit.nc is a saved result"),
        ("backtest polio.csv --pool", "--pool applies only with --by"),
        ("backtest polio.csv --model naive --start soon", "from 1970-01-01 to 1983-12-01"),
        ("backtest polio.csv --model naive(2)", "Unknown model 'naive(2)'"),
        ("backtest polio.csv --method cml", "Unknown method for auto"),
        ("backtest polio.csv --model INAR --method cml --method cls", "Give --method once"),
    ],
)
def test_bad_input_gets_one_error(line, message, polio):
    br.INAR().estimate(polio).save("fit.nc")
    result = call(line, status=1)
    assert message in result.stderr.splitlines()[-1]
    assert not result.stdout
