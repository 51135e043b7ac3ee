"""What a new process waits for, and its memory at a million counts."""

import tempfile

from bayes_rcinar.families.register import PUBLIC
from tests.benchmarks.harness import Measure, in_new_process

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
MILLION = """
import resource, sys, bayes_rcinar as br
y = br.INAR().simulate(1_000_000, {"phi": 0.5, "lam": 2}, 1)
br.INAR().fit(y, random_seed=1, progressbar=False).forecast(12).to_frame()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / (1e9 if sys.platform == "darwin" else 1e6))
"""


def run():
    for family in PUBLIC:
        with tempfile.TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
            cold, warm = (in_new_process(FIRST.format(family.__name__), **caches)[0] for _ in "12")
        detail = (
            f"fit {cold[0]:.1f} s and {warm[0]:.1f} s; forecast {cold[1]:.1f} s and {warm[1]:.1f} s"
        )
        name = f"{family.__name__}: first fit's time, cold cache over warm"
        yield Measure(name, cold[0] / warm[0], detail=detail)
    name = "Peak memory of fit and forecast(12) at n = 1,000,000, in GB"
    yield Measure(name, in_new_process(MILLION)[0], most=2)
