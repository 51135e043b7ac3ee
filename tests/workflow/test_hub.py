"""The forecast hubs' table, as their schema and FluSight's instructions define it."""

import io

import numpy as np
import pandas as pd
import pytest

import bayes_rcinar as br

COUNTS = np.random.default_rng(1).poisson(5, 20)
COLUMNS = "reference_date target horizon target_end_date location output_type output_type_id value"


def forecasts(indexes):
    series = {name: pd.Series(COUNTS[: len(index)], index) for name, index in indexes.items()}
    options = {"horizon": 2, "quantiles": [0.5], "workers": 1, "progressbar": False}
    return br.fit_many(br.INAR(), series, "cls", **options)


def submitted(table):
    """Return the reference date and each horizon's end date, as a hub reads them from a file."""
    rows = pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype=str)
    assert list(rows) == COLUMNS.split()
    (reference,) = set(rows["reference_date"])
    return reference, sorted(
        set(zip(rows["horizon"].map(int), rows["target_end_date"], strict=True))
    )


def until(last, freq, **options):
    return pd.date_range(end=last, periods=20, freq=freq, **options)


@pytest.mark.parametrize(
    ("index", "dates"),
    [
        (until("2024-01-06", "7D"), "2024-01-06 2024-01-13 2024-01-20"),
        (until("2023-12-31", "7D"), "2024-01-06 2024-01-13 2024-01-20"),
        (until("2024-01-01", "7D"), "2024-01-07 2024-01-14 2024-01-21"),
        (until("2024-01-07", "7D", name="week_ending"), "2024-01-07 2024-01-14 2024-01-21"),
        (until("2024-01-06", "7D").to_period("W-SAT"), "2024-01-06 2024-01-13 2024-01-20"),
        (until("2024-01-01", "MS"), "2024-01-31 2024-02-29 2024-03-31"),
        (until("2024-01-31", "ME"), "2024-01-31 2024-02-29 2024-03-31"),
        (until("2024-01-01", "MS").to_period("M"), "2024-01-31 2024-02-29 2024-03-31"),
        (until("2024-01-01", "QS"), "2024-03-31 2024-06-30 2024-09-30"),
        (pd.RangeIndex(2004, 2024, name="year"), "2023-12-31 2024-12-31 2025-12-31"),
        (until("2024-01-05", "B"), "2024-01-05 2024-01-08 2024-01-09"),
        (until("2024-03-30 09:00", "D", tz="Europe/Berlin"), "2024-03-30 2024-03-31 2024-04-01"),
    ],
)
def test_a_target_ends_on_the_last_day_of_its_period(index, dates):
    reference, *ends = dates.split()
    assert submitted(forecasts({"a": index}).to_hubverse()) == (reference, list(enumerate(ends, 1)))


@pytest.mark.parametrize("last", ["2023-12-31", "2024-01-01", "2024-01-06"])
def test_the_hubs_saturday_suits_any_label_of_the_weeks(last):
    many = forecasts({"a": until(last, "7D"), "b": until(last, "7D")[:-1]})
    ends = [(-1, "2024-01-06"), (0, "2024-01-13"), (1, "2024-01-20")]
    assert submitted(many.to_hubverse(reference_date="2024-01-13")) == ("2024-01-13", ends)
    for outside in ("2023-12-30", "2024-01-27", "soon"):
        with pytest.raises(br.DataError, match="reference_date must be"):
            many.to_hubverse(reference_date=outside)


def test_series_that_end_in_different_weeks_share_the_latest_as_reference():
    weeks = until("2024-01-06", "7D")
    many = forecasts({"late": weeks[:-3], "prompt": weeks})
    table = many.to_hubverse()
    assert submitted(table)[0] == "2024-01-06"
    assert table["horizon"].tolist() == [-2, -1, 1, 2]
    assert table["target_end_date"].tolist() == many.forecasts["time"].tolist()
    assert table["value"].tolist() == many.forecasts["q0.5"].tolist()


def test_the_user_may_say_which_day_a_label_is():
    many = forecasts({"a": until("2024-01-07", "7D")})
    assert submitted(many.to_hubverse(labels="end"))[1][0] == (1, "2024-01-14")
    assert submitted(many.to_hubverse(reference_date="2024-01-07"))[1][0] == (1, "2024-01-14")
    wednesdays = forecasts({"a": until("2024-01-03", "7D")})
    assert submitted(wednesdays.to_hubverse(labels="start"))[1][0] == (1, "2024-01-16")


@pytest.mark.parametrize("other", [until("2024-01-01", "D"), until("2024-01-01", "7D"), range(20)])
def test_series_on_different_grids_are_refused(other):
    with pytest.raises(br.DataError, match="one grid of times"):
        forecasts({"a": until("2024-01-06", "7D"), "b": other}).to_hubverse()
