"""How a combination's weights change with the horizon.

Scores a few steps ahead say little of a season ahead, and a series holds too few such stretches to
tell. So the far weights follow from what each member can be trusted with.
"""

from dataclasses import dataclass, replace
from typing import Any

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
