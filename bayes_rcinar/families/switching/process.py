"""Processes whose parameters follow a Markov chain of states (Liu, Li and Zhu)."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core.effects import effect_parameters, no_effects
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.likelihood import Likelihood, Observations
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.process.scoring import Separate, check_gaps
from bayes_rcinar.core.process.simulation import Moments
from bayes_rcinar.core.space import Constraint, Space
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.observed import MISSING, is_seen
from bayes_rcinar.data.series import CountSeries, Environment, distinct_rows
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.switching import expansion, kernels, known_states, prediction
from bayes_rcinar.families.switching.components import Components
from bayes_rcinar.families.switching.expansion import Structure, expand_each
from bayes_rcinar.families.switching.kernels import Results
from bayes_rcinar.families.switching.passes import likeliest_path
from bayes_rcinar.families.switching.starts import guesses
from bayes_rcinar.families.switching.walker import ChainWalker
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.innovations import INNOVATIONS
from bayes_rcinar.laws.innovations.base import LAM
from bayes_rcinar.laws.innovations.negative_binomial import NegativeBinomial
from bayes_rcinar.laws.layout import StepLaw
from bayes_rcinar.laws.marginal import dirichlet_entry
from bayes_rcinar.laws.parameters import NearTheMean, Parameter, Params
from bayes_rcinar.laws.step import Step


@dataclass(frozen=True)
class Switching(Process):
    """A first-order process in one of the variants of `expansion`.

    Attributes
    ----------
    innovation
        For a variant that fixes its marginal law, that law.
    known
        Whether the series comes with its states. They then keep the user's numbers.
    """

    variant: int
    states: int
    known: bool = False

    @cached_property
    def step(self) -> Step:
        negbin = self.variant == expansion.MEAN_NEGBIN
        mixed = self._geometric and self.variant in (expansion.MEAN, expansion.PHI)
        innovation = NegativeBinomial(size=1.0) if mixed else self.innovation
        return Step((1,), (layout.NEGBIN_THINNING if negbin else layout.FIXED,), innovation)

    @property
    def _geometric(self) -> bool:
        return self.innovation == INNOVATIONS["geometric"]

    @cached_property
    def space(self) -> Space:
        states = tuple(range(self.states))
        each = (("state", states),)
        phi = Parameter("phi", excluded=(1.0,), role="thinning")
        mu = replace(LAM, name="mu", excluded=(0.0, math.inf), level=False, prior=NearTheMean())
        lam = replace(self.innovation.plain_mean, axes=each)
        shapes = [
            replace(p, axes=each + p.axes) if p.name == lam.mean_of else p
            for p in self.innovation.shapes
        ]
        pairs = list(itertools.permutations(states, 2))
        rules: list[Constraint] = []
        if self.variant == expansion.BOTH:
            named = [replace(phi, axes=each), lam]
        elif self.variant == expansion.PHI:
            named = [replace(phi, axes=each), mu]
        else:
            named = [phi, replace(mu, axes=each)]
            negbin = self.variant == expansion.MEAN_NEGBIN
            rule = f"phi must be at most min(mu) / {'(1 + max(mu))' if negbin else 'max(mu)'}"
            if negbin:
                pairs += [(i, i) for i in states]
            for i, j in pairs:
                terms: tuple[tuple[Any, ...], ...] = ((1, f"mu[{j}]"), (-1, "phi", f"mu[{i}]"))
                if negbin:
                    terms += ((-1, "phi"),)
                rules.append(Constraint(rule, terms))
        key = named[self.variant != expansion.PHI].name
        for i in states[: 0 if self.known else -1]:
            terms = ((1, f"{key}[{i + 1}]"), (-1, f"{key}[{i}]"))
            rules.append(Constraint(f"The states are ordered by {key}", terms, ordering=key))
        for i in states:
            terms = ((1,), *((-1, f"transition[{i}, {j}]") for j in states if j != i))
            rules.append(Constraint(f"Row {i} of transition must sum to 1", terms))
        # A state stays with mean probability 0.8.
        alphas = np.where(np.eye(self.states), 4 * (self.states - 1), 1).flat
        prior = tuple(map(dirichlet_entry, alphas))
        transition = Parameter(
            "transition", (*each, ("next_state", states)), stochastic=True, prior=prior
        )
        return Space(
            (*named, *shapes, transition, *effect_parameters(self.regressors)),
            tuple(rules),
            first=("mu",),
        )

    @cached_property
    def edges(self) -> Ints:
        r, rows = self.states, []
        for j, i in itertools.product(range(r), repeat=2):
            choices = {
                expansion.MEAN: [i * r + j],
                expansion.PHI: [i],
                expansion.MEAN_NEGBIN: [j, r],
            }
            rows += [(i, j, c) for c in choices.get(self.variant, [j])]
        return ints(rows)

    @cached_property
    def _sources(self) -> Ints:
        """The entry of the values that each entry of each component's theta copies."""
        space, entries = self.space, np.arange(len(self.space))
        sources = np.full((self.edges[:, 2].max() + 1, len(self.step.neutral)), -1)
        for p in space.parameters:
            places, copied = self.step.places([replace(p, axes=())]), entries[space.slices[p.name]]
            # Wherever a state has its own value, the components are the states.
            sources[:, places] = copied.reshape(-1, len(places)) if len(places) else -1
        if self.variant == expansion.MEAN_NEGBIN:
            sources[:, layout.LAM] = np.append(entries[space.slices["mu"]], 0)
        return sources

    def _structure(self, law: StepLaw) -> Structure:
        return Structure(
            self.variant,
            self.states,
            self._geometric,
            self.edges,
            self._sources,
            self.step.neutral,
            law,
        )

    @property
    def dimension(self) -> int:
        return super().dimension - self.states * (self.states - 1) * self.known

    def check_regressors(self) -> None:
        if self.regressors and "lam" not in self.space:
            raise DataError(
                "This model fixes its marginal law, so it takes no season, exog or exposure. "
                "MSINAR does."
            )
        super().check_regressors()

    def check_series(self, series: CountSeries) -> None:
        super().check_series(series)
        if self.known:
            known_states.check_occurs(series, self.states)

    def with_known_states(self) -> Self:
        return replace(self, known=True)

    def given_states(self, environment: Environment, index: pd.Index) -> Ints:
        return known_states.given_states(environment, index, self.states)

    def attach_states(
        self, series: CountSeries, environment: Environment, given_times: pd.Index
    ) -> CountSeries:
        return known_states.known_states(series, environment, given_times, self.states)

    def check_size(self, length: int) -> None:
        job = f"A series of {length:,} counts with {self.states} states"
        check_cells(4 * length * self.states, job, "Use fewer states.")

    def checked(
        self, params: Params, series: CountSeries | None = None, *, edge: bool = False
    ) -> Floats:
        """Known states need no ``transition``. Their own moves then stand in for it."""
        if self.known and isinstance(params, Mapping) and "transition" not in params:
            moves = None if series is None else self.transition_counts(series)
            moves = np.ones((self.states, self.states)) if moves is None else moves
            params = {**params, "transition": moves / moves.sum(axis=1, keepdims=True)}
        values = self.space.checked(params, edge=edge)
        transition = self.space.unpack(values)["transition"]
        reaches = np.linalg.matrix_power((transition > 0) + np.eye(self.states), self.states) > 0
        if not self.known and not reaches.all(axis=0).any():
            raise DataError(
                "transition has no single stationary law: no state can be reached from all."
            )

        return values

    def transition_counts(self, series: CountSeries) -> Floats | None:
        return None if series.states is None else known_states.moves(series.states, self.states)

    def separate(self, series: CountSeries) -> Separate | None:
        if (moves := self.transition_counts(series)) is None:
            return None
        return Separate(self.space.slices["transition"], *known_states.anderson_goodman(moves))

    def components(self, draws: Floats, first: int = MISSING) -> Components:
        """Return the step laws and the chain of each draw, given the first count if any."""
        r, count = self.states, len(self.edges)
        draws = draws[:, : self.space.slices["transition"].stop]
        parts = expand_each(floats(draws), self._structure(self.step.for_tables), int(first))
        theta = parts[:, : -r - count].reshape(len(draws), *self._sources.shape)
        shares = parts[:, -r - count : -r]
        chances = shares * draws[:, -r * r :][:, self.edges[:, 0] * r + self.edges[:, 1]]
        law = softmax(np.nan_to_num(parts[:, -r:], nan=0.0), axis=1)
        return Components(self.step, self.edges, floats(theta), np.stack([chances, shares], 1), law)

    def theta(self, draws: Floats) -> Floats:
        return self.components(draws).theta

    def likelihood(self, series: CountSeries) -> Likelihood:
        if bridged := self.bridges(series):
            check_gaps(series)
            series = series.ended()
        lagged, design = series.lagged((1,)), series.design[1:]
        firsts, places = distinct_rows(lagged, design)
        path = np.column_stack([np.append(series.values[0], places), Future.of(series).path])
        step = self.step.at(series.values)
        return Likelihood(
            kernels.bridged_switching_likelihood if bridged else kernels.switching_likelihood,
            np.ones(len(places)),
            self.covered(series) - 1,
            Observations(ints(lagged[firsts]), floats(design[firsts]), ints(path)),
            self._structure(step.for_gaps if bridged else step.for_terms),
        )

    def beliefs(self, values: Floats, likelihood: Likelihood) -> tuple[Floats, Floats]:
        """Return the filtered and the smoothed law of the state at each time."""
        smoothing = cast(Structure, likelihood.structure)._replace(smooths=True)
        results = Results(*replace(likelihood, structure=smoothing).run(values))
        return np.maximum(results.filtered, 0.0), np.clip(results.smoothed, 0.0, 1.0)

    def posterior_of_missing(self, values: Floats, series: CountSeries) -> Floats:
        return Results(*self.likelihood(series).run(values)).missing

    def likeliest_states(self, values: Floats, series: CountSeries) -> Ints:
        """Return the likeliest whole path of a hidden environment, from the complete steps."""
        lagged = series.typical.lagged((1,))
        firsts, places = distinct_rows(lagged, series.design[1:])
        rows, parts = lagged[firsts], self.components(values[None], series.values[0])
        rates, logp = self.effects(values[None], series.design[1:][firsts]).rates()[0], []
        for theta in np.repeat(parts.theta[0, :, None], len(rows), axis=1):
            theta[:, layout.LAM] *= rates
            terms = self.step.logp(rows[:, 0], rows[:, 1:], theta)
            logp.append(np.where(is_seen(rows).all(axis=1), terms, 0.0))
        moves = np.full((len(rows), self.states, self.states), -np.inf)
        with np.errstate(divide="ignore"):
            for (i, j, c), chance in zip(self.edges, parts.chances[0, 0], strict=True):
                moves[:, i, j] = logsumexp([moves[:, i, j], np.log(chance) + logp[c]], axis=0)
            return likeliest_path(np.log(parts.first[0]), moves, places)

    def starts(self, series: CountSeries) -> list[Floats]:
        rough = guesses(series, self.states, self.variant, self.innovation)
        named = (guess | no_effects(self.regressors) for guess in rough)
        starts = [
            self.space.pack({name: each[name] for name in self.space.names}) for each in named
        ]
        return list(self.space.in_order(np.array(starts)))

    def moments(self, values: Floats, lags: int) -> Moments:
        return self.components(values[None]).moments(lags)

    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        parts, n = self.components(values[None]), len(times)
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
        parts = self.components(draws, series.values[0])
        effects = self.effects(draws, series.design[1:])
        states = Future.of(series).path
        return parts.paths(series.values[0], parts.first, states, effects, rng)[0][:, 1:]

    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        origins, parts, columns = self.origins(series), self.components(draws), []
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
        now = self._filtered(draws, series, series.seen[-1:])[:, 0]
        effects = self.effects(draws, future.design)
        return prediction.ahead(
            self.components(draws), effects, now, series.values[-1], future, rng
        )

    def init(self, draws: Floats, series: CountSeries, repeats: int = 1) -> ChainWalker:
        now, last = self._filtered(draws, series, series.seen[-1:])[:, 0], series.values[-1]
        effects = self.effects(draws, series.design[:0])
        walker = ChainWalker(self.components(draws), effects, np.full(len(draws), last), now)
        return walker[np.arange(len(draws)).repeat(repeats)]

    def follower(
        self,
        draws: Floats,
        series: CountSeries,
        repeats: int,
        future: Future,
        rng: np.random.Generator,
    ) -> ChainWalker:
        return replace(self.init(draws, series, repeats), states=future.path)

    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        return prediction.one_step(
            self.components(draws),
            self.effects(draws, series.design[times]),
            lambda chosen: self._filtered(draws[chosen], series, times - 1),
            series.values[times - 1],
            Future.of(series).path[times],
        )

    def mean_recursion(self, draws: Floats, series: CountSeries) -> tuple[Floats, Floats]:
        # Only the variant whose components are its states takes covariates.
        likelihood, theta = self.likelihood(series), self.theta(draws)
        pairs = zip(draws, theta[..., [layout.PHI, layout.LAM]], strict=True)
        means = np.array(
            [self.beliefs(v, likelihood)[1][1 : len(series)] @ by_state for v, by_state in pairs]
        )
        return means[..., :1], means[..., 1] * self.effects(draws, series.design[1:]).rates()
