"""A first-order process whose innovations follow states that each count moves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.core.effects import effect_parameters, no_effects
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.likelihood import Likelihood, Observations
from bayes_rcinar.core.predictive import Predictive, tabulated
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.process.simulation import Moments
from bayes_rcinar.core.space import Constraint, Space
from bayes_rcinar.core.walker import lead
from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.data.excess import rare_effects
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.observed import OPEN, is_bounded, lower_of, upper_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.adaptive import parameters
from bayes_rcinar.families.adaptive.filtering import Trace
from bayes_rcinar.families.adaptive.kernels import adaptive_likelihood, traced
from bayes_rcinar.families.adaptive.layout import NAMES, STATES, Outlook, State, Structure
from bayes_rcinar.families.adaptive.prediction import Mixer, StateFollower
from bayes_rcinar.families.adaptive.simulation import Origin, StateWalker, Walks, states_at
from bayes_rcinar.laws.layout import LAM, StepLaw
from bayes_rcinar.laws.parameters import Parameter, Params

# The paths of a forecast, of each of many predictions, and at most of all those together.
_PATHS, _FEW_PATHS, _ALL_PATHS = 6000, 600, 12_000_000
# The most numbers of the draws' states that are held at once.
_STATE_CELLS = 10_000_000
# The length of the simulation that gives the moments.
_LONG = 1_000_000
# The tables keep to a budget of their own, so any spread will do. This one leaves 400 draws.
_SPREAD = 316


@dataclass(frozen=True)
class Adaptive(Process):
    """Binomial thinning, plus an innovation whose log mean is a sum of states."""

    trend: bool = False
    robust: bool = False
    remembers_all = gaps_have_closed_form = takes_neighbours = True
    usually_shared, rival = parameters.SHARED, parameters.RIVAL
    usual_draws = 500

    @cached_property
    def _dynamics(self) -> tuple[Parameter, ...]:
        """The parameters that say how the states move."""
        dynamics: tuple[Parameter, ...] = parameters.MEAN
        if self.trend:
            dynamics += parameters.LASTING_TREND if self.robust else parameters.TREND
        return dynamics + parameters.SPREAD if self.spreads else dynamics

    @property
    def spreads(self) -> bool:
        """Whether the innovation has a parameter that can widen it."""
        name, _ = self.innovation.precision or ("", 0)
        return any(p.name == name for p in self.innovation.shapes)

    @cached_property
    def space(self) -> Space:
        listed = [parameters.PHI, self.innovation.mean, *self.innovation.shapes, *self._dynamics]
        if periods := tuple(period for period, _ in self.regressors.seasons):
            listed.append(replace(parameters.SEASON_GAIN, axes=(("season", periods),)))
        rule = Constraint("phi must be less than 1", ((1,), (-1, "phi")), strict=True)
        return Space((*listed, *effect_parameters(self.regressors)), (rule,))

    def structure(self, law: StepLaw) -> Structure:
        """Return the model as its kernels need it."""
        dynamics = [law.width + NAMES.index(p.name) for p in self._dynamics]
        name, power = self.innovation.precision or ("lam", 0)
        periods, waves = [period for period, _ in self.regressors.seasons], self.regressors.waves
        return Structure(
            ints([*self.places, *dynamics]),
            np.append(self.step.neutral, np.zeros(len(NAMES))),
            law,
            self.step.entries.index((name, None)),
            power,
            ints([periods.index(wave.period) for wave in waves]),
            floats([2 / wave.period for wave in waves]),
            self.robust,
            self.inflow,
        )

    def observations(self, series: CountSeries) -> Observations:
        """Return every transition, in order, with any bounds as `kernels` has them."""
        times, covered = 1 + np.flatnonzero(is_bounded(series.values[1:])), series.seen[1:]
        times = times[: len(times) * bool(len(covered))]
        owners = covered[np.minimum(np.searchsorted(covered, times), len(covered) - 1)]
        path = np.column_stack([times - 1, series.values[times], owners - 1])
        return Observations(
            ints(series.typical.lagged((1,))), floats(series.design[1:]), ints(path)
        )

    def likelihood(self, series: CountSeries) -> Likelihood:
        places = self.covered(series) - 1
        weights = floats(np.bincount(places, minlength=len(series) - 1))
        return Likelihood(
            adaptive_likelihood,
            weights,
            places,
            self.observations(series),
            self.structure(self.step.at(series.values).for_terms),
        )

    def seconds_per_term(self, series: CountSeries) -> float:
        # Each time has a law of its own, whose sum grows with the root of the count until it skips.
        codes = series.values[is_bounded(series.values)]
        summed = np.where(
            upper_of(codes) < OPEN, upper_of(codes) - lower_of(codes), lower_of(codes)
        )
        each = 7e-7 + 6e-8 * min(series.observed.mean(), 2500) ** 0.5
        return float(each * (1 + summed.sum() / len(series)))

    def _filled(self, given: Params, defaults: dict[str, float]) -> Params:
        """Give each of the states' parameters that is left out its default, or 0."""
        optional = [
            p for p in self.space.parameters if p in self._dynamics or p.name == "season_gain"
        ]
        return {p.name: np.full(p.shape, defaults.get(p.name, 0.0)) for p in optional} | dict(given)

    @property
    def omitted(self) -> dict[str, object]:
        return dict(self._filled({}, parameters.OMITTED))

    def checked(
        self, params: Params, series: CountSeries | None = None, *, edge: bool = False
    ) -> Floats:
        """Switch off any state whose parameters are left out."""
        filled = self._filled(params, parameters.OMITTED) if hasattr(params, "keys") else params
        return self.space.checked(filled, edge=edge)

    def starts(self, series: CountSeries) -> list[Floats]:
        series = series.typical
        guesses = [parameters.start_from_mean(series.observed, self.innovation)]
        if self.robust and parameters.is_uneven(series.observed):
            guesses.append(parameters.start_from_first(series, self.innovation, self.trend))
        effects = no_effects(self.regressors)
        if self.robust and (columns := self.regressors.columns_of("exog")):
            # An effect that starts at 0 has its counts set aside, and then nothing holds it.
            effects["beta"][np.subtract(columns, 1)] = rare_effects(series, columns)
        return [self.space.pack(self._filled(g | effects, parameters.TYPICAL)) for g in guesses]

    def search_box(self, series: CountSeries) -> Floats:
        box = self.space.box.copy()
        for name, bounds in parameters.searched(series.observed).items():
            if name in self.space:
                box[self.space.slices[name]] = bounds
        return box

    def trace(self, values: Floats, series: CountSeries) -> Trace:
        """Run one draw's states through a series."""
        return traced(
            floats(values), self.observations(series), self.structure(self.step.for_tables)
        )

    def mean_recursion(self, draws: Floats, series: CountSeries) -> tuple[Floats, Floats]:
        lam = np.array([self.trace(values, series).outlooks[:, 1] for values in draws])
        return np.broadcast_to(draws[:, :1, None], (*lam.shape, 1)), lam

    def mean_parts(self, values: Floats, series: CountSeries) -> Floats:
        """Count as the series' own its survivors, and what a rise in its last counts adds."""
        states, outlooks, _ = self.trace(values, series)
        now, effects = Outlook(*outlooks.T), self.effects(values[None], series.design[1:])
        # The seasons are in eta, where they move.
        steady = effects.beta.copy()
        steady[:, : self.inflow.waves] = 0.0
        background = (
            self.theta(values[None])[0, LAM] * replace(effects, beta=steady).background()[0]
        )
        share = np.minimum(background * np.exp(now.eta) / now.lam, 1) if effects.inflow else 1.0
        calm = now.lam * np.exp(-np.maximum(State(*states[:-1].T).deviation, 0))
        return np.column_stack([calm * share, now.mean - calm, calm * (1 - share)])

    def _walkers(
        self, draws: Floats, series: CountSeries, positions: Ints, repeats: Ints | int = 1
    ) -> Iterator[StateWalker]:
        """Start paths after the counts at some increasing positions, so many a draw at each."""
        seen, structure = self.observations(series.extended()), self._for_draws
        size = 1 + _STATE_CELLS // (len(draws) * (STATES + series.design.shape[1]))
        each = iter(np.broadcast_to(repeats, len(positions)).tolist())
        for first in range(0, len(positions), size):
            chosen = ints(positions[first : first + size])
            states = states_at(floats(draws), seen, structure, chosen)
            for count, *after in zip(series.typical.values[chosen], *states, strict=True):
                origin = Origin(np.full(len(draws), count), *after)
                yield StateWalker(structure, draws, origin, next(each))

    def init(self, draws: Floats, series: CountSeries, repeats: int = 1) -> StateWalker:
        return next(self._walkers(draws, series, ints([len(series) - 1]), repeats))

    def follower(
        self,
        draws: Floats,
        series: CountSeries,
        repeats: int,
        future: Future,
        rng: np.random.Generator,
    ) -> StateFollower:
        walker = self.init(draws, series)[np.arange(len(draws)).repeat(repeats)]
        return StateFollower(self.step, walker)

    @cached_property
    def _for_draws(self) -> Structure:
        return self.structure(self.step.for_draws)

    def simulate(self, values: Floats, times: Future, rng: np.random.Generator) -> pd.DataFrame:
        named, start = self.space.unpack(values), times.design[:1]
        rate = self.effects(values[None], start).rates().item()
        lam = named["lam"] * np.exp(named["level_start"]) * rate
        first = int(rng.poisson(lam / (1 - named["phi"])))
        series = CountSeries(ints([first]), pd.RangeIndex(1), None, start)
        walks = self.init(values[None], series).walk(times.design[1:], rng)
        return pd.DataFrame(
            {
                "count": np.append(first, walks.counts),
                "coefficient[1]": named["phi"],
                "lam": np.append(lam, walks.lam),
            }
        )

    def moments(self, values: Floats, lags: int) -> Moments:
        """Estimate them from a long simulation."""
        named = self.space.unpack(values)
        if named["reversion"] == 0 and named["level_gain"] > 0:
            raise DataError(
                "With a reversion of 0 the level wanders off, so there are no such moments."
            )
        times = Future(np.empty((_LONG, 0)))
        frame = self.simulate(values, times, np.random.default_rng(0))
        y = frame["count"].to_numpy(float)[_LONG // 10 :]
        return Moments.of(y.mean(), y.var(), np.append(1, Correlogram.of(y, lags).values))

    def replicate(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        return self.init(draws, series[:1]).step(series.design[1:], rng)

    def replicate_steps(self, draws: Floats, series: CountSeries, rng: np.random.Generator) -> Ints:
        times = self.covered(series)
        pairs = zip(times, self._walkers(draws, series, times - 1), strict=True)
        return np.column_stack([at.walk(series.design[[t]], rng).counts[0] for t, at in pairs])

    def _mixer(self, draws: Floats) -> Mixer:
        return Mixer(self.step, self._for_draws, draws)

    def ahead(
        self, draws: Floats, series: CountSeries, future: Future, rng: np.random.Generator
    ) -> Predictive:
        repeats = -(-min(_PATHS, 5_000_000 // len(future)) // len(draws))
        walker = self.init(draws, series, repeats)
        walks = walker.walk(future.design, rng)
        # All of a draw's paths share their first step's law.
        first = Walks._make(part[:1, ::repeats] for part in walks)

        def sample(n: int, rng: np.random.Generator) -> Ints:
            return walker[rng.integers(len(draws), size=n)].step(future.design, rng)

        law = self._mixer(draws).predictive(
            lambda h: (walks if h else first, h),
            np.arange(len(future)) == 0,
            5e7 / max(len(future), 10),
        )
        return replace(law, paths=sample)

    def _walks_to(
        self, draws: Floats, series: CountSeries, times: Ints, origins: Ints, repeats: Ints
    ) -> list[Walks]:
        """Simulate the step into each time. Its own seed keeps later counts from touching it."""
        cells = 4 * len(draws) * int(repeats.sum())
        check_cells(cells, "These predictions", "Predict fewer times at once.")
        walkers = self._walkers(draws, series, origins, repeats)
        return [
            walker.walk(series.design[at + 1 : t + 1], np.random.default_rng(t), kept=1)
            for t, at, walker in zip(times, origins, walkers, strict=True)
        ]

    def predict_ahead(
        self, draws: Floats, series: CountSeries, times: Ints, horizon: int
    ) -> Predictive:
        """Simulate from the last known count, through any gap, as a forecast does."""
        origins = series.typical.last_seen(times - horizon)
        exact = origins == times - 1
        # An alert after a gap rests on the far tail, so it gets many paths if there is room.
        many = max(_ALL_PATHS // max(int(np.count_nonzero(~exact)), 1), _FEW_PATHS)
        after_gap = origins < times - horizon
        paths = np.where(after_gap | (len(draws) == 1), min(many, _PATHS), _FEW_PATHS)
        repeats = np.where(exact, 1, -(-paths // len(draws)))
        walks = self._walks_to(draws, series, times, origins, repeats)
        return self._mixer(draws).predictive(lambda row: (walks[row], 0), exact, 5e5)

    def predict(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        return self.one_step(draws, series, times)

    def one_step(self, draws: Floats, series: CountSeries, times: Ints) -> Predictive:
        return self.predict_ahead(draws, series, times, 1)

    def log_ahead(self, draws: Floats, series: CountSeries, times: Ints, horizon: int) -> Floats:
        origins = series.typical.last_seen(times - horizon)
        each = self._walks_to(draws, series, times, origins, np.ones_like(times))
        # Side by side, all the times are one call of the step law.
        walks = Walks(*(np.stack(part, axis=-1).reshape(1, -1) for part in zip(*each, strict=True)))
        terms = self._mixer(draws).logp(walks, 0, np.tile(series.values[times], len(draws)))
        return logsumexp(terms.reshape(len(draws), -1), axis=0) + np.log(len(times))

    def in_gaps(self, draws: Floats, series: CountSeries) -> Predictive:
        """Simulate across each gap, and weight the paths by the count that ends it."""
        gaps, rows, rng = np.array(series.gaps()), [], np.random.default_rng(0)
        repeats = -(-_PATHS // len(draws))
        walkers = self._walkers(draws, series, gaps[:, 0])
        for (start, stop), walker in zip(gaps, walkers, strict=True):
            follower = StateFollower(self.step, walker[np.arange(len(draws)).repeat(repeats)])
            ends, paths = lead(follower, len(draws) * repeats, series[start + 1 : stop], rng)
            logs = np.zeros(len(paths))
            if stop < series.reach:
                logs = ends.follow(series.design[stop], np.full(len(paths), series.values[stop]))
            rows += [np.bincount(counts, softmax(logs)) for counts in paths.T]
        return tabulated(rows, len(draws))

    def span(self, draws: Floats, series: CountSeries, design: Floats) -> int:
        return 0

    def spread(self, draws: Floats, series: CountSeries) -> int:
        return _SPREAD
