"""`auto` on the arena: fitted to three quarters of each series, and scored on the rest."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_rcinar as br
from tests import shared
from tests.benchmarks.forecasts import QUIET, coverage, scored
from tests.benchmarks.harness import LAST_RELEASE, RELEASE, Measure, in_new_process, released

TARGETS = {1: 2.905, 4: 3.095}
WARM_AUTO = """
import time, warnings, pandas as pd, bayes_rcinar as br
warnings.simplefilter("ignore")
series, spent = pd.read_pickle({path!r}), []
for y in [*(series[name][:60] for name in {first!r}), *series.values()]:
    start = time.process_time()
    br.auto(y, random_seed=1, progressbar=False)
    spent.append(time.process_time() - start)
print(spent[-len(series):])
"""
# Between them they compile every kind of candidate.
FIRST = ["skin_lesions", "flights_ewr_bos_daily"]


def large_daily():
    """730 daily counts near 4,000, with a weekly cycle and a trend."""
    days = np.arange(730)
    means = 3200 * np.exp(days / 1600) * (1 + 0.2 * np.sin(2 * np.pi * days / 7))
    counts = np.random.default_rng(1).negative_binomial(400, 400 / (400 + means))
    return pd.Series(counts, pd.date_range("2022", periods=730), name="simulated daily")


def trial(y):
    """The scores by horizon, and the CPU seconds of the fit and of one-step predictions."""
    cut, start = len(y) * 3 // 4, time.process_time()
    result = br.auto(y[:cut], **QUIET)
    scores = {1: scored(result, y, cut)}
    spent = time.process_time() - start
    scores |= {h: scored(result, y, cut, h) for h in (4, 12) if cut + h <= len(y)}
    return pd.concat(scores, names=["horizon"]), spent


def skill(series):
    for name in FIRST:
        trial(series[name][:80])
    trials = {name: trial(y) for name, y in series.items()}
    scores = pd.concat({name: found for name, (found, _) in trials.items()}, names=["series"])
    peers = pd.read_csv(shared.path("reference/arena_scores.csv")).query("peer == 'pool'")
    for horizon, target in TARGETS.items():
        ours = scores.xs(horizon, level="horizon").groupby("series")["log"].mean()
        pool = peers.query("horizon == @horizon").set_index("series")["log"][ours.index]
        detail = f"the peers' pool has {pool.mean():.3f}; better on {(ours < pool).sum()} series"
        name = f"Mean log score, {horizon} ahead"
        yield Measure(name, ours.mean(), most=target, detail=detail, digits=4)
    for horizon, own in scores.groupby("horizon"):
        yield from coverage(f"{horizon} ahead", own)
    spent = pd.Series({name: seconds for name, (_, seconds) in trials.items()})
    spent["simulated daily"] = trial(large_daily())[1]
    detail = f"{spent.idxmax()} {spent.max():.1f} s, the median {spent.median():.1f} s, "
    detail += f"simulated daily {spent.iloc[-1]:.1f} s"
    name = "The slowest series' fit and predict, over the median's"
    yield Measure(name, spent.max() / spent.median(), most=10, detail=detail)


def speed(series):
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "series.pkl")
        pd.to_pickle({name: y[: len(y) * 3 // 4] for name, y in series.items()}, path)
        code = WARM_AUTO.format(path=path, first=FIRST)
        ours, theirs = in_new_process(code)[0], in_new_process(code, released(LAST_RELEASE))[0]
        first = in_new_process(code, released())[0]
    name = f"CPU time of a warm auto, over that of {RELEASE}"
    detail = f"{sum(ours):.0f} s against {sum(first):.0f} s"
    yield Measure(name, sum(ours) / sum(first), most=0.1, detail=detail)
    name = f"Median CPU time of a warm auto, over that of {LAST_RELEASE}"
    detail = f"{np.median(ours):.1f} s against {np.median(theirs):.1f} s"
    yield Measure(name, np.median(ours) / np.median(theirs), most=2, detail=detail)


def run():
    if shared.singles():
        warnings.simplefilter("ignore", br.ConvergenceWarning)
        yield from skill(shared.arena())
        yield from speed(shared.arena())
