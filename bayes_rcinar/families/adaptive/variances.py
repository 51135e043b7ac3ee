"""What missing counts leave unknown of the level and the deviation: Kalman's filter.

While no count is missing the variances are 0, and the gains are the parameters of those names.
"""

from bayes_rcinar.families.adaptive.layout import Dynamics, State
from bayes_rcinar.native.jit import helper

type Variances = tuple[float, float, float]


@helper
def doubt(state: State) -> float:
    """Return the variance of the next surprise, over that of a usual one."""
    return 1.0 + state.level_variance + 2.0 * state.covariance + state.deviation_variance


@helper
def gains(state: State, dynamics: Dynamics) -> tuple[float, float]:
    """Return the shares of a surprise that go to the level and to the deviation."""
    level = dynamics.level_gain + state.level_variance + state.covariance
    deviation = dynamics.deviation_gain + state.covariance + state.deviation_variance
    return level / doubt(state), deviation / doubt(state)


@helper
def _after_count(state: State, known: bool, dynamics: Dynamics) -> Variances:
    """Return the variances once a count has moved the states, whether or not it was seen."""
    level, deviation = gains(state, dynamics)
    learnt = doubt(state) if known else 0.0
    return (
        state.level_variance + dynamics.level_gain**2 - learnt * level**2,
        state.covariance
        + dynamics.level_gain * dynamics.deviation_gain
        - learnt * level * deviation,
        state.deviation_variance + dynamics.deviation_gain**2 - learnt * deviation**2,
    )


@helper
def next_variances(state: State, known: bool, dynamics: Dynamics) -> Variances:
    """Return the level's variance, the covariance and the deviation's variance a step on."""
    of_level, of_both, of_deviation = _after_count(state, known, dynamics)
    kept, persistence = 1.0 - dynamics.reversion, dynamics.persistence
    return kept**2 * of_level, kept * persistence * of_both, persistence**2 * of_deviation


@helper
def pull_variances(
    state: State,
    by: State,
    by_gains: tuple[float, float],
    known: bool,
    dynamics: Dynamics,
    by_dynamics: Dynamics,
) -> Variances:
    """Carry derivatives back through `next_variances` and `gains`, to the earlier variances."""
    of_level, of_both, of_deviation = _after_count(state, known, dynamics)
    kept, persistence = 1.0 - dynamics.reversion, dynamics.persistence
    by_dynamics.reversion -= 2.0 * kept * of_level * by.level_variance
    by_dynamics.reversion -= persistence * of_both * by.covariance
    by_dynamics.persistence += 2.0 * persistence * of_deviation * by.deviation_variance
    by_dynamics.persistence += kept * of_both * by.covariance
    by_level = kept**2 * by.level_variance
    by_both = kept * persistence * by.covariance
    by_deviation = persistence**2 * by.deviation_variance
    by_dynamics.level_gain += (
        2.0 * dynamics.level_gain * by_level + dynamics.deviation_gain * by_both
    )
    by_dynamics.deviation_gain += (
        2.0 * dynamics.deviation_gain * by_deviation + dynamics.level_gain * by_both
    )

    # Each gain is a numerator over the doubt.
    (level, deviation), total = gains(state, dynamics), doubt(state)
    by_first, by_second = by_gains[0] / total, by_gains[1] / total
    by_doubt = -by_first * level - by_second * deviation
    if known:
        by_first -= 2.0 * level * by_level + deviation * by_both
        by_second -= 2.0 * deviation * by_deviation + level * by_both
        by_doubt += level**2 * by_level + level * deviation * by_both + deviation**2 * by_deviation
    by_dynamics.level_gain += by_first
    by_dynamics.deviation_gain += by_second
    return (
        by_level + by_first + by_doubt,
        by_both + by_first + by_second + 2.0 * by_doubt,
        by_deviation + by_second + by_doubt,
    )
