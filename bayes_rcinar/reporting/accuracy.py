"""How far reports stray from what was expected of them, learned from the nowcasts of the past."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.reporting.delays import Delays
from bayes_rcinar.reporting.thinning import Thinning

# The latest steps whose nowcasts are judged, the age at which one counts half, and the most pairs.
_ORIGINS, _HALF_LIFE, _PAIRS = 120, 40, 4000
# The prior means and sds. By row: the log-odds of the dispersion, the log-odds of a stray, and the
# log of its spread. By column: the intercept, and the slopes in `_features`.
_MEANS = np.array([[-4.0, 0.0, 0.0, 0.5], [-2.0, 0.0, 0.0, 0.0], [-2.0, 0.0, 0.5, 0.25]])
_SDS = np.array([[2.0, 0.5, 0.5, 1.0], [1.5, 0.5, 0.3, 0.5], [1.0, 0.5, 0.3, 0.5]])
# The factors, in logs, by which a series' errors may be larger than the others'; and their sd.
_OFFSETS, _OFFSET_SD = np.linspace(-3, 3, 13), 1.0
# The shared part of the errors is shrunk to this guess, which counts for so many steps.
_SHARED_GUESS, _GUESSED_STEPS, _MOST_SHARED = 0.3, 5, 0.8
# A residual counts for no more than this many sds.
_WINSOR = 2.5
_TINY = 1e-12


class Outlook(NamedTuple):
    """Counts of some series after some delays.

    Attributes
    ----------
    shares, doubts
        The share that is expected to be in, and the variance of its log that is due to few reports.
    holidays
        Whether the step that brought them up to date held a holiday.
    """

    series: Ints
    delays: Ints
    shares: Floats
    doubts: Floats
    holidays: np.ndarray


class Pairs(NamedTuple):
    """Counts as they were known at earlier steps, and as they are known now."""

    outlook: Outlook
    origins: Ints
    then: Floats
    now: Floats
    weights: Floats

    @classmethod
    def of(cls, delays: Delays) -> "Pairs":
        triangle, parts = delays.triangle, []
        known, shown = triangle.known, ~np.isnan(triangle.known)
        last = triangle.max_delay - shown[..., ::-1].argmax(axis=2)
        steps = np.unique(np.add(*np.nonzero(shown.any(axis=0))))[-_ORIGINS:]
        for age, origin in enumerate(steps[::-1]):
            times = np.arange(max(origin - triangle.max_delay + 1, 0), origin + 1)
            is_pair = shown[:, times, origin - times] & (last[:, times] > origin - times)
            series, places = np.nonzero(is_pair)
            at = times[places]
            early, late = origin - at, last[series, at]
            shares, doubts = delays.shares(origin, times), delays.doubts(origin)
            share = shares[series, places, early] / shares[series, places, late]
            ends = known[series, at, early], known[series, at, late]
            weights = np.full(len(at), 0.5 ** (age / _HALF_LIFE))
            origins, doubt = np.full(len(at), origin), doubts[early] - doubts[late]
            outlook = Outlook(series, early, share, doubt, delays.holidays[origins])
            parts.append([*outlook, origins, *ends, weights])
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        pairs = cls(Outlook(*columns[:5]), *columns[5:])
        return pairs.take(np.flatnonzero(np.maximum(pairs.then, pairs.now) > 0))

    def thinned(self) -> "Pairs":
        """Keep at most about `_PAIRS`, and most of those at short delays, which matter most."""
        odds = 1 / (1 + self.outlook.delays)
        kept = np.floor(np.cumsum(np.minimum(_PAIRS * odds / odds.sum(), 1)))
        return self.take(np.flatnonzero(np.diff(kept, prepend=0)))

    def take(self, places: Ints) -> "Pairs":
        outlook = Outlook._make(part[places] for part in self.outlook)
        return Pairs._make([outlook, *(part[places] for part in self[1:])])


def _features(outlook: Outlook) -> Floats:
    missing = np.clip(np.abs(1 - outlook.shares), 0.005, 1)
    features = 1.0, np.log1p(outlook.delays), np.log(missing), outlook.holidays
    return np.stack(np.broadcast_arrays(*features))


def _correlation(groups: Ints, errors: Floats, sds: Floats, trust: float) -> float:
    """Return the correlation within groups that gives their sums of errors the right variance."""
    actual, most = (np.sum(np.bincount(groups, each) ** 2) - each @ each for each in (errors, sds))
    shrunk = trust * actual / (most + _TINY) + (1 - trust) * _SHARED_GUESS
    return float(np.clip(shrunk, 0, _MOST_SHARED))


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The parameters of the reports' `Thinning`.

    Attributes
    ----------
    coefficients
        As in `_MEANS`.
    offsets
        By series, the log of the factor on its errors' variance.
    within, across
        The correlation between the errors of a step's counts in one series, and that between
        two series' sums of them.
    """

    coefficients: Floats
    offsets: Floats
    falls: bool
    within: float = 0.0
    across: float = 0.0

    @classmethod
    def of(cls, delays: Delays) -> "Accuracy":
        """Fit them by the posterior's mode."""
        triangle, pairs = delays.triangle, Pairs.of(delays)
        some = pairs.thinned()
        accuracy = cls(_MEANS, np.zeros(len(triangle.names)), triangle.falls)._fitted(some)
        if len(triangle.names) > 1:
            accuracy = accuracy._with_offsets(pairs)._fitted(some)
        return accuracy._with_shared_parts(pairs)

    def thinning(self, outlook: Outlook) -> Thinning:
        """Return the law of some reports."""
        odds, strays, spread = np.tensordot(self.coefficients, _features(outlook), 1)
        offsets, kept = self.offsets[outlook.series], np.clip(outlook.shares, 1e-5, 0.99)
        doubt = outlook.doubts * kept / (1 - kept)
        dispersion = np.clip(expit(odds + offsets) + doubt, 1e-7, 0.95)
        spread = np.sqrt(np.exp(2 * spread + offsets) + outlook.doubts)
        return Thinning(outlook.shares, dispersion, expit(strays), spread, self.falls)

    def _terms(self, pairs: Pairs) -> Floats:
        return pairs.weights * self.thinning(pairs.outlook).logp(pairs.then, pairs.now)

    def _fitted(self, pairs: Pairs) -> "Accuracy":
        def loss(scores: Floats) -> float:
            trial = replace(self, coefficients=_MEANS + _SDS * scores.reshape(_SDS.shape))
            return float(scores @ scores / 2 - trial._terms(pairs).sum())

        start = ((self.coefficients - _MEANS) / _SDS).ravel()
        best = scipy.optimize.minimize(
            loss, start, method="L-BFGS-B", bounds=[(-6, 6)] * len(start), options={"ftol": 1e-6}
        )
        return replace(self, coefficients=_MEANS + _SDS * best.x.reshape(_SDS.shape))

    def _with_offsets(self, pairs: Pairs) -> "Accuracy":
        count = len(self.offsets)
        trials = (replace(self, offsets=np.full(count, offset)) for offset in _OFFSETS)
        sums = [np.bincount(pairs.outlook.series, trial._terms(pairs), count) for trial in trials]
        logs = np.transpose(sums) - (_OFFSETS / _OFFSET_SD) ** 2 / 2
        return replace(self, offsets=scipy.special.softmax(logs, axis=1) @ _OFFSETS)

    def _with_shared_parts(self, pairs: Pairs) -> "Accuracy":
        """Match the variance of the sum of a step's errors, in each series and over them all."""
        law, count = self.thinning(pairs.outlook), len(self.offsets)
        sds = np.sqrt(law.variance(pairs.now))
        scores = np.clip((pairs.then - law.share * pairs.now) / sds, -_WINSOR, _WINSOR)
        sizes = sds / (pairs.now + 1) * np.sqrt(pairs.weights)
        scores /= np.sqrt((np.sum((sizes * scores) ** 2) + _TINY) / (sizes @ sizes + _TINY))
        cells, origins = pd.factorize(pairs.origins * count + pairs.outlook.series)
        trust = (steps := len(np.unique(pairs.origins))) / (steps + _GUESSED_STEPS)
        within = _correlation(cells, sizes * scores, sizes, trust)
        errors, sums, squares = (
            np.bincount(cells, each) for each in (sizes * scores, sizes, sizes**2)
        )
        spreads = np.sqrt(within * sums**2 + (1 - within) * squares)
        return replace(
            self, within=within, across=_correlation(origins // count, errors, spreads, trust)
        )
