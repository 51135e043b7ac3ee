"""The sampler's coordinates, and what it does when the first chains fall short."""

import numpy as np
import preliz as pz
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.bayes import sampling
from bayes_rcinar.bayes.kernels import placed, pulled_back
from bayes_rcinar.bayes.overlay import Overlay, with_rival
from bayes_rcinar.bayes.priors import joint_prior
from bayes_rcinar.bayes.target import Target
from bayes_rcinar.results.sampler import Sampler, chain_diagnostics
from tests import oracle, shared


@pytest.fixture(scope="module")
def setting(polio):
    return br.INAR(innovation="negbin")._setting(polio)


def test_bent_coordinates_carry_the_prior_with_its_jacobian(setting, polio):
    target = Target(setting, joint_prior(setting, None)).probed()
    arrays = [target.data[name] for name in ("frame", "plan", "constraints", "priors")]
    assert np.abs(target.mode.skews).max() > 0.1
    gaps, rng = [], np.random.default_rng(0)
    for z in rng.normal(size=(4, 3)):
        (density,), values, jacobian = placed(z, *arrays)
        assert_allclose(values, target.values(z[None])[0])
        volume = np.linalg.slogdet(oracle.slope(lambda z: placed(z, *arrays)[1], z))[1]
        prior = stats.expon.logpdf(values[1], scale=polio.mean() + 1)
        gaps.append(density - volume - prior - stats.lognorm.logpdf(values[2], 2, scale=np.e))

        def mixed(z):
            own, values, _ = placed(z, *arrays)
            return 2 * own[0] + values @ [1, 3, 5]

        (gradient,) = pulled_back(np.array([2.0]), np.array([1.0, 3, 5]), jacobian)
        assert_allclose(gradient, oracle.slope(mixed, z), rtol=1e-5, atol=1e-6)
    assert_allclose(gaps, gaps[0], atol=1e-6)


def test_chains_that_agree_are_lengthened_and_keep_their_draws(setting):
    def run(retries):
        options = Sampler(draws=120, retries=retries, seed=1, progressbar=False)
        return sampling.sample(setting, joint_prior(setting, None), options)

    short, long = run(0), run(2)
    assert not short.converged
    assert long.converged
    assert_array_equal(long._chains[:, :120], short._chains)
    assert long.idata["sample_stats"].sizes["draw"] == long._chains.shape[1]


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_a_rerun_that_would_take_too_long_is_left_to_the_user(setting, monkeypatch, sampler):
    monkeypatch.setattr(type(setting.process), "seconds_per_term", lambda *_: 1.0)
    options = Sampler(60, 60, cores=1, nuts_sampler=sampler, retries=2, seed=1, progressbar=False)
    fit = sampling.sample(setting, joint_prior(setting, None), options)
    assert fit._chains.shape[:2] == (4, 60)
    assert not fit.converged
    assert "more draws=" in fit.notes[0]


def test_a_divergence_alone_asks_for_smaller_steps_and_no_more_draws(setting, monkeypatch):
    asked, trace = [], sampling.draws_of

    def diverging_once(target, options, activity):
        z, stats = trace(target, options, activity)
        stats["diverging"][:] = False
        stats["diverging"][0, 0] = not asked
        asked.append(options)
        return z, stats

    monkeypatch.setattr(sampling, "draws_of", diverging_once)
    options = Sampler(draws=1000, target_accept=0.8, retries=2, seed=1, progressbar=False)
    assert sampling.sample(setting, joint_prior(setting, None), options).converged
    assert [run.draws for run in asked] == [1000, 1000]
    assert [run.target_accept for run in asked] == pytest.approx([0.8, 0.95])


def test_reshaped_coordinates_take_the_spread_within_chains(setting):
    target = Target(setting, joint_prior(setting, None)).probed()
    target._aim(target.mode._replace(skews=np.zeros(3)), None)
    ridge = np.array([[5.0, 0, 0], [-4.9, 1, 0], [0, 0, 1]])
    # The two chains are far apart, which must not count as spread.
    z = np.random.default_rng(0).normal(size=(2, 20_000, 3)) @ ridge.T / 10 + [[[0]], [[9]]]
    reshaped = target.reshaped(z)
    assert_array_equal(reshaped.mode.centre, target.mode.centre)
    spread, kept = target.axes @ ridge / 10, np.square(target.mode.axes).sum(axis=1) / 100
    inverse = np.linalg.inv(reshaped.mode.axes)
    whitened = inverse @ (spread @ spread.T + np.diag(kept)) @ inverse.T
    assert_allclose(whitened, np.eye(3), atol=4 * np.sqrt(2 / 40_000))


def test_any_two_overlaid_coordinates_give_the_exact_posterior():
    """The moments are those of an integration on a grid."""
    setting = br.INAR()._setting(shared.burglary()["Area_51"])
    target = Target(setting, joint_prior(setting, {"lam": pz.Gamma(1, 0.1)})).probed()
    mode, sds = target.mode, np.linalg.norm(target.mode.axes, axis=1)
    overlay = Overlay(
        target.around(mode._replace(centre=mode.centre + sds, precision=3 * mode.precision)),
        target.around(mode._replace(centre=mode.centre - sds / 2)),
    )
    options = Sampler(target_accept=0.9, seed=1, progressbar=False).checked()
    values = overlay.values(sampling.draws_of(overlay, options, "")[0])
    errors = [0.06223, 0.5913] / chain_diagnostics(values, ["phi", "lam"])["ess_bulk"] ** 0.5
    assert (np.abs(values.mean(axis=(0, 1)) - [0.12259, 7.7719]) < 4 * errors).all()
    assert (np.abs(values.std(axis=(0, 1)) - [0.06223, 0.5913]) < 4 * errors).all()


@pytest.mark.parametrize(("name", "modes"), [("msft_counts", 2), ("polio", 1)])
def test_the_search_finds_a_second_mode_only_where_there_is_one(name, modes):
    setting = br.AdaptiveINAR()._setting(shared.single(name))
    aim = with_rival(Target(setting, joint_prior(setting, None)).probed())
    targets = aim.targets if isinstance(aim, Overlay) else [aim]
    at = setting.process.space.labels.index("persistence")
    signs = [np.sign(target.values(np.zeros((1, target.size)))[0, at]) for target in targets]
    assert signs == [1, -1][:modes]
