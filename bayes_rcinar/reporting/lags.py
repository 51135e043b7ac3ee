"""The columns of the regression behind ``"auto"``, and the priors of their coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.spans import day_numbers, is_daily, weekdays
from bayes_rcinar.data.terms.calendar import COMMON, YEAR_END, Calendar

# The single lags, and the counts that give the recent level: a week of them, if they are daily.
_LAGS, _RECENT, _WEEK = 3, 4, 7
# Ratios of counts are taken after adding this, so that small counts say little.
_OFFSET = 3.0
# The recent level is shrunk to the usual one, which counts for so many cases.
_USUAL_CASES = 0.5
# No mean is more than so many times its series' largest count.
_CEILING = 20
# The prior mean and sd of each kind of coefficient.
_INTERCEPT, _REVERSION, _COMMON_REVERSION = (0.0, 0.1), (-0.05, 0.15), (0.0, 0.03)
_FIRST_LAG, _LATER_LAG, _COMMON_LAG = (0.4, 0.3), (0.0, 0.2), (0.0, 0.3)
_WEEKDAY, _WAVE, _HOLIDAY, _OCCASION = (0.0, 0.2), (0.0, 0.05), (0.0, 0.15), (0.0, 0.05)
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_YEAR = 365.25


class History(NamedTuple):
    """Counts with their gaps filled in, by series.

    Attributes
    ----------
    lags
        For each time and the next, the counts before it.
    usual, tops
        The usual level, and the highest mean that is allowed.
    """

    lags: Floats
    usual: Floats
    tops: Floats

    @classmethod
    def of(cls, counts: Floats, memory: int) -> "History":
        filled = pd.DataFrame(counts.T).interpolate(limit_direction="both").fillna(0.0).to_numpy().T
        lags = sliding_window_view(np.pad(filled, ((0, 0), (memory, 0)), "edge"), memory, axis=1)
        # This is about the geometric mean of large counts, and the plain mean of small ones.
        usual = np.exp(np.log(filled + _OFFSET).mean(axis=1)) - _OFFSET
        usual += _USUAL_CASES / filled.shape[1]
        return cls(lags, usual[:, None], _CEILING * (filled.max(axis=1, keepdims=True) + 1))


@dataclass(frozen=True, eq=False)
class Terms:
    """Which columns there are.

    Attributes
    ----------
    daily, yearly
        Whether it has the weekdays, and a wave for the year.
    pooled
        Whether it has the lags of the series' total too.
    """

    daily: bool
    yearly: bool
    pooled: bool
    calendar: Calendar | None

    @classmethod
    def of(cls, index: pd.DatetimeIndex, series: int, calendar: Calendar | None) -> "Terms":
        days = (index[-1] - index[0]).days
        yearly = days >= _YEAR and days / (len(index) - 1) < _YEAR / 3
        return cls(is_daily(index), yearly, series > 1, calendar)

    @property
    def recent(self) -> int:
        return _WEEK if self.daily else _RECENT

    @property
    def memory(self) -> int:
        """How many counts a mean depends on."""
        return 2 * _WEEK if self.daily else _RECENT

    def of_lags(self, lags: Floats, usual: Floats) -> tuple[Floats, Floats]:
        """Return the log of the recent level, and columns, from lags that end with the latest."""
        cases = lags[..., -self.recent :].sum(axis=-1)
        level = (cases + _USUAL_CASES) / (self.recent + _USUAL_CASES / usual)
        others = [lags[..., -k] for k in range(1, _LAGS + 1)]
        if self.daily:
            others += [lags[..., -_WEEK], lags[..., -_WEEK - 1], lags[..., :_WEEK].mean(axis=-1)]
        ratios = [(other + _OFFSET) / (level + _OFFSET) for other in others]
        return np.log(level), np.log(np.stack([level / usual, *ratios], axis=-1))

    def common(self, lags: Floats, usual: Floats) -> Floats:
        """Return the same columns for the total of the series, which lie along the first axis."""
        columns = self.of_lags(lags.sum(axis=0), usual.sum(axis=0))[1]
        return columns if self.pooled else columns[..., :0]

    def of_times(self, index: pd.DatetimeIndex) -> Floats:
        days = day_numbers(index.to_numpy())
        columns = [np.ones((len(index), 1))]
        if self.daily:
            columns.append(np.eye(_WEEK)[weekdays(days)] - 1 / _WEEK)
        if self.yearly:
            angles = 2 * np.pi * days / _YEAR
            columns.append(np.column_stack([np.sin(angles), np.cos(angles)]))
        if self.calendar:
            columns.append(self.calendar.design(index))
        return np.hstack(columns)

    def stabilise(self, betas: Floats) -> None:
        """Keep a level that is above the usual one from feeding on itself, in any row of betas."""
        betas[:, 0] = np.minimum(betas[:, 0], 0)
        if self.pooled:
            common = list(self.priors).index("common level")
            betas[:, common] = np.minimum(betas[:, common], -betas[:, 0])

    @cached_property
    def priors(self) -> dict[str, tuple[float, float]]:
        """Each coefficient's mean and sd: for the own lags, the common ones, and the times."""
        lags = {"lag 1": _FIRST_LAG} | {f"lag {k}": _LATER_LAG for k in range(2, _LAGS + 1)}
        if self.daily:
            lags |= dict.fromkeys(["lag 7", "lag 8", "lags 8 to 14"], _LATER_LAG)
        priors = {"level": _REVERSION} | lags
        if self.pooled:
            priors["common level"] = _COMMON_REVERSION
            priors |= {f"common {name}": _COMMON_LAG for name in lags}
        priors["intercept"] = _INTERCEPT
        if self.daily:
            priors |= dict.fromkeys(_WEEKDAYS, _WEEKDAY)
        if self.yearly:
            priors |= dict.fromkeys(["sin1", "cos1"], _WAVE)
        for column in self.calendar.columns if self.calendar else ():
            is_large = column.group == YEAR_END or (column.group == COMMON and self.daily)
            priors[f"holidays[{column.name}]"] = _HOLIDAY if is_large else _OCCASION
        return priors
