"""Any law on the counts up to the largest one (Drost, van den Akker and Werker 2009).

With a small probability, the tail, the innovation is instead geometric with the same mean. So
every count is possible. Its part of theta is ``pmf``, the tail and the mean.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from bayes_rcinar.arrays import Floats, Ints, Numbers
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.innovations.base import LAM, Innovation
from bayes_rcinar.laws.layout import DRAW, LOG_PMF, REACH, TAIL
from bayes_rcinar.laws.marginal import Marginal, SmoothPmf, log_ratio
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.laws.simulation import draw_negbin

MAX_COUNT = 100
# The tail of a Bayesian fit, and that of given or maximum-likelihood parameters.
_SAMPLED_TAIL, _LEAST_TAIL = 0.01, 1e-10
# The tail's least mean.
_FLOOR = 0.05


@REACH
def _reach(params: Floats) -> int:
    for k in range(len(params)):
        if not params[k] >= 0.0:
            return -1
    return max(len(params), int((TAIL + math.log(params[-2])) * (1.0 + params[-1])))


@LOG_PMF
def _log_pmf(params: Floats, low: int, high: int, logs: Floats, scores: Floats) -> None:
    counts, tail, mean = len(params) - 2, params[-2], max(params[-1], _FLOOR)
    for k in range(low, high + 1):
        for j in range(len(params)):
            scores[k, j] = 0.0
        logs[k] = in_tail = math.log(tail / (1.0 + mean)) - k * math.log1p(1.0 / mean)
        if k < counts:
            chance = (1.0 - tail) * params[k] + math.exp(in_tail)
            logs[k], scores[k, k] = math.log(chance), (1.0 - tail) / chance
        if params[-1] > _FLOOR:
            scores[k, -1] = math.exp(in_tail - logs[k]) * (k - mean) / (mean * (1.0 + mean))


@DRAW
def _draw(rng: np.random.Generator, params: Floats) -> int:
    left = rng.random()
    for k in range(len(params) - 2):
        left -= (1.0 - params[-2]) * params[k]
        if left < 0.0:
            return k
    return draw_negbin(rng, max(params[-1], _FLOOR), 1.0)


def _smooth(counts: Ints, mean: float, variance: float) -> Floats:
    """Return the log-probabilities of a negative binomial that is no narrower than this."""
    size = mean**2 / max(variance - mean, mean / 10)
    return scipy.stats.nbinom.logpmf(counts, size, size / (size + mean))


@dataclass(frozen=True)
class _SmoothingPrior:
    """Neighbouring probabilities have about the ratios of a wide negative binomial."""

    top: int

    def __call__(self, observed: Ints, entry: int) -> Marginal:
        k, mean = entry % (self.top + 1), 0.7 * observed.mean() + 0.1
        logs = _smooth(np.array([max(k - 1, 0), k]), mean, 2 * max(observed.var(), mean))
        return log_ratio(logs[1] - logs[0], 1.5 / math.sqrt(1 + observed.std()))


def _length(given: object) -> int:
    """Return how many counts a user's ``pmf`` or its prior covers."""
    if isinstance(given, SmoothPmf):
        return len(given.means) + 1
    entries = getattr(given, "alpha", given)
    if (
        not np.iterable(entries)
        or isinstance(entries, str | Mapping)
        or not len(rows := list(entries))
    ):
        raise DataError(f"pmf must list the probabilities of 0, 1, 2, ..., not {given!r}.")
    return (
        _length(rows[0])
        if isinstance(rows[0], SmoothPmf) or hasattr(rows[0], "alpha") or np.ndim(rows[0])
        else len(rows)
    )


@dataclass(frozen=True)
class Free(Innovation):
    """A probability for each count from 0 to the top.

    Attributes
    ----------
    anchor
        A count that is not rare.
    held_top
        Whether the user chose the top, which then does not follow the series.
    """

    top: int = 1
    anchor: int = 0
    tail: float = _LEAST_TAIL
    held_top: bool = False

    log_pmf, reach, draw = _log_pmf, _reach, _draw
    narrow, by_moments = True, False

    def __post_init__(self) -> None:
        if self.top > MAX_COUNT:
            raise DataError(
                f"innovation='free' has a parameter for each count, so it takes counts up to "
                f"{MAX_COUNT}, but these reach {self.top:,}. Use 'compoisson' or 'negbin'."
            )

    @property
    def mean(self) -> Parameter:
        return replace(LAM, level=False, mean_of="pmf")

    @property
    def shapes(self) -> tuple[Parameter, ...]:
        axes = (("count", tuple(range(self.top + 1))),)
        return (Parameter("pmf", axes, anchor=self.anchor, prior=_SmoothingPrior(self.top)),)

    @property
    def entries(self) -> tuple[str, ...]:
        return (*["pmf"] * (self.top + 1), "tail", "lam")

    @property
    def held(self) -> dict[str, float]:
        return {"tail": self.tail}

    def check_covariates(self) -> None:
        raise DataError(
            "innovation='free' takes no covariates, exposure or season, because its mean is not a "
            "parameter that they could move. Use 'compoisson' or 'negbin'."
        )

    def for_counts(self, observed: Ints) -> Self:
        top = self.top if self.held_top else max(int(observed.max()), 1)
        return replace(self, top=top, anchor=min(int(0.7 * np.median(observed)), top))

    def for_values(self, given: Mapping[str, object]) -> Self:
        if "pmf" not in given:
            return self
        top = _length(given["pmf"]) - 1
        return replace(self, top=top, anchor=min(self.anchor, top), held_top=True)

    def for_sampling(self) -> Self:
        return replace(self, tail=_SAMPLED_TAIL)

    def guess(self, means: Floats) -> dict[str, Numbers]:
        return {"pmf": [self.match(mean, mean)["pmf"] for mean in means]}

    def match(self, lam: Numbers, variance: Numbers, share: float = 0.5) -> dict[str, Numbers]:
        """Give a smooth law with about these moments, from which to start a search."""
        counts = np.arange(self.top + 1)
        pmf = np.exp(_smooth(counts, lam, variance)) + 1e-6
        return {"pmf": pmf / pmf.sum(), "lam": counts @ pmf / pmf.sum()}
