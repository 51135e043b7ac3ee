"""Printing a result: a heading, a table and notes."""

from collections.abc import Hashable, Mapping, Sequence
from html import escape
from typing import Any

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


def as_text(heading: str, table: str, notes: list[str]) -> str:
    """Lay them out for a terminal."""
    return "\n".join([heading, table, *(f"Note: {note}" for note in notes)])


def as_html(heading: str, table: str, notes: list[str]) -> str:
    """Lay them out for a notebook. The table is HTML already, and the rest stays text."""
    paragraphs = "".join(f"<p>Note: {escape(note)}</p>" for note in notes)
    return f"<p><strong>{escape(heading)}</strong></p>{table}{paragraphs}"
