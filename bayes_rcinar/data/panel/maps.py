"""From a user's ``neighbours`` to their rings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.frames import as_pandas
from bayes_rcinar.data.panel.counts import evenly
from bayes_rcinar.data.panel.neighbours import (
    ADJACENCY,
    ALL,
    CONTACTS,
    DISTANCES,
    Neighbours,
    as_texts,
)
from bayes_rcinar.errors import DataError

# Up to so many borders are counted one by one, while a series has at most so many in a ring.
_BORDERS, _CROWDED = 3, 400
_BANDS, _SAMPLED = 6, 40
_FORMS = "a square table with the source in the row, a list of pairs, or 'all'"


def _of_adjacency(names: pd.Index, edges: sparse.csr_array) -> Neighbours:
    """Make a ring for each number of borders, and one of all the series that lie further."""
    near, reached = [edges], edges + sparse.eye_array(len(names))
    while len(near) < _BORDERS and (near[-1] @ edges.sum(axis=1)).mean() < 3 * _CROWDED:
        further = (near[-1] @ edges + reached > 0).astype(float)
        if not (ring := sparse.csr_array(further - reached > 0, dtype=float)).nnz:
            break
        near.append(ring)
        reached = further
    distances = tuple(1.0 + np.arange(len(near)))
    # One-way borders leave no part of the map that is all within reach.
    groups = csgraph.connected_components(edges, directed=False)[1]
    if (edges != edges.T).nnz or (np.bincount(groups) ** 2).sum() == reached.nnz:
        return Neighbours(ADJACENCY, names, near, None, distances)
    steps = csgraph.shortest_path(edges, unweighted=True, indices=evenly(len(names), _SAMPLED))
    beyond = steps[np.isfinite(steps) & (steps > len(near))]
    # So a weight falls as it would over those distances, at a decay of 2.
    far = float(np.mean(beyond**-2.0) ** -0.5) if len(beyond) else len(near) + 1.0
    return Neighbours(ADJACENCY, names, near, groups.astype(np.int64), (*distances, far))


def _of_contacts(names: pd.Index, weights: sparse.csr_array) -> Neighbours:
    sent = weights.sum(axis=0)
    shares = sparse.csr_array(weights.multiply(1 / np.where(sent > 0, sent, 1.0)))
    return Neighbours(CONTACTS, names, [shares])


def _of_distances(names: pd.Index, distances: Floats) -> Neighbours:
    """Put the distances in bands of equal width on the log scale, unless there are few."""
    apart = ~np.eye(len(names), dtype=bool) & np.isfinite(distances)
    if not apart.any() or distances[apart].min() <= 0:
        raise DataError("The distances between different series must be positive.")
    logs = np.log(distances[apart])
    edges = np.unique(logs)
    if len(edges) > _BANDS:
        edges = np.linspace(np.quantile(logs, 0.5 / len(names)), logs.max(), _BANDS + 1)[:-1]
    bands, near, usual = np.searchsorted(edges[1:], logs, "right"), [], []
    for band in np.unique(bands):
        ring = np.zeros(distances.shape)
        ring[apart] = bands == band
        near.append(sparse.csr_array(ring))
        usual.append(float(np.exp(logs[bands == band].mean())))
    return Neighbours(DISTANCES, names, near, None, tuple(usual))


def _is_metric(table: Floats) -> bool:
    """Tell whether a table is symmetric, 0 on its diagonal alone, and no detour is a short cut."""
    rows = evenly(len(table), 200)
    some = table[np.ix_(rows, rows)]
    if not np.array_equal(some == 0, np.eye(len(rows), dtype=bool)):
        return False
    shortest = (some[:, :, None] + some[None]).min(axis=1)
    return bool(np.allclose(some, some.T, rtol=0.1) and np.mean(some <= 1.2 * shortest) > 0.99)


def _of_table(table: pd.DataFrame, kind: str | None) -> Neighbours:
    names, receivers = as_texts(table.index), as_texts(table.columns)
    for side in (names, receivers):
        if side.has_duplicates:
            raise DataError(f"The neighbours name {side[side.duplicated()][0]!r} twice.")
    if len(odd := names.symmetric_difference(receivers)):
        raise DataError(
            f"The neighbours must be {_FORMS}, but {odd[0]!r} is not both row and column."
        )
    table = table.iloc[:, receivers.get_indexer(names)]
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    np.fill_diagonal(values, 0.0)
    if len(bad := np.argwhere(~(values >= 0) | (np.isinf(values) & (kind == CONTACTS)))):
        row, column = bad[0]
        raise DataError(
            f"The neighbours from {names[row]!r} to {names[column]!r} must be a number of at least "
            f"0, not {table.iloc[row, column]!r}."
        )
    if not kind and np.isin(values, (0, 1)).all():
        return _of_adjacency(names, sparse.csr_array(values.T))
    if kind == DISTANCES or (not kind and (np.isinf(values).any() or _is_metric(values))):
        return _of_distances(names, values.T)
    return _of_contacts(names, sparse.csr_array(values.T))


def _of_pairs(pairs: list[Any]) -> Neighbours:
    """Read pairs that share a border, or triples of a source, a receiver and their contact."""
    for row, pair in enumerate(pairs):
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) not in {2, 3} & {
            len(pairs[0])
        }:
            raise DataError(f"The neighbours must be {_FORMS}, but item {row} is {pair!r:.60}.")
    codes, names = pd.factorize(as_texts(name for pair in pairs for name in pair[:2]))
    sources, receivers = codes.reshape(-1, 2).T
    weights = pd.to_numeric([(*pair, 1)[2] for pair in pairs], errors="coerce").astype(float)
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        raise DataError(f"The weight in {tuple(pairs[bad[0]])!r} must be a number of at least 0.")
    shape = (len(names), len(names))
    edges = sparse.csr_array((weights * (sources != receivers), (receivers, sources)), shape)
    edges.eliminate_zeros()
    if len(pairs[0]) == 3:
        return _of_contacts(names, edges)
    return _of_adjacency(names, sparse.csr_array(edges + edges.T > 0, dtype=float))


def neighbours_of(given: Any) -> Neighbours | None:
    """Check a user's ``neighbours``."""
    if given is None or isinstance(given, Neighbours):
        return given
    if isinstance(given, str) and given == ALL:
        return Neighbours()
    kind = None
    if isinstance(given, Mapping) and list(given) in ([CONTACTS], [DISTANCES]):
        ((kind, given),) = given.items()
    given = as_pandas(given)
    if isinstance(given, pd.DataFrame) and given.size:
        if (
            given.shape[1] == len(given) + 1
            and as_texts(given.iloc[:, 0]).isin(as_texts(given)).any()
        ):
            given = given.set_index(given.columns[0])
        if given.shape[1] > 3 or as_texts(given.index).isin(as_texts(given)).all():
            return _of_table(given, kind)
        given = given.to_numpy(object)
    elif isinstance(given, Mapping) and all(map(pd.api.types.is_list_like, given.values())):
        given = [(name, other) for name, others in given.items() for other in (name, *others)]
    if kind == DISTANCES or isinstance(given, str) or not np.iterable(given):
        raise DataError(f"The neighbours must be {_FORMS}, not {given!r:.60}.")
    if not (pairs := list(given)):
        raise DataError("The neighbours are empty.")
    return _of_pairs(pairs)
