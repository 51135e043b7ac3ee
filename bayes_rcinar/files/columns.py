"""A table whose columns hold each distinct cell once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rcinar.data import numbers
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.grid import usual_kind
from bayes_rcinar.files.options import as_list

_SAMPLE, _NAMED = 500, 12


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells, with its name in the header or None, and its place from 0.

    Attributes
    ----------
    codes, written
        Each row's place among the distinct cells, and those. In a large file, a column whose
        cells nearly all differ keeps each row's.
    times
        The distinct cells as times, if a frame held them so.
    """

    name: str | None
    place: int
    codes: np.ndarray
    written: pa.Array
    times: pd.Index | None = None

    @classmethod
    def of(cls, name: str | None, place: int, cells: Sequence[str] | np.ndarray) -> "Column":
        """Encode some cells."""
        return cls.of_arrow(name, place, pa.array(cells, pa.string()).dictionary_encode())

    @classmethod
    def of_arrow(cls, name: str | None, place: int, cells: pa.DictionaryArray) -> "Column":
        """Take cells that Arrow has encoded."""
        return cls(name, place, cells.indices.to_numpy(), cells.dictionary)

    def __str__(self) -> str:
        return repr(self.name) if self.name else str(self.place)

    def cell(self, at: int | np.integer) -> str:
        """Return one row's cell."""
        return self.written[self.codes[at]].as_py().strip()

    def cells(self, rows: slice) -> list[str]:
        """Return some rows' cells, tidied."""
        codes, distinct = pd.factorize(self.codes[rows])
        tidied = [numbers.tidy(cell) for cell in self.written.take(distinct).to_pylist()]
        return [tidied[code] for code in codes]

    def take(self, rows: np.ndarray) -> "Column":
        """Keep some of the rows."""
        codes, used = pd.factorize(self.codes[rows])
        times = None if self.times is None else self.times[used]
        return replace(self, codes=codes, written=self.written.take(used), times=times)

    def containing(self, pattern: str) -> dict[int, str]:
        """Search the distinct cells quickly. Return those that are found, tidied, by code."""
        codes = np.flatnonzero(pc.match_substring_regex(self.written, pattern, ignore_case=True))
        return {int(code): numbers.tidy(self.written[code].as_py()) for code in codes}

    @cached_property
    def blank(self) -> np.ndarray:
        """Whether each row's cell is empty."""
        return np.isin(self.codes, list(self.containing(r"^\s*$")))

    @cached_property
    def distinct(self) -> list[str]:
        """The distinct cells, tidied."""
        return [numbers.tidy(cell) for cell in self.written.to_pylist()]

    @cached_property
    def firsts(self) -> np.ndarray:
        """Where each distinct cell first stands."""
        firsts = np.zeros(len(self.written), int)
        firsts[self.codes[::-1]] = np.arange(len(self.codes))[::-1]
        return firsts

    @cached_property
    def sample(self) -> list[str]:
        """Some tidied cells from all along the column, other than missing ones."""
        cells = self.cells(slice(None, None, len(self.codes) // _SAMPLE + 1))
        known = [cell for cell in cells if cell not in numbers.MISSING]
        return known or [c for c in self.distinct if c not in numbers.MISSING][:_SAMPLE]

    @cached_property
    def kind(self) -> str:
        """What most cells hold."""
        return usual_kind(self.sample)

    @property
    def key(self) -> str:
        """The name, as it is matched."""
        return numbers.tidy(self.name or "")

    @property
    def words(self) -> str:
        """The name, with spaces between its words."""
        return self.key.replace("_", " ")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, the file's number for each row and for any empty rows, and its remarks by row."""

    columns: list[Column]
    rows: np.ndarray
    separator: str = ","
    empty: Sequence[int] = ()
    remarks: dict[int, str] = field(default_factory=dict)

    def take(self, chosen: np.ndarray) -> "Table":
        """Keep some of the rows."""
        return replace(self, columns=[c.take(chosen) for c in self.columns], rows=self.rows[chosen])

    def find(self, wanted: object, option: str) -> Column:
        """Find a column by its name in any letter case, or by its place from 0."""
        matches = [c for c in self.columns if c.name == str(wanted).strip()]
        matches = matches or [c for c in self.columns if c.key == numbers.tidy(str(wanted))]
        if isinstance(wanted, int | np.integer) or not matches:
            matches = [c for c in self.columns if str(c.place) == str(wanted)] or matches
        if len(matches) > 1:
            places = " or ".join(str(c.place) for c in matches)
            raise DataError(f"Several columns are called {wanted!r}. Pass {option}={places}.")
        if not matches:
            raise DataError(
                f"There is no column {wanted!r} for {option}=. It has {name_some(self.columns)}."
            )
        return matches[0]

    def find_all(self, wanted: object, option: str) -> list[Column]:
        """Find the columns that an option names, which may be none."""
        return [self.find(name, option) for name in as_list(wanted)]


def name_some(items: Sequence[object]) -> str:
    """Name some columns or rows in a message."""
    more = f" and {len(items) - _NAMED:,} more" if len(items) > _NAMED else ""
    return ", ".join(map(str, items[:_NAMED])) + more


def combine(*codes: np.ndarray) -> np.ndarray:
    """Return a code for each distinct combination of some codes, in the order of the rows."""
    joint = np.zeros(len(codes[0]), np.int64)
    for part in codes:
        joint = pd.factorize(joint * (int(part.max()) + 1) + part)[0]
    return joint


def are_distinct(*codes: np.ndarray) -> bool:
    """Tell whether some codes together tell all the rows apart."""
    return bool(combine(*codes).max() + 1 == len(codes[0]))
