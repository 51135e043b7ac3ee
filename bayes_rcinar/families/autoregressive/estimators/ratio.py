"""Empirical likelihood for the conditional mean phi * x + lam (Xu, Wang and Zhao 2021)."""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.series import distinct_rows
from bayes_rcinar.families.autoregressive.estimators.ratio_kernel import log_ratio

METHODS = ("el", "ael", "eel", "mel")

# Stands in for an infinite statistic where a search needs a number.
_HUGE = 1e6


class Ratio:
    """The statistic of one series' transitions (count, lagged count), at points (phi, lam)."""

    def __init__(self, transitions: Ints, method: str) -> None:
        firsts, places = distinct_rows(transitions)
        rows = transitions[firsts]
        self.method, self.n = method, len(transitions)
        self._y, self._x = rows.T.astype(float)
        self._counts = np.bincount(places).astype(float)
        self._level = self._counts @ self._x / self.n
        # Centring the lagged count changes no statistic, and steadies Newton's method.
        self._centred = self._x - self._level

    @cached_property
    def estimate(self) -> Floats:
        """The least-squares point, where every statistic is 0."""
        weighted = self._counts * self._centred
        phi = weighted @ self._y / max(weighted @ self._centred, 1e-300)
        return np.array([phi, self._counts @ self._y / self.n - phi * self._level])

    @cached_property
    def _axes(self) -> Floats:
        """A matrix that maps the unit circle to about one standard error from the estimate."""
        residuals = self._y - self.estimate[0] * self._x - self.estimate[1]
        sd = math.sqrt(max(self._counts @ residuals**2 / self.n, 1e-12))
        slope = sd / math.sqrt(max(self._counts @ self._centred**2, 1.0))
        return np.array([[slope, 0.0], [-slope * self._level, sd / math.sqrt(self.n)]])

    def __call__(self, point: Floats) -> float:
        if self.method != "eel":
            return self._direct(point)
        # Extended likelihood: the point that the expansion maps to this one lies on the way to it.
        away = point - self.estimate

        def excess(share: float) -> float:
            inner = min(self._direct(self.estimate + share * away), _HUGE * self.n)
            return share * (1 + inner / (2 * self.n)) - 1

        return 2 * self.n * (1 / brentq(excess, 0.0, 1.0, xtol=1e-14) - 1)

    def _direct(self, point: Floats) -> float:
        v = self._y - point[0] * self._x - point[1]
        v[np.abs(v) < 1e-11 * (1 + self._y)] = 0.0
        u, counts = v * self._centred, self._counts
        mean_u, mean_v = counts @ u / self.n, counts @ v / self.n
        if abs(mean_u) <= 1e-13 * np.abs(u).max() and abs(mean_v) <= 1e-13 * np.abs(v).max():
            return 0.0
        if self.method == "ael":
            pull = -max(1.0, math.log(self.n) / 2)
            u, v = np.append(u, pull * mean_u), np.append(v, pull * mean_v)
            return log_ratio(u, v, np.append(counts, 1.0), False)
        # The origin is inside the hull unless a threshold on x parts the residuals' signs.
        over, under = self._x[v > 0], self._x[v < 0]
        if not (over.size and under.size and over.min() < under.max() and under.min() < over.max()):
            return math.inf
        if self.method == "mel":
            return log_ratio(u, v, counts, True) / (self.n + 1)
        return log_ratio(u, v, counts, False)

    def edge(self, angle: float, cutoff: float) -> Floats:
        """Return where a ray from the estimate leaves the region; infinite if it never does."""
        way = self._axes @ [math.cos(angle), math.sin(angle)]

        def excess(radius: float) -> float:
            return math.sqrt(min(self(self.estimate + radius * way), _HUGE)) - root

        root = math.sqrt(min(cutoff, _HUGE / 2))
        near, far = 0.0, min(root, 4.0)
        while excess(far) < 0:
            near, far = far, 2 * far
            if far > _HUGE:
                return np.copysign(np.inf, way)
        return self.estimate + brentq(excess, near, far, xtol=1e-8) * way

    def extent(self, axis: int, cutoff: float) -> tuple[float, float]:
        """Return the least and the greatest value of one parameter over the region."""
        angles, step = np.linspace(0, 2 * np.pi, 16, endpoint=False, retstep=True)
        rim = np.array([self.edge(angle, cutoff)[axis] for angle in angles])
        if np.isinf(rim).any():
            return -math.inf, math.inf

        def furthest(sign: float) -> float:
            best = angles[np.argmin(sign * rim)]
            search = minimize_scalar(
                lambda angle: np.clip(sign * self.edge(angle, cutoff)[axis], -1e150, 1e150),
                bounds=(best - step, best + step),
                options={"xatol": 1e-3},
            )
            return sign * min(search.fun, (sign * rim).min())

        return furthest(1.0), furthest(-1.0)

    def profile(self, axis: int, value: float) -> float:
        """Return the least statistic over the other parameter, with this one held."""
        cov = self._axes @ self._axes.T
        centre = self.estimate + cov[axis] / cov[axis, axis] * (value - self.estimate[axis])
        way = np.eye(2)[1 - axis] * math.sqrt(np.linalg.det(cov) / cov[axis, axis])
        grid = np.linspace(-4, 4, 9)
        heights = [self(centre + t * way) for t in grid]
        if np.isinf(heights).all():
            return math.inf
        best = grid[np.argmin(heights)]
        search = minimize_scalar(
            lambda t: min(self(centre + t * way), _HUGE),
            bounds=(best - 1, best + 1),
            options={"xatol": 1e-2},
        )
        return min(search.fun, *heights)
