"""Several seasons, and categorical covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_rcinar as br

PLAIN = {"phi": 0.3, "lam": 4.0}


def test_several_seasons_are_their_waves(polio, tmp_path):
    model, slopes = br.INAR(season=[4, 12.5], harmonics=[2, 1]), [0.3, -0.2, 0.1, 0.4, 0.2]
    angle = 2 * np.pi * np.arange(168)
    waves = [
        np.sin(angle / 4),
        np.cos(angle / 4),
        np.cos(angle / 2),
        np.sin(angle / 12.5),
        np.cos(angle / 12.5),
    ]
    result = model.fix(polio, PLAIN | {"beta": slopes})
    assert list(result.params["beta"].index) == [
        "sin1_4",
        "cos1_4",
        "cos2_4",
        "sin1_12.5",
        "cos1_12.5",
    ]
    assert result.loglik == pytest.approx(
        br.INAR().loglik(polio, PLAIN | {"beta": slopes}, exog=np.transpose(waves))
    )
    result.save(tmp_path / "a.nc")
    assert br.load(tmp_path / "a.nc").model == model


def test_a_harmonic_that_two_seasons_share_stands_once():
    names = br.INAR(season=[24, 168], harmonics=[1, 8])._process.regressors.on_lam
    assert "sin7_168" not in names
    assert len(names) == 2 + 14


@pytest.mark.parametrize(
    "options",
    [
        {"season": [7, 7]},
        {"season": [7, 1]},
        {"season": [7, 12], "harmonics": [1]},
        {"season": [7, 12], "harmonics": [4, 1]},
        {"harmonics": 2},
    ],
    ids=str,
)
def test_wrong_seasons_are_refused(options):
    with pytest.raises(br.DataError):
        br.INAR(**options)


def test_many_harmonics_do_no_harm():
    truth = np.append([0.5, 0.2], np.zeros(38))
    y = br.INAR(season=52).simulate(156, PLAIN | {"beta": truth[:2]}, 1)
    model = br.INAR(season=52, harmonics=20)
    fit = model.fit(y, random_seed=1, progressbar=False)
    shrunk, plain = (np.sum((r.params["beta"] - truth) ** 2) for r in (fit, model.estimate(y)))
    # The first harmonic alone has a twentieth of the error of all twenty.
    assert shrunk < plain / 5
    assert fit.priors["beta"][-1].sigma < 0.03 < fit.priors["beta"][0].sigma


@pytest.mark.parametrize("dtype", ["str", "category", object])
def test_categories_are_indicators_beside_their_first_level(dtype, polio, tmp_path):
    kind = pd.Series(np.resize(["b", "a", "c"], 168), polio.index).astype(dtype)
    table = pd.DataFrame({"kind": kind, "odd": np.arange(168) % 2 == 1})
    found = br.INAR().estimate(polio, exog=table)
    by_hand = br.INAR().estimate(
        polio, exog=np.column_stack([kind == "b", kind == "c", table["odd"]])
    )
    assert list(found.params["beta"].index) == ["kind=b", "kind=c", "odd"]
    assert_allclose(found.params["beta"], by_hand.params["beta"])
    found.save(tmp_path / "a.nc")
    later = br.load(tmp_path / "a.nc").forecast(2, exog={"odd": [True, False], "kind": ["c", "c"]})
    assert_allclose(later.mean, by_hand.forecast(2, exog=[[0, 1, 1], [0, 1, 0]]).mean)
    assert found.effect("kind").total["mean"] == pytest.approx(
        sum(found.effect(f"kind={k}").total["mean"] for k in "bc")
    )
    with pytest.raises(br.DataError, match="new level at 1984-02-01"):
        found.forecast(2, exog={"odd": [True, False], "kind": ["c", "d"]})


def test_numbers_as_text_are_not_taken_for_categories(polio):
    with pytest.raises(br.DataError, match="numbers as text"):
        br.INAR().estimate(polio, exog={"x": [str(k % 5) for k in range(168)]})
