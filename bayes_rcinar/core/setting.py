"""What every method of inference starts from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.effects import Standardisation
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.space import Params
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.index import steps_between
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import Counts, CountSeries, as_column, as_series, own_times
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.switching.known_states import check_occurs, known_states
from bayes_rcinar.families.switching.process import Switching


@dataclass(frozen=True, eq=False)
class Setting:
    """A public model, its process and a series."""

    model: Any
    process: Process
    series: CountSeries

    @cached_property
    def covered(self) -> Ints:
        """The positions of the counts that the likelihood covers."""
        return self.process.covered(self.series)

    @property
    def index(self) -> pd.Index:
        """Their times."""
        whole = len(self.covered) == len(self.series) - self.process.order
        return self.series.index[self.process.order :] if whole else self.series.index[self.covered]

    def require(self, terms: int) -> None:
        """Refuse a series that cannot give so many terms, or, from two, cannot be fitted."""
        process, series, order = self.process, self.series, self.process.order
        series.require(order + terms, f"{'fitting ' * (terms > 1)}a model with lag {order}")
        process.check_size(len(series))
        if len(self.covered) < terms:
            raise DataError(
                "The series is too short: too few counts are known with all their lags."
            )
        if terms > 1 and process.regressors:
            process.regressors.check(series.design[self.covered], self.index, estimable=True)
        if isinstance(process, Switching) and process.known:
            check_occurs(series, process.states)

    def over(self, series: CountSeries) -> "Setting":
        """Return the setting of another series that is to be fitted."""
        setting = replace(self, series=_with_level(self.process, series))
        setting.require(2)
        return setting

    def checked(self, params: Params, *, edge: bool = False) -> Floats:
        """Flatten a user's admissible values."""
        return self.process.checked(params, self.process.moves(self.series), edge=edge)

    def standardisation(self, keep: Collection[str] = ()) -> Standardisation:
        """Return how to standardise the design, leaving some parameters as they are."""
        rows = self.series.design[self.covered]
        return Standardisation.of(self.process.space, self.process.regressors, rows, keep)

    def under(self, scales: Standardisation) -> "Setting":
        """Return the setting with its design standardised."""
        return replace(self, series=replace(self.series, design=scales.design(self.series.design)))

    def phase_of(self, index: pd.Index) -> int:
        """Return how many steps after this series' very first time another index starts."""
        own = self.series.index
        if index.dtype.kind != own.dtype.kind or not own.is_monotonic_increasing:
            return 0
        if index[0] < own[0]:
            return self.series.phase - steps_between(index, own[0])
        return self.series.phase + steps_between(own, index[0])


def _with_level(process: Process, series: CountSeries) -> CountSeries:
    """Fill in the column of the design that comes from the counts, if there is one."""
    if not (regressors := process.regressors).level:
        return series
    design = series.design.copy()
    design[1:, regressors.level_column] = np.log1p(regressors.levels(series.values)[:-1])
    return replace(series, design=design)


def with_states(model: Any, process: Process) -> Switching:
    """Return the process, for a user who asks about its environment."""
    if not isinstance(process, Switching):
        raise DataError(f"{model!r} has no states, and so no environment.")
    return process


def described(
    model: Any, process: Process, y: Counts, given: Mapping[str, Any], fitted: Setting | None = None
) -> CountSeries:
    """Check a series and what describes it, for a model's process.

    Missing counts at the start are left out. After a fit, the seasons keep their phase.
    """
    near = fitted.series.index if fitted else None
    own, series = own_times(as_column(y), near), as_series(y, near)
    clock = fitted.series.clock if fitted else Clock.of(series.index)
    phase = fitted.phase_of(series.index) if fitted and process.regressors.season else 0
    drop = one_of(given.get("missing", "exact"), ("exact", "drop"), "missing") == "drop"
    design = process.regressors.design(given, series.index, own, phase, clock)
    series = replace(series, design=design, phase=phase, drop=drop, clock=clock)
    if given.get("environment") is not None:
        series = known_states(series, given["environment"], own, with_states(model, process).states)
    series = _with_level(process, series[int(series.seen[0]) :])
    if not process.regressors.from_user or len(series) <= process.order:
        return series
    summed = process.sums_gaps and not drop
    needed = np.arange(1, len(series)) if summed else process.covered(series)
    process.regressors.check(series.design[needed], series.index[needed])
    # The other rows only carry simulations through the gaps.
    return replace(series, design=pd.DataFrame(series.design).ffill().bfill().to_numpy(copy=True))
