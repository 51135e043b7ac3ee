"""A panel's posterior in tables, and in ArviZ's groups."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.panel.counts import evenly
from bayes_rcinar.panel.inference import fit_alone
from bayes_rcinar.panel.pooling import SEPARATE, SHARED
from bayes_rcinar.panel.posterior import NUTS, Posterior
from bayes_rcinar.results.trees import time_labels

if TYPE_CHECKING:
    from xarray import Dataset, DataTree


def _kinds(posterior: Posterior) -> np.ndarray:
    """Return how each entry of the values is pooled."""
    transform = posterior.pooling.prior.transform
    kinds = np.where(transform.varies, "derived", "fixed").astype(object)
    kinds[posterior.pooling.entries] = posterior.pooling.kinds
    return kinds


def _described(values: Floats, level: float) -> dict[str, Floats]:
    lower, upper = np.quantile(values, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    return {"mean": values.mean(axis=0), "sd": values.std(axis=0), "lower": lower, "upper": upper}


def population_table(posterior: Posterior, level: float) -> pd.DataFrame:
    """Describe the population's centre, and how the series spread about it."""
    labels, kinds = posterior.pooling.prior.space.labels, _kinds(posterior)
    table = pd.DataFrame(_described(posterior.centres.reshape(-1, len(labels)), level), labels)
    table.loc[kinds == SEPARATE] = np.nan
    table.insert(0, "pooling", kinds)
    rows = evenly(len(posterior.problem.table), 300)
    # The series move together, so a few of them need many draws for steady quantiles.
    each = np.vstack([posterior.values(row, 6000 // len(rows)) for row in rows])
    table["series 5%"], table["series 95%"] = np.quantile(each, [0.05, 0.95], axis=0)
    table.loc[np.isin(kinds, (SHARED, "fixed")), ["series 5%", "series 95%"]] = np.nan
    return table.join(posterior.diagnostics) if posterior.method == NUTS else table


def series_table(posterior: Posterior, level: float) -> pd.DataFrame:
    """Describe each series' own parameters, with a row for each series and parameter."""
    table, space = posterior.problem.table, posterior.pooling.prior.space
    entries = np.flatnonzero(~np.isin(_kinds(posterior), (SHARED, "fixed")))
    each = [_described(posterior.values(row, 1000)[:, entries], level) for row in range(len(table))]
    keys = {
        "series": table.names.repeat(len(entries)),
        "parameter": np.tile(np.array(space.labels)[entries], len(table)),
    }
    columns = {name: np.concatenate([one[name] for one in each]) for name in each[0]}
    return pd.DataFrame(keys | columns).rename(columns={"mean": "estimate", "sd": "std_err"})


def pooled_and_alone(
    posterior: Posterior, parameters: str | list[str] | None
) -> tuple[pd.Index, dict[str, Floats]]:
    """Return some series, and each parameter's median and bounds when they are pooled and not."""
    table, labels = posterior.problem.table, posterior.pooling.prior.space.labels
    usual = [posterior.pooling.labels[k] for k in posterior.pooling.varying][:3] or labels[:2]
    chosen = [parameters] if isinstance(parameters, str) else parameters or usual
    rows = np.argsort(table.log_means, kind="stable")[evenly(len(table), 40)]
    alone = fit_alone(posterior.problem, rows)
    both = [
        [posterior.values(row, 400) for row in rows],
        [alone.values(k, 400) for k in range(len(rows))],
    ]
    bounds = np.stack([np.quantile(each, [0.5, 0.05, 0.95], axis=1) for each in both])
    panels = {name: bounds[..., labels.index(one_of(name, labels, "parameter"))] for name in chosen}
    return table.names[rows], panels


def log_likelihood(posterior: Posterior) -> "Dataset":
    """Return each count's log-probability given its past, by chain, draw and term."""
    import xarray  # noqa: PLC0415 (slow to import)

    process, table, terms, places = posterior.problem.process, posterior.problem.table, {}, []
    cure = "Use fewer draws, or one series' idata."
    check_cells(len(posterior.flat[0]) * table.counts.size, "The pointwise log-likelihood", cure)
    for row in range(len(table)):
        if series := posterior.problem.view.with_terms(row):
            terms[row] = process.pointwise(posterior.values(row), series)
            places.append(series.phase + process.covered(series))
    chains, draws, _ = posterior.populations.shape
    coords = {
        "chain": range(chains),
        "draw": range(draws),
        "series": ("term", table.names[list(terms)].repeat(list(map(len, places))).to_numpy()),
        "time": ("term", time_labels(table.index)[np.concatenate(places)].to_numpy()),
    }
    values = np.hstack(list(terms.values())).reshape(chains, draws, -1)
    return xarray.Dataset({"y": (("chain", "draw", "term"), values)}, coords)


def tree(posterior: Posterior) -> "DataTree":
    """Label a posterior as ArviZ expects it."""
    import xarray  # noqa: PLC0415 (slow to import)

    pooling, table, shape = posterior.pooling, posterior.problem.table, posterior.varying.shape
    space, centres = pooling.prior.space, posterior.centres
    # A constraint or a covariate can make a value vary although its own coordinate is shared.
    probe = posterior.pooling.values(posterior.populations[0, 0], posterior.varying[0, 0, :50])
    varies = ~np.isclose(probe, centres[0, 0], rtol=1e-9).all(axis=0)
    by_series = [p for p in space.parameters if varies[space.slices[p.name]].any()]
    entries = np.isin([p.name for p in space.owners], [p.name for p in by_series])
    check_cells(
        int(np.prod(shape[:3]) * entries.sum()),
        "The panel's idata",
        "Use estimates(), or one series' idata.",
    )
    values = np.empty((*shape[:3], entries.sum()))
    for row in range(len(table)):
        values[:, :, row] = posterior.values(row)[:, entries].reshape(*shape[:2], -1)

    variables, named, at = dict[str, object](), space.unpack(centres), 0
    for p in space.parameters:
        if p in by_series:
            part, at = values[..., at : at + len(p.labels)], at + len(p.labels)
            variables[p.name] = (
                ("chain", "draw", "series", *p.dims),
                part.reshape(*shape[:3], *p.shape),
            )
        if not set(_kinds(posterior)[space.slices[p.name]]) <= {SEPARATE, "fixed"}:
            name = f"{p.name}_centre" if p in by_series else p.name
            variables[name] = (("chain", "draw", *p.dims), named[p.name])
    (_, log_sd, slope), (_, learned, sloped) = map(
        pooling.split, (posterior.populations, pooling.sd > 0)
    )
    labels, coords = np.array(pooling.labels)[pooling.varying], dict[str, object](space.coords)
    for name, part, kept in (
        ("between_sd", np.exp(log_sd), learned),
        ("size_slope", slope, sloped),
    ):
        if kept.any():
            variables[name] = (("chain", "draw", f"{name}_of"), part[..., kept])
            coords[f"{name}_of"] = labels[kept]
    coords |= {"chain": range(shape[0]), "draw": range(shape[1]), "series": table.names}
    drawn = xarray.Dataset(variables)
    counts = np.where(table.seen, table.counts, np.nan)
    groups = {
        "posterior": drawn.assign_coords(
            {k: v for k, v in coords.items() if k in drawn.dims}
        ).assign_attrs(method=posterior.method),
        "observed_data": xarray.Dataset(
            {"y": (("series", "time"), counts)},
            {"series": table.names, "time": time_labels(table.index)},
        ),
    }
    return xarray.DataTree.from_dict(
        groups | ({} if posterior.stats is None else {"sample_stats": posterior.stats})
    )
