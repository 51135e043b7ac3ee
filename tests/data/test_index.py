"""An index is understood, or refused with the cause."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_rcinar as br

PARAMS = {"phi": 0.5, "lam": 1.0}
FREQUENCIES = ["15min", "h", "6h", "D", "2D", "B", "W-SUN", "2W-WED", "MS", "2MS", "ME", "QS", "YS"]
ZONES = ["UTC", "Europe/Berlin", "America/Santiago", "America/Sao_Paulo", "Australia/Lord_Howe"]
DATED = FREQUENCIES[3:]

# Each way to hold the times, with the frequencies that it can express.
FORMS = {
    "dates": (lambda t: pd.DatetimeIndex(list(t)), FREQUENCIES),
    "seconds": (lambda t: t.as_unit("s"), FREQUENCIES),
    "objects": (lambda t: pd.Index(t.to_pydatetime(), object), FREQUENCIES),
    "date objects": (lambda t: pd.Index(t.date), DATED),
    "arrow": (lambda t: pd.Index(t, "timestamp[us][pyarrow]"), FREQUENCIES),
    "arrow days": (lambda t: pd.Index(t.date, pd.ArrowDtype(pa.date32())), DATED),
    "categories": (pd.CategoricalIndex, FREQUENCIES),
    "intervals": (lambda t: pd.IntervalIndex.from_arrays(t, t + pd.Timedelta(1, "s")), FREQUENCIES),
    "iso": (lambda t: t.astype(str), FREQUENCIES),
    "arrow text": (lambda t: t.astype(str).astype(pd.ArrowDtype(pa.string())), FREQUENCIES),
    "american": (lambda t: t.strftime("%m/%d/%Y"), DATED),
    "german": (lambda t: t.strftime("%d.%m.%Y %H:%M"), FREQUENCIES),
    "named": (lambda t: t.strftime("%d %b %Y"), DATED),
    "yyyymmdd": (lambda t: t.strftime("%Y%m%d").astype(int), DATED),
    "yyyymmddhh": (lambda t: t.strftime("%Y%m%d%H").astype(int), ["h", "6h"]),
    "yyyymm": (lambda t: t.strftime("%Y%m").astype("Int64"), ["MS", "2MS"]),
    "yyyy.mm": (lambda t: t.strftime("%Y.%m").astype(float), ["MS"]),
    "yyyyq": (lambda t: 10 * t.year + t.quarter, ["QS"]),
    "one id": (lambda t: pd.MultiIndex.from_product([["a"], t]), FREQUENCIES),
    "year, month": (
        lambda t: pd.MultiIndex.from_arrays([t.year, t.month], names=["Year", "Month"]),
        ["MS", "2MS"],
    ),
    "day, hour": (
        lambda t: pd.MultiIndex.from_arrays([t.date, t.hour], names=["day", "hour"]),
        ["h", "6h"],
    ),
}
STARTS = st.dates(datetime.date(1995, 1, 1), datetime.date(2024, 1, 1))
GAPS = st.sets(st.integers(4, 35), max_size=4)


def check(index, full, gaps):
    """The first 40 of 43 times, less some, give those gaps and forecast the last three."""
    counts, kept = np.arange(43) % 7, np.setdiff1d(np.arange(40), list(gaps))
    result = br.INAR().fix(pd.Series(counts[kept], index[kept]), PARAMS)
    assert list(result.y.index) == list(full[:40])
    assert set(np.flatnonzero(result.y.isna())) == set(gaps)
    forecast = result.forecast(3)
    assert list(forecast.index) == list(full[40:])
    by_time = forecast.score(pd.Series(counts, index)[41:])
    assert_allclose(by_time, forecast.score(counts[40:])[1:])


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=15)
@given(st.data(), STARTS, GAPS)
def test_times_in_any_form_keep_their_gaps_and_go_on(form, data, start, gaps):
    write, frequencies = FORMS[form]
    full = pd.date_range(start, periods=43, freq=data.draw(st.sampled_from(frequencies)))
    try:
        check(write(full), full, gaps)
    except br.DataError as error:
        # The first of January of each year reads either way round, and then so does 1 April.
        assert form in ("american", "german")
        assert "ambiguous" in str(error)  # noqa: PT017
    backwards = pd.Series(1, write(full)[::-1])
    with pytest.raises(br.DataError, match=r"out of order|ambiguous"):
        br.INAR().fix(backwards, PARAMS)


@given(st.sampled_from(["15min", "2h", "D", "3D", "W", "2W", "M", "2M", "Q", "2Y"]), STARTS, GAPS)
def test_periods_of_any_multiple(frequency, start, gaps):
    full = pd.period_range(start, periods=43, freq=frequency)
    check(full, full, gaps)
    check(pd.Index(list(full), object), full, gaps)


@given(st.sampled_from(["15min", "h", "D"]), GAPS)
def test_durations(frequency, gaps):
    full = pd.timedelta_range(0, periods=43, freq=frequency)
    check(full, full, gaps)
    check(pd.Index(full, "duration[us][pyarrow]"), full, gaps)


@settings(max_examples=200)
@given(
    st.sampled_from(ZONES),
    st.sampled_from(["D", "W-SUN", "MS", "6h", "B"]),
    st.sampled_from(["2023-08-20", "2023-07-24", "2023-03-20", "2018-10-10", "2023-10-22"]),
    st.sampled_from([0, 2.5, 12]),
    GAPS,
)
def test_zoned_times_follow_the_wall_clock(zone, frequency, start, hour, gaps):
    wall = pd.date_range(start, periods=43, freq=frequency)
    wall += pd.Timedelta(hours=hour * (frequency != "6h"))
    full = wall.tz_localize(zone, np.ones(43, bool), "shift_forward")
    # Sub-daily times show which clock they keep only once it has changed.
    changed = len({time.utcoffset() for time in full[:38]}) > 1
    if frequency != "6h" or (changed and (full.tz_localize(None) == wall).all()):
        check(full, full, gaps)


@given(st.sampled_from(ZONES), st.sampled_from(["2023-09-02", "2023-03-25", "2023-10-28"]), GAPS)
def test_hours_are_even_through_summer_time(zone, start, gaps):
    full = pd.date_range(f"{start} 12:00", periods=43, freq="h", tz=zone)
    check(pd.DatetimeIndex(list(full)), full, gaps)
    check(pd.Index([time.isoformat() for time in full]), full, gaps)


def test_daily_text_whose_offset_changes_is_daily():
    wall = pd.date_range("2023-03-10", periods=43)
    check(pd.Index([time.isoformat() for time in wall.tz_localize("Europe/Berlin")]), wall, {9})


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (pd.MultiIndex.from_product([["a", "b"], pd.date_range("2020", periods=3)]), "several"),
        (pd.MultiIndex.from_product([pd.date_range("2020", periods=3), ["a", "b"]]), "several"),
        (pd.MultiIndex.from_product([[1, 2], range(3)], names=["id", "t"]), "'id' and 't'"),
        (["2020-01-01", "2020-01-02", "Total"], "'Total' at position 2"),
        (["2020-01-01", "2020-01-02", None], "missing"),
        (["FY 2019/20", "FY 2020/21", "FY 2022/23"], "no date"),
        (["Jan", "Feb", "Apr", "May"], "Apr follows Feb"),
        (["week 3", "week 2", "week 1"], "week 2 follows week 3"),
        ([1990, 1992, 1991, 1993], "position 2"),
        ([201501, 201502, 201503], "a month or a week"),
    ],
)
def test_what_cannot_be_understood_is_refused_unless_it_is_consecutive(index, cause):
    y = pd.Series(np.arange(len(index)), index)
    with pytest.raises(br.DataError, match=cause):
        br.INAR().fix(y, PARAMS)
    assert br.INAR().loglik(br.consecutive(y), PARAMS) == br.INAR().loglik(list(y), PARAMS)


@pytest.mark.parametrize(
    "index",
    [
        [5, 2, 9, 0],
        list("dbca"),
        ["Nov", "Dec", "Jan", "Feb"],
        pd.Index([51, 52, 1, 2], name="week"),
    ],
)
def test_other_labels_are_consecutive(index):
    result = br.INAR().fix(pd.Series([1, 0, 2, 3], index), PARAMS)
    assert list(result.y.index) == list(index)


def cdc_weeks(years):
    return [(year, week) for year in years for week in range(1, 53 + (year in (2014, 2020)))]


def test_weeks_are_read_in_the_calendar_that_leaves_no_gap(tmp_path):
    weeks = cdc_weeks(range(2015, 2020))
    file = tmp_path / "weeks.csv"
    file.write_text("year,week,cases\n" + "".join(f"{y},{w},{w % 5}\n" for y, w in weeks))
    sundays = list(pd.date_range("2015-01-04", periods=260, freq="7D"))
    assert list(br.read_counts(file).index) == sundays
    numbered = pd.Series(1, [100 * year + week for year, week in weeks])
    result = br.INAR().fix(numbered, PARAMS)
    assert list(result.y.index) == sundays
    assert "MMWR" in " ".join(result.notes)
    # These two weeks alone could be months, or ISO weeks.
    assert len(result.forecast(2).score(pd.Series([1, 2], [202001, 202002]))) == 2

    mondays = pd.date_range("2014-12-29", periods=261, freq="7D")
    file.write_text("week,cases\n" + "".join(f"{day:%G%V},1\n" for day in mondays))
    assert list(br.read_counts(file).index) == list(mondays)


def test_an_hourly_season_follows_the_local_clock(tmp_path):
    times = pd.date_range("2023-03-12", "2023-04-05", freq="h", tz="Europe/Berlin")
    params = {"phi": 0.0, "lam": 5.0, "beta": [0.0, -1.0]}
    truth = 5 * np.exp(-np.cos(2 * np.pi * times.hour / 24))
    y = pd.Series(np.random.default_rng(0).poisson(truth), times)
    result = br.INAR(season=24).fix(y[:300], params)
    result.save(tmp_path / "hours.nc")
    for each in (result, br.load(tmp_path / "hours.nc")):
        assert_allclose(each.forecast(200).mean, truth[300:500], rtol=1e-9)
        assert_allclose(each.predict(y[400:].tz_convert("UTC")).mean, truth[401:], rtol=1e-9)


@pytest.mark.parametrize(
    "table",
    [pl.DataFrame, pl.LazyFrame, pa.table, lambda d: xarray.DataArray(pd.DataFrame(d))],
)
def test_covariates_of_other_libraries_are_matched_by_name(table):
    params = PARAMS | {"beta": {"rain": 1.0, "heat": 0.0}}
    result = br.INAR().fix([1, 0, 0], params, exog=table({"rain": [0, 1, 0], "heat": [1, 2, 4]}))
    forecast = result.forecast(1, exog=table({"heat": [5.0], "rain": [2.0]}))
    assert forecast.mean.item() == pytest.approx(np.exp(2))
    with pytest.raises(br.DataError, match="needs"):
        result.forecast(1, exog=table({"heat": [5.0], "snow": [2.0]}))
