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


class Candidate(NamedTuple):
    """A model to try, with its pooling and any priors."""

    model: AnyModel
    pooling: dict[str, str]
    priors: Priors = None


def profile_of(table: Table, periods: Sequence[float] | None) -> Profile:
    """Look at the total of the series, in which a missing count takes its series' mean."""
    means = np.nan_to_num(np.exp(table.log_means))
    total = np.where(table.counts >= 0, table.counts, means[:, None]).sum(axis=0)
    total = np.round(total * min(1, MAX_COUNT / 2 / total.max()))
    return Profile.of(as_series(consecutive(pd.Series(total, table.index))), periods)


def candidates(table: Table, profile: Profile) -> list[Candidate]:
    """Return the models to try."""
    totals = np.maximum(table.counts, 0).sum(axis=1)
    sparse, small = (
        np.median(totals) < _SPARSE,
        np.nanquantile(table.log_means, 0.9) < np.log(2 * _SMALL),
    )
    # Together the series can afford a term for every month.
    seasons = {
        "season": [period for period, _ in profile.seasons],
        "harmonics": [6 if period == 12 and not sparse else k for period, k in profile.seasons],
    }
    pooling = {"beta": SHARED} if sparse and profile.seasons and not table.regressors.exog else {}
    priors = None if small else {"phi": 0.0}
    tried = [
        Candidate(AdaptiveINAR(trend=trend, **seasons), pooling, priors) for trend in (True, False)
    ]
    return tried + [Candidate(INAR(innovation="negbin", **seasons), pooling)] * bool(small)
