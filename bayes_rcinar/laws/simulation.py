"""Random draws from the step law. See `layout` for ``theta`` and ``form``."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import (
    BERNOULLI,
    LAM,
    NEGBIN_THINNING,
    SIZE,
    UNIFORM_COEFFICIENT,
    ZERO,
    is_valid,
)
from bayes_rcinar.native.jit import allocating, helper, kernel


@allocating
def _negbin(rng: np.random.Generator, mean: float, size: float) -> int:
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


@allocating
def draw_step(rng: np.random.Generator, x: Ints, theta: Floats, form: Ints, used: Floats) -> int:
    """Draw a count given the lagged counts, and write each lag's coefficient to used."""
    p = len(x)
    count = 0
    if theta[ZERO] == 0.0 or rng.random() >= theta[ZERO]:
        count = _negbin(rng, theta[LAM] / (1.0 - theta[ZERO]), theta[SIZE])
    ticket = rng.random() if form[p] else 0.0
    for i in range(p):
        phi, kappa, weight = theta[i], theta[p + i], theta[2 * p + i]
        if form[p]:
            phi = phi if 0.0 <= ticket < weight else 0.0
            ticket -= weight
        elif form[i] == BERNOULLI:
            phi = phi if rng.random() < weight else 0.0
        elif form[i] == UNIFORM_COEFFICIENT:
            phi *= 2.0 * rng.random()
        elif kappa < math.inf and 0.0 < phi < 1.0:
            phi = _beta(rng, phi * kappa, (1.0 - phi) * kappa)
        used[i] = phi
        if x[i] == 0 or phi == 0.0:
            continue
        if form[i] == NEGBIN_THINNING:
            count += _negbin(rng, x[i] * phi, float(x[i]))
        else:
            count += x[i] if phi == 1.0 else rng.binomial(x[i], phi)
    return count


@helper
def _vary(now: Floats, theta: Floats, phis: Floats, rates: Floats, d: int, t: int) -> None:
    """Copy theta, with step t's own first phi and factor on lam where those have any rows."""
    for k in range(len(theta)):
        now[k] = theta[k]
    if len(phis):
        now[0] = phis[d, t]
    if len(rates):
        now[LAM] *= rates[d, t]


@kernel
def continue_series(
    rng: np.random.Generator,
    series: Ints,
    lags: Ints,
    theta: Floats,
    form: Ints,
    varying: tuple[Floats, Floats],
    used: Floats,
) -> None:
    """Fill the negative entries of each row of series, after its first max(lags), by its theta.

    The coefficients of the last row's last steps go to used, as many as it has rows.
    """
    x, coefficients, now = (
        np.empty(len(lags), np.int64),
        np.empty(len(lags)),
        np.empty(theta.shape[1]),
    )
    length = series.shape[1]
    for d in range(len(series)):
        for t in range(lags[-1], length):
            if series[d, t] >= 0:
                continue
            for i in range(len(lags)):
                x[i] = series[d, t - lags[i]]
            _vary(now, theta[d], varying[0], varying[1], d, t - lags[-1])
            series[d, t] = draw_step(rng, x, now, form, coefficients)
            if length - t <= len(used):
                for i in range(len(lags)):
                    used[t - length, i] = coefficients[i]


@kernel
def draw_each(rng: np.random.Generator, theta: Floats, x: Ints, form: Ints) -> Ints:
    """Draw one count for each row of theta and of the lagged counts, which it checks."""
    counts, used = np.empty(len(x), np.int64), np.empty(x.shape[1])
    for t in range(len(x)):
        if not is_valid(theta[t], form) or x[t].min() < 0:
            raise ValueError("a parameter is out of range, or a previous count is negative")
        counts[t] = draw_step(rng, x[t], theta[t], form, used)
    return counts


@kernel
def continue_switching(
    rng: np.random.Generator,
    series: Ints,
    states: Ints,
    theta: Floats,
    chances: Floats,
    edges: Ints,
    form: Ints,
    rates: Floats,
) -> Ints:
    """Fill each row of series and of states after its first entry; return the components used.

    States that are already at least 0 stay. See `markov` for the edges and their chances.
    """
    components, x, used = np.zeros(series.shape, np.int64), np.empty(1, np.int64), np.empty(1)
    now = np.empty(theta.shape[2])
    for d in range(len(series)):
        for t in range(1, series.shape[1]):
            ticket, known, chosen = rng.random(), states[d, t], -1
            for e in range(len(edges)):
                chance = chances[d, int(known >= 0), e]
                fits = edges[e, 0] == states[d, t - 1] and (known < 0 or edges[e, 1] == known)
                if fits and chance > 0.0 and ticket >= 0.0:
                    ticket, chosen = ticket - chance, e
            states[d, t], components[d, t] = edges[chosen, 1], edges[chosen, 2]
            x[0] = series[d, t - 1]
            _vary(now, theta[d, components[d, t]], rates[:0], rates, d, t - 1)
            series[d, t] = draw_step(rng, x, now, form, used)
    return components
