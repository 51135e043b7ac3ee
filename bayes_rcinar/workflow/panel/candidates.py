"""The models that ``"auto"`` tries on a panel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.data.series import as_series, consecutive
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.families.autoregressive.models import INAR
from bayes_rcinar.model import AnyModel
from bayes_rcinar.workflow.panel.pooling import SHARED
from bayes_rcinar.workflow.panel.table import Table
from bayes_rcinar.workflow.profile import Profile

# A series with fewer cases than this in all cannot show a season or a trend of its own.
_SPARSE = 100
# Above this mean, thinning is slow and adds nothing to the deviation.
_SMALL = 10
# Short series cannot tell the two adaptive models apart, so each keeps this much weight.
_FLOOR = 0.25


class Candidate(NamedTuple):
    """A model to try, with its pooling, any priors, and the least weight that it gets."""

    model: AnyModel
    pooling: dict[str, str] | str
    priors: Priors = None
    floor: float = 0.0


def profile_of(table: Table, periods: Sequence[float] | None) -> Profile:
    """Look at the total of the series, in which a missing count takes its series' mean."""
    means = np.nan_to_num(np.exp(table.log_means))
    total = np.where(table.counts >= 0, table.counts, means[:, None]).sum(axis=0)
    total = np.round(total * min(1, MAX_COUNT / 2 / max(total.max(), 1)))
    return Profile.of(as_series(consecutive(pd.Series(total, table.index))), periods)


def candidates(table: Table, profile: Profile) -> list[Candidate]:
    """Return the models to try."""
    totals = np.maximum(table.counts, 0).sum(axis=1)
    sparse, small = (
        np.median(totals) < _SPARSE,
        np.nanquantile(table.log_means, 0.9) < np.log(2 * _SMALL),
    )
    # Together the series can afford a term for every month.
    periods = [period for period, _ in profile.seasons]
    harmonics = [6 if period == 12 and not sparse else k for period, k in profile.seasons]
    waves = ["beta"] if periods and not table.regressors.exog else []
    plain = dict.fromkeys(["phi", "size", *waves] if sparse else [], SHARED)
    pooling = plain | dict.fromkeys(["level_gain"] * bool(sparse), SHARED)
    # Were the deviation free to vanish at once, its gain would have no meaning.
    held = {"rebound": 0.0, "persistence": 0.6, "level_start": 0.0} | (
        {} if small else {"phi": 0.0}
    )
    level, trend = (
        AdaptiveINAR(trend=own, season=periods, harmonics=harmonics) for own in (False, True)
    )
    if small and np.nanmax(table.log_means) < np.log(5 * _SMALL):
        # Small counts say little of a series' own parameters, and its level can follow its size.
        first = Candidate(level, SHARED, held, _FLOOR * (1 + bool(sparse)))
    else:
        first = Candidate(level, pooling, held | {"deviation_gain": 0.0}, _FLOOR)
    second = Candidate(trend, pooling | {"deviation_gain": SHARED}, held, _FLOOR * (not sparse))
    steady = Candidate(INAR(innovation="negbin", season=periods, harmonics=harmonics), plain)
    # Where one model serves all of a sparse panel, a trend for each series would be only noise.
    tried = [first] if sparse and first.pooling == SHARED else [first, second]
    return tried + [steady] * bool(small)
