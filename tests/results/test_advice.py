import pytest
from scipy import stats

import bayes_rcinar as br
from tests import shared
from tests.calibration.defects import CLEAN, PLANTED


@pytest.mark.parametrize("defect", PLANTED, ids=lambda defect: defect.name)
def test_a_planted_defect_is_named(defect):
    assert defect.share(10) >= stats.binom.ppf(0.001, 10, 0.9) / 10


@pytest.mark.parametrize("defect", CLEAN[:4], ids=lambda defect: defect.name)
def test_a_true_model_is_seldom_accused(defect):
    assert defect.share(40) <= stats.binom.ppf(0.999, 40, 0.05) / 40


def test_the_troubles_of_two_real_series_are_named():
    narrow = repr(br.RCINAR().estimate(shared.single("msft_counts")).diagnose())
    assert "underdispersion" in narrow
    assert "RCINAR" not in narrow
    yearly = br.INAR(innovation="negbin", season=365.25).estimate(shared.series("asthma"))
    assert "cycle of 7 steps" in repr(yearly.diagnose())
