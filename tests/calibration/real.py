"""Every family, with its defaults, on every single series in ../shared/data."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import loky
import numpy as np
import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.families.register import PUBLIC
from bayes_rcinar.workflow.many.workers import ENVIRONMENT
from tests import shared
from tests.papers.report import table

# A run that takes longer than this on one core counts as a hang.
SECONDS = 1800
# How far the best draw may fall short of the maximum likelihood, beyond half the dimension.
SHORTFALL = 10
FAULTS = ("crashed", "hung", "wrong")


def attempt(family, name):
    """Fit and forecast. Return the verdict and its reason."""
    model, y = family(), shared.single(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = model.fit(y, random_seed=1, cores=1, progressbar=False)
            total = fit.forecast(3).pmf.sum(axis=1)
        except br.DataError as error:
            return "refused", str(error)
    kinds = [warning.category for warning in caught]
    if kinds != [br.ConvergenceWarning] * (not fit.converged) or not np.allclose(
        total, 1, atol=1e-6
    ):
        return "wrong", f"{[str(warning.message) for warning in caught]}; sums {total.tolist()}"
    if not fit.converged:
        return "warned", fit.notes[0].split(". Try")[0]
    if "cml" in model.methods:
        # Chains that agree may still all have missed the highest peak.
        with warnings.catch_warnings(action="ignore"):
            highest = model.estimate(y, missing="drop" if fit.dropped_terms else "exact").loglik
        best = (
            fit._process.pointwise(fit._thinned(500, fit._draws), fit._setting.series)
            .sum(axis=1)
            .max()
        )
        if highest - best > SHORTFALL + fit._process.dimension / 2:
            return "wrong", f"the best draw's log-likelihood is {highest - best:.0f} below CML's"
    return "converged", ""


def run(only=""):
    jobs = [
        job for job in product(PUBLIC, shared.singles()) if only in f"{job[0].__name__} {job[1]}"
    ]
    waiting, rows = jobs[::-1], []

    def work(_):
        pool = None
        while waiting:
            (family, name), start = waiting.pop(), time.perf_counter()
            pool = pool or loky.ProcessPoolExecutor(1, env=ENVIRONMENT)
            try:
                verdict = pool.submit(attempt, family, name).result(SECONDS)
            except Exception as error:
                verdict = "hung" if isinstance(error, TimeoutError) else "crashed", repr(error)
                pool = pool.shutdown(kill_workers=True)
            rows.append((family.__name__, name, *verdict, round(time.perf_counter() - start)))
            print(*rows[-1], flush=True)
        if pool:
            pool.shutdown()

    with ThreadPoolExecutor(cores := loky.cpu_count()) as threads:
        list(threads.map(work, range(cores)))
    return summary(rows)


def summary(rows):
    found = pd.DataFrame(rows, columns=["family", "series", "verdict", "reason", "seconds"])
    lines = []
    for family, own in found.groupby("family", sort=False):
        others = own.query("verdict != 'converged'").groupby("verdict")["series"]
        rest = "; ".join(f"{verdict}: {', '.join(sorted(names))}" for verdict, names in others)
        times = own["seconds"].agg(["median", "max"]).round().astype(int)
        lines.append([f"`{family}`", (own["verdict"] == "converged").sum(), rest, *times])
    good = found["verdict"] == "converged"
    title = f"{good.sum()} of {len(good)} fits converged ({good.mean():.1%})"
    header = ["Family", "Converged", "The others", "Median seconds", "Most"]
    return table(title, header, lines), not found["verdict"].isin(FAULTS).any()
