"""Tables and columns from libraries other than pandas."""

from typing import Any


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

    wrapped = narwhals.from_native(table, allow_series=True, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.DataFrame):
        return wrapped.to_arrow().to_pandas(date_as_object=False)
    if isinstance(wrapped, narwhals.Series):
        return wrapped.to_arrow().to_pandas(date_as_object=False).rename(wrapped.name or None)
    return table
