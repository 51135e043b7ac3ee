"""The distributions behind a `Forecast`, with their times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import cloudpickle
import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.series import Counts, as_column, own_times, whole_counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.progress import patiently

# The cells of a table that are scored at once.
_PART = 1_000_000


class UnmatchedError(DataError):
    """No actual count lies at a time that is predicted."""


def _unpickle(kind: type, state: bytes) -> object:
    restored: object = object.__new__(kind)
    vars(restored).update(cloudpickle.loads(state))
    return restored


class WithClosures:
    """Lets an object be pickled although it holds closures, which plain pickle refuses."""

    def __reduce__(self) -> tuple[Callable[..., object], tuple[type, bytes]]:
        return _unpickle, (type(self), cloudpickle.dumps(vars(self)))


@dataclass(frozen=True, eq=False)
class Predictions(WithClosures):
    """Labelled distributions, which are computed when first needed.

    Attributes
    ----------
    source
        Gives the distributions of some rows, or of all.
    index
        The rows' times.
    observed
        The counts that they were predicted from.
    times
        The rows' positions among those, unless they lie ahead.
    given
        The index as the user gave it, if absent times were then filled in.
    """

    source: Callable[[Ints | None], Predictive]
    index: pd.Index
    observed: pd.Series
    times: Ints | None = None
    given: pd.Index | None = None

    @classmethod
    def known(
        cls, law: Predictive, index: pd.Index, observed: pd.Series, times: Ints | None = None
    ) -> "Predictions":
        """Label distributions that are already known."""
        return cls(lambda rows: law if rows is None else law.take(rows), index, observed, times)

    @classmethod
    def none(cls, observed: pd.Series) -> "Predictions":
        """Return no rows at all, for a series too short to predict."""
        law = Predictive(np.empty((0, 1)), lambda rows, counts: np.empty(0), 0, exact=True)
        return cls.known(law, observed.index[:0], observed, np.empty(0, np.int64))

    def taken(self, chosen: Ints) -> "Predictions":
        """Keep some of the rows. The others are never computed."""
        return replace(
            self,
            source=lambda rows: self.at(chosen if rows is None else chosen[rows]),
            index=self.index[chosen],
            times=None if self.times is None else self.times[chosen],
        )

    def among(self, times: pd.Index) -> "Predictions":
        """Keep the rows of some times."""
        return self.taken(np.flatnonzero(self.index.isin(times)))

    def clocked(self, shown: bool) -> "Predictions":
        """Have a clock shown, or not, once the distributions turn out slow to compute."""

        def source(rows: Ints | None) -> Predictive:
            with patiently("Predicting", shown):
                return self.source(rows)

        return replace(self, source=source)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def given_index(self) -> pd.Index:
        """The user's own index."""
        return self.observed.index if self.given is None else self.given

    @cached_property
    def law(self) -> Predictive:
        """The distributions of all the rows."""
        return self.source(None)

    def at(self, rows: Ints) -> Predictive:
        """Return some rows' laws, without computing the others if they are not yet known."""
        if len(rows) == len(self):
            return self.law
        return self.law.take(rows) if "law" in vars(self) else self.source(rows)

    def in_parts(self, rows: Ints, counts: Ints) -> Iterator[tuple[Predictive, Ints]]:
        """Yield the laws of some rows with their counts, in tables that are cheap to copy."""
        law = self.at(rows)
        parts = min(1 + law.pmf.size // _PART, max(len(rows), 1))
        for part in np.array_split(np.arange(len(rows)), parts):
            yield law.take(part), counts[part]

    def _labels(self, actual: pd.Series) -> pd.Index:
        """Read the index of some actual counts, which may be of the past or of the future."""
        if actual.index.equals(self.index) or actual.index.equals(self.given_index):
            return actual.index
        ahead = self.times is None and isinstance(self.index, pd.DatetimeIndex)
        return own_times(actual, self.index if ahead else self.observed.index)

    def per_row(self, given: Counts, what: str) -> Floats:
        """Return a user's finite number for each row, by its label or else by its place."""
        column = as_column(given)
        labels = self._labels(column)
        if not labels.equals(pd.RangeIndex(len(labels))) or (
            isinstance(given, pd.Series) and len(column) != len(self)
        ):
            column = column.set_axis(labels).reindex(self.index) if labels.is_unique else column[:0]
        if len(column) != len(self):
            raise DataError(f"{what} needs one number for each of the {len(self):,} times.")
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.isfinite(values).all():
            at = label_text(self.index[np.argmin(np.isfinite(values))])
            raise DataError(f"{what} has no finite number for {at}.")
        return values

    def match(self, actual: Counts | None) -> tuple[Ints, Ints]:
        """Return the rows to score, and the count at each. Missing counts are left out."""
        if actual is None:
            if self.times is None:
                raise DataError("Pass the actual counts to score a forecast against.")
            actual = self.observed.iloc[self.times].to_numpy()
        column = as_column(actual)
        labels = self._labels(column)
        unlabelled = labels.equals(pd.RangeIndex(len(labels)))
        whole_series = len(column) == len(self.given_index) and (
            unlabelled or labels.equals(self.given_index)
        )
        if labels.equals(self.index) or (unlabelled and len(column) == len(self)):
            places = np.arange(len(self))
        elif self.times is not None and whole_series:
            same = self.given_index.equals(self.observed.index)
            places = self.times if same else self.given_index.get_indexer(self.index)
        elif not isinstance(actual, pd.Series | pd.DataFrame):
            raise DataError(f"There are {len(self)} times to score, but {len(column)} counts.")
        elif not labels.is_unique:
            raise DataError("The index of the actual counts has a time that stands twice.")
        else:
            places = labels.get_indexer(self.index)
        rows = np.flatnonzero(places >= 0)
        counts = whole_counts(column.iloc[places[rows]])
        if not is_seen(counts).any():
            raise UnmatchedError(
                f"The actual counts, from {label_text(labels[0])}, share no time with the "
                f"forecast, from {label_text(self.index[0])}, or are all missing there. To "
                "match them by position, pass actual.to_numpy()."
            )
        return rows[is_seen(counts)], counts[is_seen(counts)]
