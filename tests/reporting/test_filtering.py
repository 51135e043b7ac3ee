"""The law of reports, and the filter against literal sums."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.core.future import Future
from bayes_rcinar.model.base import setting_of
from bayes_rcinar.reporting import thinning
from bayes_rcinar.reporting.filtering import LEVELS, Start, filter_counts
from bayes_rcinar.reporting.thinning import Thinning
from tests import cases, oracle

PAST, TOP = [3, 5, 2, 4], 24
CHAIN = {"transition": [[0.8, 0.2], [0.3, 0.7]]}
MODELS = [
    *cases.FIRST_ORDER[::3],
    (br.DDRCINAR(2), {"phi": [0.5, 0.4], "weight": [0.6, 0.3], "lam": 2}),
    (br.RrINAR(), {"phi": 0.3, "mu": [2, 5]} | CHAIN),
    (br.MSINAR(season=4), {"phi": [0.2, 0.6], "lam": [1, 3], "beta": [0.3, 0.1]} | CHAIN),
    (
        br.AdaptiveINAR(robust=True),
        {"phi": 0.3, "lam": 3, "size": 5, "level_gain": 0.4, "outliers": 0.05},
    ),
    (br.LongMemoryINAR(), {"phi": 0.5, "amplitude": 0.4, "d": 0.0, "lam": 2}),
]


def law(share, dispersion, strays=0.0, spread=0.2, falls=False):
    return Thinning(*map(np.array, (share, dispersion, strays, spread)), falls)


@given(
    st.integers(0, 60), st.floats(0.01, 1.2), st.floats(1e-6, 0.9), st.floats(0, 1), st.booleans()
)
def test_reports_and_proposals_have_proper_laws(final, share, dispersion, strays, falls):
    each, counts = law(share, dispersion, strays, falls=falls), np.arange(30_000.0)
    chances = np.exp(each.logp(counts, np.array(float(final))))
    assert chances.sum() == pytest.approx(1, abs=1e-3)
    assert falls or not chances[final + 1 :].any()
    assert each.proposal_chances(final, counts).sum() <= 1 + 1e-6


def test_without_strays_the_law_is_beta_binomial(monkeypatch):
    monkeypatch.setattr(thinning, "_HELD_BACK", 0.0)
    expected = stats.betabinom(20, 0.3 * 9, 0.7 * 9).logpmf(np.arange(21))
    assert_allclose(law(0.3, 0.1).logp(np.arange(21.0), np.array(20.0)), expected)


def test_proposals_follow_their_own_chances():
    each = law(np.full(100_000, 0.6), 0.1, 0.3)
    counts = each.propose(7, np.random.default_rng(0))
    oracle.assert_same_law(np.minimum(counts, 1999), each[0].proposal_chances(7, np.arange(2000.0)))


def test_a_shared_error_leaves_each_report_its_variance():
    levels = (np.arange(LEVELS)[:, None] + 0.5) / LEVELS
    whole, counts = law(0.6, 0.05), np.arange(201.0)
    plain = np.exp(whole.logp(counts, np.array(200.0)))
    mixed = np.exp(whole.given(levels, 0.5).logp(counts, np.array(200.0))).mean(axis=0)
    assert mixed @ (counts - 120) ** 2 == pytest.approx(plain @ (counts - 120) ** 2, rel=0.06)


@pytest.mark.parametrize(("model", "params"), MODELS, ids=lambda value: type(value).__name__)
def test_two_unfinished_counts_have_the_joint_law_of_a_literal_sum(model, params):
    reported, paths, rng = np.array([4.0, 1.0]), 100_000, np.random.default_rng(0)
    reports = law(np.tile([0.7, 0.3], (LEVELS, 1)), [0.05, 0.2], 0.1)
    setting = setting_of(model, [*PAST, np.nan, np.nan])
    process, series = setting.process, setting.series
    design = series.design[len(PAST) :]
    draws = np.tile(setting.checked(params), (8, 1))
    follower = process.follower(draws, series[: len(PAST)], paths // 8, Future(design), rng)
    start = Start(follower, paths, design)
    drawn = filter_counts(start, reported, np.zeros(2, bool), reports, paths, rng).counts

    pairs = np.array(list(itertools.product(range(4, TOP), range(1, TOP))))
    if isinstance(model, br.LongMemoryINAR):
        # Without memory, each step has a fresh coefficient.
        phis = 0.5 + 0.4 * np.tanh(model.sharpness * stats.norm.ppf((np.arange(40) + 0.5) / 40))
        each = [oracle.transition_matrix(br.INAR(), {"phi": phi, "lam": 2}, TOP) for phi in phis]
        step = np.log(np.mean(each, axis=0))
        logs = step[PAST[-1], pairs[:, 0]] + step[pairs[:, 0], pairs[:, 1]]
    else:
        logs = np.array([model.loglik([*PAST, *pair], params) for pair in pairs])
    chances = np.exp(logs + reports[0].logp(reported, pairs.astype(float)).sum(axis=1))
    shares = np.mean((drawn[:, None] == pairs).all(axis=2), axis=0)
    # The largest chance is under 0.1, and at least 20,000 paths are effective.
    assert_allclose(shares, chances / chances.sum(), atol=4 * np.sqrt(0.1 / 20_000))
