"""Reading counts with the dates of their reports."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bayes_rcinar as br
from tests import shared

WEEKS = pd.date_range("2024-01-07", periods=6, freq="W", name="date")
NA, EPOCH = np.nan, pd.Timestamp("1899-12-30")
# By week and delay.
NEW = np.array([[10, 5, 1], [12, 4, 2], [9, 6, 1], [8, 3, 1], [11, 5, NA], [10, NA, NA]])
LATEST, WEEK_BEFORE = [16, 18, 16, 12, 16, 10], [16, 18, 16, 11, 11]


def long(values=NEW, stamp="reported"):
    table = pd.DataFrame(values, WEEKS).rename_axis(columns="delay").stack().dropna()
    table = table.astype(int).rename("count").reset_index()
    return table.assign(**{stamp: table["date"] + pd.to_timedelta(7 * table.pop("delay"), "D")})


def across(values, names):
    return pd.DataFrame(values, WEEKS, names).astype("Int64").reset_index()


VERSIONS = long(NEW.cumsum(axis=1), "as_of")
LAYOUTS = {
    "new reports": long(),
    "cases": long().loc[lambda t: t.index.repeat(t["count"])].drop(columns="count").assign(age=40),
    "changed counts": VERSIONS,
    "a spreadsheet's day numbers": long().apply(
        lambda column: column if column.name == "count" else (column - EPOCH).dt.days
    ),
    "newest first": VERSIONS[::-1],
    "totals under a plain name": VERSIONS.rename(columns={"as_of": "seen"}),
    "versions across": VERSIONS.pivot(index="date", columns="as_of", values="count")
    .ffill(axis=1)
    .rename(columns=lambda day: str(day.date()))
    .reset_index(),
    "delays across": across(NEW, ["value_0w", "value_1w", "value_2w"]),
    "numbers across": across(NEW, [0, 1, 2]),
    "totals across": across(NEW.cumsum(axis=1), ["d0", "d1", "d2"]),
    "padded with zeros": across(np.nan_to_num(NEW), ["delay 0", "delay 1", "delay 2"]),
    "a column of delays": across(NEW, [0, 1, 2]).melt("date", var_name="delay").dropna(),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_what_was_known_on_each_date(name, tmp_path):
    LAYOUTS[name].to_csv(tmp_path / "reports.csv", index=False)
    for source in (LAYOUTS[name], tmp_path / "reports.csv"):
        reports = br.read_reports(source)
        assert reports.now == WEEKS[-1]
        assert reports.latest.index.equals(WEEKS)
        assert reports.latest.tolist() == LATEST
        assert reports.as_of("2024-02-10").latest.tolist() == WEEK_BEFORE


def test_the_shared_files():
    triangle = br.read_reports(shared.path("inputs/triangle.csv"))
    assert triangle.latest.tolist() == [16, 18, 16, 16, 10]
    means = br.nowcast(triangle, random_seed=0).counts.mean
    assert means.tolist() == pytest.approx([17, 16], abs=1)
    vintages = br.read_reports(shared.path("inputs/vintages.csv"))
    assert vintages.latest.tolist() == [20, 24, 19, 26, 22, 19]
    y = br.read_counts(shared.path("inputs/suppressed.csv"), suppressed="bounds")
    assert_array_equal(y.attrs["bounds"], [[1, 4]] * 6)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 4), st.sampled_from("ab")), min_size=1))
def test_the_counts_as_of_a_day_are_the_cases_reported_by_then(cases):
    start = pd.Timestamp("2024-03-01")
    cases = [(0, 0, "a"), (0, 0, "b"), (1, 0, "a"), *cases]
    rows = [
        (start + pd.Timedelta(days=t), start + pd.Timedelta(days=t + d), g) for t, d, g in cases
    ]
    table = pd.DataFrame(rows, columns=["onset", "notified", "area"])
    latest = br.read_reports(table, by="area", now="2024-03-20").as_of("2024-03-07").latest
    assert latest.shape == (7, 2)
    for (day, area), count in latest.stack().items():
        assert count == sum(t == day and r.day <= 7 and g == area for t, r, g in rows)


def test_days_without_a_report_are_zeros_but_weeks_without_a_version_are_unknown():
    later = WEEKS[-1] + pd.Timedelta(days=14)
    assert br.read_reports(long(), now=later).latest.tolist() == [*LATEST, 0, 0]
    versions = br.read_reports(VERSIONS, now=later)
    assert versions.latest.tolist() == LATEST
    result = br.nowcast(versions, random_seed=0)
    assert result.summary()["reported"].isna().tolist() == [False, False, True, True]
    assert result.counts.median.between(10, 22).all()
    assert any("brought no version" in note for note in result.notes)


def test_a_first_version_that_brings_the_history_shows_no_delay():
    history = pd.DataFrame({"date": WEEKS[0] - pd.to_timedelta([7, 14, 21], "D"), "count": 15})
    for table, stamp in ((long(), "reported"), (VERSIONS, "as_of")):
        reports = br.read_reports(pd.concat([history.assign(**{stamp: WEEKS[0]}), table]))
        delays = br.nowcast(reports, random_seed=0).delays["cumulative"]
        assert delays.tolist() == pytest.approx([0.66, 0.93, 1], abs=0.04)


def test_days_are_summed_into_weeks_and_parts_into_their_series():
    days = long().assign(date=lambda t: t["date"] - pd.to_timedelta(t.index % 3, "D"))
    assert br.read_reports(days, per="week", kind="new").latest.tolist() == LATEST
    # Only changes are listed, so one part's rows go on where the other's have stopped.
    parts = pd.concat([VERSIONS.assign(area="north"), VERSIONS[:1].assign(area="south")])
    with pytest.raises(br.DataError, match=r"Pass by='area' for a series from each"):
        br.read_reports(parts)
    assert br.read_reports(parts, duplicates="sum").latest.tolist() == [26, *LATEST[1:]]


def changed(row, **values):
    table = long()
    table.loc[row, list(values)] = list(values.values())
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (changed(4, reported=WEEKS[0] - pd.Timedelta(days=9)), {}, r"before its time.*skip_rows"),
        (long(), {"time": "reported", "reported": "date"}, "before its time"),
        (changed(1, count=-11), {}, "the count of 2024-01-07 falls below 0"),
        (long().astype({"count": str}).replace("5", "five"), {}, "'five' in row .* not a number"),
        (long().drop(columns="reported"), {}, "No column has the dates or the delays"),
        (long(stamp="as_of"), {}, "their values often fall. Pass kind="),
        (long(stamp="seen").assign(born=WEEKS[0]), {}, "Several columns have dates"),
        (long(), {"kind": "total"}, "Did you mean 'totals'"),
        (long(), {"now": "2023-01-01"}, "Nothing was reported by 2023-01-01"),
        (long(), {"now": "soon"}, "now must be a date"),
        (long(), {"cumulative": True}, "not of read_reports"),
        (VERSIONS.drop(columns="count"), {}, "dates versions, but none has counts"),
        (long()[:3], {}, "two times are needed"),
    ],
)
def test_bad_reports_are_explained(table, options, message):
    with pytest.raises(br.DataError, match=message):
        br.read_reports(table, **options)


def test_cases_without_a_date_are_left_out_with_a_note():
    cases = LAYOUTS["cases"].reset_index(drop=True)
    cases.loc[0, "date"] = pd.NaT
    reports = br.read_reports(cases)
    assert reports.latest.iloc[0] == 15
    assert reports.notes[0].startswith("Rows left out for lacking a date: 1")


@pytest.mark.parametrize("name", ["new reports", "changed counts", "delays across"])
def test_read_counts_points_to_read_reports(name):
    with pytest.raises(br.DataError, match=r"use br\.read_reports"):
        br.read_counts(LAYOUTS[name])


@pytest.mark.parametrize(
    ("cells", "ranges"),
    [
        (["0", "<5", "7", "<=5"], [(1, 4), (1, 5)]),
        (["6", "<5", "7", ">=20"], [(0, 4), (20, np.inf)]),
        (["0", "*", "10", "1-3"], [(1, 9), (1, 3)]),
    ],
)
def test_suppressed_counts_keep_their_ranges(cells, ranges):
    table = pd.DataFrame({"date": WEEKS[:4], "count": cells})
    y = br.read_counts(table, suppressed="bounds")
    assert y.isna().tolist() == [False, True, False, True]
    assert_array_equal(y.attrs["bounds"].loc[WEEKS[[1, 3]], ["lower", "upper"]], ranges)
    assert len(pd.concat([y[:2], y[2:]]).attrs["bounds"]) == 2
    with pytest.raises(br.DataError, match="suppressed='bounds'"):
        br.read_counts(table)


def test_ranges_add_up_with_the_counts_and_a_fit_finds_them():
    cells = ["0", "6", "<5", "7", "<5", "<5", "5", "9", "0", "0"]
    table = pd.DataFrame({"date": WEEKS[:5].repeat(2), "count": cells})
    y = br.read_counts(table, suppressed="bounds", duplicates="sum")
    assert_array_equal(y.attrs["bounds"], [(8, 11), (2, 8)])
    missing = br.INAR().estimate(y).missing_counts()
    assert missing.pmf.iloc[0, 8:12].sum() == pytest.approx(1)
