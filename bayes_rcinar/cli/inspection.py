"""Showing what a file holds, without any model."""

from collections.abc import Hashable

import pandas as pd
import typer

from bayes_rcinar.cli import outputs, sources
from bayes_rcinar.cli.options import Source
from bayes_rcinar.cli.reporting import printable, worded
from bayes_rcinar.data.index import future_index, label_text
from bayes_rcinar.data.series import as_series, consecutive
from bayes_rcinar.errors import DataError

_SHOWN = 20


def _described(y: pd.Series, marked: bool) -> dict[str, object]:
    series = as_series(consecutive(y) if marked else y)
    known, times = series.observed, [*series.index[[0, -1]], future_index(series.index, 1)[0]]
    row: dict[str, object] = dict(
        zip(("first", "last", "next"), map(label_text, times), strict=True)
    )
    row |= {"counts": len(known), "missing": len(series) - len(known), "zeros": (known == 0).sum()}
    return row | {"least": known.min(), "mean": known.mean(), "most": known.max()}


def inspect(source: Source, by: list[str] | None) -> None:
    """Print a file's layout, its series and the reader's notes."""
    sources.check(source, by)
    found: dict[Hashable, pd.Series]
    if source.dataset:
        found, lines = (
            {source.dataset: sources.series(source).y},
            [f"The bundled series {source.dataset}."],
        )
        found[source.dataset].attrs["notes"] = []
    else:
        reader = sources.reader_of(source, by)
        found = reader.groups() if by else {(y := reader.series()).name: y}
        lines = [f"{source.file}: {len(reader.records.table.rows):,} rows; {reader.records}."]
    lines += [worded(f"Note: {text}") for text in sources.notes_of(found)]
    typer.echo(printable("\n".join(lines)))
    read = {name: y for name, y in found.items() if not isinstance(y, DataError)}
    faults, rows = [y for y in found.values() if isinstance(y, DataError)], []
    for name, y in list(read.items())[:_SHOWN]:
        try:
            rows.append({"series": name} | _described(y, source.consecutive))
        except DataError as error:
            faults.append(DataError(f"{name}: {error}"))
    if rows:
        more = f", the first {_SHOWN} of {len(read):,}" * (len(read) > _SHOWN)
        outputs.show(f"Series{more}", pd.DataFrame(rows))
    if len(found) == len(rows) == 1:
        (y,) = read.values()
        outputs.show(
            "Counts",
            y.to_frame().iloc[[*range(5), *range(-5, 0)] if len(y) > 10 else slice(None)],
            "{:.0f}",
        )
    if faults:
        raise DataError(
            f"{faults[0]}" + f" {len(faults) - 1:,} more series have a fault." * (len(faults) > 1)
        )
