"""Times without counts."""

from dataclasses import dataclass

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.series import CountSeries


@dataclass(frozen=True, eq=False)
class Future:
    """What is known of times without counts: a row of the design for each, and any states.

    A forecast of them simulates at most about so many paths.
    """

    design: Floats
    states: Ints | None = None
    paths: int = 20_000

    def __len__(self) -> int:
        return len(self.design)

    @classmethod
    def of(cls, series: CountSeries) -> "Future":
        """Take it from a stretch of a series."""
        return cls(series.design, series.states)

    @property
    def path(self) -> Ints:
        """The states, with -1 for each that is unknown."""
        return np.full(len(self), -1) if self.states is None else self.states

    def then(self, later: "Future") -> "Future":
        """Append later times."""
        design = np.vstack([self.design, later.design])
        return Future(design, np.append(self.path, later.path), later.paths)
