"""A process's parameters, and the series that it can take."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core.effects import Effects, inflow_of
from bayes_rcinar.core.space import Space
from bayes_rcinar.data.covariates import Regressors
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import CountSeries, Environment
from bayes_rcinar.data.terms.pressure import PRESSURE
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.imported import Inflow, slopes_by_draw
from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.layout import FIXED, LAM, NEGBIN_THINNING
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.laws.step import Step

NO_STATES = "This model has no states, and so no environment."


@dataclass(frozen=True, kw_only=True)
class Parameterised(ABC):
    """A family's parameters, as flat vectors (values) or matrices of them (draws)."""

    innovation: Innovation
    regressors: Regressors = field(default_factory=Regressors)

    # Whether a panel can take it, and with neighbours; and what its series share by default.
    pools: ClassVar[bool] = True
    takes_neighbours: ClassVar[bool] = False
    usually_shared: ClassVar[tuple[str, ...]] = ("kappa", "weight", "transition", "pmf")
    # Values from which a search may find a second mode, if the posterior is apt to have one.
    rival: ClassVar[tuple[tuple[str, float], ...]] = ()
    # The draws of each chain, by default.
    usual_draws: ClassVar[int] = 1000

    @property
    @abstractmethod
    def space(self) -> Space:
        """The parameters and their constraints."""

    @property
    def order(self) -> int:
        """How many counts the likelihood is conditional on."""
        return self.step.lags[-1]

    @cached_property
    def step(self) -> Step:
        """The law of a count given its lags. By default one lag has a fixed coefficient."""
        return Step((1,), (FIXED,), self.innovation, varying=True)

    @cached_property
    def _in_theta(self) -> Ints:
        names = dict(self.step.entries)
        return np.flatnonzero([owner.name in names for owner in self.space.owners])

    @cached_property
    def places(self) -> Ints:
        """The place in theta of each entry of the values that the step law has."""
        return self.step.places(self.space.parameters)

    def theta(self, draws: Floats) -> Floats:
        """Write each draw as the step law reads it."""
        theta = np.tile(self.step.neutral, (len(draws), 1))
        theta[:, self.places] = draws[:, self._in_theta]
        return theta

    def check_size(self, length: int) -> None:
        """Refuse a series whose arrays, several for each lag, would exhaust memory."""
        job = f"A series of {length:,} counts with {len(self.step.lags)} lags"
        check_cells(8 * length * len(self.step.lags), job, "List only the lags that matter.")

    def check_series(self, series: CountSeries) -> None:
        """Refuse a series that the process cannot take."""
        self.check_size(len(series))

    def check_unexposed(self, series: CountSeries, *, survivors: bool = True) -> None:
        """Refuse a count at an exposure of 0 that exceeds all that earlier counts can leave."""
        step, exposed = self.step, exposed_rows(series.design)
        if exposed.all():
            return
        most = np.where(is_seen(series.values), series.values, np.inf)
        breeds = np.equal(step.kinds, NEGBIN_THINNING)
        for time in self.order + np.flatnonzero(~exposed[self.order :]):
            lagged = most[time - np.array(step.lags)]
            lagged[breeds & (lagged > 0)] = np.inf
            left = (lagged.max() if step.exclusive else lagged.sum()) if survivors else 0
            if series.values[time] > left:
                raise DataError(
                    f"The count at {label_text(series.index[time])} is {series.values[time]:,}, "
                    f"but its exposure is 0, and at most {left:,.0f} can be left from earlier "
                    "counts. Correct the exposure, or make that count missing."
                )
            most[time] = min(most[time], left)

    def check_regressors(self) -> None:
        """Refuse covariates that the process cannot take."""
        self.regressors.check_names()
        if self.regressors:
            self.innovation.check_covariates()
        if self.regressors.exog_phi and not self.phi_takes_covariates:
            raise DataError("exog_phi applies only to INAR and RCINAR with the one lag 1.")

    @property
    def phi_takes_covariates(self) -> bool:
        """Whether covariates may act on the first phi."""
        return False

    def effects(self, draws: Floats, design: Floats) -> Effects:
        """Return each draw's effects over some rows of the design."""
        size, count = (
            len(self.space),
            max(design.shape[1] - 1, 0) - len(self.regressors.columns_of(PRESSURE)),
        )
        on_phi = len(self.regressors.exog_phi)
        effects = Effects(draws[:, size - count : size], design, on_phi, self.space.most_phi)
        if not self.inflow.lags:
            return effects
        slopes, lam = slopes_by_draw(floats(draws), self.inflow), self.theta(draws)[:, LAM]
        return replace(effects, slopes=slopes, lam=lam, inflow=self.inflow)

    @cached_property
    def inflow(self) -> Inflow:
        """How it takes in cases from other series, if it does."""
        return inflow_of(self.regressors, self.space.labels)

    @property
    def dimension(self) -> int:
        """How many parameters the likelihood has, as AIC counts them."""
        return int(np.count_nonzero(~self.space.derived))

    @property
    def omitted(self) -> dict[str, object]:
        """The value of each parameter that a user may leave out."""
        return {}

    def checked(
        self, params: Params, series: CountSeries | None = None, *, edge: bool = False
    ) -> Floats:
        """Flatten a user's admissible values."""
        return self.space.checked(params, edge=edge)

    def with_innovation(self, innovation: Innovation) -> Self:
        """Return the process with another innovation, or itself with all that it has cached."""
        return self if innovation == self.innovation else replace(self, innovation=innovation)

    def for_values(self, given: object) -> Self:
        """Return the process whose parameters have the shapes of a user's values or priors."""
        return self.with_innovation(
            self.innovation.for_values(
                dict(given) if isinstance(given, Mapping | pd.Series) else {}
            )
        )

    def with_own_columns(self, series: CountSeries) -> CountSeries:
        """Fill in any columns of the design that come from the counts."""
        return series

    def with_known_states(self) -> Self:
        """Return the process for a series that comes with its states."""
        raise DataError(NO_STATES)

    def given_states(self, environment: Environment, index: pd.Index) -> Ints:
        """Check a user's list of states for some times."""
        raise DataError(NO_STATES)

    def attach_states(
        self, series: CountSeries, environment: Environment, given_times: pd.Index
    ) -> CountSeries:
        """Give each count a state, from a rule or from a list for the user's own times."""
        raise DataError(NO_STATES)
