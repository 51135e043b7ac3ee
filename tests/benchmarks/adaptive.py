"""Default fits of `AdaptiveINAR` to the 19 real series, beside the last release."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from tests import shared
from tests.benchmarks.default_fits import timed
from tests.benchmarks.harness import LAST_RELEASE, ROOT, Measure, released

LIMIT = 1800


def fits(package):
    """The CPU seconds of each, and how it ended."""
    names = shared.singles()
    with ThreadPoolExecutor(2) as threads:
        rows = threads.map(lambda name: timed("AdaptiveINAR()", name, package, LIMIT), names)
        return pd.DataFrame(rows, names, ["seconds", "end"])


def run():
    if not shared.singles():
        print("  ../shared/data is absent, so this is skipped.")
        return
    ours, theirs = fits(ROOT), fits(released(LAST_RELEASE))
    detail = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in ours["seconds"].items())
    yield Measure(
        "Those that converge", (ours["end"] == "converged").sum(), len(ours), detail=detail
    )
    for name, share in (("median", 1 / 4), ("max", 1 / 10)):
        new, old = (table["seconds"].agg(name) for table in (ours, theirs))
        detail = f"{new:.1f} s against {old:.1f} s"
        yield Measure(
            f"The {name} over that of {LAST_RELEASE}", new / old, most=share, detail=detail
        )
