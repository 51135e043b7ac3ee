"""An exposure of 0, where a count has survivors but no new arrivals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_rcinar as br
from tests import cases
from tests.results.test_weekly import each

DAYS = pd.date_range("2024", periods=70)
HOURS = pd.Series(np.resize([8.0, 6, 8, 4, 8, 0, 0], 70), DAYS)
VISITS = pd.Series(np.random.default_rng(1).poisson(1.5 * HOURS), DAYS)
QUIET = {"random_seed": 1, "progressbar": False}


def test_the_likelihood_is_that_of_the_survivors_alone():
    terms = br.INAR().loglik([5, 3, 0, 0], {"phi": 0.4, "lam": 2}, True, exposure=[1, 0, 0, 0])
    assert_allclose(terms, stats.binom.logpmf([3, 0, 0], [5, 3, 0], 0.4), atol=1e-12)


@cases.each(cases.FIRST_ORDER)
def test_every_law_takes_the_limit_of_a_small_exposure(model, params):
    y = [5, 3, 0, 0, 2]
    none, small = (model.loglik(y, params, exposure=[1, e, e, e, 1]) for e in (0, 1e-10))
    assert none == pytest.approx(small, abs=1e-7)


def test_closed_days_say_nothing_of_the_rate():
    result = br.INAR().estimate(VISITS, exposure=HOURS)
    assert result.params["lam"] == pytest.approx(VISITS[1:].sum() / HOURS[1:].sum(), rel=1e-4)
    assert_allclose(
        result.forecast(2, exposure=[0, 4]).mean, [0, 4 * result.params["lam"]], 1e-4, 1e-9
    )
    assert np.isfinite(result.residuals().to_numpy(float)).all()
    assert not result.alerts()["alert"][HOURS == 0].any()


@each
def test_every_family_forecasts_no_arrivals(model, params):
    given = {"exposure": HOURS[:40], "exog": {"x": np.cos(np.arange(40.0))}}
    y = model.simulate(40, params, 1, exposure=HOURS.to_numpy()[:40], exog=given["exog"])
    result = model.fix(y.set_axis(DAYS[:40]), params, **given)
    result = result.update([0, 0, 0], exposure=[0, 0, 0], exog={"x": [0, 0, 0]})
    forecast = result.forecast(3, exposure=[0, 0, 1], exog={"x": [0, 0, 0]})
    assert_allclose(forecast.prob_above(0)[:2], 0, atol=1e-12)
    assert forecast.mean.iloc[2] > 0.1
    assert np.isfinite(result.effect("x").total["mean"])


@pytest.mark.parametrize(
    ("model", "y", "phi"),
    [
        (br.INAR(), [2, 2, 1, 2], 0.5),
        (br.INAR(), [2, 2, None, 3], 0.5),
        (br.INAR(), [2, 0, 0, 1], 0.5),
        (br.INAR(thinning="negbin"), [2, 1, 0, 1], 0.5),
        (br.INAR(2), [2, 2, 1, 4], [0.3, 0.3]),
        (br.INAR(), [2, 2, 1, 1], 0),
    ],
)
def test_a_count_that_no_survivors_explain_is_refused(model, y, phi):
    with pytest.raises(br.DataError, match=r"count at [23] is \d, but its exposure is 0"):
        model.fix(y, {"phi": phi, "lam": 1}, exposure=[1, 1, 0, 0])


def test_a_panel_takes_closed_days_and_leaves_out_what_it_cannot_explain():
    rng, rates = np.random.default_rng(2), pd.Series({"a": 1.0, "b": 2.0, "c": 3.0, "d": 1.0})
    frame = pd.DataFrame(rng.poisson(np.outer(HOURS, rates)), DAYS, rates.index)[5:]
    frame.loc["2024-01-14", "d"] = 4
    panel = br.fit_panel(br.INAR(), frame[:-7], exposure=HOURS, method="variational", **QUIET)
    assert "2024-01-14 is 4, but its exposure is 0" in panel.failures["d"]
    lam = panel.estimates().query("parameter == 'lam'").set_index("series")
    assert (abs(lam["estimate"] - rates[:3]) < 4 * np.sqrt(rates[:3] / HOURS[5:-7].sum())).all()
    assert not panel.forecast(7).quantile(0.99).iloc[-1].any()
    later = panel.update(frame[-7:].drop(columns="d").assign(a=1, b=[1, 1, 1, 1, 1, 0, 5]))
    assert later.y.iloc[-1].isna().tolist() == [False, True, False]
    assert "Series not updated: 1" in later.notes[-1]
