"""Tests for a cycle, a trend, a step or a drift in what a fit leaves over."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from bayes_rcinar.arrays import Floats, Ints

# Critical values near a level of 0.5%: of a trend's t, which a near unit root widens; of the
# largest t of a step at any time; and of the range of a Brownian bridge.
_TREND, _STEP, _DRIFT = 3.3, 3.9, 2.1
# The longest autoregression that stands for the residuals' own dependence.
_LONGEST = 13


def _long_run_variance(r: Floats) -> float:
    """Return n times the variance of the mean, by the autoregression that AIC picks.

    It is never below the plain variance.
    """
    most = min(_LONGEST, len(r) // 10)
    covariances = np.array([r[k:] @ r[: len(r) - k] for k in range(most + 1)]) / len(r)
    if covariances[0] < 1e-200:
        return 1e-200
    fits = [(len(r) * np.log(covariances[0]), covariances[0])]
    for p in range(1, most + 1):
        slopes = linalg.solve_toeplitz(covariances[:p], covariances[1 : p + 1])
        noise = max(covariances[0] - slopes @ covariances[1 : p + 1], 1e-200)
        fits.append((len(r) * np.log(noise) + 2 * p, noise / (1 - slopes.sum()) ** 2))
    return float(max(min(fits)[1], covariances[0]))


def step_gains(centred: Floats) -> Floats:
    """Return the sum of squares that a step explains, after each but the last of some numbers."""
    before = np.arange(1, n := len(centred))
    return np.cumsum(centred)[:-1] ** 2 * n / (before * (n - before))


class Change(NamedTuple):
    """A steady trend, or a step at some row."""

    rising: bool
    step: int | None


@dataclass(frozen=True, eq=False)
class Leftovers:
    """Residuals at some times, with the columns that the fit has already used.

    A fit hides a trend or a cycle in a large phi. Taking its own mean out of both sides of a test
    brings them back.
    """

    times: Ints
    residuals: Floats
    used: Floats

    @cached_property
    def _basis(self) -> Floats:
        basis, sizes, _ = np.linalg.svd(
            np.column_stack([np.ones(len(self.times)), self.used]), full_matrices=False
        )
        return basis[:, sizes > 1e-9 * sizes[0]]

    def beyond_fit(self, columns: Floats) -> Floats:
        """Return what the used columns do not explain of some others."""
        return columns - self._basis @ (self._basis.T @ columns)

    def waves(self, period: float, orders: Ints) -> Floats:
        """Return the sines and cosines of some harmonics."""
        angles = 2 * np.pi * np.outer(self.times, orders) / period
        return np.hstack([np.sin(angles), np.cos(angles)])

    def cycle_pvalue(self, period: float, orders: Ints) -> float:
        """Test some harmonics of a period together."""
        r, waves = self.beyond_fit(self.residuals), self.beyond_fit(self.waves(period, orders))
        basis, sizes, _ = np.linalg.svd(waves, full_matrices=False)
        basis = basis[:, sizes > 1e-6]
        rank, left = basis.shape[1], r - basis @ (basis.T @ r)
        if not rank or (spare := len(r) - rank - self._basis.shape[1]) < 2 or r @ r < 1e-18:
            return 1.0
        # A long cycle is slow enough for autocorrelation to mimic.
        noise = _long_run_variance(left) if period > 30 else float(left @ left) / len(r)
        ratio = (r @ r - left @ left) / rank / np.maximum(noise * len(r) / spare, 1e-200)
        return float(stats.f.sf(ratio, rank, spare))

    def _t_values(self, column: Floats) -> tuple[float, float]:
        """Return a column's t, and its t if the noise were white."""
        r, unit = self.beyond_fit(self.residuals), self.beyond_fit(column)
        unit /= max(float(np.linalg.norm(unit)), 1e-9)
        slope = float(unit @ r)
        left = r - unit * slope
        noise = max(_long_run_variance(left), 1e-18) ** 0.5
        return slope / noise, slope / max(float(left.std()), 1e-9)

    def change(self) -> Change | None:
        """Find a steady trend or a step, whichever explains more."""
        n = len(self.times)
        gains, sides = step_gains(self.beyond_fit(self.residuals)), np.arange(1, n)
        at = int(np.argmax(np.where(np.minimum(sides, n - sides) > n / 20, gains, 0))) + 1
        trend, plain_trend = self._t_values(self.times - self.times.mean())
        step, plain_step = self._t_values((np.arange(n) >= at).astype(float))
        # The step had a time to choose, which costs it a little.
        if abs(trend) > _TREND and plain_step**2 <= plain_trend**2 + 6:
            return Change(trend > 0, None)
        return Change(step > 0, at) if abs(step) > _STEP or abs(trend) > _TREND else None

    def drifts(self) -> bool:
        """Tell whether the running sum ranges further than a Brownian bridge would."""
        r = self.residuals - self.residuals.mean()
        return bool(np.ptp(np.cumsum(r)) > _DRIFT * max(float(r.std()), 1e-9) * np.sqrt(len(r)))
