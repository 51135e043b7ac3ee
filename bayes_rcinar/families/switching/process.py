"""Processes whose parameters follow a Markov environment (Liu, Li and Zhu)."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core.effects import effect_parameters, no_effects
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.process import Future, Likelihood, Moments, Process, check_gaps
from bayes_rcinar.core.space import Constraint, Parameter, Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.series import CountSeries, distinct_rows
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.switching import expansion as regimes
from bayes_rcinar.families.switching import known_states as environment
from bayes_rcinar.families.switching import prediction as prediction
from bayes_rcinar.families.switching import starts as starts
from bayes_rcinar.families.switching.components import Components
from bayes_rcinar.families.switching.forward_backward import likeliest_path
from bayes_rcinar.families.switching.kernels import (
    bridged_switching_likelihood,
    expand_each,
    switching_likelihood,
)
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.innovations.base import LAM, Innovation
from bayes_rcinar.laws.step import Step


@dataclass(frozen=True)
class Switching(Process):
    """A first-order process in one of the families of `kernels.regimes`.

    Attributes
    ----------
    innovation
        For a family that fixes its marginal law, that law.
    known
        Whether the series comes with its states. They then keep the user's numbers.
    """

    family: int
    states: int
    innovation: Innovation
    known: bool = False
    regressors: Regressors = field(default_factory=Regressors)

    @cached_property
    def step(self) -> Step:
        negbin = self.family == regimes.MEAN_NEGBIN
        return Step((1,), (layout.NEGBIN_THINNING if negbin else layout.FIXED,))

    @cached_property
    def space(self) -> Space:
        states = tuple(range(self.states))
        each = (("state", states),)
        phi = Parameter("phi", excluded=(1.0,))
        mu = Parameter("mu", upper=math.inf, excluded=(0.0, math.inf))
        pairs = list(itertools.permutations(states, 2))
        rules: list[Constraint] = []
        if self.family == regimes.BOTH:
            named = [replace(phi, axes=each), replace(LAM, axes=each, level=False)]
        elif self.family == regimes.PHI:
            named = [replace(phi, axes=each), mu]
        else:
            named = [phi, replace(mu, axes=each)]
            negbin = self.family == regimes.MEAN_NEGBIN
            rule = f"phi must be at most min(mu) / {'(1 + max(mu))' if negbin else 'max(mu)'}"
            for i, j in pairs + [(i, i) for i in states] * negbin:
                terms = ((1, f"mu[{j}]"), (-1, "phi", f"mu[{i}]"), *[(-1, "phi")] * negbin)
                rules.append(Constraint(rule, terms))
        key = named[self.family != regimes.PHI].name
        for i in states[: 0 if self.known else -1]:
            terms = ((1, f"{key}[{i + 1}]"), (-1, f"{key}[{i}]"))
            rules.append(Constraint(f"The states are ordered by {key}", terms, ordering=key))
        for i in states:
            terms = ((1,), *((-1, f"transition[{i}, {j}]") for j in states if j != i))
            rules.append(Constraint(f"Row {i} of transition must sum to 1", terms))
        transition = Parameter("transition", (*each, ("next_state", states)), stochastic=True)
        return Space(
            (*named, *self.innovation.shapes, transition, *effect_parameters(self.regressors)),
            tuple(rules),
            first=("mu",),
        )

    @cached_property
    def edges(self) -> Ints:
        r, rows = self.states, []
        for j, i in itertools.product(range(r), repeat=2):
            choices = {regimes.MEAN: [i * r + j], regimes.PHI: [i], regimes.MEAN_NEGBIN: [j, r]}
            rows += [(i, j, c) for c in choices.get(self.family, [j])]
        return ints(rows)

    @cached_property
    def _spec(self) -> Ints:
        size, zero = self.innovation.size, self.innovation.zero
        return ints([self.family, self.states, size == 1, size is None, zero is None])

    @property
    def dimension(self) -> int:
        return len(self.space) - self.states * (self.states if self.known else 1)

    def check_size(self, length: int) -> None:
        job = f"A series of {length:,} counts with {self.states} states"
        check_cells(4 * length * self.states, job, "Use fewer states.")

    def check(self, values: Floats) -> None:
        transition = self.space.unpack(values)["transition"]
        reaches = np.linalg.matrix_power((transition > 0) + np.eye(self.states), self.states) > 0
        if not self.known and not reaches.all(axis=0).any():
            raise DataError(
                "transition has no single stationary law: no state can be reached from all."
            )

    def moves(self, series: CountSeries) -> Floats | None:
        return None if series.states is None else environment.moves(series.states, self.states)

    def regimes(self, draws: Floats, first: int = -1) -> Components:
        """Return the step laws and the chain of each draw, given the first count if any."""
        r, count = self.states, len(self.edges)
        draws = draws[:, : self.space.slices["transition"].stop]
        parts = expand_each(floats(draws), self._spec, self.edges, int(first))
        theta = parts[:, : -r - count].reshape(len(draws), -1, regimes.THETA)
        shares = parts[:, -r - count : -r]
        chances = shares * draws[:, -r * r :][:, self.edges[:, 0] * r + self.edges[:, 1]]
        law = softmax(np.nan_to_num(parts[:, -r:], nan=0.0), axis=1)
        return Components(self.step, self.edges, floats(theta), np.stack([chances, shares], 1), law)

    def likelihood(self, series: CountSeries) -> Likelihood:
        lagged, design = series.lagged((1,)), series.design[1:]
        firsts, places = distinct_rows(lagged, design)
        path = np.column_stack([np.append(series.values[0], places), Future.of(series).path])
        if bridged := self.bridges(series):
            check_gaps(series)
        return Likelihood(
            bridged_switching_likelihood if bridged else switching_likelihood,
            np.ones(len(places)),
            self.covered(series) - 1,
            ints(np.vstack([lagged[firsts], path])),
            floats(design[firsts]),
            (self._spec, self.edges, self.step.form),
        )

    def beliefs(self, values: Floats, likelihood: Likelihood) -> tuple[Floats, Floats]:
        """Return the filtered and the smoothed law of the state at each time."""
        filtered, smoothed = likelihood.run(values)[3:5]
        return np.maximum(filtered, 0.0), np.clip(smoothed, 0.0, 1.0)

    def posterior_of_missing(self, values: Floats, series: CountSeries) -> Floats:
        return self.likelihood(series).run(values)[5]

    def likeliest_states(self, values: Floats, series: CountSeries) -> Ints:
        """Return the likeliest whole path of a hidden environment, from the complete steps."""
        lagged = series.lagged((1,))
        firsts, places = distinct_rows(lagged, series.design[1:])
        rows, parts = lagged[firsts], self.regimes(values[None], series.values[0])
        rates, logp = self.effects(values[None], series.design[1:][firsts]).rates()[0], []
        for theta in np.repeat(parts.theta[0, :, None], len(rows), axis=1):
            theta[:, layout.LAM] *= rates
            logp.append(
                np.where(rows.min(axis=1) < 0, 0.0, self.step.logp(rows[:, 0], rows[:, 1:], theta))
            )
        moves = np.full((len(rows), self.states, self.states), -np.inf)
        with np.errstate(divide="ignore"):
            for (i, j, c), chance in zip(self.edges, parts.chances[0, 0], strict=True):
                moves[:, i, j] = logsumexp([moves[:, i, j], np.log(chance) + logp[c]], axis=0)
            return likeliest_path(np.log(parts.first[0]), moves, places)

    def starts(self, series: CountSeries) -> list[Floats]:
        guesses = (
            g | no_effects(self.regressors)
            for g in starts.guesses(series, self.states, self.family)
        )
        starts = [self.space.pack({name: g[name] for name in self.space.slices}) for g in guesses]
        return list(self.space.in_order(np.array(starts)))

    def moments(self, values: Floats, lags: int) -> Moments:
        return self.regimes(values[None]).moments(lags)

    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        parts, n = self.regimes(values[None]), len(times)
        phi = parts.theta[0, :, 0]
        burn = int(min(30 / (1 - phi.max()), 5e6))
        effects = self.effects(values[None], self.burn_in(times, burn - 1))
        start = rng.poisson(effects.at(parts.theta, 0)[..., layout.LAM].mean() / (1 - phi.mean()))
        path = np.pad(times.path, (burn, 0), "edge")
        counts, path, used = (
            row[0, -n:] for row in parts.paths(start, parts.first, path, effects, rng)
        )
        return pd.DataFrame({"count": counts, "state": path, "coefficient[1]": phi[used]})

    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        parts, effects = (
            self.regimes(draws, series.values[0]),
            self.effects(draws, series.design[1:]),
        )
        return parts.paths(series.values[0], parts.first, Future.of(series).path, effects, rng)[0][
            :, 1:
        ]

    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        origins, parts, columns = self.origins(series), self.regimes(draws), []
        beliefs, states = self._filtered(draws, series, origins), Future.of(series).path
        for k, (origin, time) in enumerate(zip(origins, self.covered(series), strict=True)):
            steps = slice(origin + 1, time + 1)
            effects, path = self.effects(draws, series.design[steps]), np.append(-1, states[steps])
            counts = parts.paths(series.values[origin], beliefs[:, k], path, effects, rng)[0]
            columns.append(counts[:, -1].copy())
        return np.column_stack(columns)

    def _filtered(self, draws: Floats, series: CountSeries, times: Ints) -> Floats:
        """Return each draw's filtered law of the state at some times."""
        # The filter needs a step, and an empty one changes nothing.
        likelihood = self.likelihood(series[: int(times.max()) + 1].extended())
        return np.array([self.beliefs(values, likelihood)[0][times] for values in draws])

    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        now, effects = (
            self._filtered(draws, series, series.seen[-1:])[:, 0],
            self.effects(draws, future.design),
        )
        return prediction.ahead(
            self.regimes(draws), effects, now, series.values[-1], future.path, rng
        )

    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        return prediction.one_step(
            self.regimes(draws),
            self.effects(draws, series.design[times]),
            lambda chosen: self._filtered(draws[chosen], series, times - 1),
            series.values[times - 1],
            Future.of(series).path[times],
        )

    def spread(self, draws: Floats, series: CountSeries) -> int:
        theta = self.effects(draws, series.design).peak(self.regimes(draws).theta)
        width = self.step.spread(
            theta.mean(axis=0), theta.reshape(-1, regimes.THETA), series.observed
        )
        return int(width * math.sqrt(theta.shape[1]))
