"""The counts that are due to a covariate."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.display import as_html, as_text, at_level, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Effect:
    """The expected counts with a covariate, less those with it at 0 or at its first level.

    Attributes
    ----------
    column : str
    level : float
        That of the intervals, which reflect the uncertainty of the parameters.
    by_time : pandas.DataFrame
        The columns ``mean``, ``lower`` and ``upper``.
    total : pandas.Series
        The same for the sum over all times.
    """

    column: str
    level: float
    by_time: pd.DataFrame
    total: pd.Series

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect at each time, with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.plots.monitoring import plot_effect  # noqa: PLC0415 (slow to import)

        return plot_effect(self.by_time, self.column, self.level, ax)

    def _heading(self) -> str:
        mean, lower, upper = self.total
        interval = f"a {percent(self.level)} interval from {lower:,.1f} to {upper:,.1f}"
        return f"Counts due to {self.column}: {mean:,.1f} in all, with {interval}"

    def __repr__(self) -> str:
        return as_text(self._heading(), repr(pd.DataFrame(self.by_time).round(2)), [])

    def _repr_html_(self) -> str:
        return as_html(self._heading(), self.by_time.round(2).to_html(max_rows=12), [])


def _means(first: Floats, lags: tuple[int, ...], slopes: Floats, lam: Floats) -> Floats:
    """Run the recursion of the mean on from the first counts, for each draw."""
    means, back = np.hstack([np.tile(first, (len(lam), 1)), lam]), len(first) - np.array(lags)
    for t in range(lam.shape[1]):
        means[:, len(first) + t] += np.vecdot(slopes[:, t], means[:, t + back])
    return means


def effects_of(process: Process, draws: Floats, series: CountSeries, column: str) -> Floats:
    """Return each draw's effect of a covariate at each time, and last their total."""
    regressors = process.regressors
    names = ["exposure", *regressors.on_lam, *regressors.exog_phi]
    if not (known := [*dict(regressors.levels), *regressors.exog, *regressors.exog_phi]):
        raise DataError("This result has no covariates. Fit it with the intervention in exog=.")
    one_of(column, dict.fromkeys(known), "covariate")
    chosen = [f"{column}={level}" for level in dict(regressors.levels).get(column, ())] or [column]
    without = replace(series, design=series.design * ~np.isin(names, chosen))
    slopes, lam = process.mean_recursion(draws, series)
    rates = [
        process.effects(draws, each.design[process.order :]).rates() for each in (without, series)
    ]
    others = (
        process.mean_recursion(draws, without)[0]
        if set(chosen) & set(regressors.exog_phi)
        else slopes
    )
    first, lags = series.filled()[: process.order], process.step.lags
    due = _means(first, lags, slopes, lam) - _means(first, lags, others, lam * rates[0] / rates[1])
    return np.column_stack([due, due.sum(axis=1)])


def summarised(column: str, level: float, index: pd.Index, mean: Floats, bounds: Floats) -> Effect:
    """Label the means and bounds of `effects_of`."""
    table = pd.DataFrame({"mean": mean, "lower": bounds[0], "upper": bounds[1]})
    return Effect(
        column,
        level,
        at_level(table.iloc[:-1].set_axis(index), level),
        at_level(table.iloc[-1].rename("total"), level),
    )
