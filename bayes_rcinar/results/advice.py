"""Reading residuals: what looks wrong, and which model to try."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

# Several checks run at once, so each is strict.
_LEVEL = 0.005
_PERIODS_BY_DAYS = {1 / 24: 24, 1: 7, 7: 52.18, 14: 26.09, 28: 13.04, 30.44: 12, 91.31: 4}


def usual_period(index: pd.Index) -> float | None:
    """Return the length in steps of the day, week or year that a dated index suggests."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    days = (index[-1] - index[0]) / pd.Timedelta(days=1) / (len(index) - 1)
    if 1.2 < days < 1.6 and (index.day_of_week < 5).all():
        return 5
    return next((p for d, p in _PERIODS_BY_DAYS.items() if abs(days / d - 1) < 0.02), None)


def wave_pvalues(values: np.ndarray, period: float, orders: range) -> list[float]:
    """Test uncorrelated values, NaN where missing, for each harmonic of a period."""
    times = np.flatnonzero(~np.isnan(values))
    z = (values[times] - values[times].mean()) / max(values[times].std(), 1e-12)
    power = [2 * abs(z @ np.exp(2j * np.pi * k * times / period)) ** 2 / len(z) for k in orders]
    return [
        stats.chi2.sf(p / 2, 1) if 2 * k == period else stats.chi2.sf(p, 2)
        for k, p in zip(orders, power, strict=True)
    ]


def drift(r: np.ndarray) -> float:
    """Return the range of residuals' running sum: a Brownian bridge's if the level holds."""
    return float(np.ptp(np.cumsum(r - r.mean())) / (max(r.std(), 1e-12) * np.sqrt(len(r))))


def findings(
    model: Any,
    quantile: pd.Series,
    statistics: dict[str, Any],
    zero: np.ndarray,
    acf: pd.Series,
    pvalue: float,
    period: float | None,
) -> list[str]:
    """Describe each fault that the quantile residuals, on the full grid of times, show."""
    r = quantile.dropna().to_numpy()
    n, found = len(r), []
    innovation = getattr(model, "innovation", None)
    wider = (
        "innovation='negbin'"
        if innovation in ("poisson", "geometric", "zip")
        else "RCINAR or MSINAR with innovation='negbin'"
    )
    if stats.chi2.sf(r @ r, n) < _LEVEL:
        found.append(f"The counts vary more than the model allows (overdispersion). Try {wider}.")
    elif stats.chi2.cdf(r @ r, n) < _LEVEL:
        advice = (
            "Try INAR with innovation='poisson'"
            if innovation != "poisson"
            else "No model here is narrower"
        )
        found.append(
            f"The counts vary less than the model expects, so its intervals are too wide. {advice}."
        )
    elif 2 * n * stats.norm.sf(np.abs(r).max()) < _LEVEL:
        found.append(f"Some counts are far outside their predictions (outliers). Try {wider}.")

    excess = (statistics["zeros"] - zero.sum()) / np.sqrt(max(zero @ (1 - zero), 0.25))
    if stats.norm.sf(excess) < _LEVEL:
        found.append(
            f"There are {statistics['zeros']:.0f} zeros where the model expects {zero.sum():.1f}. "
            "Try innovation='zinb' or 'zip'."
        )

    season = getattr(model, "season", None)
    first, period = (model.harmonics + 1, season) if season else (1, period)
    waves = range(first, min(first + 2, int((period or 0) // 2) + 1))
    seasonal = (
        period
        and n > 2 * period
        and min(wave_pvalues(quantile.to_numpy(), period, waves), default=1) < _LEVEL
    )
    if seasonal:
        found.append(
            f"A seasonal cycle remains. Try {'more harmonics' if season else f'season={period:g}'}."
        )

    if drift(r) > 2.1:
        found.append("The level shifts or drifts. Try MSINAR, LongMemoryINAR, or a trend in exog.")
    if pvalue < 2 * _LEVEL and not seasonal:
        lag = int(acf.abs().idxmax())
        cure = (
            f"Try adding lag {lag}"
            if acf[lag] > 0 and lag > 1
            else "Try RCINAR, MSINAR or more lags"
        )
        found.append(
            f"The residuals are autocorrelated, most at lag {lag} ({acf[lag]:.2f}). {cure}."
        )
    if abs(r.mean()) * np.sqrt(n) > stats.norm.isf(_LEVEL / 2) * max(r.std(), 1):
        found.append(
            f"The predictions are mostly too {'low' if r.mean() > 0 else 'high'}. "
            f"Check the parameters, or try {wider}."
        )
    return found
