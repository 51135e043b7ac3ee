"""The terms of a design, and the order of their columns."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from bayes_rcinar.data.covariates import Regressors, with_columns
from bayes_rcinar.data.seasons import Season


def test_each_term_names_and_fills_its_own_columns():
    index = pd.RangeIndex(4)
    given = {
        "exog_phi": {"rain": [5, 6, 7, 8]},
        "exog": {"price": [1.5, 2, 3, 4], "shop": list("abba")},
        "exposure": [1, 2, 4, 8],
    }
    regressors = with_columns(Regressors((Season(4, 1),), own=("level",)), given)
    expected = pd.DataFrame(
        {
            "exposure": np.log([1, 2, 4, 8]),
            "sin1": [1, 0, -1, 0],
            "cos1": [0, -1, 0, 1],
            "level": 0,
            "price": [1.5, 2, 3, 4],
            "shop=b": [0, 1, 1, 0],
            "rain": [5, 6, 7, 8],
        }
    )
    assert regressors.names == tuple(expected)
    assert_allclose(regressors.design(given, index, index, start=1), expected, atol=1e-15)
    assert regressors.columns_of("season") == [1, 2]
    assert regressors.user_columns == {"exposure": [0], "exog": [4, 5], "exog_phi": [6]}
    assert [regressors.columns_on(name) for name in ("lam", "phi")] == [[1, 2, 3, 4, 5], [6]]


def test_a_model_without_terms_has_no_columns_not_even_an_exposure():
    index = pd.RangeIndex(3)
    assert Regressors().names == ()
    assert Regressors().design({}, index, index, 0).shape == (3, 0)
