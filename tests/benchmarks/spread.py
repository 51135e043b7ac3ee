"""`fit_panel` with neighbours and common movement: beside hhh4, in totals, and as it scales."""

import time

import numpy as np
import pandas as pd

import bayes_rcinar as br
from tests import planted, shared
from tests.benchmarks.forecasts import QUIET
from tests.benchmarks.harness import Measure, in_new_process

# The weeks that are fitted, and the best log score of hhh4 or a target below it.
PANELS = {
    "measles": (65, 0.478),
    "noroage": (156, 2.340),
    "noro": (273, 2.394),
    "flu": (312, 0.545),
}
SHOCKED_PANELS, ORIGINS = 10, 15
SCALING = """
import re, time, numpy as np, pandas as pd, bayes_rcinar as br
from tests import planted
spent = []
for side in (4, 17, 55):
    frame, pairs = planted.on_a_grid(side, 200, np.random.default_rng(0))
    start = time.process_time()
    panel = br.fit_panel("auto", frame, neighbours={}, method="variational", random_seed=1,
                         progressbar=False)
    panel.forecast(4, paths=1000, progressbar=False).total()
    spent.append((time.process_time() - start) / side**2)
print([*spent[1:], int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6])
"""


def scored(name, mapped, most):
    counts, neighbours = shared.spread(name)
    cut, start = PANELS[name][0], time.process_time()
    panel = br.fit_panel("auto", counts[:cut], neighbours=neighbours if mapped else None, **QUIET)
    detail = f"fitted in {time.process_time() - start:.0f} s"
    score = panel.predict(counts[cut:], draws=60, progressbar=False).score()["log"].mean()
    label = f"{name}, {'with' if mapped else 'without'} its map: log score"
    return Measure(label, score, most=most, detail=detail, digits=4)


def lasting_shocks(model="auto"):
    """The coverage of the total's 90% intervals, on 40 series with a common log-AR(1) shock."""
    inside = []
    for seed in range(SHOCKED_PANELS):
        frame = planted.with_a_common_shock(40, 100 + 6 * ORIGINS, np.random.default_rng(seed))
        panel = br.fit_panel(model, frame[:100], method="variational", **QUIET)
        for origin in range(100, len(frame), 6):
            later = panel.update(frame[:origin])
            total = later.forecast(6, paths=1000, random_seed=origin, progressbar=False).total()
            actual = frame[origin : origin + 6].sum(axis=1).to_numpy()
            bounds = [each.interval(0.9).iloc[-1] for each in (total, total.cumulative())]
            sums = actual[-1], actual.sum()
            inside.append(
                [b["lower"] <= y <= b["upper"] for b, y in zip(bounds, sums, strict=True)]
            )
    names = ("The total's 90% interval at step 6", "That of the six-step running total")
    for name, share in pd.DataFrame(inside, columns=names).mean().items():
        yield Measure(name, share, 0.86, 0.94, f"{len(inside)} forecasts")


def scaling():
    for label, neighbours in (("a sparse map", "pairs"), ("all", "'all'")):
        (small, large, peak), _ = in_new_process(SCALING.format(neighbours))
        name = f"With {label}: CPU time of 3,025 series over 289, for ten times"
        yield Measure(name, 10 * large / small, most=12, detail=f"{3025 * large:.0f} s")
        yield Measure("  their peak memory, in GB", peak, most=4)


def run():
    if shared.singles():
        yield from (scored(name, True, most) for name, (_, most) in PANELS.items())
        yield scored("flu", False, 0.558)
    yield from lasting_shocks()
    yield from scaling()
