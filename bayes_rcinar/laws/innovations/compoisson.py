"""The Conway-Maxwell-Poisson law, in the mean parametrisation of Huang (2017).

P(k) is proportional to rate ** k / k! ** nu, and the rate is solved so that the mean is ``lam``.
Here that weight is written as Poisson(k; centre) ** nu * exp(slope * (k - centre)), with a whole
centre just above the mean, so that nothing large has to cancel.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from bayes_rcinar.arrays import Floats, Ints, Numbers
from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.layout import DRAW, LAM, LOG_PMF, REACH, TAIL
from bayes_rcinar.laws.marginal import Marginal, log_normal
from bayes_rcinar.laws.parameters import Parameter, dispersion_scale
from bayes_rcinar.laws.special import log_poisson, log_poisson_density
from bayes_rcinar.native.jit import helper

# By then the law has only the two counts beside its mean.
_MOST_NU = 1e7
# The range in which moments are matched.
_MATCHED = (1e-6, 1e4)
_LOGS = np.log(np.maximum(np.arange(256), 1))
# A sum takes at most this many counts on each side of the mode, down to this share of its weight.
_MOST_TERMS, _NEGLIGIBLE = 400, 1e-19
# The count about which quadrature takes over, the width of that handover, and the longest step.
_HANDOVER, _FADE, _LOG_STEP = 60.0, 8.0, 0.04


class _Law(NamedTuple):
    """The law at some slope.

    Attributes
    ----------
    mode
    log_mode
        The log-probability of the mode.
    mean, variance
    mean_shape, covariance
        Of the log of Poisson(k; centre) over its value at the mode: its mean, and its
        covariance with k.
    """

    nu: float
    centre: float
    slope: float
    mode: float
    log_mode: float
    mean: float
    variance: float
    mean_shape: float
    covariance: float


@helper
def _extent(params: Floats) -> float:
    # A log-concave law is no wider than the geometric of the same mean.
    lam = params[LAM]
    scale = min(max(1.0 / params[0], 1.0), 1.0 + lam)
    return min(lam + math.sqrt(2.0 * TAIL * (lam + 1.0) * scale) + (TAIL + 2.0) * scale, 1e15)


class _Sums(NamedTuple):
    """Sums of the weights, alone and times the distance from the mode and the `_Law`'s shape."""

    total: float
    by_k: float
    by_square: float
    by_shape: float
    by_both: float


@helper
def _add(sums: _Sums, term: float, away: float, shape: float) -> _Sums:
    return _Sums(
        sums.total + term,
        sums.by_k + term * away,
        sums.by_square + term * away**2,
        sums.by_shape + term * shape,
        sums.by_both + term * away * shape,
    )


@helper
def _count_by_count(nu: float, centre: float, slope: float, mode: float, last: float) -> _Sums:
    """Sum outwards from the mode. The total is 0 if that would take too many terms."""
    sums, log_centre = _Sums(1.0, 0.0, 0.0, 0.0, 0.0), math.log(centre)
    for way in (1.0, -1.0):
        k, shape, term = mode, 0.0, 1.0
        while term > _NEGLIGIBLE and k != (last if way > 0.0 else 0.0):
            if abs(k - mode) >= _MOST_TERMS:
                return _Sums(0.0, 0.0, 0.0, 0.0, 0.0)
            j = max(k, k + way)
            shape += way * (log_centre - _LOGS[int(j)] if j < len(_LOGS) else math.log(centre / j))
            k += way
            term = math.exp(nu * shape + slope * (k - mode))
            sums = _add(sums, term, k - mode, shape)
    return sums


@helper
def _by_quadrature(nu: float, centre: float, slope: float, mode: float, last: float) -> _Sums:
    """Sum a wide law in a few hundred terms, however wide it is.

    A smooth step hands each weight over from a plain sum of the first counts to an integral. The
    trapezoid rule in the log of the count gets that integral to rounding error.
    """
    sums, at_mode = _Sums(0.0, 0.0, 0.0, 0.0, 0.0), log_poisson(mode, centre)
    for k in range(int(_HANDOVER + 6.0 * _FADE)):
        shape = log_poisson(float(k), centre) - at_mode
        term = math.exp(nu * shape + slope * (k - mode))
        sums = _add(sums, term * 0.5 * math.erfc((k - _HANDOVER) / _FADE), k - mode, shape)
    middle = max(mode, _HANDOVER)
    step = min(_LOG_STEP, 0.5 / math.sqrt(nu * middle))
    for way in (1, -1):
        for node in range(int(way < 0), 2 * _MOST_TERMS):
            x = middle * math.exp(way * node * step)
            if not _HANDOVER - 6.0 * _FADE < x <= max(last, middle):
                break
            shape = log_poisson_density(x, centre) - at_mode
            term = math.exp(nu * shape + slope * (x - mode))
            share = 0.5 * math.erfc((_HANDOVER - x) / _FADE)
            sums = _add(sums, term * share * x * step, x - mode, shape)
            if term < _NEGLIGIBLE:
                break
    return sums


@helper
def _summed(nu: float, centre: float, slope: float, last: float) -> _Law:
    mode = min(np.floor(centre * math.exp(slope / nu)), last)
    sums = _count_by_count(nu, centre, slope, mode, last)
    if sums.total == 0.0:
        sums = _by_quadrature(nu, centre, slope, mode, last)
    shift, shape = sums.by_k / sums.total, sums.by_shape / sums.total
    variance = max(sums.by_square / sums.total - shift**2, 1e-300)
    covariance = sums.by_both / sums.total - shift * shape
    log_mode = -math.log(sums.total)
    return _Law(nu, centre, slope, mode, log_mode, mode + shift, variance, shape, covariance)


@helper
def _solved(params: Floats) -> _Law:
    """Find the slope by Newton's method on the log of the mean, inside a bracket."""
    nu, lam = min(params[0], _MOST_NU), max(params[LAM], 1e-100)
    centre, last = np.floor(lam) + 1.0, np.floor(min(2.0 * _extent(params), 2.0 * lam + 1e8))
    # A geometric law bounds the rate from below, and a mode above the mean from above.
    low, high = math.log(lam / (1.0 + lam)) - nu * math.log(centre), nu * math.log1p(1.0 / centre)
    guess = lam + (nu - 1.0) / (2.0 * nu)
    guess += (nu * nu - 1.0) / (24.0 * nu * nu * guess) if guess * nu > 1.0 else 0.0
    slope = max(nu * math.log(guess / centre), low) if lam > 1.0 and guess > 0.0 else low
    law = _summed(nu, centre, slope, last)
    for _ in range(200):
        if abs(law.mean - lam) <= 1e-13 * min(lam, law.variance) + 4e-16 * lam:
            break
        low, high = (slope, high) if law.mean < lam else (low, slope)
        step = math.log(lam / law.mean) * law.mean / law.variance
        if abs(step) * max(math.sqrt(law.variance), 1.0) < 1e-6:
            # So short a step needs no new sum: the log of the total is quadratic in it.
            log_mode = law.log_mode - step * (law.mean - law.mode + 0.5 * step * law.variance)
            moved = law.mean_shape + step * law.covariance
            return _Law(
                nu,
                centre,
                slope + step,
                law.mode,
                log_mode,
                lam,
                law.variance,
                moved,
                law.covariance,
            )
        slope = slope + step if low < slope + step < high else 0.5 * (low + high)
        law = _summed(nu, centre, slope, last)
    return law


@REACH
def _reach(params: Floats) -> int:
    return int(_extent(params)) if 0.0 < params[0] < math.inf else -1


@LOG_PMF
def _log_pmf(params: Floats, low: int, high: int, logs: Floats, scores: Floats) -> None:
    law = _solved(params)
    at_mode = log_poisson(law.mode, law.centre)
    for k in range(low, high + 1):
        shape = log_poisson(float(k), law.centre) - at_mode
        logs[k] = law.log_mode + law.nu * shape + law.slope * (k - law.mode)
        scores[k, LAM] = (k - law.mean) / law.variance
        by_nu = shape - law.mean_shape - scores[k, LAM] * law.covariance
        scores[k, 0] = by_nu if params[0] < _MOST_NU else 0.0


@DRAW
def _draw(rng: np.random.Generator, params: Floats) -> int:
    if not params[LAM] < 1e12:
        raise OverflowError("a simulated count passed 1e12: the process is explosive")
    # Invert the distribution function, taking the counts from the mode down and then up.
    law, left = _solved(params), rng.random()
    for way in (-1.0, 1.0):
        k, term = law.mode, math.exp(law.log_mode)
        left -= term if way < 0.0 else 0.0
        while left > 0.0 and term > 1e-19 and k + way >= 0.0:
            term *= math.exp(way * (law.nu * math.log(law.centre / max(k, k + way)) + law.slope))
            k, left = k + way, left - term
        if left <= 0.0:
            return int(k)
    return int(law.mode)


def _prior(observed: Ints, entry: int) -> Marginal:
    return log_normal(0, dispersion_scale(observed))


@dataclass(frozen=True)
class ComPoisson(Innovation):
    """A law that varies more than a Poisson below ``nu`` = 1, and less above it."""

    log_pmf, reach, draw = _log_pmf, _reach, _draw
    narrow, precision = True, ("nu", 1)

    @property
    def shapes(self) -> tuple[Parameter, ...]:
        return (Parameter("nu", upper=math.inf, excluded=(0.0, math.inf), prior=_prior),)

    def _variance(self, lam: float, nu: float) -> float:
        return self.cumulants({"lam": lam, "nu": nu})[1]

    def feasible(self, lam: float, variance: float) -> float:
        most, least = (self._variance(lam, nu) for nu in (10 * _MATCHED[0], _MATCHED[1] / 10))
        return min(max(variance, least + 1e-3 * (most - least) / (1 + lam)), most)

    def match(self, lam: Numbers, variance: Numbers, share: float = 0.5) -> dict[str, Numbers]:
        """Outside what the law can reach, ``nu`` is NaN."""
        mean, target = float(np.real(lam)), float(np.real(variance))
        if not (
            mean > 0
            and self._variance(mean, _MATCHED[1]) < target <= self._variance(mean, _MATCHED[0])
        ):
            return {"nu": math.nan}
        nu = math.exp(
            brentq(lambda x: self._variance(mean, math.exp(x)) - target, *np.log(_MATCHED))
        )
        if not np.iscomplexobj(lam + variance):
            return {"nu": nu}
        # The implicit function's own derivative carries the complex step.
        up, down = 1 + 1e-5, 1 - 1e-5
        by_lam = (self._variance(mean * up, nu) - self._variance(mean * down, nu)) / mean
        by_nu = (self._variance(mean, nu * up) - self._variance(mean, nu * down)) / nu
        return {
            "nu": nu + 1j * (2e-5 * np.imag(variance) - by_lam * np.imag(lam)) / np.float64(by_nu)
        }
