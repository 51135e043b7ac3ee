"""Saying in plain words what makes a combination's forecast."""

import textwrap
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.results.mixture.plan import CLIMATOLOGY, FAR, NEAR, Plan

_WIDTH = 100
_TITLES = (f"Steps 1-{NEAR}", f"Step {FAR}", "Member")


class _Line(NamedTuple):
    near: str
    far: str
    role: str
    name: str


def _lines(plan: Plan, shares: pd.DataFrame) -> list[_Line]:
    weights = shares.map("{:.0%}".format)
    lines = []
    for name, member in plan.members.iterrows():
        end = f" It drops out by step {member['reach']:.0f}." if member["reach"] < np.inf else ""
        near, far = weights.loc[name]
        lines.append(_Line(near, far, member["role"] + end, str(name)))
    if shares.loc[CLIMATOLOGY].any():
        role = (
            "Repeats the counts at the same point of earlier cycles, because the latest counts say "
            "little that far ahead."
        )
        near, far = weights.loc[CLIMATOLOGY]
        lines.append(_Line(near, far, role, f"Climatology, season={plan.period:g}"))
    return lines


def members_as_text(plan: Plan, shares: pd.DataFrame) -> str:
    """Lay out each member's role and name for a terminal, with its shares near and far."""
    near, far = map(len, _TITLES[:2])
    indent, rows = near + far + 4, ["  ".join(_TITLES)]
    for line in _lines(plan, shares):
        first, *rest = [*textwrap.wrap(line.role, _WIDTH - indent), line.name]
        rows += [f"{line.near:>{near}}  {line.far:>{far}}  {first}"]
        rows += [" " * indent + text for text in rest]
    return "\n".join(rows)


def members_as_html(plan: Plan, shares: pd.DataFrame) -> str:
    """Lay them out for a notebook."""
    left = ' style="text-align: left"'
    rows = [f"<tr><th>{_TITLES[0]}</th><th>{_TITLES[1]}</th><th{left}>{_TITLES[2]}</th></tr>"]
    for line in _lines(plan, shares):
        about = f"{escape(line.role)}{line.role and '<br>'}<code>{escape(line.name)}</code>"
        rows.append(f"<tr><td>{line.near}</td><td>{line.far}</td><td{left}>{about}</td></tr>")
    return f"<table>{''.join(rows)}</table>"
