"""Default fits of the real series that were slowest, beside the first release."""

from concurrent.futures import ThreadPoolExecutor

from tests import shared
from tests.benchmarks.harness import RELEASE, ROOT, Measure, in_new_process, released

AT_LARGE_COUNTS = [
    "RrNGINAR()",
    "INAR(2)",
    "DDRCINAR()",
    "NINAR2()",
    "MSINAR()",
    "RrINAR()",
    "GRrINAR()",
]
# Prints the CPU seconds of a fit whose code is compiled, and how it ended.
FIT = """
import json, os, threading, time, warnings
import pandas as pd, bayes_rcinar as br
warnings.simplefilter("ignore")
y, model, limit = pd.Series({counts}, dtype=float), br.{model}, {limit}
model.fit(y, draws=2, tune=2, chains=1, progressbar=False)
start = time.process_time()
def end(how):
    print(json.dumps([time.process_time() - start, how]), flush=True)
    os._exit(0)
def watch():
    while time.process_time() - start < limit:
        time.sleep(0.1)
    end("stopped")
threading.Thread(target=watch, daemon=True).start()
try:
    fit = model.fit(y, random_seed=1, cores=1, progressbar=False)
except br.DataError:
    end("refused")
end("converged" if fit.converged else "not converged")
"""


def timed(model, name, package=ROOT, limit=1800):
    counts = [None if count != count else count for count in shared.single(name).tolist()]
    code = FIT.format(counts=counts, model=model, limit=limit)
    return in_new_process(code, package, OPENBLAS_NUM_THREADS="1")[0]


def beside_the_release(model, name, factor, over=0):
    """The release is stopped once it has shown the factor, so the ratio may be a lower bound."""
    ours, how = timed(model, name)
    title, detail = f"{model} on {name}: speed over {RELEASE}", f"{ours:.1f} s, {how}"
    if how != "converged":
        return Measure(title, 0, factor, detail=detail)
    if factor * ours <= over:
        return Measure(f"{model} on {name}: seconds", ours, most=over / factor)
    theirs, how = timed(model, name, released(), max(1.2 * factor * ours, over))
    least = factor if how != "refused" and theirs >= over else None
    return Measure(title, theirs / ours, least, detail=f"{detail}; against {theirs:.0f} s, {how}")


def run():
    if not shared.singles():
        print("  ../shared/data is absent, so this is skipped.")
        return
    jobs = [(model, "campy_germany", 10) for model in AT_LARGE_COUNTS]
    jobs += [("LongMemoryINAR()", name, 3, 60) for name in shared.singles()]
    released()
    with ThreadPoolExecutor(2) as threads:
        yield from threads.map(lambda job: beside_the_release(*job), jobs)
