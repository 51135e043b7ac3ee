"""The law of a count as reported so far, given the final one.

Usually it is a beta-binomial thinning. Otherwise it is a stray, whose logarithm has a heavy-tailed
error and which may be too high if counts are ever revised downwards. Rarely most of it is
held back, whatever was expected.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betaincinv, betaln

from bayes_rcinar.arrays import Floats, Ints

# The chance that a count is held back. The share that is in is then the square of a uniform one.
_HELD_BACK = 0.005
# A thinning keeps a share that is at least this far from 0 and from 1.
_EDGE = 1e-5
# The degrees of freedom of a stray's error. `_lower_tail` is written for them.
_FREEDOM = 4
# A proposal's first shape is at least this, so that it has a mean.
_LEAST_SHAPE = 1.5
# No count is proposed above this.
_HIGHEST = 1e12


def _lower_tail(x: Floats) -> Floats:
    """Return the chance that Student's t lies below -|x|, without cancellation."""
    root = np.sqrt(_FREEDOM + x * x)
    rest = _FREEDOM / ((root + np.abs(x)) * root)
    return rest * rest * (3 - rest) / 4


def _rounded_t(counts: Floats, centre: Floats, scale: Floats, capped: np.ndarray) -> Floats:
    """Return the chances of counts if log(1 + count) is Student's t. Capped ones get its tail."""
    low, high = ((np.log(counts + edge) - centre) / scale for edge in (0.5, 1.5))
    low, high = np.where(counts > 0, low, -1e30), np.where(capped, 1e30, high)
    below, above = _lower_tail(low), _lower_tail(high)
    return np.where((low < 0) & (high > 0), 1 - below - above, np.abs(below - above))


def _log_choose(n: Floats, k: Floats) -> Floats:
    return -np.log1p(n) - betaln(k + 1, n - k + 1)


@dataclass(frozen=True, eq=False)
class Thinning:
    """How some counts were reported. The arrays broadcast against each other.

    Attributes
    ----------
    share
        The part of the final count that is expected to be in. It may exceed 1.
    dispersion
        The correlation between two cases' being in, from 0 for binomial thinning to 1.
    strays, spread
        The chance of a stray, and the scale of its error beyond the thinning's.
    falls
        Whether a count can be revised downwards.
    """

    share: Floats
    dispersion: Floats
    strays: Floats
    spread: Floats
    falls: bool

    @cached_property
    def _kept(self) -> Floats:
        return np.clip(self.share, _EDGE, 1 - _EDGE)

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        size = 1 / self.dispersion - 1
        return self._kept * size, (1 - self._kept) * size

    def _scale(self, reported: Floats) -> Floats:
        """Return the scale of a stray's error where about so many were reported."""
        return np.sqrt(self.spread**2 + (np.abs(1 - self.share) + 0.1) / (reported + 1))

    def variance(self, final: Floats) -> Floats:
        """Return about the variance of the reported counts."""
        thinned = final * self._kept * (1 - self._kept) * (1 + (final - 1) * self.dispersion)
        mean = self.share * final
        return (1 - self.strays) * thinned + self.strays * 2 * ((mean + 1) * self._scale(mean)) ** 2

    def logp(self, reported: Floats, final: Floats) -> Floats:
        """Return the log-probabilities of reported counts."""
        (a, b), within, late = self._shapes, reported <= final, np.maximum(final - reported, 0)
        thinned = np.exp(
            _log_choose(reported + late, reported) + betaln(reported + a, late + b) - betaln(a, b)
        )
        mean, capped = self.share * final, (reported == final) & (not self.falls)
        stray = _rounded_t(reported, np.log1p(mean), self._scale(mean), capped)
        usual = (1 - self.strays) * thinned * within + self.strays * stray * (within | self.falls)
        held = within * (np.sqrt(reported + 1) - np.sqrt(reported)) / np.sqrt(final + 1)
        with np.errstate(divide="ignore"):
            return np.log((1 - _HELD_BACK) * usual + _HELD_BACK * held)

    def given(self, levels: Floats, part: float) -> "Thinning":
        """Return the law where a part of the error is known, at some quantiles of that part."""
        shared = max(part, 1e-6) * self.dispersion
        size = 1 / shared - 1
        kept = betaincinv(self._kept * size, (1 - self._kept) * size, levels)
        share = np.where(self.share < 1 - _EDGE, kept, self.share)
        own = (self.dispersion - shared) / (1 - shared)
        return Thinning(share, own, self.strays, self.spread, self.falls)

    def __getitem__(self, places: Any) -> "Thinning":
        parts = np.broadcast_arrays(self.share, self.dispersion, self.strays, self.spread)
        share, dispersion, strays, spread = (part[places] for part in parts)
        return Thinning(share, dispersion, strays, spread, self.falls)

    def _inverse(self, reported: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the shapes, centre and scale of the proposals."""
        a, b = self._shapes
        centre = np.log1p(reported / np.maximum(self.share, 0.01))
        return np.maximum(a - 1, _LEAST_SHAPE), b, centre, self._scale(np.array(reported))

    def propose(self, reported: float, rng: np.random.Generator) -> Ints:
        """Draw a final count for each law, much as the report alone suggests."""
        a, b, centre, scale = self._inverse(reported)
        odds = rng.standard_gamma(b) / rng.standard_gamma(a)
        late = rng.poisson(np.minimum(odds * rng.standard_gamma(reported + 1, len(a)), _HIGHEST))
        logs = np.minimum(centre + scale * rng.standard_t(_FREEDOM, len(a)), np.log(_HIGHEST))
        stray = np.maximum(np.round(np.expm1(logs)), 0)
        return np.where(rng.random(len(a)) < self.strays, stray, reported + late).astype(np.int64)

    def proposal_chances(self, reported: float, final: Floats) -> Floats:
        """Return the chances that `propose` draws some counts."""
        a, b, centre, scale = self._inverse(reported)
        late = np.maximum(final - reported, 0)
        thinned = np.exp(
            _log_choose(reported + late, late) + betaln(reported + 1 + a, late + b) - betaln(a, b)
        )
        stray = _rounded_t(final, centre, scale, np.array(False))
        return (1 - self.strays) * thinned * (final >= reported) + self.strays * stray
