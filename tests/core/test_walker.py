"""Simulating a process one time after another."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayes_rcinar as br
from bayes_rcinar.model.base import setting_of

Y = [3, 5, 2, 8, 4, 6, 3, np.nan, 7]
STATES = {"size": 6, "level_gain": 0.3, "deviation_gain": 0.4, "persistence": 0.5}
SEASON = {"beta": [0.4, -0.2]}
CASES = [
    (br.INAR(season=4), {"phi": 0.5, "lam": 2} | SEASON),
    (br.RCINAR([1, 3]), {"phi": [0.3, 0.4], "kappa": [2, 3], "lam": 2}),
    (
        br.AdaptiveINAR(robust=True, season=4),
        {"phi": 0.3, "lam": 3, "season_gain": 0.2} | STATES | SEASON,
    ),
]


@pytest.mark.parametrize(("model", "params"), CASES)
def test_a_path_is_the_same_in_single_steps_as_in_one(model, params):
    setting = setting_of(model, Y)
    process, series = setting.process, setting.series
    draws, design = process.checked(params)[None], np.tile(series.design[1:5], (10, 1))
    whole = process.init(draws, series).step(design, np.random.default_rng(1))
    walker, rng = process.init(draws, series), np.random.default_rng(1)
    assert_array_equal(np.hstack([walker.step(row[None], rng) for row in design]), whole)


@pytest.mark.parametrize("model", [br.INAR(), br.AdaptiveINAR("poisson")])
def test_series_that_step_in_turn_keep_their_own_draws_and_paths(model):
    phis, lam, repeats, rng = np.array([0.2, 0.8]), 2.0, 20_000, np.random.default_rng(0)
    settings = [setting_of(model, [1, last]) for last in (0, 30)]
    draws = np.array([settings[0].process.checked({"phi": phi, "lam": lam}) for phi in phis])
    walkers = [each.process.init(draws, each.series, repeats) for each in settings]
    steps = [[walker.step(np.empty((1, 0)), rng) for walker in walkers] for _ in range(3)]
    counts = np.reshape(steps, (3, 2, len(phis), repeats))
    means = np.outer([0, 30], phis**3) + lam * (1 + phis + phis**2)
    assert_allclose(counts[2].mean(axis=-1), means, atol=0.1)
    # A count's regression on its own path's last is phi.
    before, after = counts[1:] - counts[1:].mean(axis=-1, keepdims=True)
    assert_allclose((before * after).sum(axis=-1) / (before**2).sum(axis=-1), [phis] * 2, atol=0.03)
