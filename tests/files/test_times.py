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
