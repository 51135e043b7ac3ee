"""The second-order structure of an autoregression with random coefficients."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_rcinar.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """Lags, with the means and the covariance matrix of their coefficients."""

    lags: Ints
    mean: Floats
    covariance: Floats

    def autocorrelations(self, last: int) -> Floats:
        """Solve the Yule-Walker equations for the lags 0 to last."""
        order = int(self.lags[-1])
        system = np.eye(order + 1)
        rows = np.arange(1, order + 1)
        for lag, coefficient in zip(self.lags, self.mean, strict=True):
            system[rows, np.abs(rows - lag)] -= coefficient
        acf = np.zeros(max(last, order) + 1)
        acf[: order + 1] = np.linalg.solve(system, np.eye(order + 1)[0])
        for k in range(order + 1, last + 1):
            acf[k] = self.mean @ acf[k - self.lags]
        return acf[: last + 1]

    def carried(self) -> float:
        """Return the share of the variance that the past carries on. Below 1 it is finite."""
        if self.mean.sum() >= 1:
            return math.inf
        acf = self.autocorrelations(int(self.lags[-1]))
        between = acf[np.abs(self.lags[:, None] - self.lags)]
        return float(self.mean @ acf[self.lags] + (self.covariance * between).sum())

    def spectral_radius(self) -> float:
        """Return that of E[A ⊗ A], for the random companion matrix A.

        The matrix has max(lags)⁴ entries. Its radius is also the r at which the process,
        shrunk by the root of r at each step, just stops having a variance.
        """
        low, high = 0.0, max(1.0, self.mean.sum() ** 2 + self.covariance.sum()) + 1.0
        for _ in range(55):
            middle = (low + high) / 2
            scale = np.exp(np.minimum(-0.5 * self.lags * math.log(middle), 300))
            shrunk = SecondOrder(
                self.lags, self.mean * scale, self.covariance * np.outer(scale, scale)
            )
            low, high = (low, middle) if shrunk.carried() < 1 else (middle, high)
        return high
