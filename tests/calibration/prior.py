"""Simulation-based calibration of every family and innovation."""

import numpy as np
import pandas as pd
from loky import ProcessPoolExecutor

import bayes_rcinar as br
from bayes_rcinar.workflow.many.workers import ENVIRONMENT
from tests.calibration.ranks import KEPT, Case, WrongINAR, pvalue
from tests.papers.report import table

LEVEL = 0.05
LAWS = ("poisson", "geometric", "negbin", "zip", "zinb")
CASES = [
    *(Case(br.INAR(innovation=law)) for law in LAWS),
    Case(br.INAR(2, thinning="negbin"), n=50),
    Case(br.INAR(season=12), gaps=(9, 30, 31, 32), label="gaps"),
    *(Case(br.RCINAR(innovation=law)) for law in LAWS),
    Case(br.RCINAR(coefficient={1: "uniform", 2: "bernoulli"}), n=50),
    *(Case(br.DDRCINAR([1, 3], law), n=50) for law in LAWS),
    *(Case(br.NINAR2(law), n=50) for law in LAWS),
    *(Case(family(2, law)) for family in (br.RrINAR, br.GRrINAR) for law in LAWS[:2]),
    Case(br.RrNGINAR()),
    *(Case(br.MSINAR(2, law)) for law in LAWS),
    *(Case(br.LongMemoryINAR(innovation=law), fits=50) for law in LAWS),
]
WRONG = Case(WrongINAR())


def study(case, pool):
    found = list(pool.map(case.ranks, range(case.fits)))
    ranks = pd.DataFrame([row for row, _ in found])
    pvalues = ranks.apply(pvalue)
    # The middle 45 of the 50 ranks: two whole ones at each end, and half of the next.
    edge = np.minimum(ranks, KEPT - ranks).drop(columns="loglik")
    covered = np.clip((edge - 1) / 2, 0, 1).to_numpy().mean()
    diverged = np.mean([count > 0 for _, count in found])
    row = [
        f"`{case}`",
        case.fits,
        f"{pvalues.min():.2g}",
        f"`{pvalues.idxmin()}`",
        f"{covered:.2f}",
        f"{diverged:.0%}",
    ]
    print(*row, flush=True)
    return pvalues, row


def run(only="", cases=CASES):
    with ProcessPoolExecutor(env=ENVIRONMENT) as pool:
        right = [study(case, pool) for case in cases if only in str(case)]
        wrong, control = study(WRONG, pool)
    pvalues = pd.concat([found for found, _ in right])
    bar = LEVEL / len(pvalues)
    passed = pvalues.min() > bar > wrong.min()
    header = ["Model", "Fits", "Least p", "For", "90% intervals cover", "Fits with a divergence"]
    title = (
        f"{len(pvalues)} tests: the least p is {pvalues.min():.2g} against a bar of {bar:.2g}, "
        f"and {(pvalues < LEVEL).mean():.1%} are below {LEVEL}"
    )
    return table(title, header, [*(row for _, row in right), control]), passed
