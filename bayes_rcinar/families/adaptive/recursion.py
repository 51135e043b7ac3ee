"""One step of the states' recursion in ``docs/adaptive.md``.

Each function has a partner, ``pull_``, that carries derivatives back through it. A name that starts
with ``by`` is the derivative of the log-likelihood by the thing named.
"""

import math

from bayes_rcinar.families.adaptive import jumps
from bayes_rcinar.families.adaptive.layout import (
    ByOutlook,
    Dynamics,
    Outlook,
    Parameters,
    State,
    Structure,
    Surprise,
)
from bayes_rcinar.families.adaptive.variances import doubt, gains, next_variances, pull_variances
from bayes_rcinar.laws.layout import LAM, PHI, is_seen
from bayes_rcinar.native.jit import helper, stage

# The mean of z² / (1 + z² / 4) for a standard normal z.
_USUAL = 0.629
# How much of the spread's state is left after a step.
_SPREAD_KEPT = 0.8
# The log of the most by which a robust model's states divide the precision.
_WIDEST = 2.0
# The factor on an outlier's variance.
WIDENING = 8.0


@helper
def widen(precision: float, lam: float, factor: float, structure: Structure) -> float:
    """Return the precision at which the innovation's variance is about a factor larger."""
    poisson = (factor - 1.0) / (lam + 1.0) if structure.power == 2 else 0.0
    return 1.0 / (factor / precision + poisson)


@helper
def pull_widen(
    wide: float, lam: float, factor: float, by_log_wide: float, structure: Structure
) -> tuple[float, float, float]:
    """Return the derivatives by the log of the precision, by lam and by the factor."""
    poisson = 1.0 / (lam + 1.0) if structure.power == 2 else 0.0
    # The share of the wide law's excess variance that the precision does not govern.
    added = (factor - 1.0) * poisson * wide
    by_factor = -by_log_wide * ((1.0 - added) / factor + poisson * wide)
    return by_log_wide * (1.0 - added), by_log_wide * added * poisson, by_factor


@helper
def narrowing(
    eta: float, state: State, dynamics: Dynamics, structure: Structure
) -> tuple[float, float]:
    """Return the log of the states' factor on the precision, and its slope in the plain one."""
    plain = dynamics.spread_power * eta - state.spread
    if not structure.robust or plain >= 0.0:
        return plain, 1.0
    # Unbounded, a wide law draws low counts, which lower the level and widen the law again.
    bent = math.tanh(plain / _WIDEST)
    return _WIDEST * bent, 1.0 - bent * bent


@stage
def outlook(
    state: State, season: float, shift: float, given: Parameters, structure: Structure
) -> Outlook:
    """Return the next count's law, given the seasons' and the covariates' effects."""
    theta, dynamics = given.theta, given.dynamics[0]
    eta = state.level + state.deviation + season + state.base
    lam, precision, excess = theta[LAM] * math.exp(eta + shift), math.inf, 0.0
    factor = doubt(state)
    if structure.power:
        log_factor = narrowing(eta, state, dynamics, structure)[0]
        precision = theta[structure.precision] * math.exp(log_factor)
        if factor != 1.0:
            precision = widen(precision, lam, factor, structure)
        excess = (lam * lam if structure.power == 2 else lam) / precision
    return Outlook(eta, lam, precision, theta[PHI] * state.last + lam, excess, factor)


@stage
def pull_outlook(
    state: State,
    now: Outlook,
    by_now: ByOutlook,
    by_state: State,
    given: Parameters,
    by: Parameters,
    structure: Structure,
) -> tuple[State, float, float]:
    """Add to the derivatives by the state. Return them, and those by the season and the shift."""
    theta, dynamics, at = given.theta, given.dynamics[0], structure.precision
    by_log_lam = (by_now.lam + by_now.mean - by_now.extra * (structure.power == 1)) * now.lam
    by_log_lam += by_now.extra * structure.power * now.excess
    by_log_precision, by_doubt = 0.0, by_now.doubt
    if structure.power and now.precision < math.inf:
        by_log_wide = by_now.precision * now.precision - by_now.extra * now.excess
        by_log_precision, by_lam, by_factor = pull_widen(
            now.precision, now.lam, now.doubt, by_log_wide, structure
        )
        by_log_lam += by_lam * now.lam
        by_doubt += by_factor
        by.theta[at] += by_log_precision / theta[at]
    by.theta[PHI] += by_now.mean * state.last
    by.theta[LAM] += by_log_lam / theta[LAM]
    by_narrowing = by_log_precision * narrowing(now.eta, state, dynamics, structure)[1]
    by.dynamics[0].spread_power += by_narrowing * now.eta
    by_eta = by_log_lam + by_narrowing * dynamics.spread_power
    by_state = State(
        by_state.level + by_eta,
        by_state.trend,
        by_state.deviation + by_eta,
        by_state.earlier,
        by_state.spread - by_narrowing,
        by_now.mean * theta[PHI],
        by_state.base + by_eta,
        by_state.run + by_now.run,
        by_state.level_variance + by_doubt if structure.robust else 0.0,
        by_state.covariance + 2.0 * by_doubt if structure.robust else 0.0,
        by_state.deviation_variance + by_doubt if structure.robust else 0.0,
    )
    return by_state, by_eta, by_log_lam


@helper
def arrivals(before: int, now: Outlook) -> float:
    """Return the innovation's mean. After a missing count, the expected survivors join it."""
    return now.lam if is_seen(before) else now.mean


@helper
def pull_arrivals(before: int, by_arrivals: float) -> tuple[float, float]:
    """Return the derivatives by lam and by the count's mean."""
    return (by_arrivals, 0.0) if is_seen(before) else (0.0, by_arrivals)


@helper
def _extra_variance(now: Outlook, structure: Structure) -> float:
    """Return the count's variance less its mean."""
    return now.excess - (now.lam if structure.power == 1 else 0.0)


@helper
def surprise(count: int, now: Outlook, dynamics: Dynamics, structure: Structure) -> Surprise:
    """Measure a count against its outlook. A missing one is no surprise."""
    if not is_seen(count):
        return Surprise(0.0, 0.0, 0.0, 1.0, 0.0, 0.0)
    centre, extra = now.mean + dynamics.offset, _extra_variance(now, structure)
    ratio = (now.mean + extra) / (centre * centre) + 1e-12
    # The plain logarithm is quicker, and this one is on the path from each step to the next.
    scale = math.log(1.0 + ratio) if ratio > 1e-3 else math.log1p(ratio)
    # The states' own doubt is on the log scale already, so it shifts nothing there.
    raw = math.log((count + dynamics.offset) / centre) + 0.5 * scale / now.doubt
    square = raw * raw / scale
    error = raw / math.sqrt(1.0 + dynamics.robustness * square)
    spread = square / (1.0 + 0.25 * square) - _USUAL
    wild = jumps.wildness(count, now.mean, extra) if structure.robust else 0.0
    return Surprise((1.0 - wild) * error, (1.0 - wild) * spread, raw, scale, ratio, wild)


@helper
def pull_surprise(
    count: int,
    now: Outlook,
    news: Surprise,
    by_news: tuple[float, float, float],
    dynamics: Dynamics,
    by_dynamics: Dynamics,
    structure: Structure,
) -> tuple[float, float, float]:
    """Return the derivatives by the count's mean, its variance less that mean, and the doubt.

    Those by the surprise's error, spread and wildness are given.
    """
    if not is_seen(count):
        return 0.0, 0.0, 0.0
    centre, square = now.mean + dynamics.offset, news.raw * news.raw / news.scale
    damping = 1.0 / (1.0 + dynamics.robustness * square)
    error, spread = news.raw * math.sqrt(damping), square / (1.0 + 0.25 * square) - _USUAL
    by_error, by_spread = (1.0 - news.wildness) * by_news[0], (1.0 - news.wildness) * by_news[1]
    by_damped = -0.5 * by_error * error * damping
    by_dynamics.robustness += by_damped * square
    by_square = by_damped * dynamics.robustness + by_spread / (1.0 + 0.25 * square) ** 2
    by_raw = by_error * math.sqrt(damping) + by_square * 2.0 * news.raw / news.scale
    by_ratio = (0.5 * by_raw / now.doubt - by_square * square / news.scale) / (1.0 + news.ratio)
    by_centre = -(by_raw + 2.0 * by_ratio * (news.ratio - 1e-12)) / centre
    by_dynamics.offset += by_centre + by_raw / (count + dynamics.offset)
    by_variance = by_ratio / (centre * centre)
    by_doubt = -0.5 * by_raw * news.scale / now.doubt**2
    if not 0.0 < news.wildness < 1.0:
        return by_centre + by_variance, by_variance, by_doubt
    by_wildness = by_news[2] - by_news[0] * error - by_news[1] * spread
    by_mean, by_extra = jumps.pull_wildness(
        count, now.mean, _extra_variance(now, structure), by_wildness
    )
    return by_centre + by_variance + by_mean, by_variance + by_extra, by_doubt


@helper
def revert(level: float, reversion: float, structure: Structure) -> tuple[float, float, float]:
    """Draw the level back towards 0. Also return the derivatives by both arguments."""
    if structure.robust and level < 0.0:
        # The map below hardly pulls from beneath, so under it a restless level sinks in the end.
        return (1.0 - reversion) * level, 1.0 - reversion, -level
    # The map of Beverton and Holt: the further above its usual value, the harder the pull.
    grown = math.exp(level) - 1.0
    crowding = 1.0 + reversion * grown
    return level - math.log(crowding), (1.0 - reversion) / crowding, -grown / crowding


@helper
def advance(
    state: State, count: int, now: Outlook, news: Surprise, dynamics: Dynamics, structure: Structure
) -> State:
    """Move the states one step on."""
    level_gain, deviation_gain = gains(state, dynamics)
    push = level_gain * news.error
    trend = dynamics.damping * (state.trend + dynamics.trend_gain * push)
    level = revert(state.level + push + trend, dynamics.reversion, structure)[0]
    seen = state.deviation + deviation_gain * news.error
    deviation = (
        dynamics.persistence * (1.0 + dynamics.rebound) * seen - dynamics.rebound * state.earlier
    )
    spread = _SPREAD_KEPT * state.spread + dynamics.spread_gain * news.spread
    if not structure.robust:
        last = float(count) if is_seen(count) else now.mean
        return State(level, trend, deviation, seen, spread, last, 0.0, 0.0, 0.0, 0.0, 0.0)
    run, share, distance = jumps.jump(count, state.run, now.mean, news.wildness)
    last = float(count) if is_seen(jumps.thinned(count, run)) else now.mean
    undone = jumps.returned(state.base, level)
    level, base = level - undone, state.base + undone + share * distance
    of_level, of_both, of_deviation = next_variances(state, is_seen(count), dynamics)
    # After a jump, the level is known only as well as one count tells it.
    of_level += share
    return State(
        level, trend, deviation, seen, spread, last, base, run, of_level, of_both, of_deviation
    )


@helper
def pull_advance(
    state: State,
    after: State,
    by: State,
    count: int,
    now: Outlook,
    news: Surprise,
    dynamics: Dynamics,
    by_dynamics: Dynamics,
    structure: Structure,
) -> tuple[State, tuple[float, float, float], float]:
    """Return the derivatives by the state, by what `pull_surprise` takes, and by the mean."""
    level_gain, deviation_gain = gains(state, dynamics)
    push = level_gain * news.error
    level, slope, by_reversion = revert(
        state.level + push + after.trend, dynamics.reversion, structure
    )
    by_reverted, by_base = jumps.pull_returned(state.base, level, by)
    by_dynamics.reversion += by_reverted * by_reversion
    by_level = by_reverted * slope
    by_trend = by.trend + by_level
    by_dynamics.damping += by_trend * (state.trend + dynamics.trend_gain * push)
    by_trend *= dynamics.damping
    by_dynamics.trend_gain += by_trend * push
    by_push = by_level + by_trend * dynamics.trend_gain

    by_dynamics.persistence += by.deviation * (1.0 + dynamics.rebound) * after.earlier
    by_dynamics.rebound += by.deviation * (dynamics.persistence * after.earlier - state.earlier)
    by_seen = by.earlier + by.deviation * dynamics.persistence * (1.0 + dynamics.rebound)
    by_dynamics.spread_gain += by.spread * news.spread

    by_gains = (by_push * news.error, by_seen * news.error)
    of_level, of_both, of_deviation = pull_variances(
        state, by, by_gains, is_seen(count), dynamics, by_dynamics
    )
    by_run, by_wildness, by_mean = jumps.pull_jump(count, state.run, now.mean, news.wildness, by)
    before = State(
        by_level,
        by_trend,
        by_seen,
        -by.deviation * dynamics.rebound,
        by.spread * _SPREAD_KEPT,
        0.0,
        by_base,
        by_run,
        of_level,
        of_both,
        of_deviation,
    )
    by_error = by_push * level_gain + by_seen * deviation_gain
    by_mean += 0.0 if is_seen(jumps.thinned(count, after.run)) else by.last
    return before, (by_error, by.spread * dynamics.spread_gain, by_wildness), by_mean
