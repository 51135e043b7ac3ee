"""Printing a result: a heading, a table and notes."""

from html import escape


def as_text(heading: str, table: str, notes: list[str]) -> str:
    """Lay them out for a terminal."""
    return "\n".join([heading, table, *(f"Note: {note}" for note in notes)])


def as_html(heading: str, table: str, notes: list[str]) -> str:
    """Lay them out for a notebook. The table is HTML already, and the rest stays text."""
    paragraphs = "".join(f"<p>Note: {escape(note)}</p>" for note in notes)
    return f"<p><strong>{escape(heading)}</strong></p>{table}{paragraphs}"
