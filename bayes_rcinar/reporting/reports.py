"""Counts with the dates on which they were reported."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.observed import MISSING
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.reports import Revisions, as_day
from bayes_rcinar.errors import DataError
from bayes_rcinar.files.options import Name
from bayes_rcinar.files.reports import NOW_TAKEN, read_revisions
from bayes_rcinar.results.collection.forecast import Names, draw_some
from bayes_rcinar.results.display import Printout, Shown
from bayes_rcinar.threads import uncollected

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many delays a figure shows.
_DELAYS_DRAWN = 3


def as_table(revisions: Revisions, counts: Floats) -> PanelCounts:
    """Label counts by series and time, from the first time on."""
    whole = np.nan_to_num(counts, nan=MISSING).astype(np.int64)
    return PanelCounts(revisions.names, revisions.times[: counts.shape[1]], whole)


def draw_each(
    revisions: Revisions, names: Names, draw: Callable[[int, "Axes | None"], "Axes"]
) -> Any:
    """Draw the only series, or some of several, by their places."""
    if not revisions.grouped:
        if names is not None:
            raise DataError("These reports are of one series, so there are no names to choose.")
        return draw(0, None)
    table = as_table(revisions, revisions.latest)
    return draw_some(table, names, lambda name, ax: draw(table.row_of(name), ax))


class Reports(Shown):
    """Counts with the dates on which they were reported or revised, from `read_reports`."""

    _revisions: Revisions

    def __init__(self, revisions: Revisions, notes: Sequence[str] = ()) -> None:
        self._revisions = revisions
        self._notes = list(notes)

    @property
    def now(self) -> pd.Timestamp:
        """The day at whose end the counts are as known."""
        return self._revisions.now

    @property
    def names(self) -> pd.Index:
        """The series."""
        return self._revisions.names

    @property
    def notes(self) -> list[str]:
        """What was inferred or left out in reading."""
        return list(self._notes)

    @property
    def latest(self) -> Any:
        """The counts as they are known now: a Series, or with ``by`` a column for each series."""
        revisions = self._revisions
        table = pd.DataFrame(revisions.latest.T, revisions.times, revisions.names)
        table = table.loc[: table.last_valid_index()]
        table = table if table.isna().any(axis=None) else table.astype(np.int64)
        return table if revisions.grouped else table.iloc[:, 0]

    def as_of(self, date: object) -> "Reports":
        """Return what was known at the end of a day.

        Parameters
        ----------
        date : date or str
            It may lie after the last report, if nothing has been reported since.

        Returns
        -------
        Reports
            Their ``latest`` holds the counts as they stood then.
        """
        revisions = self._revisions.until(as_day(date, "The date"))
        return Reports(revisions, [note for note in self._notes if not note.startswith(NOW_TAKEN)])

    def plot(self, names: Names = None) -> Any:
        """Draw the counts as they are known now, and as they were after some delays.

        Parameters
        ----------
        names : list, optional
            With ``by``, the series to draw. By default up to 12, from the largest to the smallest.

        Returns
        -------
        matplotlib.axes.Axes, or with ``by`` matplotlib.figure.Figure
        """
        from bayes_rcinar.plots.reports import plot_reports  # noqa: PLC0415 (slow to import)

        triangle = self._revisions.triangle(longest := self._revisions.max_delay())
        delays = np.round((longest + 1) ** np.linspace(0, 1, _DELAYS_DRAWN + 1)[:-1]) - 1

        def draw(row: int, ax: "Axes | None") -> "Axes":
            early = {int(delay): triangle.known[row, :, int(delay)] for delay in delays}
            latest = pd.Series(triangle.latest[row], triangle.index, name=triangle.names[row])
            return plot_reports(latest, early, ax)

        return draw_each(self._revisions, names, draw)

    def _printout(self) -> Printout:
        revisions, table = self._revisions, pd.DataFrame(self.latest)
        what = f"{len(self.names):,} series" if revisions.grouped else f"{len(table):,} counts"
        heading = f"Reports of {what} as of {self.now.date()}. The latest counts:"
        return Printout(heading, table.iloc[-8:, :8], self._notes, most_rows=8)


def read_reports(
    source: object,
    *,
    time: Name | Sequence[Name] | None = None,
    reported: Name | None = None,
    column: Name | None = None,
    by: Name | Sequence[Name] | None = None,
    kind: str | None = None,
    now: object = None,
    **options: object,
) -> Reports:
    """Read counts with the dates on which they were reported, from a file or a frame.

    The table may list cases with two dates, or new reports, or versions of the counts with an
    as-of column. It may also be a triangle, with delays or dates of versions across the columns.

    Parameters
    ----------
    source : str, path or DataFrame
        As for `read_counts`.
    time : str, int or list, optional
        The column of the times that the counts are of. By default the earlier of two of dates.
    reported : str or int, optional
        The column of the dates of the reports, or of their delays in steps.
    column, by : optional
        As for `read_counts`. Without a column of counts, each row is one case.
    kind : {"new", "totals"}, optional
        Whether a row holds new reports, or the count as then known. By default the table decides,
        and a note says how.
    now : date or str, optional
        The day up to which the table is complete. By default that of its last report. Later reports
        are left out, and of the kind ``"new"``, days without one up to it had none.
    **options
        ``per``, ``weeks``, ``where``, ``duplicates``, ``negatives``, and those of `read_counts`
        that say how a file is written.

    Returns
    -------
    Reports

    Raises
    ------
    DataError
        If the table is ambiguous, a cell is no count, or a report comes before its time.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rcinar as br
    >>> onset = ["2024-03-01", "2024-03-01", "2024-03-02"]
    >>> cases = pd.DataFrame({"onset": onset, "seen": ["2024-03-01", "2024-03-03", "2024-03-02"]})
    >>> reports = br.read_reports(cases)
    >>> reports.latest.tolist(), reports.as_of("2024-03-02").latest.tolist()
    ([2, 1, 0], [1, 1])
    """
    with uncollected:
        given = options | {"time": time, "column": column, "by": by}
        return Reports(*read_revisions(source, given, reported, kind, now))
