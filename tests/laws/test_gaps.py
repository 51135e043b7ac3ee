import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayes_rcinar as br
from tests import cases, oracle, shared
from tests.families.switching import oracle as literal

NAN, TOP = np.nan, 90
GAPPY = [3, NAN, 5, 1, NAN, NAN, NAN, 4, NAN, 0]
PARAMS = {"phi": 0.4, "lam": 2.5}


def chain_of(model, params, first):
    """Return the first law of (state, count), and its transition matrix."""
    if not hasattr(model, "states"):
        return np.eye(TOP + 1)[[first]], oracle.transition_matrix(model, params, TOP)[None, :, None]
    states = np.exp(literal.every_path(model, params, [first])[1])
    return np.outer(states, np.arange(TOP + 1) == first), literal.joint_matrix(model, params, TOP)


def enumerated(law, matrix, y):
    """The probability of the known counts after the first, summed over all the others."""
    for count in y[1:]:
        law = np.tensordot(law, matrix) * (np.isnan(count) | (np.arange(TOP + 1) == count))
    return law.sum()


@cases.each(cases.FIRST_ORDER + literal.CASES)
def test_a_gap_equals_enumeration(model, params):
    chain = chain_of(model, params, 3)
    result, total = model.fix(GAPPY, params), enumerated(*chain, GAPPY)
    assert result.loglik == pytest.approx(np.log(total), abs=1e-8)
    assert result.dropped_terms == 0
    assert_allclose(result.predict().score()["log"], -model.loglik(GAPPY, params, True), atol=1e-7)
    missing = result.missing_counts()
    assert missing.index.tolist() == [1, 4, 5, 6, 8]
    for t in (1, 5, 8):
        filled = [enumerated(*chain, [*GAPPY[:t], k, *GAPPY[t + 1 :]]) for k in range(6)]
        assert_allclose(missing.pmf.loc[t, :5], np.array(filled) / total, atol=1e-8)


@cases.each(cases.FIRST_ORDER + literal.CASES)
def test_gradients_across_gaps_equal_finite_differences(model, params):
    given = {}
    if "lam" in params:
        given, params = {"exog": np.cos(np.arange(10.0))}, params | {"beta": 0.3}
    setting = model._setting(GAPPY, given)
    likelihood, values = setting.process.likelihood(setting.series), setting.checked(params)
    slopes = oracle.slope(lambda v: likelihood(v)[0], values, step=1e-5)
    errors = setting.process.space.unpack(likelihood(values)[1] - slopes)
    if "transition" in errors:
        # Only moves that keep each row's sum at 1 have a meaning.
        errors["transition"] = np.diff(errors["transition"])
    assert_allclose(np.hstack([np.ravel(error) for error in errors.values()]), 0, atol=1e-4)


@given(st.lists(st.none() | st.integers(0, 12), max_size=8), st.floats(0.05, 0.9))
def test_poisson_gaps_have_their_closed_form(middle, phi):
    y = pd.Series([4, *middle, 2], dtype=float)
    seen, expected = y.dropna().astype(int), 0.0
    for h, x, new in zip(np.diff(seen.index), seen[:-1], seen[1:], strict=True):
        far = {"phi": phi**h, "lam": 2 * (1 - phi**h) / (1 - phi)}
        expected += oracle.logliks(br.INAR(), far, [x, new])[0]
    assert br.INAR().loglik(y, {"phi": phi, "lam": 2}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "y",
    [
        [2, 4, None, 1, 3],
        pd.Series([2, 4, pd.NA, 1, 3], dtype="Int64"),
        np.ma.array([2, 4, 9, 1, 3], mask=[0, 0, 1, 0, 0]),
        [NAN, 2, 4, NAN, 1, 3, NAN],
        pd.Series([2, 4, 1, 3], [1990, 1991, 1993, 1994]),
        pd.Series([2, 4, 1, 3], pd.to_datetime(["2020-01", "2020-02", "2020-04", "2020-05"])),
        pd.Series([2, 4, 1, 3], pd.period_range("2020", periods=5, freq="Q").delete(2)),
        pd.Series([2, 4, 1, 3], pd.bdate_range("2020-01-03", periods=5).delete(2)),
    ],
)
def test_every_way_to_be_missing_is_the_same(y):
    assert br.INAR().loglik(y, PARAMS) == br.INAR().loglik([2, 4, NAN, 1, 3], PARAMS)


def test_trading_days_can_be_consecutive():
    y = pd.Series([2, 4, 1, 3], pd.bdate_range("2020-01-03", periods=5).delete(2))
    assert br.INAR().loglik(br.consecutive(y), PARAMS) == br.INAR().loglik([2, 4, 1, 3], PARAMS)


def test_other_models_drop_terms_and_say_how_many(polio):
    y, model = polio.mask(np.isin(np.arange(168), [50, 90, 91])), br.INAR(2)
    params = {"phi": [0.2, 0.1], "lam": 1.0}
    kept = model.loglik(polio, params, True).drop(polio.index[[50, 51, 52, 90, 91, 92, 93]])
    assert_allclose(model.loglik(y, params, True), kept)
    assert "7 terms that touch a gap were dropped" in repr(model.estimate(y))
    assert br.INAR().estimate(y, missing="drop").dropped_terms == 5
    pairs = pd.concat([y.shift(), y], axis=1).dropna().to_numpy()
    estimate = br.INAR().estimate(y, "cls")
    assert estimate.dropped_terms == 5
    assert_allclose(np.hstack(list(estimate.params.values())), np.polyfit(*pairs.T, 1))
    with pytest.raises(br.DataError, match="drops the terms"):
        model.estimate(y).missing_counts()


@cases.each([cases.FIRST_ORDER[3], cases.HIGHER_ORDER[4], literal.CASES[5]])
def test_a_gap_at_the_end_moves_the_origin(model, params):
    early = model.fix([3, 1, 4, 6], params).forecast(4)
    late = model.fix([3, 1, 4, 6, NAN, NAN], params).forecast(2)
    assert late.index.tolist() == [6, 7]
    assert_allclose(late.mean, early.mean[2:], rtol=1e-9)


def test_typhus_fits_across_fifty_missing_months():
    y = shared.series("typhus_china")
    model = br.INAR(innovation="negbin", season=12)
    estimate = model.estimate(y)
    assert estimate.converged
    assert len(estimate.missing_counts()) == y.isna().sum() >= 50
    dropped = model.estimate(y, missing="drop")
    assert abs(estimate.params["lam"] - dropped.params["lam"]) < dropped.std_err["lam"]


def test_a_fit_says_so_when_it_drops_a_slow_gap():
    model = br.RCINAR(innovation="negbin")
    y = model.simulate(300, {"phi": 0.5, "kappa": 5, "lam": 40, "size": 9}, 1)
    y = y.mask(y.index.isin(range(100, 130)))
    fit = model.fit(y, random_seed=1, progressbar=False)
    assert fit.dropped_terms == 31
    assert "missing='exact'" in repr(fit)
    # Far from both ends the series has forgotten them.
    assert fit.missing_counts().mean[115] == pytest.approx(y.mean(), rel=0.05)
