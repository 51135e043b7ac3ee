import arviz as az
import numpy as np
import pandas as pd
import polars as pl
import pymc as pm
import pytest
from distributed import Client
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.special import expit, logsumexp

import bayes_rcinar as br
from bayes_rcinar.data.panel.grid import put_on_grid
from bayes_rcinar.errors import ignoring, quietly
from bayes_rcinar.panel import inference
from bayes_rcinar.panel.problem import Problem
from bayes_rcinar.panel.variational import WIDENING, Runner, approximate
from tests.workflow.test_many import local_cluster

MODEL, MONTHS = br.INAR(), pd.date_range("2020", periods=36, freq="MS", name="date")
QUIET = {"random_seed": 1, "progressbar": False}
QUICK = QUIET | {"method": "variational"}
LAMS = np.exp(np.random.default_rng(0).normal(0.7, 0.6, 30))


@pytest.fixture(scope="module")
def wide():
    columns = {
        f"s{k}": MODEL.simulate(36, {"phi": 0.4, "lam": lam}, k) for k, lam in enumerate(LAMS)
    }
    return pd.DataFrame(columns).set_axis(MONTHS)


@pytest.fixture(scope="module")
def panel(wide):
    return br.fit_panel(MODEL, wide[:30], **QUICK)


@pytest.fixture(scope="module")
def sampled(wide):
    with quietly():
        return br.fit_panel(MODEL, wide[:30], chains=2, **QUIET)


def of(panel, parameter):
    return panel.estimates().query("parameter == @parameter").set_index("series")


def test_pooling_beats_fitting_alone_and_the_approximation_is_near_nuts(wide, panel, sampled):
    alone = [MODEL.estimate(y[:30]).params["lam"] for _, y in wide.items()]
    assert (
        np.abs(np.log(of(sampled, "lam")["estimate"] / LAMS)).mean()
        < 0.8 * np.abs(np.log(alone / LAMS)).mean()
    )
    near, exact = panel.estimates(), sampled.estimates()
    assert (panel.method, sampled.method, panel.converged) == ("variational", "nuts", True)
    assert np.median(abs(near["estimate"] - exact["estimate"]) / exact["std_err"]) < 0.25
    assert 0.8 < np.median(near["std_err"] / exact["std_err"]) < 1.2
    assert sampled.idata["posterior"]["lam"].dims == ("chain", "draw", "series")
    assert az.summary(sampled.idata, var_names="lam")["r_hat"].astype(float).max() < 1.05


@pytest.mark.parametrize(
    "model", [br.RCINAR(2, "negbin"), br.MSINAR(), br.AdaptiveINAR(season=12)], ids=repr
)
def test_the_panels_likelihood_is_each_series_own(wide, model):
    frame = wide.iloc[:, :6].mask(np.arange(36)[:, None] < np.arange(6))
    with quietly():
        found = br.fit_panel(model, frame, **QUICK)
    (posterior,), rng = found._posteriors, np.random.default_rng(0)
    population, own = (part[0] for part in posterior.flat)
    pooling, (block,) = posterior.pooling, posterior.problem.blocks(range(6), 6)
    point, direction = pooling.coordinates(population, own), rng.normal(size=len(pooling.kinds))
    terms, gradient = block(point)
    means = np.exp(point @ pooling.placer.sizes)
    # A series that starts later keeps the panel's season, which a fit of its own would not.
    for k in range(1 if model.season else 6):
        y, params = frame.iloc[k:, k], pooling.prior.space.unpack(posterior.values(k)[0])
        first = stats.nbinom.logpmf(y.iloc[0], 2, 2 / (2 + means[k]))
        assert terms[k] == pytest.approx(first + model.loglik(y, params), rel=1e-6)
    slopes = (block(point + 1e-5 * direction)[0] - block(point - 1e-5 * direction)[0]) / 2e-5
    assert_allclose(gradient @ direction, slopes, rtol=1e-4, atol=1e-5)
    assert found.forecast(2, paths=200).mean.notna().all(axis=None)


def test_the_approximation_covers_the_truth_that_made_a_panel():
    rng, count = np.random.default_rng(4), 200
    truth = {"phi": expit(rng.normal(-0.3, 0.5, count)), "lam": rng.lognormal(1, 0.7, count)}
    counts = [rng.poisson(truth["lam"] / (1 - truth["phi"]))]
    for _ in range(59):
        counts.append(rng.binomial(counts[-1], truth["phi"]) + rng.poisson(truth["lam"]))
    fitted = br.fit_panel(MODEL, pd.DataFrame(counts), **QUICK)
    tables = fitted.estimates(0.8).groupby("parameter", sort=False)
    for values, (_, table) in zip(truth.values(), tables, strict=True):
        covered = np.mean((table["lower"] < values) & (values < table["upper"]))
        assert covered == pytest.approx(0.8, abs=3.5 * np.sqrt(0.8 * 0.2 / count))
    centre = fitted.summary()
    errors = (centre["mean"] - [expit(-0.3), np.e]) / centre["sd"]
    assert errors.abs().max() < 3.5


def test_the_approximations_bound_lies_just_below_the_likelihood_by_quadrature(wide):
    problem = Problem.of(MODEL, put_on_grid(dict(wide.items())), priors={"phi": 0.0})
    found = inference.fit_pilot(problem, Runner())
    (centre,), (log_sd,), _ = problem.pooling.split(found.population)
    logs = np.linspace(-4, 5, 2001)
    lams = problem.pooling.placer.values(logs[:, None])[:, 1]
    # A series' first count follows a wide law of its own.
    terms = stats.nbinom.logpmf(wide[:1].to_numpy().T, 2, 2 / (2 + np.exp(logs)))
    terms += stats.poisson.logpmf(wide[1:].to_numpy()[..., None], lams).sum(axis=0)
    terms += stats.norm.logpdf(logs, centre, np.exp(log_sd))
    exact = logsumexp(terms, b=logs[1] - logs[0], axis=1).sum()
    assert exact - 1 < found.bound < exact + 0.1


def test_shared_parameters_reach_their_mode_though_the_pilot_misleads(wide):
    problem = Problem.of(MODEL, put_on_grid(dict(wide.items())), {"phi": "shared", "lam": "shared"})
    mode = inference.fit_pilot(problem, Runner())
    pilot = mode._replace(population=mode.population + 1, information=mode.information * 10)
    widened = approximate(problem, np.arange(wide.shape[1]), pilot, WIDENING, Runner())
    assert widened.has_settled
    sds = np.linalg.norm(mode.axes(problem.pooling), axis=1)
    assert (abs(widened.population - mode.population) < sds / 2).all()


def test_arviz_leaves_one_count_out_as_compare_does(wide, sampled):
    terms = sampled.idata["log_likelihood"]["y"]
    own = terms.where(terms["series"] == "s3", drop=True).isel(chain=1, draw=7)
    drawn = sampled.idata["posterior"].sel(series="s3", chain=1, draw=7)
    params = {name: drawn[name].item() for name in ("phi", "lam")}
    assert_allclose(own, MODEL.loglik(wide["s3"][:30], params, pointwise=True))
    assert (own["time"] == MONTHS[1:30]).all()
    with quietly(), ignoring("Estimated shape parameter"):
        loo, ranked = az.loo(sampled.idata), br.compare([sampled], "loo")
    assert ranked["loo"].item() == pytest.approx(-loo.elpd, abs=0.5)


def test_a_backtest_of_a_panel_scores_fits_that_saw_only_the_past(wide):
    ragged = wide.iloc[:, :6].astype(float)
    ragged.iloc[:9, 1] = ragged.iloc[34, 2] = np.nan
    options = {"refit": 4, "pointwise": True} | QUICK
    table = br.backtest(MODEL, ragged, 32, 2, **options)
    earlier = br.fit_panel(MODEL, ragged[:32], **QUICK)
    scores = earlier.predict(frame=ragged[32:]).score()
    assert_allclose(table.xs(1, level="horizon")[["log", "rps"]], scores)
    second = earlier.forecast(2).score(ragged).xs(MONTHS[33], level="time")
    assert_allclose(table.xs((MONTHS[31], 2), level=[1, 2])["rps"], second["rps"], rtol=0.05)
    naive = br.backtest("naive", ragged, 32, 2, pointwise=True)
    assert naive.index.equals(table.index)
    alone = br.backtest("naive", ragged["s1"], "2022-09", 2, pointwise=True)
    assert_allclose(naive.loc["s1"], alone)


def test_compare_prefers_the_panel_that_made_the_counts(wide):
    wide = wide.iloc[:, :12]
    panel = br.fit_panel(MODEL, wide[:30], **QUICK)
    memoryless = br.fit_panel(MODEL, wide[:30], priors={"phi": 0.0}, **QUICK)
    table = br.compare({"flat": memoryless, "true": panel}, start=22, progressbar=False)
    assert table.index.tolist() == ["true", "flat"]
    scores = br.backtest(MODEL, wide[:30], 22, refit=2, **QUICK)
    assert table.loc["true", "lfo"] == pytest.approx(scores["log"].item() * 8 * 12, abs=2)
    with pytest.raises(br.DataError, match="different data"):
        br.compare([panel, MODEL.estimate(wide["s0"][:30])])


def test_the_built_model_is_the_literal_one(wide):
    built = br.build_panel(MODEL, wide.iloc[:8, :3], pooling={"phi": "shared"})
    point = built.initial_point() | {"deviation": np.array([[0.1], [-0.3], [0.5]])}
    terms = built.compile_logp([built["y"]], sum=False, mode="FAST_COMPILE")(point)[0]
    phi, means = (
        stats.logistic.cdf(point["centre"][0]),
        np.exp(point["centre"][1] + point["deviation"][:, 0]),
    )
    for term, mean, (_, y) in zip(terms, means, wide[:8].items(), strict=False):
        first = stats.nbinom.logpmf(y.iloc[0], 2, 2 / (2 + mean))
        assert term == pytest.approx(first + MODEL.loglik(y, {"phi": phi, "lam": mean * (1 - phi)}))


def test_the_spread_of_the_series_is_that_of_all_their_draws(sampled):
    draws = sampled.idata["posterior"]["lam"].to_numpy()
    shares = [(draws < sampled.summary().loc["lam", f"series {p}%"]).mean() for p in (5, 95)]
    assert shares == pytest.approx([0.05, 0.95], abs=4 * np.sqrt(0.05 * 0.95 / 6000))


def test_threads_over_the_series_give_the_same_posterior(wide, sampled):
    with quietly():
        threaded = br.fit_panel(MODEL, wide[:30], chains=1, cores=2, draws=400, **QUIET)
    one, other = of(threaded, "lam"), of(sampled, "lam")
    assert (abs(one["estimate"] - other["estimate"]) / other["std_err"]).max() < 0.4


def test_forecasts_agree_with_each_series_exact_one(panel):
    forecast = panel.forecast(3)
    exact = panel["s3"].forecast(3)
    assert_allclose(
        forecast.mean["s3"], exact.mean, atol=5 * exact.sd.max() / np.sqrt(20_000) + 0.02
    )
    assert forecast.quantile(0.9)["s3"].equals(forecast["s3"].quantile(0.9).rename("s3"))
    assert_allclose(forecast.cumulative().mean, forecast.mean.cumsum(), rtol=0.01)
    assert_allclose(
        forecast.total(["s1", "s2"]).mean, forecast.mean[["s1", "s2"]].sum(axis=1), rtol=0.01
    )
    assert forecast.paths(50, 1).shape == (50, 3, 30)
    hub = forecast.to_hubverse([0.1, 0.9]).query("location == 's3' and output_type_id == 0.9")
    assert hub["value"].tolist() == forecast["s3"].quantile(0.9).tolist()
    assert (hub["horizon"].tolist(), set(hub["reference_date"])) == (
        [1, 2, 3],
        {pd.Timestamp("2022-06-30")},
    )
    assert len(forecast.plot().axes) == 12
    assert len(panel.plot().axes) == 2


def test_a_total_allows_for_shocks_that_all_series_share():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.poisson(20 * rng.gamma(25, 1 / 25, (150, 1)), (150, 20)))
    with quietly():
        total = br.fit_panel(br.INAR(innovation="negbin"), frame, **QUICK).forecast(1).total()
    # Independent series would give 27.
    assert total.sd.item() == pytest.approx(np.sqrt(400 + 400**2 / 25), rel=0.2)


def test_ragged_empty_and_bad_series(wide):
    series = dict(wide.items()) | {
        "late": wide["s0"][20:],
        "ended": wide["s1"][:10],
        "gaps": wide["s2"].mask(np.arange(36) % 5 == 2),
        "zeros": 0 * wide["s0"],
        "large": MODEL.simulate(36, {"phi": 0.4, "lam": 1000}, 0).set_axis(MONTHS),
        "none": wide["s0"] * np.nan,
        "bad": -wide["s0"] - 1,
        "daily": pd.Series(1, pd.date_range("2020", periods=20)),
    }
    with quietly():
        found = br.fit_panel(MODEL, series, **QUICK)
    assert list(found.failures.index) == ["bad", "daily"]
    with pytest.raises(br.DataError, match="negative"):
        found["bad"]
    forecast = found.forecast(2, paths=2000)
    means = forecast.mean.iloc[-1]
    assert forecast.index[0] == pd.Timestamp("2023")
    assert means["zeros"] < 0.3
    assert means["large"] == pytest.approx(series["large"].mean(), rel=0.03)
    assert 1 <= forecast.median["none"].iloc[0] <= 8
    assert forecast.sd["none"].iloc[0] > forecast.sd["s0"].iloc[0]


def test_series_too_short_to_check_are_named_and_the_others_are_checked(wide):
    ragged = wide.iloc[:, :5].astype(float)
    ragged.iloc[:29, 0] = ragged.iloc[:33, 1] = np.nan
    exog = pd.DataFrame({"x": np.cos(np.arange(36))}, MONTHS)
    fitted = br.fit_panel(MODEL, ragged[:30], exog=exog, **QUICK)
    with pytest.warns(UserWarning, match="not checked: 2. The first is 's0'"):
        assert list(fitted.diagnose().statistics) == ["s2", "s3", "s4"]
    assert fitted.alerts(ragged[30:]).groupby("series").size().tolist() == [6, 2, 6, 6, 6]
    assert "s1" not in fitted.forecast(2).score(ragged).index.unique("series")


def test_covariates_and_an_exposure_from_a_long_frame():
    rng = np.random.default_rng(1)
    long = pd.DataFrame(
        {"area": np.repeat(np.arange(20), 36), "kind": "a", "date": np.tile(MONTHS, 20)}
    )
    long["people"], long["promo"] = (
        np.repeat(np.geomspace(10, 10_000, 20), 36),
        rng.integers(0, 2, 720),
    )
    means = 0.05 * long["people"] * np.exp(0.5 * long["promo"])
    long["count"] = np.where(long["date"] < MONTHS[34], rng.poisson(means), np.nan)
    given = {"by": ["area", "kind"], "exog": "promo", "exposure": "people", "priors": {"phi": 0.0}}
    found = br.fit_panel(MODEL, pl.from_pandas(long), **given, **QUICK)
    effect = found.summary().loc["beta[promo]"]
    assert abs(effect["mean"] - 0.5) < 4 * effect["sd"] < 0.15
    assert_allclose(found.forecast(2, paths=2000).mean[19, "a"], means[-2:], rtol=0.05)
    with pytest.raises(br.DataError, match="no value of"):
        found.forecast(3)


def test_update_predict_and_save(wide, panel, tmp_path):
    later = panel.update(wide[30:].assign(new=wide["s0"]))
    assert_allclose(
        later["s3"].forecast(1).mean, panel["s3"].update(wide["s3"][30:]).forecast(1).mean
    )
    assert later.names[-1] == "new"
    predicted = panel.predict(wide[30:], draws=1000)
    assert_allclose(predicted.mean["s3"], panel["s3"].predict(wide["s3"]).mean[-6:], rtol=1e-3)
    assert len(predicted.score()) == 6 * 30
    later.save(tmp_path / "panel.nc")
    loaded = br.load(tmp_path / "panel.nc")
    assert repr(loaded) == repr(later)
    assert_frame_equal(*(own.forecast(2, paths=200).to_frame() for own in (loaded, later)))


def test_auto_finds_a_shared_season():
    rng, wave = np.random.default_rng(2), np.exp(0.5 * np.sin(2 * np.pi * np.arange(36) / 12))
    means = wave[:, None] * np.geomspace(2, 2000, 24)
    frame = pd.DataFrame(rng.poisson(means), MONTHS)
    with quietly():
        found = br.fit_panel("auto", frame[:24], **QUICK)
    assert found.weights.sum() == pytest.approx(1)
    assert np.abs(np.log(found.forecast(12, paths=1000).mean / means[24:])).mean(axis=None) < 0.1
    assert isinstance(found[3], br.Combination)


def test_a_dask_cluster_gives_the_same_beyond_the_pilot(wide, tmp_path, monkeypatch):
    monkeypatch.setattr(inference, "PILOT", 12)
    here = br.fit_panel(MODEL, wide, **QUICK)
    with local_cluster(tmp_path) as cluster, Client(cluster) as client:
        there = br.fit_panel(MODEL, wide, executor=client, **QUICK)
    assert not there.notes
    assert_frame_equal(here.estimates(), there.estimates(), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (br.LongMemoryINAR(), {}, "cannot use LongMemoryINAR"),
        (MODEL, {"pooling": {"lamb": "shared"}}, "lamb"),
        (MODEL, {"pooling": "some"}, "some"),
        ("auto", {"priors": {}}, "own priors"),
        (MODEL, {"exog": "rain"}, "rain"),
    ],
)
def test_bad_options(wide, model, options, message):
    with pytest.raises(br.DataError, match=message):
        br.fit_panel(model, wide, **options, **QUICK)


def test_a_panel_past_the_limit_is_refused(wide, monkeypatch):
    monkeypatch.setattr("bayes_rcinar.data.panel.counts.MAX_PANEL_CELLS", 1000)
    with pytest.raises(br.DataError, match="30 series of 36 times"):
        br.fit_panel(MODEL, wide, **QUICK)


def test_any_posterior_becomes_a_forecast(polio, polio_fit):
    model = polio_fit.model
    assert_allclose(model.fix(polio, polio_fit.idata).forecast(3).mean, polio_fit.forecast(3).mean)
    draws = {"phi": np.linspace(0.1, 0.5, 20), "lam": 2}
    assert MODEL.fix(polio, draws).forecast(1).mean.item() == pytest.approx(
        0.3 * polio.iloc[-1] + 2
    )


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("MSINAR", {"phi": [0.2, 0.4], "lam": [1.0, 3.0], "transition": [[0.9, 0.1], [0.3, 0.7]]}),
        ("AdaptiveINAR", {"phi": 0.2, "lam": 1.0, "size": 3.0, "level_gain": 0.2}),
    ],
)
def test_whole_series_distributions(polio, name, params):
    with pm.Model() as own:
        getattr(br.distributions, name)("y", observed=polio, **params)
    assert own.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(
        getattr(br, name)().loglik(polio, params)
    )


def test_fit_many_gives_quantiles_and_totals(wide):
    many = br.fit_many(
        MODEL,
        wide.iloc[:, :2],
        "cml",
        horizon=3,
        quantiles=[0.95],
        totals=True,
        workers=1,
        progressbar=False,
    )
    own = MODEL.estimate(wide["s1"]).forecast(3)
    assert many.forecasts["q0.95"][3:].tolist() == own.quantile(0.95).tolist()
    assert many.totals["q0.95"][3:].tolist() == own.cumulative().quantile(0.95).tolist()
    assert many.to_hubverse()["value"].tolist() == many.forecasts["q0.95"].tolist()


def test_rows_labelled_from_0_replace_no_counts_in_silence(wide):
    bare = wide.iloc[:, :5].reset_index(drop=True)
    panel = br.fit_panel(MODEL, bare[:30], **QUICK)
    new = bare[30:].reset_index(drop=True)
    for frame in (new, new.to_dict("list"), new.melt(var_name="series", value_name="count")):
        with pytest.raises(br.DataError, match="label them from 30"):
            panel.update(frame)
    with pytest.raises(br.DataError, match="label them from 30"):
        br.fit_panel(MODEL, bare[10:30], **QUICK).update(new)
    for frame in (bare, bare[30:]):
        assert (panel.update(frame).y == bare).all(axis=None)
    assert panel.update(new.set_axis(list(new.index))).y["s0"][:6].tolist() == new["s0"].tolist()
