"""What only old files need: a process whose innovations follow a moving average of the counts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.autoregressive.process import Autoregressive
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.coefficients import Coefficient
from bayes_rcinar.laws.innovations import INNOVATIONS
from bayes_rcinar.laws.layout import SIZE
from bayes_rcinar.laws.marginal import beta, normal
from bayes_rcinar.laws.table import Tally
from bayes_rcinar.model import Model

_PATHS, _FEWEST_PATHS = 10_000, 200
# The most cells that the tables of one step ahead should fill.
_CELLS = 10_000_000


@dataclass(frozen=True)
class Tracking(Autoregressive):
    """Binomial thinning, and negative binomial innovations with the level as a covariate."""

    rate: float = 0.2
    pools = sums_gaps = phi_takes_covariates = False
    # The level follows the simulated counts, which the quicker way does not allow for.
    log_ahead = Process.log_ahead

    def _levels(self, counts: Ints) -> Floats:
        """Return the moving average up to each count. It stands still in a gap."""
        known = pd.Series(counts).where(is_seen(counts))
        return known.ewm(alpha=self.rate, adjust=False, ignore_na=True).mean().to_numpy()

    def with_own_columns(self, series: CountSeries) -> CountSeries:
        design = series.design.copy()
        design[1:, self.regressors.own_columns.start] = np.log1p(self._levels(series.values)[:-1])
        return replace(series, design=design)

    @cached_property
    def space(self) -> Space:
        space, names = super().space, self.regressors.on_lam
        priors = tuple(beta(1, 1) if name == "level" else normal(0, 1) for name in names)
        *others, slopes = space.parameters
        return replace(space, parameters=(*others, replace(slopes, prior=priors)))

    def _walk(
        self, draws: Floats, past: CountSeries, design: Floats, seen: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Continue a series once for each draw. Return the counts from its last, and each lam."""
        column, design = self.regressors.own_columns.start, design.copy()
        design[:, column] = 0.0
        theta, effects = self.theta(draws), self.effects(draws, design)
        lams = theta[:, [layout.LAM]] * effects.rates()
        level = np.full(len(draws), self._levels(past.values)[-1])
        counts = np.full((len(draws), len(design) + 1), past.values[-1])
        for h in range(len(design)):
            # The ceiling keeps a power near 1 from growing without bound.
            lams[:, h] *= (1 + np.minimum(level, 2 * seen.max())) ** effects.beta[:, column - 1]
            means = rng.gamma(theta[:, SIZE], lams[:, h] / theta[:, SIZE])
            counts[:, h + 1] = rng.binomial(counts[:, h], theta[:, 0]) + rng.poisson(means)
            level += self.rate * (counts[:, h + 1] - level)
        return counts, lams

    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        return self._walk(draws, series[:1], series.design[1:], series.values, rng)[0][:, 1:]

    def span(self, draws: Floats, series: CountSeries, design: Floats) -> int:
        return 0

    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        def walk(chosen: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
            return self._walk(draws[chosen], series, future.design, series.values, rng)

        repeats = -(-min(_PATHS, future.paths, 20_000_000 // len(future)) // len(draws))
        each = np.tile(np.arange(len(draws)), repeats)
        (counts, lams), tally = walk(each, rng), Tally(len(future))

        def theta_at(h: int) -> Floats:
            theta = self.theta(draws[each])
            theta[:, layout.LAM] = lams[:, h]
            return theta

        # As with several lags, the last step is summed from the paths up to the one before.
        for h in range(len(future)):
            theta, x = theta_at(h)[: None if h else len(draws)], counts[:, h]
            cells = self.step.widths(theta).sum() + x.sum()
            stride = min(cells // _CELLS + 1, max(len(theta) // _FEWEST_PATHS, 1))
            theta, x = theta[::stride], x[: len(theta) : stride]
            for batch, _ in self.step.batches(theta, int(x.max())):
                shares = np.full((len(batch), 1), 1 / len(theta))
                kept = self.step.survivors(x[batch, None, None], shares, theta[batch])
                tally.add(h, kept.plus(self.step.innovations(theta[batch])))

        def log_tail(rows: Ints, values: Ints) -> Floats:
            pairs = zip(rows, values, strict=True)
            return np.array(
                [self.step.log_mean_p(y, counts[:, [h]], theta_at(h)) for h, y in pairs]
            )

        def sample(n: int, rng: np.random.Generator) -> Ints:
            return walk(rng.integers(len(draws), size=n), rng)[0][:, 1:]

        return Predictive.tallied(tally, 1, log_tail, len(draws), len(future) == 1, sample)

    def moments(self, values: Floats, lags: int) -> NoReturn:
        raise DataError("A model that tracks its level has no formula for its moments.")

    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        raise DataError("A model that tracks its level only continues a series. Use a forecast.")


@dataclass(frozen=True, repr=False)
class TrackingINAR(Model[Tracking]):
    """A negative binomial INAR(1) whose ``lam`` is multiplied by (1 + level) ** ``beta[level]``.

    The level is a moving average of the earlier counts, in which the last has the weight ``rate``.
    """

    rate: float = 0.2

    def _assemble(self) -> Tracking:
        innovation, level = INNOVATIONS["negbin"], Regressors(own=("level",))
        return Tracking(
            (1,), (Coefficient,), rate=self.rate, innovation=innovation, regressors=level
        )
