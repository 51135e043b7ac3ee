import numpy as np
import pandas as pd

import bayes_rcinar as br
from tests.calibration.ranks import KEPT, Case, WrongINAR, pvalue


def least_pvalue(model):
    case = Case(model, n=200)
    return pd.DataFrame([case.ranks(k)[0] for k in range(60)]).apply(pvalue).min()


def test_the_ranks_pass_a_right_likelihood_and_fail_a_wrong_one():
    # A level of 1% over three quantities.
    assert least_pvalue(br.INAR()) > 0.01 / 3 > least_pvalue(WrongINAR())


def test_uniform_ranks_fail_as_often_as_the_level_says():
    samples = np.random.default_rng(1).integers(KEPT + 1, size=(600, 60))
    share = np.mean([pvalue(ranks) < 0.1 for ranks in samples])
    assert abs(share - 0.1) < 4 * np.sqrt(0.1 * 0.9 / 600)
