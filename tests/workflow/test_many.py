import json
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from distributed import Client, LocalCluster

import bayes_rcinar as br
from bayes_rcinar.workflow.many.job import Job
from tests import saved, shared

MODEL = br.INAR()
PRIORS = {"phi": pz.Beta(2, 2)}
QUIET = {"horizon": 2, "progressbar": False}


@pytest.fixture(scope="module")
def wide():
    columns = {f"s{k}": MODEL.simulate(60, {"phi": 0.4, "lam": 1 + k % 3}, k) for k in range(12)}
    return pd.DataFrame(columns).set_axis(pd.date_range("2020", periods=60, freq="MS", name="date"))


@pytest.fixture(scope="module")
def serial(wide):
    return br.fit_many(MODEL, wide, "cml", workers=1, **QUIET)


def assert_same(one, other):
    for name in ("estimates", "diagnostics", "forecasts"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


class Fatal(list):
    """Counts that kill the worker that reads them: always, or while a fuse file is there."""

    def __init__(self, counts, fuse=None):
        super().__init__(counts)
        self.fuse = fuse

    def __reduce__(self):
        return _arrive, (list(self), self.fuse)


def _arrive(counts, fuse):
    if multiprocessing.current_process().name == "MainProcess":
        return Fatal(counts, fuse)
    if fuse is None or Path(fuse).exists():
        if fuse:
            os.unlink(fuse)
        os.kill(os.getpid(), signal.SIGKILL)
    return counts


def with_fuse(wide, tmp_path):
    plain = {name: y.tolist() for name, y in wide.items()}
    (fuse := tmp_path / "fuse").touch()
    expected = br.fit_many(MODEL, plain, "cml", workers=1, **QUIET)
    return plain | {"s5": Fatal(plain["s5"], str(fuse))}, expected, fuse


def test_the_tables_are_those_of_single_fits(wide, serial):
    single = MODEL.estimate(wide["s4"])
    rows = serial.estimates.query("series == 's4'").set_index("parameter").drop(columns="series")
    pd.testing.assert_frame_equal(rows, single.summary(), check_names=False)
    future = (
        serial.forecasts.query("series == 's4'").set_index("time").drop(columns=["series", "step"])
    )
    pd.testing.assert_frame_equal(
        future, single.forecast(2).to_frame(), check_names=False, check_freq=False
    )
    assert serial.diagnostics.set_index("series").loc["s4", "aic"] == single.aic
    assert len(serial.plot().axes) == 3


def test_long_tables_give_what_the_wide_one_does(wide, serial):
    long = wide.melt(var_name="area", value_name="n", ignore_index=False).reset_index()
    newest_first = long.sort_values("date", ascending=False, kind="stable")
    for frame in (
        long,
        newest_first.astype({"date": str}),
        long.set_index(["area", "date"])["n"],
        wide.reset_index(),
    ):
        assert_same(br.fit_many(MODEL, frame, "cml", workers=1, **QUIET), serial)
    with pytest.raises(br.DataError, match="by="):
        br.fit_many(MODEL, long.assign(area=long["area"].str[1:].astype(int)), "cml")


def test_times_that_cannot_be_sorted_are_refused():
    frame = pd.DataFrame({"date": ["9/1/20", "10/1/20", "11/1/20"], "a": [1, 2, 3]})
    with pytest.raises(br.DataError, match="ambiguous"):
        br.fit_many(MODEL, frame, "cml")
    with pytest.raises(br.DataError, match="cannot be put in order"):
        br.fit_many(MODEL, frame.assign(date=["early", "late", "later"]), "cml")


def test_a_bad_series_is_reported_and_stops_nothing(wide, serial):
    frame = wide.assign(flat=0, negative=-wide["s0"], empty=np.nan, **{"<b>words": "x"})
    found = br.fit_many(MODEL, frame, "cml", workers=1, **QUIET)
    causes = ["constant", "negative", "missing", "text"]
    assert all(cause in text for cause, text in zip(causes, found.failures, strict=True))
    pd.testing.assert_frame_equal(found.estimates, serial.estimates)
    assert "12 ok, 4 failed" in found._repr_html_()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mle"},
        {"drawz": 1},
        {"draws": 0},
        {"priors": {"lambda": 1}},
        {"executor": 3},
        {"horizon": -1},
    ],
)
def test_a_mistake_in_the_call_is_raised_once(wide, options):
    with pytest.raises(br.DataError):
        br.fit_many(MODEL, wide, **options)


def test_posteriors_depend_on_neither_executor_nor_order(wide):
    frame, options = wide.iloc[:, :4], {"draws": 50, "tune": 100, "priors": PRIORS, **QUIET}
    found = br.fit_many(MODEL, frame, workers=1, **options)
    with ThreadPoolExecutor(2) as threads:
        assert_same(br.fit_many(MODEL, frame, executor=threads, **options), found)
    assert_same(br.fit_many(MODEL, frame, workers=2, **options), found)
    alone = br.fit_many(MODEL, frame[["s3"]], **options)
    np.testing.assert_array_equal(alone.estimates["estimate"], found.estimates["estimate"][-2:])
    assert found.diagnostics["seed"].is_unique
    assert (found.diagnostics["status"] == "not converged").all()
    with pytest.warns(br.ConvergenceWarning):
        again = MODEL.fit(
            frame["s3"],
            PRIORS,
            draws=50,
            tune=100,
            random_seed=alone.diagnostics["seed"][0],
            progressbar=False,
        )
    assert again.params["lam"] == pytest.approx(alone.estimates["estimate"][1], rel=1e-12)


def test_a_killed_worker_changes_nothing(wide, tmp_path):
    frame, expected, fuse = with_fuse(wide, tmp_path)
    found = br.fit_many(MODEL, frame, "cml", workers=2, **QUIET)
    assert not fuse.exists()
    assert_same(found, expected)
    assert "died" in found.notes[0]

    fuse.touch()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = br.fit_many(MODEL, frame, "cml", executor=pool, workers=2, **QUIET)
    assert_same(found, expected)
    assert "executor broke" in found.notes[0]


def test_a_series_that_kills_every_worker_fails_alone(wide):
    found = br.fit_many(MODEL, {"a": wide["s0"], "b": Fatal([1, 2, 3])}, "cml", workers=2, **QUIET)
    assert found.diagnostics["status"].tolist() == ["ok", "failed"]
    assert "died" in found.failures["b"]


def local_cluster(folder, **options):
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    return LocalCluster(n_workers=2, threads_per_worker=1, **local, **options)


@pytest.mark.parametrize("closed", ["client", "cluster"])
def test_local_workers_finish_what_a_closed_cluster_leaves(
    closed, wide, serial, tmp_path, monkeypatch
):
    call, started = Job.__call__, threading.Event()

    def slow(job, name, y):
        started.set()
        time.sleep(0.5)
        return call(job, name, y)

    # The cluster's workers are threads of this process, so only they are slow.
    monkeypatch.setattr(Job, "__call__", slow)
    with (
        local_cluster(tmp_path, processes=False, protocol="tcp://") as cluster,
        Client(cluster, timeout=2) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        thread.submit(
            lambda: started.wait(60) and {"client": client, "cluster": cluster}[closed].close()
        )
        found = br.fit_many(MODEL, wide, "cml", executor=client, workers=2, **QUIET)
    assert_same(found, serial)
    assert "was closed" in found.notes[0]


def test_a_bootstrap_takes_each_series_own_seed(wide):
    options = {"calibration": "bootstrap", "replicates": 39}
    found = br.fit_many(
        MODEL, {"a": wide["s0"], "b": wide["s0"]}, "mel", workers=1, **options, **QUIET
    )
    alone = MODEL.estimate(wide["s0"], "mel", random_seed=found.diagnostics["seed"][1], **options)
    lower = found.estimates.query("parameter == 'lam'")["lower"].tolist()
    assert lower[0] != lower[1] == alone.conf_int().loc["lam", "lower"]


def test_a_dask_cluster_gives_the_same_through_a_death(wide, serial, tmp_path):
    frame, expected, fuse = with_fuse(wide, tmp_path)
    with (
        local_cluster(tmp_path) as cluster,
        Client(cluster) as client,
    ):
        assert_same(br.fit_many(MODEL, wide, "cml", executor=client, **QUIET), serial)
        assert_same(br.fit_many(MODEL, frame, "cml", executor=client, **QUIET), expected)
    assert not fuse.exists()


def test_an_interrupted_run_resumes(wide, serial, tmp_path, monkeypatch):
    fitted, call = [], Job.__call__

    def counted(job, name, y):
        fitted.append(name)
        if len(fitted) == 6:
            raise KeyboardInterrupt
        return call(job, name, y)

    monkeypatch.setattr(Job, "__call__", counted)
    options = {"folder": tmp_path / "run", "workers": 1, **QUIET}
    with pytest.raises(KeyboardInterrupt):
        br.fit_many(MODEL, wide, "cml", **options)
    assert_same(br.fit_many(MODEL, wide, "cml", **options), serial)
    assert fitted[6:] == list(wide)[5:]

    # Only changed counts and a damaged file are fitted again.
    del fitted[:]
    (file,) = (
        f for f in tmp_path.glob("run/series/*") if json.loads(f.read_text())["series"] == "s1"
    )
    file.write_text(file.read_text()[:50])
    br.fit_many(MODEL, wide.assign(s7=wide["s7"] + 1), "cml", **options)
    assert fitted == ["s1", "s7"]


def test_a_folder_refuses_other_settings(wide, tmp_path):
    def run(a):
        br.fit_many(MODEL, {"x": [-1]}, priors={"phi": pz.Beta(a, 2)}, folder=tmp_path, **QUIET)

    run(2)
    run(2)
    with pytest.raises(br.DataError, match="holds a run with the options"):
        run(2.0001)


def test_a_folder_of_format_1_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(Job, "__call__", lambda *_: pytest.fail("It was fitted again."))
    found = saved.many(saved.FOLDER / "format_1" / "many")
    assert found.estimates["estimate"][1] == pytest.approx(
        MODEL.estimate(saved.series()).params["lam"]
    )


def test_burglary_matches_r():
    frame = pd.read_csv(shared.path("data/pittsburgh_burglary.csv"))
    found = br.fit_many(MODEL, frame, "cml", workers=1, **QUIET).diagnostics.set_index("series")
    reference = pd.read_csv(shared.path("reference/burglary_cml.csv"))
    reference = reference.query("lags == 1 and innovation == 'poisson'").set_index("series")
    np.testing.assert_allclose(found["loglik"], reference["loglik"][found.index], atol=1e-4)


def test_the_estimates_state_the_level_that_was_asked_for(wide):
    many = br.fit_many(MODEL, wide[["s0"]], "cml", level=0.5, workers=1, **QUIET)
    assert "50% intervals" in repr(many.estimates)
    assert (
        many.estimates["upper"].tolist()
        == MODEL.estimate(wide["s0"]).conf_int(0.5)["upper"].tolist()
    )


@pytest.mark.parametrize("layout", ["long", "undated", "wide"])
def test_covariates_may_be_columns_of_the_table(wide, layout):
    rng, counts = (
        np.random.default_rng(1),
        wide[["s0", "s1"]].mask(wide.index.to_series() > "2024-10", axis=0),
    )
    x = {
        name: pd.DataFrame(
            {"price": rng.normal(size=60), "size": 2.0, "day": np.resize(["b", "a"], 60)},
            wide.index,
        )
        for name in counts
    }
    if layout == "wide":
        x["s1"] = x["s0"]
        frame = counts.join(x["s0"])
    else:
        parts = [x[name].assign(series=name, sold=counts[name]) for name in counts]
        frame = pd.concat(parts).reset_index(drop=layout == "undated")
        frame = frame.sample(frac=1, random_state=1) if layout == "long" else frame
    options = {"exog": ["price", "day"], "exposure": "size", "workers": 1, **QUIET}
    many = br.fit_many(MODEL, frame, "cml", **options)
    given = {"exog": x["s1"][["price", "day"]], "exposure": x["s1"]["size"]}
    alone = MODEL.estimate(wide["s1"][:58], **given).forecast(2, **given)
    assert many.forecasts.query("series == 's1'")["mean"].tolist() == pytest.approx(
        alone.mean.tolist()
    )
    assert all("against its level 'a'" in repr(shown) for shown in (many, many.estimates))
    with pytest.raises(br.DataError, match="names columns that the table of counts lacks"):
        br.fit_many(MODEL, frame, "cml", exog=["cost"])


def test_a_folder_that_fills_up_loses_no_result(wide, serial, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("bayes_rcinar.workflow.many.folder.Folder.write", full)
    with pytest.warns(UserWarning, match="12 series could not be kept"):
        many = br.fit_many(MODEL, wide, "cml", workers=1, folder=tmp_path, **QUIET)
    assert many.forecasts.equals(serial.forecasts)


def test_the_tables_are_saved_whole_but_only_kept_fits_can_predict(polio, discoveries, tmp_path):
    frame = {("polio", 1): polio, 7: discoveries, "bad": [1, -1, 2]}
    many = br.fit_many(MODEL, frame, "cml", quantiles=[0.5], totals=True, workers=1, **QUIET)
    many.save(tmp_path / "many.nc")
    again = br.load(tmp_path / "many.nc")
    assert_same(again, many)
    pd.testing.assert_frame_equal(again.totals, many.totals)
    assert (list(again), list(again.failures.index)) == ([("polio", 1), 7], ["bad"])
    assert not again.converged
    for call in (lambda: again[7], lambda: again.forecast(1), again.diagnose, again.alerts):
        with pytest.raises(br.DataError, match="keep=True"):
            call()


def test_kept_fits_come_back_from_workers_and_from_a_folder(polio, discoveries, tmp_path):
    frame, options = {"polio": polio, "found": discoveries}, QUIET | {"folder": tmp_path}
    br.fit_many(MODEL, frame, "cml", workers=1, **options)
    first = br.fit_many(MODEL, frame, "cml", keep=True, workers=2, **options)
    resumed = br.fit_many(MODEL, frame, "cml", keep=True, workers=1, **options)
    assert (first.notes, resumed.notes) == ([], ["2 series were read from the folder."])
    for many in (first, resumed):
        assert many["polio"].params == MODEL.estimate(polio).params
        table = many.forecast(2).to_frame()
        pd.testing.assert_frame_equal(table, many.forecasts, check_dtype=False)
    updated = first.update({"polio": [9], "measles": [3]})
    assert updated.forecasts.empty
    assert "'measles'. It was not fitted." in updated.notes[-1]
    assert updated.forecast(1)["polio"].mean.item() > first.forecast(1)["polio"].mean.item()


@pytest.mark.parametrize("name", ["Jahr", "semana", "Quarter"])
def test_a_column_of_times_is_known_by_the_readers_names_for_it(name):
    counts = [3, 1, 4, 1, 5, 9, 2, 6]
    frame = pd.DataFrame({name: range(11, 19), "ROK": counts})
    many = br.fit_many(MODEL, frame, "cml", workers=1, **QUIET)
    assert many.forecasts[["series", "time"]].to_numpy().tolist() == [["ROK", 19], ["ROK", 20]]


def test_one_huge_size_does_not_flatten_the_figure():
    rng = np.random.default_rng(0)
    frame = {k: rng.negative_binomial(3, 0.4, 80) for k in "abc"} | {
        "even": rng.binomial(8, 0.5, 80)
    }
    options = {"horizon": 1, "workers": 1, "progressbar": False}
    many = br.fit_many(br.INAR(innovation="negbin"), frame, "cml", **options)
    assert many.estimates.query("parameter == 'size'")["estimate"].max() > 1000
    scales = {ax.get_xlabel().split()[0]: ax.get_xscale() for ax in many.plot().axes}
    assert (scales["size"], scales["lam"]) == ("log", "linear")
