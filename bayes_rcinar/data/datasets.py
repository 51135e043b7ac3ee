"""The public series that come with the package."""

from importlib import resources
from io import StringIO
from typing import NamedTuple

import pandas as pd

from bayes_rcinar.data.options import one_of


class _Entry(NamedTuple):
    start: str
    frequency: str
    description: str
    credit: str


_CATALOGUE = {
    "polio": _Entry(
        "1970",
        "MS",
        "Monthly cases of poliomyelitis in the United States, 1970 to 1983",
        "US Centers for Disease Control; Zeger (1988)",
    ),
    "earthquakes": _Entry(
        "1900",
        "YS",
        "Yearly earthquakes of magnitude 7 or more worldwide, 1900 to 2006",
        "Zucchini and MacDonald (2009)",
    ),
    "discoveries": _Entry(
        "1860",
        "YS",
        "Yearly great inventions and scientific discoveries, 1860 to 1959",
        "The World Almanac and Book of Facts (1975); McNeil (1977)",
    ),
    "deaths": _Entry(
        "2015",
        "D",
        "Daily deaths in Puerto Rico, January 2015 to April 2018",
        "Puerto Rico Demographic Registry; the R package dslabs (Irizarry and Gill)",
    ),
}
_PANELS = {
    "bookings": _Entry(
        "2016-07-04",
        "W-MON",
        "Weekly arrivals at a Portuguese resort hotel, as bookings from each of 24 countries",
        "Counted from Antonio, de Almeida and Nunes (2019), CC BY 4.0, by way of the R package "
        "modeldata",
    ),
}


def _text(file: str) -> str:
    return (resources.files(__package__) / "bundled" / file).read_text("ascii")


def _dated[T: (pd.Series, pd.DataFrame)](counts: T, entry: _Entry) -> T:
    counts.index = pd.date_range(
        entry.start, periods=len(counts), freq=entry.frequency, name="date"
    )
    counts.attrs = {"description": entry.description, "credit": entry.credit}
    return counts


def names() -> list[str]:
    """List the bundled series.

    Returns
    -------
    list of str
        The names that `load` takes.
    """
    return list(_CATALOGUE)


def describe() -> pd.DataFrame:
    """Say what each bundled series counts, and who collected it.

    Returns
    -------
    pandas.DataFrame
        A row for each series, with the columns ``description`` and ``credit``.
    """
    return pd.DataFrame(list(_CATALOGUE.values()), index=names())[["description", "credit"]]


def load(name: str) -> pd.Series:
    """Load a bundled series.

    Parameters
    ----------
    name : {"polio", "earthquakes", "discoveries", "deaths"}

    Returns
    -------
    pandas.Series
        The counts, indexed by date. ``attrs`` has the description and the credit.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> len(br.datasets.load("polio"))
    168
    """
    entry = _CATALOGUE[one_of(name, _CATALOGUE, "data set")]
    return _dated(pd.Series(map(int, _text(f"{name}.txt").split()), name=name), entry)


def load_panel(name: str) -> pd.DataFrame:
    """Load a bundled panel of related series.

    Parameters
    ----------
    name : {"bookings"}
        Sixty weeks of bookings at a resort hotel, by week of arrival and the guests' country.
        They were counted from the data of Antonio, de Almeida and Nunes (2019), which are under
        the licence CC BY 4.0. The seven commonest country codes and the rarest are left out.

    Returns
    -------
    pandas.DataFrame
        A column for each series, indexed by date. ``attrs`` has the description and the credit.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> br.datasets.load_panel("bookings").shape
    (60, 24)
    """
    entry = _PANELS[one_of(name, _PANELS, "panel")]
    return _dated(pd.read_csv(StringIO(_text(f"{name}.csv")), index_col=0), entry)
