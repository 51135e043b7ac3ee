"""Predictive distributions when the coefficients are drawn afresh at each step."""

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.data.series import distinct_rows
from bayes_rcinar.kernels import layout
from bayes_rcinar.kernels.jit import Floats, Ints
from bayes_rcinar.processes.base import Predictive
from bayes_rcinar.processes.step import Step, Table, Tally, batches, check_cells, innovations

# The widest table that is summed beyond the first step, at a cost that grows as its square.
_EXACT_WIDTH = 30_000
# The convolutions that one count's probability far in a tail may take.
_TAIL_TERMS = 4e6


def one_step(step: Step, theta: Floats, x: Ints) -> Predictive:
    """Return the law of the count after each row of lagged counts."""
    distinct, places = distinct_rows(x)
    tally = Tally(len(distinct))
    for batch, _ in batches(theta, int(x.max(axis=0).sum())):
        arrivals = innovations(theta[batch])
        for row, lagged in enumerate(distinct):
            tally.add(row, step.survivors_of(lagged, theta[batch]).plus(arrivals))
    pmf = tally.pmf(len(theta))
    check_cells(len(x), pmf.shape[1])

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        pairs = zip(rows, counts, strict=True)
        return np.array([step.log_mean_p(y, x[[row]], theta) for row, y in pairs])

    def sample(n: int, rng: np.random.Generator) -> Ints:
        chosen = theta[rng.integers(len(theta), size=n)]
        past = np.zeros(step.lags[-1], np.int64)
        counts = np.empty((n, len(x)), np.int64)
        for t, lagged in enumerate(x):
            past[-np.array(step.lags)] = lagged
            counts[:, t] = step.paths(past, 1, chosen, rng)[:, -1]
        return counts

    return Predictive(pmf[places], log_tail, sample, len(theta), exact=True)


def ahead(
    step: Step, theta: Floats, past: Ints, horizon: int, rng: np.random.Generator
) -> Predictive:
    """Return the law of each of the next counts.

    With one lag it is summed. With more, paths are simulated up to the step before and the
    last step is summed, so that every possible count keeps a positive probability.
    """
    order, lags = step.lags[-1], np.array(step.lags)
    repeats = -(-(20_000 if past[-order:].max() < 500 else 2_000) // len(theta))
    repeats = max(1, min(repeats, 20_000_000 // (len(theta) * (order + horizon))))
    paths = step.paths(past, horizon, np.repeat(theta, repeats, axis=0), rng)

    tally, exact = Tally(horizon), True
    for batch, width in batches(theta, int(paths.max()) * len(lags)):
        if len(lags) == 1 and (step.kinds == (layout.FIXED,) or width < _EXACT_WIDTH):
            _sum_ahead(step, theta[batch], past, horizon, tally)
            continue
        exact = horizon <= step.lags[0]
        arrivals = innovations(theta[batch])
        grouped = paths.reshape(len(theta), repeats, -1)[batch]
        for h in range(horizon):
            x = grouped[:, : 1 if h < lags[0] else repeats, order + h - lags]
            shares = np.full(x.shape[:2], 1 / x.shape[1])
            tally.add(h, step.survivors(x, shares, theta[batch]).plus(arrivals))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        out = []
        for h, y in zip(rows, counts, strict=True):
            if h < lags[0]:
                out.append(step.log_mean_p(y, paths[:1, order + h - lags], theta))
            elif len(lags) == 1 and (top := int(1.25 * max(y, paths.max())) + 20) < 1500:
                out.append(_sum_tail(step, theta, past[h % order - order], h // order + 1, y, top))
            else:
                each = np.repeat(theta, repeats, axis=0)
                out.append(step.log_mean_p(y, paths[:, order + h - lags], each))
        return np.array(out)

    def sample(n: int, rng: np.random.Generator) -> Ints:
        return step.paths(past, horizon, theta[rng.integers(len(theta), size=n)], rng)[:, order:]

    return Predictive(tally.pmf(len(theta)), log_tail, sample, len(theta), exact)


def _sum_ahead(step: Step, theta: Floats, past: Ints, horizon: int, tally: Tally) -> None:
    """Add the exact laws of a model with one lag L, which is L first-order chains in turn."""
    (lag,) = step.lags
    arrivals = innovations(theta)
    if step.kinds != (layout.FIXED,):
        for first in range(min(lag, horizon)):
            law = Table(int(past[first - lag]), np.ones((len(theta), 1)))
            for h in range(first, horizon, lag):
                law = step.thin(law, theta).plus(arrivals)
                tally.add(h, law)
        return
    # Thinning twice is thinning once by the product, and a thinned innovation keeps its law
    # with a smaller mean. So each step costs one convolution, whatever the counts.
    later = theta.copy()
    for h in range(horizon):
        if h and h % lag == 0:
            later[:, layout.LAM] *= theta[:, 0]
            later[:, 0] *= theta[:, 0]
            arrivals = arrivals.plus(innovations(later))
        tally.add(h, step.survivors_of(past[[h % lag - lag]], later).plus(arrivals))


def _sum_tail(step: Step, theta: Floats, start: int, steps: int, y: int, top: int) -> float:
    """Sum a first-order chain over the counts below top, in logs, where nothing underflows."""
    counts = np.arange(top)
    kept = int(np.clip(_TAIL_TERMS / top**2 if steps > 2 else _TAIL_TERMS / top, 1, len(theta)))
    terms = []
    for row in theta[np.linspace(0, len(theta) - 1, kept).astype(int), None]:
        law = step.logp(counts, np.full((top, 1), start), row)
        if steps > 2:
            grid = step.logp(np.tile(counts, top), np.repeat(counts, top)[:, None], row)
            for _ in range(steps - 2):
                law = logsumexp(law[:, None] + grid.reshape(top, top), axis=0)
        terms.append(logsumexp(law + step.logp(np.full(top, y), counts[:, None], row)))
    return float(logsumexp(terms) - np.log(kept))
