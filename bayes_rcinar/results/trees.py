"""Draws and data, labelled as ArviZ expects them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.data import limits
from bayes_rcinar.results.setting import Setting

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

# The most numbers, one for each draw and count, that are held unless a user asks: 160 MB.
USUAL_CELLS = 20_000_000


def time_labels(index: pd.Index) -> pd.Index:
    """Return an index that can be one coordinate."""
    return index.to_flat_index().rename("time")


def _dataset(variables: Mapping[str, object], coords: Mapping[str, object]) -> "Dataset":
    import xarray  # noqa: PLC0415 (slow to import)

    dataset = xarray.Dataset(variables)
    labels = {dim: coords.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords(labels)


def _sampled(prior: JointPrior, name: str) -> bool:
    return bool(prior.transform.varies[prior.space.slices[name]].any())


def tree(setting: Setting, prior: JointPrior) -> "DataTree":
    """Start a tree with the observed counts, the first counts and the fixed parameters."""
    import xarray  # noqa: PLC0415 (slow to import)

    space, order, counts = prior.space, setting.process.order, setting.series.values
    fixed = space.unpack(prior.transform.box[:, 0])
    constants = {
        p.name: (p.dims, np.asarray(fixed[p.name]))
        for p in space.parameters
        if not _sampled(prior, p.name)
    }
    constants["y_initial"] = (("initial",), setting.series[:order].to_pandas().to_numpy())
    observed = {"y": (("time",), counts[setting.covered])}
    groups = {
        "observed_data": _dataset(observed, {"time": time_labels(setting.index)}),
        "constant_data": _dataset(constants, space.coords),
    }
    return xarray.DataTree.from_dict(groups)


def parameters(prior: JointPrior, chains: Floats) -> "Dataset":
    """Name the sampled parameters in draws shaped (chain, draw, entry)."""
    named = prior.space.unpack(chains)
    variables = {
        p.name: (("chain", "draw", *p.dims), named[p.name])
        for p in prior.space.parameters
        if _sampled(prior, p.name)
    }
    return _dataset(variables, prior.space.coords)


def per_count(setting: Setting, rows: np.ndarray, chains: int) -> "Dataset":
    """Label a matrix that has a row for each draw and a column for each count."""
    values = rows.reshape(chains, -1, rows.shape[1])
    return _dataset(
        {"y": (("chain", "draw", "time"), values)}, {"time": time_labels(setting.index)}
    )


def latent(setting: Setting, chains: list[dict[str, Floats]], draws: np.ndarray) -> "Dataset":
    """Label each chain's latent paths, which belong to some of its draws."""
    coords = {"draw": draws, "time": time_labels(setting.series.index[1:])}
    dims = ("chain", "draw", "time")
    return _dataset({name: (dims, [paths[name] for paths in chains]) for name in chains[0]}, coords)


def check_cells(setting: Setting, draws: int) -> None:
    """Refuse a number for each draw and count, if that would exhaust memory."""
    job = f"{draws:,} draws of {len(setting.series):,} counts"
    limits.check_cells(draws * len(setting.series), job, "Use fewer draws.")


def replicates(
    setting: Setting, chains: Floats, rng: np.random.Generator, *, one_step: bool = False
) -> "Dataset":
    """Simulate the series again from each draw, or each count given the observed past."""
    draws, process = chains.reshape(-1, chains.shape[-1]), setting.process
    check_cells(setting, len(draws))
    if one_step:
        counts = process.replicate_steps(draws, setting.series, rng)
    else:
        counts = process.replicate(draws, setting.series, rng)[:, setting.covered - process.order]
    return per_count(setting, counts, len(chains))


def add_prior(
    idata: "DataTree", setting: Setting, prior: JointPrior, draws: int, rng: np.random.Generator
) -> "DataTree":
    """Add draws from the prior, and the series that they give."""
    check_cells(setting, draws)
    chains = prior.scales.own(prior.draw(draws, rng))[None]
    idata["prior"] = parameters(prior, chains)
    idata["prior_predictive"] = replicates(setting, chains, rng)
    return idata
