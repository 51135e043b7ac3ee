"""Simulation-based calibration of a panel with neighbours, under NUTS and the approximation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import preliz as pz

import bayes_rcinar as br
from bayes_rcinar.data.panel.counts import evenly
from bayes_rcinar.data.panel.grid import put_on_grid
from bayes_rcinar.data.panel.maps import neighbours_of
from bayes_rcinar.errors import quietly
from bayes_rcinar.panel.problem import Problem
from tests.calibration import prior
from tests.calibration.ranks import KEPT, SAMPLER

PRIORS = {"phi": pz.Beta(4, 10), "lam": pz.LogNormal(0.7, 0.5), "strength": pz.LogNormal(-1.3, 0.4)}


@dataclass(frozen=True)
class Spreading:
    """Series along a road, which gain from each other by a power law of the borders between."""

    method: str
    fits: int = 100
    series: int = 8
    n: int = 30

    def __str__(self):
        return f"{self.series} INAR series with neighbours, method={self.method!r}"

    def ranks(self, k):
        rng, model, names = np.random.default_rng([7, k]), br.INAR(), range(self.series)
        options = {"pooling": {"phi": "shared", "strength": "shared"}, "priors": PRIORS}
        borders = np.abs(np.subtract.outer(names, names))
        distances = {"distances": pd.DataFrame(np.minimum(borders, 4))}
        blank = put_on_grid(dict.fromkeys(names, np.arange(self.n) % 5))
        pooling = Problem.of(model, blank, *options.values(), neighbours_of(distances)).pooling
        population = rng.normal(pooling.mean, pooling.sd)
        noise = rng.standard_normal((self.series, len(pooling.varying)))
        own = pooling.split(population).centre[pooling.varying] + noise @ pooling.root(population).T
        phi, lam, strength, decay, lag_decay = pooling.values(population, own).T
        weights = np.where(borders > 0, np.clip(borders, 1, 4) ** -decay[0], 0)
        weights, lags = weights / weights.sum(axis=1).mean(), lag_decay[0] ** np.arange(4)
        y = [rng.poisson(3, self.series)] * 4
        while len(y) < self.n + 3:
            pressure = lags @ y[:-5:-1] @ weights / lags.sum()
            y.append(rng.binomial(y[-1], phi) + rng.poisson(lam + strength * pressure))
        options |= {"neighbours": distances, "method": self.method, "random_seed": rng}
        with quietly():
            panel = br.fit_panel(
                model, pd.DataFrame(y[3:]), progressbar=False, **options, **SAMPLER
            )
        (posterior,) = panel._posteriors
        np.testing.assert_allclose(posterior.pooling.mean, pooling.mean, atol=1e-3)
        populations, drawn = (part[evenly(len(part), KEPT)] for part in posterior.flat)
        ranks = pd.Series((populations < population).sum(axis=0), pooling.labels)
        ranks = ranks.iloc[pooling.learned]
        ranks["one series' lam"] = (drawn[:, 0, 0] < own[0, 0]).sum()
        (block,) = posterior.problem.blocks(range(self.series), self.series)
        pairs = [(population, own), *zip(populations, drawn, strict=True)]
        truth, *others = (block(pooling.coordinates(*pair))[0].sum() for pair in pairs)
        ranks["loglik"] = np.sum(np.array(others) < truth)
        return ranks, 0 if posterior.stats is None else int(posterior.stats["diverging"].sum())


def run(only=""):
    return prior.run(only, [Spreading("nuts"), Spreading("variational")])
