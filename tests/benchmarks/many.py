"""`fit_many`: how it scales, and the two real panels."""

import os
import time

import loky
import pandas as pd
import psutil

import bayes_rcinar as br
from bayes_rcinar.workflow.many.workers import ENVIRONMENT
from tests import shared
from tests.benchmarks.harness import Measure

MODEL = br.INAR()


def panel(count):
    series = {k: MODEL.simulate(100, {"phi": 0.4, "lam": 1 + k % 5}, k) for k in range(count)}
    return pd.DataFrame(series)


def timed(frame, method, model=MODEL, **options):
    start = time.perf_counter()
    found = br.fit_many(model, frame, method, progressbar=False, **options)
    return time.perf_counter() - start, found


def scaling(method, count):
    frame = panel(10 * count)
    some = frame.iloc[:, : 3 * count]
    runs = {1: [], 2: []}
    for workers in (1, 2):
        timed(frame.iloc[:, :4], method, workers=workers)
    for workers in (1, 2, 1, 2):
        runs[workers].append(timed(some, method, workers=workers)[0])
    one, two = min(runs[1]), min(runs[2])
    detail = f"{3 * count} series in {one:.1f} s and {two:.1f} s"
    yield Measure(f"{method}: speed of two workers over one", one / two, 1.6, detail=detail)

    with loky.ProcessPoolExecutor(1, env=ENVIRONMENT) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result())
        # The machine's speed drifts, so half of the tenths go before the whole and half after.
        tenths = [frame.iloc[:, k * count : (k + 1) * count] for k in range(10)]
        timed(tenths[0], method, executor=pool)
        times = [timed(tenths[0], method, executor=pool)[0]]
        small = worker.memory_info().rss
        times += [timed(tenth, method, executor=pool)[0] for tenth in tenths[1:5]]
        long, large = timed(frame, method, executor=pool)[0], worker.memory_info().rss
        times += [timed(tenth, method, executor=pool)[0] for tenth in tenths[5:]]
    short = sum(times) / len(times)
    yield Measure(f"{method}: time of {10 * count:,} series over {count}", long / short, most=11)
    detail = f"{large / 1e6:.0f} MB and {small / 1e6:.0f} MB"
    yield Measure(
        f"{method}: the worker's memory after those", large / small, most=1.03, detail=detail
    )


def real(name, method, model):
    took, found = timed(pd.read_csv(shared.path(f"data/{name}.csv")), method, model)
    troubled = found.diagnostics.query("status != 'ok'")
    # A crash is reported by its exception's class, where a refusal has a sentence.
    crashed = troubled["message"].str.contains(r"Error\(|died|^$").sum()
    detail = f"{repr(found).splitlines()[0]}, in {took:.0f} s"
    yield Measure(
        f"{name}, {type(model).__name__} by {method}: unexplained failures",
        crashed,
        most=0,
        detail=detail,
    )


def run():
    yield from scaling("cml", 200)
    yield from scaling("bayes", 15)
    if shared.singles():
        yield from real("carparts", "cml", MODEL)
        yield from real("carparts", "cml", br.RCINAR(innovation="negbin"))
        yield from real("pittsburgh_burglary", "bayes", br.RCINAR(innovation="negbin"))
