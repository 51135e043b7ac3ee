"""A small series, and ways to check how it was read."""

import ast
import re

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

import bayes_rcinar as br

DAYS = pd.date_range("2024-01-01", periods=28, name="date")
COUNTS = np.array(
    [3, 0, 2, 5, 1, 0, 0, 4, 2, 1, 0, 6, 2, 3, 1, 0, 2, 2, 7, 0, 1, 3, 0, 2, 1, 4, 0, 2]
)
TIDY = pd.DataFrame({"date": DAYS, "count": COUNTS})
_OPTION = r"(\w+)=(\[.*?\]|\{.*?\}|'.*?'|True|False|\d+)"


def same(y, counts=COUNTS, times=DAYS):
    assert_array_equal(y.to_numpy(float), np.asarray(counts, float))
    assert list(y.index) == list(times)


def noted(y, text):
    return any(text in note for note in y.attrs["notes"])


def advised(message):
    """Return the options of a message's first advice."""
    advice = re.search(rf"(?:[Pp]ass|with|such as)(?:(?:,| and| with)? {_OPTION})+", message)
    assert advice, message
    return {name: ast.literal_eval(value) for name, value in re.findall(_OPTION, advice[0])}


def followed(read, table, **options):
    """Take the first advice of each error, until the table is read."""
    for _ in range(4):
        try:
            return read(table, **options)
        except br.DataError as error:
            options |= advised(str(error))
    raise AssertionError(options)
