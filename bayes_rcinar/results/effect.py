"""The counts that are due to a covariate."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.categories import doubt_about_first, level_text
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.display import Printout, Shown, at_level, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _against(baseline: float | str) -> str:
    """Name a baseline, unless it is the 0 that "due to" implies."""
    if isinstance(baseline, str):
        return f", against {baseline!r}"
    return f", against {baseline:g}" if baseline else ""


class Contrast(NamedTuple):
    """A covariate, and the value that it is compared with: a number, or a level."""

    column: str
    baseline: float | str


@dataclass(frozen=True, eq=False, repr=False)
class Effect(Shown):
    """The expected counts with a covariate, less those with it at a baseline.

    Attributes
    ----------
    column : str
    level : float
        That of the intervals, which reflect the uncertainty of the parameters.
    by_time : pandas.DataFrame
        The columns ``mean``, ``lower`` and ``upper``.
    total : pandas.Series
        The same for the sum over all times.
    baseline : float or str
        The number, or the level, that the covariate is compared with.
    """

    column: str
    level: float
    by_time: pd.DataFrame
    total: pd.Series
    baseline: float | str = 0.0

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect at each time, with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.plots.forecast import plot_effect  # noqa: PLC0415 (slow to import)

        return plot_effect(self.by_time, self._subject(), self.level, ax)

    def _subject(self) -> str:
        return f"{self.column}{_against(self.baseline)}"

    def _printout(self) -> Printout:
        mean, lower, upper = self.total
        interval = f"a {percent(self.level)} interval from {lower:,.1f} to {upper:,.1f}"
        heading = f"Counts due to {self._subject()}: {mean:,.1f} in all, with {interval}"
        return Printout(heading, self.by_time, most_rows=12)


def _means(first: Floats, lags: tuple[int, ...], slopes: Floats, lam: Floats) -> Floats:
    """Run the recursion of the mean on from the first counts, for each draw."""
    means, back = np.hstack([np.tile(first, (len(lam), 1)), lam]), len(first) - np.array(lags)
    for t in range(lam.shape[1]):
        means[:, len(first) + t] += np.vecdot(slopes[:, t], means[:, t + back])
    return means


def _categories(regressors: Regressors) -> dict[str, tuple[str, tuple[str, ...]]]:
    """Map each name for categories, such as day or day=Tue, to its column and chosen levels."""
    categories = {}
    for name, levels in regressors.levels:
        categories[name] = (name, levels)
        categories |= {f"{name}={level}": (name, (level,)) for level in levels}
    return categories


def _codes(regressors: Regressors, design: Floats, name: str) -> Ints:
    """Return the place of each time's level among those of a column."""
    names, levels = regressors.names, dict(regressors.levels)[name]
    marks = design[:, [names.index(f"{name}={level}") for level in levels[1:]]]
    return np.where(marks.any(axis=1), 1 + marks.argmax(axis=1), 0)


def contrast_of(regressors: Regressors, design: Floats, column: str, baseline: object) -> Contrast:
    """Check a user's covariate and baseline. A first level that is in doubt is no default."""
    categories = _categories(regressors)
    if not (known := [*categories, *regressors.exog, *regressors.exog_phi]):
        raise DataError("This result has no covariates. Fit it with the intervention in exog=.")
    one_of(column, dict.fromkeys(known), "covariate")
    if column not in categories:
        value = 0.0 if baseline is None else baseline
        if not (isinstance(value, numbers.Real | np.bool_) and np.isfinite(float(value))):
            raise DataError(f"The baseline of {column!r} must be a number, not {baseline!r}.")
        return Contrast(column, float(value))
    name = categories[column][0]
    levels = dict(regressors.levels)[name]
    if baseline is not None:
        return Contrast(column, one_of(level_text(baseline), levels, f"level of {name}"))
    if doubt := doubt_about_first(levels, _codes(regressors, design, name)):
        raise DataError(
            f"Say which level of {name!r} the effect is measured against, with baseline=. "
            f"{levels[0]!r} comes first in the alphabet, but {doubt}. "
            f"The levels are {', '.join(map(repr, levels))}."
        )
    return Contrast(column, levels[0])


def _at_baseline(regressors: Regressors, series: CountSeries, contrast: Contrast) -> CountSeries:
    """Return the series with a covariate, or one of its levels, put to the baseline."""
    names, design = np.array(regressors.names, object), series.design.copy()
    # A covariate may itself be called exposure.
    names[0] = None
    if not isinstance(contrast.baseline, str):
        design[:, names == contrast.column] = contrast.baseline
        return replace(series, design=design)
    name, chosen = _categories(regressors)[contrast.column]
    levels = dict(regressors.levels)[name]
    moved = np.isin(levels, chosen)[_codes(regressors, series.design, name)]
    for level in levels[1:]:
        design[np.ix_(moved, names == f"{name}={level}")] = level == contrast.baseline
    return replace(series, design=design)


def effects_of(process: Process, draws: Floats, series: CountSeries, contrast: Contrast) -> Floats:
    """Return each draw's effect of a covariate at each time, and last their total."""
    without = _at_baseline(process.regressors, series, contrast)
    on_phi = process.regressors.columns_on("phi")
    slopes, lam = process.mean_recursion(draws, series)
    rates = [
        process.effects(draws, each.design[process.order :]).rates() for each in (without, series)
    ]
    others = slopes
    if not np.array_equal(without.design[:, on_phi], series.design[:, on_phi]):
        others = process.mean_recursion(draws, without)[0]
    first, lags = series.filled()[: process.order], process.step.lags
    due = _means(first, lags, slopes, lam) - _means(
        first, lags, others, lam * (rates[0] / rates[1])
    )
    return np.column_stack([due, due.sum(axis=1)])


def mixed_estimates(samples: Sequence[Floats], weights: Iterable[float], level: float) -> Floats:
    """Return the mean and both bounds of each column, under a mixture of some samples."""
    pairs = zip(samples, weights, strict=True)
    shares = np.concatenate([np.full(len(rows), weight / len(rows)) for rows, weight in pairs])
    values, tails = np.vstack(samples), [0.5 - level / 2, 0.5 + level / 2]
    bounds = np.quantile(values, tails, axis=0, weights=shares, method="inverted_cdf")
    return np.vstack([shares @ values, bounds])


def label_effect(contrast: Contrast, level: float, index: pd.Index, estimates: Floats) -> Effect:
    """Label the mean and both bounds of `effects_of`, which come as three rows."""
    table = pd.DataFrame(estimates.T, columns=["mean", "lower", "upper"])
    against = _against(contrast.baseline)
    notes = [f"These are the counts due to {contrast.column}{against}."] if against else []
    return Effect(
        contrast.column,
        level,
        at_level(table.iloc[:-1].set_axis(index), level, notes),
        at_level(table.iloc[-1].rename("total"), level, notes),
        contrast.baseline,
    )
