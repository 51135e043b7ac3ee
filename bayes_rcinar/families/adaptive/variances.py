"""What missing counts leave unknown of the level and the deviation: Kalman's filter.

While no count is missing the variances are 0, and the gains are the parameters of those names.
"""

from bayes_rcinar.arrays import Floats
from bayes_rcinar.families.adaptive.layout import (
    DEVIATION_GAIN,
    LEVEL_GAIN,
    PERSISTENCE,
    REVERSION,
    State,
)
from bayes_rcinar.native.jit import helper

type Variances = tuple[float, float, float]


@helper
def doubt(state: State) -> float:
    """Return the variance of the next surprise, over that of a usual one."""
    return 1.0 + state.level_variance + 2.0 * state.covariance + state.deviation_variance


@helper
def gains(state: State, own: Floats) -> tuple[float, float]:
    """Return the shares of a surprise that go to the level and to the deviation."""
    level = own[LEVEL_GAIN] + state.level_variance + state.covariance
    deviation = own[DEVIATION_GAIN] + state.covariance + state.deviation_variance
    return level / doubt(state), deviation / doubt(state)


@helper
def _after_count(state: State, known: bool, own: Floats) -> Variances:
    """Return the variances once a count has moved the states, whether or not it was seen."""
    level, deviation = gains(state, own)
    learnt = doubt(state) if known else 0.0
    return (
        state.level_variance + own[LEVEL_GAIN] ** 2 - learnt * level**2,
        state.covariance + own[LEVEL_GAIN] * own[DEVIATION_GAIN] - learnt * level * deviation,
        state.deviation_variance + own[DEVIATION_GAIN] ** 2 - learnt * deviation**2,
    )


@helper
def next_variances(state: State, known: bool, own: Floats) -> Variances:
    """Return the level's variance, the covariance and the deviation's variance a step on."""
    of_level, of_both, of_deviation = _after_count(state, known, own)
    kept, persistence = 1.0 - own[REVERSION], own[PERSISTENCE]
    return kept**2 * of_level, kept * persistence * of_both, persistence**2 * of_deviation


@helper
def pull_variances(
    state: State, by: State, by_gains: tuple[float, float], known: bool, own: Floats, by_own: Floats
) -> Variances:
    """Carry derivatives back through `next_variances` and `gains`, to the earlier variances."""
    of_level, of_both, of_deviation = _after_count(state, known, own)
    kept, persistence = 1.0 - own[REVERSION], own[PERSISTENCE]
    by_own[REVERSION] -= 2.0 * kept * of_level * by.level_variance
    by_own[REVERSION] -= persistence * of_both * by.covariance
    by_own[PERSISTENCE] += 2.0 * persistence * of_deviation * by.deviation_variance
    by_own[PERSISTENCE] += kept * of_both * by.covariance
    by_level = kept**2 * by.level_variance
    by_both = kept * persistence * by.covariance
    by_deviation = persistence**2 * by.deviation_variance
    by_own[LEVEL_GAIN] += 2.0 * own[LEVEL_GAIN] * by_level + own[DEVIATION_GAIN] * by_both
    by_own[DEVIATION_GAIN] += 2.0 * own[DEVIATION_GAIN] * by_deviation + own[LEVEL_GAIN] * by_both

    # Each gain is a numerator over the doubt.
    (level, deviation), total = gains(state, own), doubt(state)
    by_first, by_second = by_gains[0] / total, by_gains[1] / total
    by_doubt = -by_first * level - by_second * deviation
    if known:
        by_first -= 2.0 * level * by_level + deviation * by_both
        by_second -= 2.0 * deviation * by_deviation + level * by_both
        by_doubt += level**2 * by_level + level * deviation * by_both + deviation**2 * by_deviation
    by_own[LEVEL_GAIN] += by_first
    by_own[DEVIATION_GAIN] += by_second
    return (
        by_level + by_first + by_doubt,
        by_both + by_first + by_second + 2.0 * by_doubt,
        by_deviation + by_second + by_doubt,
    )
