"""The other series' past counts, as columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.terms.base import Term, Times
from bayes_rcinar.errors import DataError

PRESSURE = "pressure"
# How many steps back the other series' counts act.
LAGS = 4
NOT_ALONE = (
    "This series depends on the others of its panel, so it cannot go on by itself. Use the panel's "
    "own method, as in panel.forecast(4)[name]."
)


class Rings(NamedTuple):
    """The sets of neighbours that lie equally far away: their usual weight, and their distance."""

    sizes: tuple[float, ...]
    distances: tuple[float, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """A column for each ring, within each lag."""
        rings = range(1, len(self.sizes) + 1)
        return tuple(f"ring {k}, lag {lag}" for lag in range(1, LAGS + 1) for k in rings)


@dataclass(frozen=True)
class Pressure(Term):
    """The usual count in each ring at each lag, which only a panel can fill in."""

    centred = False

    def columns(self, times: Times, given: Mapping[str, Any]) -> Floats:
        raise DataError(NOT_ALONE)
