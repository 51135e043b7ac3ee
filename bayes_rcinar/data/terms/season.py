"""Seasonal cycles, as sums of sine and cosine waves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayes_rcinar.data.seasons import Season
from bayes_rcinar.data.terms.base import Term, Times

# By period, the steps that a local clock adds at each time.
type Leads = Mapping[float, NDArray[np.float64] | float]


class Wave(NamedTuple):
    """One column of a design: the sine or cosine of some multiple of a period's angle."""

    name: str
    period: float
    order: int


def waves_of(seasons: Sequence[Season]) -> tuple[Wave, ...]:
    """List the seasons' columns.

    At half the period the sine is always 0, and is left out. So is a harmonic that a shorter
    period already has, as the seventh of a week of hours is the first of a day.
    """
    waves = []
    for period, harmonics in seasons:
        suffix = f"_{period:g}" if len(seasons) > 1 else ""
        taken = [k / other for other, most in seasons if other < period for k in range(1, most + 1)]
        for k in range(1, harmonics + 1):
            if not any(math.isclose(k / period, frequency) for frequency in taken):
                shapes = ("cos",) if 2 * k == period else ("sin", "cos")
                waves += [Wave(f"{shape}{k}{suffix}", period, k) for shape in shapes]
    return tuple(waves)


def wave_columns(
    waves: Sequence[Wave], steps: NDArray[np.int64], leads: Leads
) -> NDArray[np.float64]:
    """Return the height of each wave at some steps."""
    columns = np.empty((len(steps), len(waves)))
    for column, (name, period, order) in zip(columns.T, waves, strict=True):
        # Taking the remainder makes the rows of a whole period equal, and so count once.
        turns = (steps + leads.get(period, 0)) % period / period
        column[:] = getattr(np, name[:3])(2 * np.pi * order * turns)
    return columns


@dataclass(frozen=True, kw_only=True)
class Seasonal(Term):
    """The waves of all the seasons."""

    waves: tuple[Wave, ...]

    centred = False

    def columns(self, times: Times, given: Mapping[str, Any]) -> NDArray[np.float64]:
        index, _, start, clock = times
        periods = {wave.period for wave in self.waves}
        leads = {period: clock.leads(index, period) for period in periods} if clock else {}
        return wave_columns(self.waves, start + np.arange(len(index)), leads)
