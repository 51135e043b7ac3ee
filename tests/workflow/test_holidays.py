"""Holidays in fits, against effects that were planted."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayes_rcinar as br
from bayes_rcinar.cli import app
from bayes_rcinar.data.terms import calendar
from bayes_rcinar.model.base import setting_of
from bayes_rcinar.results.recurrences import month_days, yearly_dates
from tests import planted, shared

QUIET = {"random_seed": 1, "progressbar": False}
DAYS = pd.date_range("2018-12-03", "2021-12-31")
NAMES, CUT = planted.us_holidays(DAYS), DAYS.get_loc("2021-06-01")
LOGS = NAMES.map({"": 0.0, "Thanksgiving Day": -1.5}).fillna(-0.5)
Y, RATIOS = planted.counts(DAYS, LOGS, np.random.default_rng(1), lam=100.0)
MODEL = br.INAR(innovation="negbin", holidays="US")


@pytest.fixture(scope="module")
def estimate():
    return MODEL.estimate(Y[:CUT])


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(Y[:CUT], tune=100, **QUIET)


@pytest.fixture(params=["estimate", "fit"])
def result(request):
    return request.getfixturevalue(request.param)


def test_the_likelihood_is_the_literal_sum():
    y = pd.Series([3, 1, 4, 0, 2, 5], pd.date_range("2024-03-04", periods=6))
    model = br.INAR(holidays={"sale": "2024-03-07"})
    beta = dict.fromkeys(setting_of(model, y).process.regressors.on_lam, 0.0)
    beta |= {"holidays": -1.0, "holidays, day before": 0.3, "holidays, bridge day": 0.2}
    lams = 2 * np.exp([0, 0.3, -1, 0.2, 0])
    k = np.arange(6)
    terms = [
        stats.binom.pmf(k, before, 0.4) @ stats.poisson.pmf(now - k, lam)
        for before, now, lam in zip(y, y[1:], lams, strict=False)
    ]
    assert model.loglik(y, {"phi": 0.4, "lam": 2, "beta": beta}) == pytest.approx(
        np.log(terms).sum()
    )


def test_planted_effects_are_recovered(result):
    effect = result.effect("holidays", 0.999)
    assert result.converged
    assert effect.total["lower"] < ((RATIOS[:CUT] - 1) * 100 / 0.75).sum() < effect.total["upper"]
    for name in ("Thanksgiving Day", "Labor Day", "Memorial Day"):
        row = effect.by_holiday.loc[name]
        assert row["times"] == (NAMES[:CUT] == name).sum()
        assert row["ratio_lower"] < RATIOS[name == NAMES].mean() < row["ratio_upper"]
    assert effect.by_holiday.loc["Thanksgiving Day", "ratio_upper"] < effect.ratio["lower"]


def test_a_forecast_needs_nothing_more_and_a_new_holiday_gets_the_common_effect(result):
    means = result.update(Y[CUT : CUT + 5]).forecast(180, draws=100).mean / (100 / 0.75)
    # The observed day of Juneteenth, which became a holiday only after the fit.
    assert 0.55 < means["2021-06-19"] < 0.9
    assert means["2021-11-25"] == pytest.approx(RATIOS["2021-11-25"], rel=0.25)
    assert means["2021-08-10"] == pytest.approx(1, rel=0.03)


def test_alerts_allow_for_the_holiday(estimate):
    later = Y[CUT:][:"2021-11"].copy()
    later["2021-11-25"] = 133
    assert estimate.alerts(later, 0.9999).query("alert").index.tolist() == [
        pd.Timestamp("2021-11-25")
    ]


def test_the_penalty_counts_in_the_criteria(estimate):
    counted = estimate.aic / 2 + estimate.loglik
    assert 3 + 2 < counted < len(estimate.summary()) / 2


def test_a_saved_result_keeps_its_dates(result, tmp_path, monkeypatch):
    result.save(tmp_path / "fit.nc")
    before = result.forecast(200, draws=20).mean
    monkeypatch.setattr(calendar, "public_days", lambda code, years: ())
    loaded = br.load(tmp_path / "fit.nc")
    pd.testing.assert_series_equal(loaded.forecast(200, draws=20).mean, before)
    assert repr(loaded) == repr(result)


@pytest.mark.parametrize(
    "model",
    [br.RCINAR, br.DDRCINAR, br.NINAR2, br.MSINAR, br.AdaptiveINAR],
    ids=lambda m: m.__name__,
)
@pytest.mark.filterwarnings("ignore::bayes_rcinar.ConvergenceWarning")
def test_every_model_with_covariates_takes_them(model):
    index = DAYS[:300]
    y, ratios = planted.counts(index, 1.5 * (index.day == 9), np.random.default_rng(2), lam=4.0)
    ratio = (
        model(holidays={"sale": index[index.day == 9]}).estimate(y).effect("holidays", 0.999).ratio
    )
    assert ratio["lower"] < ratios[index.day == 9].mean() < ratio["upper"] < 3 * ratio["lower"]


def test_what_cannot_take_them_says_so():
    with pytest.raises(br.DataError, match="marginal"):
        br.RrINAR(holidays="US")
    with pytest.raises(br.DataError, match="belongs to the holidays"):
        MODEL.estimate(Y, exog=pd.DataFrame({"holidays": np.arange(len(Y))}))
    with pytest.raises(br.DataError, match="goes with 'auto'"):
        br.fit_panel(br.INAR(), {"a": Y}, holidays="US")
    assert MODEL.methods == ("cml",)


def test_a_simulation_on_dates_has_them(estimate):
    params = estimate.params
    y = MODEL.simulate(DAYS[:CUT], params, random_seed=1)
    assert y[NAMES[:CUT] == "Thanksgiving Day"].max() < 0.7 * y.median()


def test_closing_neither_passes_for_an_outlier_nor_drags_the_level():
    closed = NAMES.isin(["Christmas Day", "Thanksgiving Day"])
    y = planted.counts(DAYS, -30.0 * closed, np.random.default_rng(3), phi=0, lam=1000.0)[0]
    result = br.auto(y["2019-10":"2021-11-23"], holidays="US", season=7, **QUIET)
    assert "set aside" not in " ".join(result.notes)
    means = result.forecast(3).mean
    assert means["2021-11-25"] < 20
    after = result.update(y["2021-11-24":"2021-11-25"]).forecast(4).mean
    assert after.to_numpy() == pytest.approx(1000, rel=0.1)
    assert result.components().loc["2020-12-25", "holidays"] < 0.02


def test_auto_finds_the_first_of_the_month():
    y = br.read_counts(shared.path("inputs/first_of_month.csv"))
    result = br.auto(y, **QUIET)
    means = result.forecast(40).mean
    assert means[means.index.day == 1].to_numpy() == pytest.approx(90, rel=0.15)
    assert means[means.index.day != 1].to_numpy() == pytest.approx(30, rel=0.15)
    assert "day 1 of each month" in result.notes[0]
    assert result.effect("day 1").ratio["mean"] == pytest.approx(3, rel=0.15)


def test_diagnose_names_the_days_and_its_cure_works():
    index = DAYS[:400]
    y = planted.counts(index, 0.7 * index.is_month_end, np.random.default_rng(4))[0]
    model = br.INAR(innovation="negbin")
    assert "on the last day of each month. Try holidays='last day'." in repr(
        model.estimate(y).diagnose()
    )
    cured = br.INAR(innovation="negbin", holidays="last day").estimate(y)
    assert "stand out" not in repr(cured.diagnose())


def test_diagnose_suggests_holidays(estimate):
    text = repr(br.INAR(innovation="negbin").estimate(Y).diagnose())
    assert "Thursday of November" in text
    assert "Try holidays=" in text
    assert "stand out" not in repr(estimate.diagnose())


def test_noise_with_outliers_seldom_shows_any_dates():
    rng, found = np.random.default_rng(0), 0
    for _ in range(60):
        residuals = pd.Series(rng.standard_normal(len(DAYS)), DAYS)
        residuals.iloc[rng.integers(len(DAYS))] = 7
        found += bool(month_days(residuals) or yearly_dates(residuals))
    assert found <= stats.binom.isf(0.001, 60, 0.02)


def panel():
    rng = np.random.default_rng(5)
    return pd.DataFrame(
        {k: planted.counts(DAYS, LOGS, rng, lam=k)[0][300:700] for k in (5, 10, 20, 40)}
    )


def test_a_panel_pools_them_and_keeps_them(tmp_path):
    result = br.fit_panel(br.INAR(holidays="US"), panel(), method="variational", **QUIET)
    row = result.effect("holidays", 0.999).by_holiday.loc["Thanksgiving Day"]
    assert row["ratio_lower"] < RATIOS["2019-11-28"] < row["ratio_upper"] < 0.75
    result.save(tmp_path / "panel.nc")
    totals = br.load(tmp_path / "panel.nc").forecast(30, paths=500).mean.sum(axis=1)
    assert totals.idxmin() == pd.Timestamp("2020-11-26")


def test_many_fits_add_up_their_effects_and_a_folder_knows_the_dates(tmp_path):
    options = {"workers": 1, "progressbar": False, "folder": tmp_path, "horizon": 1}
    model = br.INAR(holidays={"closed": "2019-11-28"})
    many = br.fit_many(model, panel(), "cml", keep=True, **options)
    effect, each = many.effect("holidays"), [many[name].effect("holidays") for name in many.names]
    assert effect.total["mean"] == pytest.approx(sum(one.total["mean"] for one in each))
    assert effect.ratio["lower"] < RATIOS["2019-11-28"] * 1.3
    assert (
        min(e.ratio["mean"] for e in each)
        < effect.ratio["mean"]
        < max(e.ratio["mean"] for e in each)
    )
    with pytest.raises(br.DataError, match="holds a run with the model"):
        br.fit_many(br.INAR(holidays={"closed": "2019-11-29"}), panel(), "cml", **options)


def test_a_backtest_gains_from_them():
    options = {"start": "2020-11-20", "method": "cml", "refit": 99, "progressbar": False}
    y = Y[:"2020-12-31"]
    ours, none = (
        br.backtest(m, y, **options)["log"].item() for m in (MODEL, br.INAR(innovation="negbin"))
    )
    assert ours < none - 0.2


@pytest.mark.parametrize(
    "flag", ["us", "closed=2019-11-28,2020-11-26", "closed.csv", "bare.txt", "breaks.csv"]
)
def test_the_command_line_takes_them(flag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Y[300:720].rename_axis("date").rename("count").to_csv("y.csv")
    (tmp_path / "closed.csv").write_text(
        "date;name\n2019-11-28;shop shut\n\n2020-11-26;shop  shut\n"
    )
    (tmp_path / "bare.txt").write_text("2019-11-28\n2020-11-26\n")
    (tmp_path / "breaks.csv").write_text("a,2019-11-28,2019-11-28\na,2020-11-26,\n")
    line = f"forecast y.csv --model INAR --method cml --holidays {flag} --output out.csv"
    assert CliRunner().invoke(app, line.split(), catch_exceptions=False).exit_code == 0
    means = pd.read_csv("out.csv", index_col=0)["mean"]
    assert means["2020-11-26"] < 0.6 * means.median()


def test_any_effect_has_a_ratio_and_prints_from_where_it_acts():
    step = pd.DataFrame({"ban": DAYS >= "2021"}, DAYS)
    y = planted.counts(DAYS, -0.4 * step["ban"], np.random.default_rng(6))[0]
    estimate = br.INAR(innovation="negbin").estimate(y, exog=step)
    effect = estimate.effect("ban")
    # Once the survivors have settled, the ratio of the counts is that of the arrivals.
    limits = np.exp(estimate.summary().loc["beta[ban]", ["estimate", "lower", "upper"]])
    assert effect.ratio.to_numpy() == pytest.approx(limits.to_numpy(), rel=0.005)
    assert effect.by_holiday is None
    assert re.findall(r"\d{4}-\d\d-\d\d", repr(effect))[0] == "2021-01-01"


def test_the_figure_shows_the_interval_of_a_single_day(estimate):
    effect = estimate.effect("holidays")
    bars = [segment[:, 1].tolist() for segment in effect.plot().collections[-1].get_segments()]
    assert effect.by_time.loc["2019-11-28", ["lower", "upper"]].tolist() in bars


@pytest.mark.filterwarnings("ignore::bayes_rcinar.ConvergenceWarning")
def test_a_plain_column_that_acts_once_is_not_set_aside():
    index = DAYS[:200]
    once = pd.DataFrame({"strike": index == index[90]}, index)
    y = planted.counts(index, -3.0 * once["strike"], np.random.default_rng(7), phi=0, lam=9000.0)[0]
    model, short = br.AdaptiveINAR(trend=True, robust=True), {"draws": 100, "tune": 60, "chains": 2}
    row = model.fit(y, {"phi": 0}, exog=once, **short, **QUIET).summary().loc["beta[strike]"]
    assert -3.8 < row["lower"] < row["upper"] < -2.2


def test_a_series_without_any_holiday_says_so_and_has_no_ratio():
    estimate = MODEL.estimate(Y["2019-07-10":"2019-08-25"])
    assert "No holiday lies in the series" in estimate.notes[-1]
    assert estimate.effect("holidays").ratio.isna().all()
