"""The public series that come with the package."""

from importlib import resources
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
}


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
    name : {"polio", "earthquakes", "discoveries"}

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
    text = (resources.files(__package__) / "bundled" / f"{name}.txt").read_text("ascii")
    counts = [int(word) for word in text.split()]
    dates = pd.date_range(entry.start, periods=len(counts), freq=entry.frequency, name="date")
    series = pd.Series(counts, index=dates, name=name)
    series.attrs = {"description": entry.description, "credit": entry.credit}
    return series
