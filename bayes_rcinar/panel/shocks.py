"""Shocks that hit all the series at once, and may last: one common factor.

Series that act on each other meet it while they are simulated. The paths of the others are joined
to it afterwards, by a normal copula.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.panel.posterior import Posterior

_MOST = 0.98
_FEW_CASES, _LAGS = 5.0, 6
# Set on simulated panels with a common autoregression, so that the total's intervals cover.
_DOUBT = 10.0
_PERSISTENCES = np.linspace(0.1, 0.9, 17)


class Errors(NamedTuple):
    """One-step errors by series and time, or NaN; with the means of the counts and arrivals."""

    errors: Floats
    means: Floats
    arrivals: Floats

    @classmethod
    def of(cls, posterior: Posterior) -> "Errors":
        """Find them at each series' typical parameters."""
        view, process = posterior.problem.view, posterior.problem.process
        table, lags = np.full((3, *view.table.counts.shape), np.nan), np.array(process.step.lags)
        for row in range(len(view.table)):
            series = view.with_terms(row)
            if not series or len(times := series.complete(process.step.lags)) < 3:
                continue
            slopes, lam = (
                part[0, times - process.order]
                for part in process.mean_recursion(posterior.typical(row)[None], series)
            )
            means = (slopes * series.values[times[:, None] - lags]).sum(axis=1) + lam
            if series.values[times].any():
                table[:, row, series.phase + times] = series.values[times] - means, means, lam
        return cls(*table)

    @property
    def residuals(self) -> Floats:
        """The errors, scaled to a variance of 1 in each series."""
        scaled = self.errors / np.sqrt(self.means + 0.1)
        known = np.maximum((~np.isnan(scaled)).sum(axis=1, keepdims=True), 1)
        return scaled / np.sqrt(np.nansum(scaled**2, axis=1, keepdims=True) / known + 1e-12)


class Shock(NamedTuple):
    """A factor on all the arrivals, whose log is white noise plus an autoregression.

    Attributes
    ----------
    variance
        Of the factor.
    lasting, persistence
        The autoregression's share of it, and its coefficient.
    times
        How many it was measured on.
    """

    variance: float = 0.0
    lasting: float = 0.0
    persistence: float = 0.0
    times: float = np.inf

    @classmethod
    def of(cls, errors: Errors) -> "Shock":
        """Match the covariances between the errors of different series, over a few lags."""
        # Beyond a few cases, a larger count tells no more of a factor.
        weights = 1 / (_FEW_CASES + errors.arrivals)
        each, sizes = (np.nan_to_num(weights * part) for part in (errors.errors, errors.arrivals))
        lags = np.arange(min(_LAGS, each.shape[1] // 4) + 1)
        covariances = np.array([_across(each, k) / (_across(sizes, k) + 1e-9) for k in lags])
        if not covariances[0] > 0:
            return cls()
        shapes = _PERSISTENCES[:, None] ** lags[1:]
        heights = shapes @ covariances[1:] / ((shapes**2).sum(axis=1) + 1e-9)
        heights = np.clip(heights, 0, covariances[0])
        best = ((heights[:, None] * shapes - covariances[1:]) ** 2).sum(axis=1).argmin()
        variance, lasting = min(covariances[0], 1.0), heights[best] / covariances[0]
        return cls(*map(float, (variance, lasting, _PERSISTENCES[best], each.shape[1])))

    def _widening(self, steps: int) -> Floats:
        """Return the factor on each step's variance for the error in what was fitted.

        However many series there are, their common movement is seen only once at each time.
        """
        return np.minimum(1 + _DOUBT * np.arange(steps) / self.times, 2.0)

    def normals(self, paths: int, steps: int, rng: np.random.Generator) -> Floats:
        """Draw its log by path and step, with a variance of 1 before any widening."""
        noise, slow = rng.standard_normal((2, paths, steps))
        for step in range(1, steps):
            slow[:, step] *= np.sqrt(1 - self.persistence**2)
            slow[:, step] += self.persistence * slow[:, step - 1]
        mixed = np.sqrt(1 - self.lasting) * noise + np.sqrt(self.lasting) * slow
        return mixed * np.sqrt(self._widening(steps))

    def factors(self, paths: int, steps: int, rng: np.random.Generator) -> Floats:
        """Draw the factor itself, whose mean is 1."""
        variance = np.log1p(self.variance)
        logs = np.sqrt(variance) * self.normals(paths, steps, rng)
        return np.exp(logs - variance * self._widening(steps) / 2)


def _across(table: Floats, lag: int) -> float:
    """Sum the products of different rows' entries that lie a lag apart."""
    later, earlier = table[:, lag:], table[:, : table.shape[1] - lag]
    return float(later.sum(axis=0) @ earlier.sum(axis=0) - (later * earlier).sum())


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
    sds = np.ones(paths.shape[1])
    if linked:
        root = np.linalg.cholesky(scores.T @ scores / len(paths) + 1e-6 * np.eye(paths.shape[1]))
        # A lasting shock builds up along a path, and so takes a larger share of its later counts.
        sds = (shocks := shocks @ root.T).std(axis=0)
    share = np.clip(loading * sds / np.maximum(kept, 0.3), -_MOST, _MOST)
    coupled = np.empty_like(paths)
    np.put_along_axis(
        coupled,
        np.argsort(np.sqrt(1 - share**2) * scores + share * shocks / sds, axis=0),
        ordered,
        axis=0,
    )
    return coupled


@dataclass(frozen=True)
class CommonShock:
    """Gives each series' paths their share of one shock, by loadings that are found when needed.

    The times of a forecast are linked, and then the shock may last.
    """

    loadings: Callable[[], Floats]
    seed: int
    lasting: Callable[[], Shock] | None = None

    def __call__(self, rows: Ints, each: Iterable[Ints]) -> Iterator[Ints]:
        loadings, shocks = self.loadings(), None
        shock = self.lasting() if self.lasting else Shock()
        for row, paths in zip(rows, each, strict=True):
            if shocks is None:
                shocks = shock.normals(len(paths), paths.shape[1], np.random.default_rng(self.seed))
            rng = np.random.default_rng([self.seed, row, 1])
            yield _couple(paths, shocks, loadings[row], rng, linked=bool(self.lasting))
