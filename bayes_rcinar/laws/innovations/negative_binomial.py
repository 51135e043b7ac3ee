"""The zero-inflated negative binomial, and its limits: Poisson, geometric, and no inflation."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_rcinar.arrays import Floats, Numbers
from bayes_rcinar.laws import parts, pmfs
from bayes_rcinar.laws.innovations.base import Innovation, Wider, cumulants_from_factorial
from bayes_rcinar.laws.layout import DRAW, LAM, LOG_PMF, PMF, REACH, SIZE, ZERO, innovation_part
from bayes_rcinar.laws.marginal import beta, log_normal
from bayes_rcinar.laws.parameters import Parameter, Params
from bayes_rcinar.laws.simulation import draw_negbin

_SIZE = Parameter("size", upper=math.inf, excluded=(0.0,), prior=log_normal(1, 2))
_ZERO = Parameter("zero", excluded=(1.0,), prior=beta(1, 2))


@REACH
def _reach(params: Floats) -> int:
    valid = params[SIZE] > 0.0 and 0.0 <= params[ZERO] < 1.0
    return pmfs.reach(innovation_part(params)) if valid else -1


@LOG_PMF
def _log_pmf(params: Floats, low: int, high: int, logs: Floats, scores: Floats) -> None:
    part, zero = innovation_part(params), params[ZERO]
    logp = parts.log_pmf(part, float(low)) + math.log1p(-zero)
    by_p, by_d = parts.score(part, float(low))
    for k in range(low, high + 1):
        logs[k], scores[k, LAM] = logp, by_p / (1.0 - zero)
        scores[k, SIZE] = -by_d * part.d * part.d
        scores[k, ZERO] = (by_p * part.p - 1.0) / (1.0 - zero)
        up, down = parts.ratio(part, float(k), 0.0)
        step_p, step_d = parts.score_step(part, float(k))
        logp, by_p, by_d = logp + math.log(up / down), by_p + step_p, by_d + step_d
    if low == 0:
        total = math.log(zero + math.exp(logs[0])) if zero > 0.0 else logs[0]
        for j in range(3):
            scores[0, j] *= math.exp(logs[0] - total)
        logs[0], scores[0, ZERO] = total, scores[0, ZERO] + math.exp(min(-total, 700.0))


@PMF
def _pmf(params: Floats, mass: Floats) -> None:
    # Only a uniform part has ratios, so any array serves in their place.
    low, high = pmfs.fill_part(innovation_part(params), mass, mass)
    for k in range(low, high + 1):
        mass[k] *= 1.0 - params[ZERO]
    mass[0] += params[ZERO]


@DRAW
def _draw(rng: np.random.Generator, params: Floats) -> int:
    if params[ZERO] > 0.0 and rng.random() < params[ZERO]:
        return 0
    return draw_negbin(rng, params[LAM] / (1.0 - params[ZERO]), params[SIZE])


@dataclass(frozen=True)
class NegativeBinomial(Innovation):
    """A structural zero with probability ``zero``, and otherwise negative binomial.

    Attributes
    ----------
    size, zero
        The value at which the law holds each, or None if it is a parameter.
    """

    size: float | None = None
    zero: float | None = None

    log_pmf, pmf, reach, draw = _log_pmf, _pmf, _reach, _draw
    closed_under_thinning, precision = True, ("size", 2)

    @property
    def shapes(self) -> tuple[Parameter, ...]:
        return tuple(p for p, held in ((_SIZE, self.size), (_ZERO, self.zero)) if held is None)

    @property
    def entries(self) -> tuple[str, ...]:
        return "size", "zero", "lam"

    @property
    def held(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def wider(self) -> Wider:
        inflated = self.zero is None
        return Wider(
            None if self.size is None else "zinb" if inflated else "negbin",
            "compoisson",
            None if inflated else "zip" if self.size == math.inf else "zinb",
        )

    def guess(self, means: Floats) -> dict[str, Numbers]:
        return {"size": 5.0, "zero": 0.1}

    def cumulants(self, params: Params) -> tuple[float, float, float, float]:
        named = {**self.held, **params}
        lam, d, zero = named["lam"], 1 / named["size"], named["zero"]
        # Factorial moments, which for a negative binomial are plain products.
        f2 = lam**2 * (1 + d) / (1 - zero)
        f3 = f2 * lam * (1 + 2 * d) / (1 - zero)
        f4 = f3 * lam * (1 + 3 * d) / (1 - zero)
        return cumulants_from_factorial(lam, f2, f3, f4)

    def match(self, lam: Numbers, variance: Numbers, share: float = 0.5) -> dict[str, Numbers]:
        """If both are parameters, structural zeros give the share of the excess variance."""
        excess = (variance - lam) / np.square(lam)
        if self.zero is not None:
            return {} if self.size is not None else {"size": 1 / excess}
        odds = excess * (share if self.size is None else 1.0)
        zero = {"zero": odds / (1 + odds)}
        return zero if self.size is not None else {"size": (1 + odds) / (excess - odds), **zero}
