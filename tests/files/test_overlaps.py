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
    ("name", "early", "late"),
    [
        ("status", "Provisional", "Final"),
        ("flag", "p", ""),
        ("Stand", "vorläufig", "endgültig"),
        ("version", "v9", "v10"),
    ],
)
def test_versions_told_apart_by_a_word(read, name, early, late):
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
