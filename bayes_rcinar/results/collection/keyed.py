"""Series by name."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator

import pandas as pd

from bayes_rcinar.data.panel.counts import PanelCounts, names_of


class Keyed[T](ABC):
    """Something for each of many series, by name."""

    _table: PanelCounts

    @property
    def names(self) -> pd.Index:
        """The series that it holds."""
        return self._table.names

    @property
    def failures(self) -> pd.Series:
        """Why each other series was left out."""
        causes = self._table.failures
        return pd.Series(list(causes.values()), names_of(causes), object, "message")

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.names)

    def __getitem__(self, name: Hashable) -> T:
        return self._at(self._table.row_of(name))

    @abstractmethod
    def _at(self, row: int) -> T:
        """Return what it holds for the series at a place."""
