"""Reading a series of counts, or several, from a file."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np
import pandas as pd

from bayes_rcinar.data import numbers
from bayes_rcinar.data.index import regular_index
from bayes_rcinar.data.limits import MAX_COUNT, MAX_FILE_BYTES, check_length
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.times import Times
from bayes_rcinar.errors import DataError
from bayes_rcinar.files import roles
from bayes_rcinar.files.decoding import decoded
from bayes_rcinar.files.grid import TEXT, Grid, split
from bayes_rcinar.files.table import TOTAL, Column, Table, find_table
from bayes_rcinar.files.workbook import sheet_of
from bayes_rcinar.files.writing import Location, as_path

type Name = str | int

_CHOICES = {
    "decimal": numbers.MARKS,
    "duplicates": ("sum", "first", "last"),
    "totals": ("drop", "keep"),
    "blanks": ("skip", "missing"),
}


@overload
def read_counts(
    path: Location, column: Any = ..., time: Any = ..., *, by: Name, **options: Any
) -> dict[str, pd.Series]: ...
@overload
def read_counts(
    path: Location, column: Any = ..., time: Any = ..., **options: Any
) -> pd.Series: ...
def read_counts(
    path: Location,
    column: Name | None = None,
    time: Name | Sequence[Name] | bool | None = None,
    *,
    by: Name | None = None,
    **options: Any,
) -> pd.Series | dict[str, pd.Series]:
    """Read counts from a CSV, TSV, whitespace-separated or xlsx file, as it was saved.

    The encoding, separator, header and forms of numbers and dates are found from the file.
    Where it is ambiguous, the error names the row and the option below that settles it.

    Parameters
    ----------
    path : str or path
    column : str or int, optional
        The column of the counts, by name in any letter case or by place from 0. By default the
        one called ``count``, or the only one that could be.
    time : str, int, list or False, optional
        The column of the times, or a year's and a month's, week's or quarter's. False takes the
        rows as consecutive. By default the only column that could be, if any.
    by : str or int, optional
        A column that names the series of each row, in a file of several.
    dayfirst : bool, optional
        Whether 01/02/1990 is in February.
    date_format : str, optional
        A pattern for `datetime.strptime`; or ``"%G%V"`` for weeks such as 199001.
    decimal : {".", ","}, optional
        The decimal mark. The other one separates thousands.
    duplicates : {"sum", "first", "last"}, optional
        What to do with a time that stands twice.
    totals : {"drop", "keep"}, optional
        What to do with a row that looks like a total.
    blanks : {"skip", "missing"}, optional
        What an empty row means in a file of one column.
    skip_rows : list of int, optional
        Rows to leave out, numbered from 1 as an editor shows them.
    na_values : list, optional
        Further spellings of a missing count, such as -999.
    separator, encoding, sheet : str, optional
        The character between cells, the text's encoding, and the name of a workbook's sheet.

    Returns
    -------
    pandas.Series
        Oldest first, with NaN where a count is missing. ``attrs["notes"]`` says what was
        inferred or left out. With ``by``, a dict of them by name, which `fit_many` takes.

    Raises
    ------
    DataError
        If the file is ambiguous, or a cell is no count.
    """
    reader = Reader(path, column, time, by, **options)
    if by is None:
        return reader.series()
    groups = reader.groups()
    for group in groups.values():
        if isinstance(group, DataError):
            raise group
    return groups


class _FileTimes(Times):
    """A column of times. Errors name a cell's row, and the options that would settle it."""

    def __init__(self, column: Column, rows: np.ndarray, notes: list[str]) -> None:
        super().__init__(column.cells, column.name or None, notes)
        self._rows = rows

    def place(self, at: int) -> str:
        return f"in row {self._rows[at]}"

    def cure(self, at: int) -> str:
        return (
            f"Mend it, or pass date_format=, skip_rows=[{self._rows[at]}], or time=False to take "
            "the rows as consecutive."
        )

    def choice(self, weeks: bool) -> str:
        if weeks:
            return "Pass date_format='%Y%m' for months, or date_format='%G%V' for weeks."
        return "Pass dayfirst=True or dayfirst=False."


@dataclass
class Reader:
    """A file and the options of `read_counts`."""

    path: Location
    column: Name | None = None
    time: Any = None
    by: Name | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    decimal: str | None = None
    duplicates: str | None = None
    totals: str | None = None
    blanks: str | None = None
    skip_rows: Collection[int] = ()
    na_values: Collection[Any] = ()
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), choices, f"{name}=")
        self.skip_rows = set(
            np.ravel(
                self.skip_rows if np.isscalar(self.skip_rows) else list(self.skip_rows)
            ).tolist()
        )
        spellings = [self.na_values] if np.isscalar(self.na_values) else self.na_values
        self.na_values = {numbers.tidied(str(value)) for value in spellings}

    def series(self) -> pd.Series:
        """Read the file as one series."""
        with self._placed():
            rows = self._rows()
            return self._series(rows, rows.attrs["name"])

    def groups(self) -> dict[str, Any]:
        """Read a series for each name. One that cannot be read gives its error."""
        with self._placed():
            rows = self._rows()
        groups: dict[str, Any] = {}
        for name, own in rows.groupby("series", sort=False):
            try:
                with self._placed():
                    groups[name] = self._series(own, name)
            except DataError as error:
                groups[name] = error
        return groups

    @contextmanager
    def _placed(self) -> Iterator[None]:
        """Start any error with the file's name."""
        name = as_path(self.path).name
        try:
            yield
        except DataError as error:
            raise DataError(f"{name}: {error}") from None

    def _grid(self, names: list[str]) -> Grid:
        try:
            with as_path(self.path).open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise DataError(f"Cannot read {self.path}: {error.strerror}.") from None
        if len(data) > MAX_FILE_BYTES:
            raise DataError(f"The file is above the limit of {MAX_FILE_BYTES:,} bytes.")
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError("It is an old or locked Excel file. Save it as plain xlsx or CSV.")
        if data.startswith(b"PK\x03\x04"):
            return sheet_of(data, self.sheet)
        return split(decoded(data, self.encoding, names, self.notes), self.separator)

    def _rows(self) -> pd.DataFrame:
        """Return each row's number, count and any fault, indexed by its time."""
        names = [name for name in (self.column, self.time, self.by) if isinstance(name, str)]
        table = find_table(self._grid(names), names, self.skip_rows, self.notes)
        table = self._without_totals(self._with_blanks(table))
        counts = None if self.column is None else table.column(self.column, "column")
        by = None if self.by is None else table.column(self.by, "by")
        timed = roles.time_columns(table, self.time, [counts, by])
        rows = pd.DataFrame({"row": table.rows})
        if by:
            rows["series"] = [cell.strip() for cell in by.cells]
            if (rows["series"] == "").any():
                row = table.rows[np.argmax(rows["series"] == "")]
                raise DataError(f"Row {row} names no series in the column {by}.")
        if timed:
            times = roles.joined(timed)
            rows["written"] = times.cells
            rows.index = _FileTimes(times, table.rows, self.notes).index(
                self.dayfirst, self.date_format
            )
            if not by:
                self._check_repeats(rows)
        counts = counts or roles.count_column(table, [*timed, by])
        rows["count"], rows["fault"] = self._counts(counts, table.separator)
        rows["cell"] = counts.cells
        rows.attrs["name"] = counts.name or "count"
        return rows

    def _with_blanks(self, table: Table) -> Table:
        """Settle the empty rows of a lone column, where no time tells if a count is missing."""
        spaced = len(table.rows) > 2 and (np.diff(table.rows) == 2).all()
        if len(table.columns) > 1 or not table.empty or self.blanks == "skip":
            return table
        if self.blanks is None:
            if spaced:
                return table
            raise DataError(
                f"Row {table.empty[0]} is empty, which in a file of one column could be a "
                "missing count. Pass blanks='missing' or blanks='skip'."
            )
        (column,), rows = table.columns, np.append(table.rows, table.empty)
        cells = np.append(column.cells, np.full(len(table.empty), "", dtype=object))
        return replace(table, columns=[replace(column, cells=cells)], rows=rows).take(
            rows.argsort()
        )

    def _without_totals(self, table: Table) -> Table:
        labelled = np.zeros(len(table.rows), bool)
        for column in table.columns:
            codes, cells = column.distinct
            marked = np.array([bool(TOTAL.match(cell)) for cell in cells])[codes]
            # In a column of words, "total" may be a series or a category.
            if column.kind != TEXT or marked.sum() == 1 < len(marked):
                labelled |= marked
        if not labelled.any() or self.totals == "keep":
            return table
        if self.totals == "drop":
            return table.take(~labelled)
        raise DataError(
            f"Row {table.rows[labelled.argmax()]} is a total, not a count of one time. "
            "Pass totals='drop' to leave such rows out, or totals='keep'."
        )

    def _counts(self, column: Column, separator: str) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's count, and what is wrong with it."""
        codes, cells = column.distinct
        absent = numbers.MISSING | set(self.na_values)
        mark = self.decimal or numbers.decimal_mark(
            [c for c in cells if c not in absent], separator
        )
        values, faults = np.full(len(cells), np.nan), np.full(len(cells), "", dtype=object)
        for k, cell in enumerate(cells):
            if cell not in absent:
                values[k], faults[k] = _count(cell, mark)
        return values[codes], faults[codes]

    def _check_repeats(self, rows: pd.DataFrame) -> None:
        if self.duplicates is None and not rows.index.is_unique:
            both = rows[rows.index == rows.index[rows.index.duplicated().argmax()]]
            several = "by= if it holds several series, " * (self.by is None)
            raise DataError(
                f"The time {both['written'].iloc[0].strip()} stands twice, in rows "
                f"{both['row'].iloc[0]} and {both['row'].iloc[1]}. Mend the file, or pass "
                f"{several}duplicates='sum', 'first' or 'last', or time=False to take the rows "
                "as consecutive."
            )

    def _series(self, rows: pd.DataFrame, name: str) -> pd.Series:
        check_length(len(rows))
        if (faults := rows["fault"].to_numpy() != "").any():
            bad = rows.iloc[int(faults.argmax())]
            raise DataError(
                f"The count {bad['cell'].strip()!r} in row {bad['row']} {bad['fault']}."
            )
        y, notes = rows["count"].rename(name), list(self.notes)
        if y.isna().all():
            raise DataError(f"Every count of {name!r} is missing.")
        if "written" not in rows:
            y = self._without_last_total(y, rows["row"].iloc[-1]).reset_index(drop=True)
        else:
            self._check_repeats(rows)
            if self.duplicates == "sum":
                by_time = y.groupby(level=0, sort=False)
                y = by_time.sum().where(by_time.count() == by_time.size())
            elif self.duplicates:
                y = y[~y.index.duplicated(self.duplicates)]
            if not y.index.is_monotonic_increasing:
                notes.append("The rows were put in the order of their times.")
            y = _with_frequency(y.sort_index())
        y = y if y.hasnans else y.astype(np.int64)
        y.attrs = {"notes": notes}
        return y

    def _without_last_total(self, y: pd.Series, row: int) -> pd.Series:
        """Look for a total without a label, under counts without times."""
        above = y.iloc[:-1]
        if self.totals == "keep" or (above > 0).sum() < 5 or above.sum() != y.iloc[-1]:
            return y
        if self.totals == "drop":
            return above
        raise DataError(
            f"The count in row {row} is the sum of those above it, so it looks like a total. "
            "Pass totals='drop' or totals='keep'."
        )


def _count(cell: str, mark: str | None) -> tuple[float, str]:
    value = numbers.number(cell, mark or ".")
    if mark is None and value != numbers.number(cell, ","):
        return np.nan, "is ambiguous: a decimal or thousands. Pass decimal='.' or decimal=','"
    if value is None:
        hint = (
            "Pass decimal=" if numbers.is_number(cell) else "If it means missing, pass na_values="
        )
        return np.nan, f"is not a number. {hint}"
    if value < 0:
        return value, "is negative. If it means missing, pass na_values="
    if value > MAX_COUNT:
        return value, f"is above the limit of {MAX_COUNT:,}"
    return value, "" if value.is_integer() else "is not a whole number"


def _with_frequency(y: pd.Series) -> pd.Series:
    """Give complete and even dates their frequency. Others are for the models to judge."""
    try:
        regular = regular_index(y.index)
    except DataError:
        return y
    return y.set_axis(regular) if len(regular) == len(y) else y
