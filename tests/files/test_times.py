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
