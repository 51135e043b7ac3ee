"""What a series looks like, and the models that `auto` tries on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.models.base import Model
from bayes_rcinar.models.fresh import INAR, RCINAR
from bayes_rcinar.models.switching import MSINAR
from bayes_rcinar.models.tracking import TrackingINAR
from bayes_rcinar.results.advice import drift, usual_period, wave_pvalues

# A needless candidate costs only time, so the tests are lenient.
_LEVEL = 0.05
# Undated series are searched for a whole period up to this long.
_LONGEST_PERIOD = 60
# Above this, a sum over states or across a gap is slow.
_LARGE = 100

BASELINE = RCINAR(innovation="negbin")


@dataclass(frozen=True)
class Profile:
    """The features of a series that decide its candidates."""

    n: int
    varies: bool
    sparse: bool
    large: bool
    spiky: bool
    overdispersed: bool
    excess_zeros: bool
    shifts: bool
    season: float | None
    harmonics: int

    @classmethod
    def of(cls, series: CountSeries) -> "Profile":
        """Look at a series."""
        y, n = series.observed, len(series.seen)
        mean, variance = max(y.mean(), 1e-9), y.var()
        # The zeros of a negative binomial with these moments, or at least the Poisson's.
        size = mean**2 / max(variance - mean, 1e-6 * mean**2)
        zeros = np.exp(-size * np.log1p(mean / size))
        residuals = _whitened(series)
        return cls(
            n,
            bool(np.ptp(y[:-1])),
            len(series.complete((1,))) < 0.8 * (n - 1),
            bool(np.quantile(y, 0.95) > _LARGE),
            bool(variance > 5 * mean),
            bool(stats.chi2.sf(n * variance / mean, n - 1) < _LEVEL),
            bool(stats.binom.sf((y == 0).sum() - 1, n, zeros) < _LEVEL),
            bool(drift(residuals[~np.isnan(residuals)]) > 1.5),
            *_season(residuals, usual_period(series.index)),
        )

    @property
    def missing(self) -> str:
        """Drop the terms that touch a gap, unless that loses many and the exact sum is quick."""
        return "exact" if self.sparse and not self.large else "drop"

    def __str__(self) -> str:
        features = {
            "overdispersion": self.overdispersed,
            "excess zeros": self.excess_zeros,
            "shifts in level": self.shifts,
            f"a season of {self.season or 0:g} steps": self.season,
        }
        return ", ".join(name for name, seen in features.items() if seen) or "no special feature"


def _whitened(series: CountSeries) -> np.ndarray:
    """Return the residuals of an autoregression of the log counts, NaN where there is none."""
    z = np.where(series.values >= 0, np.log1p(series.filled()), np.nan)
    z -= np.nanmean(z)
    slope = np.nansum(z[1:] * z[:-1]) / max(np.nansum(z * z), 1e-12)
    return np.append(np.nan, z[1:] - slope * np.nan_to_num(z[:-1]))


def _season(residuals: np.ndarray, usual: float | None) -> tuple[float | None, int]:
    """Return the period that the dates suggest or the residuals show, and its harmonics."""
    longest = len(residuals) / 2.5
    periods = [usual] if usual else list(range(3, int(min(longest, _LONGEST_PERIOD))))
    if not periods or periods[0] > longest:
        return None, 1
    period = min(periods, key=lambda p: wave_pvalues(residuals, p, range(1, 2))[0])
    pvalues = np.array(wave_pvalues(residuals, period, range(1, min(int(period // 2), 3) + 1)))
    if pvalues.min() > _LEVEL / len(periods) ** 1.5:
        return None, 1
    return period, int(np.flatnonzero(pvalues <= _LEVEL)[-1]) + 1


def candidates(profile: Profile) -> list[Model[Any]]:
    """Return the models to try."""
    seasonal: dict[str, Any] = {"season": profile.season, "harmonics": profile.harmonics}
    models: list[Model[Any]] = [replace(BASELINE, **seasonal)]
    if not profile.overdispersed:
        models.append(INAR(**seasonal))
    if profile.excess_zeros:
        models.append(RCINAR(innovation="zinb", **seasonal))
    if profile.n >= 20 and profile.varies and not profile.sparse:
        models += [TrackingINAR(0.2, **seasonal), TrackingINAR(0.2)]
        if profile.spiky:
            models.append(TrackingINAR(0.8, **seasonal))
    if profile.n >= 30 and not profile.large:
        models.append(MSINAR(2, "negbin", **seasonal))
    if profile.n >= 60 and profile.shifts and not profile.large:
        models.append(MSINAR(3, "negbin", **seasonal))
    return list(dict.fromkeys(models))
