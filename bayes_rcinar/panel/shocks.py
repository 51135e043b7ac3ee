"""Shocks that hit all the series at once: one common factor, joined to paths by a normal copula."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.panel.posterior import Posterior

_MOST = 0.98


def residuals(posterior: Posterior) -> Floats:
    """Return the one-step residuals by series and time, scaled to a variance of 1; else NaN."""
    view, process = posterior.problem.view, posterior.problem.process
    table, lags = np.full(view.table.counts.shape, np.nan), np.array(process.step.lags)
    for row in range(len(table)):
        series = view.observed(row)
        if (
            series is None
            or len(series) <= process.order
            or len(times := series.complete(process.step.lags)) < 3
        ):
            continue
        slopes, lam = (
            part[0, times - process.order]
            for part in process.mean_recursion(posterior.typical(row)[None], series)
        )
        means = (slopes * series.values[times[:, None] - lags]).sum(axis=1) + lam
        errors = (series.values[times] - means) / np.sqrt(means + 0.1)
        if series.values[times].any():
            table[row, series.phase + times] = errors / np.sqrt(np.mean(errors**2) + 1e-12)
    return table


def loadings(residuals: Floats, log_means: Floats) -> Floats:
    """Return each series' correlation with the common factor.

    Each comes from the series' covariance with the mean of the others, and is shrunk to a line in
    the log of its size, since chance hides a shock in small counts.
    """
    known, filled = ~np.isnan(residuals), np.nan_to_num(residuals)
    others = (filled.sum(axis=0) - filled) / np.maximum(known.sum(axis=0) - known, 1)
    lengths = known.sum(axis=1)
    if (rows := lengths > 0).sum() < 2:
        return np.zeros(len(residuals))
    covariances = (filled * others).sum(axis=1)[rows] / lengths[rows]
    if (common := np.average(covariances, weights=lengths[rows])) <= 0:
        return np.zeros(len(residuals))
    sizes = np.nan_to_num(log_means - log_means[rows].mean())
    weights = lengths[rows] / np.mean(others[known] ** 2)
    # The slope has a normal prior, whose sd is half of the common covariance.
    slope = (
        weights
        @ (sizes[rows] * (covariances - common))
        / (weights @ sizes[rows] ** 2 + 4 / common**2)
    )
    line = common + slope * sizes
    between = max(np.mean((covariances - line[rows]) ** 2 - 1 / weights), 0.0)
    line[rows] += (covariances - line[rows]) * between / (between + 1 / weights)
    return np.clip(line / np.sqrt(common), -_MOST, _MOST)


def _couple(
    paths: Ints, shocks: Floats, loading: float, rng: np.random.Generator, linked: bool
) -> Ints:
    """Reorder each time's counts among some paths, so that they correlate with some shocks.

    Each time keeps its counts. If the times are linked, normal scores keep their correlations.
    """
    if not loading:
        return paths
    order, scores = np.argsort(paths + rng.random(paths.shape), axis=0), np.empty(paths.shape)
    normal = ndtri((np.arange(len(paths)) + 0.5) / len(paths))[:, None]
    np.put_along_axis(scores, order, normal, axis=0)
    ordered = np.take_along_axis(paths, order, axis=0)
    # Counts are coarser than their scores, which would otherwise weaken the correlation.
    kept = (ordered * normal).mean(axis=0) / np.maximum(ordered.std(axis=0), 1e-9)
    share = np.clip(loading / np.maximum(kept, 0.3), -_MOST, _MOST)
    if linked:
        shocks = (
            shocks
            @ np.linalg.cholesky(scores.T @ scores / len(paths) + 1e-6 * np.eye(paths.shape[1])).T
        )
    coupled = np.empty_like(paths)
    np.put_along_axis(
        coupled,
        np.argsort(np.sqrt(1 - share**2) * scores + share * shocks, axis=0),
        ordered,
        axis=0,
    )
    return coupled


@dataclass(frozen=True)
class CommonShock:
    """Gives each series' paths their share of one shock, by loadings that are found when needed."""

    loadings: Callable[[], Floats]
    seed: int
    linked: bool

    def __call__(self, rows: Ints, each: Iterable[Ints]) -> Iterator[Ints]:
        loadings, shocks = self.loadings(), None
        for row, paths in zip(rows, each, strict=True):
            if shocks is None:
                shocks = np.random.default_rng(self.seed).standard_normal(paths.shape)
            rng = np.random.default_rng([self.seed, row, 1])
            yield _couple(paths, shocks, loadings[row], rng, self.linked)
