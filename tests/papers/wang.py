"""Wang (2019), Tables 1 to 9."""

from itertools import product

import numpy as np

import bayes_rcinar as br
from tests.papers.report import PUBLISHED, attempts, beside, stream, table

MODEL, REPLICATIONS, SIZES = br.NINAR2(), 500, (50, 100, 200, 500)
ESTIMATED = {"I": ([0.6, 0.8], [0.4, 0.5]), "II": ([0.7, 0.5], [0.3, 0.6])}
TESTED = {"III": 0.6, "IV": 0.3}


def estimates(n, phi, weight, lam):
    rng, params = stream("wang", n, phi, weight, lam), {"phi": phi, "weight": weight, "lam": lam}
    series = (MODEL.simulate(n, params, rng) for _ in range(REPLICATIONS))
    return attempts(lambda y: MODEL.estimate(y, "cls"), series)


def rejections(name, lam, second):
    found = (estimates(n, [TESTED[name], second], [0.2, 0.7], lam) for n in SIZES)
    return [np.mean([e.test_lag(2).pvalue < 0.05 for e in each]) for each in found]


def run():
    rows = []
    for (name, lam, n), theirs in zip(
        product(ESTIMATED, (1, 2), SIZES), PUBLISHED["wang_1_4"], strict=True
    ):
        raws = [e.raw for e in estimates(n, *ESTIMATED[name], lam)]
        errors = np.array([np.r_[r["phi"], r["weight"]] for r in raws]) - np.ravel(ESTIMATED[name])
        ours = np.column_stack([errors.mean(axis=0), errors.std(axis=0)]).ravel()
        rows.append([name, lam, n, *beside(ours, theirs, ".2f")])
    names = [
        f"{p}[{lag}] {what}" for p in ("phi", "weight") for lag in (1, 2) for what in ("bias", "SE")
    ]
    yield table(
        "Tables 1 to 4: bias and standard error of raw CLS", ["Model", "lam", "n", *names], rows
    )

    header, settings = (
        ["Model", "lam", "phi[2]", *(f"n = {n}" for n in SIZES)],
        list(product(TESTED, (1, 2))),
    )
    sizes = zip(settings, np.transpose(PUBLISHED["wang_5"]), strict=True)
    rows = [[*setting, 0, *beside(rejections(*setting, 0.0), theirs)] for setting, theirs in sizes]
    yield table("Table 5: size of the test of lag 2, at 5%", header, rows)
    powers = zip(product(settings, (0.2, 0.4, 0.6, 0.8)), PUBLISHED["wang_6_9"], strict=True)
    rows = [[*s, phi, *beside(rejections(*s, phi), theirs)] for (s, phi), theirs in powers]
    yield table("Tables 6 to 9: its power", header, rows)
