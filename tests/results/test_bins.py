"""Distributions too wide for a table, against the same ones listed count by count."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.core import predictive
from bayes_rcinar.data import limits
from bayes_rcinar.laws.bins import Bins

LEVELS = [0.001, 0.05, 0.5, 0.95, 0.999]


def test_a_forecast_in_bins_has_the_summaries_of_the_table(monkeypatch):
    y = [3, 0, 4, 2] * 3 + [30, 400, 3000, 9000, 50, 2]
    result = br.AdaptiveINAR().fix(y, {"phi": 0.1, "lam": 3, "size": 1, "deviation_gain": 0.9})
    whole = result.predict()
    assert whole.exact
    monkeypatch.setattr(predictive, "MOST_CELLS", 1000)
    binned = result.predict()
    assert not binned.exact
    for name in ("mean", "sd"):
        assert_allclose(getattr(binned, name), getattr(whole, name), rtol=1e-3)
    assert_allclose(binned.quantile(LEVELS), whole.quantile(LEVELS), rtol=1e-3, atol=1)
    assert_allclose(binned.prob_above(45.5), whole.prob_above(45.5), atol=1e-5)
    assert_allclose(binned.pit(), whole.pit(), atol=1e-5)
    assert_allclose(binned.score(), whole.score(), rtol=1e-3)
    assert_allclose(binned.pmf.iloc[:, :50], whole.pmf.iloc[:, :50], atol=1e-5)
    last = binned.paths(4000, 1).iloc[:, -2]
    assert last.mean() == pytest.approx(whole.mean.iloc[-2], abs=4 * last.sem())


def test_a_year_of_large_counts_has_running_totals():
    result = br.INAR().fix([2000, 2000], {"phi": 0, "lam": 2000})
    totals, exact = result.forecast(365).cumulative(), stats.poisson(2000 * np.arange(1, 366))
    # The 5% quantile of 10,000 normal draws errs by 0.021 sds, and there are 365 of each.
    for level in (0.05, 0.5, 0.95):
        assert (np.abs(totals.quantile(level) - exact.ppf(level)) < 0.1 * exact.std()).all()
    assert_allclose(totals.sd, exact.std(), rtol=0.04)
    scores = totals.score(exact.median())["log"]
    assert scores.mean() == pytest.approx(-exact.logpmf(exact.median()).mean(), abs=0.05)
    assert np.isfinite(totals.score(3 * exact.median())).all(axis=None)


@given(st.lists(st.integers(0, 5) | st.integers(0, 10**9), min_size=1, max_size=300))
def test_bins_of_a_sample_keep_its_distribution_at_their_edges(counts):
    counts = np.array(counts)
    bins = Bins.mix([Bins.of_sample(counts)] * 2, np.array([0.3, 0.7]))
    assert_allclose(np.cumsum(bins.mass), (counts < bins.edges[1:, None]).mean(axis=1))


def test_predictions_too_wide_for_one_table_are_scored_in_parts(monkeypatch):
    y = [3, 1, 4, 2] * 10 + [30, 400, 3000, 900, 50] + [2, 5] * 5
    result = br.AdaptiveINAR().fix(y, {"phi": 0.1, "lam": 3, "size": 1, "deviation_gain": 0.8})
    whole = result.predict()
    monkeypatch.setattr(limits, "MAX_CELLS", whole.pmf.size // 5)
    for method in ("score", "pit"):
        parted, expected = (getattr(each, method)() for each in (result.predict(), whole))
        assert parted.index.equals(expected.index)
        assert_allclose(parted, expected, rtol=1e-9, atol=1e-12)
