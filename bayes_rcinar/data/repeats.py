"""Telling whether counts without labels are known counts again, or new ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

# How seldom unrelated counts may agree as well, for the agreement to be plain or to be doubtful.
_PLAIN, _DOUBTFUL = 1e-4, 0.05
_FEW_REVISIONS = 2


def has_default_index(column: pd.Series) -> bool:
    """Tell whether a Series has the labels that pandas gives to one without any."""
    index = column.index
    return isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))


class Agreement(NamedTuple):
    """How some counts agree with the known ones in their places.

    Attributes
    ----------
    compared, equal
        How many places have both counts, and in how many of those the two are the same.
    chance
        The probability that as many would be the same if they were paired at random.
    """

    compared: int
    equal: int
    chance: float

    @classmethod
    def of(cls, given: NDArray[np.int64], known: NDArray[np.int64]) -> "Agreement":
        """Compare arrays of one shape, with -1 for missing."""
        both = (given >= 0) & (known >= 0)
        compared, equal = int(both.sum()), int((given == known)[both].sum())
        if not equal:
            return cls(compared, 0, 1.0)
        pool = np.sort(known[known >= 0])
        alike = pool.searchsorted(given[both], "right") - pool.searchsorted(given[both])
        return cls(compared, equal, float(bdtrc(equal - 1, compared, alike.mean() / len(pool))))

    @property
    def is_plain(self) -> bool:
        """Whether chance cannot explain it."""
        return self.chance < _PLAIN

    @property
    def is_suggestive(self) -> bool:
        """Whether the counts may well be the known ones, with some revisions."""
        revised = self.compared - self.equal
        mostly = self.equal >= max(revised, 1)
        return self.is_plain or (mostly and (self.chance < _DOUBTFUL or revised <= _FEW_REVISIONS))

    def vouches_for_labels(self, *, spans_all: bool) -> bool:
        """Tell whether to believe pandas' default labels, which may span all the known counts."""
        return not self.compared or (self.is_suggestive if spans_all else self.is_plain)
