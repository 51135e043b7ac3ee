"""Times as publishers write them: weeks, unknown names, day numbers, remarks and slips."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rcinar as br
from tests.files.tools import COUNTS, DAYS, TIDY, advised, followed, noted, same


@pytest.mark.parametrize("per", ["hour", "day"])
def test_a_stray_sale_opens_nothing(per):
    hours = pd.date_range("2024-01-01", periods=24 * 56, freq="h")
    closing = np.select([hours.day_of_week < 5, hours.day_of_week == 5], [17, 12], 0)
    hours = hours[(hours.hour >= 9) & (hours.hour < closing)]
    strays = pd.to_datetime(["2024-01-21 22:10"])
    sales = pd.DataFrame({"time": (hours.delete(50) + pd.Timedelta(minutes=5)).append(strays)})
    y = br.read_counts(sales, per=per, absent="closed")
    expected = pd.Series(np.arange(len(hours)) != 50, hours)
    expected = expected.groupby(hours if per == "hour" else hours.normalize()).sum()
    same(y, expected, expected.index)
    assert noted(y, "usually closed: 1, from 2024-01-21")


SUNDAYS = pd.date_range("2026-01-04", periods=28, freq="7D")
MONDAYS = SUNDAYS - pd.Timedelta(days=6)
WEEKS = pd.DataFrame({"year": 2026, "week": np.arange(1, 29), "cases": COUNTS})


@pytest.mark.parametrize(
    "table",
    [
        WEEKS.set_axis(["MMWR year", "MMWR week", "cases"], axis=1),
        WEEKS.set_axis(["MMWR_YEAR", "week", "cases"], axis=1),
        pd.DataFrame({"epiweek": 202600 + WEEKS["week"], "cases": COUNTS}),
        "Cases by MMWR week\n" + WEEKS.to_csv(index=False),
        pd.DataFrame([[2026, *COUNTS]], columns=["MMWR year", *(f"W{k}" for k in WEEKS["week"])]),
    ],
    ids=["both named", "year named", "joined", "title", "across"],
)
def test_a_table_that_names_mmwr_weeks_has_them(read, table):
    same(y := read(table), COUNTS, SUNDAYS)
    assert noted(y, "MMWR weeks")
    same(read(table, weeks="iso"), COUNTS, MONDAYS)


def test_weeks_are_iso_unless_told(read):
    same(y := read(WEEKS), COUNTS, MONDAYS)
    same(read(WEEKS, **advised(*y.attrs["notes"])), COUNTS, SUNDAYS)
    assert not read(WEEKS.rename(columns={"week": "ISO week"})).attrs["notes"]
    with pytest.raises(br.DataError, match="row 2 is no date among MMWR weeks"):
        read("year,week,n\n2026,53,1\n2027,1,1\n", weeks="mmwr")


def test_summing_mmwr_weeks_keeps_their_sundays(read):
    table = pd.concat([WEEKS, WEEKS]).rename(columns={"week": "MMWR week"})
    same(read(table, column="cases", per="week"), 2 * COUNTS, SUNDAYS)


@settings(max_examples=20)
@given(start=st.integers(0, 3000), weeks=st.sampled_from(["iso", "mmwr"]))
def test_days_are_summed_into_either_calendars_weeks(start, weeks):
    y = pd.Series(COUNTS, DAYS + pd.Timedelta(days=start))
    periods = y.index.to_period("W-SAT" if weeks == "mmwr" else "W-SUN")
    expected = y.groupby(periods.start_time).sum()
    same(br.read_counts(y, column="count", per="week", weeks=weeks), expected, expected.index)


def test_a_skip_rows_hint_lists_every_faulty_row(read):
    lines = TIDY.to_csv(index=False).splitlines()
    for at in (20, 15, 10, 5, 3):
        lines.insert(at, f"2024-01-{40 + at},1" if at % 2 else ",1")
    same(followed(read, "\n".join(lines), column="count"))


@settings(max_examples=30)
@given(
    start=st.integers(0, 400),
    unit=st.sampled_from(["W-MON", "MS", "D"]),
    order=st.sampled_from([1, -1]),
    places=st.permutations(range(5)),
)
def test_years_and_their_parts_under_any_names(start, unit, order, places):
    times = pd.date_range("1985", periods=start + 84, freq=unit)[start:]
    iso, counts = times.isocalendar(), np.tile(COUNTS, 3)
    parts = {
        "W-MON": {"qa": iso["year"], "qb": iso["week"]},
        "MS": {"qa": times.year, "qb": times.month},
        "D": {"qa": times.year, "qb": times.month, "qc": times.day},
    }
    table = pd.DataFrame(parts[unit] | {"qd": counts, "qe": "x"}).reset_index(drop=True)
    table = table.iloc[::order, [k for k in places if k < table.shape[1]]]
    same(br.read_counts(table), counts, times)


@pytest.mark.parametrize(
    "names", [["år", "veckonummer"], ["Meldejahr", "Kalenderwoche"], list("ab")]
)
@pytest.mark.parametrize("length", [9, 28])
def test_a_few_weeks_under_other_names(read, names, length):
    table = WEEKS[:length][::-1].set_axis([*names, "fall"], axis=1)
    same(followed(read, table), COUNTS[:length], MONDAYS[:length])


def test_numbers_beside_a_year_may_be_months_or_series(read):
    table = WEEKS[:9].set_axis(["a", "b", "n"], axis=1)
    with pytest.raises(br.DataError, match=r"time=\['a', 'b'\] for months, or by='b'"):
        read(table)
    same(read(table, time=["a", "b"]), COUNTS[:9], pd.date_range("2026", periods=9, freq="MS"))
    wards = pd.DataFrame({"year": np.repeat([2020, 2021], 12), "unit": [*range(1, 13)] * 2, "n": 1})
    assert read(wards, column="n", duplicates="sum").tolist() == [12, 12]


@pytest.mark.parametrize(
    "column", [{"m": ["Mar", "Feb", "Jan", "Dec", "Nov"]}, {"report date": list("edcba")}]
)
def test_rows_are_not_consecutive_in_silence(read, column):
    table = pd.DataFrame(column | {"n": COUNTS[:5]})
    (note,) = read(table).attrs["notes"]
    assert "looks like times" in note
    assert not read(table, **advised(note)).attrs["notes"]


@pytest.mark.parametrize("name", ["Semana {:02}", "Vecka {}", "Hét {}", "Report week {}", "{}"])
def test_weeks_across_without_a_year(read, name):
    columns = ["Town", *map(name.format, range(1, 15)), "Total"]
    rows = [
        [town, *part, part.sum()] for town, part in zip("AB", COUNTS.reshape(2, 14), strict=True)
    ]
    towns = followed(read, pd.DataFrame(rows, columns=columns))
    same(towns["B"], COUNTS[14:], range(1, 15))


YEARS = pd.date_range("2019", periods=6, freq="YS")


@pytest.mark.parametrize(
    "last", ["2024 (provisional)", "2024*", "2024 p", "2024 [note 2]", "2024\u00b9", "2024 YTD"]
)
def test_a_remark_on_a_year_is_noted(read, last):
    years = [*YEARS[:-1].strftime("%Y"), last]
    down = pd.DataFrame({"Year": years, "Deaths": COUNTS[:6]})
    for table in (down, pd.DataFrame([["Elm", *COUNTS[:6]]], columns=["town", *years])):
        same(y := read(table), COUNTS[:6], YEARS)
        assert noted(y, "remark on the time '2024")


def test_a_remark_on_a_week_leaves_it_a_week(read):
    table = WEEKS[:5].assign(week=["1", "2", "3", "4", "5*"])
    same(read(table), COUNTS[:5], MONDAYS[:5])


WEEKS_99 = pd.concat([WEEKS, WEEKS[:1].assign(week=99)])
LABELS_99 = [f"2026-W{week:02}" for week in WEEKS_99["week"]]


@pytest.mark.parametrize(
    "table",
    [
        WEEKS_99,
        WEEKS_99.replace({"week": {99: "Unknown"}}),
        pd.DataFrame({"week": LABELS_99, "cases": WEEKS_99["cases"]}),
        pd.DataFrame({"week": 202600 + WEEKS_99["week"], "cases": WEEKS_99["cases"]}),
        pd.DataFrame([["Elm", *WEEKS_99["cases"]]], columns=["town", *LABELS_99]),
        pd.DataFrame([[2026, *WEEKS_99["cases"]]], columns=["year", *(c[5:] for c in LABELS_99)]),
        pd.DataFrame({"week": WEEKS_99["week"], 2026: WEEKS_99["cases"], 2027: ""}),
    ],
    ids=["two columns", "a word", "one column", "digits", "across", "years down", "weeks down"],
)
def test_week_99_is_left_out(read, table):
    same(y := read(table), COUNTS, MONDAYS)
    assert noted(y, "unknown")


def test_a_step_99_stays(read):
    table = pd.DataFrame({"week": [f"week {k}" for k in range(80, 108)], "n": COUNTS})
    assert read(table).tolist() == COUNTS.tolist()
    assert read(table.set_index("week").T.rename_axis(None, axis=1)[table["week"][:20]]).size == 20


SERIALS = (DAYS - pd.Timestamp("1899-12-30")).days


@pytest.mark.parametrize("name", ["onset", "Day", "x"])
def test_day_numbers_in_any_layout(read, name):
    same(read(pd.DataFrame({"n": COUNTS, name: SERIALS})))
    cases = pd.DataFrame({"ward": "A", name: SERIALS.repeat(COUNTS)})
    same(followed(read, cases))
    same(read(cases.assign(**{name: cases[name] + 0.75}), per="day"))


def test_day_numbers_across_and_unix_times(read):
    months = pd.date_range("2020", periods=28, freq="MS")
    columns = ["town", *(months - pd.Timestamp("1899-12-30")).days]
    same(read(pd.DataFrame([["Elm", *COUNTS]], columns=columns)), COUNTS, months)
    same(read(TIDY.assign(date=DAYS.as_unit("ms").astype("int64"))))
    same(read(pd.DataFrame({"id": SERIALS, "n": COUNTS})), COUNTS, SERIALS)


@pytest.mark.parametrize("others", [{"outcome": "well"}, {"pulse": 70}])
def test_cases_without_a_date_lead_to_per(read, others):
    onsets = [*DAYS.repeat(COUNTS).astype(str)]
    same(y := followed(read, pd.DataFrame({"onset": [*onsets[:3], "", *onsets[3:], ""]} | others)))
    assert noted(y, "no time: 2")


@pytest.mark.parametrize(("step", "rows"), [(1, "27, 28, 29"), (-1, "2, 3, 4")])
def test_rows_that_a_wrong_year_moves_are_named(read, step, rows):
    slipped = DAYS[:25].append(DAYS[25:] - pd.DateOffset(years=1))
    (note,) = read(TIDY.assign(date=slipped)[::step]).attrs["notes"]
    assert f"moved 3: {rows}. That leaves a gap of 337 days after 2023-01-28" in note
    for table in (TIDY[::-1], TIDY.sample(frac=1, random_state=0)):
        assert read(table).attrs["notes"] == ["The rows were put in the order of their times."]


@pytest.mark.parametrize("others", [{}, {"season": "2021/22"}])
def test_a_season_of_weeks_without_years_is_not_sorted(read, others):
    table = pd.DataFrame({"week": [*range(40, 53), *range(1, 16)], "n": COUNTS} | others)
    same(followed(read, table), COUNTS, range(28))


def test_months_without_years_are_not_summed(read):
    same(
        followed(read, pd.DataFrame({"month": np.arange(28) % 12 + 1, "n": COUNTS})),
        COUNTS,
        range(28),
    )


def test_years_joined_to_weeks_may_stand_in_any_column(read):
    table = pd.DataFrame({"kommun": "x", "årvecka": 202600 + WEEKS["week"], "fall": COUNTS})
    same(read(table[8::-1]), COUNTS[:9], MONDAYS[:9])


@pytest.mark.parametrize("first", ["2023-12-31", "2024-01-01"])
def test_a_change_from_days_to_weeks_is_named_and_mended(read, first):
    days = pd.Series(
        np.tile(COUNTS, 2) + 4, pd.date_range(first, periods=56, name="date"), name="n"
    )
    weeks = days.to_numpy().reshape(8, 7).sum(axis=1)
    table = pd.concat([days[:28], pd.Series(weeks[4:], days.index[34::7], name="n")]).reset_index()
    for options in ({}, {"absent": "zero"}, {"per": "day", "column": "n"}):
        assert noted(read(table, **options), f"changes at {days.index[27].date()}, from 1 to 7")
    y = followed(read, table, **advised(*read(table).attrs["notes"]))
    same(y, weeks, days.index[::7])


def test_a_change_from_quarters_to_months_is_named(read):
    times = pd.date_range("2018", periods=8, freq="QS").append(
        pd.date_range("2020", periods=20, freq="MS")
    )
    assert noted(read(TIDY.assign(date=times)), "changes at 2020-01-01")


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8, 0.95])
def test_days_absent_by_chance_are_no_change_of_spacing(share):
    days = pd.date_range("2010", periods=3000)
    y = br.read_counts(pd.Series(1, days[np.random.default_rng(0).random(3000) < share]))
    assert not noted(y, "spacing")


def test_a_month_that_describes_each_year_is_no_part_of_its_time(read):
    peaks = ["Jan", "Mar", "Feb", "Jan", "Dec", "Feb"]
    same(
        read(pd.DataFrame({"year": YEARS.year, "peak": peaks, "n": COUNTS[:6]})), COUNTS[:6], YEARS
    )


@pytest.mark.parametrize("names", [["year", "week"], ["år", "veckonummer"]])
def test_years_and_weeks_may_be_saved_as_floats(read, names):
    same(read(WEEKS.astype(float).set_axis([*names, "n"], axis=1)), COUNTS, MONDAYS)


def test_a_season_that_lacks_its_first_week_is_not_sorted(read):
    same(followed(read, "week,n\n50,3\n51,1\n52,4\n2,9\n3,5\n"), [3, 1, 4, 9, 5], range(5))


@pytest.mark.parametrize(("name", "options"), [("period", {}), ("week", {"time": "week"})])
def test_a_word_may_stand_before_each_number(read, name, options):
    same(read(f"{name},n\nWk 18,3\nWk 16,7\nWk 15,2\n", **options), [2, 7, 3], [15, 16, 18])
