"""Unusual machines, threads, processes and interrupts."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import textwrap
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import arviz as az
import numpy as np
import pandas as pd
import preliz as pz
import psutil
import pymc as pm
import pytensor
import pytest
from numba.core import event
from numpy.testing import assert_allclose

import bayes_rcinar as br
from bayes_rcinar.bayes import sampling
from bayes_rcinar.bayes.priors import joint_prior
from bayes_rcinar.bayes.target import Target
from bayes_rcinar.interrupts import checkpoint
from bayes_rcinar.native import jit
from bayes_rcinar.workflow.many import workers

QUIET = {"random_seed": 1, "progressbar": False}


def python(code, **options):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code)], stdout=subprocess.PIPE, text=True, **options
    )


def test_without_a_writable_cache_it_runs_and_warns_once(tmp_path):
    (file := tmp_path / "file").touch()
    # Permissions do not bind root, but no one can make a folder inside a file.
    env = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "PYTENSOR", "XDG"))}
    env |= {
        "HOME": str(file / "home"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator,UserWideCacheLocator",
    }
    code = """
        import warnings
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            import bayes_rcinar as br
            lam = br.INAR().estimate(br.datasets.load("polio"), "cls").params["lam"]
            import pytensor
        print(lam, sum("cannot be cached" in str(w.message) for w in caught))
    """
    lam, warned = python(code, env=env).communicate()[0].split()
    assert float(lam) == br.INAR().estimate(br.datasets.load("polio"), "cls").params["lam"]
    assert warned == "1"


def test_threads_leave_the_warning_filters_alone(polio_fit):
    def compared(_):
        return br.compare({"a": polio_fit, "b": polio_fit}, "loo")

    compared(0)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(compared, range(12)))
    assert warnings.filters == before


def _compiled_in_worker(pickled):
    with event.install_recorder("numba:compile") as recorder:
        function, point = pickle.loads(pickled)
        value = function(*point)
    homes = {e.data["dispatcher"].py_func.__module__ for _, e in recorder.buffer}
    return float(value), [home for home in homes if str(home).startswith("bayes_rcinar")]


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_new_process_loads_the_kernels_and_does_not_compile_them(method, polio):
    setting = br.INAR()._setting(polio)
    function = Target(setting, joint_prior(setting, None)).model().compile_logp().f
    point = [np.array([0.3, -0.2])]
    expected = float(function(*point))
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(_compiled_in_worker, pickle.dumps((function, point))).result() == (
            expected,
            [],
        )


def test_single_precision_changes_nothing(polio, polio_fit):
    sampling._compiled.clear()
    with pytensor.config.change_flags(floatX="float32"):
        fit = polio_fit.model.fit(polio, **QUIET)
        built = br.INAR().build(polio)
        assert np.isfinite(built.compile_logp(mode="FAST_COMPILE")(built.initial_point()))
        logp = pm.logp(br.distributions.INAR.dist(0, 0.5, 2.0), 0).eval(mode="FAST_COMPILE")
    assert_allclose(fit._draws, polio_fit._draws)
    assert logp == pytest.approx(-2)


def test_ctrl_c_stops_the_sampler_of_pymc_on_one_core(polio, monkeypatch):
    calls = []

    def pressed(**_):
        calls.append(1)
        if len(calls) == 30:
            signal.raise_signal(signal.SIGINT)
        checkpoint()

    monkeypatch.setattr(sampling, "checkpoint", pressed)
    with pytest.raises(KeyboardInterrupt):
        br.INAR().fit(polio, nuts_sampler="pymc", cores=1, **QUIET)
    assert len(calls) == 30


def test_ctrl_c_stops_the_compiler(tmp_path):
    code = """
        import bayes_rcinar as br
        model, y = br.INAR(), br.datasets.load("polio")
        print("ready", flush=True)
        try:
            model.estimate(y)
        except KeyboardInterrupt:
            print("stopped")
    """
    with python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) as process:
        process.stdout.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().split() == ["stopped"]


def test_results_and_forecasts_can_be_pickled(polio, polio_fit):
    far = [1, 90, 2]
    for forecast in (polio_fit.forecast(3), br.MSINAR().estimate(polio).forecast(3)):
        again = pickle.loads(pickle.dumps(forecast))
        pd.testing.assert_frame_equal(again.score(far), forecast.score(far))
        pd.testing.assert_frame_equal(again.paths(5, 1), forecast.paths(5, 1))
    predicted = polio_fit.model.estimate(polio).predict()
    assert pickle.loads(pickle.dumps(predicted)).mean.equals(predicted.mean)
    assert pickle.loads(pickle.dumps(polio_fit)).summary().equals(polio_fit.summary())


def test_workers_end_with_a_killed_caller():
    code = """
        import time
        import bayes_rcinar as br
        y = br.datasets.load("polio")
        frame = dict.fromkeys("abcd", y)
        br.fit_many(br.INAR(), frame, "cls", horizon=0, workers=2, progressbar=False)
        print("ready", flush=True)
        time.sleep(600)
    """
    with python(code, stderr=subprocess.DEVNULL) as process:
        process.stdout.readline()
        children = [
            p for p in psutil.Process(process.pid).children() if "Loky" in " ".join(p.cmdline())
        ]
        process.kill()
    assert len(children) == 2
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert not [p for p in alive if p.status() != psutil.STATUS_ZOMBIE]


def test_a_cache_key_follows_the_source_of_an_op(monkeypatch):
    before, read = jit.source_hash("bayes_rcinar.ops.step"), jit.Path.read_bytes
    with monkeypatch.context() as patch:
        patch.setattr(jit.Path, "read_bytes", lambda f: read(f) + b" " * (f.name == "calls.py"))
        patch.setattr(jit, "_read", jit._read.__wrapped__)
        after = jit.source_hash.__wrapped__("bayes_rcinar.ops.step")
    assert after != before


def in_forked_child(work):
    """Return what a function gives in a child, which must neither hang nor crash."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=lambda: sender.send(work()))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0
    return receiver.recv()


def test_a_forked_child_has_threads_and_workers_of_its_own(monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(1).poisson(3, (20, 4)))

    def means():
        panel = br.fit_panel(br.INAR(), frame, method="variational", **QUIET)
        return panel.summary()["mean"].tolist()

    expected = means()
    monkeypatch.setattr(workers._Pool, "executor", "the parent's")
    assert in_forked_child(lambda: (means(), workers._Pool.executor)) == (expected, None)


def test_a_save_that_runs_out_of_room_loses_nothing(polio, tmp_path):
    resource, path = pytest.importorskip("resource"), tmp_path / "a.nc"
    result = br.INAR().estimate(polio, "cls")
    result.save(path)

    def save_twice():
        usual = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, usual[1]))
        with pytest.raises(OSError, match=r"a\.nc"):
            result.save(path)
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        result.save(tmp_path / "b.nc")

    in_forked_child(save_twice)
    assert sorted(os.listdir(tmp_path)) == ["a.nc", "b.nc"]
    assert all(br.load(file).summary().equals(result.summary()) for file in tmp_path.iterdir())


def test_without_nutpie_or_compiled_graphs_pymc_samples(discoveries, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.delitem(sys.modules, "bayes_rcinar.native.nutpie", raising=False)
    monkeypatch.setattr("bayes_rcinar.ops.kernel.by_symbol", None)
    options = {"draws": 300, "tune": 100, "chains": 1, **QUIET}
    priors = {"phi": 0, "lam": pz.Gamma(2, 1)}
    with pytest.warns(br.ConvergenceWarning):
        fit = br.INAR().fit(discoveries, priors, nuts_sampler="pymc", **options)
    exact, row = pz.Gamma(2 + discoveries.iloc[1:].sum(), 100), fit.summary().loc["lam"]
    assert row["mean"] == pytest.approx(exact.mean(), abs=4 * exact.std() / row["ess_bulk"] ** 0.5)
    frame = pd.DataFrame(np.random.default_rng(1).poisson(3, (20, 3)))
    options |= {"draws": 10, "tune": 10}
    with pytest.warns(br.ConvergenceWarning), pytest.warns(UserWarning, match="nutpie cannot"):
        panel = br.fit_panel(br.INAR(), frame, method="nuts", cores=1, **options)
    assert "lp" in panel.idata["sample_stats"]


def test_arviz_checks_the_tree_depth(polio_fit):
    stats = polio_fit.idata["sample_stats"]
    assert not stats["reached_max_treedepth"].any()
    _, report = az.diagnose(polio_fit.idata, show_diagnostics=False, return_diagnostics=True)
    assert report["treedepth"]["total_samples"] == stats["depth"].size
