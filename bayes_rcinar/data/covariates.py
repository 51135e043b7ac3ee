"""The design: which terms a model has, and the order of their columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.data.categories import Levels, baseline_notes, expanded, levels_of
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.seasons import Season
from bayes_rcinar.data.terms.base import Term, Times
from bayes_rcinar.data.terms.calendar import HOLIDAYS, Calendar, HolidayTerm
from bayes_rcinar.data.terms.columns import Covariates, Exposure, as_frame
from bayes_rcinar.data.terms.pressure import PRESSURE, Pressure, Rings
from bayes_rcinar.data.terms.season import Leads, Seasonal, Wave, wave_columns, waves_of
from bayes_rcinar.errors import DataError

type Columns = pd.DataFrame | pd.Series | NDArray[Any] | list[Any] | dict[str, Any] | None

# The terms that a user supplies.
_ARGUMENTS = ("exposure", "exog", "exog_phi")


@dataclass(frozen=True)
class Regressors:
    """What acts on lam and on phi: the columns of a design, as `laws.covariates` has it.

    A process may have columns of its own, which it fills in from the counts.
    """

    seasons: tuple[Season, ...] = ()
    exposure: bool = False
    exog: tuple[str, ...] = ()
    exog_phi: tuple[str, ...] = ()
    own: tuple[str, ...] = ()
    levels: Levels = ()
    calendar: Calendar | None = None
    rings: Rings | None = None

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms that have columns, in their order.

        Kernels count on the exposure coming first, then the seasons, and those of phi or else
        any pressures last.
        """
        dated = self.calendar and HolidayTerm(HOLIDAYS, self.calendar.names, calendar=self.calendar)
        terms = (
            Seasonal("season", tuple(wave.name for wave in self.waves), waves=self.waves),
            Term("own", self.own),
            dated,
            Covariates("exog", self.exog, levels=self.levels),
            Covariates("exog_phi", self.exog_phi, acts_on="phi", levels=self.levels),
            self.rings and Pressure(PRESSURE, self.rings.names, acts_on="imported"),
        )
        present = tuple(term for term in terms if term and term.names)
        return (Exposure("exposure", ("exposure",)), *present) if present or self.exposure else ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each column."""
        return tuple(name for term in self.terms for name in term.names)

    def columns_of(self, key: str) -> list[int]:
        """Return the columns of a term, if it has any."""
        keys = [term.key for term in self.terms for _ in term.names]
        return [column for column, owner in enumerate(keys) if owner == key]

    def columns_on(self, parameter: str) -> list[int]:
        """Return the columns whose coefficients act on lam, or on phi."""
        acting = [term for term in self.terms[1:] if term.acts_on == parameter]
        return [column for term in acting for column in self.columns_of(term.key)]

    def __bool__(self) -> bool:
        return bool(self.terms)

    @property
    def from_user(self) -> bool:
        """Whether any column has to come from the user."""
        return any(getattr(self, what) for what in _ARGUMENTS)

    @cached_property
    def waves(self) -> tuple[Wave, ...]:
        """The seasonal columns."""
        return waves_of(self.seasons)

    @cached_property
    def on_lam(self) -> tuple[str, ...]:
        return tuple(self.names[column] for column in self.columns_on("lam"))

    @cached_property
    def coefficient_count(self) -> int:
        return len(self.on_lam) + len(self.exog_phi)

    @property
    def own_columns(self) -> slice:
        columns = self.columns_of("own")
        return slice(columns[0], columns[-1] + 1) if columns else slice(0, 0)

    @property
    def user_columns(self) -> dict[str, list[int]]:
        """The columns of a design that each of a user's arguments fills, if it was given."""
        return {what: self.columns_of(what) for what in _ARGUMENTS if getattr(self, what)}

    def notes(self, index: pd.Index) -> list[str]:
        """Say how to read the coefficients of a fit to some times."""
        notes = baseline_notes(self.levels)
        if self.calendar and HOLIDAYS in self.calendar.names:
            notes.append(
                f"beta[{HOLIDAYS}] is the effect that all holidays share, and the others add to "
                f"it. effect({HOLIDAYS!r}) gives each holiday's whole effect."
            )
        return notes + (self.calendar.caveats(index) if self.calendar else [])

    def check_names(self) -> None:
        """Refuse a user's column that bears the name of one of the model's own."""
        for key in ("season", HOLIDAYS):
            if clash := {self.names[column] for column in self.columns_of(key)} & set(self.exog):
                raise DataError(
                    f"The name {min(clash)!r} belongs to the {key}. Rename that column."
                )

    def wave_columns(
        self, steps: NDArray[np.int64], leads: Leads | None = None
    ) -> NDArray[np.float64]:
        """Return the seasonal columns for some steps, to which a clock may add for each period."""
        return wave_columns(self.waves, steps, leads or {})

    def design(
        self,
        given: Mapping[str, Any],
        index: pd.Index,
        own: pd.Index,
        start: int,
        clock: Clock | None = None,
    ) -> NDArray[np.float64]:
        """Return a row for each time of an index, whose first is the start-th of the season.

        Columns without an index of their own have a row for each of the user's own times.
        Times for which the user gave nothing get NaN.
        """
        width = self.coefficient_count
        job = f"A design of {len(index):,} times and {width:,} columns"
        check_cells(4 * len(index) * width, job, "Use fewer harmonics or covariates.")
        for what in _ARGUMENTS:
            fitted = getattr(self, what)
            if fitted and given.get(what) is None:
                listed = "" if what == "exposure" else f" ({', '.join(fitted)})"
                raise DataError(
                    f"The model was fitted with {what}{listed}, so pass {what}= for these times."
                )
            if not fitted and given.get(what) is not None:
                raise DataError(f"The model was fitted without {what}, so it cannot use any.")
        times = Times(index, own, start, clock)
        blocks = [term.columns(times, given) for term in self.terms]
        return np.column_stack(blocks) if blocks else np.empty((len(index), 0))

    def check(
        self, design: NDArray[np.float64], index: pd.Index, *, estimable: bool = False
    ) -> None:
        """Raise an error if the rows that are needed lack a value, or cannot be told apart."""
        if np.isnan(design).any():
            row, column = np.argwhere(np.isnan(design))[0]
            raise DataError(
                f"The covariate {self.names[column]!r} has no value at {label_text(index[row])}. "
                "Supply one; or, if the count is missing there too, pass missing='drop'."
            )
        if not estimable:
            return
        if not exposed_rows(design).any():
            raise DataError("The exposure is 0 at every time, so the rate cannot be estimated.")
        # The prior tells apart the columns of holidays.
        shrunk = set(self.columns_of(HOLIDAYS))
        for parameter in ("lam", "phi"):
            columns = [column for column in self.columns_on(parameter) if column not in shrunk]
            _check_independent(design[:, columns], [self.names[column] for column in columns])


def _check_independent(columns: NDArray[np.float64], names: list[str]) -> None:
    block = (columns - columns.mean(axis=0)) / np.abs(columns).max(axis=0, initial=1e-300)
    # Each diagonal entry is what the earlier columns leave unexplained of this one.
    left = np.abs(np.diag(np.linalg.qr(np.pad(block, ((0, len(names)), (0, 0))), "r")))
    for k in np.flatnonzero(left < 1e-9 * np.sqrt(len(block))):
        constant = np.abs(block[:, k]).max() < 1e-9
        cause = "constant" if constant else f"collinear with {', '.join(names[:k])}"
        raise DataError(
            f"The covariate {names[k]!r} is {cause}, so its coefficient cannot be estimated. The "
            "model already has an intercept."
        )


def with_columns(regressors: Regressors, given: Mapping[str, object]) -> Regressors:
    """Add a user's covariates and exposure."""
    frames = {k: as_frame(given[k], k) for k in ("exog", "exog_phi") if given.get(k) is not None}
    levels = dict(pair for what, frame in frames.items() for pair in levels_of(frame, what))
    names = {what: _names(expanded(frame, levels), what) for what, frame in frames.items()}
    return replace(
        regressors,
        exposure=given.get("exposure") is not None,
        exog=names.get("exog", ()),
        exog_phi=names.get("exog_phi", ()),
        levels=tuple(levels.items()),
    )


def _names(frame: pd.DataFrame, what: str) -> tuple[str, ...]:
    names = tuple(frame.columns)
    if not names or len(set(names)) < len(names):
        raise DataError(f"{what} needs one or more columns with distinct names, not {list(names)}.")
    return names
