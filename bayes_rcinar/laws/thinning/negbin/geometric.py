"""Negative binomial thinning plus a geometric innovation, where their sum has a closed form."""

import math

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import LAM, TERMS, StepLaw
from bayes_rcinar.laws.special import log_negbin
from bayes_rcinar.native.jit import helper

# A tail below exp(-this) is negligible.
_TAIL = 25.0


@helper
def _is_beyond(y: float, x: float, mean: float) -> bool:
    """Tell whether x geometric counts of some mean hardly ever sum to more than y."""
    excess, scale = y - x * mean, _TAIL * (1.0 + mean)
    if excess <= 0.0 or x == 0.0:
        return x == 0.0
    # Bernstein's bound is the quicker, and Chernoff's the closer.
    if excess > scale and (excess - scale) ** 2 > 2.0 * x * mean * scale:
        return True
    return y * math.log(y / (x * mean)) - (x + y) * math.log((x + y) / (x + x * mean)) > _TAIL


@helper
def _below(y: float, x: float, mean: float) -> tuple[float, float]:
    """Return the log-probability that such a sum is at most y, and its mean given that."""
    k, term, total, moment, per = y, 1.0, 1.0, y, 1.0 + 1.0 / mean
    while k > 0.0:
        ratio = per * k / (k - 1.0 + x)
        k, term = k - 1.0, term * ratio
        total, moment = total + term, moment + k * term
        # The ratio falls with k, so a geometric series bounds the rest.
        if term < 1e-14 * total * (1.0 - ratio):
            break
    return log_negbin(y, x * mean, 1.0 / x) + math.log(total), moment / total


@TERMS
def geometric_terms(
    theta: Floats, y: Ints, x: Ints, law: StepLaw, logp: Floats, grad: Floats
) -> None:
    """Write the transitions, if they share their parameters and lam is at least phi.

    An innovation of mean phi is the offspring of one more unit. A larger one tilts the survivors
    into another negative binomial, whose mass below the count is all that is summed.
    """
    phi, lam = theta[0, 0], theta[0, LAM]
    if len(theta) > 1 or not 0.0 < phi <= lam:
        return
    # The tilted survivors' mean for each unit, and the logs of the law's three factors.
    tilted, at_zero = phi * (1.0 + lam) / (lam - phi), -math.log1p(lam)
    per_count, per_unit = -math.log1p(1.0 / lam), -math.log1p(-phi / lam)
    for t in range(len(y)):
        if not math.isnan(logp[t]):
            continue
        now, before = float(y[t]), float(x[t, 0])
        if lam == phi:
            logp[t] = log_negbin(now, (before + 1.0) * phi, 1.0 / (before + 1.0))
            kept = now * before / (before + 1.0)
        else:
            kept, share = before * tilted, 0.0
            if not _is_beyond(now, before, tilted):
                share, kept = _below(now, before, tilted)
            logp[t] = at_zero + now * per_count + before * per_unit + share
        grad[t, 0] = (kept - before * phi) / (phi * (1.0 + phi))
        grad[t, LAM] = (now - kept - lam) / (lam * (1.0 + lam))
