"""A process whose coefficient has long memory (Beran and Droullier 2025)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.fft import next_fast_len

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core.effects import effect_parameters, no_effects
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.likelihood import Likelihood, Observations
from bayes_rcinar.core.predictive import Predictive, pick
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.process.simulation import Moments
from bayes_rcinar.core.space import Constraint, Space
from bayes_rcinar.core.starts import guesses
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.long_memory import farima, kernels, prediction
from bayes_rcinar.families.long_memory.guide import PathGuide
from bayes_rcinar.families.long_memory.kernels import AMPLITUDE, PHI, D, Structure
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.innovations.base import MARGIN
from bayes_rcinar.laws.parameters import Parameter

# The filter's cost grows as the square of the length, and a sampler stores the length a draw.
MAX_LENGTH = 50_000


def noise_size(n: int) -> int:
    """Return how many white noises the circulant embedding of n steps takes."""
    return 2 * next_fast_len(n, real=True)


@dataclass(frozen=True)
class LongMemory(Process):
    """A first-order process with the coefficient phi + amplitude * tanh(sharpness * zeta)."""

    sharpness: float
    pools = sums_gaps = False

    @cached_property
    def space(self) -> Space:
        of_coefficient = (
            Parameter("phi", role="thinning"),
            Parameter("amplitude", upper=0.5),
            Parameter("d", upper=0.5, excluded=(0.5,)),
        )
        rule = "amplitude must be less than min(phi, 1 - phi)"
        rules = (((1, "phi"), (-1, "amplitude")), ((1,), (-1, "phi"), (-1, "amplitude")))
        constraints = tuple(Constraint(rule, terms, strict=True) for terms in rules)
        parameters = (
            *of_coefficient,
            self.innovation.plain_mean,
            *self.innovation.shapes,
            *effect_parameters(self.regressors),
        )
        return Space(parameters, constraints, first=("amplitude",))

    def coefficients(self, draws: Floats, paths: Floats) -> Floats:
        """Return the coefficients along each draw's latent path."""
        swing = draws[:, [AMPLITUDE]] * np.tanh(self.sharpness * paths)
        return np.clip(draws[:, [PHI]] + swing, 0.0, 1.0)

    def latent_size(self, series: CountSeries) -> int:
        return noise_size(len(self._rows(series)))

    def paths(self, draws: Floats, noise: Floats, n: int) -> Floats:
        """Return the latent path that each draw makes of its white noise."""
        return farima.colour(floats(draws[:, D]), floats(noise), n)

    def guide(self, series: CountSeries, start: Floats) -> PathGuide:
        # These can be in the hundreds, where a line through their small values is far off.
        names = {p.name for p in self.innovation.shapes if p.upper == np.inf}
        logged = floats([label in names for label in self.space.labels])
        return PathGuide.first(self.likelihood(series), start, logged)

    def _rows(self, series: CountSeries) -> Ints:
        if len(series) > MAX_LENGTH:
            raise DataError(
                f"The series has {len(series):,} counts, above the limit of {MAX_LENGTH:,} for "
                "the likelihood of a long-memory model."
            )
        return ints(series.lagged((1,)))

    def likelihood(self, series: CountSeries) -> Likelihood:
        """Prepare the likelihood given a path, which only a sampler should use."""
        rows, law = self._rows(series), self.step.at(series.values).for_terms
        structure = Structure(self.sharpness, self.places[1:], self.step.neutral, law)
        seen, places = Observations(rows, floats(series.design[1:])), self.covered(series) - 1
        return Likelihood(kernels.path_likelihood, np.ones(len(rows)), places, seen, structure)

    def _filter(self, series: CountSeries) -> prediction.Filter:
        _, seen, structure = self.likelihood(series).arguments
        return lambda values, count, rng: kernels.particle_filter(
            rng, floats(values), seen, structure, count
        )

    def loglik(
        self,
        values: Floats,
        series: CountSeries,
        particles: int = prediction.PARTICLES,
        rng: np.random.Generator | None = None,
    ) -> tuple[Floats, float | None]:
        terms, error = prediction.loglik(
            self._filter(series), values, particles, rng or np.random.default_rng(0)
        )
        return terms[self.covered(series) - 1], error

    def pointwise(self, draws: Floats, series: CountSeries) -> Floats:
        run, rng = self._filter(series), np.random.default_rng(0)
        terms = np.array([run(values, prediction.FEW_PARTICLES, rng)[0] for values in draws])
        return terms[:, self.covered(series) - 1]

    def starts(self, series: CountSeries) -> list[Floats]:
        return [
            self.nearest(g.mean[0], math.inf, 0.25, g.lam, g.noise, 0.5)
            for g in guesses(series, (1,))
        ]

    def nearest(
        self, phi: float, amplitude: float, d: float, lam: float, noise: float, room: float = 0.99
    ) -> Floats:
        """Return admissible values near these. The amplitude keeps to a share of its room."""
        phi = min(max(phi, MARGIN), 1 - MARGIN)
        amplitude = min(amplitude, room * min(phi, 1 - phi))
        named = {"phi": phi, "amplitude": amplitude, "d": min(max(d, 0.0), 0.49)}
        return self.space.pack(
            named | self.innovation.nearest(lam, noise) | no_effects(self.regressors)
        )

    def moments(self, values: Floats, lags: int) -> Moments:
        """Average the exact moments given a path over simulated paths."""
        burn, rng = min(self._burn(values), 3000), np.random.default_rng(0)
        count = max(1_000_000 // (burn + lags), 200)
        paths = self._draw_paths(np.tile(values, (count, 1)), burn + lags, rng)
        phis = self.coefficients(values[None], np.vstack([paths, -paths]))
        lam, noise, *_ = self.innovation.cumulants(self.space.unpack(values))
        mean = variance = np.full(len(phis), lam / (1 - values[PHI]))
        for phi in phis.T[:burn]:
            mean, variance = phi * mean + lam, phi**2 * variance + phi * (1 - phi) * mean + noise
        first, covariances = mean - mean.mean(), [variance.mean() + mean.var()]
        level = float(mean.mean())
        for phi in phis.T[burn:]:
            mean, variance = phi * mean + lam, phi * variance
            covariances.append(variance.mean() + (first * mean).mean())
        return Moments.of(level, covariances[0], np.array(covariances) / covariances[0])

    def _burn(self, values: Floats) -> int:
        return math.ceil(min(20 / (1 - values[PHI] - values[AMPLITUDE]), 1e5))

    def _draw_paths(self, draws: Floats, n: int, rng: np.random.Generator) -> Floats:
        parts = np.array_split(draws, min(len(draws), 1 + len(draws) * n // 1_000_000))
        return np.vstack(
            [self.paths(p, rng.standard_normal((len(p), noise_size(n))), n) for p in parts]
        )

    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        draws, n = values[None], len(times)
        design = self.burn_in(times, self._burn(values))
        path = self._draw_paths(draws, len(design), rng)
        phis = self.coefficients(draws, path)
        lam = self.effects(draws, design).at(self.theta(draws), 0)[:, layout.LAM]
        counts = self.lag_walker(draws, rng.poisson(lam / (1 - values[PHI]))).walk(
            design, rng, phis
        )
        return pd.DataFrame(
            {"count": counts[0, -n:], "coefficient[1]": phis[0, -n:], "zeta": path[0, -n:]}
        )

    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        """Simulate along a new path, or along that of any noise after the parameters."""
        n, noise = len(series) - 1, draws[:, len(self.space) :]
        paths = self.paths(draws, noise, n) if noise.size else self._draw_paths(draws, n, rng)
        walker = self.lag_walker(draws, series.values[:1])
        return walker.walk(series.design[1:], rng, self.coefficients(draws, paths))[:, 1:]

    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        run, origins = self._filter(series), self.origins(series)
        phis = np.empty((len(draws), len(origins)))
        for row, values in zip(phis, draws, strict=True):
            _, particles, shares, _ = run(values, prediction.FEW_PARTICLES, rng)
            row[:] = particles[origins, pick(shares[origins], rng)]
        walker, columns = self.lag_walker(draws, series.values[:1]), []
        for k, origin in enumerate(origins):
            walker.past = series.values[[origin]]
            columns.append(walker.walk(series.design[[origin + 1]], rng, phis[:, [k]])[:, -1])
        return np.column_stack(columns)

    def _with_paths(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Floats:
        """Return draws that have a latent path after their parameters, or else a filter's."""
        if draws.shape[1] > len(self.space):
            return draws
        filters, run = np.repeat(draws, -(-8 // len(draws)), axis=0), self._filter(series)
        each = max(prediction.PARTICLES // len(filters), prediction.FEW_PARTICLES)
        ends = [run(values, each, rng)[3][::4] for values in filters]
        return np.hstack([np.repeat(filters, len(ends[0]), axis=0), np.vstack(ends)])

    def _later_coefficients(
        self, draws: Floats, series: CountSeries, repeats: int, steps: int, rng: np.random.Generator
    ) -> Floats:
        """Continue each draw's path so many times."""
        size, noise = len(self.space), rng.standard_normal((len(draws), repeats, steps))
        pasts = floats(draws[:, size : size + len(series) - 1])
        later = list(map(farima.continuation, draws[:, D], pasts, noise))
        return self.coefficients(np.repeat(draws[:, :size], repeats, axis=0), np.vstack(later))

    def follower(
        self,
        draws: Floats,
        series: CountSeries,
        repeats: int,
        future: Future,
        rng: np.random.Generator,
    ) -> prediction.CoefficientFollower:
        count, draws = len(draws), self._with_paths(draws, series, rng)
        draws = draws[np.linspace(0, len(draws) - 1, count).astype(int)]
        walker = self.lag_walker(draws.repeat(repeats, axis=0), series.values[-1:])
        phis = self._later_coefficients(draws, series, repeats, len(future), rng)
        return prediction.CoefficientFollower(walker, phis)

    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        count, draws = len(draws), self._with_paths(draws, series, rng)

        def coefficients(chosen: Ints, repeats: int, rng: np.random.Generator) -> Floats:
            return self._later_coefficients(draws[chosen], series, repeats, len(future), rng)

        walker = self.lag_walker(draws, series.values[-1:])
        return replace(prediction.ahead(walker, future.design, coefficients, rng), draws=count)

    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        run = self._filter(series[: int(times.max()) + 1])
        effects = self.effects(draws, series.design[times])
        return prediction.one_step(
            self.step, run, draws, self.theta(draws), effects, series.values, times
        )

    def mean_recursion(self, draws: Floats, series: CountSeries) -> tuple[Floats, Floats]:
        lam = self.theta(draws)[:, [layout.LAM]] * self.effects(draws, series.design[1:]).rates()
        return np.broadcast_to(draws[:, :1, None], (*lam.shape, 1)), lam
