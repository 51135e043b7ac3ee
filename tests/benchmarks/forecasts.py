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


def scored(result, y, cut, horizon=1):
    """The scores and the randomised PIT of the counts whose origin is no earlier than a cut."""
    later = y.iloc[cut + horizon - 1 :]
    prediction = result.predict(y, horizon, progressbar=False)
    scores, pit = prediction.score(later), prediction.pit(later)
    uniform = np.random.default_rng(int(y.sum())).uniform(pit["below"], pit["upto"])
    # The peers' probabilities were floored at 1e-12.
    return scores.assign(log=scores["log"].clip(upper=-np.log(1e-12)), pit=uniform).reset_index(
        drop=True
    )


def coverage(name, scores):
    """How often randomised intervals cover, averaged within a series and then over them."""
    for percent in (50, 80, 95):
        inside = (scores["pit"] - 0.5).abs() < percent / 200
        covered = 100 * inside.groupby("series").mean().mean()
        yield Measure(
            f"{name}: coverage of {percent}% intervals", covered, percent - 3, percent + 3
        )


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
    results = {name: br.auto(y[:120], **QUIET) for name, y in areas.items()}
    scores = pd.concat({k: scored(r, areas[k], 120) for k, r in results.items()}, names=["series"])
    yield Measure("Burglary: log score", scores["log"].mean(), most=2.41, digits=5)
    yield Measure("Burglary: ranked probability score", scores["rps"].mean(), most=1.73, digits=5)
    yield from coverage("Burglary", scores)
    far = [
        r.forecast(24, progressbar=False).score(areas[k][120:])["log"] for k, r in results.items()
    ]
    yield Measure(
        "Burglary: log score of 24 months from one origin", np.mean(far), most=2.55, digits=5
    )


def others():
    for name in shared.singles():
        y = shared.single(name)
        cut, start = len(y) * 3 // 4, time.perf_counter()
        scores = scored(br.auto(y[:cut], **QUIET), y, cut)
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
