import datetime
import json

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rcinar as br
from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.series import as_series
from bayes_rcinar.data.terms.calendar import Calendar

DAYS = pd.date_range("2020-01-01", "2022-12-31")


def calendar(given, index=DAYS):
    return Calendar.of(Holidays.of(given), as_series(pd.Series(5, index)))


def design(given, index=DAYS, at=None):
    made, at = calendar(given, index), index if at is None else at
    return pd.DataFrame(made.design(at), at, made.names)


def acting(table, time):
    return table.loc[time].pipe(lambda row: row[row != 0]).to_dict()


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("2021-11-25", {"holidays": 1, "Thanksgiving Day": 1}),
        (
            "2021-11-26",
            {"holidays, day after": 1, "holidays, bridge day": 1, "Thanksgiving Day, day after": 1},
        ),
        ("2021-11-23", {"holidays, 2 days before": 1}),
        ("2021-07-05", {"holidays": 1, "holidays, observed": 1, "Independence Day": 1}),
        (
            "2021-07-04",
            {
                "holidays": 1,
                "holidays, on a weekend": 1,
                "Independence Day": 0.5,
                "Independence Day, on a weekend": 0.5,
            },
        ),
        ("2020-12-28", {"24 to 31 December": 1}),
        ("2021-08-10", {}),
    ],
)
def test_the_columns_of_a_day(date, expected):
    assert acting(design("US"), date) == expected


@pytest.mark.parametrize("code", ["US", "de-by", "GB-ENG", "JP", "AU-VIC", "CN", "IL"])
def test_the_days_are_those_of_the_package(code):
    known = holidays.country_holidays(*code.upper().split("-"), years=range(2020, 2023))
    table = design(code)
    assert (table.loc[pd.DatetimeIndex(list(known)), "holidays"].round(9) == 1).all()
    others = table.index[table["holidays"] > 0].difference(pd.DatetimeIndex(list(known)))
    assert set(others.day_of_week) <= known.weekend


def test_a_holiday_that_the_series_lacks_has_the_common_effect_and_a_spare_one():
    later = design("US", DAYS[:500], pd.DatetimeIndex(["2023-06-19", "2070-06-19"]))
    assert acting(later, "2023-06-19") == {"holidays": 1, "other holidays": 1}
    assert acting(later, "2070-06-19") == {"holidays": 1, "other holidays": 1}


def test_hours_take_the_local_day():
    hours = pd.date_range("2021-11-20", periods=400, freq="h", tz="America/Chicago")
    on = design("US", hours)["holidays"] == 1
    assert list(hours[on]) == list(hours[hours.day == 25])


@pytest.mark.parametrize(
    ("index", "holding"),
    [
        (pd.date_range("2021", periods=60, freq="W-MON"), "2021-11-22"),
        (pd.date_range("2021", periods=60, freq="W-SAT"), "2021-11-27"),
        (pd.date_range("2021", periods=60, freq="W-SUN"), "2021-11-28"),
        (pd.period_range("2021", periods=60, freq="W-SAT"), pd.Period("2021-11-25", "W-SAT")),
        (pd.date_range("2021", periods=14, freq="MS"), "2021-11-01"),
        (pd.date_range("2021", periods=14, freq="ME"), "2021-11-30"),
        (pd.date_range("2021", periods=5, freq="QE"), "2021-12-31"),
    ],
)
def test_a_period_takes_the_holidays_that_it_holds(index, holding):
    column = design("US", index)["Thanksgiving Day"]
    assert column.loc[holding] == column.sum() == 1


def test_easter_moves_between_months():
    column = design("DE", pd.date_range("2023", periods=24, freq="MS"))["Good Friday"]
    assert list(column.index[column > 0].strftime("%Y-%m")) == ["2023-04", "2024-03"]


def test_weeks_share_out_the_end_of_the_year():
    table = design({"sale": "2021-03-01"}, pd.date_range("2021", periods=60, freq="W-MON"))
    expected = {"25 to 31 December": 5 / 7, "1 to 7 January": 2 / 7}
    assert acting(table, "2021-12-27") == pytest.approx(expected)


@pytest.mark.parametrize("starts", [True, False])
def test_the_counts_decide_whether_a_sunday_starts_its_week(starts):
    known = holidays.country_holidays("US", years=range(2015, 2022))
    days = pd.date_range("2016-01-03", periods=7 * 200)
    y = pd.Series(
        np.random.default_rng(0).poisson([20 if day in known else 200 for day in days]), days
    )
    weekly = y.resample("W", closed="left", label="left").sum() if starts else y.resample("W").sum()
    made = Calendar.of(Holidays.of("US"), as_series(weekly[1:-1]))
    assert made.span.ends != starts
    assert f"to {'start' if starts else 'end'} on its date" in made.caveats(weekly.index)[0]


@settings(max_examples=15)
@given(st.sets(st.integers(0, 400), min_size=1, max_size=30), st.sampled_from(["7D", "MS", "3D"]))
def test_periods_hold_every_listed_day_once(offsets, step):
    dates = [pd.Timestamp("2021-03-01") + pd.Timedelta(days=k) for k in offsets]
    index = pd.date_range("2021-02-01", "2022-06-01", freq=step)
    held = pd.Series(1, index[index.searchsorted(dates, "right") - 1]).groupby(level=0).sum()
    assert design(dates, index)["holidays"].tolist() == held.reindex(index, fill_value=0).tolist()


@pytest.mark.parametrize(
    "form",
    [
        {"sale": ["2021-03-01", "2021-03-02"]},
        {"sale": pd.date_range("2021-03-01", periods=2)},
        {"sale": pd.period_range("2021-03-01", periods=2)},
        [{"sale": datetime.date(2021, 3, 1)}, {"sale": np.datetime64("2021-03-02")}],
        {datetime.date(2021, 3, 1): "sale", "2021-03-02": "sale"},
        pd.Series("sale", pd.date_range("2021-03-01", periods=2)),
        pd.DataFrame({"holiday": "sale", "ds": pd.date_range("2021-03-01", periods=2)}),
        pd.DataFrame({"from": ["2021-03-01"], "to": ["2021-03-02"], "name": ["sale"]}),
    ],
)
def test_the_forms_of_a_users_dates(form):
    assert Holidays.of(form).dates == (("sale", ("2021-03-01", "2021-03-02")),)


def test_listed_dates_that_recur_get_names_and_keep_them():
    dates = ["2020-11-26", "2021-11-25", "2020-12-25", "2021-12-25", "2021-03-09"]
    checked = Holidays.of(dates)
    assert set(dict(checked.dates)) == {
        "the fourth Thursday of November",
        "25 December",
        "listed dates",
    }
    assert Holidays.of(json.loads(json.dumps(checked.plain))) == checked


def test_a_calendar_survives_json():
    made = calendar(["US", "last day", {"sale": "2021-03-01"}])
    assert Calendar.decoded(json.loads(json.dumps(made.encoded()))) == made


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("XX", "Unknown holidays 'XX'"),
        ("utils", "Unknown holidays"),
        ("01/02/2024", "such as '2024-12-25'"),
        ("DE-ZZ", "Unknown region 'ZZ'.*BY"),
        (["2024-02-30"], "'2024-02-30'.* no day"),
        ({"sale": [20240301]}, "20240301, in the holidays 'sale', is not a date"),
        ({"sale": [pd.NaT]}, "NaT.* is not a date"),
        (True, "not a date"),
        (holidays.country_holidays("US"), "Pass its code"),
        (pd.DataFrame({"name": ["sale"]}), "needs a column of dates"),
        (pd.DataFrame({"a": ["2021-03-02"], "b": ["2021-03-01"]}), "Row 1 .* before it starts"),
    ],
)
def test_bad_holidays_are_refused_with_the_model(bad, cause):
    with pytest.raises(br.DataError, match=cause):
        br.INAR(holidays=bad)


@pytest.mark.parametrize(
    ("given", "index", "cause"),
    [
        ("US", pd.RangeIndex(30), "Holidays need dates.*such as 0"),
        ("DE", pd.date_range("1985", periods=30), "known from 1991.*include 1985"),
        ("day 1", pd.date_range("2020", periods=30, freq="W"), "a day or less"),
    ],
)
def test_times_that_cannot_take_them_are_refused(given, index, cause):
    with pytest.raises(br.DataError, match=cause):
        br.INAR(holidays=given).estimate(pd.Series(np.arange(30) % 4, index))
