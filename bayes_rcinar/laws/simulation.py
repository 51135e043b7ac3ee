"""Random draws from the step law. See `layout` for ``theta`` and ``law``."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.layout import LAM, PHI, StepLaw, call_draw, is_seen, is_valid
from bayes_rcinar.native.jit import allocating, helper, kernel
from bayes_rcinar.native.routines import Interface


@allocating
def draw_negbin(rng: np.random.Generator, mean: float, size: float) -> int:
    """Draw a negative binomial count, which at an infinite size is Poisson."""
    if size < math.inf:
        mean *= rng.standard_gamma(size) / size
    if not mean < 1e15:
        raise OverflowError("a simulated count passed 1e15: the process is explosive")
    return rng.poisson(mean)


@allocating
def _beta(rng: np.random.Generator, a: float, b: float) -> float:
    if a + b > 0.05:
        return rng.beta(a, b)
    # Numba's own rejects a draw that underflows, and at tiny shapes so never returns.
    first = math.log(rng.standard_gamma(a + 1.0)) - rng.standard_exponential() / a
    second = math.log(rng.standard_gamma(b + 1.0)) - rng.standard_exponential() / b
    return 1.0 / (1.0 + math.exp(second - first))


_STEP = Interface(0, layout.GENERATOR, layout.COUNTS, layout.VECTOR, layout.LAW, layout.VECTOR)
call_draw_step = _STEP.call


@_STEP
def draw_step(rng: np.random.Generator, x: Ints, theta: Floats, law: StepLaw, used: Floats) -> int:
    """Draw a count given the lagged counts, and write each lag's coefficient to used."""
    p = len(x)
    count = call_draw(law.slots.draw, (rng, theta[3 * len(law.kinds) :]))
    ticket = rng.random() if law.exclusive else 0.0
    for i in range(p):
        phi, kappa, weight = theta[i], theta[p + i], theta[2 * p + i]
        if law.exclusive:
            phi = phi if 0.0 <= ticket < weight else 0.0
            ticket -= weight
        elif law.kinds[i] == layout.BERNOULLI:
            phi = phi if rng.random() < weight else 0.0
        elif law.kinds[i] == layout.UNIFORM_COEFFICIENT:
            phi *= 2.0 * rng.random()
        elif kappa < math.inf and 0.0 < phi < 1.0:
            phi = _beta(rng, phi * kappa, (1.0 - phi) * kappa)
        used[i] = phi
        if x[i] == 0 or phi == 0.0:
            continue
        if law.kinds[i] == layout.NEGBIN_THINNING:
            count += draw_negbin(rng, x[i] * phi, float(x[i]))
        else:
            count += x[i] if phi == 1.0 else rng.binomial(x[i], phi)
    return count


@helper
def theta_at(now: Floats, theta: Floats, phis: Floats, rates: Floats, d: int, t: int) -> None:
    """Copy theta, with step t's own first phi and factor on lam where those have any rows."""
    for k in range(len(theta)):
        now[k] = theta[k]
    if len(phis):
        now[PHI] = phis[d, t]
    if len(rates):
        now[LAM] *= rates[d, t]


@kernel
def continue_series(
    rng: np.random.Generator,
    series: Ints,
    lags: Ints,
    theta: Floats,
    law: StepLaw,
    phis: Floats,
    rates: Floats,
    used: Floats,
) -> None:
    """Fill the missing counts of each row of series, after its first max(lags), by its theta.

    The coefficients of the last row's last steps go to used, as many as it has rows.
    """
    x = np.empty(len(lags), np.int64)
    coefficients = np.empty(len(lags))
    now = np.empty(theta.shape[1])
    length = series.shape[1]
    for d in range(len(series)):
        for t in range(lags[-1], length):
            if is_seen(series[d, t]):
                continue
            for i in range(len(lags)):
                x[i] = series[d, t - lags[i]]
            theta_at(now, theta[d], phis, rates, d, t - lags[-1])
            series[d, t] = call_draw_step(law.slots.draw_step, (rng, x, now, law, coefficients))
            if length - t <= len(used):
                for i in range(len(lags)):
                    used[t - length, i] = coefficients[i]


@kernel
def draw_each(rng: np.random.Generator, theta: Floats, x: Ints, law: StepLaw) -> Ints:
    """Draw one count for each row of theta and of the lagged counts, which it checks."""
    counts, used = np.empty(len(x), np.int64), np.empty(x.shape[1])
    for t in range(len(x)):
        if not is_valid(theta[t], law) or x[t].min() < 0:
            raise ValueError("a parameter is out of range, or a previous count is negative")
        counts[t] = call_draw_step(law.slots.draw_step, (rng, x[t], theta[t], law, used))
    return counts
