"""Finding the table in a published file: JSON, titles, headers, subtotals and footers."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rcinar as br
from tests.files.tools import COUNTS, DAYS, TIDY, followed, noted, same

RECORDS = TIDY.astype({"date": str}).to_dict("records")
JSON = {
    "list": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS[::-1])) + "\n",
    "under a key": json.dumps({"about": {"tags": ["a"]}, "result": {"rows": RECORDS}}),
    "after a page's details": json.dumps([{"page": 1}, RECORDS]),
    "nested": json.dumps({"features": [{"attributes": record} for record in RECORDS]}),
    "beside other lists": json.dumps({"fields": [{"id": "date"}], "data": RECORDS}),
    "by columns": json.dumps(TIDY.astype({"date": str}).to_dict("list")),
    "by columns under a key": json.dumps({"daily": TIDY.astype(str).to_dict("list"), "v": 1}),
    "as text": json.dumps(TIDY.astype(str).to_dict("records")),
}


@pytest.mark.parametrize("form", JSON)
def test_json_records(read, form):
    same(followed(read, JSON[form]))


def test_json_may_lack_counts_or_times(read):
    records = [RECORDS[0], RECORDS[1] | {"count": None}, {"date": "2024-01-03"}, RECORDS[3]]
    same(read(json.dumps(records)), [3, np.nan, np.nan, 5], DAYS[:4])
    same(read("[3, null, 4]"), [3, np.nan, 4], range(3))
    same(read("[Draft]\n" + TIDY.to_csv(index=False)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"n": 1}\n{"n": 2}\n{"n": ', "Row 3 is not valid JSON"),
        ('{"a": 1}', "no list of records"),
        ("[" * 100_000, "nested too deeply"),
        ('[{"n": 1}, {"n": 2.5}, {"n": 3}]', "row 2 is not a whole number"),
        ('[{"n": 1, "a": "\\ud800"}]', "not valid text"),
        ("[{}]", "is empty"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_json_is_named(read, text, message):
    with pytest.raises(br.DataError, match=message):
        read(text)


YEARS = pd.date_range("2001", periods=28, freq="YS")
BY_YEAR = pd.DataFrame({"Region": "East", "Year": YEARS.year, "Deaths": COUNTS})
ACROSS = pd.DataFrame(
    [["Elm", "E1", *COUNTS], ["Ash", "A1", *COUNTS + 1]], columns=["Town", "Code", *YEARS.year]
)
TITLES = ["Deaths by year", "Source,A register", "Revised,2021-03-04", "Edition,2021", ""]
FOOTNOTES = [
    *("---", "Remarks:", "1. All are invented.", "2. So is this, in part.", "3,Provisional"),
    *(":,not available", "Extracted on,2024-05-06", "Total deaths include visitors.", ""),
]


@settings(max_examples=60)
@given(
    table=st.sampled_from([BY_YEAR, ACROSS, TIDY.assign(date=YEARS)]),
    titles=st.lists(st.sampled_from(TITLES), max_size=3),
    opening=st.sampled_from(["", "---", "Source: a register"]),
    footnotes=st.lists(st.sampled_from(FOOTNOTES), unique=True),
    padded=st.booleans(),
)
def test_titles_and_footers_are_left_out(read, table, titles, opening, footnotes, padded):
    lines = [*titles, *table.to_csv(index=False).splitlines(), opening, *footnotes]
    if padded:
        lines = [line + "," * (table.shape[1] - 1 - line.count(",")) for line in lines]
    y = followed(read, "\n".join(lines))
    if table is ACROSS:
        assert list(y) == ["Elm", "Ash"]
    same(y["Elm"] if table is ACROSS else y, COUNTS, YEARS)


@pytest.mark.parametrize("last", ["2029,many", "\n2029-01-01,many"])
def test_a_faulty_last_count_is_no_footer(read, last):
    times = YEARS if "-" in last else YEARS.year
    with pytest.raises(br.DataError, match="'many' in row 3"):
        read(TIDY.assign(date=times).to_csv(index=False) + last)


@pytest.mark.parametrize("names", [["1_Year", "2_Deaths"], ["01 Jahr", "001 Cholera"]])
def test_a_header_may_start_with_a_code(read, names):
    table = pd.DataFrame(dict(zip(names, [YEARS.year, COUNTS], strict=True)))
    same(y := read(table), COUNTS, YEARS)
    assert y.name == names[1]


def test_a_first_case_without_a_date_is_no_header(read):
    y = read("onset,ward\n,north\n2024-01-01,south\n2024-01-02,north\n", per="day")
    assert y.index.name == "onset"
    assert noted(y, "no time: 1")


MONTHS = pd.date_range("2020", periods=28, freq="MS")


@pytest.mark.parametrize(
    ("header", "row", "subtotal"),
    [
        ("month", "%Y-%m", "Total {}"),
        ("month", "%Y-%m", "{} subtotal"),
        ("month", "%b %Y", "{}"),
        ("year,month", "%Y,%b", "{},Total"),
        ("year,month", "%Y,%m", "{},All"),
        ("year,month", "%Y,%b", "{},"),
        ("year,month", "%Y,%B", "{} Total,"),
        ("notes,year,month", ",%Y,%m", "Total,{},"),
    ],
)
def test_subtotals_are_named_and_dropped(read, header, row, subtotal):
    lines = [f"{header},deaths"]
    for year, part in pd.Series(COUNTS, MONTHS).groupby(MONTHS.year):
        lines += [f"{month.strftime(row)},{count}" for month, count in part.items()]
        lines.append(f"{subtotal.format(year)},{part.sum()}")
    with pytest.raises(br.DataError, match="Row 14 is a total"):
        read("\n".join(lines))
    same(followed(read, "\n".join(lines)), COUNTS, MONTHS)


def test_years_above_their_quarters_are_totals(read):
    quarters = pd.period_range("2020", periods=28, freq="Q")
    labels, counts = [*range(2020, 2027), *quarters.strftime("%Y Q%q")], COUNTS.reshape(7, 4)
    table = pd.DataFrame({"period": labels, "n": [*counts.sum(axis=1), *COUNTS]})
    same(followed(read, table), COUNTS, quarters.to_timestamp())


@pytest.mark.parametrize(
    ("names", "times"),
    [
        ([f"Born {year}" for year in YEARS.year[:12]], YEARS[:12]),
        (MONTHS[:12].strftime("%m %B"), range(1, 13)),
        ([f"W{week}" for week in [*range(46, 53), *range(1, 6)]], range(1, 13)),
    ],
    ids=["a word before", "a code before", "a season"],
)
def test_the_hints_never_lead_to_towns_as_times(read, names, times):
    table = pd.DataFrame([["Ash", *COUNTS[:12]], ["Elm", *COUNTS[12:24]]], columns=["Town", *names])
    same(followed(read, table)["Elm"], COUNTS[12:24], times)


def test_ranges_of_ages_may_name_the_columns(read):
    assert read("t,0-4,5-14\nfirst,3,1\nnext,2,4\n", column="5-14").tolist() == [1, 4]


def test_a_row_without_counts_does_not_stop_the_others(read):
    text = "TIME,2020,2021,2022\nGEO,,,\nAsh,30,:,50\nElm,40,50,60\n"
    towns = followed(read, text)
    assert list(towns) == ["Ash", "Elm"]
    assert noted(towns["Elm"], "no count: GEO")


def test_the_subtotals_themselves_can_be_chosen(read):
    text = "year,month,n\n2020,1,4\n2020,2,5\n2020,All,9\n2021,1,2\n2021,2,1\n2021,All,3\n"
    same(read(text, where={"month": "All"}), [9, 3], MONTHS[:13:12])
