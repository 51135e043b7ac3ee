"""Whether a series ends in clear growth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.results.patterns import step_gains

# Growth is judged on so many blocks of equal length. A step would part only some of them.
_BLOCKS = 4
# The least factors: from each block to the next, over them all, and over the earlier record.
_EACH, _IN_ALL, _RECORD = 1.15, 3.0, 1.5
# The least rise is at least this share of the greatest.
_EVEN = 0.2
# The last rise is at least this share of the others' mean, and this many standard errors.
_UNBROKEN, _CLEAR = 0.6, 2.5


class Growth(NamedTuple):
    """The rise of the log of the mean in each step, over so many of the latest counts."""

    rate: float
    length: int

    def __str__(self) -> str:
        return f"growth of about {np.expm1(self.rate):.0%} a step in its last {self.length} counts"


def _rises(counts: Floats) -> Floats:
    """Return the log ratios of the means of successive blocks."""
    return np.diff(np.log(counts.reshape(_BLOCKS, -1).sum(axis=1) + 0.5))


def _is_step(counts: Floats) -> bool:
    """Tell whether one step fits the logs of some counts better than a line does."""
    logs, n = np.log(counts + 0.5), len(counts)
    logs, times = logs - logs.mean(), np.arange(n) - (n - 1) / 2
    return bool(step_gains(logs).max() > (logs @ times) ** 2 / (times @ times))


def _clarity(counts: Floats, block: int, periods: Sequence[float]) -> float:
    """Return the last rise in standard errors, or 0 unless the last blocks show growth."""
    length = _BLOCKS * block
    rises, earlier = _rises(counts[-length:]), counts[:-length]
    if rises.min() < max(np.log(_EACH), _EVEN * rises.max()):
        return 0.0
    if rises[-1] < _UNBROKEN * rises[:-1].mean() or _is_step(counts[-length:]):
        return 0.0
    # What the same stretch of an earlier cycle rose by is the season's doing.
    cycles = [round(period) for period in periods if length < period <= len(earlier)]
    usual = max((_rises(counts[-length - lag : -lag]).sum() for lag in cycles), default=0.0)
    if rises.sum() - max(usual, 0.0) < np.log(_IN_ALL):
        return 0.0
    record = pd.Series(earlier).rolling(block, min_periods=min(block, len(earlier))).mean().max()
    if counts[-block:].mean() < _RECORD * record:
        return 0.0
    lag = max((round(period) for period in periods if block % round(period) == 0), default=1)
    logs = np.log(counts[-2 * block - lag :] + 0.5)
    variance = max(np.var(logs[lag:] - logs[:-lag], ddof=1) / 2, 1 / counts[-2 * block :].mean())
    return float(rises[-1] / np.sqrt(2 * variance / block))


def growth_of(counts: Floats, periods: Sequence[float]) -> Growth | None:
    """Find a steady rise to a new record that has not slowed, and that no season explains."""
    counts = pd.Series(counts).interpolate(limit_area="inside").dropna().to_numpy()
    longest = len(counts) // _BLOCKS
    blocks = {*range(2, min(longest, 50) + 1), *np.geomspace(1, max(longest, 1)).astype(int)} - {1}
    clarity = {int(block): _clarity(counts, block, periods) for block in blocks}
    block = max(clarity, key=lambda block: clarity[block], default=0)
    if not block or clarity[block] < _CLEAR:
        return None
    rises = _rises(counts[-_BLOCKS * block :])
    return Growth(float(rises[1:].mean() / block), _BLOCKS * block)
