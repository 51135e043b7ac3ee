"""What a series looks like, and the models that `auto` tries on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from preliz import Dirichlet
from scipy import stats

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.periods import usual_periods
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.estimators.cml import cml
from bayes_rcinar.families.autoregressive.models import INAR, RCINAR
from bayes_rcinar.families.autoregressive.tracking import TrackingINAR
from bayes_rcinar.families.switching.models import MSINAR
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import family_of, process_of
from bayes_rcinar.results.advice import drift, wave_pvalues
from bayes_rcinar.results.setting import Setting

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
    random: bool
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
            _looks_random(series),
            *_season(residuals, min(usual_periods(series.index), default=None)),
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
            "a random coefficient": self.random,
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


def _looks_random(series: CountSeries) -> bool:
    """Test a fixed coefficient against a beta one. Half of the ratio's null law lies at 0."""
    models, series = (BASELINE, INAR(innovation="negbin")), replace(series, drop=True)
    try:
        settings = [
            Setting(model, family_of(model), process_of(model), series).over(series)
            for model in models
        ]
        random, fixed = (cml(setting).loglik for setting in settings)
    except DataError:
        return False
    return bool(stats.chi2.sf(2 * (random - fixed), 1) / 2 < _LEVEL)


def candidates(profile: Profile) -> list[AnyModel]:
    """Return the models to try."""
    seasonal: dict[str, Any] = {"season": profile.season, "harmonics": profile.harmonics}
    tracks = profile.n >= 20 and profile.varies and not profile.sparse
    states = profile.n >= 30 and profile.varies and not (profile.large or profile.sparse)
    conditions: list[tuple[AnyModel, bool]] = [
        (replace(BASELINE, **seasonal), profile.random or profile.large or not tracks),
        (INAR(**seasonal), not profile.overdispersed),
        (RCINAR(innovation="zinb", **seasonal), profile.excess_zeros),
        (TrackingINAR(0.2, **seasonal), tracks),
        (TrackingINAR(0.2), tracks),
        (TrackingINAR(0.1, **seasonal), tracks and profile.shifts),
        (TrackingINAR(0.8, **seasonal), tracks and profile.spiky),
        (MSINAR(2, "negbin", **seasonal), states),
        (MSINAR(3, "negbin", **seasonal), states and profile.n >= 60 and profile.shifts),
    ]
    return list(dict.fromkeys(model for model, tried in conditions if tried))


def priors(model: AnyModel, profile: Profile) -> Priors:
    """Expect the states to last, with mean probability 0.95, if the level was seen to shift."""
    if not (isinstance(model, MSINAR) and profile.shifts):
        return None
    stays = np.eye(model.states, dtype=bool)
    return {"transition": [Dirichlet(np.where(row, 19 * (model.states - 1), 1.0)) for row in stays]}
