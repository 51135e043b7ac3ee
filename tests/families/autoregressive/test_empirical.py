import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayes_rcinar as br
from tests import shared

MODEL = br.RCINAR(coefficient="uniform")
TRUTH = {"phi": 0.3, "lam": 1.0}
METHODS = ["el", "ael", "eel", "mel"]


@pytest.fixture(scope="module")
def y():
    return MODEL.simulate(41, TRUTH, 1).to_numpy()


def equations(y, phi, lam):
    errors = y[1:] - phi * y[:-1] - lam
    return np.column_stack([errors * y[:-1], errors])


def literal_ratio(points):
    def cost(multiplier):
        lift = 1 + points @ multiplier
        return -np.log(lift).sum() if lift.min() > 0 else np.inf

    options = {"xatol": 1e-11, "fatol": 1e-12}
    return -2 * optimize.minimize(cost, [0, 0], method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("point", [(0.3, 1.0), (0.1, 1.4), (0.5, 0.6)])
def test_statistics_equal_their_definitions(y, point):
    def statistic(method, at=point):
        return MODEL.estimate(y, method).statistic({"phi": at[0], "lam": at[1]})

    m = equations(y, *point)
    i, j = np.triu_indices(40)
    el = literal_ratio(m)
    assert statistic("el") == pytest.approx(el)
    assert statistic("mel") == pytest.approx(literal_ratio((m[i] + m[j]) / 2) / 41)
    assert statistic("ael") == pytest.approx(
        literal_ratio(np.vstack([m, -np.log(40) / 2 * m.mean(0)]))
    )
    centre = np.polyfit(y[:-1], y[1:], 1)
    assert statistic("eel", centre + (1 + el / 80) * (point - centre)) == pytest.approx(el)


@given(st.lists(st.integers(0, 5), min_size=6, max_size=15), st.floats(-1, 2), st.floats(-1, 5))
def test_the_statistic_is_infinite_just_outside_the_hull(counts, phi, lam):
    y, phi, lam = np.array([0, 3, *counts]), round(phi, 2) + 1e-3, round(lam, 2) + 1e-4
    values = {m: MODEL.estimate(y, m).statistic({"phi": phi, "lam": lam}) for m in METHODS}
    m = equations(y, phi, lam)
    # Inside the hull, weights of at least 1 can make the points sum to zero.
    inside = optimize.linprog(np.zeros(len(m)), A_eq=m.T, b_eq=[0, 0], bounds=(1, None)).success
    assert np.isfinite(values["el"]) == np.isfinite(values["mel"]) == inside
    assert 0 <= values["ael"] <= values["el"] + 1e-9
    assert 0 <= values["eel"] <= values["el"] + 1e-6
    assert np.isfinite([values["ael"], values["eel"]]).all()


@pytest.mark.parametrize("method", METHODS)
def test_regions_and_profile_intervals_end_at_their_cutoffs(y, method):
    estimate = MODEL.estimate(y, method)
    assert estimate.statistic(estimate.raw) == pytest.approx(0, abs=1e-9)
    rim = estimate.region(0.9, points=12)
    assert_allclose([estimate.pvalue(point) for _, point in rim.iterrows()], 0.1, rtol=1e-5)
    for phi in estimate.conf_int(0.9).loc["phi[1]"]:
        least = min(
            estimate.statistic({"phi": phi, "lam": lam}) for lam in np.linspace(0, 2.5, 300)
        )
        assert least == pytest.approx(stats.chi2.ppf(0.9, 1), rel=2e-3)


def test_the_dengue_estimate_and_its_region():
    y = [0, *shared.series("dengue_china")]
    estimate = br.RCINAR().estimate(y, "mel")
    assert_allclose(
        [estimate.params["phi"][0], estimate.params["lam"]], [0.5149, 13.6029], atol=5e-5
    )
    ax = estimate.plot_region()
    assert ax.lines[0].get_path().contains_point((0.5149, 13.6029))
    assert_allclose(ax.lines[0].get_xydata(), estimate.region())


def test_regions_lie_over_posterior_draws(polio, polio_fit):
    ax = br.INAR().estimate(polio, "el").plot_region(fit=polio_fit)
    br.INAR().estimate(polio, "mel").plot_region(ax=ax)
    assert_allclose(ax.collections[0].get_offsets()[:, 1].mean(), polio_fit.params["lam"])
    assert ax.get_legend_handles_labels()[1] == [
        "posterior draws",
        "EL 95%",
        "least squares",
        "MEL 95%",
    ]


def test_the_bootstrap_cutoff_is_a_quantile_under_the_fitted_model(y):
    estimate = MODEL.estimate(y, "el", calibration="bootstrap", replicates=399)
    rng, cutoff = np.random.default_rng(2), estimate.critical_value(0.8)
    fresh = [MODEL.estimate(MODEL.simulate(41, estimate.params, rng), "el") for _ in range(400)]
    covered = np.mean([each.statistic(estimate.params) <= cutoff for each in fresh])
    assert covered == pytest.approx(0.8, abs=4 * np.sqrt(2 * 0.16 / 400))
    assert estimate.pvalue(estimate.region(0.8).iloc[0]) == pytest.approx(0.2, abs=0.003)
    wide, narrow = estimate.conf_int(0.8), MODEL.estimate(y, "el").conf_int(0.6)
    assert (wide["lower"] < narrow["lower"]).all()


def test_a_series_of_zeros_and_ones_still_has_a_region():
    estimate = br.RCINAR().estimate([0, 1, 1, 0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 0], "el")
    assert estimate.raw["phi"][0] == pytest.approx(3 / 6 - 3 / 7)
    assert "variance" in estimate.notes[0]
    assert np.isfinite(estimate.region()).all().all()


def test_what_does_not_apply_is_refused(y):
    with pytest.raises(br.DataError, match=r"Choose from: cml, cls, wcls, mqe, yw\."):
        br.NINAR2().estimate(y, "mel")
    with pytest.raises(br.DataError, match="takes no option calibration"):
        MODEL.estimate(y, "cls", calibration="bootstrap")
    with pytest.raises(br.DataError, match="unbounded"):
        MODEL.estimate(y[:8], "ael").region(0.99)
