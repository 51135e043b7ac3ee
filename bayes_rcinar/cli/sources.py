"""From the options to series and their covariates."""

from collections import Counter
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.cli.options import Source, split_pairs
from bayes_rcinar.cli.outputs import note, print_out, reword, show
from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.index import future_index, label_text
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import whole
from bayes_rcinar.data.series import as_series
from bayes_rcinar.files.grid import by_line
from bayes_rcinar.files.options import Options
from bayes_rcinar.files.reader import Reader
from bayes_rcinar.files.unpacking import decode, unpack

_NOT_FOR_THE_READER = ("file", "dataset", "no_time", "consecutive", "exog", "exposure")
_USUAL_HORIZON = 12
_NOTES_SHOWN = 10
_SERIES_SHOWN = 20
_ENDS_SHOWN = 5


class Counts(NamedTuple):
    """A series, its covariates, and how many future rows those have.

    Several series are a dict by name, as each covariate is. One that cannot be read is its error.
    """

    y: Any
    covariates: dict[str, Any]
    ahead: int | None = None

    @property
    def failures(self) -> dict[Hashable, br.DataError]:
        """Why each of several series cannot be read."""
        return {name: y for name, y in self.y.items() if isinstance(y, br.DataError)}

    def choose_horizon(self, asked: int | None) -> int:
        """Return how far to forecast, as long as any covariates reach that far."""
        if self.ahead is not None and self.ahead < (asked or 1):
            raise br.DataError(
                f"The file has {self.ahead} rows after its last count, and the forecast needs "
                f"{asked or 'some'}. Add rows with future covariates and an empty count."
            )
        usual = min(_USUAL_HORIZON, self.ahead or _USUAL_HORIZON)
        return whole(asked or usual, "--horizon", most=MAX_HORIZON)

    def select(self, names: Iterable[Hashable]) -> "Counts":
        """Return those of some series that were read."""
        y = {name: self.y[name] for name in names if isinstance(self.y.get(name), pd.Series)}
        covariates = {kind: {name: by[name] for name in y} for kind, by in self.covariates.items()}
        return Counts(y, covariates)

    def drop_last(self, last: int) -> "Counts":
        """Return the counts before the last so many times that have any."""
        several = isinstance(self.y, dict)
        series = self.select(self.y).y if several else {None: self.y}
        times = sorted({time for y in series.values() for time in y.dropna().index})
        if 0 < len(times) <= last:
            raise br.DataError(f"--last {last} leaves nothing to fit of {len(times):,} times.")
        earlier = {name: y.iloc[: y.index.searchsorted(times[-last])] for name, y in series.items()}
        return self._replace(y=self.y | earlier if several else earlier[None])


def is_saved(source: Source) -> bool:
    """Tell whether the file is a saved result, and not counts."""
    if source.file is None or not source.file.is_file():
        return False
    with source.file.open("rb") as file:
        return file.read(4) == b"\x89HDF" or source.file.suffix == ".nc"


def _options(source: Source) -> dict[str, Any]:
    """Return the reader's options."""
    given = {name: value for name, value in source._asdict().items() if value is not None}
    given = {name: value for name, value in given.items() if name not in _NOT_FOR_THE_READER}
    if source.separator in ("tab", r"\t"):
        given["separator"] = "\t"
    if source.no_time:
        given["time"] = False
    given["where"] = {}
    for name, value in split_pairs(source.where, "--where as column=value, such as age=adult"):
        given["where"].setdefault(name, []).append(value)
    return given


def _open(source: Source, by: list[str] | None) -> Reader | None:
    """Open the file that the options name. A bundled series needs no reader."""
    if (source.file is None) == (source.dataset is None):
        raise br.DataError("Give either a file or --dataset.")
    if source.dataset is not None:
        for name, value in (source._asdict() | {"by": by}).items():
            if value and name != "dataset":
                raise br.DataError(f"--{name.replace('_', '-')} applies to a file, not --dataset.")
        return None
    if is_saved(source):
        raise br.DataError(f"{source.file} is a saved result, but counts are needed here.")
    covariates = [*(source.exog or ()), *filter(None, [source.exposure])]
    return Reader(source.file, Options(by=by, **_options(source)), covariates)


def _read_series(source: Source, reader: Reader, name: Hashable) -> Counts:
    y = reader.series(name)
    if source.consecutive:
        y = br.consecutive(y)
    elif closed := [text for text in y.attrs["notes"] if "absent='closed'" in text]:
        raise br.DataError(f"{closed[0]} If they are missing, pass absent='missing'.")
    covariates = {}
    if source.exog:
        columns = [reader.covariate(column, name, False) for column in source.exog]
        covariates["exog"] = pd.concat(columns, axis=1)
    if source.exposure:
        covariates["exposure"] = reader.covariate(source.exposure, name, True)
    if not covariates:
        return Counts(y, {})
    length = int(y.reset_index(drop=True).last_valid_index()) + 1
    return Counts(y.iloc[:length], covariates, len(y) - length)


def read(source: Source, by: list[str] | None = None) -> Counts:
    """Return the series that the options name, and print the reader's notes."""
    reader = _open(source, by)
    if reader is None:
        return Counts(br.datasets.load(str(source.dataset)), {})
    if not by:
        counts = _read_series(source, reader, None)
        note(counts.y.attrs["notes"])
        return counts
    series: dict[Hashable, Any] = {}
    covariates: dict[str, Any] = {}
    ahead = 0
    for name in reader.rows:
        try:
            counts = _read_series(source, reader, name)
        except br.DataError as error:
            counts = Counts(error, {})
        series[name] = counts.y
        ahead = max(ahead, counts.ahead or 0)
        for kind, values in counts.covariates.items():
            covariates.setdefault(kind, {})[name] = values
    note(_gather_notes(series))
    return Counts(series, covariates, ahead if covariates else None)


def read_reports(source: Source, by: list[str] | None, **options: Any) -> "br.Reports":
    """Return the reports that the options name, and print the reader's notes."""
    if source.file is None:
        raise br.DataError("Give a file of reports.")
    reports = br.read_reports(source.file, by=by, **_options(source), **options)
    note(reports.notes)
    return reports


def _gather_notes(series: dict[Hashable, Any]) -> list[str]:
    """Return the commonest notes of some series, each with the first that has it."""
    notes = {name: y.attrs["notes"] for name, y in series.items() if isinstance(y, pd.Series)}
    tally = Counter(text for texts in notes.values() for text in texts)
    lines = []
    for text, count in tally.most_common(_NOTES_SHOWN):
        first = next(name for name, texts in notes.items() if text in texts)
        others = f" and {count - 1:,} more" if count > 1 else ""
        lines.append(text if count == len(notes) else f"{first}{others}: {text}")
    if len(tally) > _NOTES_SHOWN:
        lines.append(f"There are {len(tally) - _NOTES_SHOWN:,} more notes.")
    return lines


def _describe(y: pd.Series, consecutive: bool) -> dict[str, object]:
    series = as_series(br.consecutive(y) if consecutive else y)
    known = series.observed
    times = [*series.index[[0, -1]], future_index(series.index, 1)[0]]
    row = dict[str, object](zip(("first", "last", "next"), map(label_text, times), strict=True))
    row |= {"counts": len(known), "missing": len(series) - len(known), "zeros": (known == 0).sum()}
    return row | {"least": known.min(), "mean": known.mean(), "most": known.max()}


def inspect(source: Source, by: list[str] | None) -> None:
    """Print a file's layout, its series and the reader's notes."""
    series: dict[Hashable, Any]
    if reader := _open(source, by):
        series = reader.groups() if by else {y.name: y for y in [reader.series()]}
        print_out(f"{source.file}: {len(reader.records.table.rows):,} rows; {reader.records}.")
        for text in _gather_notes(series):
            print_out(reword(f"Note: {text}"))
    else:
        series = {source.dataset: read(source).y}
        print_out(f"The bundled series {source.dataset}.")
    readable = {name: y for name, y in series.items() if isinstance(y, pd.Series)}
    faults = [str(y) for name, y in series.items() if name not in readable]
    rows = []
    for name, y in list(readable.items())[:_SERIES_SHOWN]:
        try:
            rows.append({"series": name} | _describe(y, source.consecutive))
        except br.DataError as error:
            faults.append(f"{name}: {error}")
    if rows:
        part = f", the first {_SERIES_SHOWN} of {len(readable):,}"
        show(f"Series{part}" if len(readable) > _SERIES_SHOWN else "Series", pd.DataFrame(rows))
    if len(series) == len(rows) == 1:
        (y,) = readable.values()
        show("Counts", y.drop(y.index[_ENDS_SHOWN:-_ENDS_SHOWN]).to_frame(), ".0f")
    if len(faults) > 1:
        raise br.DataError(f"{faults[0]} {len(faults) - 1:,} more series have a fault.")
    if faults:
        raise br.DataError(faults[0])


def _cells(path: Path) -> pd.DataFrame:
    """Read every row of a small text file as text."""
    notes: list[str] = []
    text = decode(unpack(path, notes)[0], None, (), notes)
    # Names have spaces in them, so those split nothing.
    grid = by_line(text, max("\t;,", key=text.count))
    rows = [dict(enumerate(cell.strip() or None for cell in cells)) for _, cells in grid.rows]
    return pd.DataFrame(rows).dropna(how="all").dropna(how="all", axis=1)


def read_neighbours(text: str, names: Iterable[Hashable]) -> object:
    """Read --neighbours. A first row of pairs that names no series is a header."""
    if text == "all":
        return text
    cells, known = _cells(Path(text)), set(map(str, names))
    if (
        len(cells) > 1
        and len(cells) == cells.shape[1]
        and cells.iloc[0, 1:].isin(cells.iloc[1:, 0]).all()
    ):
        return pd.DataFrame(cells.iloc[1:, 1:].to_numpy(), cells.iloc[1:, 0], cells.iloc[0, 1:])
    if cells.shape[1] not in (2, 3):
        raise br.DataError(
            f"{text} must be a square table whose first row and column name the same series, or "
            "have a row for each pair of neighbours."
        )
    return cells.to_numpy().tolist()[not known.intersection(cells.iloc[0]) :]


def _holiday_table(path: Path) -> pd.DataFrame:
    """Read a file of dates. A first row without a year is its header."""
    table = _cells(path).replace(r"\s+", " ", regex=True)
    if len(table) and not table.iloc[0].str.contains(r"\d{4}").any():
        table = table.iloc[1:].set_axis(table.iloc[0], axis=1)
    return table


def read_holidays(texts: list[str]) -> Holidays:
    """Read each use of --holidays."""
    each: list[object] = []
    for text in texts:
        name, equals, dates = text.rpartition("=")
        if Path(text).suffix and not equals:
            try:
                each.append(Holidays.of(_holiday_table(Path(text))))
            except br.DataError as error:
                raise br.DataError(f"In {text}: {error}") from None
        else:
            each.append({name: dates.split(",")} if equals else dates.split(","))
    return Holidays.of(each)
