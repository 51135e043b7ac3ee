"""Finding the dates on which what a fit leaves over keeps standing out."""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.holidays import MONTH_DAYS, month_day_marks, yearly_names
from bayes_rcinar.data.spans import Span, local_times

# The chance that either search finds anything in a series that has no such dates.
_LEVEL = 0.005
_MOST_DAYS, _FEWEST_MONTHS = 6, 3
# In sds, the least that three years in four must show.
_EACH = 1.5


def _by_day(residuals: pd.Series) -> pd.Series:
    return residuals.groupby(local_times(residuals.index).normalize()).mean().dropna()


def month_days(residuals: pd.Series) -> list[str]:
    """Return those of `MONTH_DAYS` that stand out in the residuals of days or hours."""
    daily, found = _by_day(residuals), list[str]()
    bar = stats.norm.isf(_LEVEL / 2 / len(MONTH_DAYS))
    while len(found) < _MOST_DAYS and daily.nunique() > 1:
        # By ranks, one outlier or one holiday cannot make its day of the month stand out.
        scores = stats.norm.ppf(daily.rank() / (len(daily) + 1))
        scores = (scores - scores.mean()) / scores.std()
        marks = np.array([month_day_marks(daily.index, day) for day in MONTH_DAYS])
        months = marks.sum(axis=1)
        z = np.abs(marks @ scores) / np.sqrt(np.maximum(months, 1)) * (months >= _FEWEST_MONTHS)
        if z.max() < bar:
            break
        found.append(MONTH_DAYS[z.argmax()])
        daily = daily[~marks[z.argmax()]]
    return found


def _clearness(scores: Floats) -> float:
    """Return the z score of one date's years. The worst counts only as much as the next."""
    ordered = np.sort(scores * np.sign(scores.sum()))
    if len(scores) < 2 or ordered[len(scores) // 4] < _EACH:
        return 0.0
    return float(np.minimum(ordered, ordered[-2]).sum() / np.sqrt(len(scores)))


def yearly_dates(residuals: pd.Series) -> list[str]:
    """Name the dates, or the weeks, that stand out on one side in most years, worst first."""
    span, daily = Span.of(residuals.index), _by_day(residuals)
    if span.days not in (1, 7) or not (sd := stats.median_abs_deviation(daily, scale="normal")):
        return []
    if span.days == 1:
        ways = yearly_names(daily.index)
    else:
        ways = ["week " + pd.Index(daily.index.isocalendar()["week"]).astype(str)]
    scores, rows = ((daily - daily.median()) / sd).to_numpy(), np.arange(len(daily))
    named = pd.DataFrame({"name": np.concatenate(ways), "row": np.tile(rows, len(ways))})
    members = named.drop_duplicates().groupby("name")["row"].agg(list)
    z = pd.Series({name: _clearness(scores[rows]) for name, rows in members.items()})
    found, taken = [], np.zeros(len(daily), bool)
    for name in z[z > stats.norm.isf(_LEVEL / 2 / len(z))].sort_values(ascending=False).index:
        if not taken[members[name]].any():
            found.append(name)
            taken[members[name]] = True
    return found
