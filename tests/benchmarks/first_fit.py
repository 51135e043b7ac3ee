"""What a new process waits for, and its memory at a million counts. It needs an idle machine."""

import compileall
import tempfile

import numpy as np

from bayes_rcinar.families.register import PUBLIC
from tests.benchmarks.harness import RELEASE, ROOT, Measure, in_new_process, released

# The short chains leave what is not sampling: importing, compiling and loading.
FIRST = """
import time; start = time.perf_counter()
import warnings; warnings.simplefilter("ignore")
import bayes_rcinar as br
y = br.datasets.load("discoveries")
fit = br.{}().fit(y, draws=100, tune=100, random_seed=1, progressbar=False)
fitted = time.perf_counter()
fit.forecast(12).mean
print([fitted - start, time.perf_counter() - fitted])
"""
README = """
import time; start = time.perf_counter()
import bayes_rcinar as br
y = br.datasets.load("polio")
br.RCINAR(innovation="negbin").fit(y, random_seed=1, progressbar=False).forecast(12).to_frame()
first = time.perf_counter() - start
br.auto(y, random_seed=1, progressbar=False).forecast(12).to_frame()
print([first, time.perf_counter() - start])
"""
# `resource` would give the peak of the parent process, if that were higher.
MILLION = """
import re, bayes_rcinar as br
y = br.INAR().simulate(1_000_000, {"phi": 0.5, "lam": 2}, 1)
br.INAR().fit(y, random_seed=1, progressbar=False).forecast(12).to_frame()
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6)
"""


def cold_and_warm(code, packages=(ROOT,), repeats=1):
    """For each package, the times with empty caches and the best with filled ones, in turns."""
    with tempfile.TemporaryDirectory() as folder:

        def timed(k):
            own = f"{folder}/{k}"
            caches = {"NUMBA_CACHE_DIR": own, "PYTENSOR_FLAGS": f"base_compiledir={own}"}
            return in_new_process(code, packages[k], **caches)[0]

        cold, *warm = ([timed(k) for k in range(len(packages))] for _ in range(1 + repeats))
    return list(zip(cold, np.min(warm, axis=0), strict=True))


def against_the_release():
    for package in (ROOT, released()):
        # An installed package has its bytecode.
        compileall.compile_dir(package / "bayes_rcinar", quiet=1)
    ours, theirs = cold_and_warm(README, (ROOT, released()), repeats=4)
    for name, run, part, most in (
        ("Fit and forecast, cold", 0, 0, 0.5),
        ("Then auto too, cold", 0, 1, 0.5),
        ("The same, warm", 1, 1, 0.4),
    ):
        new, old = ours[run][part], theirs[run][part]
        detail = f"{new:.1f} s against {old:.1f} s"
        yield Measure(f"{name}: time over that of {RELEASE}", new / old, most=most, detail=detail)


def run():
    yield from against_the_release()
    for family in PUBLIC:
        ((cold, warm),) = cold_and_warm(FIRST.format(family.__name__))
        detail = (
            f"fit {cold[0]:.1f} s and {warm[0]:.1f} s; forecast {cold[1]:.1f} s and {warm[1]:.1f} s"
        )
        name = f"{family.__name__}: first fit's time, cold cache over warm"
        yield Measure(name, cold[0] / warm[0], detail=detail)
    name = "Peak memory of fit and forecast(12) at n = 1,000,000, in GB"
    yield Measure(name, in_new_process(MILLION)[0], most=2)
