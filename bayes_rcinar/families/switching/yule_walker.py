"""Yule-Walker estimates in a known environment (Liu, Li and Zhu, Definition 3)."""

from typing import cast

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.errors import DataError
from bayes_rcinar.estimators.cml import refuse_constant
from bayes_rcinar.families.switching.known_states import UNKNOWN, anderson_goodman
from bayes_rcinar.families.switching.process import Switching
from bayes_rcinar.families.switching.results import SwitchingEstimate
from bayes_rcinar.results.estimate import Estimate, Raw
from bayes_rcinar.results.setting import Setting

# The paper gives no standard errors. They come from this many series simulated along the states.
_REPLICATES = 200


def _solve(y: Ints, states: Ints, count: int) -> Floats:
    """Return phi and each state's mean, for each row of counts."""
    means, ratios, sizes = [], [], []
    for state in range(count):
        member = states == state
        pairs = member[1:] & member[:-1]
        means.append(y[:, member].mean(axis=1))
        centred = y - means[-1][:, None]
        variance = (centred[:, member] ** 2).mean(axis=1)
        products = (centred[:, 1:] * centred[:, :-1])[:, pairs].sum(axis=1)
        # A state that never lasts, or whose counts never vary, says nothing about phi.
        sizes.append(member.sum() * pairs.any() * (variance > 0))
        ratios.append(products / np.maximum(pairs.sum() * variance, 1e-300))
    with np.errstate(invalid="ignore"):
        phi = (np.array(sizes) * ratios).sum(axis=0) / np.sum(sizes, axis=0)
    return np.column_stack([phi, *means])


def yule_walker(setting: Setting) -> Estimate:
    """Estimate each state's mean by its own counts, and phi by pooling their autocorrelations."""
    process, series = cast(Switching, setting.process), setting.series
    moves = process.transition_counts(series)
    if series.states is None or moves is None:
        raise DataError("Yule-Walker needs known states: pass environment=, or use method='cml'.")
    refuse_constant(setting)
    states = np.where(is_seen(series.values), series.states, UNKNOWN)
    first = _solve(series.values[None], states, process.states)[0]
    if np.isnan(first[0]):
        raise DataError("The design is singular: no state lasts two steps with varying counts.")
    transition, chain_cov = anderson_goodman(moves)
    raw = np.concatenate([first, transition])
    values = raw
    if process.space.fault(raw):
        transform = Transform(process.space)
        values = np.concatenate(
            [transform.values(transform.coordinates(raw, 14.0))[: len(first)], transition]
        )

    count = int(np.clip(2e7 // len(series), 30, _REPLICATES))
    later = process.replicate(np.tile(values, (count, 1)), series, np.random.default_rng(0))
    again = _solve(np.insert(later, 0, series.values[0], axis=1), states, process.states)
    cov = np.zeros((len(raw), len(raw)))
    cov[: len(first), : len(first)] = np.cov(again[~np.isnan(again[:, 0])].T)
    cov[len(first) :, len(first) :] = chain_cov
    return SwitchingEstimate(setting, values, "yw", Raw(process.space, raw, cov))
