"""Rows that count the same events twice."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rcinar as br
from tests.files.tools import COUNTS, DAYS, TIDY, advised, followed, noted, same

FINAL = 20 + COUNTS
# Each day is published on the next three, and grows to its final count.
VERSIONS = pd.concat(
    pd.DataFrame({"date": DAYS, "as_of": DAYS + pd.Timedelta(days=k), "cases": FINAL - 6 + 2 * k})
    for k in (1, 2, 3)
)


@settings(max_examples=20)
@given(seed=st.integers(0, 99), name=st.sampled_from(["as_of", "Vintage", "published"]))
def test_the_latest_version_is_kept_in_any_order(read, seed, name):
    table = VERSIONS.sample(frac=1, random_state=seed).rename(columns={"as_of": name})
    for options in ({}, {"per": "week", "column": "cases"}):
        with pytest.raises(br.DataError, match="versions of the same count"):
            read(table, time="date", **options)
    same(followed(read, table), FINAL)
    same(followed(read, table, per="week", column="cases"), FINAL.reshape(4, 7).sum(1), DAYS[::7])


def test_versions_of_several_series_or_by_number(read):
    areas = pd.concat(VERSIONS.assign(area=k, cases=k * VERSIONS["cases"]) for k in (1, 2))[::-1]
    same(followed(read, areas, column="cases")["2"], 2 * FINAL)
    same(followed(read, areas, column="cases", per="day"), 3 * FINAL)
    numbered = VERSIONS.rename(columns={"as_of": "version"}).assign(
        version=np.repeat([8, 9, 10], 28)
    )
    same(followed(read, numbered[::-1]), FINAL)
    with pytest.raises(br.DataError, match="versions"):
        read(VERSIONS, duplicates="sum")


def test_new_reports_and_parts_are_still_summed(read):
    reports = VERSIONS.rename(columns={"as_of": "reported"})
    reports["cases"] = np.concatenate([FINAL - 7, np.full(28, 5), np.full(28, 2)])
    same(y := read(reports, time="date", column="cases", per="day"), FINAL)
    assert noted(y, "differ in 'reported'")
    ages = pd.concat(TIDY.assign(age=age, as_of=day) for age, day in zip("ab", DAYS, strict=False))
    same(read(ages, duplicates="sum"), 2 * COUNTS)
    assert list(followed(read, ages)) == ["a", "b"]


MONDAYS = pd.date_range("2024-01-01", periods=28, freq="7D")
WEEKLY = pd.DataFrame(
    {"Start Date": MONDAYS, "End Date": MONDAYS + pd.Timedelta(days=6), "kind": "week", "n": COUNTS}
)
RUNNING = WEEKLY.assign(**{"Start Date": MONDAYS[0], "kind": "to date", "n": COUNTS.cumsum()})


@pytest.mark.parametrize("time", ["Start Date", "End Date"])
def test_periods_that_overlap_are_not_summed_in_silence(read, time):
    table = pd.concat([RUNNING, WEEKLY])
    for options in ({}, {"per": "week", "column": "n"}):
        with pytest.raises(br.DataError, match=r"periods of rows \d+ and \d+ overlap"):
            read(table, time=time, **options)
        assert followed(read, table, time=time, **options).tolist() == COUNTS.tolist()
    assert noted(read(table, time=time, duplicates="sum"), "overlap")
    parts = pd.concat([WEEKLY, WEEKLY.assign(kind="other")])
    assert not read(parts, time=time, duplicates="sum").attrs["notes"]


def test_periods_with_one_start_lead_to_differences(read):
    note = read(RUNNING, time="End Date").attrs["notes"][0]
    assert read(RUNNING, time="End Date", **advised(note))[1:].tolist() == COUNTS[1:].tolist()


def test_each_hint_of_missing_values_keeps_the_earlier_ones(read):
    y = followed(read, TIDY.astype(str).replace({"1": "<2", "7": "x"}))
    same(y, np.where(np.isin(COUNTS, [1, 7]), np.nan, COUNTS))


def test_months_among_weeks_are_told_apart(read):
    months = pd.date_range("2024-02", periods=2, freq="MS")
    longer = {"Start Date": months, "End Date": months + pd.offsets.MonthEnd(), "kind": "month"}
    table = pd.concat([WEEKLY, pd.DataFrame(longer | {"n": 9})]).assign(as_of="2024-09-01")
    same(followed(read, table), COUNTS, MONDAYS)


def test_downloads_that_were_appended_are_versions(read):
    same(followed(read, pd.concat([TIDY[:20].assign(count=[*COUNTS[:19], 9]), TIDY])))


@pytest.mark.parametrize(
    "words",
    ["status,Provisional,Final", "flag,p,", "Stand,vorläufig,endgültig", "version,v9,v10"],
)
def test_versions_told_apart_by_a_word(read, words):
    name, early, late = words.split(",")
    newer = TIDY.assign(count=FINAL, **{name: late})
    table = pd.concat([newer, newer[20:].assign(count=FINAL[20:] - 3, **{name: early})])
    same(followed(read, table), FINAL)
    same(followed(read, table, per="week", column="count"), FINAL.reshape(4, 7).sum(1), DAYS[::7])


def test_words_that_mark_no_versions_change_nothing(read):
    recent = TIDY.assign(status=["final"] * 24 + ["provisional"] * 4)
    assert not read(recent, per="week", column="count").attrs["notes"]
    for name, values in {"round": ["semi-final", "final"], "app version": [1, 2]}.items():
        parts = pd.concat(TIDY.assign(**{name: value}) for value in values)
        same(read(parts, duplicates="sum"), 2 * COUNTS)


def test_versions_in_no_known_order_are_not_advised_to_be_summed(read):
    with pytest.raises(br.DataError, match="several versions") as error:
        read(pd.concat(TIDY.assign(release=name) for name in ("spring", "autumn")))
    assert "sum" not in str(error.value)


def test_a_sum_over_kinds_of_count_leads_to_one_kind(read):
    weekly = COUNTS.reshape(4, 7).sum(1)
    for other in (
        TIDY[::7].assign(kind="Weekly", count=weekly),
        TIDY.assign(kind="Cumulative", count=COUNTS.cumsum()),
    ):
        table, options = pd.concat([other, TIDY.assign(kind="Daily")]), {"per": "week", "column": 1}
        note = read(table, **options).attrs["notes"][0]
        same(read(table, **options, **advised(note)), weekly, DAYS[::7])


def test_running_totals_are_not_summed_in_silence(read):
    totals = FINAL.cumsum() - 35 * np.isin(np.arange(28), [8, 15, 20])
    for options in ({}, {"per": "week", "column": "count"}):
        assert noted(read(TIDY.assign(count=totals), **options), "cumulative=True")


def test_uneven_running_totals_lead_to_their_periods(read):
    days = DAYS[0] + pd.to_timedelta(np.cumsum([0, 3, 11, 5, 9, 17, 2, 13, 7, 19]), "D")
    table = pd.DataFrame({"date": days, "total": 10 * np.arange(10)})
    options = advised(read(table).attrs["notes"][0])
    same(read(table, **options), [40, 20, 30], pd.date_range("2024-01", periods=3, freq="MS"))


def _orders(rng, per_day, **columns):
    days = DAYS.repeat(per_day)
    made = {name: make(days) for name, make in columns.items()}
    return pd.DataFrame({"date": days, "qty": rng.integers(1, 9, len(days))} | made)


def _ledgers(seed):
    rng = np.random.default_rng(seed)

    def later(least, most):
        return lambda days: days + pd.to_timedelta(rng.integers(least, most + 1, len(days)), "D")

    def either(*values):
        return lambda days: np.resize(values, len(days))

    shipped = _orders(rng, 2, shipped=lambda days: days + pd.to_timedelta([1, 3] * 28, "D"))
    bookings = _orders(rng, rng.integers(1, 5, 28), end=later(1, 7), room=either("A", "B"))
    nights = (bookings["end"] - bookings["date"]).dt.days
    return {
        "bookings": bookings.assign(nights=nights).rename(columns={"date": "start"}),
        "one stay a day": _orders(rng, 1, end=later(3, 3)).rename(columns={"date": "start"}),
        "ship dates": shipped.assign(qty=10 + (rng.random(56) < 0.1)),
        "app version": _orders(rng, 2, **{"app version": either(1, 2)}).assign(qty=5),
        "interim and final": _orders(rng, 2, invoice=either("interim", "final")),
        "wines": _orders(rng, 2, vintage=either(2018, 2019)).assign(qty=6),
        "release dates": _orders(rng, 2, release=either("2020-05-01", "2022-03-04")),
    }


@pytest.mark.parametrize("kind", _ledgers(0))
@pytest.mark.parametrize("seed", range(3))
def test_a_list_of_events_is_summed_without_more_options(read, kind, seed):
    table = _ledgers(seed)[kind]
    weeks = table.groupby(table.columns[0])["qty"].sum().to_numpy().reshape(4, 7).sum(1)
    same(read(table, time=0, column="qty", per="week"), weeks, DAYS[::7])


def test_rolling_windows_are_not_summed(read):
    sums = pd.Series(np.random.default_rng(0).poisson(9, 66)).rolling(7).sum()[6:]
    ends = pd.date_range("2024", periods=60)
    table = pd.DataFrame({"start": ends - pd.Timedelta(days=6), "end": ends, "n": sums})
    with pytest.raises(br.DataError, match="periods of rows 2 and 3 overlap"):
        read(table, time="end", column="n", per="week")
    same(read(table, time="end"), sums, ends)


def test_a_few_weeks_among_running_totals_are_told_apart(read):
    table = pd.concat([RUNNING, WEEKLY[COUNTS > 4]])
    y = followed(read, table, time="End Date", column="n", per="week")
    assert y[y > 0].tolist() == [5, 6, 7]


@pytest.mark.parametrize("labels", [[1, 2, 3], ["spring", "summer", "autumn"], DAYS[-3:]])
def test_versions_under_an_unknown_name_are_noted(read, labels):
    table = VERSIONS.drop(columns="as_of").assign(lauf=np.repeat(labels, 28))
    options = {"time": "date", "column": "cases", "per": "week"}
    (note,) = read(table, **options).attrs["notes"]
    same(read(table, **options, **advised(note)), FINAL.reshape(4, 7).sum(1), DAYS[::7])


def test_parts_with_one_season_are_no_versions(read):
    means = 200 + 150 * np.sin(np.arange(28))
    counts = np.random.default_rng(0).poisson([means, means])
    table = pd.concat(TIDY.assign(sex=k, count=counts[k]) for k in (0, 1))
    assert not read(table, column="count", per="week").attrs["notes"]


def test_the_latest_version_is_kept_among_repeated_rows(read):
    same(read(pd.concat([VERSIONS[::-1], VERSIONS[:3]]), duplicates="last"), FINAL)


@pytest.mark.parametrize(
    ("step", "first"), [("QS", "2015-01"), ("QS", "2015-04"), ("MS", "2015-07")]
)
def test_totals_that_start_again_each_year_are_noted(read, step, first):
    times = pd.date_range(first, periods=28, freq=step)
    to_date = pd.Series(FINAL).groupby(np.arange(28) // (4 if step == "QS" else 12)).cumsum()
    table = TIDY.assign(date=times, count=to_date)
    (note,) = read(table).attrs["notes"]
    same(read(table, **advised(note))[1:], FINAL[1:], times[1:])
    assert noted(read(table, column="count", per="year"), "cumulative=True")
