"""Run the benchmarks, or those named. The status is 1 if a target is missed."""

import importlib
import sys

# Those up to "reading" need an idle machine. The others measure scores and CPU time.
ALL = [
    "convolution",
    "large_counts",
    "dependence",
    "switching",
    "long_memory",
    "peers",
    "first_fit",
    "many",
    "reading",
    "default_fits",
    "forecasts",
    "arena",
    "season_ahead",
    "holidays",
    "panels",
    "spread",
    "nowcasts",
]

missed = 0
for name in sys.argv[1:] or ALL:
    module = importlib.import_module(f"tests.benchmarks.{name}")
    print(f"\n{module.__doc__}", flush=True)
    for measure in module.run():
        print(f"  {measure}", flush=True)
        missed += not measure.met
sys.exit(bool(missed))
