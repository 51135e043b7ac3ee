"""The parametric bootstrap, and the outcome of a test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.observed import MISSING, is_bounded, is_seen, lower_of, upper_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.results.setting import Setting


def resimulated(
    setting: Setting, values: Floats, count: int, rng: np.random.Generator
) -> Iterator[CountSeries]:
    """Yield series with the gaps of the observed one, that start from its first counts."""
    process, series = setting.process, setting.series
    codes, ranges = series.values, np.unique(series.values[is_bounded(series.values)])
    if len(ranges) == 1:
        # One range for all, as of suppressed counts, hides a count at any time.
        codes = np.where(is_seen(codes), ranges[0], codes)
    size = max(1, 1_000_000 // len(series))
    for done in range(0, count, size):
        draws = np.tile(values, (min(size, count - done), 1))
        for later in process.replicate(draws, series, rng):
            whole = np.concatenate([series.values[: process.order], later])
            is_hidden = is_bounded(codes) & (lower_of(codes) <= whole) & (whole <= upper_of(codes))
            is_hidden[0] = False
            yield replace(series, values=np.where(is_hidden | (codes == MISSING), codes, whole))


def repeated[T](
    series: Iterator[CountSeries], compute: Callable[[CountSeries], T | None]
) -> list[T]:
    """Compute something of each series, leaving out the few on which it fails or gives None."""
    results, cause = [], "the estimate did not converge"
    for each in series:
        try:
            results.append(compute(each))
        except DataError as error:
            results.append(None)
            cause = str(error)
    kept = [result for result in results if result is not None]
    message = f"{len(results) - len(kept)} of {len(results)} bootstrap series failed: {cause}"
    if len(kept) < len(results) / 2:
        raise DataError(message)
    if len(kept) < 0.95 * len(results):
        warn(message, depth=2)
    return kept


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    statistic : float
    pvalue : float
    null : str
        The hypothesis that a small p-value speaks against.
    method : str
        How the p-value was found.
    """

    statistic: float
    pvalue: float
    null: str
    method: str

    def __repr__(self) -> str:
        return (
            f"Null hypothesis: {self.null}.\n"
            f"The statistic is {self.statistic:.4g}, and p = {self.pvalue:.3g} ({self.method})."
        )


def simulated_pvalue(statistic: float, simulated: Floats) -> float:
    """Return the share of simulated statistics at least as large, counting the observed one."""
    return float((1 + np.count_nonzero(simulated >= statistic - 1e-6)) / (1 + len(simulated)))
