import dataclasses
import pickle

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from tests import shared

PARAMS = {"phi": 0.5, "lam": 1.0}
Y = [1, 2, 0, 3, 1, 2]


def dated(*dates):
    return pd.Series(1, pd.to_datetime(dates))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([1, 2, -1, -2], "position 2 is negative"),
        ([1, 2.5, -1], "position 1 is not a whole number"),
        ([1, np.inf], "position 1 is infinite"),
        ([1, 2, "3"], "position 2 is the text '3'"),
        ([1, -1, "a"], "position 1 is negative"),
        (np.array(["1", "2"]), "position 0 is the text"),
        ([1, 2j], "is not a real number"),
        ([1, 10**30], "position 1 .* above the limit"),
        (pd.Series([1, -2], pd.date_range("2020", periods=2)), r"position 1 \(2020-01-02\)"),
        ([], "empty"),
        ([4], "too short: it has 1"),
        ("123", "not str"),
        (5, "not int"),
        (np.ones((3, 2)), "one-dimensional"),
        (pd.DataFrame({"a": [1, 2], "b": [1, 2]}), "one column"),
        (dated("2020-01", "2020-02", "2020-02"), "2020-02-01 stands twice"),
        (dated("2020-03", "2020-02", "2020-01"), "out of order at position 1"),
    ],
)
def test_bad_series_are_named(y, message):
    with pytest.raises(br.DataError, match=message):
        br.INAR().loglik(y, PARAMS)


@given(st.lists(st.integers(0, 100), min_size=2, max_size=30), st.data())
def test_every_container_gives_one_result_and_one_position(y, data):
    forms = [tuple(y), np.array(y, float), np.array(y, np.uint8), pd.DataFrame(y)]
    forms += [pd.Series(y, dtype=kind) for kind in ("Int64", "object", "category")]
    assert {br.INAR().loglik(form, PARAMS) for form in forms} == {br.INAR().loglik(y, PARAMS)}
    at = data.draw(st.integers(0, len(y) - 1))
    y[at] = data.draw(st.sampled_from([-1, 0.5, np.inf, "x"]))
    with pytest.raises(br.DataError, match=f"position {at} "):
        br.INAR().loglik([*y, -1], PARAMS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: br.INAR(0), "lags must be a whole number"),
        (lambda: br.INAR([12, 1]), "increasing order"),
        (lambda: br.INAR(innovation="poison"), "Did you mean 'poisson'"),
        (lambda: br.RCINAR(2, coefficient={1: "beta"}), r"names the lags \[1\]"),
        (lambda: br.RCINAR(13, coefficient="bernoulli"), "At most 12"),
        (lambda: br.INAR([1, 12]).fit(Y), "too short"),
        (lambda: br.INAR().estimate(Y, "mle"), "Choose from: cml, cls"),
        (lambda: br.INAR().estimate([3] * 20), "constant"),
        (lambda: br.INAR().estimate([0] * 20 + [1], "cls"), "singular: the count at lag 1"),
        (lambda: br.RCINAR().estimate([0, 1, 1, 0, 1, 0, 0], "cls"), "too few distinct values"),
        (lambda: br.INAR().loglik(Y, {"phi": 0.5}), "lacks lam"),
        (lambda: br.INAR().loglik(Y, PARAMS | {"size": 1}), "Unknown parameter 'size'"),
        (lambda: br.INAR().loglik(Y, {"phi": np.nan, "lam": 1}), r"phi\[1\] must lie in"),
        (lambda: br.INAR().loglik(Y, {"phi": "0.5", "lam": 1}), "made of numbers"),
        (lambda: br.INAR(2).loglik(Y, PARAMS), r"one number for each lag in \[1, 2\]"),
        (lambda: br.INAR(2).fix(Y, {"phi": [0.6, 0.5], "lam": 1}), "stationary"),
        (lambda: br.INAR().simulate(5, {"phi": 1, "lam": 1}), "stationary"),
        (lambda: br.RCINAR(coefficient="uniform").moments({"phi": 0.6, "lam": 1}), r"0.5\]"),
        (lambda: br.INAR().simulate(5, PARAMS, random_seed=-1), "random_seed"),
        (lambda: br.INAR().fix(Y, PARAMS).forecast(0), "horizon"),
        (lambda: br.INAR().fix(Y, PARAMS).forecast(1).interval(95), "between 0 and 1"),
        (lambda: br.INAR().fit(Y, {"lambda": 1}), "Unknown parameter 'lambda'"),
        (lambda: br.INAR().fit(Y, {"lam": "wide"}), "PreliZ distribution"),
        (lambda: br.INAR().fit(Y, {"lam": pz.Poisson(2)}), "continuous"),
        (lambda: br.INAR().fit(Y, {"lam": pz.Gamma()}), "no values"),
        (lambda: br.INAR().fit(Y, {"phi": pz.Uniform(2, 3)}), "outside its range"),
        (lambda: br.INAR().fit(Y, {"phi": 1.5}), "cannot be fixed"),
        (lambda: br.INAR(2).fit(Y, {"phi": pz.Uniform(0.6, 1)}), "no admissible values"),
        (lambda: br.INAR(2).fit(Y, {"phi": [0.6, 0.5]}), "no admissible values"),
        (lambda: br.INAR().fit(Y, PARAMS), "fix every parameter"),
        (lambda: br.INAR().fit(Y, {"lam": 0}), "impossible"),
        (lambda: br.INAR().fit(Y, nuts_sampler="stan"), "nutpie, pymc"),
        (lambda: br.INAR().fit(Y, chains="4"), "chains must be"),
        (lambda: br.datasets.load("poloi"), "Did you mean 'polio'"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(br.DataError, match=message):
        call()


def test_models_are_values():
    model = br.RCINAR([1, 2], coefficient={2: "beta", 1: "beta"})
    assert model == br.RCINAR(2) == pickle.loads(pickle.dumps(model))
    assert hash(model) == hash(br.RCINAR(2))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.lags = 3


def test_a_result_keeps_its_own_copy_of_the_counts():
    y = np.array(Y)
    estimate = br.INAR().fix(y, PARAMS)
    y[-1] = 50
    estimate.params["phi"][0] = 0.9
    assert estimate.forecast(1).mean.iloc[0] == pytest.approx(2.0)


@pytest.mark.parametrize("name", ["polio", "earthquakes", "discoveries"])
def test_bundled_series_equal_the_reference_copies(name):
    bundled, reference = br.datasets.load(name), shared.series(name)
    assert list(bundled) == list(reference)
    assert list(bundled.index) == list(pd.to_datetime(reference.index))


def test_the_dates_of_the_other_bundled_data():
    deaths, bookings = br.datasets.load("deaths"), br.datasets.load_panel("bookings")
    # Hurricane Maria struck on 20 September 2017.
    assert pd.Timestamp("2017-09-20") < deaths.idxmax() < pd.Timestamp("2017-09-30")
    assert deaths.index[-1] == pd.Timestamp("2018-04-15")
    assert bookings.index[-1] == pd.Timestamp("2017-08-21")
    assert "CC BY" in bookings.attrs["credit"]


def test_a_change_of_spacing_is_noted():
    days = pd.date_range("2024-01-01", periods=21)
    times = days.append(pd.date_range("2024-01-28", periods=6, freq="7D"))
    (note,) = as_series(pd.Series(np.arange(27) % 5, times)).notes
    assert "changes at 2024-01-21, from 1 to 7 days" in note
