"""Ordinary jobs that are among the slowest, in CPU time beside the last release."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from tests import shared
from tests.benchmarks.harness import LAST_RELEASE, ROOT, Measure, in_new_process, released
from tests.benchmarks.peers import in_r, installed
from tests.benchmarks.spread import PANELS

# Runs a small job, which compiles, and prints the best CPU time of the real one and its peak GB.
JOB = """
import re, sys, time, timeit, warnings, numpy as np, pandas as pd, bayes_rcinar as br
sys.path.insert(0, {root!r})
from tests import shared
warnings.simplefilter("ignore")
rng, quiet = np.random.default_rng(0), dict(random_seed=1, progressbar=False)
{setup}
spent = min(timeit.repeat(lambda: {job}, number=1, repeat={repeat}, timer=time.process_time))
print([spent, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6])
"""
TWO_LAGS = """
y, model = shared.single("campy_germany"), br.RCINAR(2)
values = np.array([0.84, 0.07, 9.9, 1.6, 109])
likelihood = model._process.likelihood(model._setting(y).series)
"""
BURGLARY = """
areas, model = shared.burglary()[:132], br.INAR(innovation="negbin", season=12)
br.fit_panel(model, areas.iloc[:30, :3], draws=9, tune=9, **quiet)
"""
STATES = """
logs = rng.uniform(2, 7, 52) + np.sin(np.arange(100) * 2 * np.pi / 52)[:, None]
means = np.exp(logs + rng.normal(0, 0.08, logs.shape).cumsum(0)) * rng.gamma(20, 0.05, logs.shape)
frame = pd.DataFrame(rng.poisson(means), pd.date_range("2022-01-08", periods=100, freq="W-SAT"))
panel = br.fit_panel("auto", frame, method="variational", **quiet)
"""
HOURS = """
turns = 2 * np.pi * np.arange(20_000)
waves = 0.6 * np.sin(turns / 24) + 0.15 * np.sin(turns / 168) + 0.1 * np.sin(turns / 8766)
means = 16 * np.exp(waves + rng.normal(0, 0.003, 20_000).cumsum()) * rng.gamma(30, 1 / 30, 20_000)
y = pd.Series(rng.poisson(means), pd.date_range("2020", periods=20_000, freq="h"))
br.auto(y[:100], **quiet)
"""
GEOMETRIC = """
fit = br.RrNGINAR().fit(br.datasets.load("discoveries"), draws=100, tune=100, **quiet)
"""
DENGUE = """
y = shared.single("dengue_china_full")
result = br.auto(y[:201], **quiet)
"""
SPREAD = """
counts, table = shared.spread({name!r})
mapped = dict(neighbours=table) if hasattr(br, "nowcast") else dict()
br.fit_panel("auto", counts[:60], **mapped, **quiet)
"""
# The name, the setup, the job, how often it is repeated, and the most of the release's time.
JOBS = [
    ("RCINAR(2)'s gradient on campy_germany", TWO_LAGS, "likelihood(values)", 20, 1 / 20),
    (
        "A seasonal INAR panel of burglaries",
        BURGLARY,
        "br.fit_panel(model, areas, **quiet)",
        1,
        1 / 4,
    ),
    (
        "23 quantiles of 52 series by 4",
        STATES,
        "panel.forecast(4, **quiet).to_hubverse()",
        4,
        1 / 5,
    ),
    ("auto on 20,000 hours", HOURS, "br.auto(y, **quiet)", 1, 1 / 5),
    ("RrNGINAR's forecast", GEOMETRIC, "fit.forecast(12).mean", 3, 1 / 10),
]
ON_PANELS = {
    name: (SPREAD.format(name=name), f"br.fit_panel('auto', counts[:{cut}], **mapped, **quiet)", 1)
    for name, (cut, _) in PANELS.items()
}
JOBS += [
    (f"auto on {name}, with a map that the release lacks", *job, 1 / 2)
    for name, job in ON_PANELS.items()
    if name != "flu"
]
# The same influenza counts come with the package. This is the variant that predicts them best.
HHH4 = """
data(fluBYBW); flu <- fluBYBW; pop <- population(flu)
neighbourhood(flu) <- nbOrder(neighbourhood(flu), maxlag = Inf)
waves <- function(formula, count) addSeason2formula(formula, count, period = 52)
parts <- list(
  end = list(f = waves(~ -1 + ri(type = "iid"), 3), offset = pop),
  ar = list(f = waves(~ 1, 1)),
  ne = list(f = waves(~ -1 + ri(type = "iid") + log(pop), 1), weights = W_powerlaw(maxlag = 14)),
  family = "NegBin1", subset = 2:312, data = list(pop = pop))
time <- system.time(fit <- hhh4(flu, parts))
stopifnot(fit$convergence, rowSums(observed(flu)) == y)
out <- sum(time[1:2])
""".strip()


def measured(setup, job, repeat, package=ROOT):
    code = JOB.format(root=str(ROOT), setup=setup, job=job, repeat=repeat)
    return in_new_process(code, package, OPENBLAS_NUM_THREADS="1")[0]


def beside_hhh4():
    totals = shared.spread("flu")[0].sum(axis=1)
    with ThreadPoolExecutor(1) as thread:
        peer = thread.submit(in_r, "surveillance", totals, HHH4)
        ours, theirs = measured(*ON_PANELS["flu"])[0], peer.result()[0].item()
    detail = f"{ours:.3g} s against {theirs:.3g} s"
    return Measure("auto on flu, over hhh4", ours / theirs, most=1, detail=detail)


def run():
    if not shared.singles():
        print("  ../shared/data is absent, so this is skipped.")
        return
    packages = ROOT, released(LAST_RELEASE)
    for name, *job, most in JOBS:
        # Side by side, both meet the same noise.
        with ThreadPoolExecutor(2) as threads:
            ours, theirs = np.array(list(threads.map(partial(measured, *job), packages)))[:, 0]
        yield Measure(name, ours / theirs, most=most, detail=f"{ours:.3g} s against {theirs:.3g} s")
    if installed("surveillance"):
        yield beside_hhh4()
    scoring = "[result.predict(y, h, progressbar=False).score() for h in (1, 4)]"
    yield Measure("Scoring dengue_china_full: peak GB", measured(DENGUE, scoring, 1)[1], most=1)
