"""`auto` out of sample, on the series in ../shared/data."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bayes_rcinar as br
from tests import shared
from tests.benchmarks.harness import Measure

QUIET = {"random_seed": 1, "progressbar": False}


def held_out(y, cut):
    """The scores of the counts from a position on, and their randomised PIT."""
    prediction = br.auto(y[:cut], **QUIET).predict(y)
    pit = prediction.pit(y[cut:])
    uniform = np.random.default_rng(int(y.sum())).uniform(pit["below"], pit["upto"])
    return prediction.score(y[cut:]).assign(pit=uniform)


def independent(past, later):
    """The mean scores of the negative binomial that fits the past best."""

    def law(log_size):
        return stats.nbinom(np.exp(log_size), 1 / (1 + past.mean() / np.exp(log_size)))

    best = law(optimize.minimize_scalar(lambda s: -law(s).logpmf(past).sum(), bounds=(-8, 14)).x)
    k = np.arange(max(best.ppf(1 - 1e-9), later.max()) + 1)
    rps = ((best.cdf(k) - (k >= later[:, None])) ** 2).sum(axis=1)
    return -best.logpmf(later).mean(), rps.mean()


def burglary():
    areas = shared.burglary()
    scores = pd.concat([held_out(areas[name], 120) for name in areas])
    yield Measure("Burglary: log score", scores["log"].mean(), most=2.42, digits=5)
    yield Measure("Burglary: ranked probability score", scores["rps"].mean(), most=1.73, digits=5)
    for percent in (80, 95):
        covered = 100 * ((scores["pit"] - 0.5).abs() < percent / 200).mean()
        name = f"Burglary: coverage of randomised {percent}% intervals"
        yield Measure(name, covered, least=percent - 3, most=percent + 3)

    def spent(call):
        start = time.process_time()
        for name in areas.columns[::9]:
            call(areas[name], **QUIET)
        return time.process_time() - start

    br.MSINAR(2, "negbin").fit(areas.iloc[:, 0], **QUIET)
    ours, one = spent(br.auto), spent(br.MSINAR(2, "negbin").fit)
    detail = f"{ours / 4:.1f} s of CPU a series"
    yield Measure("auto over a two-state MSINAR fit, n = 144", ours / one, most=10, detail=detail)


def others():
    for name in shared.singles():
        y = shared.single(name)
        cut, start = len(y) * 3 // 4, time.perf_counter()
        scores = held_out(y, cut)
        later = y.iloc[cut:].dropna().to_numpy()[-len(scores) :]
        log, rps = independent(y.iloc[:cut].dropna().to_numpy(), later)
        detail = f"(independent {log:.3f}); rps {scores['rps'].mean():.3f} ({rps:.3f}); "
        detail += f"{len(scores)} counts, {time.perf_counter() - start:.0f} s"
        yield Measure(f"{name}: log score", scores["log"].mean(), detail=detail, digits=4)


def run():
    if (shared.SHARED / "data").exists():
        warnings.simplefilter("ignore", br.ConvergenceWarning)
        yield from burglary()
        yield from others()
