"""A user's covariates and exposure, checked and lined up with the counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayes_rcinar.data.categories import Levels, expanded, levels_of
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.exposure import exposed_rows, log_exposure
from bayes_rcinar.data.frames import as_pandas, is_foreign
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.labels import TIMED, aligned
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.seasons import Season, Wave, waves_of
from bayes_rcinar.errors import DataError

type Columns = pd.DataFrame | pd.Series | NDArray[Any] | list[Any] | dict[str, Any] | None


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

    def __bool__(self) -> bool:
        return bool(self.seasons or self.own or self.from_user)

    @property
    def from_user(self) -> bool:
        """Whether any column has to come from the user."""
        return bool(self.exposure or self.exog or self.exog_phi)

    @cached_property
    def waves(self) -> tuple[Wave, ...]:
        """The seasonal columns."""
        return waves_of(self.seasons)

    @property
    def on_lam(self) -> tuple[str, ...]:
        return tuple(wave.name for wave in self.waves) + self.own + self.exog

    @property
    def own_columns(self) -> slice:
        return slice(1 + len(self.waves), 1 + len(self.waves) + len(self.own))

    @property
    def user_columns(self) -> dict[str, list[int]]:
        """The columns of a design that each of a user's arguments fills, if it was given."""
        edge = 1 + len(self.on_lam)
        spans = {
            "exposure": range(self.exposure),
            "exog": range(edge - len(self.exog), edge),
            "exog_phi": range(edge, edge + len(self.exog_phi)),
        }
        return {what: list(span) for what, span in spans.items() if span}

    def wave_columns(
        self,
        steps: NDArray[np.int64],
        leads: Mapping[float, NDArray[np.float64] | float] | None = None,
    ) -> NDArray[np.float64]:
        """Return the seasonal columns for some steps, to which a clock may add for each period."""
        columns = np.empty((len(steps), len(self.waves)))
        for column, (name, period, order) in zip(columns.T, self.waves, strict=True):
            # Taking the remainder makes the rows of a whole period equal, and so count once.
            turns = (steps + (leads or {}).get(period, 0)) % period / period
            column[:] = getattr(np, name[:3])(2 * np.pi * order * turns)
        return columns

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
        width = len(self.on_lam) + len(self.exog_phi)
        job = f"A design of {len(index):,} times and {width:,} columns"
        check_cells(4 * len(index) * width, job, "Use fewer harmonics or covariates.")
        wanted = {"exposure": self.exposure, "exog": self.exog, "exog_phi": self.exog_phi}
        blocks = {}
        for what, names in wanted.items():
            if (given.get(what) is None) == bool(names):
                listed = f" ({', '.join(names)})" if isinstance(names, tuple) and names else ""
                raise DataError(
                    f"The model was fitted with {what}{listed}, so pass {what}= for these times."
                    if names
                    else f"The model was fitted without {what}, so it cannot use any."
                )
            if names:
                blocks[what] = _lined_up(given[what], what, names, index, own, dict(self.levels))
        if not self:
            return np.empty((len(index), 0))
        exposure = blocks.get("exposure", np.ones((len(index), 1)))
        if (exposure < 0).any():
            at = int(np.argmax(exposure < 0))
            raise DataError(
                f"The exposure at {label_text(index[at])} is negative: {exposure[at, 0]:g}."
            )
        leads = {period: clock.leads(index, period) for period, _ in self.seasons if clock}
        return np.column_stack(
            [
                log_exposure(exposure),
                self.wave_columns(start + np.arange(len(index)), leads),
                np.zeros((len(index), len(self.own))),
                *(blocks[w] for w in ("exog", "exog_phi") if w in blocks),
            ]
        )

    def check(
        self, design: NDArray[np.float64], index: pd.Index, *, estimable: bool = False
    ) -> None:
        """Raise an error if the rows that are needed lack a value, or cannot be told apart."""
        names = ["exposure", *self.on_lam, *self.exog_phi]
        if np.isnan(design).any():
            row, column = np.argwhere(np.isnan(design))[0]
            raise DataError(
                f"The covariate {names[column]!r} has no value at {label_text(index[row])}. Supply "
                "one; or, if the count is missing there too, pass missing='drop'."
            )
        if estimable and not exposed_rows(design).any():
            raise DataError("The exposure is 0 at every time, so the rate cannot be estimated.")
        edge = 1 + len(self.on_lam)
        for columns in (range(1, edge), range(edge, len(names))) if estimable else ():
            block = design[:, columns] - design[:, columns].mean(axis=0)
            block /= np.maximum(np.abs(design[:, columns]).max(axis=0, initial=0), 1e-300)
            # Each diagonal entry is what the earlier columns leave unexplained of this one.
            left = np.abs(
                np.diag(
                    np.linalg.qr(np.vstack([block, 0 * block[:1].repeat(len(columns), 0)]), "r")
                )
            )
            for k in np.flatnonzero(left < 1e-9 * np.sqrt(len(block))):
                earlier = ", ".join(names[c] for c in columns[:k])
                cause = (
                    "constant" if np.abs(block[:, k]).max() < 1e-9 else f"collinear with {earlier}"
                )
                raise DataError(
                    f"The covariate {names[columns[k]]!r} is {cause}, so its coefficient cannot "
                    "be estimated. The model already has an intercept."
                )


def with_columns(regressors: Regressors, given: Mapping[str, object]) -> Regressors:
    """Add a user's covariates and exposure."""
    frames = {
        what: _frame(given[what], what)
        for what in ("exog", "exog_phi")
        if given.get(what) is not None
    }
    levels = tuple(
        dict(pair for what, frame in frames.items() for pair in levels_of(frame, what)).items()
    )
    names = {what: _names(expanded(frame, dict(levels)), what) for what, frame in frames.items()}
    return replace(
        regressors,
        exposure=given.get("exposure") is not None,
        exog=names.get("exog", ()),
        exog_phi=names.get("exog_phi", ()),
        levels=levels,
    )


def _names(frame: pd.DataFrame, what: str) -> tuple[str, ...]:
    names = tuple(frame.columns)
    if not names or len(set(names)) < len(names):
        raise DataError(f"{what} needs one or more columns with distinct names, not {list(names)}.")
    return names


def _frame(columns: object, what: str) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(as_pandas(columns))
    except ValueError as error:
        raise DataError(f"{what} must be a column or a table of numbers: {error}") from None
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    return frame.set_axis([f"x{c + 1}" if numbered else str(c) for c in frame.columns], axis=1)


def _without_extras(frame: pd.DataFrame, names: tuple[str, ...], times: pd.Index) -> pd.DataFrame:
    """Keep the columns that were fitted. Among the others, one of dates labels bare rows."""
    extras = frame.drop(columns=list(names))
    dates = [c for c in extras if c == str(times.name) or extras[c].dtype.kind == "M"]
    if len(dates) == 1 and isinstance(times, TIMED) and isinstance(frame.index, pd.RangeIndex):
        frame = frame.set_index(dates[0])
    return frame[list(names)]


def _lined_up(
    columns: object,
    what: str,
    names: object,
    index: pd.Index,
    own: pd.Index,
    levels: Mapping[str, tuple[str, ...]],
) -> NDArray[np.float64]:
    frame = _frame(columns, what)
    if what != "exposure":
        frame = expanded(frame, levels)
    names = names if isinstance(names, tuple) else tuple(frame.columns[:1])
    unnamed = [f"x{c + 1}" for c in range(len(names))]
    # Where the fit's columns had no names, a table from outside pandas can only go by place.
    by_place = list(names) == unnamed and is_foreign(columns) and frame.shape[1] == len(names)
    # Columns without names are told apart by place alone, so one too many is a mistake.
    may_have_extras = what != "exposure" and list(names) != unnamed and frame.columns.is_unique
    labelled = not is_foreign(columns) and (hasattr(columns, "columns") or hasattr(columns, "name"))
    if set(frame.columns) == set(names):
        frame = frame[list(names)]
    elif may_have_extras and set(names) < set(frame.columns):
        frame = _without_extras(frame, names, own)
        labelled |= not isinstance(frame.index, pd.RangeIndex)
    elif list(frame.columns) != unnamed and not by_place:
        raise DataError(f"{what} has the columns {list(frame.columns)}, but needs {list(names)}.")
    for name, column in frame.items():
        if column.infer_objects().dtype.kind not in "iufb":
            raise DataError(
                f"The column {name!r} of {what} is not numeric, and was not fitted as categories."
            )
    numbered = own.equals(pd.RangeIndex(len(own)))
    labels = frame.index if numbered else aligned(frame.index, own)
    unlabelled = labels.equals(pd.RangeIndex(len(labels))) or (
        numbered and labels.dtype != own.dtype
    )
    if labels.equals(own) or (unlabelled and len(labels) == len(own)):
        values = frame.to_numpy(float, na_value=np.nan)
        if len(own) < len(index):
            values = pd.DataFrame(values, own).reindex(index).to_numpy()
    elif labelled and labels.is_unique and own.isin(labels).all():
        values = frame.set_axis(labels).reindex(index).to_numpy(float, na_value=np.nan)
    elif unlabelled:
        raise DataError(f"{what} has {len(labels)} rows, but there are {len(own)} times.")
    else:
        absent = own[~own.isin(labels)]
        cause = f"has no row for {label_text(absent[0])}" if len(absent) else "has a time twice"
        raise DataError(f"The rows of {what} are misaligned with the counts: it {cause}.")
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        if (name := names[column].partition("=")[0]) in levels:
            raise DataError(
                f"The column {name!r} of {what} has a new level at {label_text(index[row])}. The "
                f"model knows {', '.join(levels[name])}."
            )
        raise DataError(
            f"The column {names[column]!r} of {what} is infinite at {label_text(index[row])}."
        )
    return values
