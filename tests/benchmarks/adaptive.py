"""Default fits of `AdaptiveINAR` to the 19 real series, beside the last release."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from tests import shared
from tests.benchmarks.default_fits import timed
from tests.benchmarks.harness import LAST_RELEASE, ROOT, Measure, released


def fits(package, limit):
    """The CPU seconds of each, and how it ended."""
    names = shared.singles()
    with ThreadPoolExecutor(2) as threads:
        rows = threads.map(lambda name: timed("AdaptiveINAR()", name, package, limit), names)
        return pd.DataFrame(rows, names, ["seconds", "end"])


def run():
    if not shared.singles():
        print("  ../shared/data is absent, so this is skipped.")
        return
    ours = fits(ROOT, 1800)
    median, most = ours["seconds"].agg(["median", "max"])
    detail = ", ".join(f"{name} {seconds:.0f} s" for name, seconds in ours["seconds"].items())
    yield Measure(
        "Those that converge", (ours["end"] == "converged").sum(), len(ours), detail=detail
    )
    # The release is stopped once it has shown each factor.
    for name, ours, limit, share in (("median", median, 6, 1 / 4), ("max", most, 11, 1 / 10)):
        theirs = fits(released(LAST_RELEASE), limit * ours)["seconds"].agg(name)
        detail = f"{ours:.1f} s against {theirs:.1f} s"
        yield Measure(
            f"The {name} over that of {LAST_RELEASE}", ours / theirs, most=share, detail=detail
        )
