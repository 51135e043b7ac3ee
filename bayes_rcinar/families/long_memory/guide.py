"""Fitting the path's coordinates to draws of it. `guide_kernels` defines them."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax

from bayes_rcinar.arrays import Floats, floats
from bayes_rcinar.core.likelihood import Likelihood
from bayes_rcinar.families.long_memory import guide_kernels as kernels
from bayes_rcinar.families.long_memory.guide_kernels import NARROWING, SLIGHT, VARIANCES, Guided
from bayes_rcinar.families.long_memory.kernels import AMPLITUDE, D, Structure

# The most draws that a guide is fitted to, and the step of its finite differences.
_DRAWS, _STEP = 40, 1e-6
_GRID = np.linspace(-3, 3, 49)


@dataclass(frozen=True, eq=False)
class PathGuide:
    """Coordinates for the path, which is lengthened to a size that suits the transforms."""

    plain: Likelihood
    arrays: Guided

    @classmethod
    def first(cls, plain: Likelihood, start: Floats, logged: Floats) -> Self:
        """Fit it to what each count alone says of its step, under some parameters."""
        n, rng = next_fast_len(len(plain.weights), real=True), np.random.default_rng(0)
        slopes = -2 * np.log(np.append(1 / n, 2 * np.sin(np.pi * np.arange(1, n) / (2 * n))))
        flat = np.zeros((len(start) + 1, n))
        structure = cast(Structure, plain.structure)
        arrays = Guided(structure, floats(start), logged, np.zeros(n), flat, flat, slopes)
        guide = cls(plain, arrays)
        terms = np.zeros((len(_GRID), n))
        for row, level in zip(terms, _GRID, strict=True):
            row[: len(plain.weights)] = guide._at(start, np.full(n, level))[1]
        shares = softmax(np.nan_to_num(terms, neginf=-1e300) - _GRID[:, None] ** 2 / 2, axis=0)
        levels = rng.permuted(np.tile((np.arange(8)[:, None] + 0.5) / 8, n), axis=0)
        paths = _GRID[(shares.cumsum(axis=0) < levels[:, None]).sum(axis=1)]
        return guide._fitted(np.tile(start, (len(paths), 1)), paths)

    @property
    def size(self) -> int:
        return len(self.arrays.slopes)

    @property
    def likelihood(self) -> Likelihood:
        return replace(self.plain, kernel=kernels.guided_likelihood, structure=self.arrays)

    def paths(self, draws: Floats, noise: Floats) -> dict[str, Floats]:
        return {"zeta": self._paths(draws, noise)[:, : len(self.plain.weights)]}

    def refined(self, draws: Floats, noise: Floats) -> Self:
        stride = -(-len(draws) // _DRAWS)
        return self._fitted(draws[::stride], self._paths(draws[::stride], noise[::stride]))

    def _paths(self, draws: Floats, noise: Floats) -> Floats:
        rows = floats(np.hstack([draws, noise]))
        return np.array([kernels.path_table(row, self.arrays)[kernels.PATH] for row in rows])

    def _at(self, values: Floats, path: Floats) -> tuple[Floats, ...]:
        plain, structure = self.plain, self.arrays.model
        return kernels.likelihood_at(
            floats(values), floats(path), plain.weights, plain.observations, structure
        )

    def _linearised(self, values: Floats, path: Floats) -> Floats:
        """Return each step's score, then its derivatives by that step and by each value."""
        pull = self._at(values, path)[3]
        # Each moves towards the inside of its range.
        steps = _STEP * np.where(values == 0, 1e-3, -values)
        moved = [self._at(values + move, path)[3] for move in np.diag(steps)]
        changes = np.array([self._at(values, path + _STEP)[3], *moved]) - pull
        steps /= np.where(self.arrays.logged, values, 1.0)
        rows = np.vstack([pull, changes / np.append(_STEP, steps)[:, None]])
        return np.nan_to_num(rows, posinf=0.0, neginf=0.0)

    def _fitted(self, draws: Floats, paths: Floats) -> Self:
        """Take each count's likelihood as normal in its step, with the draws' mean curvature."""
        centre = np.where(self.arrays.logged, np.median(draws, axis=0), draws.mean(axis=0))
        middle = paths.mean(axis=0)
        gains = (draws[:, AMPLITUDE] + SLIGHT) / (centre[AMPLITUDE] + SLIGHT)
        sums = sum(map(self._linearised, draws, paths), np.zeros((1, 1))) / len(draws)
        information = np.maximum(-sums[1], 0) / np.mean(gains**2)
        arrays = self.arrays._replace(centre=centre, information=information)
        # Solving for the mean leaves far less Monte Carlo error than averaging the draws.
        mean = _solved(arrays, sums[0] + information * (gains**2 @ paths) / len(draws))
        mean = np.clip(mean, middle - paths.std(axis=0), middle + paths.std(axis=0))
        pulls = sums[2:]
        pulls[D] = (
            kernels.prior_pull(mean, centre[D]) - kernels.prior_pull(mean, centre[D] - _STEP)
        ) / _STEP
        means = np.array([*(_solved(arrays, pull) for pull in pulls), mean])

        # The waves are such that the loose path has the same mean, to the first order.
        scales = _wave_scales(arrays, centre)
        waves = dct(means, norm="ortho") / scales
        for j in (AMPLITUDE, D):
            below = _wave_scales(arrays, centre - 1e-3 * _STEP * np.eye(len(centre))[j])
            waves[j] -= waves[-1] * (1 - below / scales) / (1e-3 * _STEP)
        return replace(self, arrays=arrays._replace(means=floats(means), waves=floats(waves)))


def _table(arrays: Guided, values: Floats) -> Floats:
    return kernels.path_table(np.pad(values, (0, len(arrays.slopes))), arrays)


def _wave_scales(arrays: Guided, values: Floats) -> Floats:
    gain = (values[AMPLITUDE] + SLIGHT) / (arrays.centre[AMPLITUDE] + SLIGHT)
    return gain * _table(arrays, values)[VARIANCES]


def _solved(arrays: Guided, pull: Floats) -> Floats:
    """Multiply by the path's posterior covariance. The guide is its own preconditioner."""
    table, shape = _table(arrays, arrays.centre), (len(pull), len(pull))

    def precision(path: Floats) -> Floats:
        return arrays.information * path - kernels.prior_pull(floats(path), arrays.centre[D])

    def rough(pull: Floats) -> Floats:
        waves = table[VARIANCES] * dct(table[NARROWING] * pull, norm="ortho")
        return table[NARROWING] * idct(waves, norm="ortho")

    exact, near = (LinearOperator(shape, f, dtype=float) for f in (precision, rough))
    return cg(exact, pull, rtol=1e-6, maxiter=50, M=near)[0]
