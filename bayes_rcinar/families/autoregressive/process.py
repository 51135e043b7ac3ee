"""Processes whose coefficients are fixed or drawn independently at each step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints, Numbers, floats, ints
from bayes_rcinar.core.effects import effect_parameters, no_effects
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.likelihood import Likelihood, Observations
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.process.scoring import check_gaps
from bayes_rcinar.core.process.simulation import Moments
from bayes_rcinar.core.space import Constraint, Space
from bayes_rcinar.core.starts import guesses
from bayes_rcinar.core.walker import LagWalker
from bayes_rcinar.data.series import CountSeries, distinct_rows
from bayes_rcinar.families.autoregressive import kernels, prediction
from bayes_rcinar.families.autoregressive.kernels import Structure
from bayes_rcinar.families.autoregressive.second_order import SecondOrder
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.coefficients import Coefficient
from bayes_rcinar.laws.gaps.across import across
from bayes_rcinar.laws.gaps.interface import Gap
from bayes_rcinar.laws.innovations.base import MARGIN, cumulants_from_factorial
from bayes_rcinar.laws.marginal import beta, log_normal
from bayes_rcinar.laws.parameters import Parameter, Params
from bayes_rcinar.laws.step import Step

# The further steps that a simulation drops where covariates may raise the persistence.
_BURN_FOR_VARYING_PHI = 1000


@dataclass(frozen=True)
class Autoregressive(Process):
    """The survivors of each lag under its own coefficient, plus an innovation.

    If it is exclusive, the coefficients are Bernoulli and at most one acts at a step.
    """

    lags: tuple[int, ...]
    coefficients: tuple[type[Coefficient], ...]
    exclusive: bool = False
    takes_neighbours = True

    @cached_property
    def step(self) -> Step:
        kinds = tuple(c.kind for c in self.coefficients)
        return Step(self.lags, kinds, self.innovation, self.exclusive, bool(self.regressors))

    @property
    def phi_takes_covariates(self) -> bool:
        return self.lags == (1,) and not self.exclusive

    @property
    def random(self) -> bool:
        """Whether any coefficient is random."""
        return any(c.random for c in self.coefficients)

    def _lags_with(self, extra: str) -> tuple[int, ...]:
        pairs = zip(self.lags, self.coefficients, strict=True)
        return tuple(lag for lag, coefficient in pairs if coefficient.extra == extra)

    @cached_property
    def space(self) -> Space:
        def axes(name: str) -> tuple[tuple[str, tuple[int, ...]]]:
            lags = self._lags_with(name)
            return (("lag" if lags == self.lags else f"{name}_lag", lags),)

        # Entries that compete by themselves for a total of 1 lean towards 0.
        shared, flat = beta(1, len(self.lags)), beta(1, 1)
        priors = tuple(flat if c.extra == "weight" else shared for c in self.coefficients)
        most = tuple(c.most for c in self.coefficients)
        phi = Parameter("phi", (("lag", self.lags),), upper=most, prior=priors, role="thinning")
        weight = Parameter("weight", axes("weight"), prior=shared if self.exclusive else flat)
        kappa = Parameter(
            "kappa",
            axes("kappa"),
            upper=math.inf,
            excluded=(0.0,),
            prior=log_normal(2, 1.5),
        )
        extras = [p for p in (weight, kappa) if p.labels]
        weights = {lag: (f"weight[{lag}]",) for lag in self._lags_with("weight")}
        means = tuple((-1, f"phi[{lag}]", *weights.get(lag, ())) for lag in self.lags)
        rule = "The mean coefficients must sum to less than 1 for the series to be stationary"
        constraints = [Constraint(rule, ((1,), *means), strict=True)]
        if self.exclusive:
            terms = ((1,), *((-1, *label) for label in weights.values()))
            constraints.append(Constraint("The weights must sum to at most 1", terms))
        parameters = (
            phi,
            *extras,
            self.innovation.mean,
            *self.innovation.shapes,
            *effect_parameters(self.regressors),
        )
        return Space(parameters, tuple(constraints), first=("weight",))

    @property
    def gaps_have_closed_form(self) -> bool:
        return self.step.gaps_have_closed_form

    def likelihood(self, series: CountSeries) -> Likelihood:
        times, bridged = series.complete(self.lags), self.bridges(series)
        firsts, places = distinct_rows(series.transitions(self.lags), series.design[times])
        chosen = times[firsts]
        if bridged:
            check_gaps(series, self.gaps_have_closed_form)
            # Every step across a gap has a row of its own, and the last holds the term.
            series, last = series.ended(), series.seen[-1]
            steps = ints(np.setdiff1d(np.arange(1, series.reach), times))
            if last + 1 < series.reach:
                steps = np.union1d(steps, [last])
            place_of = np.empty(len(series), np.int64)
            place_of[times], place_of[steps] = places, len(chosen) + np.arange(len(steps))
            chosen, places = np.append(chosen, steps), place_of[self.covered(series)]
        rows = ints(series.values[chosen[:, None] - ints([0, *self.lags])])
        step = self.step.at(series.values)
        law = step.for_closed_gaps if bridged else step.for_terms
        law = step.for_gaps if series.has_bounds else law
        return Likelihood(
            kernels.bridged_likelihood if bridged else kernels.complete_likelihood,
            floats(np.bincount(places, minlength=len(rows))),
            places,
            Observations(rows, floats(series.design[chosen])),
            Structure(
                self.places,
                self.step.neutral,
                law,
                len(self.regressors.exog_phi),
                self.space.most_phi,
                self.inflow,
            ),
        )

    def posterior_of_missing(self, values: Floats, series: CountSeries) -> Floats:
        theta, tables, gaps, series = self.theta(values[None]), [], series.gaps(), series.ended()
        for start, stop in gaps:
            effects = self.effects(values[None], series.design[start + 1 : stop + 1])
            steps = floats([effects.at(theta, s) for s in range(stop - start)])
            edges, chances = np.zeros((1, 3), np.int64), np.ones((len(steps), 1))
            first, *codes, last = series.values[start : stop + 1].tolist()
            gap = Gap(steps, edges, chances, np.ones(1), first, last, ints(codes))
            tables.append(across(gap, self.step.for_gaps, np.ones(1)).posterior[1:, 0])
        width = max(table.shape[1] for table in tables)
        return np.vstack([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])

    def coefficient_moment(self, k: int, values: Floats) -> Floats:
        """Return the mean of the k-th power of each lag's coefficient."""
        theta = self.theta(values[None])[0]
        moments = [
            c.moment(
                k, theta[i], c.extra and theta[self.step.entries.index((c.extra, self.lags[i]))]
            )
            for i, c in enumerate(self.coefficients)
        ]
        return np.array(moments)

    @cached_property
    def signs(self) -> Floats:
        """Each lag's `Coefficient.sign`."""
        return floats([c.sign for c in self.coefficients])

    def conditional_cumulants(self, values: Floats, x: Floats) -> list[Floats]:
        """Return the first four cumulants of the count after each row of lagged counts."""
        ways, factorial = np.ones_like(x), []
        for k in range(1, 5):
            ways = ways * (x + self.signs * (k - 1))
            moment = ways * self.coefficient_moment(k, values)
            # Exclusive lags mix, so their moments add. Independent ones add their cumulants.
            factorial.append(moment.sum(axis=1, keepdims=True) if self.exclusive else moment)
        arrivals = self.innovation.cumulants(self.space.unpack(values))
        survivors = cumulants_from_factorial(*factorial)
        return [part.sum(axis=1) + new for part, new in zip(survivors, arrivals, strict=True)]

    def match(
        self, mean: Numbers, var: Numbers, lam: Numbers, noise: Numbers, share: float = 0.5
    ) -> Params:
        """Return the parameters, admissible or not, that give some moments.

        They are the coefficients' means and variances, then the innovation's. For the share
        see `Innovation.match`.
        """
        named: dict[str, list[Numbers]] = {name: [] for name in ("phi", "weight", "kappa")}
        with np.errstate(divide="ignore", invalid="ignore"):
            for coefficient, m, v in zip(self.coefficients, mean, var, strict=True):
                phi, extra = coefficient.match(m, v)
                named["phi"].append(phi)
                if coefficient.extra:
                    named[coefficient.extra].append(extra)
            shapes = self.innovation.match(lam, noise, share)
        return {name: np.array(v) for name, v in named.items() if v} | {"lam": lam} | shapes

    def adjust(self, mean: Floats, var: Floats) -> tuple[Floats, Floats]:
        """Move the coefficients' moments into range, as Liu and Wang (2019) do."""
        # A lag without a positive mean is switched off, so that it takes no other's weight.
        var = np.where(mean > 0, var, MARGIN**1.5)
        mean = np.clip(mean, MARGIN, [c.most for c in self.coefficients])
        mean = mean * min(1.0, (1 - MARGIN) / mean.sum())
        var = np.clip(var, MARGIN * mean**2 * (1 - mean), (1 - MARGIN) * mean * (1 - mean))
        if self.exclusive:
            # Shrink the weights towards their least values, the means, until they sum to 1.
            spare = mean**2 / (var + mean**2) - mean
            weight = mean + spare * min(1.0, (1 - MARGIN / 2 - mean.sum()) / spare.sum())
            var = mean**2 / weight - mean**2
        return mean, var

    def nearest(
        self, mean: Floats, var: Floats, lam: float, noise: float, share: float = 0.5
    ) -> Floats:
        """Return admissible values close to those that `match` gives."""
        lam = max(lam, MARGIN)
        named = self.match(
            *self.adjust(mean, var), lam, self.innovation.feasible(lam, noise), share
        )
        return self.space.pack({**named, **no_effects(self.regressors)})

    def starts(self, series: CountSeries) -> list[Floats]:
        return [self.nearest(*guess) for guess in guesses(series, self.lags)]

    def autoregression(self, values: Floats) -> SecondOrder:
        """Return the first two moments of the coefficients."""
        a = self.coefficient_moment(1, values)
        covariance = np.diag(self.coefficient_moment(2, values) - a**2)
        if self.exclusive:
            covariance -= np.outer(a, a) - np.diag(a**2)
        return SecondOrder(np.array(self.lags), a, covariance)

    def moments(self, values: Floats, lags: int) -> Moments:
        linear = self.autoregression(values)
        a, covariance = linear.mean, linear.covariance
        lam, noise, *_ = self.innovation.cumulants(self.space.unpack(values))
        mean, carried = lam / (1 - a.sum()), linear.carried()
        if carried >= 1:
            return Moments.of(mean, math.inf, np.full(lags + 1, np.nan))
        thinning = (a * (1 + self.signs * a) - np.diag(covariance)).sum() * mean
        variance = (covariance.sum() * mean**2 + thinning + noise) / (1 - carried)
        return Moments.of(mean, variance, linear.autocorrelations(lags))

    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        draws, persistence = values[None], self.coefficient_moment(1, values).sum()
        # Long enough for the start's influence to shrink by exp(-30).
        burn = int(min(self.order * 30 / (1 - persistence), 5e6))
        if self.regressors.exog_phi:
            burn += _BURN_FOR_VARYING_PHI
        design, used = self.burn_in(times, burn), np.empty((len(times), len(self.lags)))
        lam = self.effects(draws, design).at(self.theta(draws), 0)[0, layout.LAM]
        walker = self.lag_walker(draws, rng.poisson(lam / (1 - persistence), self.order))
        counts = walker.walk(design, rng, used=used)[0, -len(times) :]
        latent = {f"coefficient[{lag}]": used[:, i] for i, lag in enumerate(self.lags)}
        return pd.DataFrame({"count": counts} | latent)

    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        walker = self.lag_walker(draws, ints(series.filled()[: self.order].round()))
        return walker.step(series.design[self.order :], rng)

    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        walker, columns = self.lag_walker(draws, series.values[: self.order]), []
        for start, stop in zip(self.origins(series) + 1, self.covered(series) + 1, strict=True):
            walker.past = series.typical.values[start - self.order : start]
            columns.append(walker.walk(series.design[start:stop], rng)[:, -1].copy())
        return np.column_stack(columns)

    def init(self, draws: Floats, series: CountSeries, repeats: int = 1) -> LagWalker:
        # Start from the last max(lags) counts in a row that are known, or else from the first.
        spans = series.seen[self.order - 1 :] - series.seen[: 1 - self.order or None]
        runs = series.seen[np.flatnonzero(spans < self.order)]
        start = int(runs[-1]) if len(runs) else 0
        past, draws = series.values[start:].copy(), draws.repeat(repeats, axis=0)
        past[: self.order] = series.filled()[start : start + self.order].round()
        effects = self.effects(draws, series.design[start + self.order :])
        return LagWalker(self.step, self.theta(draws), past, effects)

    def follower(
        self,
        draws: Floats,
        series: CountSeries,
        repeats: int,
        future: Future,
        rng: np.random.Generator,
    ) -> LagWalker:
        walker = self.init(draws, series, repeats)
        # A step of no times fills in any missing lags.
        walker.step(series.design[:0], rng)
        return walker

    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        return prediction.ahead(self.init(draws, series), future, rng)

    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        x = series.values[times[:, None] - self.lags]
        effects = self.effects(draws, series.design[times])
        return prediction.one_step(self.step, self.theta(draws), effects, x)

    def log_ahead(self, draws: Floats, series: CountSeries, times: Ints, horizon: int) -> Floats:
        if self.regressors.exog_phi:
            return super().log_ahead(draws, series, times, horizon)
        effects, filled = self.effects(draws, series.design), ints(series.filled().round())
        walker = self.lag_walker(draws, filled[: self.order])
        rng, terms = np.random.default_rng(0), []
        for t in times:
            known = t - horizon + 1
            walker.past = filled[known - self.order : known]
            lagged = walker.walk(series.design[known : t + 1], rng)[:, -1 - np.array(self.lags)]
            actual = np.full(len(draws), series.values[t])
            terms.append(self.step.logp(actual, lagged, effects.at(walker.theta, t)))
        return logsumexp(terms, axis=1) - np.log(len(draws))

    def mean_recursion(self, draws: Floats, series: CountSeries) -> tuple[Floats, Floats]:
        theta, effects = self.theta(draws), self.effects(draws, series.design[self.order :])
        slopes = np.array([self.coefficient_moment(1, values) for values in draws])[:, None]
        if effects.on_phi:
            slopes = slopes * (effects.phis(theta) / np.maximum(theta[:, :1], 1e-300))[..., None]
        lam = theta[:, [layout.LAM]] * effects.rates()
        return np.broadcast_to(slopes, (*lam.shape, len(self.lags))), lam
