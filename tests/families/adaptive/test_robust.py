"""The robust model, against Kalman's filter and the equations of docs/adaptive.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.errors import quietly

MODEL = br.AdaptiveINAR(robust=True)
PARAMS = {"phi": 0, "lam": 100, "size": 200, "level_gain": 0.4, "reversion": 0.02}


def test_the_gains_and_the_width_after_gaps_are_kalmans():
    params = PARAMS | {"deviation_gain": 0.3, "persistence": 0.7}
    y = np.array([100, 104, np.nan, np.nan, np.nan, 120, 111, np.nan, 95, 99.0])
    setting = MODEL._setting(y)
    states, outlooks, surprises = setting.process.trace(setting.checked(params), setting.series)
    moves, gains, variance = np.diag([0.98, 0.7]), np.array([0.4, 0.3]), np.zeros((2, 2))
    for t, count in enumerate(y[1:]):
        total = 1 + variance.sum()
        lam, size = outlooks[t, 1:3]
        assert 1 / size == pytest.approx(total / 200 + (total - 1) / (lam + 1))
        gain = (variance.sum(axis=1) + gains) / total
        assert states[t + 1, 2] == pytest.approx(0.7 * (states[t, 2] + gain[1] * surprises[t, 0]))
        learnt = 0 if np.isnan(count) else total * np.outer(gain, gain)
        variance = moves @ (variance + np.outer(gains, gains) - learnt) @ moves


def test_strays_have_a_floor_and_three_make_a_jump():
    y, params = np.array([100, 110, 9000, 90, 5000, 5100, 4900, 4950]), PARAMS | {"level_gain": 0}
    # After the jump the level is known only as well as one count tells it.
    means = np.array([100] * 6 + [100 * 4900.5 / 100.001])
    sizes = np.array([200] * 6 + [1 / (2 / 200 + 1 / (means[-1] + 1))])
    usual = (1 - 1e-4) / (1 + np.array([0, 0, 1, 0, 1, 2, 3]))
    stray = np.log((y[1:] + 2) / (y[1:] + 1)) / np.log(1e7 + 2)
    exact = usual * stats.nbinom.pmf(y[1:], sizes, sizes / (sizes + means)) + (1 - usual) * stray
    assert_allclose(MODEL.loglik(y, params, True), np.log(exact), rtol=1e-9)
    notes = " ".join(MODEL.fix(y, params).notes)
    assert "The count 9,000 at 2 " in notes
    assert "jumps at 4, to about 5,000" in notes


def test_a_wild_count_leaves_no_survivors():
    params = PARAMS | {"phi": 0.5, "level_gain": 0}
    assert MODEL.fix([200, 200, 9000], params).forecast(1).mean.item() == pytest.approx(200)


@pytest.mark.parametrize(("robust", "after"), [(False, 1), (True, 2)])
def test_alerts_keep_their_rate_after_gaps(robust, after):
    model, params = br.AdaptiveINAR(robust=robust), PARAMS | {"level_gain": 0.6}
    y = model.simulate(1 + 14 * 120, params, 1).to_numpy(float)
    y[1:].reshape(120, 14)[:, :12] = np.nan
    fired = model.fix(y, params).alerts(level=0.9)["alert"].to_numpy().reshape(120, 2)
    # If the gap left no doubt, 29% of the first counts would fire.
    assert_allclose(fired.mean(axis=0)[:after], 0.1, atol=3 * np.sqrt(0.09 / 120))


@pytest.mark.parametrize("seed", range(12))
def test_maximum_likelihood_on_noise_forecasts_noise(seed):
    y = np.random.default_rng(seed).poisson(6, 40)
    with quietly():
        table = br.AdaptiveINAR().estimate(y).forecast(3).to_frame()
    assert table["mean"].between(3, 10).all()
    assert (table["sd"].between(1.5, 6) & (table["upper"] > 6)).all()


def test_a_law_that_cannot_widen_is_refused():
    with pytest.raises(br.DataError, match="no parameter for that"):
        br.AdaptiveINAR("poisson", robust=True)
