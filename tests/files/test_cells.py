"""What a cell means: exponents, empty cells, labels and running totals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rcinar as br
from tests.files.tools import COUNTS, DAYS, TIDY, advised, followed, noted, same


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", "."), (";", ","), ("\t", ",")])
def test_the_mark_before_an_exponent_is_a_decimal_one(read, separator, mark):
    cells = [f"{count:.3E}".replace(".", mark) for count in (1200, 35, 1001)]
    rows = [f"{day.date()}{separator}{cell}" for day, cell in zip(DAYS, cells, strict=False)]
    same(read("\n".join(rows)), [1200, 35, 1001], DAYS[:3])


def test_a_raised_digit_is_no_part_of_a_count(read):
    y = read("date,n\n2024-01-01,12\u00b9\n2024-01-02,9\n")
    same(y, [12, 9], DAYS[:2])
    assert noted(y, "flags")


@settings(max_examples=15)
@given(
    counts=st.lists(st.integers(0, 4), min_size=22, max_size=22),
    blank=st.sampled_from(["", "-", " \u2013 "]),
)
def test_empty_cells_that_mean_zero_are_noted_in_every_layout(read, counts, blank):
    months, counts = pd.date_range("2020", periods=24, freq="MS"), [1, 0, *counts]
    cells = [str(count or blank) for count in counts]
    calendar = pd.DataFrame(np.reshape(cells, (2, 12)), columns=months[:12].strftime("%b"))
    counts[-1], cells[-1], calendar.iloc[-1, -1] = 2, "2", "2"
    for table in (
        pd.DataFrame({"month": months, "n": cells}),
        pd.DataFrame([["Elm", *cells]], columns=["town", *months.strftime("%Y-%m")]),
        calendar.set_axis(pd.Index([2020, 2021], name="year")).reset_index(),
    ):
        (note,) = read(table).attrs["notes"]
        assert "empty cells or dashes but no 0" in note
        same(read(table, **advised(note)), counts, months)
        assert not read(table, empty="missing").attrs["notes"]


def test_only_empty_cells_become_zero(read):
    table = pd.DataFrame({"date": DAYS[:5], "n": ["", "NA", "-", ":", "2"]})
    same(read(table, empty="zero"), [0, np.nan, 0, np.nan, 2], DAYS[:5])
    same(read(table, empty="zero", na_values="-"), [0, np.nan, np.nan, np.nan, 2], DAYS[:5])
    assert read("n\n1\n\n2\n3\n", empty="zero").tolist() == [1, 0, 2, 3]


@pytest.mark.parametrize("counts", [["0", "", "2"], ["310", "", "290"], ["1", "NA", "2"]])
def test_a_gap_is_not_always_taken_for_a_zero(read, counts):
    assert not read(pd.DataFrame({"date": DAYS[:3], "n": counts})).attrs["notes"]


def test_a_series_of_dashes_alone_names_the_option(read):
    towns = followed(read, "town,2020,2021,2022\nAsh,-,-,-\nElm,1,-,2\n")
    assert {name: y.tolist() for name, y in towns.items()} == {"Ash": [0, 0, 0], "Elm": [1, 0, 2]}


def test_a_running_total_shows_through_its_corrections(read):
    counts = np.where(np.arange(28) % 5 == 4, -2, 10 + COUNTS)
    table = TIDY.assign(count=100 + counts.cumsum())
    (note,) = read(table).attrs["notes"]
    assert "running total" in note
    assert followed(read, table, **advised(note)).sum() == counts[1:].sum()


def test_noisy_growth_is_no_running_total(read):
    counts = np.random.default_rng(0).poisson(20 + 2 * np.arange(28))
    assert not read(TIDY.assign(count=counts)).attrs["notes"]


def test_a_period_ends_with_its_last_known_total(read):
    totals = pd.Series(COUNTS.cumsum()).mask(DAYS == "2024-01-14")
    y = read(TIDY.assign(count=totals), cumulative=True, per="week")
    same(y, [np.nan, 15, 16, 12], DAYS[::7])
    assert noted(y, "total at 2024-01-14 is missing")


@pytest.mark.parametrize(
    "labels",
    [{0: "none"}, {count: "none" if count == 0 else f"{count} calls" for count in range(8)}],
)
@pytest.mark.parametrize("options", [{}, {"column": "calls"}])
def test_statas_labels_name_keys_and_leave_counts_alone(tmp_path, labels, options):
    table = pd.concat(pd.DataFrame({"date": DAYS, "area": k, "calls": COUNTS}) for k in (1, 2))
    value_labels = {"calls": labels, "area": {1: "north", 2: "south"}}
    table.to_stata(path := tmp_path / "a.dta", write_index=False, value_labels=value_labels)
    same(br.read_counts(path, by="area", **options)["south"])
    same(y := br.read_counts(path, where={"area": "north"}, **options))
    assert noted(y, "0 for 'none'")


def test_statas_labels_may_repeat(tmp_path):
    value_labels = {"count": {0: "none", 6: "many", 7: "many"}}
    TIDY.to_stata(path := tmp_path / "a.dta", write_index=False, value_labels=value_labels)
    same(br.read_counts(path))
