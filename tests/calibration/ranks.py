"""Simulation-based calibration (Talts et al. 2018), with the test of Säilynoja et al. (2022).

If a sampler is right, a value drawn from the prior ranks uniformly among the posterior draws
of a series simulated from it.
"""

import zlib
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

import bayes_rcinar as br
from bayes_rcinar.bayes.priors import joint_prior
from bayes_rcinar.errors import quietly
from bayes_rcinar.families.autoregressive.process import Autoregressive
from bayes_rcinar.model.sampling import for_sampling

KEPT = 49
SAMPLER = {"chains": 2, "tune": 400, "draws": 500, "cores": 1}


@dataclass(frozen=True)
class Case:
    """A model, the length of its series, and what else describes them."""

    model: Any
    fits: int = 200
    n: int = 80
    gaps: tuple[int, ...] = ()
    given: dict = field(default_factory=dict)
    label: str = ""
    priors: dict | None = None

    def __str__(self):
        return f"{self.model!r}{self.label and ', '}{self.label}"

    def ranks(self, k):
        """The ranks of the k-th truth, by parameter and by log-likelihood, and the divergences."""
        rng = np.random.default_rng([zlib.crc32(str(self).encode()), k])
        # The default priors follow the series' mean, so they are held at those of a mean of 3.
        # A free innovation is on 0 to 6.
        # The first counts are fixed too, as the likelihood is conditional on them.
        frame = for_sampling(
            self.model._setting(np.full(self.n, 3), self.given, values={"pmf": [0] * 7})
        )
        prior = joint_prior(frame, self.priors)
        truth = prior.scales.own(prior.draw(1, rng))
        later = frame.process.replicate(truth, frame.series, rng)[0]
        y = np.append(np.full(frame.process.order, 3.0), later)
        y[list(self.gaps)] = np.nan
        priors = {name: law for name, law in prior.named().items() if name not in ("beta", "gamma")}
        options = {"random_seed": rng, "progressbar": False, "log_likelihood": False}
        with quietly():
            fit = self.model.fit(y, priors, **SAMPLER, **options, **self.given)
        values = np.vstack([truth, fit._thinned(KEPT, fit._draws)])
        table = pd.DataFrame(values, columns=frame.process.space.labels)
        # It depends on the counts, so it also catches a sampler that ignores them.
        table["loglik"] = frame.process.pointwise(values, fit._setting.series).sum(axis=1)
        table = table.loc[:, np.append(prior.transform.free, True)]
        return (table.iloc[1:] < table.iloc[0]).sum(), fit.divergences


def _gamma(counts):
    """The smallest tail probability of the empirical CDF, at any rank."""
    n = int(counts.sum(axis=-1).max())
    law = binom(n, np.arange(1, KEPT + 1) / (KEPT + 1))
    every = np.arange(n + 1)[:, None]
    tails = np.minimum(law.cdf(every), law.sf(every - 1))
    return tails[np.cumsum(counts, axis=-1)[..., :-1], np.arange(KEPT)].min(axis=-1)


@cache
def _null(n):
    uniform = np.full(KEPT + 1, 1 / (KEPT + 1))
    return np.sort(_gamma(np.random.default_rng(0).multinomial(n, uniform, 200_000)))


def pvalue(ranks):
    """Test that ranks are uniform, simultaneously over all their values."""
    gamma, null = _gamma(np.bincount(ranks, minlength=KEPT + 1)), _null(len(ranks))
    return (1 + np.searchsorted(null, gamma, side="right")) / (1 + len(null))


@dataclass(frozen=True)
class _Uncounted(Autoregressive):
    def likelihood(self, series):
        right = super().likelihood(series)
        return replace(right, weights=np.ones_like(right.weights))


@dataclass(frozen=True, repr=False)
class WrongINAR(br.INAR):
    """An INAR whose likelihood forgets how often each distinct transition occurs."""

    def _assemble(self):
        right = super()._assemble()
        return _Uncounted(right.lags, right.coefficients, innovation=right.innovation)
