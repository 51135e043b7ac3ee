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
