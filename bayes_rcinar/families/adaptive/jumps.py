"""Counts that the model cannot explain: a few are set aside, and a run of them moves the level."""

import math

from bayes_rcinar.data.limits import MAX_COUNT
from bayes_rcinar.data.observed import MISSING
from bayes_rcinar.families.adaptive.layout import State
from bayes_rcinar.laws.layout import is_seen
from bayes_rcinar.native.jit import helper

# Between these deviances a count goes from moving the states in full to not at all.
_TAME, _WILD = 50.0, 110.0
# The level jumps in full at this many wild counts in a row, and not at all at one fewer.
JUMP_RUN = 3.0
# The chance that a count after a tame one has nothing to do with the states.
_STRAY = 1e-4
_LARGEST_SIZE = 1e6
_LEAST_MEAN = 1e-3


@helper
def _ramp(x: float) -> tuple[float, float]:
    """Rise smoothly from 0 at 0 to 1 at 1. Return the height and the slope."""
    x = min(max(x, 0.0), 1.0)
    return x * x * (3.0 - 2.0 * x), 6.0 * x * (1.0 - x)


@helper
def _size(mean: float, extra: float) -> float:
    """Return the size of a negative binomial whose variance is its mean plus an extra."""
    return mean * mean / extra if extra * _LARGEST_SIZE > mean * mean else _LARGEST_SIZE


@helper
def _deviance(count: int, mean: float, size: float) -> float:
    saturated = count * math.log(count / mean) if count else 0.0
    return 2.0 * (saturated - (count + size) * math.log1p((count - mean) / (mean + size)))


@helper
def wildness(count: int, mean: float, extra: float) -> float:
    """Return from 0 to 1 how far a count is beyond belief, given its mean and extra variance."""
    deviance = _deviance(count, mean, _size(mean, extra))
    return _ramp((deviance - _TAME) / (_WILD - _TAME))[0] if deviance > _TAME else 0.0


@helper
def pull_wildness(count: int, mean: float, extra: float, by: float) -> tuple[float, float]:
    """Return the derivatives by the mean and by the extra variance."""
    size = _size(mean, extra)
    slope = _ramp((_deviance(count, mean, size) - _TAME) / (_WILD - _TAME))[1]
    by_deviance, gap = by * slope / (_WILD - _TAME), (count - mean) / (mean + size)
    by_mean = -2.0 * by_deviance * gap * size / mean
    if size == _LARGEST_SIZE:
        return by_mean, 0.0
    by_log_size = 2.0 * by_deviance * (gap - math.log1p(gap)) * size
    return by_mean + 2.0 * by_log_size / mean, -by_log_size / extra


@helper
def jump(count: int, run: float, mean: float, wild: float) -> tuple[float, float, float]:
    """Return the new run of wild counts, and the share and length of the jump to this one."""
    if not is_seen(count):
        return run, 0.0, 0.0
    run = wild * (1.0 + run)
    if run <= JUMP_RUN - 1.0:
        return run, 0.0, 0.0
    return run, _ramp(run - JUMP_RUN + 1.0)[0], math.log((count + 0.5) / (mean + _LEAST_MEAN))


@helper
def pull_jump(
    count: int, run: float, mean: float, wild: float, by: State
) -> tuple[float, float, float]:
    """Return the derivatives by the earlier run, by the wildness and by the mean."""
    if not is_seen(count):
        return by.run, 0.0, 0.0
    later, share, distance = jump(count, run, mean, wild)
    by_share = by.base * distance + by.level_variance
    by_later = by.run + by_share * _ramp(later - JUMP_RUN + 1.0)[1]
    return by_later * wild, by_later * (1.0 + run), -by.base * share / (mean + _LEAST_MEAN)


@helper
def thinned(count: int, run: float) -> int:
    """Return the count that leaves survivors, which is missing if it was set aside."""
    return MISSING if 0.5 < run < JUMP_RUN - 0.5 else count


@helper
def returned(base: float, level: float) -> float:
    """Return what passes from the level to the base, once it has come back over half the way.

    So a level that has returned from an outbreak is not drawn up to it again.
    """
    return min(max(2.0 * level + base, min(-base, 0.0)), max(-base, 0.0))


@helper
def pull_returned(base: float, level: float, by: State) -> tuple[float, float]:
    """Return the derivatives by the level and by the base, before that part changes hands."""
    if base * (2.0 * level + base) >= 0.0:
        return by.level, by.base
    by_total = 2.0 * by.base - by.level if abs(level) < abs(base) else by.level
    return by_total, by_total


@helper
def or_stray(logp: float, count: int, run: float) -> tuple[float, float, float]:
    """Mix a count's log-probability with that of a stray one, which is uniform in its log.

    Also return the derivatives by the first and by the run, after which strays are likelier.
    """
    usual = (1.0 - _STRAY) / (1.0 + run)
    stray = math.log1p(1.0 / (count + 1.0)) / math.log(MAX_COUNT + 2.0)
    explained = usual * math.exp(logp)
    total = explained + (1.0 - usual) * stray
    return math.log(total), explained / total, (usual * stray - explained) / (total * (1.0 + run))
