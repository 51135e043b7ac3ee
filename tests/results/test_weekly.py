"""Forecasting week after week: updates, horizons, totals, alerts and effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from tests import oracle
from tests.families.adaptive import oracle as adaptive
from tests.families.switching.oracle import TWO

PLAIN = {"phi": 0.4, "lam": 2.5}
WAVES = {"beta": [0.6, -0.3, 0.4]}
CASES = [
    (br.INAR(season=12), PLAIN | WAVES),
    (
        br.RCINAR([1, 3], "negbin", "fixed", season=12),
        {"phi": [0.3, 0.2], "lam": 2, "size": 3} | WAVES,
    ),
    (br.MSINAR(season=12), {"phi": [0.5, 0.2], "lam": [1, 4], "transition": TWO} | WAVES),
    (br.LongMemoryINAR(season=12), PLAIN | WAVES | {"amplitude": 0.2, "d": 0.3}),
    (br.AdaptiveINAR(season=12), PLAIN | WAVES | {"size": 5, "level_gain": 0.3, "reversion": 0.1}),
]
NAMES = [type(model).__name__ for model, _ in CASES]
each = pytest.mark.parametrize(("model", "params"), CASES, ids=NAMES)
MONTHS = pd.date_range("1970", periods=60, freq="MS")
X = pd.DataFrame({"x": np.cos(np.arange(60.0))}, MONTHS)


def assert_same_forecast(one, other, **given):
    one, other = one.forecast(3, **given), other.forecast(3, **given)
    assert one.index.equals(other.index)
    assert_allclose(one.pmf, other.pmf, atol=1e-12)


@each
def test_an_update_forecasts_as_the_whole_series_would(model, params, polio, tmp_path):
    y = polio[:50].mask(np.arange(50) == 40, 7)
    early, whole = model.fix(polio[:43], params, exog=X), model.fix(y, params, exog=X)
    for updated in (
        early.update(y, exog=X),
        early.update(y[38:], exog=X[38:50]),
        early.update(y.to_numpy(), exog=X[43:50].to_numpy()),
        early.update(y[40:41]).update(y[43:].tolist(), exog=X),
    ):
        assert type(updated) is type(early)
        assert updated.y.equals(y)
        assert_same_forecast(updated, whole, exog=X)
    assert len(early.y) == 43
    assert "Counts added since the fit: 7. Counts revised: 1." in updated.notes
    updated.save(tmp_path / "updated.nc")
    loaded = br.load(tmp_path / "updated.nc")
    assert_same_forecast(loaded, whole, exog=X)
    assert loaded.notes == updated.notes


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(30),
        pd.Index(range(1990, 2020)),
        pd.period_range("2020", periods=30, freq="W"),
        pd.date_range("2023-03-25", periods=30, freq="h", tz="Europe/London"),
        pd.Index([f"batch {chr(122 - k)}" for k in range(30)]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_an_update_keeps_any_index(index, polio):
    model, y = br.INAR(season=6), polio[:30].set_axis(index)
    params = PLAIN | {"beta": [0.5, 0.2]}
    assert_same_forecast(model.fix(y[:26], params).update(y[26:]), model.fix(y, params))


def test_an_update_after_a_gap_or_on_trading_days(polio):
    result = br.INAR().fix(polio[:20], PLAIN)
    assert result.update(polio[22:24]).y.isna().sum() == 2
    assert_same_forecast(
        result.update([None]), br.INAR().fix(polio[:21].where(np.arange(21) < 20), PLAIN)
    )
    days = br.consecutive(polio[:20].set_axis(pd.bdate_range("2024", periods=22).delete([4, 19])))
    assert br.INAR().fix(days[:15], PLAIN).update(days[15:]).y.tolist() == days.tolist()


def test_an_update_refuses_what_it_would_misplace(polio):
    result = br.INAR().fix(polio[:20], PLAIN | {"beta": 0.1}, exog=X)
    with pytest.raises(br.DataError, match="pass exog="):
        result.update(polio[20:22])
    with pytest.raises(br.DataError, match="not of the kind"):
        result.update(pd.Series([1, 2], [7, 8]), exog=X)
    with pytest.raises(br.DataError, match=r"uneven|grid"):
        result.update(pd.Series([1], pd.to_datetime(["1971-09-15"])), exog=X)
    with pytest.raises(br.DataError, match="negative"):
        result.update([-1], exog=X)


def test_an_update_keeps_the_posterior_and_says_when_to_refit(polio, polio_fit):
    calm = polio_fit.update([1, 0, 2, 1, 0, 3])
    assert calm.summary().equals(polio_fit.summary())
    assert not calm.refit_due
    assert not any("refit" in note for note in calm.notes)
    assert "mostly above" in polio_fit.update([9, 12, 10, 11, 13, 9]).notes[-1]
    assert polio_fit.update(polio[:60].tolist()).refit_due


@each
def test_a_horizon_uses_only_the_counts_before_it(model, params, polio):
    y, result = polio[:20], model.fix(polio[:20], params, exog=X)
    found = result.predict(horizon=3)
    assert found.index[-1] == y.index[-1]
    assert found.index[0] == y.index[result._process.order + 2]
    changed = result.predict(y.mask(np.arange(20) >= 17, 9), 3, exog=X)
    assert_allclose(changed.pmf.iloc[:, :15], found.pmf.iloc[:, :15], atol=1e-12)
    exact = model.fix(y[:17], params, exog=X).forecast(3, exog=X)
    # Where it is simulated, each of 2,000 paths gives a probability below a half.
    error = 1e-12 if found.exact else 4 * 0.15 / 2000**0.5
    assert_allclose(found.pmf.iloc[-1, :15], exact.pmf.iloc[-1, :15], atol=error)
    assert np.isfinite(found.score(y[-1:] + 80)["log"]).all()


def test_an_adaptive_prediction_of_later_counts_remembers_the_earlier(polio):
    model, params = CASES[-1]
    result = model.fix(polio[:40], params, exog=X)
    whole, later = (result.predict(y, exog=X) for y in (polio[:50], polio[40:50]))
    assert_allclose(later.score()["log"], whole.score()["log"][-10:])


def test_totals_keep_the_dependence():
    model = br.INAR()
    matrix, joint = oracle.transition_matrix(model, PLAIN, 60), np.zeros(121)
    for k in range(61):
        joint[k : k + 61] += matrix[7, k] * matrix[k]
    forecast = model.fix([3, 7], PLAIN).forecast(3)
    totals = forecast.cumulative()
    assert_allclose(totals.pmf.iloc[0, :20], matrix[7, :20], atol=1e-12)
    assert_allclose(totals.pmf.iloc[1, :25], joint[:25], atol=4 * (0.13 / 100_000) ** 0.5)
    assert_allclose(totals.mean, forecast.mean.cumsum(), atol=4 * 5 / 100_000**0.5)
    assert np.isfinite(totals.score([4, 9, 300])["log"]).all()
    assert (totals.paths(50, 1).diff(axis=1).iloc[:, 1:] >= 0).all().all()
    assert totals.plot().get_ylabel()
    with pytest.raises(br.DataError, match="no joint total"):
        model.fix([3, 7, 2], PLAIN).predict().cumulative()


def test_large_totals_are_smooth():
    totals = br.INAR().fix([0, 0], {"phi": 0, "lam": 5000}).forecast(4).cumulative()
    k = np.arange(19_800, 20_200)
    assert_allclose(totals.pmf.iloc[-1, k], stats.poisson.pmf(k, 20_000), rtol=0.15)


def test_a_threshold_for_each_time(polio):
    forecast = br.INAR().fix(polio, PLAIN).forecast(3)
    each_own = [forecast.prob_above(k).iloc[row] for row, k in enumerate([1, 4.5, 2])]
    assert_allclose(forecast.prob_above([1, 4.5, 2]), each_own)
    assert_allclose(forecast.prob_above(pd.Series([1, 4.5, 2], forecast.index)[::-1]), each_own)
    for wrong in ([1, 2], [1, np.nan, 2], pd.Series(1, forecast.index[:2])):
        with pytest.raises(br.DataError, match="k "):
            forecast.prob_above(wrong)


def test_alerts_equal_their_definition(polio):
    result = br.INAR().fix(polio, PLAIN)
    table = result.alerts([2, 30, 14], 0.99)
    assert table.index.equals(result.forecast(3).index)
    for (_, row), before in zip(table.iterrows(), [polio.iloc[-1], 2, 30], strict=True):
        pmf = np.exp(oracle.step_logpmf(result.model, PLAIN, [before], 80))
        assert row["threshold"] == np.argmax(pmf.cumsum() >= 0.99)
        assert row["tail_probability"] == pytest.approx(
            pmf[row["count"] :].sum(), rel=0.2 if row["alert"] else 1e-9
        )
    assert table["alert"].tolist() == [False, True, False]
    assert len(result.plot_alerts().get_legend().get_texts()) == 4


KNOWN = [3, 7, 4, 9, 5, 2]


@pytest.mark.parametrize("method", ["update", "alerts"])
@pytest.mark.parametrize(
    ("y", "cure"),
    [
        (pd.Series([20, 25, 30]), "pass a list, or label them from 6"),
        (pd.Series([3]), "label them from 6"),
        (pd.Series(range(10, 20)), "label them from 6"),
        ([3, 7, 4, 9, 6, 2, 8], "5 of the first 6 are the same.*new counts at 6"),
        ([3, 7, 4, 8, 6, 3, 8], "3 of the first 6 are the same"),
    ],
)
def test_counts_that_may_be_new_or_revised_are_refused(method, y, cure):
    with pytest.raises(br.DataError, match=cure):
        getattr(br.INAR().fix(KNOWN, PLAIN), method)(y)


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([20, 25, 30], [*KNOWN, 20, 25, 30]),
        (pd.Series([20, 25], [6, 7]), [*KNOWN, 20, 25]),
        (pd.Series([20, 25]).set_axis([0, 1]), [20, 25, *KNOWN[2:]]),
        (pd.Series([3, 7, 4, 9, 6, 2, 8]), [3, 7, 4, 9, 6, 2, 8]),
        ([*KNOWN, 8], [*KNOWN, 8]),
        ([4, 4, 4, 6, 1, 8, 2], [*KNOWN, 4, 4, 4, 6, 1, 8, 2]),
    ],
)
def test_counts_whose_place_is_clear_go_there(y, expected):
    assert br.INAR().fix(KNOWN, PLAIN).update(y).y.tolist() == expected


def test_a_whole_series_is_not_appended_to_a_part_of_itself(polio):
    y = polio.reset_index(drop=True)
    assert br.INAR().fix(y[50:100], PLAIN).update(y[:110]).y.tolist() == y[50:110].tolist()
    sparse = [0] * 30 + [1, 0, 2] + [0] * 20
    with pytest.raises(br.DataError, match="whole series with revisions"):
        br.INAR().fix(sparse, PLAIN).update([*sparse[:-1], 1, 0])


def test_a_missing_count_erases_nothing():
    result, y = br.INAR().fix(KNOWN, PLAIN), pd.Series([np.nan, 1, np.nan, 6], [4, 5, 6, 7])
    assert_allclose(result.update(y).y, [3, 7, 4, 9, 5, 1, np.nan, 6])
    assert result.alerts(y).index.tolist() == [5, 7]


def test_false_alerts_are_rare():
    alerts = br.INAR().fix(br.INAR().simulate(5000, PLAIN, 1), PLAIN).alerts(level=0.95)["alert"]
    assert 0.01 < alerts.mean() < 0.05 + 4 * (0.05 / 5000) ** 0.5


def test_an_effect_builds_up_and_fades_through_the_lags():
    on = (np.arange(12) >= 4) & (np.arange(12) < 7)
    found = br.INAR().fix([4] * 12, PLAIN | {"beta": np.log(2)}, exog={"on": on}).effect("on")
    exact = np.convolve(2.5 * on, 0.4 ** np.arange(12))[:12]
    assert_allclose(found.by_time["mean"], exact, atol=1e-12)
    assert found.total["mean"] == pytest.approx(exact.sum())
    assert found.plot().get_ylabel() == "counts due to on"


def _with_levels(days):
    betas = np.log([2, 3][: days.nunique() - 1])
    return br.INAR().fix([4] * len(days), PLAIN | {"beta": betas}, exog={"day": days})


def _built_up(arrivals):
    return np.convolve(arrivals, 0.4 ** np.arange(len(arrivals)))[: len(arrivals)]


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_an_effect_is_measured_against_the_level_that_is_named(dtype):
    days = pd.Series(["none"] * 3 + ["Easter", "none", "none", "May", "none"], dtype=dtype)
    result = _with_levels(days)  # The mean arrivals are 2.5, 5 and 7.5, in the alphabet's order.
    for column in ("day", "day=May"):
        with pytest.raises(br.DataError, match=r"baseline=.*'none' is at least as common"):
            result.effect(column)
    easter, may = -5.0 * (days == "Easter"), -2.5 * (days == "May")
    for column, arrivals in {"day": easter + may, "day=Easter": easter, "day=May": may}.items():
        effect = result.effect(column, baseline="none")
        assert_allclose(effect.by_time["mean"], _built_up(arrivals), atol=1e-12)
    shown = [effect, effect.total, effect.by_time, effect.plot().get_ylabel()]
    assert all("day=May, against 'none'" in str(each) for each in shown)
    for table in (result, result.summary(), result.conf_int(), br.compare_estimates([result])):
        assert "'day' are measured against its level 'Easter'" in repr(table)
    with pytest.raises(br.DataError, match="Unknown level of day 'None'"):
        result.effect("day", baseline="None")


def test_the_first_level_is_the_default_only_where_it_is_chosen_or_usual():
    period = pd.Series(["before"] * 3 + ["after"] * 7)
    with pytest.raises(br.DataError, match="only after 'before' has ended"):
        _with_levels(period).effect("day")
    with pytest.raises(br.DataError, match="baseline="):
        _with_levels(pd.Series(["regular", "promo"] * 5)).effect("day")
    chosen = _with_levels(period.astype(pd.CategoricalDtype(["before", "after"]))).effect("day")
    assert chosen.baseline == "before"
    assert_allclose(chosen.by_time["mean"], _built_up(2.5 * (period == "after")), atol=1e-12)
    assert _with_levels(pd.Series(["no", "no", "yes"] * 3)).effect("day").baseline == "no"


def test_a_number_may_be_the_baseline():
    price = np.array([1, 1, 2, 1, 3, 1])
    result = br.INAR().fix([4] * 6, PLAIN | {"beta": np.log(2)}, exog={"price": price})
    effect = result.effect("price", baseline=1)
    assert_allclose(effect.by_time["mean"], _built_up(2.5 * (2.0**price - 2)), atol=1e-12)
    with pytest.raises(br.DataError, match="must be a number"):
        result.effect("price", baseline="low")


def _innovation_means(y, factors):
    """The adaptive model's, from the literal laws of its counts."""
    laws = np.array(list(adaptive.laws(y, 600, factors)))[:-1]
    return laws @ np.arange(601) - adaptive.PARAMS["phi"] * y[:-1]


def test_an_adaptive_effect_keeps_the_states_as_the_counts_moved_them():
    on = (np.arange(40) >= 15) & (np.arange(40) < 28)
    model = br.AdaptiveINAR(trend=True, season=adaptive.PERIOD)
    params = adaptive.PARAMS | {"beta": [*adaptive.PARAMS["beta"], np.log(2)]}
    y = model.simulate(40, params, 1, exog={"on": on})
    arrivals = _innovation_means(y.to_numpy(float), np.append(1.0 + on, 1))
    # The covariate doubles the arrivals, so half of them are due to it, with their survivors.
    due = np.convolve(arrivals / 2 * on[1:], params["phi"] ** np.arange(40))[:39]
    effect = model.fix(y, params, exog={"on": on}).effect("on")
    assert_allclose(effect.by_time["mean"][1:], due, rtol=1e-6, atol=1e-12)
    still = params | {"level_gain": 0, "deviation_gain": 0, "season_gain": [0]}
    without_states = model.fix(y, still, exog={"on": on}).effect("on")
    assert np.abs(without_states.by_time["mean"][1:] - due).max() > 0.1 * due.max()


@pytest.mark.parametrize(("model", "params"), CASES[:-1], ids=NAMES[:-1])
def test_an_effect_is_the_difference_of_simulated_means(model, params):
    x = {"x": np.arange(24) >= 12}
    result = model.fix(model.simulate(24, params, 1, exog=x), params, exog=x)
    setting, draws = result._setting, np.repeat(result._draws, 4000, axis=0)
    without = model._setting(result.y, {"exog": {"x": np.zeros(24)}}).series
    sums = [
        setting.process.replicate(draws, s, np.random.default_rng(1)).sum(axis=1)
        for s in (setting.series, without)
    ]
    # Hidden states are taken as this series shows them, and not as they are on average.
    slack = 0.4 if isinstance(model, br.MSINAR) else 0.02
    error = 4 * np.sqrt(np.var(sums, axis=1).sum() / 4000)
    assert result.effect("x").total["mean"] == pytest.approx(
        np.subtract(*sums).mean(), abs=error + slack * np.subtract(*sums).mean()
    )


def test_both_methods_give_an_effect_the_same_interval():
    x = {"on": np.arange(600) >= 300}
    y = br.INAR().simulate(600, PLAIN | {"beta": 0.5}, 1, exog=x)
    by_cml = br.INAR().estimate(y, exog=x).effect("on").total
    by_nuts = br.INAR().fit(y, exog=x, random_seed=1, progressbar=False).effect("on").total
    assert_allclose(by_cml, by_nuts, atol=0.1 * (by_cml["upper"] - by_cml["lower"]))
    assert by_cml["lower"] < 300 * 2.5 * np.expm1(0.5) / 0.6 < by_cml["upper"]
    with pytest.raises(br.DataError, match="Unknown covariate 'off'"):
        br.INAR().estimate(y, exog=x).effect("off")
