import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import bayes_rcinar as br
from bayes_rcinar.models.tracking import TrackingINAR
from tests import cases
from tests import switching_oracle as literal

PARAMS = {"phi": 0.4, "lam": 2.5}
TRACKING = (TrackingINAR(), PARAMS | {"size": 3, "beta": 0.2})
LATENT = (br.LongMemoryINAR(), {"phi": 0.5, "amplitude": 0.3, "d": 0.3, "lam": 2.0})


def test_the_statistics_equal_their_definitions(polio):
    result, y = br.INAR().fix(polio, PARAMS), polio.to_numpy()
    errors = y[1:] - 0.4 * y[:-1] - 2.5
    pearson = errors / np.sqrt(0.24 * y[:-1] + 2.5)
    assert_allclose(result.residuals(), pearson, atol=1e-8)
    found = result.diagnose(10, last=12)
    expected = [np.mean(pearson**2), np.mean(errors**2) ** 0.5, np.mean(errors[-12:] ** 2)]
    assert_allclose(found.statistics[["dispersion", "rms", "mse_last"]], expected)
    peer = acorr_ljungbox(pearson, [10], model_df=1).iloc[0]
    assert_allclose(found.ljung_box.loc["pearson", ["statistic", "pvalue"]], peer)


@cases.each([cases.FIRST_ORDER[3], cases.HIGHER_ORDER[5], literal.CASES[5]])
def test_the_true_model_has_normal_residuals_and_a_flat_pit(model, params):
    result = model.fix(model.simulate(4000, params, 1), params)
    assert stats.kstest(result.residuals("quantile"), "norm").pvalue > 1e-3
    # A bin's density has a standard error of at most 3 / sqrt(n).
    assert_allclose(result.diagnose().pit, 1, atol=4 * 3 / 4000**0.5)


def test_a_true_model_is_seldom_accused():
    series = (br.INAR().simulate(200, PARAMS, seed) for seed in range(60))
    accused = sum(bool(br.INAR().estimate(y).diagnose().findings) for y in series)
    assert accused <= stats.binom.ppf(0.999, 60, 0.05)


@pytest.mark.parametrize(
    ("truth", "params", "advice"),
    [
        (br.INAR(innovation="negbin"), PARAMS | {"size": 0.7}, "negbin"),
        (br.INAR(innovation="zip"), {"phi": 0.1, "lam": 3, "zero": 0.4}, "zeros"),
        (br.INAR(season=12), PARAMS | {"beta": [0.6, 0]}, "season=12"),
        (br.INAR([1, 5]), {"phi": [0.1, 0.4], "lam": 2}, "lag 5"),
    ],
)
def test_diagnose_names_the_cure(truth, params, advice):
    y = truth.simulate(480, params, 2).set_axis(pd.date_range("1980", periods=480, freq="MS"))
    assert advice in repr(br.INAR().estimate(y).diagnose())


def test_diagnose_sees_a_shift_in_level():
    y = np.random.default_rng(3).poisson(np.repeat([3, 7], 150))
    assert "MSINAR" in repr(br.INAR().estimate(y).diagnose())


@cases.each([*cases.ALL[3::2], *literal.CASES[::2], literal.CASES[5], LATENT, TRACKING])
def test_a_later_count_never_changes_an_earlier_prediction(model, params, discoveries):
    y = discoveries[:40].mask(np.arange(40) == 12)
    result, changed = model.fix(y, params), y.mask(np.arange(40) >= 25, 11)
    before, after = (result.predict(s).pmf.loc[: y.index[25], :12] for s in (y, changed))
    assert_allclose(before, after, atol=1e-11)
    assert not np.allclose(result.predict(y).mean, result.predict(changed).mean)


def test_every_panel_has_labelled_axes(polio, polio_fit):
    gappy = polio.mask(np.arange(168) == 20).rename("$cases_")
    figures = [br.plot_series(gappy), polio_fit.plot_diagnostics(), polio_fit.plot_ppc(100)]
    assert [len(figure.axes) for figure in figures] == [5, 4, 5]
    for figure in figures:
        figure.canvas.draw()
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
