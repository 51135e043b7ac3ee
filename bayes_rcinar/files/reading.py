"""Reading a series of counts, or several, from a file or a frame."""

from collections.abc import Hashable, Sequence
from typing import overload

import pandas as pd

from bayes_rcinar.errors import DataError
from bayes_rcinar.files.options import Name, Options
from bayes_rcinar.files.reader import Reader
from bayes_rcinar.threads import uncollected

type Time = Name | Sequence[Name] | bool | None


@overload
def read_counts(
    source: object = ...,
    column: Name | None = ...,
    time: Time = ...,
    *,
    by: Name | Sequence[Name],
    **options: object,
) -> dict[Hashable, pd.Series]: ...
@overload
def read_counts(
    source: object = ...,
    column: Name | None = ...,
    time: Time = ...,
    *,
    by: None = ...,
    **options: object,
) -> pd.Series: ...
def read_counts(
    source: object = None,
    column: Name | None = None,
    time: Time = None,
    *,
    by: Name | Sequence[Name] | None = None,
    **options: object,
) -> pd.Series | dict[Hashable, pd.Series]:
    """Read counts from a file or a frame, as they were published.

    The format, header, layout and forms of numbers and dates are found from the table. Where it is
    ambiguous, the error names the row and the option below that settles it.

    Parameters
    ----------
    source : str, path or DataFrame
        A text, JSON, xlsx, xls, ods, Parquet or Stata file, which may be zipped or compressed;
        or a pandas or Polars frame. ``path=`` is another name for it.
    column : str or int, optional
        The column of the counts, by name in any letter case or by place from 0. By default the
        one called ``count``, or the only one that could be.
    time : str, int, list or False, optional
        The column of the times; or a year's and a month's, week's or quarter's; or a date's and
        an hour's. False takes the rows as consecutive. By default the only ones that could be.
    by : str, int or list, optional
        The columns that name the series of each row. With several, a name is a tuple.
    where : dict, optional
        By column, the value or the list of values whose rows are kept.
    per : {"hour", "day", "week", "month", "quarter", "year"}, optional
        Count the rows in each such period, or with ``column`` sum that.
    cumulative : bool, default False
        Whether the values are running totals, whose differences are the counts.
    negatives : {"missing", "zero", "spread"}, optional
        What to do with a negative count. Spreading takes it off the earlier counts, in proportion.
    absent : {"missing", "zero", "closed"}, optional
        What a time without a row means. By default a missing count, or with ``per`` a 0.
        ``"closed"`` learns the weekly pattern of the times, and forecasts keep to it.
    empty : {"missing", "zero"}, optional
        What an empty cell or a dash means among the counts. By default a missing count.
    suppressed : {"bounds"}, optional
        Read a cell such as ``<5`` as a missing count, with its range in ``attrs["bounds"]``, where
        a fit finds it.
    weeks : {"iso", "mmwr"}, optional
        The calendar of numbered weeks, and of ``per="week"``. ISO weeks start on Monday, and the
        CDC's MMWR weeks on Sunday. By default ISO, unless the table shows its weeks to be MMWR.
    dayfirst : bool, optional
        Whether 01/02/1990 is in February.
    date_format : str, optional
        A pattern for `datetime.strptime`; or ``"%G%V"`` for weeks such as 199001.
    decimal : {".", ","}, optional
        The decimal mark. The other one separates thousands.
    duplicates : {"sum", "first", "last"}, optional
        What to do with a time that stands twice. Where a column such as ``as_of`` dates the
        versions of a count, the last is the latest version.
    totals : {"drop", "keep"}, optional
        What to do with rows that look like a total.
    blanks : {"skip", "missing"}, optional
        What an empty row means in a file of one column.
    skip_rows : list of int, optional
        Rows to leave out, numbered from 1 as an editor shows them.
    na_values : list, optional
        Further spellings of a missing count, such as -999.
    separator, encoding, sheet : str, optional
        The character between cells, the text's encoding, and the name of a workbook's sheet or
        the key of a JSON file's records.

    Returns
    -------
    pandas.Series
        Oldest first, with NaN where a count is missing. ``attrs["notes"]`` says what was
        inferred or left out. With ``by``, a dict of them by name, which `fit_many` and
        `fit_panel` take.

    Raises
    ------
    DataError
        If the table is ambiguous, or a cell is no count.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rcinar as br
    >>> cases = pd.DataFrame({"onset": ["2024-03-01", "2024-03-01", "2024-03-03"]})
    >>> br.read_counts(cases, per="day").tolist()
    [2, 0, 1]
    """
    source = options.pop("path", None) if source is None else source
    if source is None:
        raise DataError("read_counts needs a file or a frame.")
    with uncollected:
        reader = Reader(source, Options.given(options | {"column": column, "time": time, "by": by}))
        return reader.series() if by is None else reader.each()
