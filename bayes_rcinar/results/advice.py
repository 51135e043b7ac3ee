"""Reading residuals: what looks wrong, in plain words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.data.holidays import Holidays, HolidaysLike, month_day_marks, month_day_text
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.seasons import usual_periods
from bayes_rcinar.data.spans import DATED, is_daily, local_times
from bayes_rcinar.results.patterns import Leftovers
from bayes_rcinar.results.recurrences import month_days, yearly_dates

# Several checks run at once, so each is strict.
_LEVEL = 0.005


class Cures(NamedTuple):
    """What to try for each fault, or None if nothing here would help.

    Each cure is more general than the model at hand, so following them never leads in a circle.

    Attributes
    ----------
    harmonics
        How many the model already has, by period.
    narrow
        Whether its counts can vary less than a Poisson's.
    season, lag
        The cure for a cycle of some period, and for autocorrelation at some lag.
    holidays
        That for some days of the month, or without any for dates that stand out each year.
    fitted_lags
        How many lags it has fitted, which a test of autocorrelation allows for.
    """

    harmonics: Mapping[float, int]
    narrow: bool
    wider: str | None = None
    narrower: str | None = None
    more_zeros: str | None = None
    trend: str | None = None
    shift: str | None = None
    season: Callable[[float], str | None] = lambda period: None
    lag: Callable[[int], str | None] = lambda lag: None
    fitted_lags: int = 1
    holidays: Callable[[list[str]], str | None] = lambda days: None


def holidays_cure(holidays: HolidaysLike) -> Callable[[list[str]], str]:
    """Return `Cures.holidays` for a model that has some holidays, or none."""

    def cure(days: list[str]) -> str:
        if days:
            return f"holidays={Holidays.of([Holidays.of(holidays), days]).option!r}"
        if holidays:
            return "adding those dates to holidays="
        return "holidays=, with a country's code such as 'US' or with those dates"

    return cure


@dataclass(frozen=True, eq=False)
class Evidence:
    """A series with its one-step predictions at some positions, and what they leave over."""

    y: pd.Series
    times: Ints
    mean: Floats
    residuals: pd.DataFrame
    chance_of_zero: Floats
    correlogram: Correlogram
    ljung_box: float

    @cached_property
    def quantile(self) -> Floats:
        return self.residuals["quantile"].to_numpy()

    def count_at(self, row: int) -> str:
        """Describe one count."""
        at = self.times[row]
        return f"{self.y.iloc[at]:.0f} at {label_text(self.y.index[at])}"

    @cached_property
    def leftovers(self) -> Leftovers:
        return Leftovers(self.times, self.quantile, np.sqrt(self.mean))


def _said(fault: str, cure: str | None) -> str:
    return f"{fault}. Try {cure}." if cure else f"{fault}."


def _extreme(evidence: Evidence) -> Ints:
    """Return the rows of the counts that no series of this length should hold, worst first."""
    r = np.abs(evidence.quantile)
    order = np.argsort(-np.abs(evidence.residuals["pearson"].to_numpy()))
    return order[2 * len(r) * scipy.stats.norm.sf(r[order]) < _LEVEL]


def _outliers(evidence: Evidence) -> str | None:
    """Name the few extreme counts that stand far clear of all the others."""
    sizes, extreme = np.abs(evidence.residuals["pearson"].to_numpy()), _extreme(evidence)
    for count in range(min(len(extreme), max(3, len(sizes) // 100)), 0, -1):
        rows = np.sort(extreme[:count])
        # The count after an outlier is predicted from it.
        others = np.delete(sizes, np.minimum(np.append(rows, rows + 1), len(sizes) - 1))
        if sizes[rows].min() > 2 * others.max():
            rows = rows[(np.diff(rows, prepend=-2) > 1) | (evidence.quantile[rows] > 0)]
            named = ", ".join(map(evidence.count_at, rows[:5])) + " and more" * (len(rows) > 5)
            what, them = ("is an outlier", "it") if len(rows) == 1 else ("are outliers", "them")
            return (
                f"The count{'s' * (len(rows) > 1)} {named} {what}, which distorts the fit and the "
                f"other checks. Correct {them} or make {them} missing, and diagnose again."
            )
    return None


def _below_poisson(y: pd.Series) -> float:
    """Test the variance over the mean against 1 from below (Schweer and Weiß 2014).

    A model that cannot vary so little hides some of that from its residuals, in a large phi.
    """
    memory = min(np.nan_to_num(Correlogram.of(y.to_numpy(float), 1).values[0]) ** 2, 0.99)
    df = y.count() * (1 - memory) / (1 + memory)
    return float(scipy.stats.chi2.cdf(df * y.var() / y.mean(), df)) if y.mean() > 0 else 1.0


def _spread(evidence: Evidence, cures: Cures) -> list[str]:
    r, zero, extreme = evidence.quantile, evidence.chance_of_zero, _extreme(evidence)
    zeros = int((evidence.y.iloc[evidence.times] == 0).sum())
    excess = (zeros - zero.sum()) / np.sqrt(np.maximum(zero @ (1 - zero), 0.25))
    tally = f"{zeros} zero{'s' * (zeros != 1)} where the model expects {zero.sum():.1f}"
    faults = []
    if scipy.stats.chi2.sf(r @ r, len(r)) < _LEVEL:
        faults.append(
            _said("The counts vary more than the model allows (overdispersion)", cures.wider)
        )
    elif (
        scipy.stats.chi2.cdf(r @ r, len(r)) < _LEVEL
        or scipy.stats.norm.cdf(excess) < _LEVEL / 2
        or (not cures.narrow and _below_poisson(evidence.y) < _LEVEL)
    ):
        fault = "The counts vary less than the model expects (underdispersion)"
        faults.append(_said(f"{fault}, with {tally}" if excess < -2 else fault, cures.narrower))
    elif len(extreme):
        fault = (
            f"The tails are heavier than the model allows, as with {evidence.count_at(extreme[0])}"
        )
        faults.append(_said(fault, cures.wider))
    if scipy.stats.norm.sf(excess) < _LEVEL:
        faults.append(_said(f"The series has {tally}", cures.more_zeros))
    return faults


def _cycles(evidence: Evidence, cures: Cures) -> list[str]:
    """Test the next harmonics of the model's own periods, and of those that the dates allow."""
    periods = dict(cures.harmonics)
    for period in usual_periods(evidence.y.index):
        if all(abs(period / fitted - 1) > 0.01 for fitted in cures.harmonics):
            periods[period] = 0
    faults = []
    for period, has in periods.items():
        orders = np.arange(has + 1, min(has + 3, int(period // 2)) + 1)
        seen = np.ptp(evidence.times) >= 2 * period and len(evidence.times) >= 4 * len(orders) + 4
        if len(orders) and seen and evidence.leftovers.cycle_pvalue(period, orders) < _LEVEL:
            faults.append(
                _said(f"A seasonal cycle of {period:g} steps remains", cures.season(period))
            )
    return faults


def _calendar(evidence: Evidence, cures: Cures) -> list[str]:
    """Name the days of the month, and the times of the year, that keep standing out."""
    if not isinstance(evidence.y.index, DATED):
        return []
    residuals = pd.Series(evidence.quantile, evidence.times).reindex(range(len(evidence.y)))
    residuals, faults = residuals.set_axis(evidence.y.index), []
    if days := month_days(residuals) if is_daily(residuals.index) else []:
        named = " and ".join(map(month_day_text, days))
        faults.append(_said(f"The counts stand out on {named}", cures.holidays(days)))
        times = local_times(residuals.index)
        residuals = residuals.mask(np.any([month_day_marks(times, day) for day in days], axis=0))
    if dates := yearly_dates(residuals):
        named = ", ".join(dates[:5]) + " and more" * (len(dates) > 5)
        faults.append(_said(f"The same dates stand out each year: {named}", cures.holidays([])))
    return faults


def _level(evidence: Evidence, cures: Cures) -> list[str]:
    if (change := evidence.leftovers.change()) is None:
        return []
    if change.step is None:
        return [
            _said(
                f"The counts follow a {'rising' if change.rising else 'falling'} trend", cures.trend
            )
        ]
    time = label_text(evidence.y.index[evidence.times[change.step]])
    return [_said(f"The level shifts {'up' if change.rising else 'down'} near {time}", cures.shift)]


def _dependence(evidence: Evidence, cures: Cures, explained: bool) -> list[str]:
    """Tell one lag that stands out from a level that wanders, which raises them all."""
    values, errors = evidence.correlogram.values, evidence.correlogram.std_err
    correlated = evidence.ljung_box < 2 * _LEVEL
    lag = int(np.argmax(np.nan_to_num(np.abs(values / errors)))) + 1
    value = values[lag - 1]
    beside = np.nan_to_num(values[[max(lag - 2, 0), min(lag, len(values) - 1)]])
    stands_out = correlated and value - beside.mean() > 3 * errors[lag - 1]
    seasonal = any(
        abs(lag / p - round(lag / p)) < 0.02 for p in usual_periods(evidence.y.index) if lag > p - 1
    )
    if explained and (seasonal or not stands_out):
        return []
    if evidence.leftovers.drifts() and not stands_out:
        return [_said("The level drifts", cures.shift)]
    fault = f"The residuals are autocorrelated, most at lag {lag} ({value:.2f})"
    return [_said(fault, cures.lag(lag) if value > 0 else cures.shift)] if correlated else []


def findings(evidence: Evidence, cures: Cures) -> list[str]:
    """Describe each fault that the residuals show. A fault in the mean comes before the rest."""
    dated = _calendar(evidence, cures)
    if not dated and (outliers := _outliers(evidence)):
        return [outliers]
    r, faults = evidence.quantile, _level(evidence, cures) + _cycles(evidence, cures) + dated
    faults += _dependence(evidence, cures, explained=bool(faults)) + _spread(evidence, cures)
    if abs(r.mean()) * np.sqrt(len(r)) > scipy.stats.norm.isf(_LEVEL / 2) * max(r.std(), 1):
        faults.append(f"The predictions are mostly too {'low' if r.mean() > 0 else 'high'}.")
    return faults
