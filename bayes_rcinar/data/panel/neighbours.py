"""Which series act on which: sparse rings of neighbours, and the sums of counts over them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.terms.pressure import Rings
from bayes_rcinar.errors import DataError

ALL, ADJACENCY, CONTACTS, DISTANCES = "all", "adjacency", "contacts", "distances"


def as_texts(names: Iterable[object]) -> pd.Index:
    """Return names as text, by which a map and a panel are matched."""
    return pd.Index([str(name) for name in names])


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A map of some series.

    Attributes
    ----------
    kind
        What the user's table was.
    names
        Its series, as text. Those of ``"all"`` are any.
    near
        For each of the nearer rings, the weights, with a row for each receiver.
    groups
        The part of the map that each series lies in, if the rest of that part is a last ring.
    distances
        Of each ring.
    relative
        Whether a ring gives its counts over their usual ones, times the receiver's usual count.
    """

    kind: str = ALL
    names: pd.Index | None = None
    near: Sequence[sparse.csr_array] = ()
    groups: Ints | None = None
    distances: tuple[float, ...] = (1.0,)
    relative: bool = False

    def among(self, names: pd.Index) -> "Neighbours":
        """Keep a panel's series, in its order."""
        wanted = as_texts(names)
        if self.names is None:
            return replace(self, groups=np.zeros(len(names), np.int64))
        if (lacking := names[(rows := self.names.get_indexer(wanted)) < 0]).size:
            more = f", and {len(lacking) - 1:,} more" * (len(lacking) > 1)
            raise DataError(
                f"The neighbours lack the series {lacking.tolist()[0]!r}{more}. Their names are "
                f"such as {self.names[0]!r}. In a list of pairs, pair an island with itself."
            )
        groups = None if self.groups is None else self.groups[rows]
        return replace(
            self, names=wanted, near=[w[rows][:, rows] for w in self.near], groups=groups
        )

    @cached_property
    def _members(self) -> sparse.csr_array:
        groups = np.asarray(self.groups)
        return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))

    def sums(self, counts: Floats) -> Floats:
        """Sum a row for each series over each receiver's rings, along a new first axis."""
        sums = [weights @ counts for weights in self.near]
        if self.groups is not None:
            # The rest costs no more than the nearer rings do.
            rest = (self._members @ counts)[self.groups] - counts - sum(sums)
            sums.append(np.where(rest > 1e-9, rest, 0.0))
        return np.array(sums)

    def rings(self, names: pd.Index) -> Rings:
        """Measure the rings among a panel's series."""
        sizes = self.among(names).sums(np.ones((len(names), 1))).mean(axis=(1, 2))
        if not sizes.any():
            raise DataError("No series of the panel has a neighbour among the others.")
        return Rings(tuple(np.maximum(sizes, 1e-9).tolist()), self.distances)

    def scales(self, rings: Rings, usual: Floats) -> Floats:
        """Return the factors that make a pressure of `sums`, given each series' usual counts."""
        if not self.relative:
            return 1 / np.array(rings.sizes)[:, None, None]
        around = self.sums(usual)
        return np.divide(usual, around, out=np.zeros(around.shape), where=around > 0)


def carried(table: PanelCounts) -> Floats:
    """Return the counts, with the last known one for each that is missing, or else 0."""
    counts = pd.DataFrame(np.where(is_seen(table.typical), table.typical, np.nan).T)
    return counts.ffill().fillna(0.0).to_numpy().T


def usual_counts(table: PanelCounts) -> Floats:
    """Return each series' mean count up to each time, with one case added; 0 before its first."""
    known = np.cumsum(is_seen(table.typical), axis=1)
    return (
        (np.cumsum(np.maximum(table.typical, 0), axis=1) + 1) / np.maximum(known, 1) * (known > 0)
    )


def pressures(neighbours: Neighbours, rings: Rings, table: PanelCounts) -> Floats:
    """Return what each ring's counts put on a series, by series, time and ring."""
    local = neighbours.among(table.names)
    return np.moveaxis(local.sums(carried(table)) * local.scales(rings, usual_counts(table)), 0, -1)
