"""Run the benchmarks, or those named. The status is 1 if a target is missed."""

import importlib
import sys
import traceback

from tests.benchmarks.harness import Measure

# These time short jobs, so one busy moment can spoil a ratio. A miss must recur in every try.
NOISY = ["convolution", "large_counts", "dependence", "switching", "long_memory", "peers"]
NOISY += ["first_fit", "many", "reading"]
STEADY = ["default_fits", "adaptive", "slow_corners", "forecasts", "arena", "season_ahead"]
STEADY += ["holidays", "panels", "spread", "nowcasts"]
TRIES = 3


def misses(name):
    """Run one benchmark, and return by place the measures that miss their targets."""
    module, missed = importlib.import_module(f"tests.benchmarks.{name}"), {}
    print(f"\n{module.__doc__}", flush=True)
    try:
        for place, measure in enumerate(module.run()):
            print(f"  {measure}", flush=True)
            missed |= {} if measure.met else {place: measure}
    except Exception:
        traceback.print_exc()
        missed[None] = Measure("Crashes", 1, most=0)
    return missed


failures = []
for name in sys.argv[1:] or NOISY + STEADY:
    missed = misses(name)
    for _ in range(TRIES - 1 if name in NOISY else 0):
        if missed and None not in missed:
            again = misses(name)
            missed = {k: again[k] for k in again if k in missed or k is None}
    failures += [f"{name}: {measure}" for measure in missed.values()]
print("\nEvery target is met." if not failures else "\nMissed:", *failures, sep="\n")
sys.exit(bool(failures))
