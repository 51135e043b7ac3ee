import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz

from bayes_rcinar.data.correlation import Correlogram


def test_a_partial_autocorrelation_is_the_last_slope_of_yule_and_walkers_equations(polio):
    correlogram = Correlogram.of(polio.to_numpy(float), 30)
    acf = np.append(1.0, correlogram.values)
    last_slopes = [solve_toeplitz(acf[:k], acf[1 : k + 1])[-1] for k in range(1, 31)]
    assert_allclose(correlogram.partial(), last_slopes, atol=1e-12)


def test_partial_autocorrelations_end_where_the_plain_ones_fit_no_process():
    for second in (-0.9, np.nan):
        correlogram = Correlogram(np.array([0.9, second, 0.1]), np.ones(3, int), 10)
        assert_allclose(correlogram.partial(), [0.9, np.nan, np.nan])
