"""Predictive distributions when the coefficients are drawn independently at each step."""

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.walker import LagWalker
from bayes_rcinar.data.series import distinct_rows
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.step import Step
from bayes_rcinar.laws.table import MassTable, Tally, check_table

# The widest table that is summed beyond the first step, at a cost that grows as its square.
_EXACT_WIDTH = 30_000
# The convolutions that one count's probability far in a tail may take.
_TAIL_TERMS = 4e6
# Below this mean count, the tables are narrow however the paths go.
_CALM = 300


def one_step(step: Step, theta: Floats, effects: Effects, x: Ints) -> Predictive:
    """Return the law of the count after each row of lagged counts."""
    firsts, places = distinct_rows(x, effects.design)
    tally = Tally(len(firsts))
    for batch, _ in step.batches(effects.peak(theta), int(x.max(axis=0).sum())):
        steady = None if effects else step.innovations(theta[batch])
        for k, row in enumerate(firsts):
            now = effects[batch].at(theta[batch], row)
            tally.add(k, step.survivors_of(x[row], now).plus(steady or step.innovations(now)))
    table = tally.table(len(theta))
    check_table(len(x), table.mass.shape[1])

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        pairs = zip(rows, counts, strict=True)
        return np.array([step.log_mean_p(y, x[[row]], effects.at(theta, row)) for row, y in pairs])

    return Predictive(table.mass[places], log_tail, len(theta), exact=True, start=table.start)


def ahead(walker: LagWalker, future: Future, rng: np.random.Generator) -> Predictive:
    """Return the law of each next count. Any that the walker's past lacks are simulated.

    With one lag the law is summed. With more, paths are simulated up to the step before and the
    last step is summed, so that every possible count keeps some probability.
    """
    step, theta, past = walker.law, walker.theta, walker.past
    effects, horizon, most = walker.effects.then(future.design), len(future), future.paths
    lags, known, filled = np.array(step.lags), len(past), len(past) - step.lags[-1]
    simple = len(lags) == 1 and not filled
    certain = 0 if filled else step.lags[0]

    repeats = -(-(most if past.max() < 500 else min(most, 2_000)) // len(theta))
    repeats = max(1, min(repeats, 20_000_000 // (len(theta) * (known + horizon))))
    each = np.repeat(np.arange(len(theta)), repeats)
    # The caller may go on to use its generator, which must not change the paths.
    held, stream = list[Ints](), rng.spawn(1)[0]

    def simulated() -> Ints:
        # A sum needs no paths, and so need not wait for the simulator to compile.
        if not held:
            held.append(walker[each].walk(future.design, stream))
        return held[0]

    kept = np.minimum(theta[:, 0] * theta[:, 2], 1.0) if simple else 1.0
    level = effects.peak(theta)[:, layout.LAM] * np.minimum(horizon, 1 / (1 - kept + 1e-9))
    calm = simple and theta[:, 0].max() < 1 and past.max() + level.max() < _CALM
    largest = int(past.max() + level.max() if calm else simulated().max())

    tally, exact = Tally(horizon), True
    for batch, width in step.batches(effects.peak(theta), largest * len(lags)):
        if simple and (step.kinds == (layout.FIXED,) or width < _EXACT_WIDTH):
            _sum_ahead(step, theta[batch], effects[batch], past, tally)
            continue
        exact = horizon <= certain
        steady = None if effects else step.innovations(theta[batch])
        grouped = simulated().reshape(len(theta), repeats, -1)[batch]
        for h in range(horizon):
            x = grouped[:, : 1 if h < certain else repeats, known + h - lags]
            shares = np.full(x.shape[:2], 1 / x.shape[1])
            now = effects[batch].at(theta[batch], filled + h)
            tally.add(h, step.survivors(x, shares, now).plus(steady or step.innovations(now)))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        out, paths = [], simulated()
        for h, y in zip(rows, counts, strict=True):
            now, top = effects.at(theta, filled + h), int(1.25 * max(y, paths.max())) + 20
            if h < certain:
                out.append(step.log_mean_p(y, paths[:1, known + h - lags], now))
            elif simple and not effects and top < 1500:
                out.append(_sum_tail(step, theta, past[h % known], h // known + 1, y, top))
            else:
                out.append(step.log_mean_p(y, paths[:, known + h - lags], now[each]))
        return np.array(out)

    def sample(n: int, rng: np.random.Generator) -> Ints:
        return walker[rng.integers(len(theta), size=n)].step(future.design, rng)

    return Predictive.tallied(tally, len(theta), log_tail, len(theta), exact, sample)


def _sum_ahead(step: Step, theta: Floats, effects: Effects, past: Ints, tally: Tally) -> None:
    """Add the exact laws of a model with one lag L, which is L first-order chains in turn."""
    (lag,), horizon = step.lags, len(effects.design)
    if effects or step.kinds != (layout.FIXED,) or not step.innovation.closed_under_thinning:
        steady = None if effects else step.innovations(theta)
        for first in range(min(lag, horizon)):
            law = MassTable(int(past[first]), np.ones((len(theta), 1)))
            for h in range(first, horizon, lag):
                now = effects.at(theta, h)
                law = step.thin(law, now).plus(steady or step.innovations(now))
                tally.add(h, law)
        return
    # Thinning twice is thinning once by the product, and a thinned innovation keeps its law
    # with a smaller mean. So each step costs one convolution, whatever the counts.
    later, arrivals = theta.copy(), step.innovations(theta)
    for h in range(horizon):
        if h and h % lag == 0:
            later[:, layout.LAM] *= theta[:, 0]
            later[:, 0] *= theta[:, 0]
            arrivals = arrivals.plus(step.innovations(later))
        tally.add(h, step.survivors_of(past[[h % lag]], later).plus(arrivals))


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
