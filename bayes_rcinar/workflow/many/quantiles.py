"""Quantiles of many forecasts, and the forecast hubs' layout of them."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from bayes_rcinar.data.options import probability
from bayes_rcinar.errors import DataError

HUB_LEVELS = (0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99)


def levels_of(given: object, what: str = "Each of quantiles") -> list[float]:
    """Check one level or a list of them."""
    listed = given if np.iterable(given) and not isinstance(given, str) else [given]
    # Rounding makes 0.1 * 3 the same level as 0.3.
    return list(dict.fromkeys(round(probability(level, what), 12) for level in listed))


def quantile_name(level: float) -> str:
    """Name a quantile's column."""
    return f"q{level:.12g}"


def hubverse(
    table: pd.DataFrame, origins: Mapping[Hashable, object], target: str, reference_date: object
) -> pd.DataFrame:
    """Turn a tidy table of forecasts into the hubs' layout, given each series' last time."""
    columns = {name: float(name[1:]) for name in table.columns if name.startswith("q")}
    if not columns:
        raise DataError(
            "There are no quantiles to lay out. Pass quantiles=, such as [0.1, 0.5, 0.9]."
        )
    reference, horizon = table["series"].map(origins.__getitem__), table["step"]
    if reference_date is not None:
        given = pd.Series([reference_date]).astype(table["time"].dtype).iloc[0]
        steps = (
            table["step"].where(table["time"] == given).groupby(table["series"]).transform("max")
        )
        steps = steps.mask(reference == given, 0)
        if steps.hasnans:
            raise DataError(
                f"reference_date must be the last time or a later one, not {reference_date!r}."
            )
        reference, horizon = given, horizon - steps.astype(int)
    keys = {
        "reference_date": reference,
        "target": target,
        "horizon": horizon,
        "target_end_date": table["time"],
        "location": table["series"],
        "output_type": "quantile",
    }
    rows = pd.DataFrame(keys).loc[table.index.repeat(len(columns))].reset_index(drop=True)
    levels = np.tile(list(columns.values()), len(table))
    return rows.assign(output_type_id=levels, value=table[list(columns)].to_numpy().ravel())
