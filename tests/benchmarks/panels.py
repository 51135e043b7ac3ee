"""`fit_panel` with "auto": on the two real panels, on a simulated one, and as it scales."""

import importlib.util
import time

import numpy as np
import pandas as pd
from scipy import stats

import bayes_rcinar as br
from tests import shared
from tests.benchmarks.forecasts import QUIET
from tests.benchmarks.harness import Measure, in_new_process

DECILES = np.arange(1, 10) / 10
SCALING = """
import re, time, numpy as np, pandas as pd, bayes_rcinar as br
rng, spent = np.random.default_rng(0), []
for count in (700, 5000, 50_000):
    logs = rng.normal(1, 1.2, count) + rng.normal(0, 0.08, (60, count)).cumsum(axis=0)
    frame = pd.DataFrame(rng.poisson(np.exp(logs) * rng.gamma(8, 1 / 8, logs.shape)))
    start = time.process_time()
    panel = br.fit_panel("auto", frame, random_seed=1, progressbar=False)
    panel.forecast(1, progressbar=False).mean
    spent.append(time.process_time() - start)
print([*spent[1:], int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6])
"""


def quantile_loss(quantiles, actual):
    """GIFT-Eval's loss, from an array by decile, time and series."""
    errors = actual.to_numpy() - quantiles
    pinball = np.maximum(DECILES[:, None, None] * errors, (DECILES[:, None, None] - 1) * errors)
    return 2 * np.nansum(pinball) / len(DECILES) / np.nansum(actual)


def deciles(forecast):
    table = forecast.quantile(DECILES)
    return np.array([table[round(q, 1)].to_numpy() for q in DECILES])


def car_parts():
    frame = shared.car_parts()
    past = frame[:-12]
    for part in (past.iloc[:, :700], past):
        start = time.process_time()
        found = deciles(br.fit_panel("auto", part, **QUIET).forecast(12, progressbar=False))
    ours = time.process_time() - start
    loss = quantile_loss(found, frame[-12:])
    yield Measure("Car parts: GIFT-Eval's loss", loss, most=0.875, digits=4)
    for part in (past.iloc[:, :20], past):
        start = time.process_time()
        br.fit_many(br.INAR(innovation="negbin"), part, "cml", workers=1, progressbar=False)
    theirs = time.process_time() - start
    detail = f"{ours:.0f} s against {theirs:.0f} s"
    yield Measure(
        "Its CPU time, over that of fit_many by CML", ours / theirs, most=1, detail=detail
    )


def burglary():
    areas = shared.burglary()
    predicted = br.fit_panel("auto", areas[:120], **QUIET).predict(areas[120:], progressbar=False)
    yield Measure("Burglary: log score", predicted.score()["log"].mean(), most=2.395, digits=5)
    interval, totals = predicted.total().interval(0.9), areas[120:].sum(axis=1)
    covered = totals.between(interval["lower"], interval["upper"]).sum()
    least = stats.binom.ppf(0.025, len(totals), 0.9)
    yield Measure("Months of 24 in the total's 90% interval", covered, least)


def hospital_like(count=300, length=84, seed=1):
    """Monthly counts from tens to thousands, with related seasons and drifting levels."""
    rng, turns = np.random.default_rng(seed), 2 * np.pi * np.arange(length)[:, None] / 12
    sizes = rng.uniform(np.log(10), np.log(3000), count)
    steps = rng.normal(0, 1, (length, count)) * rng.uniform(0.005, 0.04, count)
    levels = (steps + rng.normal(0, 0.002, count) + rng.normal(0, 0.005, (length, 1))).cumsum(
        axis=0
    )
    season = sum(
        rng.normal(0.06 / k, 0.05 / k, count) * np.cos(k * turns + rng.normal(k, 0.5, count))
        for k in (1, 2, 3)
    )
    size = np.exp(rng.normal(5.5, 0.8, count))
    means = np.exp(sizes + levels + season) * rng.gamma(size, 1 / size, (length, count))
    return pd.DataFrame(rng.poisson(means), pd.date_range("2010", periods=length, freq="MS"))


def against_smoothing():
    frame = hospital_like()
    past, later = frame[:72], frame[72:]
    forecast = br.fit_panel("auto", past, **QUIET).forecast(12, progressbar=False)
    ours = quantile_loss(deciles(forecast), later)
    yield Measure("Simulated monthly panel: the same loss", ours, digits=4)
    if importlib.util.find_spec("statsforecast") is None:
        print("  statsforecast is not installed, so AutoETS is skipped.")
        return
    from statsforecast.models import AutoETS  # noqa: PLC0415 (optional)

    keys = [*(f"lo-{k}" for k in (80, 60, 40, 20)), "mean", *(f"hi-{k}" for k in (20, 40, 60, 80))]
    each = [
        AutoETS(season_length=12).forecast(y.to_numpy(float), 12, level=[20, 40, 60, 80])
        for _, y in past.items()
    ]
    theirs = quantile_loss(
        np.array([[own[key] for key in keys] for own in each]).transpose(1, 2, 0), later
    )
    yield Measure(
        "  over that of AutoETS", ours / theirs, most=1, detail=f"AutoETS has {theirs:.4f}"
    )


def scaling():
    (short, long, peak), _ = in_new_process(SCALING)
    name, detail = "CPU time of 50,000 series over 5,000", f"{long:.0f} s and {short:.0f} s"
    yield Measure(name, long / short, most=11, detail=detail)
    yield Measure("Their peak memory, in GB", peak, most=4)


def run():
    if shared.singles():
        yield from car_parts()
        yield from burglary()
    yield from against_smoothing()
    yield from scaling()
