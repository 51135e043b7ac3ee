"""The expected counts with a covariate, against those with it at a baseline."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.categories import doubt_about_first, level_text
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import HOLIDAYS, MONTHLY
from bayes_rcinar.errors import DataError


class Contrast(NamedTuple):
    """A covariate, and the value that it is compared with: a number, or a level.

    For holidays it marks the times of each part that gets a ratio. Otherwise the only part is the
    times at which the covariate is not at its baseline.
    """

    column: str
    baseline: float | str
    marks: pd.DataFrame | None = None

    @property
    def parts(self) -> list[str]:
        return [self.column] if self.marks is None else list(self.marks)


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


def contrast_of(
    regressors: Regressors, design: Floats, index: pd.Index, column: str, baseline: object
) -> Contrast:
    """Check a user's covariate and baseline. A first level that is in doubt is no default."""
    categories, calendar = _categories(regressors), regressors.calendar
    dated = [name for name in calendar.names if name == HOLIDAYS] if calendar else []
    dated += calendar.holidays.month_days if calendar else ()
    if not (known := [*dated, *categories, *regressors.exog, *regressors.exog_phi]):
        raise DataError(
            "This result has no covariates. Fit it with holidays=, or with the intervention in "
            "exog=."
        )
    one_of(column, dict.fromkeys(known), "covariate")
    if calendar and column == HOLIDAYS and column in dated:
        if baseline not in (None, 0):
            raise DataError("Holidays are compared with ordinary days, so they take no baseline.")
        return Contrast(column, 0.0, calendar.marks(index))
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
    if regressors.calendar and contrast.marks is not None:
        columns = np.array(regressors.columns_of(HOLIDAYS))
        design[:, columns[regressors.calendar.groups != MONTHLY]] = 0.0
        return replace(series, design=design)
    if not isinstance(contrast.baseline, str):
        design[:, names == contrast.column] = contrast.baseline
        return replace(series, design=design)
    name, chosen = _categories(regressors)[contrast.column]
    levels = dict(regressors.levels)[name]
    moved = np.isin(levels, chosen)[_codes(regressors, series.design, name)]
    for level in levels[1:]:
        design[np.ix_(moved, names == f"{name}={level}")] = level == contrast.baseline
    return replace(series, design=design)


def sums_of(process: Process, draws: Floats, series: CountSeries, contrast: Contrast) -> Floats:
    """Return each draw's effect at each time and in all, then each part's counts with and without.

    Those of several series add up.
    """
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
    actual = _means(first, lags, slopes, lam)
    usual = _means(first, lags, others, lam * (rates[0] / rates[1]))
    if contrast.marks is None:
        marks = (without.design != series.design).any(axis=1, keepdims=True)
    else:
        marks = contrast.marks.reindex(series.index).to_numpy(bool, copy=True)
    # The first counts are taken as they are, and so show no effect.
    marks[: process.order] = False
    due = actual - usual
    return np.column_stack([due, due.sum(axis=1), actual @ marks, usual @ marks])


def with_ratios(sums: Floats, contrast: Contrast) -> Floats:
    """Turn the parts of `sums_of` into their effects, their log ratios and their usual counts."""
    count = len(contrast.parts)
    whole, actual, usual = np.split(sums, [-2 * count, -count], axis=1)
    ratios = np.log(np.maximum(actual, 1e-300)) - np.log(np.maximum(usual, 1e-300))
    return np.hstack([whole, actual - usual, ratios, usual])


def effects_of(process: Process, draws: Floats, series: CountSeries, contrast: Contrast) -> Floats:
    """Return `with_ratios` for one series."""
    return with_ratios(sums_of(process, draws, series, contrast), contrast)


def mixed_estimates(samples: Sequence[Floats], weights: Iterable[float], level: float) -> Floats:
    """Return the mean and both bounds of each column, under a mixture of some samples."""
    pairs = zip(samples, weights, strict=True)
    shares = np.concatenate([np.full(len(rows), weight / len(rows)) for rows, weight in pairs])
    values, tails = np.vstack(samples), [0.5 - level / 2, 0.5 + level / 2]
    bounds = np.quantile(values, tails, axis=0, weights=shares, method="inverted_cdf")
    return np.vstack([shares @ values, bounds])
