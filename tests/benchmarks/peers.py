"""The R packages BayesINAR, coconots and spINAR, on the same data and priors."""

import shutil
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import preliz as pz
from arviz_stats.base import array_stats

import bayes_rcinar as br
from tests import shared
from tests.benchmarks.harness import Measure, in_new_process, seconds, show

MODEL = br.INAR()
# BayesINAR's defaults.
PRIORS = {"phi": pz.Beta(1, 1), "lam": pz.Gamma(1, 0.1)}


@cache
def installed(package):
    test = ["Rscript", "-e", f"library({package})"]
    found = shutil.which("Rscript") and not subprocess.run(test, capture_output=True).returncode
    if not found:
        print(f"  The R package {package} is not installed, so its comparisons are skipped.")
    return found


def in_r(package, y, code):
    """Run R code on the counts y. Return the numbers in `out`, and the process's seconds."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "y"), y, "%d")
        script = f"library({package}); y <- scan('y'); {code}; writeBin(as.double(out), 'out')"
        start = time.perf_counter()
        subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, check=True)
        return np.fromfile(Path(folder, "out")), time.perf_counter() - start


def worst_ess(chains):
    """One measure for both samplers: the least bulk ESS of draws by (chain, draw, parameter)."""
    return array_stats.ess(chains, chain_axis=0, draw_axis=1, method="bulk").min()


def gibbs(y, length=10_000):
    """BayesINAR's draws, the CPU seconds of its call, and the seconds of its process."""
    call = f"time <- system.time(m <- inar(y, chain_length = {length}, verbose = FALSE))"
    out, whole = in_r(
        "BayesINAR", y, f"{call}; out <- c(sum(time[1:2]), m$chain$alpha, m$chain$lambda)"
    )
    return out[1:].reshape(2, -1).T[None], out[0], whole


def sampling(name, y, least, length):
    MODEL.fit(y, PRIORS, random_seed=0, progressbar=False)
    start = time.process_time()
    fits = [MODEL.fit(y, PRIORS, random_seed=seed, progressbar=False) for seed in (1, 2, 3)]
    spent = time.process_time() - start
    ours = sum(worst_ess(fit._chains) for fit in fits) / spent
    draws, spent, _ = gibbs(y, length)
    theirs, posterior = worst_ess(draws) / spent, fits[0]._draws
    errors = (draws[0].mean(axis=0) - posterior.mean(axis=0)) / posterior.std(axis=0)
    assert np.abs(errors).max() < 4 * np.sqrt(1 / worst_ess(draws) + 1 / 2000)
    detail = f"{ours:,.0f} against {theirs:.1f}"
    yield Measure(
        f"Worst ESS a CPU second over BayesINAR's, {name}", ours / theirs, least, detail=detail
    )


def from_scratch(y):
    ess, ours = in_new_process(
        "import bayes_rcinar as br, preliz as pz\n"
        "priors = {'phi': pz.Beta(1, 1), 'lam': pz.Gamma(1, 0.1)}\n"
        f"fit = br.INAR().fit({y.tolist()}, priors, random_seed=1, progressbar=False)\n"
        "print(fit.summary()['ess_bulk'].min())"
    )
    # A long chain tells how many draws BayesINAR needs, and a second process runs just those.
    length = round(150_000 * ess / worst_ess(gibbs(y, 150_000)[0]))
    theirs = gibbs(y, length)[2]
    detail = f"{ours:.1f} s to {ess:,.0f}, against {theirs:.1f} s"
    yield Measure(
        "Speed of a new process to the same ESS, over BayesINAR's",
        theirs / ours,
        1,
        detail=detail,
    )


def best_of(rounds, call, result):
    """R code for the best time of a call, followed by part of its result."""
    timed = (
        f"{{start <- Sys.time(); m <- {call}; c(as.double(Sys.time() - start, 'secs'), {result})}}"
    )
    return f"runs <- replicate({rounds}, {timed}); out <- runs[, which.min(runs[1, ])]"


def first_order(name, y, least, rounds):
    out, _ = in_r(
        "coconots", y, best_of(rounds, "cocoReg('Poisson', 1, y)", "m$likelihood, rev(m$se)")
    )
    estimate = MODEL.estimate(y)
    np.testing.assert_allclose(estimate.loglik, out[1], atol=0.01)
    np.testing.assert_allclose(estimate.summary()["std_err"], out[2:], rtol=0.02)
    (ours,) = seconds(lambda: MODEL.estimate(y).std_err)
    detail = f"{show(ours)} against {show(out[0])}"
    yield Measure(
        f"Speed of CML with errors over coconots', {name}", out[0] / ours, least, detail=detail
    )


def second_order(y):
    out, _ = in_r("spINAR", y, best_of(4, "spinar_est_param(y, 2, 'ml', 'poi')", "m"))
    np.testing.assert_allclose(br.INAR(2).estimate(y).summary()["estimate"], out[1:], rtol=0.01)
    (ours,) = seconds(lambda: br.INAR(2).estimate(y))
    detail = f"{show(ours)} against {show(out[0])}"
    yield Measure("Speed of INAR(2) CML over spINAR's, Area_51", out[0] / ours, 30, detail=detail)


def run():
    long = MODEL.simulate(10_000, {"phi": 0.5, "lam": 2}, 1)
    area = shared.burglary()["Area_51"] if shared.singles() else None
    if area is None:
        print("  ../shared/data is absent, so Area_51 is skipped.")
    if installed("BayesINAR"):
        if area is not None:
            yield from sampling("Area_51", area, 80, 50_000)
            yield from from_scratch(area)
        yield from sampling("n = 10,000", long, 300, 10_000)
    if installed("coconots"):
        if area is not None:
            yield from first_order("Area_51", area, 1, 20)
        yield from first_order("n = 10,000", long, 20, 7)
    if installed("spINAR") and area is not None:
        yield from second_order(area)
