"""Liu and Wang (2019), Tables 1 to 4 and a slice of 5 and 6, with the posterior beside them."""

from functools import cache
from itertools import product

import numpy as np

import bayes_rcinar as br
from tests.papers.report import PUBLISHED, attempts, beside, stream, table

MODEL, REPLICATIONS, METHODS = br.DDRCINAR(), 500, ("cls", "wcls", "mqe")
LABELS = ["weight[1]", "weight[2]", "phi[1]", "phi[2]", "lam"]
SAMPLES = {
    1: (0.4, 0.5, 0.6, 0.7, 1),
    2: (0.4, 0.5, 0.6, 0.7, 2),
    3: (0.25, 0.25, 0.5, 0.5, 1),
    4: (0.25, 0.25, 0.5, 0.5, 2),
}
WEIGHTS = [(0, 0), (0.1, 0.1), (0.3, 0.3), (0.2, 0.5), (0.5, 0.5), (0.5, 0)]


def series(truth, n):
    rng, params = (
        stream("liu_wang", truth, n),
        {"weight": truth[:2], "phi": truth[2:4], "lam": truth[4]},
    )
    return (MODEL.simulate(n, params, rng) for _ in range(REPLICATIONS))


def row(result, flag):
    params = result.params
    return np.r_[params["weight"], params["phi"], params["lam"], flag]


@cache
def estimates(truth, n, method):
    """A row for each series: the adjusted estimates, then whether the raw ones were admissible."""
    found = attempts(lambda y: MODEL.estimate(y, method), series(truth, n))
    return np.array([row(estimate, estimate.admissible) for estimate in found])


def squared_errors(found, truth):
    return ((found[:, :5] - truth) ** 2).mean(axis=0)


def pair_of_tables(first, samples, sizes):
    cells, header = list(product(samples, METHODS, sizes)), ["Sample", "Method", "n", *LABELS]
    means, errors = [], []
    published = zip(PUBLISHED[f"liu_wang_{first}"], PUBLISHED[f"liu_wang_{first + 1}"], strict=True)
    for (sample, method, n), (their_means, their_errors) in zip(cells, published, strict=True):
        found = estimates(SAMPLES[sample], n, method)
        means.append([sample, method, n, *beside(found[:, :5].mean(axis=0), their_means)])
        mse = beside(squared_errors(found, SAMPLES[sample]), their_errors[:5], ".4f")
        errors.append(
            [sample, method, n, *mse, *beside([100 * found[:, 5].mean()], their_errors[5:], ".1f")]
        )
    yield table(f"Table {first}: mean of the adjusted estimates", header, means)
    yield table(f"Table {first + 1}: their mean squared error", [*header, "% admissible"], errors)


def posterior_means():
    rows = []
    for sample in (3, 4):
        truth, rng = SAMPLES[sample], stream("posterior", sample)
        options = {"chains": 2, "draws": 500, "tune": 500, "progressbar": False, "random_seed": rng}
        fits = attempts(
            lambda y, o=options: MODEL.fit(y, log_likelihood=False, **o), series(truth, 200)
        )
        bayes = squared_errors(np.array([row(fit, 0) for fit in fits]), truth)
        ratio = bayes / squared_errors(estimates(truth, 200, "cls"), truth)
        rows.append([sample, "posterior mean", *(f"{v:.4f}" for v in bayes)])
        rows.append([sample, "over CLS's", *(f"{v:.2f}" for v in ratio)])
    title = "Beyond the paper: mean squared error of the posterior mean on the same series, n = 200"
    return table(title, ["Sample", "", *LABELS], rows)


def run():
    yield from pair_of_tables(1, (1, 2), (10_000, 30_000))
    yield from pair_of_tables(3, (3, 4), (200, 500, 1000, 10_000, 30_000))
    rows = []
    for (lam, method), theirs in zip(
        product((1, 2), METHODS), PUBLISHED["liu_wang_5_6"], strict=True
    ):
        ours = [100 * estimates((*w, 0.6, 0.6, lam), 1000, method)[:, 5].mean() for w in WEIGHTS]
        rows.append([lam, method, *beside(ours, theirs, ".1f")])
    title = "Tables 5 and 6: % admissible by the two weights, at phi 0.6 and n = 1,000"
    yield table(title, ["lam", "Method", *(f"{a}, {b}" for a, b in WEIGHTS)], rows)
    yield posterior_means()
