"""The share of a count that is expected to be in after each delay.

A *hazard* is the part of a count as known after a delay that came with that delay's step. The share
that is in after a delay is the product of 1 - hazard over the later ones, as in the chain ladder.
Hazards are learned a step at a time, so what is expected at a date rests only on earlier reports.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.reports import Triangle
from bayes_rcinar.data.spans import is_daily

# A count weighs no more than about this many independent reports.
_SATURATION = 200
# Only so many of the latest steps are learned from, beside the longest delay.
_STEPS = 400
# Without reports every delay is taken to be as likely, with the weight of this many.
_GUESS = 0.5
# The half-lives in steps among which an effect's memory is chosen, and the reports for which its
# shrinkage to 0 may count.
_SLOW, _QUICK, _FOREVER = (5, 10, 20, 40), (2, 4, 8, 16), (np.inf,)
_SHRINKAGES = (3, 10, 30, 100, 300, 1000)
# An effect must cut the squared errors by this share, with those of this many steps ago halved.
_LEAST_GAIN, _JUDGED = 0.005, 30
# A drift is expected to halve in so many steps.
_FADING = 8
# Above this, a hazard would leave a count's earlier share at exactly 0.
_HIGHEST = 1 - 1e-4
# The least leverage of an effect, and what is added to that to scale a hazard's squared error.
_LEAST_LEVERAGE, _LEAST_SCALE = 0.002, 0.01


class Cells(NamedTuple):
    """Series, steps of reporting and delays, which broadcast against each other."""

    series: Ints
    steps: Ints
    delays: Ints


@dataclass(frozen=True, eq=False)
class Effect:
    """Something that moves the hazards, by a size for each of its levels.

    Attributes
    ----------
    levels
        By series, step and delay, any of which may have length 1. Level 0 has no effect.
    rare
        Whether it is judged only where it acts, however long ago that was.
    fading
        The steps ahead at which half of its size is expected to be left.
    """

    name: str
    levels: Ints
    half_lives: Sequence[float]
    rare: bool = False
    fading: float = np.inf

    def at(self, cells: Cells) -> Ints:
        pairs = zip(cells, self.levels.shape, strict=True)
        return self.levels[tuple(places if length > 1 else 0 for places, length in pairs)]


def _effects(triangle: Triangle, holidays: np.ndarray) -> Iterator[Effect]:
    """List what may move the hazards, in the order in which each corrects those before it."""
    width = triangle.max_delay + 1
    series, steps, delays = np.ogrid[: len(triangle.names), : len(holidays), :width]
    if is_daily(triangle.index):
        weekdays = triangle.dates.day_of_week.to_numpy(np.int64)[steps]
        yield Effect("weekday", 1 + weekdays, _SLOW)
        yield Effect("weekday by delay", 1 + weekdays * width + delays, _SLOW)
    if holidays.any():
        # What a holiday holds back comes with the next step.
        kinds = np.where(holidays, 1, 2 * np.append(False, holidays[:-1]))
        yield Effect("holidays", kinds[steps], _FOREVER, rare=True)
    if len(triangle.names) > 1:
        yield Effect("series", 1 + series, _SLOW)
        yield Effect("series by delay", 1 + series * width + delays, _SLOW)
    yield Effect("drift", np.ones((1, 1, 1), np.int64), _QUICK, fading=_FADING)
    yield Effect("drift by delay", 1 + delays, _QUICK, fading=_FADING)


def _leverage(hazards: Floats) -> Floats:
    """Return how far an effect of 1 moves some hazards. It is small near 0 and near 1."""
    return np.maximum(np.abs(hazards) * (1 - hazards), _LEAST_LEVERAGE)


class _Seen(NamedTuple):
    """The cells whose two ends are known, with their hazards and their weights in reports."""

    cells: Cells
    hazards: Floats
    weights: Floats
    length: int

    @classmethod
    def of(cls, triangle: Triangle) -> "_Seen":
        before, after = triangle.known[..., :-1], triangle.known[..., 1:]
        length, sizes = len(triangle.index), np.maximum(before, after)
        series, times, delays = np.nonzero(sizes > 0)
        recent = times >= length - _STEPS - triangle.max_delay
        at = series[recent], times[recent], delays[recent]
        cells = Cells(at[0], at[1] + at[2] + 1, at[2] + 1)
        weights = sizes[at] / (1 + sizes[at] / _SATURATION)
        return cls(cells, (after[at] - before[at]) / sizes[at], weights, length)

    def remembered(self, levels: Ints, count: int, values: Floats, half_life: float) -> Floats:
        """Accumulate weighted values by level, and forget. Row s has those from before step s."""
        places, size = self.cells.steps * count + levels, self.length * count
        sums = np.bincount(places, self.weights * values, size).reshape(-1, count)
        # A step without reports teaches nothing, and nothing is forgotten in it.
        active = np.bincount(self.cells.steps, minlength=self.length) > 0
        sums = np.vstack([np.zeros(count), sums[active]])
        kept = scipy.signal.lfilter([1], [1, -(0.5 ** (1 / half_life))], sums, axis=0)
        return kept[np.append(0, np.cumsum(active))]

    def usual(self, width: int, half_life: float) -> tuple[Floats, Floats]:
        """Return by step and delay the hazard before any effect, and the reports behind it."""
        delays, guess = self.cells.delays, 1 / np.arange(1, width + 1)
        evidence = self.remembered(delays, width, np.ones(1), half_life) + _GUESS
        reports = self.remembered(delays, width, self.hazards, half_life) + _GUESS * guess
        return reports / evidence, evidence

    def loss(self, expected: Floats, stakes: Floats) -> float:
        return float(stakes @ (self.hazards - expected) ** 2)


@dataclass(frozen=True, eq=False)
class Delays:
    """The hazards as they were expected at each step.

    Attributes
    ----------
    holidays
        Whether each step of reporting holds one.
    usual, evidence
        By step and delay: the hazard before any effect, and the reports that it rests on.
    sizes
        For each effect that is used, its size by step and level.
    """

    triangle: Triangle
    holidays: np.ndarray
    usual: Floats
    evidence: Floats
    sizes: list[tuple[Effect, Floats]]

    @classmethod
    def of(cls, triangle: Triangle, holidays: np.ndarray) -> "Delays":
        """Learn them. Memories and shrinkages are those that best foresaw each next step."""
        seen = _Seen.of(triangle)
        at = seen.cells.steps, seen.cells.delays
        tried = [seen.usual(triangle.max_delay + 1, half_life) for half_life in _SLOW]
        stakes = seen.weights / (_leverage(tried[-1][0][-1, seen.cells.delays]) + _LEAST_SCALE)
        recent = stakes * 0.5 ** ((seen.length - seen.cells.steps) / _JUDGED)
        usual, evidence = min(tried, key=lambda each: seen.loss(each[0][at], recent))
        delays, expected = cls(triangle, holidays, usual, evidence, []), usual[at]
        for effect in _effects(triangle, holidays):
            judged = stakes * (effect.at(seen.cells) > 0) if effect.rare else recent
            trials = delays._trials(effect, seen, expected)
            sizes, moved = min(trials, key=lambda trial: seen.loss(trial[1], judged))
            if seen.loss(moved, judged) < (1 - _LEAST_GAIN) * seen.loss(expected, judged):
                delays.sizes.append((effect, sizes))
                expected = moved
        return delays

    def _trials(
        self, effect: Effect, seen: _Seen, expected: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield an effect's sizes, and the hazards with it, for each memory and shrinkage."""
        levels = np.broadcast_to(effect.at(seen.cells), expected.shape)
        count, leverage = int(effect.levels.max()) + 1, _leverage(expected)
        for half_life in effect.half_lives:
            errors = seen.remembered(levels, count, seen.hazards - expected, half_life)
            room = seen.remembered(levels, count, leverage, half_life)
            errors[:, 0] = 0.0
            for shrinkage in _SHRINKAGES:
                sizes = errors / (room + shrinkage)
                yield sizes, self._bounded(expected + leverage * sizes[seen.cells.steps, levels])

    def _bounded(self, hazards: Floats) -> Floats:
        return np.clip(hazards, -1.0 if self.triangle.falls else 0.0, _HIGHEST)

    def shares(self, origin: int, times: Ints) -> Floats:
        """Return the shares of some times' final counts that are in, by series, time and delay.

        They are as expected at the end of some step of reporting, the origin.
        """
        series, _, delays = np.ogrid[: len(self.triangle.names), :1, 1 : self.usual.shape[1]]
        cells = Cells(series, times[:, None] + delays, delays)
        hazards = self._bounded(self.usual[origin + 1, delays])
        leads = np.maximum(cells.steps - origin - 1, 0)
        for effect, sizes in self.sizes:
            moves = sizes[origin + 1, effect.at(cells)] * 0.5 ** (leads / effect.fading)
            hazards = self._bounded(hazards + _leverage(hazards) * moves)
        kept = np.ones((len(series), len(times), self.usual.shape[1]))
        kept[..., :-1] -= hazards
        return np.cumprod(kept[..., ::-1], axis=2)[..., ::-1]

    def doubts(self, origin: int) -> Floats:
        """Return by delay the variance of the log of its share that is due to few reports."""
        hazards = np.clip(self.usual[origin + 1, 1:], 0, 0.9)
        variances = hazards / (1 - hazards) / (self.evidence[origin + 1, 1:] + 1)
        return np.append(np.cumsum(variances[::-1])[::-1], 0.0)
