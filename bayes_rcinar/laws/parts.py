"""The laws of the parts of a count: the survivors of one lag, or the innovation.

=========== ===================================================================
``BOUNDED`` beta-binomial of n trials, mean probability p and d = 1 / kappa
``OPEN``    negative binomial of mean p and d = 1 / size
``UNIFORM`` binomial of n trials whose probability is uniform on 0 to 2 p
=========== ===================================================================

At d = 0 the first two are the binomial and the Poisson.
"""

import math
from typing import NamedTuple

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.special import log_binomial, log_negbin, negbin_dispersion_score
from bayes_rcinar.native.jit import helper


class Part(NamedTuple):
    """The law of one part of a count. All four are floats; the table above has their meaning."""

    family: float
    n: float
    p: float
    d: float


BOUNDED, OPEN, UNIFORM = 0.0, 1.0, 2.0

# Stands in for a probability or mean of exactly 0, so that ratios and scores stay finite.
_TINY = 1e-60


@helper
def _positive(value: float) -> float:
    return value if value > 0.0 else _TINY


@helper
def support(part: Part) -> tuple[float, float]:
    """Return the least and the greatest possible value."""
    family, n, p, _ = part
    if p == 0.0:
        return 0.0, 0.0
    if family == OPEN:
        return 0.0, math.inf
    return (n if p == 1.0 else 0.0), n


@helper
def last_term(part: Part, limit: float) -> float:
    """Return the greatest value up to the limit that a sum needs to visit."""
    return limit if part.family == OPEN else min(part.n, limit)


@helper
def log_pmf(part: Part, k: float) -> float:
    """Return the log-probability of k under a bounded or open law."""
    family, n, p, d = part
    p, q = _positive(p), _positive(1.0 - p)
    if family == OPEN:
        return log_negbin(k, p, d)
    if d == 0.0:
        return log_binomial(k, n, p, q)
    # A beta-binomial is one of two negative binomials, given their sum.
    return log_negbin(k, n * p, d / p) + log_negbin(n - k, n * q, d / q) - log_negbin(n, n, d)


@helper
def score(part: Part, k: float) -> tuple[float, float]:
    """Return the derivatives of `log_pmf` with respect to p and, unless it is 0, d."""
    family, n, p, d = part
    p, q = _positive(p), _positive(1.0 - p)
    if family == OPEN:
        return (k - p) / (p * (1.0 + p * d)), negbin_dispersion_score(k, p, d) if d > 0.0 else 0.0
    by_p = (k / p - (n - k) / q) / (1.0 + n * d)
    if d == 0.0:
        return by_p, 0.0
    kept = negbin_dispersion_score(k, n * p, d / p) / p
    lost = negbin_dispersion_score(n - k, n * q, d / q) / q
    return by_p + d * (lost / q - kept / p), kept + lost - negbin_dispersion_score(n, n, d)


@helper
def score_step(part: Part, k: float) -> tuple[float, float]:
    """Return ``score(part, k + 1)`` minus ``score(part, k)``."""
    family, n, p, d = part
    p, q = _positive(p), _positive(1.0 - p)
    if family == OPEN:
        return 1.0 / (p * (1.0 + p * d)), (k - p) / ((1.0 + k * d) * (1.0 + p * d))
    rest = n - 1.0 - k
    scale = 1.0 / ((p + k * d) * (q + rest * d))
    return (1.0 + (n - 1.0) * d) * scale, (k * q - rest * p) * scale


@helper
def ratio(part: Part, k: float, floor: float) -> tuple[float, float]:
    """Return P(k + 1) / P(k) as a numerator and a denominator.

    A floor of 0 gives the law itself. A floor of d gives its log-concave stand-in, in which
    a size or Beta shape under 1 is raised to 1. Sums start from the stand-in's single peak.
    """
    family, n, p, d = part
    p, q = _positive(p), _positive(1.0 - p)
    if family == OPEN:
        return p * (max(1.0, floor) + k * d), (k + 1.0) * (1.0 + p * d)
    return (n - k) * (max(p, floor) + k * d), (k + 1.0) * (max(q, floor) + (n - 1.0 - k) * d)


@helper
def rebound(part: Part, limit: float) -> float:
    """Bound the factor by which a law can rise again where its stand-in falls.

    A sum that lowers its cut-off by this factor cannot miss a second peak.
    """
    family, n, p, d = part
    if family == OPEN:
        return d * (limit + 1.0) if d > 1.0 else 1.0
    p, q = _positive(p), _positive(1.0 - p)
    return (d / p * (n + 1.0) if d > p else 1.0) * (d / q * (n + 1.0) if d > q else 1.0)


@helper
def fill_uniform_ratios(part: Part, ratios: Floats, last: int) -> None:
    """Write P(k + 1) / P(k) of a uniform law for k from 0 to last.

    P(k) is proportional to the chance that a Binomial(n + 1, 2 p) exceeds k. The hazard
    of that binomial has a stable recursion from the top down.
    """
    _, n, p, _ = part
    odds = _positive(2.0 * p) / _positive(1.0 - 2.0 * p)
    hazard = 1.0
    for k in range(int(n), -1, -1):
        rise = (n - k) / (k + 2.0) * odds
        scale = 1.0 / (hazard + rise)
        # Flushing the hazard to zero avoids slow subnormal arithmetic.
        hazard = hazard * scale if hazard > 1e-200 else 0.0
        if k <= last:
            ratios[k] = rise * scale


@helper
def uniform_log_pmf(part: Part, ratios: Floats, k: int) -> float:
    """Return the log-probability of k under a uniform law, from its ratios."""
    _, n, p, _ = part
    top = _positive(2.0 * p)
    product = -math.expm1((n + 1.0) * math.log1p(-top)) / (top * (n + 1.0))
    logs = 0.0
    for j in range(k):
        product *= ratios[j]
        if product < 1e-100:
            logs += math.log(product)
            product = 1.0
    return logs + math.log(product)


@helper
def uniform_score(part: Part, ratio_at_k: float, k: float) -> float:
    """Return the derivative of `uniform_log_pmf` with respect to p."""
    return (k * (1.0 - ratio_at_k) - ratio_at_k) / _positive(part.p)
