"""The model of final counts behind ``"auto"``: a log-linear autoregression that series share.

The log of a count's mean is that of its series' recent level, plus effects of its own last counts,
of those of the series' total, of the calendar, and of a shock that all share. The count is negative
binomial, and now and then much wider. ``docs/nowcasts.md`` has the terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import gammaln

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.reporting.evidence import Evidence
from bayes_rcinar.reporting.filtering import Start
from bayes_rcinar.reporting.lags import History, Terms

# The latest times that are fitted, and the age at which one counts half.
_FITTED, _HALF_LIFE = 500, 100
# So many counts, and so many shocks, have a variance that is so many times the usual one.
_CHANCES, _WIDENINGS = np.array([0.89, 0.1, 0.01]), np.array([1.0, 5.0, 25.0])
_INFLATION = _CHANCES @ _WIDENINGS
# Shocks to come are larger than those fitted, of which the calendar has taken up a part.
_UNSEEN = 1.5
# The prior means of the logs of the `Noise`, their sd, and their range.
_NOISE_MEANS, _NOISE_SD, _NOISE_RANGE = np.log([0.03, 0.3, 0.01]), 1.5, (-14, 9)
# A residual counts for no more than this many sds.
_HUBER = 3.0
# The noise is fitted so many times, each after so many steps of the coefficients.
_ROUNDS, _NEWTON_STEPS = 3, 4
_LOWEST_LOG, _HIGHEST_LOG = -20.0, 30.0


class Noise(NamedTuple):
    """The variance is ``mean * (1 + linear + mean * quadratic)``. The shock's is of its log."""

    quadratic: float
    linear: float
    shock: float

    def sizes(self, means: Floats, further: Floats | float = 0.0) -> Floats:
        """Return the negative binomial's size, with any further variance of the log of its mean."""
        return 1 / (self.quadratic + self.linear / means + further)


def _means(logs: Floats, tops: Floats | None = None) -> Floats:
    return np.exp(np.clip(logs, _LOWEST_LOG, _HIGHEST_LOG if tops is None else np.log(tops)))


def _logp(counts: Floats, means: Floats, sizes: Floats) -> Floats:
    """Return the log-probabilities under a negative binomial that is sometimes wider."""
    sizes = sizes / _WIDENINGS[:, None]
    logs = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    logs -= sizes * np.log1p(means / sizes) + counts * np.log1p(sizes / means)
    return np.logaddexp.reduce(logs + np.log(_CHANCES)[:, None])


def _draw(means: Floats, sizes: Floats, rng: np.random.Generator) -> Ints:
    sizes = sizes / rng.choice(_WIDENINGS, means.shape, p=_CHANCES)
    return rng.poisson(means * rng.standard_gamma(sizes) / sizes)


class _Mode(NamedTuple):
    """The coefficients with their precision, and each time's shock with its variance."""

    beta: Floats
    precision: Floats
    shocks: Floats
    doubts: Floats


class _Rows(NamedTuple):
    """What is fitted, by series and time. Times also have a weight for their age."""

    counts: Floats
    weights: Floats
    ages: Floats
    offsets: Floats
    design: Floats

    def improve(self, mode: _Mode, noise: Noise, priors: Floats) -> _Mode:
        """Take a step of reweighted least squares, with the shocks integrated out."""
        linear = self.design @ mode.beta + mode.shocks
        means = _means(self.offsets + linear)
        variances = 1 / means + _INFLATION / noise.sizes(means)
        limits = _HUBER * np.sqrt(variances) + 1 / means
        working = linear + np.clip(self.counts / means - 1, -limits, limits)
        precisions = self.weights / variances
        # As under Student's t, a large shock is taken to come from a wider law.
        spreads = np.maximum(noise.shock, (3 * noise.shock + mode.shocks**2) / 4)
        doubts = spreads / (1 + spreads * precisions.sum(axis=0))

        weighted = (self.design * (precisions * self.ages)[..., None]).reshape(-1, len(priors))
        sums = (self.design * precisions[..., None]).sum(axis=0)
        shared = sums * (doubts * self.ages)[:, None]
        precision = weighted.T @ self.design.reshape(weighted.shape) - shared.T @ sums
        precision += np.diag(priors[:, 1] ** -2)
        pull = weighted.T @ working.ravel() - shared.T @ (precisions * working).sum(axis=0)
        beta = np.linalg.solve(precision, pull + priors[:, 0] / priors[:, 1] ** 2)
        errors = precisions * (working - self.design @ beta)
        return _Mode(beta, precision, doubts * errors.sum(axis=0), doubts)

    def own_noise(self, mode: _Mode) -> Floats:
        """Return the quadratic and linear noise at their mode."""
        used = self.weights > 0
        counts, weights = self.counts[used], (self.weights * self.ages)[used]
        means = _means(self.offsets + self.design @ mode.beta + mode.shocks)[used]

        def loss(logs: Floats) -> float:
            sizes = Noise._make([*np.exp(logs), 0.0]).sizes(means)
            prior = np.sum(((logs - _NOISE_MEANS[:2]) / _NOISE_SD) ** 2) / 2
            return float(prior - weights @ _logp(counts, means, sizes))

        options = {"bounds": [_NOISE_RANGE] * 2, "options": {"ftol": 1e-6}}
        return np.exp(scipy.optimize.minimize(loss, _NOISE_MEANS[:2], **options).x)

    def shock_variance(self, mode: _Mode, before: float) -> float:
        """Take a step of the EM algorithm."""
        ages, squares = self.ages * self.weights.any(axis=0), mode.shocks**2 + mode.doubts
        variances = before * _WIDENINGS[:, None]
        odds = np.log(_CHANCES)[:, None] - (np.log(variances) + squares / variances) / 2
        squares *= (1 / _WIDENINGS) @ scipy.special.softmax(odds, axis=0)
        return float((ages @ squares + np.exp(_NOISE_MEANS[2])) / (ages.sum() + 1))


def _rows_of(evidence: Evidence, terms: Terms) -> _Rows:
    counts, index = evidence.estimates, evidence.triangle.index[-_FITTED:]
    history = History.of(counts, terms.memory)
    lags = history.lags[:, -len(index) - 1 : -1]
    offsets, own = terms.of_lags(lags, history.usual)
    shared = np.hstack([terms.common(lags, history.usual), terms.of_times(index)])
    design = np.concatenate([own, np.broadcast_to(shared, (len(own), *shared.shape))], axis=2)
    weights = np.where(np.isnan(counts), 0.0, np.minimum(evidence.shares, 1) ** 2)
    # A count says nothing of the lags unless the one before it is known.
    weights[:, 1:] *= ~np.isnan(counts[:, :-1])
    weights[:, : min(terms.recent, counts.shape[1] // 2)] = 0.0
    ages = 0.5 ** (np.arange(len(index))[::-1] / _HALF_LIFE)
    return _Rows(np.nan_to_num(counts[:, -_FITTED:]), weights[:, -_FITTED:], ages, offsets, design)


@dataclass(frozen=True, eq=False)
class Regression:
    """The posterior of the coefficients, as a normal law, and the mode of the noise."""

    terms: Terms
    beta: Floats
    covariance: Floats
    noise: Noise

    # The sets of coefficients behind a forecast, at least.
    draws = 1000

    def __str__(self) -> str:
        return "auto"

    @classmethod
    def fit(cls, evidence: Evidence) -> "Regression":
        """Fit the final counts and the estimates of the others, which count for less."""
        series = len(evidence.triangle.names)
        terms = Terms.of(evidence.triangle.index, series, evidence.calendar)
        rows, priors = _rows_of(evidence, terms), np.array(list(terms.priors.values()))
        none = np.zeros(len(rows.ages))
        mode = _Mode(priors[:, 0], np.eye(len(priors)), none, none)
        noise = Noise(*np.exp(_NOISE_MEANS) * [1, 1, terms.pooled])
        for _ in range(_ROUNDS):
            for _ in range(_NEWTON_STEPS):
                mode = rows.improve(mode, noise, priors)
            # The fitted shocks take up a part of each count's own noise.
            quadratic, linear = rows.own_noise(mode) * (1 + terms.pooled / series)
            shock = rows.shock_variance(mode, noise.shock) if terms.pooled else 0.0
            noise = Noise(quadratic, linear, shock)
        return cls(terms, mode.beta, np.linalg.inv(mode.precision), noise)

    def starts(self, evidence: Evidence, rng: np.random.Generator) -> Iterator[Start]:
        """Start each series' paths. Estimates stand in for the other series' counts."""
        terms, first = self.terms, evidence.triangle.finished
        lags, usual, tops = History.of(evidence.estimates, terms.memory)
        common = terms.common(lags[:, first:-1], usual)
        design = np.hstack([common, terms.of_times(evidence.triangle.index[first:])])
        for row in range(len(lags)):
            yield Start(_Follower(self, lags[row, [first]], usual[row], tops[row]), 1, design)

    def ahead(
        self, evidence: Evidence, paths: Ints, index: pd.DatetimeIndex, rng: np.random.Generator
    ) -> Ints:
        """Carry on joint paths of the unfinished counts, by series and path, over later times."""
        terms, count = self.terms, paths.shape[1]
        lags, usual, tops = History.of(evidence.estimates, terms.memory)
        before = np.repeat(lags[:, [evidence.triangle.finished]], count, axis=1)
        lags = np.concatenate([before, floats(paths[..., -terms.memory :])], axis=2)[
            ..., -terms.memory :
        ]
        betas = rng.multivariate_normal(self.beta, self.covariance, count, method="cholesky")
        terms.stabilise(betas)
        later = np.empty((len(paths), count, len(index)), np.int64)
        for step, row in enumerate(terms.of_times(index)):
            logs, own = terms.of_lags(lags, usual)
            shared = np.hstack([terms.common(lags, usual), np.tile(row, (count, 1))])
            of_own, of_shared = np.split(betas, [own.shape[2]], axis=1)
            variances = _UNSEEN * self.noise.shock * rng.choice(_WIDENINGS, count, p=_CHANCES)
            logs += np.vecdot(own, of_own) + np.vecdot(shared, of_shared)
            means = _means(logs + rng.normal(0, np.sqrt(variances)), tops)
            later[..., step] = _draw(means, self.noise.sizes(means), rng)
            lags = np.concatenate([lags[..., 1:], floats(later[..., [step]])], axis=2)
        return later


@dataclass(eq=False)
class _Follower:
    """One series' paths. The common shock, and the coefficients' doubt, widen each step."""

    regression: Regression
    lags: Floats
    usual: Floats
    top: Floats

    def __getitem__(self, paths: Ints) -> "_Follower":
        return replace(self, lags=self.lags[paths])

    def _law(self, row: Floats) -> tuple[Floats, Floats]:
        regression = self.regression
        logs, own = regression.terms.of_lags(self.lags, self.usual)
        width, spread = own.shape[1], regression.covariance
        means = _means(
            logs + own @ regression.beta[:width] + row @ regression.beta[width:], self.top
        )
        doubts = np.vecdot(own @ spread[:width, :width] + 2 * spread[:width, width:] @ row, own)
        doubts += row @ spread[width:, width:] @ row
        return means, regression.noise.sizes(means, regression.noise.shock + doubts / _INFLATION)

    def _move(self, counts: Ints) -> None:
        self.lags = np.column_stack([self.lags[:, 1:], counts])

    def step(self, design: Floats, rng: np.random.Generator) -> Ints:
        counts = np.empty((len(self.lags), len(design)), np.int64)
        for time, row in enumerate(design):
            counts[:, time] = _draw(*self._law(row), rng)
            self._move(counts[:, time])
        return counts

    def follow(self, row: Floats, counts: Ints) -> Floats:
        logp = _logp(counts.astype(float), *self._law(row))
        self._move(counts)
        return logp
