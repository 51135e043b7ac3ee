"""Xu, Wang and Zhao (2021), Tables 1 to 5, with the bootstrap's coverage beside them."""

from itertools import product

import numpy as np
from scipy.stats import chi2

import bayes_rcinar as br
from bayes_rcinar.families.autoregressive.estimators.ratio import Ratio
from tests.papers.report import PUBLISHED, attempts, beside, stream, table

MODEL, SIZES = br.RCINAR(coefficient="uniform"), (20, 30, 50, 100)
METHODS, PHIS, LEVELS = ("mel", "el", "eel", "ael"), (0.1, 0.2, 0.3, 0.4, 0.5), (0.95, 0.9)


def series(n, phi, lam, count):
    """Series of n transitions from a first count of 1, as in the paper."""
    start = MODEL.fix([1, 1], {"phi": phi, "lam": lam})
    later = start.forecast(n).paths(count, stream("xu", n, phi, lam)).to_numpy()
    return np.column_stack([np.ones(count, int), later])


def coverage(n, phi, lam):
    """The share of 1,000 regions that hold the truth, for each level and method."""
    pairs = [np.column_stack([y[1:], y[:-1]]) for y in series(n, phi, lam, 1000)]
    found = np.array(
        [[Ratio(p, method)(np.array([phi, lam])) for method in METHODS] for p in pairs]
    )
    return [(found <= chi2.ppf(level, 2)).mean(axis=0) for level in LEVELS]


def calibrated():
    truth, rng, rows = {"phi": 0.3, "lam": 0.4}, stream("calibration"), []
    for n in (30, 50, 100):
        for calibration in ("chi2", "bootstrap"):

            def covers(y, calibration=calibration):
                estimate = MODEL.estimate(y, "mel", calibration=calibration, random_seed=rng)
                cutoff = estimate.critical_value(0.95)
                return estimate.statistic(truth) <= cutoff, np.isinf(cutoff)

            found = np.array(attempts(covers, series(n, *truth.values(), 2000 if n == 50 else 500)))
            share, unbounded = found.mean(axis=0)
            error = np.sqrt(share * (1 - share) / len(found))
            rows.append(
                [n, calibration, len(found), f"{share:.3f}", f"{error:.3f}", f"{unbounded:.3f}"]
            )
    title = "Beyond the paper: MEL's coverage at level 0.95, phi 0.3 and lam 0.4"
    return table(title, ["n", "Cut-off", "Series", "Coverage", "Its error", "Unbounded"], rows)


def run():
    published = iter(PUBLISHED["xu_1_4"])
    header = ["Level", "phi", *(f"{method.upper()} {n}" for n in SIZES for method in METHODS)]
    for number, lam in enumerate((0.25, 0.35, 0.4, 0.5), 1):
        ours = {phi: np.hstack([coverage(n, phi, lam) for n in SIZES]) for phi in PHIS}
        rows = [
            [LEVELS[i], phi, *beside(100 * ours[phi][i], 100 * np.array(next(published)), ".0f")]
            for i, phi in product(range(2), PHIS)
        ]
        yield table(f"Table {number}: coverage in % by method and n, lam {lam}", header, rows)

    def lengths(y):
        return np.diff(MODEL.estimate(y, "mel").conf_int(), axis=1).ravel()

    ours = np.transpose(
        [np.median(attempts(lengths, series(n, 0.5, 0.4, 200)), axis=0) for n in SIZES]
    )
    rows = [
        [name, *beside(*pair)]
        for name, *pair in zip(("phi", "lam"), ours, PUBLISHED["xu_5"], strict=True)
    ]
    title = (
        "Table 5: median length of MEL's 95% profile intervals over 200 series, phi 0.5, lam 0.4"
    )
    yield table(title, ["", *(f"n = {n}" for n in SIZES)], rows)
    yield calibrated()
