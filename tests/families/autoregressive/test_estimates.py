import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import bayes_rcinar as br
from bayes_rcinar.core import optimum
from tests import cases, oracle, shared


def flat(named):
    return np.hstack([np.ravel(value) for value in named.values()])


def test_cml_matches_or_betters_every_reference_fit():
    areas = shared.burglary()
    reference = pd.read_csv(shared.path("reference/burglary_cml.csv"))
    assert len(reference) == 108
    for row in reference.itertuples():
        estimate = br.INAR(row.lags, row.innovation).estimate(areas[row.series])
        assert estimate.converged
        assert estimate.loglik >= row.loglik - 1e-5, row
        if estimate.loglik < row.loglik + 1e-4 and not estimate.notes:
            assert estimate.params["phi"][0] == pytest.approx(row.phi_1, abs=1e-3), row
            assert estimate.std_err["phi"][0] == pytest.approx(row.se_phi_1, rel=0.01), row
            assert estimate.std_err["lam"] == pytest.approx(row.se_lam, rel=0.01), row


@cases.each(cases.ALL)
@pytest.mark.parametrize("method", ["cml", "cls", "wcls", "mqe", "yw"])
def test_estimates_find_the_truth_within_their_errors(model, params, method):
    y = model.simulate(4000 if method == "cml" else 100_000, params, 6)
    estimate = model.estimate(y, method)
    truth = model.fix(y, params)
    assert estimate.admissible
    errors = flat(estimate.std_err)
    if model.innovation == "zinb" and method != "cml":
        # These two have no errors; at this length they lie within a fifth of the truth.
        assert_allclose(flat(estimate.params)[-2:], flat(truth.params)[-2:], rtol=0.2)
        errors[-2:] = np.inf
    assert (np.abs(flat(estimate.params) - flat(truth.params)) < 4.5 * errors).all()
    assert method != "cml" or estimate.loglik > truth.loglik


def test_cml_errors_invert_the_literal_curvature(discoveries):
    model = br.INAR(innovation="negbin")
    y = discoveries[:40]
    estimate = model.estimate(y)

    def loglik(v):
        return oracle.logliks(model, dict(zip(model.param_names, v, strict=True)), y).sum()

    hessian = oracle.slope(lambda v: oracle.slope(loglik, v, 1e-3), flat(estimate.params), 1e-3)
    assert_allclose(estimate.cov, np.linalg.inv(-hessian), rtol=2e-3)
    assert estimate.aic == pytest.approx(6 - 2 * loglik(flat(estimate.params)))
    assert estimate.bic - estimate.aic == pytest.approx(3 * (np.log(39) - 2))


def test_cls_is_least_squares_with_whites_errors(discoveries):
    y = discoveries.to_numpy()
    design = np.column_stack([y[2:-1], y[:-3], np.ones(97)])
    beta = np.linalg.lstsq(design, y[3:])[0]
    weighted = np.linalg.pinv(design) * (y[3:] - design @ beta)
    estimate = br.INAR([1, 3]).estimate(y, "cls")
    assert_allclose(flat(estimate.params), beta)
    assert_allclose(estimate.cov, weighted @ weighted.T)
    width = np.diff(estimate.conf_int(0.9), axis=1).ravel()
    assert_allclose(width, 2 * 1.6448536 * flat(estimate.std_err))


def test_yule_walker_solves_its_equations(discoveries):
    z = discoveries.to_numpy() - discoveries.mean()
    gamma = np.correlate(z, z, "full")[99:103]
    phi = linalg.solve_toeplitz(gamma[:3], gamma[1:])
    estimate = br.INAR(3).estimate(discoveries, "yw")
    assert_allclose(estimate.raw["phi"], phi)
    assert estimate.raw["lam"] == pytest.approx(3.1 * (1 - phi.sum()))


def test_the_errors_of_both_steps_match_their_scatter():
    model, params = br.RCINAR(innovation="negbin"), {"phi": 0.3, "kappa": 2, "lam": 2, "size": 3}
    rng = np.random.default_rng(7)
    fits = [model.estimate(model.simulate(20_000, params, rng), "cls") for _ in range(300)]
    scatter = np.std([flat(fit.params) for fit in fits], axis=0)
    # A standard deviation from 300 values is good to 4%; this allows four times that.
    assert_allclose(np.mean([flat(fit.std_err) for fit in fits], axis=0), scatter, rtol=0.16)


def test_an_inadmissible_estimate_is_kept_flagged_and_usable():
    estimate = br.INAR().estimate([0, 5, 1, 6, 0, 4, 1, 7, 0, 5], "cls")
    assert estimate.raw["phi"][0] < 0 <= estimate.params["phi"][0]
    assert not estimate.admissible
    assert estimate.summary().loc["phi[1]", "raw"] == estimate.raw["phi"][0]
    assert "not admissible" in repr(estimate)
    assert np.isfinite(estimate.forecast(2).mean).all()


def test_the_poisson_limit_is_reported_as_an_edge():
    y = np.random.default_rng(8).binomial(8, 0.5, 200)
    estimate = br.INAR(innovation="negbin").estimate(y)
    assert estimate.loglik == pytest.approx(br.INAR().estimate(y).loglik, abs=1e-6)
    assert np.isnan(estimate.std_err["size"])
    assert "edge" in estimate.notes[0]
    assert "size" in estimate.notes[0]


def test_a_search_that_stops_early_says_so(discoveries, monkeypatch):
    minimize = optimum.minimize

    def stalled(*args, options, **kwargs):
        return minimize(*args, options=options | {"gtol": 1e9}, **kwargs)

    monkeypatch.setattr(optimum, "minimize", stalled)
    with pytest.warns(br.ConvergenceWarning, match="did not converge"):
        assert not br.INAR(innovation="negbin").estimate(discoveries).converged


def test_the_comparison_holds_each_result(polio, polio_fit):
    cml = polio_fit.model.estimate(polio)
    table = br.compare_estimates([polio_fit, cml, cml])
    assert list(table.loc["lam"].index) == ["bayes", "cml", "cml (2)"]
    assert table.loc[("lam", "bayes"), "estimate"] == pytest.approx(polio_fit.params["lam"])
    assert table.loc[("size", "cml"), "upper"] == cml.conf_int().loc["size", "upper"]
    mixed = br.compare_estimates({"nb": cml, "poisson": br.INAR().estimate(polio)})
    assert list(mixed.loc["size"].index) == ["nb"]


def test_classical_work_does_without_pymc():
    code = (
        "import sys, bayes_rcinar as br\n"
        "br.INAR().estimate([1, 2, 4, 3, 1, 0, 1, 3], 'cls').summary()\n"
        "assert not {'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
