"""What every method of inference starts from."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.standardisation import Standardisation
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.sampler import Sampler


class Family(NamedTuple):
    """What a model's family gives to the layers below it.

    Attributes
    ----------
    fit, estimates
        Its subclasses of `Fit` and `Estimate`. The first estimate is that of CML and of ``fix``.
    estimators
        By method. Each takes a setting, and its options by keyword, and gives an `Estimate`.
    sample
        Draws from the posterior, and gives a `Fit`.
    cures
        What `diagnose` advises.
    """

    fit: Any
    estimates: tuple[Any, ...]
    estimators: Mapping[str, Callable[..., Any]]
    sample: Callable[["Setting", JointPrior, Sampler], Any]
    cures: Callable[[], Cures]


@dataclass(frozen=True, eq=False)
class Setting:
    """A public model, with its family, its process and a series."""

    model: Any
    family: Family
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
        if len(self.covered) < terms:
            raise DataError(
                "The series is too short: too few counts are known with all their lags."
            )
        if terms > 1 and process.regressors:
            process.regressors.check(series.design[self.covered], self.index, estimable=True)
        process.check_series(series)

    def over(self, series: CountSeries) -> "Setting":
        """Return the setting of another series that is to be fitted."""
        series.require(1, "a fit")
        process = self.process.with_innovation(self.process.innovation.for_counts(series.observed))
        setting = replace(self, process=process, series=process.with_own_columns(series))
        setting.require(2)
        return setting

    def checked(self, params: Params, *, edge: bool = False) -> Floats:
        """Flatten a user's admissible values."""
        values = self.process.checked(params, self.series, edge=edge)
        self.check_survivors(values)
        return values

    def check_survivors(self, values: Floats) -> None:
        """Refuse any count at an exposure of 0, if the largest values of phi leave no survivors."""
        space = self.process.space
        if "phi" in space and not values[space.slices["phi"]].any():
            self.process.check_unexposed(self.series, survivors=False)

    def standardisation(self, keep: Collection[str] = ()) -> Standardisation:
        """Return how to standardise the design, leaving some parameters as they are."""
        # A series of a panel may be too short to have any term.
        rows = self.series.design[self.covered] if len(self.covered) else self.series.design
        return Standardisation.of(self.process.space, self.process.regressors, rows, keep)

    def under(self, scales: Standardisation) -> "Setting":
        """Return the setting with its design standardised."""
        return replace(self, series=replace(self.series, design=scales.design(self.series.design)))
