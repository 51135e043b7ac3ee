"""The options of `read_counts`, checked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from bayes_rcinar.data import dates, numbers
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError

type Name = str | int

# The frequency of each period's starts.
PERIODS = {"hour": "h", "day": "D", "week": "W-MON", "month": "MS", "quarter": "QS", "year": "YS"}
_CHOICES = {
    "per": tuple(PERIODS),
    "negatives": ("missing", "zero", "spread"),
    "absent": ("missing", "zero", "closed"),
    "empty": ("missing", "zero"),
    "suppressed": ("bounds",),
    "weeks": tuple(dates.CALENDARS),
    "decimal": numbers.MARKS,
    "duplicates": ("sum", "first", "last"),
    "totals": ("drop", "keep"),
    "blanks": ("skip", "missing"),
}


def as_list(given: object) -> list:
    """Return one value or several as a list."""
    several = np.iterable(given) and not isinstance(given, str)
    return [] if given is None else list(given) if several else [given]  # type: ignore[call-overload]


@dataclass
class Options:
    """How a table is to be read. The docstring of `read_counts` describes each."""

    column: Name | None = None
    time: Name | Sequence[Name] | bool | None = None
    by: Name | Sequence[Name] | None = None
    where: Mapping[Name, object] | None = None
    per: str | None = None
    cumulative: bool = False
    negatives: str | None = None
    absent: str | None = None
    empty: str | None = None
    suppressed: str | None = None
    weeks: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    totals: str | None = None
    blanks: str | None = None
    skip_rows: Collection[int] = ()
    na_values: Collection[object] = ()
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def given(cls, options: Mapping[str, object]) -> "Options":
        """Take a user's keywords."""
        for name in options:
            one_of(name, [field.name for field in fields(cls)], "option")
        return cls(**options)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), choices, f"{name}=")
        if self.cumulative not in (True, False, None):
            raise DataError(f"cumulative= must be True or False, not {self.cumulative!r}.")
        if self.suppressed and (self.cumulative or self.negatives):
            raise DataError("suppressed= goes with neither cumulative= nor negatives=.")
        if not isinstance(self.where, Mapping | None):
            raise DataError(f"where= must be a dict like {{'age': 'adult'}}, not {self.where!r}.")
        if self.by is not None and not as_list(self.by):
            raise DataError("by= must name at least one column.")
        self.skip_rows = set(np.ravel(as_list(self.skip_rows)).tolist())
        self.na_values = {numbers.tidy(str(value)) for value in as_list(self.na_values)}

    @property
    def names(self) -> list[str]:
        """The columns that were named, which mark the header."""
        named = [self.column, *as_list(self.time), *as_list(self.by), *(self.where or ())]
        return [name for name in named if isinstance(name, str)]

    @property
    def sums(self) -> bool:
        """Whether rows of one time are added up."""
        return self.duplicates == "sum" or bool(self.per and not self.duplicates)
