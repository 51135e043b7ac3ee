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
