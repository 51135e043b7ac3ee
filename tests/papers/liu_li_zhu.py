"""Liu, Li and Zhu, Tables 1 to 4: estimates in a known environment."""

from itertools import product

import numpy as np

import bayes_rcinar as br
from tests.papers.report import PUBLISHED, attempts, beside, stream, table

REPLICATIONS = 500
CHAINS = [
    [[0.4, 0.3, 0.3], [0.3, 0.4, 0.3], [0.3, 0.3, 0.4]],
    [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.1, 0.4, 0.5]],
    [[0.4, 0.3, 0.3], [0.35, 0.4, 0.25], [0.2, 0.3, 0.5]],
    [[0.6, 0.4], [0.4, 0.6]],
    [[0.3, 0.7], [0.7, 0.3]],
    [[0.5, 0.5], [0.4, 0.6]],
]
# Each state's parameter, then the one that they share.
SCENARIOS = {
    "a": (1, 2, 3, 0.2), "b": (4, 5, 6, 0.5), "c": (1, 2, 6, 0.1),
    "d": (1, 2, 0.3), "e": (4, 5, 0.6), "f": (1, 3, 0.2),
    "g": (0.5, 0.3, 0.1, 5), "h": (0.7, 0.5, 0.3, 2), "i": (0.6, 0.4, 0.2, 3),
    "j": (0.7, 0.3, 3), "k": (0.6, 0.4, 2), "l": (0.5, 0.2, 5),
}  # fmt: skip


def means_and_errors(family, marginal, scenario, n, method):
    truth, chain = SCENARIOS[scenario], CHAINS[list(SCENARIOS).index(scenario) % 6]
    model, rng = family(len(chain), marginal), stream("liu_li_zhu", marginal, scenario, n)
    each, shared = ("mu", "phi") if family is br.RrINAR else ("phi", "mu")
    params = {each: truth[:-1], shared: truth[-1], "transition": chain}

    def estimate(frame):
        raw = model.estimate(frame["count"], method, environment=frame["state"]).raw
        return np.append(raw[each], raw[shared])

    frames = (model.simulate(n, params, rng, latent=True) for _ in range(REPLICATIONS))
    found = np.array(attempts(estimate, frames))
    return np.column_stack(
        [found.mean(axis=0), np.sqrt(((found - truth) ** 2).mean(axis=0))]
    ).ravel()


def run():
    for number, scenarios in enumerate(("abc", "def", "ghi", "jkl"), 1):
        family, methods = (br.RrINAR, ("yw", "cml")) if number < 3 else (br.GRrINAR, ("cml",))
        cells = product(("poisson", "geometric"), scenarios, (200, 400), methods)
        rows = [
            [*cell, *beside(means_and_errors(family, *cell), theirs)]
            for cell, theirs in zip(cells, PUBLISHED[f"liu_li_zhu_{number}"], strict=True)
        ]
        each, shared = ("mu", "phi") if number < 3 else ("phi", "mu")
        names = [*(f"{each}[{i}]" for i in range(2 + number % 2)), shared]
        header = ["Marginal", "Scenario", "n", "Method", *(h for n in names for h in (n, "RMSE"))]
        yield table(
            f"Table {number}: mean and root mean squared error, {family.__name__}", header, rows
        )
