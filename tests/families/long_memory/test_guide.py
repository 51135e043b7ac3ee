"""The coordinates in which the latent path is sampled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from bayes_rcinar.families.long_memory import guide_kernels
from tests import oracle
from tests.families.long_memory.test_long_memory import MODEL, PARAMS, autocorrelations

NEGBIN = br.LongMemoryINAR(innovation="negbin")


def guide_for(y, model=MODEL, **shapes):
    values = model._process.space.pack(PARAMS | shapes)
    guide, rng = model._process.guide(as_series(y), values), np.random.default_rng(0)
    draws = values * rng.uniform(0.9, 1.1, (12, len(values)))
    return guide.refined(draws, rng.normal(size=(12, guide.size))), values


@pytest.mark.parametrize("d", [0.01, 0.3, 0.49])
def test_the_paths_prior_is_the_dense_normal_one(d):
    path = np.random.default_rng(1).normal(size=45)
    expected = -np.linalg.solve(linalg.toeplitz(autocorrelations(d, 45)), path)
    assert_allclose(guide_kernels.prior_pull(path, d), expected, rtol=1e-8, atol=1e-9)


def test_the_guided_density_is_the_joint_one_times_the_jacobian():
    y = MODEL.simulate(13, PARAMS, 2).to_numpy()
    (guide, values), rng, gaps = guide_for(y), np.random.default_rng(3), []
    for _ in range(4):
        phi, amplitude, d, lam = own = values * rng.uniform(0.8, 1.2, 4)
        noise = rng.normal(size=12)
        # The path is linear in its noise.
        paths = guide.paths(np.tile(own, (13, 1)), noise + np.eye(13, 12, -1))["zeta"]
        coefficient, k = phi + amplitude * np.tanh(paths[0]), np.arange(y.max() + 1)[:, None]
        ways = stats.binom.pmf(k, y[:-1], coefficient) * stats.poisson.pmf(y[1:] - k, lam)
        prior = stats.multivariate_normal(cov=linalg.toeplitz(autocorrelations(d, 12)))
        joint = np.log(ways.sum(axis=0)).sum() + prior.logpdf(paths[0])
        volume = np.linalg.slogdet(paths[1:] - paths[0])[1]
        gaps.append(guide.likelihood(np.append(own, noise))[0] - joint - volume)
    assert_allclose(gaps, 6 * np.log(2 * np.pi), atol=1e-8)


@pytest.mark.parametrize(("model", "shapes"), [(MODEL, {}), (NEGBIN, {"size": 3})])
def test_the_guided_gradient_equals_finite_differences(discoveries, model, shapes):
    guide, values = guide_for(discoveries[:24], model, **shapes)
    point = np.append(0.9 * values, np.random.default_rng(4).normal(size=guide.size))
    expected = oracle.slope(lambda v: guide.likelihood(v)[0], point, 1e-5)
    assert_allclose(guide.likelihood(point)[1], expected, rtol=1e-5, atol=1e-5)


def test_the_path_follows_the_log_of_the_size(discoveries):
    guide, values = guide_for(discoveries, NEGBIN, size=3)
    draws = np.array([[*values[:-1], size] for size in (3, 30, 300)])
    first, second = np.diff(guide.paths(draws, np.zeros((3, guide.size)))["zeta"], axis=0)
    assert first.any()
    assert_allclose(second, first, atol=1e-10)


# So few and so precise counts leave a funnel towards large amplitudes, where some draws diverge.
@pytest.mark.filterwarnings("ignore::bayes_rcinar.ConvergenceWarning")
def test_counts_in_the_thousands_give_away_their_path():
    truth = PARAMS | {"lam": 1500}
    frame = MODEL.simulate(60, truth, 5, latent=True)
    fit = br.LongMemoryINAR().fit(frame["count"], draws=1000, random_seed=1, progressbar=False)
    path, actual = fit.coefficient_path(), frame["coefficient[1]"][1:]
    assert fit.divergences < 0.05 * 4000
    assert fit.converged <= (fit.divergences == 0)
    table = fit.summary()
    assert (abs(table["mean"] - [truth[name] for name in table.index]) < 4 * table["sd"]).all()
    assert np.corrcoef(path["mean"], actual)[0, 1] > 0.9
    assert (abs(path["mean"] - actual) < 4.5 * path["sd"]).all()
