"""Years that are written apart from their parts, and times that go unused."""

import pandas as pd
import pytest

import bayes_rcinar as br
from tests.files.tools import COUNTS, DAYS, TIDY, followed, noted, same

BODY = "North,3,4,5,6,7,8\nSouth,13,14,5,16,7,18\n"
# The first time and the step that each header gives.
STACKED = {
    "Region,2021,,2022,,,\n,Q3,Q4,Q1,Q2,Q3,Q4": ("2021-07", "QS"),
    ",2021,2021,2022,2022,2022,2022\nRegion,Q3,Q4,Q1,Q2,Q3,Q4": ("2021-07", "QS"),
    "Cases\n\n,2021,,,2022\nRegion,Oct,Nov,Dec,Jan,Feb,Mar": ("2021-10", "MS"),
    ",2021,,,2022,,\nArea,10,11,12,1,2,3": ("2021-10", "MS"),
    "year,2021,,,2022,,\nweek,50,51,52,1,2,3": ("2021-12-13", "7D"),
}


@pytest.mark.parametrize("header", STACKED)
def test_years_above_their_parts(read, header):
    first, step = STACKED[header]
    found = followed(read, f"{header}\n{BODY}")
    assert list(found) == ["North", "South"]
    same(found["North"], range(3, 9), pd.date_range(first, periods=6, freq=step))


@pytest.mark.parametrize(
    "header",
    [
        ",,2021,,,2022,\nRegion,Oct,Nov,Dec,Jan,Feb,Mar",
        ",2021,,,,,2022\nRegion,Oct,Nov,Dec,Jan,Feb,Mar",
        "Region,2020/21,,2021/22,,,\n,Q3,Q4,Q1,Q2,Q3,Q4",
        ",2019,,2020,,2021,\nRegion,Male,Female,Male,Female,Male,Female",
    ],
)
def test_other_headers_of_two_rows_are_refused(read, header):
    with pytest.raises(br.DataError, match="header has two rows"):
        read(f"{header}\n{BODY}", by=0)


def test_a_year_in_a_title_or_above_a_subtotal_dates_nothing(read):
    quarters = pd.date_range("2019-01", periods=8, freq="QS")
    same(read("Cases,2021,,,\nYear,Q1,Q2,Q3,Q4\n2019,0,1,2,3\n2020,4,5,6,7\n"), range(8), quarters)
    header = "Area,2019 Q1,2019 Q2,2019 Q3,2019 Q4,2019,2020 Q1"
    found = followed(read, f"{header}\nNorth,1,2,3,4,10,5\nSouth,2,2,2,1,7,3\n")
    same(found["North"], range(1, 6), quarters[:5])


def test_a_year_that_is_written_once_holds_until_the_next(read):
    months = pd.date_range("2021-01", periods=24, freq="MS")
    years = [month.year if month.month == 1 else "" for month in months]
    table = pd.DataFrame({"Year": years, "Month": months.month_name(), "n": COUNTS[:24]})
    same(read(table), COUNTS[:24], months)
    same(read(table, per="quarter", column="n"), COUNTS[:24].reshape(8, 3).sum(1), months[::3])


@pytest.mark.parametrize(
    ("cells", "timely"),
    [
        ([f"FY{year}" for year in range(23, 15, -1)], True),
        ([3, 2, 1, 12, 11, 10, 9, 8], True),
        ([2013, 1950, 2044, 1987, 2001, 1969, 2072, 1994], False),
    ],
)
def test_only_a_column_like_times_is_noted(read, cells, timely):
    y = read(pd.DataFrame({"x": cells, "n": COUNTS[:8]}), column="n")
    assert noted(y, "looks like times") == timely


def test_periods_that_all_lack_a_count_lead_to_zeros(read):
    table = TIDY.astype(str).replace("0", "")
    y = followed(read, table, per="week", column="count")
    same(y, COUNTS.reshape(4, 7).sum(1), DAYS[::7])


@pytest.mark.parametrize(
    "text",
    [
        "Cases in 2021\nTown,Feb,Mar,Apr\nAsh,4,2,7\n",
        ",2021,,\nTown,Feb,Mar,Apr\nAsh,4,2,7\n",
        "Cases, 2021\nmonth,n\n4,7\n3,2\n2,4\n",
        "Month,Cases 2021\nFeb,4\nMar,2\nApr,7\n",
        "2021\nmonth,n\nFeb,4\nMar,2\nApr,7\n",
        "Month,2021\nFeb,4\nMar,2\nApr,7\n",
    ],
)
def test_a_lone_year_dates_its_months(read, text):
    same(y := read(text), [4, 2, 7], pd.date_range("2021-02", periods=3, freq="MS"))
    assert noted(y, "put in 2021")


@pytest.mark.parametrize("title", ["Published in 2024", "Cases 2021/22", "Cases in 2020 or 2021"])
def test_other_years_in_a_title_date_nothing(read, title):
    same(read(f"{title}\nTown,Feb,Mar,Apr\nAsh,4,2,7\n"), [4, 2, 7], [2, 3, 4])


@pytest.mark.parametrize("title", ["", "Cases in 2021\n"])
@pytest.mark.parametrize("order", [1, -1])
def test_months_across_a_new_year_keep_their_order(read, title, order):
    table = pd.DataFrame({"Nov": [3], "Dec": [5], "Jan": [2], "Feb": [9]}, ["Ash"]).iloc[:, ::order]
    same(read(title + table.to_csv(index_label="Town")), [3, 5, 2, 9], range(1, 5))
