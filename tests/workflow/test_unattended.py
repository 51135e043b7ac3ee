"""`auto` on awkward but ordinary series, against the truth that made them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_rcinar as br
from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.errors import quietly
from tests import shared

rng_of = np.random.default_rng


def auto(y, seed=1, **options):
    with quietly():
        return br.auto(y, random_seed=seed, progressbar=False, **options)


def ahead(result, horizon):
    return result.forecast(horizon, progressbar=False).to_frame()


def test_a_year_of_norovirus_stays_among_its_counts():
    y = shared.arena()["noro_lower_saxony"]
    result = auto(y[:-30])
    for each in (result, result.update(y)):
        table = ahead(each, 52)
        assert table["mean"].between(y.min(), y.max()).all()
        assert table["sd"].max() < y.max()


def test_a_year_of_campylobacter_keeps_its_lower_bounds():
    y = shared.single("campy_germany")
    table = ahead(auto(y), 52)
    least = y.groupby(pd.to_datetime(y.index).month).min()
    assert (table["lower"].to_numpy() > least[table.index.month].to_numpy() / 3).all()


@pytest.mark.parametrize(("seed", "cycles", "top"), [(1, 4, 150), (2, 3, 2000)])
def test_a_seasons_usual_rise_turns(seed, cycles, top):
    weeks = np.arange(52 * cycles + 74)
    means = top * np.exp(-2 - 2 * np.cos(2 * np.pi * (weeks + 2) / 52.18))
    counts = rng_of(seed).negative_binomial(30, 30 / (30 + means))
    y = pd.Series(counts, pd.date_range("2015", periods=len(weeks), freq="W"))[:-56]
    result = auto(y, seed)
    assert "growth" not in result.notes[0]
    assert "Climatology" in repr(result)
    assert_allclose(ahead(result, 52)["median"], means[-56:-4], rtol=0.4, atol=2)


@pytest.mark.parametrize(
    ("seed", "low", "high", "later", "horizon"), [(1, 10, 40, 10, 365), (2, 50, 150, 15, 100)]
)
def test_long_after_a_step_the_median_has_not_sunk(seed, low, high, later, horizon):
    y = rng_of(seed).poisson(np.repeat([low, high], [60, later]))
    last = ahead(auto(y, seed), horizon).iloc[-1]
    assert 0.8 * low <= last["median"] <= last["mean"] < 1.5 * high


@pytest.mark.parametrize(
    ("growth", "top", "flat"), [(1.05, 1000, 0), (1.1, 300, 0), (1.2, 1000, 0), (1.25, 3000, 60)]
)
def test_clear_growth_goes_on_and_is_named(growth, top, flat):
    steps = np.arange(-flat, int(np.log(top / 2) / np.log(growth)) + 13)
    means, covered = 2 * growth ** np.maximum(steps, 0), 0
    for seed in (1, 2, 3):
        y = rng_of(seed).poisson(means)
        result = auto(y[:-12], seed)
        assert "growth of about" in result.notes[0]
        table = ahead(result, 12)
        assert_allclose(table["median"][:6], means[-12:-6], rtol=0.25)
        covered += ((table["lower"] <= y[-12:]) & (y[-12:] <= table["upper"])).sum()
    # A forecast's twelve counts miss together, so 90% may well be two whole forecasts and a half.
    assert covered >= 30


def test_an_outbreak_grows_for_a_week_and_not_for_ever():
    result = auto(br.read_counts(shared.path("inputs/outbreak_growth.csv")))
    table = ahead(result, 100)
    assert table["median"].iloc[6] == pytest.approx(10_923, rel=0.3)
    assert table["mean"].iloc[-1] < 3 * result.y.max()


@pytest.mark.parametrize(
    ("y", "level"),
    [
        ([7] * 40, 7),
        ([300] * 15, 300),
        ([0] * 40, 0),
        ([0] * 12, 0),
        ([*rng_of(1).poisson(30 * 0.85 ** np.arange(30)), *[0] * 30], 0),
        ([*rng_of(2).poisson(20, 40), *[0] * 25], 0),
    ],
    ids=["sevens", "hundreds", "zeros", "few zeros", "faded", "stopped"],
)
def test_a_flat_series_stays_flat(y, level):
    table = ahead(auto(y), 12)
    assert_allclose(table["mean"], level, rtol=0.05, atol=0.8)
    # At 300, the short chains move the median by 1 under about one seed in four.
    assert_allclose(table["median"], level, rtol=0.005)


@pytest.mark.parametrize(
    ("mean", "typo", "at"),
    [(100, 10_000, 59), (100, 10_000, 29), (100, 1000, 0), (3, 300, 59), (500, 0, 58)],
)
def test_a_typo_is_named_and_changes_little(mean, typo, at):
    y = rng_of(at).poisson(mean, 60)
    y[at] = typo
    result = auto(y)
    assert f"The count {typo:,} at {at} " in " ".join(result.notes)
    last, sd = ahead(result, 12).iloc[-1], np.sqrt(mean)
    assert last["mean"] == pytest.approx(mean, abs=1.5 * sd)
    assert last["upper"] - last["lower"] < 6.5 * sd


def test_a_typo_changes_only_the_prediction_that_follows_it():
    y = pd.Series(rng_of(3).poisson(4, 80))
    result = auto(y[:60])
    assert any("RCINAR" in name for name in result.fits)
    clean = result.predict(y).mean
    for at in (70, 79):
        means = result.predict(y.mask(y.index == at, 900)).mean
        assert_allclose(means.loc[:at], clean.loc[:at])
        assert means.max() < 8


def test_a_typo_in_an_update_is_set_aside_too():
    y = rng_of(3).poisson(100, 60)
    result = auto(y)
    later = result.update([98, 10_000])
    assert "The count 10,000 at 61 " in " ".join(later.notes)
    assert_allclose(ahead(later, 12)["mean"], ahead(result, 12)["mean"], rtol=0.05)
    assert result.alerts([98, 10_000])["alert"].tolist() == [False, True]


@pytest.mark.parametrize(
    ("before", "after", "lengths", "freq"),
    [
        (0, 200, (60, 5), None),
        (0, 200, (60, 5), "MS"),
        (3, 900, (40, 4), None),
        (400, 20, (50, 6), None),
    ],
)
def test_a_jump_is_followed(before, after, lengths, freq):
    counts = rng_of(after).poisson(np.repeat([before, after], lengths))
    result = auto(pd.Series(counts, freq and pd.date_range("2015", periods=len(counts), freq=freq)))
    assert "The level jumps at" in " ".join(result.notes)
    table = ahead(result, 12)
    assert_allclose(table[["mean", "median"]], after, rtol=0.25)


def restless(n, seed):
    """A level that moves by a fifth in each step."""
    rng, level, means = rng_of(seed), 0.0, []
    for _ in range(n):
        level = 0.97 * level + 0.2 * rng.standard_normal()
        means.append(200 * np.exp(level))
    return rng.poisson(means).astype(float)


@pytest.fixture(scope="module")
def follower():
    return auto(restless(120, 1))


@pytest.mark.parametrize("gap", [1, 4, 12])
def test_predictions_after_a_gap_are_the_forecast(follower, gap):
    new = [*[np.nan] * gap, 200]
    labelled = pd.Series(new, 120 + np.arange(gap + 1))
    expected, found = follower.forecast(gap + 1), follower.predict(labelled)
    alerts = follower.alerts(new).iloc[-1]
    # Each rests on 6,000 paths, whose 99% quantile errs by 0.05 sds of the log.
    spread = np.log(expected.quantile(0.84) / expected.median).iloc[-1]
    for level in (0.05, 0.5, 0.99):
        ratio = found.quantile(level).iloc[-1] / expected.quantile(level).iloc[-1]
        assert abs(np.log(ratio)) < 0.3 * spread
    assert alerts["threshold"] == found.quantile(0.99).iloc[-1]
    assert alerts["expected"] == pytest.approx(expected.mean.iloc[-1], rel=0.1 * spread)


@pytest.mark.parametrize("seed", [1, 2])
def test_closed_sundays_are_learnt(seed):
    days = pd.date_range("2020-01-06", periods=98)
    y = pd.Series(rng_of(9).poisson(30, 98), days).mask(days.day_of_week == 6, 0)
    assert_allclose(ahead(auto(y, seed), 7)["mean"], [30] * 6 + [0], atol=4)


def test_closed_days_are_forecast_as_zero():
    hours = np.tile([8.0, 8, 8, 8, 0], 13)
    result = auto(rng_of(1).poisson(0.7 * hours[:60]), exposure=hours[:60])
    assert_allclose(
        result.forecast(5, exposure=hours[60:]).mean, [5.6] * 4 + [0], atol=1e-9, rtol=0.25
    )


def test_a_monthly_market_is_diagnosed():
    days = pd.date_range("2022", periods=62)
    y = pd.Series(rng_of(1).poisson(20, 62), days).where(days.day == 1, 0)
    statistics = auto(y).diagnose().statistics
    assert statistics["expected_zeros"] == pytest.approx(statistics["zeros"], rel=0.1)


def awkward_series(n, rng):
    """A level, a trend, a season, a step, noise, zeros, outliers and a gap, each by chance."""
    freq, period = [(None, 9), ("D", 7), ("W", 52.18), ("MS", 12)][rng.integers(4)]
    steps = np.arange(n)
    logs = rng.choice([-3, -1, 1, 3, 5, 8]) + rng.choice([0, 0, -4, 1, 4]) * (steps / n - 0.5)
    logs += rng.choice([0, 0.3, 2]) * np.sin(2 * np.pi * steps / period)
    logs += rng.choice([0, 0, -3, 2]) * (steps > rng.integers(n))
    size = rng.choice([0.5, 5, 1e4])
    counts = rng.negative_binomial(size, size / (size + np.exp(logs))).astype(float)
    counts[rng.random(n) < rng.choice([0, 0, 0.3, 0.9])] = 0
    counts[rng.integers(n, size=rng.integers(3))] = min(50 * counts.max() + 20, MAX_COUNT)
    if n > 20 and rng.random() < 0.5:
        counts[rng.integers(n - 4) :][: n // 5] = np.nan
    return pd.Series(counts, freq and pd.date_range("1980", periods=n, freq=freq))


@pytest.mark.parametrize("n", [10, 12, 18, 25, 40, 70, 130, 500])
def test_any_series_ends_with_its_mean_among_its_quantiles(n):
    forecast = auto(awkward_series(n, rng_of(n))).forecast(12, progressbar=False)
    lower, upper = forecast.quantile(0.001), forecast.quantile(0.999)
    assert forecast.mean.between(lower - 1, upper + 1).all()
