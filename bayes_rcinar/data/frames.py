"""Tables and columns from libraries other than pandas."""

from typing import Any

import pandas as pd


def is_foreign(table: object) -> bool:
    """Tell whether this is a table or column of Polars or Arrow."""
    return type(table).__module__.partition(".")[0] in ("polars", "pyarrow", "narwhals")


def as_pandas(table: Any) -> Any:
    """Return a table or column with its names, and any index. Anything else stays as it is."""
    if hasattr(table, "dims") and hasattr(table, "to_pandas"):
        return table.to_pandas()
    if not is_foreign(table):
        return table
    import narwhals  # noqa: PLC0415 (seldom needed)

    found = narwhals.from_native(table, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    # Polars' own conversion would need pyarrow.
    if isinstance(found, narwhals.DataFrame):
        return pd.DataFrame({name: found[name].to_numpy() for name in found.columns})
    if isinstance(found, narwhals.Series):
        return pd.Series(found.to_numpy(), name=found.name or None)
    return table
