from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import bayes_rcinar as br
from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.families.autoregressive.legacy import TrackingINAR
from tests import cases, oracle
from tests.families.switching import oracle as literal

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


@cases.each([*cases.ALL[3::2], *literal.CASES[::2], literal.CASES[5], LATENT, TRACKING])
def test_a_later_count_never_changes_an_earlier_prediction(model, params, discoveries):
    y = discoveries[:40].mask(np.arange(40) == 12)
    result, changed = model.fix(y, params), y.mask(np.arange(40) >= 25, 11)
    before, after = (result.predict(s).pmf.loc[: y.index[25], :12] for s in (y, changed))
    assert_allclose(before, after, atol=1e-11)
    assert not np.allclose(result.predict(y).mean, result.predict(changed).mean)


@cases.each([*cases.ALL[1::3], *literal.CASES[1::2], LATENT, TRACKING])
def test_one_step_replicates_follow_the_one_step_predictions(model, params, discoveries):
    y = discoveries[:14].mask(np.arange(14) == 7)
    if "lam" in params:
        waves = [0.5, -0.3, *np.ravel(params.get("beta", []))]
        model, params = replace(model, season=5), params | {"beta": waves}
    result = model.fix(y, params)
    draws, rng = np.repeat(result._draws, 3000, axis=0), np.random.default_rng(1)
    counts = result._process.replicate_steps(draws, result._setting.series, rng)
    for column, pmf in zip(counts.T, result.predict().pmf.to_numpy(), strict=True):
        oracle.assert_same_law(column, pmf)


def test_gaps_bias_neither_autocorrelations_nor_their_test():
    rng, params = np.random.default_rng(1), {"phi": 0.6, "lam": 2}
    y = br.INAR().simulate(20_000, params, rng).mask(rng.random(20_000) < 0.3)
    assert_allclose(Correlogram.of(y.to_numpy(), 2).values, [0.6, 0.36], atol=4 * 0.015)
    noise = np.where(rng.random((400, 300)) < 0.3, np.nan, rng.standard_normal((400, 300)))
    pvalues = [Correlogram.of(row, 12).ljung_box()[2] for row in noise]
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
    alternate = Correlogram.of(np.where(np.arange(99) % 2, np.nan, rng.random(99)), 4)
    assert np.isnan(alternate.values[::2]).all()
    assert alternate.ljung_box()[1] == 2


def test_every_panel_has_labelled_axes(polio, polio_fit):
    gappy = polio.mask(np.arange(168) == 20).rename("$cases_")
    figures = [br.plot_series(gappy), polio_fit.plot_diagnostics(), polio_fit.plot_ppc(100)]
    assert [len(figure.axes) for figure in figures] == [5, 4, 5]
    for figure in figures:
        figure.canvas.draw()
        assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
