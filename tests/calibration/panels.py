"""Simulation-based calibration of a pooled model under NUTS, and the approximation beside NUTS."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import preliz as pz

import bayes_rcinar as br
from bayes_rcinar.data.panel.counts import evenly
from bayes_rcinar.data.panel.grid import put_on_grid
from bayes_rcinar.errors import quietly
from bayes_rcinar.panel.kernels import FIRST_SPREAD
from bayes_rcinar.panel.problem import Problem
from tests import shared
from tests.calibration import prior
from tests.calibration.ranks import KEPT, SAMPLER
from tests.papers.report import table

# Given these, the population's prior does not depend on the counts.
PRIORS = {"phi": pz.Beta(4, 6), "lam": pz.LogNormal(0.7, 0.5)}


@dataclass(frozen=True)
class Pooled:
    pooling: dict
    fits: int = 100
    series: int = 8
    n: int = 20

    def __str__(self):
        return f"{self.series} INAR series, pooling={self.pooling}"

    def ranks(self, k):
        rng, model = np.random.default_rng([len(self.pooling), k]), br.INAR()
        frame = Problem.of(model, put_on_grid({0: np.arange(self.n) % 5}), self.pooling, PRIORS)
        pooling, counts = frame.pooling, {}
        population = rng.normal(pooling.mean, pooling.sd)
        noise = rng.standard_normal((self.series, len(pooling.varying)))
        own = pooling.split(population).centre[pooling.varying] + noise @ pooling.root(population).T
        means = np.exp(pooling.coordinates(population, own) @ pooling.placer.sizes)
        for name, (values, mean) in enumerate(
            zip(pooling.values(population, own), means, strict=True)
        ):
            y = [rng.negative_binomial(1 / FIRST_SPREAD, 1 / (1 + mean * FIRST_SPREAD))]
            while len(y) < self.n:
                y.append(rng.binomial(y[-1], values[0]) + rng.poisson(values[1]))
            counts[name] = y
        with quietly():
            panel = br.fit_panel(
                model,
                counts,
                pooling=self.pooling,
                priors=PRIORS,
                random_seed=rng,
                progressbar=False,
                **SAMPLER,
            )
        (posterior,) = panel._posteriors
        np.testing.assert_allclose(posterior.pooling.mean, pooling.mean, atol=1e-3)
        populations, drawn = (part[evenly(len(part), KEPT)] for part in posterior.flat)
        ranks = pd.Series((populations < population).sum(axis=0), pooling.labels).iloc[
            pooling.learned
        ]
        for j, at in enumerate(pooling.varying):
            ranks[f"one series' {pooling.labels[at]}"] = (drawn[:, 0, j] < own[0, j]).sum()
        (block,) = posterior.problem.blocks(range(self.series), self.series)
        pairs = [(population, own), *zip(populations, drawn, strict=True)]
        truth, *others = (block(pooling.coordinates(*pair))[0].sum() for pair in pairs)
        ranks["loglik"] = np.sum(np.array(others) < truth)
        return ranks, int(posterior.stats["diverging"].sum())


def beside_nuts(model, frame):
    """How far the approximation's estimates lie from NUTS's, and how wide they are beside those."""
    with quietly():
        exact, near = (
            br.fit_panel(
                model, frame, method=method, random_seed=1, progressbar=False, chains=2
            ).estimates()
            for method in ("nuts", "variational")
        )
    off, width = (
        abs(near["estimate"] - exact["estimate"]) / exact["std_err"],
        near["std_err"] / exact["std_err"],
    )
    figures = [off.median(), off.quantile(0.95), width.median()]
    return [
        f"`{model!r}`",
        *(f"{x:.2f}" for x in figures),
    ], off.median() < 0.25 and 0.8 < width.median() < 1.2


def run(only=""):
    text, passed = prior.run(only, [Pooled({}), Pooled({"phi": "shared"})])
    if shared.singles() and not only:
        frame = shared.burglary()[:60]
        rows, good = zip(
            *(beside_nuts(m, frame) for m in (br.INAR(innovation="negbin"), br.AdaptiveINAR())),
            strict=True,
        )
        header = ["Model", "Median distance", "95% of distances are below", "Median ratio of sds"]
        title = "The approximation beside NUTS, on 60 months of 36 burglary areas, in posterior sds"
        text, passed = f"{text}\n{table(title, header, rows)}", passed and all(good)
    return text, passed
