"""Where a panel's cases come from, and whether they feed on each other without end."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.terms.pressure import LAGS
from bayes_rcinar.panel.posterior import Posterior

PARTS = ("background", "own", "imported")
_ITERATIONS, _LARGEST = 200, 5


def components(posterior: Posterior) -> pd.DataFrame:
    """Return the `PARTS` of the one-step means by series and time, at typical parameters."""
    view, process = posterior.problem.view, posterior.problem.process
    parts = np.full((*view.table.counts.shape, len(PARTS)), np.nan)
    for row in range(len(parts)):
        if (series := view.observed(row)) and len(series) > process.order:
            times = slice(series.phase + process.order, series.phase + len(series))
            parts[row, times] = process.mean_parts(posterior.typical(row), series)
    levels = [view.table.names, view.table.index.to_flat_index()]
    index = pd.MultiIndex.from_product(levels, names=["series", "time"])
    return pd.DataFrame(parts.reshape(len(index), -1), index, list(PARTS)).dropna()


def tables_to_draw(
    parts: pd.DataFrame, table: PanelCounts, rows: Ints | None
) -> dict[Hashable, pd.DataFrame]:
    """Put the counts beside the components of some series, or of the total and the largest."""
    series, times = (parts.index.get_level_values(level) for level in (0, 1))
    codes, places = table.names.get_indexer(series), table.index.to_flat_index().get_indexer(times)
    parts = parts.assign(observed=table.to_pandas().to_numpy()[places, codes]).set_axis(places)
    tables: dict[Hashable, pd.DataFrame] = {}
    if rows is None:
        rows = np.argsort(-table.log_means, kind="stable")[:_LARGEST]
        tables["all series"] = parts.groupby(level=0).sum()
    tables |= {table.names[row]: parts[codes == row] for row in rows}
    whole = range(len(table.index))
    return {name: part.reindex(whole).set_axis(table.index) for name, part in tables.items()}


def reproduction(posterior: Posterior) -> float:
    """Return the cases that one case leaves in the end, in its own series and in the others.

    That is the largest eigenvalue of the next-generation matrix, in a typical season.
    """
    view, process = posterior.problem.view, posterior.problem.process
    if not (view.neighbours and (rings := process.regressors.rings)):
        return np.nan
    kept, sent = np.zeros(len(view.table)), np.zeros((len(rings.sizes), len(view.table)))
    for row in range(len(kept)):
        values, series = posterior.typical(row), view.whole(row)
        if len(series) <= process.order:
            continue
        slopes = process.effects(values[None], series.design).slopes[0, :-1]
        plain = series.design[process.order :, -len(slopes) :] @ slopes
        gains = process.mean_parts(values, series)[plain > 0, -1] / plain[plain > 0]
        gain = np.exp(np.log(gains + 1e-300).mean()) if len(gains) else 1.0
        kept[row] = process.mean_recursion(values[None], series)[0][0, -1].sum()
        sent[:, row] = gain * slopes.reshape(LAGS, -1).sum(axis=0)
    neighbours = view.neighbours.among(view.table.names)
    usual = np.nan_to_num(np.exp(view.table.log_means))[:, None]
    weights, cases = sent * neighbours.scales(rings, usual)[..., 0], np.ones(len(kept))
    for _ in range(_ITERATIONS):
        # Adding the cases themselves stops a map of two colours from swinging between them.
        later = (1 + kept) * cases + (weights * neighbours.sums(cases[:, None])[..., 0]).sum(axis=0)
        growth, cases = later.max(), later / later.max()
    return float(growth - 1)
