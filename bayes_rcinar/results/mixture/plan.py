"""How a combination's weights change with the horizon, and how that is printed.

Scores a few steps ahead say little of a season ahead, and a series holds too few such stretches to
tell. So the far weights follow from what each member can be trusted with.
"""

import textwrap
from dataclasses import dataclass, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints

CLIMATOLOGY = "climatology"
# The near weights hold up to the first horizon, and the far ones from the second on.
NEAR, FAR = 4, 12
# Climatology's far weight. Below a half, it cannot set the median by itself.
_CLIMATOLOGY_WEIGHT = 0.45
# A drift is followed for half the series' length, but for at least so many steps, and until it
# would have multiplied the counts by this factor.
_LEAST_REACH, _MOST_FACTOR = 30, 1000.0


def reach_of(length: int, drifts: Floats | float) -> float:
    """Return the horizon by which a member whose drift never fades has lost its weight."""
    rise = max(float(np.quantile(drifts, 0.99)), 1e-9)
    return float(np.ceil(min(max(length / 2, _LEAST_REACH), np.log(_MOST_FACTOR) / rise)))


def far_weights(near: pd.Series, ceilings: pd.Series) -> pd.Series:
    """Cut each weight to its ceiling, and share what is freed among the members that have none."""
    far, takers = near.clip(upper=ceilings), near.where(ceilings == 1, 0.0)
    return far + (1 - far.sum()) * takers / takers.sum() if takers.any() else near


@dataclass(frozen=True, eq=False)
class Plan:
    """What a combination gives to each member, at any horizon.

    Attributes
    ----------
    members
        A row for each fit: its ``near`` and ``far`` weight among the fits; its ``reach``, from half
        of which its weight passes to the others; and its ``role`` in words.
    period
        The season by which climatology joins in far ahead, if it does.
    """

    members: pd.DataFrame
    period: float | None = None

    @classmethod
    def flat(cls, weights: pd.Series) -> "Plan":
        """Use the same weights at every horizon."""
        return cls(pd.DataFrame({"near": weights, "far": weights, "reach": np.inf, "role": ""}))

    def weights(self, horizons: Ints, trust: Floats | float = 0.0) -> pd.DataFrame:
        """Return a row for each fit and for climatology, with a column for each horizon."""
        near, far, reach = (self.members[[name]].to_numpy() for name in ("near", "far", "reach"))
        way = np.clip(np.log(horizons / NEAR) / np.log(FAR / NEAR), 0, 1)
        weights = (1 - way) * near + way * far
        takers = weights * np.isinf(reach)
        if takers.any(axis=0).all():
            lost = weights * np.clip(2 * horizons / reach - 1, 0, 1)
            weights += lost.sum(axis=0) * takers / takers.sum(axis=0) - lost
        share = _CLIMATOLOGY_WEIGHT * way * trust
        rows = np.vstack([weights * (1 - share), share])
        return pd.DataFrame(rows, [*self.members.index, CLIMATOLOGY])

    def among(self, names: list[str]) -> "Plan":
        """Share the weight among some of the members alone."""
        kept = self.members.loc[names, ["near", "far"]]
        shares = (kept / kept.sum()).reindex(self.members.index, fill_value=0.0)
        return replace(self, members=self.members.assign(**shares))

    def encoded(self) -> dict[str, object]:
        """Write it as JSON."""
        return {"members": self.members.to_dict("index"), "period": self.period}

    @classmethod
    def decoded(cls, code: dict[str, Any]) -> "Plan":
        """Invert `encoded`."""
        return cls(pd.DataFrame.from_dict(code["members"], "index"), code["period"])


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
