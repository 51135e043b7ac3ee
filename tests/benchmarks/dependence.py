"""Dependence-driven models, and mean empirical likelihood."""

import subprocess
import sys

import bayes_rcinar as br
from tests.benchmarks.harness import Measure, op_gradient, seconds, show

MEMORY = """
import re, bayes_rcinar as br
model, truth = br.RCINAR(coefficient="uniform"), {"phi": 0.3, "lam": 1.4}
def peak():
    # Not getrusage, whose peak a new process inherits from its parent.
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
before = peak()
model.estimate(model.simulate(10_000, truth, 1), "mel").statistic(truth)
print(peak() - before)
"""


def statistic(n):
    model, truth = br.RCINAR(coefficient="uniform"), {"phi": 0.3, "lam": 1.4}
    estimate = model.estimate(model.simulate(n, truth, 1), "mel")
    return lambda: estimate.statistic(truth)


def gradient(lags):
    model = br.DDRCINAR(lags)
    params = {"phi": [0.6] * lags, "weight": [0.8 / lags] * lags, "lam": 20}
    return op_gradient(model, model.simulate(500, params, 1), params)


def run():
    short, long = seconds(statistic(100), statistic(10_000))
    name = "MEL statistic's time, n = 10,000 over n = 100, mean 2"
    yield Measure(name, long / short, most=10, detail=f"{show(long)} against {show(short)}")
    memory = subprocess.run([sys.executable, "-c", MEMORY], capture_output=True, check=True)
    yield Measure("Its peak memory beyond the imports, in MB", float(memory.stdout), most=200)
    few, many = seconds(gradient(2), gradient(20))
    name = "DDRCINAR gradient time, 20 lags over 2, n = 500"
    yield Measure(name, many / few, most=12, detail=f"{show(many)} against {show(few)}")
