"""Printing a result: a heading, a table and notes."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import pandas as pd


def _caption(attrs: Mapping[Hashable, Any], labels: set[Hashable]) -> str:
    """Return the level of a table's intervals, and its notes."""
    level, lines = attrs.get("level"), [f"Note: {note}" for note in attrs.get("notes", ())]
    if isinstance(level, float) and labels & {"lower", "upper"}:
        lines.insert(0, f"lower, upper: {percent(level)} intervals")
    return "\n".join(lines)


class IntervalRow(pd.Series):
    """A Series that prints the level of its entries ``lower`` and ``upper`` under itself."""

    @property
    def _constructor(self) -> type[pd.Series]:
        return IntervalRow

    @property
    def _constructor_expanddim(self) -> type[pd.DataFrame]:
        return IntervalTable

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pd.Series, (), self.__getstate__()

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{_caption(self.attrs, {*self.index})}".rstrip("\n")


class IntervalTable(pd.DataFrame):
    """A DataFrame that prints the level of its columns ``lower`` and ``upper`` under itself."""

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return IntervalTable

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A pickle of it must open without this package.
        return pd.DataFrame, (), self.__getstate__()

    def _caption(self) -> str:
        return _caption(self.attrs, {*self.columns, *self.index[:100]})

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self._caption()}".rstrip("\n")

    def _repr_html_(self) -> str | None:
        table, caption = super()._repr_html_(), escape(self._caption()).replace("\n", "<br>")
        return f"{table}<p><small>{caption}</small></p>" if table and caption else table


def percent(level: float) -> str:
    """Write the level of an interval."""
    return f"{100 * level:g}%"


def at_level[T: (pd.DataFrame, pd.Series)](table: T, level: float, notes: Sequence[str] = ()) -> T:
    """Make a table say the level of its intervals and any notes, which its ``attrs`` also hold."""
    stated = IntervalRow(table) if isinstance(table, pd.Series) else IntervalTable(table)
    stated.attrs = table.attrs | {"level": float(level)}
    if notes:
        stated.attrs["notes"] = list(notes)
    return stated


def as_text(heading: str, table: str, notes: Sequence[str]) -> str:
    """Lay them out for a terminal."""
    return "\n".join([heading, table, *(f"Note: {note}" for note in notes)])


def as_html(heading: str, table: str, notes: Sequence[str]) -> str:
    """Lay them out for a notebook. The table is HTML already, and the rest stays text."""
    paragraphs = "".join(f"<p>Note: {escape(note)}</p>" for note in notes)
    return f"<p><strong>{escape(heading)}</strong></p>{table}{paragraphs}"


def _figures(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


class Printout(NamedTuple):
    """What an object prints.

    Attributes
    ----------
    most_rows
        Given for a table of counts, which may be long. Parameters are all shown, to four figures.
    absent
        What stands for NaN among parameters.
    """

    heading: str
    table: pd.DataFrame
    notes: Sequence[str] = ()
    most_rows: int | None = None
    absent: str = "NaN"


class Shown(ABC):
    """An object that prints itself in a terminal and in a notebook."""

    @abstractmethod
    def _printout(self) -> Printout:
        """Return what to print."""

    def __repr__(self) -> str:
        heading, table, notes, most_rows, absent = self._printout()
        if most_rows:
            return as_text(heading, repr(pd.DataFrame(table).round(2)), notes)
        return as_text(heading, table.to_string(float_format=_figures, na_rep=absent), notes)

    def _repr_html_(self) -> str:
        heading, table, notes, most_rows, absent = self._printout()
        if most_rows:
            return as_html(heading, table.round(2).to_html(max_rows=most_rows), notes)
        return as_html(heading, table.to_html(float_format=_figures, na_rep=absent), notes)
