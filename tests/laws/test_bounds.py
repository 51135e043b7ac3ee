"""Counts that are known only to lie in a range."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.data import bounds as ranges
from bayes_rcinar.data import observed
from bayes_rcinar.model.base import setting_of
from tests import cases, oracle

NA, TOP = np.nan, 70
QUIET = {"random_seed": 0, "progressbar": False}
Y = [3, NA, 6, 0, NA, NA, NA, 7, 5, NA, 2, 4, NA, NA, NA]
BOUNDS = pd.DataFrame(
    [(1, 4), (1, 4), (5, np.inf), (NA, 2), (6, NA)], [1, 4, 6, 12, 13], ["lower", "upper"]
)
SUPPRESSED = {"lower": 1, "upper": 4}
CHAIN = br.MSINAR(), {"phi": [0.2, 0.6], "lam": [1, 3], "transition": [[0.8, 0.2], [0.3, 0.7]]}
STATES = {"phi": 0.3, "lam": 3, "size": 4, "level_gain": 0.3, "deviation_gain": 0.2}


def known_at(time):
    counts = np.arange(TOP + 1)
    if not np.isnan(Y[time]):
        return counts == Y[time]
    lower, upper = BOUNDS.reindex([time]).iloc[0]
    return ~(counts < lower) & ~(counts > upper)


def literal(step, first):
    """The log-likelihood, the last count's law and each count's posterior, by plain matrices."""
    masks = [np.resize(known_at(time), len(step)) for time in range(len(Y))]
    forward = list(
        itertools.accumulate(masks[1:], lambda law, mask: law @ step * mask, initial=first)
    )
    backward = itertools.accumulate(
        masks[:0:-1], lambda law, mask: step @ (mask * law), initial=np.ones(len(step))
    )
    total = forward[-1].sum()
    posterior = np.array(forward) * np.array(list(backward))[::-1] / total
    return np.log(total), forward[-1] / total, posterior.reshape(len(Y), -1, TOP + 1).sum(axis=1)


def plain_chain(model, params):
    return oracle.transition_matrix(model, params, TOP), 1.0 * known_at(0)


def hidden_chain(model, params):
    each = [
        oracle.transition_matrix(br.INAR(), {"phi": phi, "lam": lam}, TOP)
        for phi, lam in zip(params["phi"], params["lam"], strict=True)
    ]
    step = np.block(
        [[chance * each[j] for j, chance in enumerate(row)] for row in params["transition"]]
    )
    first = model.fix([Y[0], 2], params).state_probabilities("filtered").iloc[0]
    return step, np.kron(first, known_at(0))


EXACT = [(*case, plain_chain) for case in cases.FIRST_ORDER] + [(*CHAIN, hidden_chain)]


@pytest.mark.parametrize(("model", "params", "chain"), EXACT)
def test_the_likelihood_and_the_missing_counts_are_literal_sums(model, params, chain):
    total, _, posterior = literal(*chain(model, params))
    assert_allclose(model.loglik(Y, params, bounds=BOUNDS), total, rtol=1e-7)
    missing = model.fix(Y, params, bounds=BOUNDS).missing_counts().pmf
    assert list(missing.index) == [1, 4, 5, 6, 9, 12, 13]
    width = min(missing.shape[1], TOP)
    assert_allclose(missing.iloc[:, :width], posterior[missing.index, :width], atol=1e-7)


@pytest.mark.parametrize(("model", "params", "chain"), [EXACT[0], EXACT[3], EXACT[-1]])
def test_a_forecast_knows_the_bounds_of_the_last_counts(model, params, chain):
    step, first = chain(model, params)
    law = (literal(step, first)[1] @ step).reshape(-1, TOP + 1).sum(axis=0)
    forecast = model.fix(Y, params, bounds=BOUNDS).forecast(2, paths=100_000)
    # A few thousand paths pass both bounds, and the law's sd is under 3.
    assert forecast.mean.iloc[0] == pytest.approx(law @ np.arange(TOP + 1), abs=0.1)
    assert forecast.score([25, 3])["log"].iloc[0] == pytest.approx(-np.log(law[25]), abs=1.5)


@pytest.mark.parametrize(
    ("model", "params"),
    [*cases.FIRST_ORDER[::3], CHAIN, (br.AdaptiveINAR(robust=True), STATES | {"outliers": 0.05})],
)
def test_the_gradient_is_that_of_the_weighted_terms(model, params):
    setting = setting_of(model, Y, {"bounds": BOUNDS})
    likelihood, values = setting.process.likelihood(setting.series), setting.checked(params)
    weights = np.zeros(len(likelihood.weights))
    np.add.at(weights, likelihood.places, 1 + np.arange(len(likelihood.places)))
    arguments = weights, *likelihood.arguments[1:]
    total, terms, gradient = likelihood.kernel(values, *arguments)[:3]
    assert_allclose(total, (1 + np.arange(len(likelihood.places))) @ terms[likelihood.places])
    free = np.flatnonzero(values)

    def at(point):
        moved = values.copy()
        moved[free] = point
        return likelihood.kernel(moved, *arguments)[0][0]

    assert_allclose(gradient[free], oracle.slope(at, values[free]), rtol=1e-4, atol=1e-5)


def test_without_states_an_adaptive_model_has_each_range_s_probability():
    lower, upper = BOUNDS["lower"].fillna(0), BOUNDS["upper"].fillna(np.inf)
    law, known = stats.nbinom(4, 4 / 7), pd.Series(Y[1:]).dropna()
    total = law.logpmf(known).sum() + np.log(law.cdf(upper) - law.cdf(lower - 1)).sum()
    params = {"phi": 0, "lam": 3, "size": 4}
    assert_allclose(br.AdaptiveINAR().loglik(Y, params, bounds=BOUNDS), total)


def test_a_long_run_of_unlikely_ranges_does_not_underflow():
    y = [30, *[NA] * 200, 30]
    each = np.log(stats.poisson(12).cdf(4) - stats.poisson(12).cdf(0))
    total = br.INAR().loglik(y, {"phi": 0, "lam": 12}, bounds=SUPPRESSED)
    assert_allclose(total, 200 * each + stats.poisson(12).logpmf(30))


def hidden(y, lower=1, upper=4):
    return y.mask(y.between(lower, upper))


@pytest.fixture(scope="module")
def truth():
    return br.INAR().simulate(400, {"phi": 0.5, "lam": 2}, 1)


def test_nuts_and_cml_recover_what_suppression_hides(truth):
    fit = br.INAR().fit(hidden(truth), bounds=SUPPRESSED, **QUIET)
    for result in (fit, br.INAR().estimate(hidden(truth), bounds=SUPPRESSED)):
        table = result.conf_int(0.999)
        assert (table["lower"] < [0.5, 2]).all()
        assert (table["upper"] > [0.5, 2]).all()
    lost = br.INAR().estimate(hidden(truth)).params
    assert lost["lam"] / (1 - lost["phi"]) > 5
    assert "have bounds" in fit.notes[-1]


def test_the_checks_do_not_blame_the_model_for_what_is_hidden(truth):
    estimate = br.INAR().estimate(hidden(truth), bounds=SUPPRESSED)
    assert not estimate.diagnose().findings
    # The variance of 400 such residuals has an sd of 0.08. That of the known counts' is about 2.
    assert estimate.residuals().var() == pytest.approx(1, abs=0.25)
    with pytest.warns(UserWarning, match="Bounded counts are not scored"):
        br.backtest(br.INAR(), estimate.y, -10, method="cml", refit=10, progressbar=False)


def test_sales_capped_by_stock_give_the_demand(truth):
    model, capped = br.RCINAR(), truth >= 5
    estimate = model.estimate(truth.mask(capped), bounds=pd.DataFrame({"lower": 5.0}, truth.index))
    # The mean of 400 such counts has an sd of 0.17, and the sales' mean is 3.6.
    assert model.moments(estimate.params).mean == pytest.approx(truth.mean(), abs=0.15)
    assert estimate.missing_counts().quantile(0.001).min() == 5


def test_auto_takes_bounds_and_its_members_respect_them(truth):
    y = hidden(truth[:150])
    result = br.auto(y, bounds=SUPPRESSED, **QUIET)
    assert result.forecast(20).mean.iloc[-1] == pytest.approx(truth[:150].mean(), abs=0.8)
    for fit in result.fits.values():
        pmf = fit.missing_counts(20).pmf
        assert_allclose(pmf.loc[:, 1:4].sum(axis=1), 1)


@pytest.mark.parametrize("model", [br.INAR(), br.AdaptiveINAR()])
def test_a_panel_takes_bounds_in_any_form(model):
    frame = pd.DataFrame({k: br.INAR().simulate(60, {"phi": 0.4, "lam": 2}, k) for k in range(6)})
    y, options = frame.apply(hidden), {"method": "variational"} | QUIET
    panel = br.fit_panel(model, y, bounds=SUPPRESSED, **options)
    assert panel.forecast(12).mean.iloc[-1].mean() == pytest.approx(frame.mean(axis=None), abs=0.5)
    long = y.isna().stack().loc[lambda rows: rows].rename_axis(["t", "series"]).reset_index()
    for form in (long.drop(columns=0).assign(**SUPPRESSED), dict.fromkeys(y, SUPPRESSED)):
        assert_array_equal(
            br.fit_panel(model, y, bounds=form, **options)._table.counts, panel._table.counts
        )
    later = panel.update(pd.DataFrame(NA, [60], y.columns), bounds={"lower": 15})
    assert (later.forecast(1).mean > panel.forecast(1).mean.to_numpy()).all(axis=None)


@pytest.mark.parametrize(("model", "method"), [(br.RCINAR(2), "cml"), (br.RCINAR(), "cls")])
def test_what_cannot_sum_over_gaps_guesses_and_says_so(truth, model, method):
    estimate = model.estimate(hidden(truth), method, bounds=SUPPRESSED)
    assert any("guessed within their bounds" in note for note in estimate.notes)
    assert model.moments(estimate.params).mean == pytest.approx(truth.mean(), abs=0.3)


def test_bounds_last_through_updates_and_files(tmp_path):
    model, params = cases.FIRST_ORDER[0]
    whole = model.fix(Y, params, bounds=BOUNDS)
    later = pd.Series(Y)[9:]
    model.fix(Y[:9], params, bounds=BOUNDS).update(later, bounds=BOUNDS).save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert_array_equal(loaded.y.attrs["bounds"], BOUNDS.fillna({"lower": 0, "upper": np.inf}))
    assert_allclose(loaded.forecast(2).mean, whole.forecast(2).mean)
    assert model.loglik(loaded.y, params) == whole.loglik
    assert 13 not in loaded.update(pd.Series([8], [13])).y.attrs["bounds"].index


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"lower": 5, "upper": 4}, "No count .* lies within the bounds at 1, from 5 to 4"),
        (pd.DataFrame({"lower": [1]}, [2]), "None of the bounds is at the time of a missing"),
        (pd.DataFrame({"low": [1]}, [1]), "the columns 'lower' and 'upper'"),
        (pd.DataFrame({"lower": ["few"]}, [1]), "must be numbers"),
        (pd.DataFrame({"lower": [1, 2]}, [1, 1]), "The time 1 stands twice"),
    ],
)
def test_bad_bounds_are_explained(bounds, message):
    with pytest.raises(br.DataError, match=message):
        br.INAR().estimate(Y, bounds=bounds)


@given(st.lists(st.tuples(st.integers(0, 10**7), st.integers(0, 50) | st.none()), min_size=1))
def test_codes_give_back_their_ranges_and_guesses_keep_to_them(pairs):
    lower = np.array([low for low, _ in pairs])
    upper = np.array([observed.OPEN if width is None else low + width for low, width in pairs])
    codes = np.where(lower == upper, lower, observed.code_of(lower, upper))
    bounded = observed.is_bounded(codes)
    assert_array_equal(observed.lower_of(codes[bounded]), lower[bounded])
    assert_array_equal(observed.upper_of(codes[bounded]), upper[bounded])
    for spread in (False, True):
        guesses = ranges.guessed(codes, spread=spread)
        assert ((lower <= guesses) & (guesses <= upper)).all()
        # No guess looks ahead.
        assert_array_equal(ranges.guessed(codes[:3], spread=spread), guesses[:3])
