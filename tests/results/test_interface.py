"""What every kind of result, and every kind of forecast, offers under the same names."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy

import bayes_rcinar as br

QUIET = {"progressbar": False}
WEEKS = pd.date_range("2022-01-01", periods=64, freq="W-SAT")
FITTED, STEP = 56, 30
EXOG = pd.DataFrame({"campaign": 1.0 * (np.arange(64) >= STEP)}, WEEKS)
RATES, PHI, FACTOR = {"north": 3.0, "south": 5.0, "east": 8.0, "west": 4.0}, 0.3, 2.0
SINGLE, COLLECTIONS = ("fit", "estimate", "combination"), ("panel", "many")
METHODS = ["forecast", "predict", "update", "alerts", "diagnose", "residuals", "effect", "save"]


@pytest.fixture(scope="module")
def frame():
    columns = {
        name: br.INAR().simulate(
            64, {"phi": PHI, "lam": lam, "beta": np.log(FACTOR)}, k, exog=EXOG.to_numpy()
        )
        for k, (name, lam) in enumerate(RATES.items())
    }
    return pd.DataFrame(columns).set_axis(WEEKS)


@pytest.fixture(scope="module", params=SINGLE + COLLECTIONS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def counts(kind, frame):
    return frame if kind in COLLECTIONS else frame["north"]


@pytest.fixture(scope="module")
def result(kind, counts):
    y, model, options = counts[:FITTED], br.INAR(), QUIET | {"exog": EXOG, "random_seed": 1}
    match kind:
        case "fit":
            return model.fit(y, **options)
        case "estimate":
            return model.estimate(y, exog=EXOG)
        case "combination":
            return br.auto(y, **options)
        case "panel":
            return br.fit_panel(model, y, method="variational", **options)
    return br.fit_many(model, y, "cml", horizon=4, keep=True, workers=1, **options)


@pytest.fixture(scope="module")
def forecast(result):
    return result.forecast(4, exog=EXOG, **QUIET)


def north(table):
    """One series' share of what a result or a forecast gave."""
    if table.index.nlevels > 1:
        return table.loc["north"]
    return table["north"] if "north" in getattr(table, "columns", ()) else table


def own(thing):
    return thing["north"] if hasattr(thing, "names") else thing


@pytest.mark.parametrize("method", METHODS)
def test_a_method_has_the_same_arguments_in_every_kind(result, method):
    ours, usual = (inspect.signature(getattr(c, method)) for c in (type(result), br.Fit))
    assert list(ours.parameters) == list(usual.parameters)
    assert "Parameters" in inspect.getdoc(getattr(result, method))


def test_it_says_whether_it_converged_and_prints_a_summary(result):
    assert result.converged is True
    assert len(result.summary(level=0.5))
    assert repr(result).splitlines()[0] in result._repr_html_().replace("&#x27;", "'")
    with pytest.raises(br.DataError, match="level must be"):
        result.summary(level=50)


def test_predictions_and_alerts_agree_with_a_forecast_after_update(result, counts):
    later = counts[FITTED : FITTED + 3].copy()
    later.iloc[-1] = 60
    alerts = north(result.alerts(later, exog=EXOG))
    assert alerts.index.equals(WEEKS[FITTED : FITTED + 3])
    assert alerts["alert"].iloc[-1]
    updated = result.update(later[:2], exog=EXOG)
    assert len(updated.y) == FITTED + 2
    assert len(result.y) == FITTED
    ahead = updated.forecast(1, exog=EXOG, paths=20_000, **QUIET)
    predicted = result.predict(counts, exog=EXOG, **QUIET)
    # Each averages over its own draws of the parameters, and some over simulated paths.
    expected = pytest.approx(north(ahead.mean).item(), abs=0.1 * north(ahead.sd).item())
    assert alerts["expected"].iloc[-1] == expected
    assert north(predicted.mean)[WEEKS[FITTED + 2]] == expected


def test_residuals_are_the_counts_less_their_predictions(result):
    errors = north(result.residuals("response"))
    predicted = north(result.predict(**QUIET).mean)
    np.testing.assert_allclose(errors, own(result).y[errors.index] - predicted)
    diagnosis = result.diagnose()
    dispersion = np.mean(north(result.residuals()) ** 2)
    assert north(diagnosis.statistics)["dispersion"] == pytest.approx(dispersion)
    assert len(north(diagnosis.acf)) == (FITTED - 1) // 4
    assert "dispersion of the residuals" in repr(diagnosis)


def test_the_effect_holds_the_planted_one(result, kind):
    lam = sum(RATES.values()) if kind in COLLECTIONS else RATES["north"]
    steps = np.arange(1, FITTED - STEP + 1)
    planted = (lam * (FACTOR - 1) * (1 - PHI**steps) / (1 - PHI)).sum()
    effect = result.effect("campaign", 0.999)
    assert effect.total["lower"] < planted < effect.total["upper"]
    assert effect.total["mean"] == pytest.approx(effect.by_time["mean"].sum())
    assert not effect.by_time[:STEP].any(axis=None)
    if kind in COLLECTIONS:
        each = [result[name].effect("campaign").total["mean"] for name in result.names]
        assert effect.total["mean"] == pytest.approx(sum(each), rel=0.02)


def test_a_saved_or_pickled_result_forecasts_as_before(result, forecast, tmp_path):
    assert pickle.loads(pickle.dumps(forecast)).to_frame().equals(forecast.to_frame())
    result.save(tmp_path / "result.nc")
    for again in (br.load(tmp_path / "result.nc"), pickle.loads(pickle.dumps(result))):
        assert repr(again) == repr(result)
        assert again.forecast(4, exog=EXOG, **QUIET).to_frame().equals(forecast.to_frame())


def test_a_forecasts_summaries_are_those_of_its_probabilities(forecast):
    pmf = own(forecast).pmf
    cdf = pmf.cumsum(axis=1)
    np.testing.assert_allclose(north(forecast.mean), pmf @ pmf.columns)
    np.testing.assert_array_equal(north(forecast.mode), pmf.idxmax(axis=1))
    np.testing.assert_allclose(north(forecast.prob_above(9)), 1 - cdf[9], atol=1e-9)
    bounds = [(cdf >= level).idxmax(axis=1) for level in (0.1, 0.9)]
    np.testing.assert_array_equal(north(forecast.interval(0.8)), np.transpose(bounds))
    table = forecast.to_frame(quantiles=[0.1])
    np.testing.assert_array_equal(table["q0.1"][:4], bounds[0])


def test_a_forecast_is_scored_and_drawn_against_what_happened(forecast, counts):
    actual, pmf = counts[FITTED : FITTED + 4], own(forecast).pmf.to_numpy()
    chances = pmf[np.arange(4), north(actual)]
    np.testing.assert_allclose(north(forecast.score(actual))["log"], -np.log(chances))
    np.testing.assert_allclose(north(forecast.pit(actual)).diff(axis=1)["upto"], chances)
    drawn = forecast.plot(actual=actual).get_figure()
    marks = [line for ax in drawn.axes for line in ax.lines if line.get_label() == "actual"]
    assert north(actual).tolist() in [line.get_ydata().tolist() for line in marks]


@pytest.mark.parametrize("totals", [False, True])
def test_a_hubs_samples_follow_its_quantiles(forecast, totals):
    forecast = forecast.cumulative() if totals else forecast
    quantiles = forecast.to_hubverse([0.5]).query("location == 'north'")
    samples = forecast.to_hubverse(output_type="sample", samples=900).query("location == 'north'")
    assert quantiles["target_end_date"].tolist() == list(WEEKS[FITTED : FITTED + 4])
    assert set(samples["output_type"]) == {"sample"}
    paths = samples.pivot(index="output_type_id", columns="horizon", values="value")
    assert paths.shape == (900, 4)
    errors = (paths.mean().to_numpy() - north(forecast.mean)) / north(forecast.sd) * 30
    assert errors.abs().max() < scipy.stats.norm.isf(1e-4)
    np.testing.assert_allclose(paths.median(), quantiles["value"], atol=2)
    # A sample's number holds from one horizon to the next.
    assert paths[3].corr(paths[4]) > (0.7 if totals else 0.05)


def test_a_collection_has_its_series_by_name(result, forecast, kind, frame):
    if kind in SINGLE:
        assert not hasattr(result, "names")
        return
    for thing in (result, forecast):
        assert list(thing.names) == list(thing) == list(RATES)
        assert thing.failures.empty
        with pytest.raises(KeyError, match="no series 'up'"):
            thing["up"]
    assert result["east"].y.tolist() == frame["east"][:FITTED].tolist()
    stock = pd.Series([5, 9, 20, 7], list(RATES))
    assert forecast.prob_above(stock)["east"].equals(forecast["east"].prob_above(20).rename("east"))
    np.testing.assert_allclose(forecast.total().mean, forecast.mean.sum(axis=1), rtol=0.02)
    faulty = frame[FITTED : FITTED + 2].assign(south=-1)
    with pytest.warns(UserWarning, match="'south'.*negative"):
        assert "south" not in result.alerts(faulty, exog=EXOG).index.unique("series")
