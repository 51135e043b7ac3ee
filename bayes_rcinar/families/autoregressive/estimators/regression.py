"""The conditional mean and variance of a count, as regressions on its lags."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.series import CountSeries, distinct_rows
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.autoregressive.process import Autoregressive


class Regression:
    """The distinct transitions of a series, and the first two moments of each.

    The moments depend on a vector beta: each lag's mean coefficient and the innovation's
    mean (its first step), then each free variance of a coefficient and the innovation's
    variance (its second step).
    """

    def __init__(self, process: Autoregressive, series: CountSeries) -> None:
        transitions = series.transitions(process.lags)
        if not len(transitions):
            raise DataError("No count is known together with all its lags.")
        firsts, places = distinct_rows(transitions)
        rows = transitions[firsts]
        self.process, self.p = process, len(process.lags)
        self.y, self.x = rows[:, 0].astype(float), rows[:, 1:].astype(float)
        self.counts = np.bincount(places).astype(float)
        self.free = np.array([c.extra is not None for c in process.coefficients])
        # A coefficient without a parameter of its own has a variance of this times its mean².
        self._tied = np.array(
            [0.0 if c.extra else c.moment(2, 1.0, None) - 1 for c in process.coefficients]
        )
        self.names = [f"the count at lag {lag}" for lag in process.lags]

    @cached_property
    def mean_regressors(self) -> Floats:
        return np.column_stack([self.x, np.ones(len(self.y))])

    @cached_property
    def variance_regressors(self) -> Floats:
        return np.column_stack([(self.x * (self.x - 1))[:, self.free], np.ones(len(self.y))])

    def split(self, beta: Floats) -> tuple[Floats, Floats, float, float]:
        """Return the coefficients' means and variances, then the innovation's."""
        mean = beta[: self.p]
        var = self._tied * mean**2
        var[self.free] = beta[self.p + 1 : -1]
        return mean, var, beta[self.p], beta[-1]

    def join(self, mean: Floats, var: Floats, lam: float, noise: float) -> Floats:
        """Invert `split`."""
        return np.concatenate([mean, [lam], var[self.free], [noise]])

    def mean(self, beta: Floats) -> Floats:
        """Return each transition's conditional mean."""
        return self.mean_regressors @ beta[: self.p + 1]

    def variance(self, beta: Floats) -> Floats:
        """Return each transition's conditional variance."""
        a, var, _, noise = self.split(beta)
        x = self.x
        rivalry = self.process.exclusive * ((x @ a) ** 2 - x**2 @ a**2)
        return (x * (x - 1)) @ var + x @ (a * (1 + self.process.signs * a)) - rivalry + noise

    def slopes(self, beta: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of `mean` and of `variance` by beta."""
        a, x = beta[: self.p], self.x
        by_a = 2 * self._tied * a * x * (x - 1) + x * (1 + 2 * self.process.signs * a)
        by_a -= 2 * self.process.exclusive * x * ((x @ a)[:, None] - a * x)
        of_mean = np.column_stack([self.mean_regressors, 0 * self.variance_regressors])
        return of_mean, np.column_stack([by_a, np.zeros(len(x)), self.variance_regressors])

    def first_step(self, weights: Floats | float = 1.0) -> Floats:
        """Regress the counts on their lags."""
        return self.regress(self.mean_regressors, self.y, weights, self.names, "mean")

    def second_step(self, first: Floats, weights: Floats | float = 1.0) -> Floats:
        """Regress the squared residuals on the lags, and return all of beta."""
        known = np.concatenate([first, np.zeros(self.free.sum() + 1)])
        target = (self.y - self.mean(known)) ** 2 - self.variance(known)
        names = [f"x(x - 1) for {name}" for name in np.array(self.names)[self.free]]
        second = self.regress(self.variance_regressors, target, weights, names, "variance")
        return np.concatenate([first, second])

    def regress(
        self,
        regressors: Floats,
        target: Floats,
        weights: Floats | float,
        names: Sequence[str],
        what: str,
    ) -> Floats:
        """Solve weighted least squares. The last regressor is 1; the names are the others'."""
        root = np.sqrt(self.counts * weights)
        scaled = regressors * root[:, None]
        norms = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
        solution, _, rank, _ = np.linalg.lstsq(scaled / norms, target * root, rcond=1e-11)
        if rank < regressors.shape[1]:
            flat = [name for name, c in zip(names, regressors.T, strict=False) if np.ptp(c) == 0]
            cause = f"{flat[0]} is constant" if flat else "its regressors are collinear"
            raise DataError(
                f"The design of the conditional {what} is singular: {cause}. The lagged counts "
                f"take too few distinct values ({len(np.unique(self.x))}), or move in step. "
                "Use method='cml' or model.fit."
            )
        return solution / norms

    def sandwich(
        self,
        instruments: Sequence[Floats],
        residuals: Sequence[Floats],
        slopes: Sequence[Floats],
    ) -> Floats:
        """Return the covariance of the root of ``sum(instrument * residual) = 0``.

        Each sequence has an entry for each moment. A slope is minus its residual's expected
        derivative by the parameters.
        """
        counts = self.counts[:, None]
        scores = sum(z * r[:, None] for z, r in zip(instruments, residuals, strict=True))
        bread = sum((counts * z).T @ s for z, s in zip(instruments, slopes, strict=True))
        scale = np.sqrt(np.abs(np.diag(bread)))
        influence = np.linalg.solve(bread / np.outer(scale, scale), (scores / scale).T).T / scale
        return (counts * influence).T @ influence

    def two_step_cov(
        self, beta: Floats, first: Floats | float = 1.0, second: Floats | float = 1.0
    ) -> Floats:
        """Return the joint covariance of both steps, given the weights of each."""
        slopes = self.slopes(beta)
        of_variance = np.column_stack([0 * self.mean_regressors, self.variance_regressors])
        instruments = [(slopes[0].T * first).T, (of_variance.T * second).T]
        errors = self.y - self.mean(beta)
        return self.sandwich(instruments, [errors, errors**2 - self.variance(beta)], slopes)
