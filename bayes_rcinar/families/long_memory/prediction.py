"""Likelihoods and predictions with the latent path integrated out, by independent filters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.effects import Effects
from bayes_rcinar.core.predictive import Predictive
from bayes_rcinar.core.walker import LagWalker
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.step import Step
from bayes_rcinar.laws.table import Tally

# Runs `kernels.particle_filter` on some values, with a number of particles.
type Filter = Callable[[Floats, int, np.random.Generator], tuple[Floats, Floats, Floats, Floats]]

PARTICLES = 4000
FEW_PARTICLES = 100
# The filters fall into this many independent groups, whose scatter gives the error.
_GROUPS = 8
_PATHS = 20_000


def loglik(
    run: Filter, values: Floats, particles: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return each count's log-probability given its past, and the error of their sum."""
    streams = rng.spawn(_GROUPS)
    sums = np.cumsum(
        [run(values, -(-particles // _GROUPS), stream)[0] for stream in streams], axis=1
    )
    # Each filter's likelihood is unbiased, so they are averaged before the logarithm.
    pooled = logsumexp(sums, axis=0) - np.log(_GROUPS)
    with np.errstate(invalid="ignore"):
        terms = np.where(np.isinf(pooled), pooled, np.diff(pooled, prepend=0.0))
        left_out = [logsumexp(np.delete(sums[:, -1], group)) for group in range(_GROUPS)]
        return terms, float(np.std(left_out) * np.sqrt(_GROUPS - 1))


def one_step(
    step: Step, run: Filter, draws: Floats, theta: Floats, effects: Effects, y: Ints, times: Ints
) -> Predictive:
    """Return the law of the counts at some times given their past, from a filter for each draw."""
    chosen = np.resize(np.arange(len(draws)), -(-len(draws) // _GROUPS) * _GROUPS)
    x, particles = y[times - 1], max(PARTICLES // len(chosen), FEW_PARTICLES)

    def filtered(k: int) -> tuple[Floats, Floats, Floats]:
        """Run the k-th filter. Its own seed lets it be run again, and never look ahead."""
        logp, phis, shares, _ = run(draws[chosen[k]], particles, np.random.default_rng(k))
        return logp[times - 1], phis[times - 1], shares[times - 1]

    tallies, terms = [Tally(len(x)) for _ in range(_GROUPS)], []
    for k, draw in enumerate(chosen):
        logp, phis, shares = filtered(k)
        terms.append(logp)
        steps = np.repeat(theta[[draw]], len(x), axis=0)
        steps[:, layout.LAM] *= effects[[draw]].rates()[0]
        for rows, _ in step.batches(steps, int(x.max())):
            kept = step.mixed_survivors(x[rows], phis[rows], shares[rows])
            tallies[k % _GROUPS].add_rows(rows, kept.plus(step.innovations(steps[rows])))
    tables = [tally.pmf(len(chosen) // _GROUPS) for tally in tallies]
    width = max(table.shape[1] for table in tables)
    groups = np.array([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        out = np.array(terms)[:, rows]
        others = np.flatnonzero(counts != y[times[rows]])
        for k, draw in enumerate(chosen if len(others) else ()):
            _, phis, shares = filtered(k)
            for i in others:
                each = np.repeat(effects[[draw]].at(theta[[draw]], rows[i]), particles, axis=0)
                each[:, 0] = phis[rows[i]]
                out[k, i] = step.log_sum_p(counts[i], x[rows[i]], each, shares[rows[i]])
        return logsumexp(out, axis=0) - np.log(len(chosen))

    return Predictive(groups.mean(axis=0), log_tail, len(draws), exact=False, groups=groups)


def ahead(
    walker: LagWalker,
    design: Floats,
    coefficients: Callable[[Ints, int, np.random.Generator], Floats],
    rng: np.random.Generator,
) -> Predictive:
    """Simulate each draw's future coefficients and counts, and sum the last step exactly."""
    step, theta, effects = walker.law, walker.theta, walker.effects.then(design)
    count, horizon = len(theta), len(design)

    def simulate(draws: Ints, repeats: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        phis = coefficients(draws, repeats, rng)
        return walker[np.repeat(draws, repeats)].walk(design, rng, phis), phis

    repeats = -(-min(_PATHS if walker.past[0] < 500 else _PATHS // 10, 10**7 // horizon) // count)
    paths, phis = simulate(np.arange(count), repeats, rng)
    tally = Tally(horizon)
    for batch, _ in step.batches(effects.peak(theta), int(paths.max())):
        for h in range(horizon):
            x, phi = paths[:, h].reshape(count, -1)[batch], phis[:, h].reshape(count, -1)[batch]
            kept = step.mixed_survivors(x, phi, np.full(phi.shape, 1 / repeats))
            tally.add(h, kept.plus(step.innovations(effects[batch].at(theta[batch], h))))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        out = []
        for h, y in zip(rows, counts, strict=True):
            each = np.repeat(effects.at(theta, h), repeats, axis=0)
            each[:, 0] = phis[:, h]
            out.append(step.log_mean_p(y, paths[:, [h]], each))
        return np.array(out)

    def sample(n: int, rng: np.random.Generator) -> Ints:
        return simulate(rng.integers(count, size=n), 1, rng)[0][:, 1:]

    return Predictive.tallied(tally, count, log_tail, count, False, sample)


@dataclass(eq=False)
class CoefficientFollower:
    """Paths whose coefficients at each step to come were drawn beforehand."""

    walker: LagWalker
    phis: Floats

    def __getitem__(self, paths: Ints) -> "CoefficientFollower":
        return CoefficientFollower(self.walker[paths], self.phis[paths])

    def step(self, design: Floats, rng: np.random.Generator) -> Ints:
        phis, self.phis = np.split(self.phis, [len(design)], axis=1)
        paths = self.walker.walk(design, rng, phis)
        self.walker.past = paths[:, -1:]
        return paths[:, 1:]

    def follow(self, row: Floats, counts: Ints) -> Floats:
        self.walker.theta[:, layout.PHI], self.phis = self.phis[:, 0], self.phis[:, 1:]
        return self.walker.follow(row, counts)
