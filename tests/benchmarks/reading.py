"""`read_counts` on large files, beside `pandas.read_csv`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tests.benchmarks.harness import Measure, in_new_process

READ = """
import re, time, pandas as pd, bayes_rcinar as br
read, start = br.read_counts, time.perf_counter()
found = read({path!r}, **{options!r})
ours = time.perf_counter() - start
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6
total = sum(y.to_numpy().sum() for y in (found.values() if isinstance(found, dict) else [found]))
del found
start = time.perf_counter()
pd.read_csv({path!r})
print([ours, time.perf_counter() - start, peak, int(total)])
"""


def compared(name, columns, total, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "counts.csv")
        pyarrow.csv.write_csv(pa.table(columns), path)
        runs = [in_new_process(READ.format(path=path, options=options))[0] for _ in range(3)]
    ours, theirs, peak, found = zip(*runs, strict=True)
    assert set(found) == {total}
    ours, theirs, peak = min(ours), min(theirs), max(peak)
    detail = f"{ours:.1f} s against {theirs:.1f} s"
    yield Measure(f"{name}: time over read_csv's", ours / theirs, most=5, detail=detail)
    yield Measure("  its peak memory, in GB", peak, most=4)


def run():
    rng, n = np.random.default_rng(0), 2_000_000
    times = np.datetime64("2015-01-01T00:00:00") + rng.integers(0, 3650 * 86400, n)
    cases = {"age": rng.integers(0, 99, n), "ward": rng.choice(["north", "south", "east"], n)}
    days = {"date": times.astype("datetime64[D]")}
    yield from compared("2,000,000 cases by date", days | cases, n, per="day")
    stamped = {"id": rng.permutation(n), "time": times}
    yield from compared("The same with an id and a time of day", stamped | cases, n, per="day")
    means = np.exp(rng.normal(2, 1.5, 30_000))
    wide = {str(day.date()): rng.poisson(means) for day in pd.date_range("2019", periods=2000)}
    total = sum(column.sum() for column in wide.values())
    names = {"area": [f"area {k}" for k in range(len(means))]}
    yield from compared("30,000 series by 2,000 dates", names | wide, total, by="area")
