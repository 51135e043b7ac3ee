import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from bayes_rcinar.errors import ignoring, quietly
from bayes_rcinar.results.mixture import plan, weights
from bayes_rcinar.workflow import automatic
from bayes_rcinar.workflow.candidates import Candidate
from bayes_rcinar.workflow.profile import Profile

QUIET = {"progressbar": False}


def test_stacking_maximises_its_objective():
    chances = np.random.default_rng(1).random((50, 2)) * [1, 0.7]
    best = optimize.minimize_scalar(
        lambda w: -np.log(chances @ [w, 1 - w]).sum() - np.log(w * (1 - w)), bounds=(0, 1)
    )
    assert weights.stacking_weights(-np.log(chances))[0] == pytest.approx(best.x, abs=1e-4)


def test_the_profile_sees_what_was_put_in():
    rng, t = np.random.default_rng(2), np.arange(400)

    def found(y, freq=None):
        index = freq and pd.date_range("2020", periods=len(y), freq=freq)
        return str(Profile.of(as_series(pd.Series(y, index))))

    assert found(rng.poisson(6, 400)) == "no special feature"
    assert found(rng.binomial(20, 0.6, 400)) == "underdispersion"
    assert found(rng.negative_binomial(2, 0.3, 400)) == "overdispersion"
    assert found(rng.poisson(8 + 4 * np.sin(2 * np.pi * t / 13))) == "a season of 13 steps"
    step = found(rng.poisson(np.repeat([3, 6], 200))).removeprefix("a level that rises near ")
    assert int(step) == pytest.approx(200, abs=10)
    hours = np.arange(24 * 7 * 4)
    means = 10 + 5 * np.sin(2 * np.pi * hours / 24) + 4 * (hours // 24 % 7 > 4)
    assert found(rng.poisson(means), "h") == "a season of 24 steps, a season of 168 steps"


@pytest.fixture(scope="module")
def combination(polio):
    return br.auto(polio[:144], random_seed=1, **QUIET)


def test_auto_mixes_its_fits_by_their_weights(combination, polio):
    weights, fits = combination.weights, combination.fits
    assert weights.sum() == pytest.approx(1)
    means = pd.DataFrame({name: fit.forecast(1).mean for name, fit in fits.items()})
    assert_allclose(combination.forecast(1).mean, means @ weights)
    spiked = polio.mask(np.arange(168) == 160, 90)
    scores = pd.DataFrame({k: fit.predict(spiked).score()["log"] for k, fit in fits.items()})
    prediction = combination.predict(spiked)
    mixed = -np.log(np.exp(-scores[-24:]) @ weights)
    # Right after a wild count, only the members that can set it aside have a say.
    robust = [name for name, fit in fits.items() if getattr(fit.model, "robust", False)]
    after = polio.index[161]
    mixed[after] = -np.log(np.average(np.exp(-scores.loc[after, robust]), weights=weights[robust]))
    assert_allclose(prediction.score(spiked[-24:])["log"], mixed, rtol=1e-6)
    assert prediction.index.equals(polio.index[1:])
    assert_allclose(prediction.pmf.sum(axis=1), 1)
    assert combination.forecast(3).paths(10, 1).shape == (10, 3)
    assert combination.diagnose().statistics["dispersion"] == pytest.approx(1, abs=0.5)


def test_the_printout_says_why_each_member_is_there(combination):
    text, html = " ".join(repr(combination).split()), combination._repr_html_()
    for name, weight in combination.weights.items():
        assert name in text
        assert f"{weight:.0%}" in text
    for words in ("It is always tried", "steady drift", "fixed level", "overdispersion"):
        assert words in text
        assert words in html
    assert "chains" not in text
    assert "hat" not in text.replace("that", "")


def test_a_combination_draws_its_components_and_replicates(combination):
    parts, figure = combination.components(), combination.plot_components()
    assert_allclose(figure.axes[0].lines[1].get_ydata(), parts["mean"])
    assert np.corrcoef(parts["mean"], combination.predict().mean)[0, 1] > 0.9
    largest = combination.plot_ppc(100).axes[-1]
    assert sum(bar.get_height() for bar in largest.patches) == pytest.approx(100, abs=6)


def test_weights_pass_to_the_members_that_last():
    members = {"near": [0.2, 0.5, 0.3], "reach": [np.inf, 40, np.inf], "role": ""}
    members = pd.DataFrame(members, list("abc"))
    members["far"] = plan.far_weights(members["near"], pd.Series([1, 0.4, 0], list("abc")))
    found = plan.Plan(members, 52).weights(np.array([1, 4, 12, 30, 40]), 1.0)
    fits = [[0.2, 0.5, 0.3], [0.2, 0.5, 0.3], [0.6, 0.4, 0], [0.8, 0.2, 0], [1, 0, 0]]
    assert_allclose(found.loc["climatology"], [0, 0, 0.45, 0.45, 0.45])
    assert_allclose(found.iloc[:3] / found.iloc[:3].sum(), np.transpose(fits))


def test_paths_and_predictions_agree_with_a_far_forecast(polio):
    result = br.auto(polio[:72], random_seed=1, **QUIET)
    assert "Climatology" in repr(result)
    forecast = result.forecast(40, **QUIET)
    paths = forecast.paths(4000, 1)
    assert_allclose((paths > 1).mean(), forecast.prob_above(1), atol=4 * 0.5 / 2500**0.5)
    predicted = result.predict(polio[83:84], 12).prob_above(1)
    assert predicted.item() == pytest.approx(forecast.prob_above(1).iloc[11], abs=0.03)


def test_auto_reports_a_failure_and_goes_on(polio, monkeypatch):
    models = [br.INAR(innovation="negbin"), br.INAR(40)]
    monkeypatch.setattr(automatic, "candidates", lambda profile: list(map(Candidate, models)))
    with pytest.warns(br.ConvergenceWarning, match="too short"):
        result = br.auto(polio[:30], random_seed=1, **QUIET)
    assert result.summary()["weight"].tolist() == [1, 0]
    assert result.summary()["status"].iloc[1].startswith("failed")


def test_auto_takes_a_constant_series():
    assert br.auto([5] * 40, random_seed=1, **QUIET).forecast(1).median.item() == 5


@pytest.mark.parametrize("rising", [False, True])
def test_a_rise_or_a_fall_is_named_and_goes_on(rising):
    means = np.geomspace(60, 5, 100)[:: -1 if rising else 1]
    result = br.auto(np.random.default_rng(1).poisson(means), random_seed=1, **QUIET)
    assert result.notes[0] == f"The series shows a {'rising' if rising else 'falling'} trend."
    first, last = result.forecast(12).mean.iloc[[0, -1]]
    assert first == pytest.approx(means[-1], rel=0.3)
    assert (last / first) ** (1 if rising else -1) > 1.08


def test_auto_takes_covariates_through_every_step(tmp_path):
    rng, days = np.random.default_rng(1), pd.date_range("2024", periods=130)
    exog = pd.DataFrame({"sale": rng.choice(["no", "yes"], 130, p=[0.8, 0.2])}, days)
    given = {"exog": exog, "exposure": pd.Series(rng.uniform(1, 3, 130), days)}
    means = 10 * given["exposure"] * np.where(exog["sale"] == "yes", 2, 1)
    y = pd.Series(rng.poisson(means), days)
    result = br.auto(y[:110], random_seed=1, **given, **QUIET).update(y[110:120], **given)
    result.save(tmp_path / "auto.nc")
    loaded = br.load(tmp_path / "auto.nc")
    assert loaded.notes == result.notes
    assert_allclose(loaded.forecast(10, **given).mean, means[120:], rtol=0.25)
    total = result.effect("sale", 0.999).total
    assert total["lower"] < (means - 10 * given["exposure"])[:120].sum() < total["upper"]
    assert result.alerts(y[120:].mask(days[120:] == days[125], 200), **given)["alert"].iloc[5]
    assert result.predict(y[120:], 2, **given).index.equals(days[120:])


def compared(combination, criterion, **options):
    results = {"auto": combination, "poisson": br.INAR().fit(combination.y, random_seed=1, **QUIET)}
    with quietly():
        return br.compare(results, criterion, **options, **QUIET).loc["auto", criterion]


def test_leave_future_out_scores_auto_as_fresh_fits_to_the_past_do(combination, polio):
    fresh = 0
    for origin in range(120, 144, 4):
        with quietly():
            earlier = br.auto(polio[:origin], random_seed=origin, **QUIET)
        fresh += earlier.predict(polio[: origin + 4]).score(polio[origin : origin + 4])["log"].sum()
    # Between seeds, the difference has a standard deviation of about 0.15.
    error = 4 * 0.15
    assert compared(combination, "lfo", start=120) == pytest.approx(fresh, abs=error)
    assert combination.predict().score()["log"][-24:].sum() < fresh - error


def test_leave_one_out_scores_auto_as_arviz_scores_its_members(combination):
    chances = {}
    for name, fit in combination.fits.items():
        fit.compute_log_likelihood()
        with ignoring():
            chances[name] = np.exp(az.loo(fit.idata, pointwise=True).elpd_i.to_series())
    expected = -np.log(pd.DataFrame(chances) @ combination.weights).sum()
    # The draws are the same. Cutting the importance weights, or smoothing them, differs by 0.07.
    assert compared(combination, "loo") == pytest.approx(expected, abs=0.3)
    assert combination.predict().score()["log"].sum() < expected - 3


def test_backtest_takes_auto(combination, polio):
    table = br.backtest(
        "auto", polio[:150], 144, 2, refit=6, pointwise=True, random_seed=1, **QUIET
    )
    assert table.index[1] == (polio.index[143], 2)
    assert len(table) == 11
    expected = combination.predict(polio[:150], 2).score(polio[145:150])["log"]
    assert_allclose(table.xs(2, level="horizon")["log"], expected)


def test_a_long_series_is_approximated_and_predicted_as_well_as_by_the_truth():
    means = 20 * np.exp(0.5 * np.sin(2 * np.pi * np.arange(6000) / 7))
    law = stats.nbinom(10, 10 / (10 + means))
    y = pd.Series(law.rvs(random_state=1))
    result = br.auto(y[:5200], season=7, random_seed=1, progressbar=False)
    assert result.converged
    approximate = result.summary().query("status == 'approximate'").index
    assert "normal approximation" in result.fits[approximate[0]].notes[0]
    score = result.predict(y, draws=20).score(y[5200:])["log"].mean()
    assert score == pytest.approx(-law.logpmf(y)[5200:].mean(), abs=0.01)
