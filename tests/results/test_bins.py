"""Distributions too wide for a table, against the same ones listed count by count."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.core import predictive
from bayes_rcinar.core.process import prediction
from bayes_rcinar.laws.bins import Bins
from bayes_rcinar.results import predictions

LEVELS = [0.001, 0.05, 0.5, 0.95, 0.999]


def test_a_forecast_in_bins_has_the_summaries_of_the_table(monkeypatch):
    y = [3, 0, 4, 2] * 3 + [30, 400, 3000, 9000, 50, 2]
    result = br.AdaptiveINAR().fix(y, {"phi": 0.1, "lam": 3, "size": 1, "deviation_gain": 0.9})
    whole = result.predict()
    assert whole.exact
    monkeypatch.setattr(predictive, "MOST_CELLS", 1000)
    monkeypatch.setattr(predictive, "_NARROW", 0)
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


def test_scoring_in_parts_changes_nothing(monkeypatch):
    y = [3, 1, 4, 2] * 10 + [30, 400, 3000, 900, 50] + [2, 5] * 5
    result = br.AdaptiveINAR().fix(y, {"phi": 0.1, "lam": 3, "size": 1, "deviation_gain": 0.8})
    whole = result.predict()
    monkeypatch.setattr(predictions, "_PART", 1000)
    for method in ("score", "pit"):
        parted, expected = (getattr(each, method)() for each in (result.predict(), whole))
        assert parted.index.equals(expected.index)
        assert_allclose(parted, expected, rtol=1e-9, atol=1e-12)


WIDE = {"phi": 1e-9, "lam": 2e6, "size": 4}


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.INAR(innovation="negbin"), WIDE),
        (br.RCINAR(innovation="negbin"), WIDE | {"kappa": 1e12}),
        (br.AdaptiveINAR(), WIDE),
        (
            br.MSINAR(innovation="negbin"),
            WIDE | {"phi": [1e-9] * 2, "lam": [2e6] * 2, "transition": [[0.5] * 2] * 2},
        ),
    ],
    ids=["INAR", "RCINAR", "AdaptiveINAR", "MSINAR"],
)
def test_memory_does_not_grow_with_the_counts(model, params):
    """A table of each count would take 2 GB. Hardly any survive, so the law is the innovation's."""
    y, law = [2_000_000, 900_000, 3_500_000, 1_800_000], stats.nbinom(4, 4 / (4 + 2e6))
    result = model.fix(y, params)
    result.forecast(2).score(y[:2])
    tracemalloc.start()
    try:
        forecast, predicted = result.forecast(12, random_seed=1), result.predict()
        medians = np.r_[forecast.median, predicted.median]
        total, scores = forecast.cumulative().mean.iloc[-1], predicted.score()
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
    # The median of 2,000 draws errs by 1.5%.
    assert_allclose(medians, law.median(), rtol=0.06)
    assert total == pytest.approx(24e6, rel=0.01)
    assert_allclose(scores["log"], -law.logpmf(y[1:]), atol=1e-6)


def test_predictions_of_large_counts_are_summed_in_parts(monkeypatch):
    params = {"phi": 0.5, "lam": 3000, "size": 9}
    y = br.INAR(innovation="negbin").simulate(30, params, 1)
    result = br.INAR(innovation="negbin").fix(y, params)
    whole = result.predict()
    assert whole.exact
    for module in (predictive, prediction):
        monkeypatch.setattr(module, "MOST_CELLS", 100_000)
    parts = result.predict()
    assert not parts.exact
    assert_allclose(parts.score(), whole.score(), rtol=1e-3)
    assert_allclose(parts.quantile(LEVELS), whole.quantile(LEVELS), rtol=1e-3)
