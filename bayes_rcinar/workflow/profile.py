"""What a series shows, before any model is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.holidays import Holidays, HolidaysLike, month_day_text
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.labels import TIMED
from bayes_rcinar.data.seasons import Season, usual_periods
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spikes import without_spikes
from bayes_rcinar.results.patterns import Leftovers
from bayes_rcinar.workflow.growth import Growth, growth_of
from bayes_rcinar.workflow.special_days import with_month_days, without_holidays

# A feature is reported only if its test is this clear.
_LEVEL = 0.005
# Slower growth than this, in each step, is called a rising trend.
_BRISK = 0.03
# A season that the dates allow needs this many cycles. Undated series are searched for a whole
# period up to this long.
_FEWEST_CYCLES, _LONGEST_PERIOD = 1.5, 60


def _harmonics(period: float, shorter: Sequence[float]) -> int:
    """Choose enough harmonics for a sharp peak. The fit shrinks those that are not needed."""
    # A day's shape differs at weekends, which takes the week's harmonics beside the day's.
    weekly = any(cycle > 7 and period / cycle in (5, 6, 7) for cycle in shorter)
    most = 16 if weekly else 8 if period % 24 == 0 else 4
    return min(most, int(period // 2))


def _undated_period(left: Leftovers) -> list[float]:
    periods = range(2, int(min(len(left.times) / 2.5, _LONGEST_PERIOD + 1)))
    pvalues = [left.cycle_pvalue(period, np.array([1])) for period in periods]
    if not periods or min(pvalues) > 0.05 / len(periods) ** 1.5:
        return []
    # A sharp cycle may show most at one of its harmonics.
    best = periods[int(np.argmin(pvalues))]
    multiples = [p for p in periods if p % best == 0 and pvalues[p - 2] < _LEVEL / len(periods)]
    return [max(multiples, default=best)]


def _dispersion(left: Leftovers, counts: Floats, before: Floats) -> tuple[float, float]:
    """Return the innovations' variance over their mean, and its z score against a Poisson's."""
    used = np.column_stack([before, left.used])
    errors = replace(left, used=used).beyond_fit(counts)
    rest = replace(left, used=left.used[:, 1:]).beyond_fit(np.column_stack([before, counts]))
    phi = np.clip(rest[:, 0] @ rest[:, 1] / (rest[:, 0] @ rest[:, 0] + 1e-9), 0, 1)
    spare = max(len(counts) - used.shape[1] - 1, 1)
    # Under a Poisson innovation, thinning takes this much off the variance.
    poisson = max(float(counts.mean() - phi**2 * before.mean()), 1e-9)
    ratio = max(float(errors @ errors) / spare / poisson, 1e-9)
    return ratio, np.log(ratio) / np.sqrt(2 / spare + 1 / (spare * poisson))


def _relative_exposure(design: Floats) -> Floats:
    """Return each row's exposure over the usual one."""
    logs = design[:, :1].sum(axis=1)
    return np.exp(logs - np.median(logs))


def _has_spikes(counts: Ints) -> bool:
    return bool((without_spikes(counts) != counts).any())


@dataclass(frozen=True)
class Profile:
    """The features of a series that decide `auto`'s candidates, and what it reports.

    Attributes
    ----------
    length, mean, largest
    seasons
        Those to model, whether or not they show.
    dispersion, dispersion_z
        The innovations' variance over a Poisson's, and the z score of that.
    steady
        Whether the level shows no trend, step or drift.
    slope
        Of the log of the counts over the whole series, if it shows a trend or growth; or 0.
    growth
        Any clear growth at the end.
    survivors
        Whether a count may leave survivors. A spike leaves none, and nor does anything if the
        counts are 0 whenever the exposure is.
    holidays
        The user's, with any days of the month that stand out.
    features
        The clear features, in words.
    """

    length: int
    mean: float
    largest: float
    seasons: tuple[Season, ...]
    dispersion: float
    dispersion_z: float
    steady: bool
    slope: float
    growth: Growth | None
    survivors: bool
    holidays: Holidays
    features: tuple[str, ...]

    @classmethod
    def of(
        cls,
        series: CountSeries,
        periods: Sequence[float] | None = None,
        holidays: HolidaysLike = None,
    ) -> "Profile":
        """Look at a series, whose design holds the user's covariates. The periods may be given."""
        dates, given = with_month_days(series, holidays), Holidays.of(holidays)
        spiky = bool(dates) and _has_spikes(series.observed)
        series = without_holidays(series, dates)
        exposed = exposed_rows(series.design[series.seen])
        closes = not exposed.all() and not series.observed[~exposed].any()
        seen, counts = series.seen[exposed], series.observed[exposed]
        times, y = seen[1:], without_spikes(counts).astype(float)
        roots, covariates = np.sqrt(y + 0.375), series.design[times]
        left = Leftovers(
            times, roots[1:], np.column_stack([roots[:-1], covariates - covariates.mean(axis=0)])
        )
        if periods is None:
            periods = [p for p in usual_periods(series.index) if len(series) >= _FEWEST_CYCLES * p]
            if not isinstance(series.index, TIMED):
                periods = _undated_period(
                    replace(left, used=np.column_stack([left.used, times / len(series)]))
                )
        seasons, features = tuple(Season(p, _harmonics(p, periods)) for p in sorted(periods)), []
        found = [day for day in dates.month_days if day not in given.month_days]
        features += [f"a pattern on {month_day_text(day)}" for day in found]
        for period, harmonics in seasons:
            timed = replace(left, used=np.column_stack([left.used, times / len(series)]))
            pvalues = [timed.cycle_pvalue(period, np.arange(1, k + 1)) for k in {1, harmonics}]
            if min(pvalues) < _LEVEL:
                features.append(f"a season of {period:g} steps")
            waves = left.waves(period, np.arange(1, min(harmonics, len(times) // 8) + 1))
            left = replace(left, used=np.column_stack([left.used, waves]))

        change = left.change()
        drifts = replace(left, residuals=left.beyond_fit(left.residuals)).drifts()
        trends = change is not None and change.step is None
        # Any exposure is taken out, since its growth is none of the rate's.
        rates = np.full(len(series), np.nan)
        rates[seen] = y / _relative_exposure(series.design[seen])
        growth = growth_of(rates, periods)
        if growth and (growth.rate > _BRISK or not trends):
            features.append(str(growth))
        elif change and trends:
            features.append(f"a {'rising' if change.rising else 'falling'} trend")
        elif change and change.step:
            time = label_text(series.index[times[change.step]])
            features.append(f"a level that {'rises' if change.rising else 'falls'} near {time}")
        elif drifts:
            features.append("a level that drifts")
        level = pd.Series(y[:-1]).ewm(alpha=0.2).mean().to_numpy()
        ratio, z = _dispersion(
            replace(left, used=np.column_stack([left.used, level])), y[1:], y[:-1]
        )
        # Growth or a step would pass for overdispersion.
        moves = growth or (change and change.step)
        if abs(z) > scipy.stats.norm.isf(_LEVEL / 2) and y.any() and not moves:
            features.append("overdispersion" if z > 0 else "underdispersion")
        steady = not (change or drifts or growth)
        survivors = not (closes or _has_spikes(counts) or spiky)
        slope = np.polyfit(seen, np.log(y + 0.5), 1)[0] if trends or growth else 0.0
        return cls(
            len(series),
            y.mean(),
            y.max(),
            seasons,
            ratio,
            z,
            steady,
            slope,
            growth,
            survivors,
            dates,
            tuple(features),
        )

    def __str__(self) -> str:
        return ", ".join(self.features) or "no special feature"
