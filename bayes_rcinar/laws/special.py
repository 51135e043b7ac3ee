"""Log-probabilities that keep their digits at large counts and near the Poisson limit.

Differences of log-gamma values lose a digit for each digit of the count. These functions
use Stirling's series instead, so that the large parts cancel on paper.
"""

import math

import numpy as np

from bayes_rcinar.native.jit import helper, inlined

_TABULATED = 256
_LOG_FACTORIAL = np.array([math.lgamma(k + 1.0) for k in range(_TABULATED)])
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_POISSON_LIMIT = 1e-30


@helper
def _stirling_error(z: float) -> float:
    """Return log z! minus Stirling's approximation to it."""
    if z < 15.0:
        return math.lgamma(z + 1.0) - (z + 0.5) * math.log(z) + z - _HALF_LOG_2PI
    per_z = 1.0 / z
    w = per_z * per_z
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w * (1 / 1188))))) * per_z


@helper
def log_factorial(k: float) -> float:
    """Return the log of k!."""
    if k < _TABULATED:
        return _LOG_FACTORIAL[int(k)]
    return (k + 0.5) * math.log(k) - k + _HALF_LOG_2PI + _stirling_error(k)


@inlined
def artanh_tail(s: float) -> float:
    """Return 2 artanh(s) - 2 s, for s within 0.18 of 0. The former is log((1 + s) / (1 - s))."""
    t = s * s
    square = t * t
    even = 1 / 3 + square * (1 / 7 + square * (1 / 11 + square * (1 / 15 + square * (1 / 19))))
    odd = 1 / 5 + square * (1 / 9 + square * (1 / 13 + square * (1 / 17 + square * (1 / 21))))
    return 2.0 * s * t * (even + t * odd)


@helper
def _log_gap(u: float, one_plus_u: float) -> float:
    """Return u - log(1 + u). The caller knows 1 + u better than this function could."""
    if abs(u) < 0.3:
        s = u / (2.0 + u)
        return s * u - artanh_tail(s)
    return u - math.log(one_plus_u)


@helper
def _digamma_tail(z: float) -> float:
    """Return the terms of digamma's asymptotic series beyond 1 / z**2."""
    w = 1.0 / (z * z)
    return w * w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w * (1 / 132 - w * (691 / 32760)))))


@helper
def _digamma_gap(k: float, r: float) -> float:
    """Return digamma(r + k) - digamma(r) - log(1 + k / r)."""
    gap, start = 0.0, r
    while r < 10.0:
        gap += k / (r * (r + k))
        r += 1.0
    if r > start:
        gap += math.log1p(k / r) - math.log1p(k / start)
    z = r + k
    gap += k / (r * z) * (0.5 + (1.0 / r + 1.0 / z) / 12.0)
    return gap + (_digamma_tail(z) - _digamma_tail(r))


@helper
def log_poisson_density(x: float, mean: float) -> float:
    """Return `log_poisson` at a positive number that need not be whole."""
    deviance = x * _log_gap((mean - x) / x, mean / x)
    return -deviance - _stirling_error(x) - 0.5 * math.log(x) - _HALF_LOG_2PI


@helper
def log_poisson(k: float, mean: float) -> float:
    """Return the Poisson log-probability of k."""
    if k < _TABULATED:
        return k * math.log(mean) - mean - _LOG_FACTORIAL[int(k)]
    return log_poisson_density(k, mean)


@helper
def log_binomial(k: float, n: float, p: float, q: float) -> float:
    """Return the binomial log-probability of k, where q is 1 - p."""
    if k == 0.0:
        return n * (math.log1p(-p) if p < 0.5 else math.log(q))
    if k == n:
        return n * math.log(p)
    if n < _TABULATED:
        ways = _LOG_FACTORIAL[int(n)] - _LOG_FACTORIAL[int(k)] - _LOG_FACTORIAL[int(n - k)]
        return ways + k * math.log(p) + (n - k) * math.log(q)
    rest, away = n - k, n * p - k
    deviance = k * _log_gap(away / k, n * p / k) + rest * _log_gap(-away / rest, n * q / rest)
    errors = _stirling_error(n) - _stirling_error(k) - _stirling_error(rest)
    return errors - deviance - 0.5 * math.log(k * rest / n) - _HALF_LOG_2PI


@helper
def log_negbin(k: float, mean: float, d: float) -> float:
    """Return the negative binomial log-probability of k, where d is 1 / size."""
    if d < _POISSON_LIMIT:
        return log_poisson(k, mean)
    size = 1.0 / d
    if k == 0.0:
        return -size * math.log1p(mean * d)
    stretch = (1.0 + k * d) / (1.0 + mean * d)
    return (
        log_poisson(k, mean * stretch)
        - size * _log_gap((k - mean) * d / (1.0 + mean * d), stretch)
        + (_stirling_error(size + k) - _stirling_error(size))
        - 0.5 * math.log(1.0 + k * d)
    )


@helper
def negbin_dispersion_score(k: float, mean: float, d: float) -> float:
    """Return the derivative of `log_negbin` with respect to d."""
    if d < _POISSON_LIMIT:
        return 0.5 * ((k - mean) * (k - mean) - k)
    gap = _log_gap((k - mean) * d / (1.0 + mean * d), (1.0 + k * d) / (1.0 + mean * d))
    return (gap - _digamma_gap(k, 1.0 / d)) / (d * d)
