"""Consul's generalised Poisson law, with mean ``lam`` and variance ``dispersion * lam``.

It is the total of a branching process. A Poisson number of founders, of mean
lam / sqrt(dispersion), each leave a Poisson number of offspring, of mean 1 - 1 / sqrt(dispersion).
"""

import math
from dataclasses import dataclass

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, Numbers
from bayes_rcinar.laws.innovations.base import Innovation, Wider
from bayes_rcinar.laws.layout import DRAW, LAM, LOG_PMF, REACH, TAIL
from bayes_rcinar.laws.marginal import Marginal, log_normal
from bayes_rcinar.laws.parameters import Parameter, Params, dispersion_scale
from bayes_rcinar.laws.simulation import draw_negbin
from bayes_rcinar.laws.special import log_poisson
from bayes_rcinar.native.jit import helper


@helper
def _rates(params: Floats) -> tuple[float, float]:
    """Return the mean number of founders, and of each one's offspring."""
    shrink = 1.0 / math.sqrt(params[0])
    return max(params[LAM], 1e-100) * shrink, 1.0 - shrink


@REACH
def _reach(params: Floats) -> int:
    if not 1.0 <= params[0] < math.inf:
        return -1
    # The total exceeds k only if the founders and the offspring of k units do: Chernoff's bound.
    (founders, offspring), k = _rates(params), params[LAM] + 2.0
    while k < 1e15:
        ratio = founders / k + offspring
        if k * (ratio - 1.0 - math.log(ratio)) > TAIL:
            break
        k += 1.0 + 0.1 * (k - params[LAM])
    return int(min(k + 1.0, 1e15))


@LOG_PMF
def _log_pmf(params: Floats, low: int, high: int, logs: Floats, scores: Floats) -> None:
    founders, offspring = _rates(params)
    shrink = 1.0 / math.sqrt(params[0])
    for k in range(low, high + 1):
        rate = founders + offspring * k
        logs[k] = math.log(founders / rate) + log_poisson(float(k), rate)
        by_offspring = k * ((k - 1.0) / rate - 1.0)
        by_founders = (1.0 / founders + (k - 1.0) / rate - 1.0) if k else -1.0
        scores[k, LAM] = by_founders * shrink
        scores[k, 0] = (by_offspring * shrink - by_founders * founders) / (2.0 * params[0])


@DRAW
def _draw(rng: np.random.Generator, params: Floats) -> int:
    founders, offspring = _rates(params)
    total = generation = draw_negbin(rng, founders, math.inf)
    while generation > 0:
        generation = draw_negbin(rng, offspring * generation, math.inf)
        total += generation
    return total


def _prior(observed: Ints, entry: int) -> Marginal:
    return log_normal(0, dispersion_scale(observed), lower=1.0)


@dataclass(frozen=True)
class GeneralisedPoisson(Innovation):
    """An overdispersed law, with a longer tail and fewer zeros than a negative binomial."""

    log_pmf, reach, draw = _log_pmf, _reach, _draw

    @property
    def shapes(self) -> tuple[Parameter, ...]:
        return (
            Parameter("dispersion", lower=1.0, upper=math.inf, excluded=(math.inf,), prior=_prior),
        )

    @property
    def wider(self) -> Wider:
        return Wider(for_less_spread="compoisson", for_more_zeros="zinb")

    def cumulants(self, params: Params) -> tuple[float, float, float, float]:
        lam, dispersion = params["lam"], params["dispersion"]
        offspring, variance = 1 - dispersion**-0.5, lam * dispersion
        third = variance * dispersion * (1 + 2 * offspring)
        return (
            lam,
            variance,
            third,
            variance * dispersion**2 * (1 + 8 * offspring + 6 * offspring**2),
        )

    def match(self, lam: Numbers, variance: Numbers, share: float = 0.5) -> dict[str, Numbers]:
        return {"dispersion": variance / lam}

    def feasible(self, lam: float, variance: float) -> float:
        return max(variance, lam * (1 + 1e-6))
