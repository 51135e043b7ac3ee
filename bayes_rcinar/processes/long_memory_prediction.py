"""Likelihoods and predictions with the latent path integrated out, by independent filters."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from bayes_rcinar.kernels.jit import Floats, Ints
from bayes_rcinar.processes.base import Predictive
from bayes_rcinar.processes.regimes import pick
from bayes_rcinar.processes.step import Step, Table, Tally, batches, innovations

# Runs `kernels.long_memory.particle_filter` on some values, with a number of particles.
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


def one_step(step: Step, run: Filter, draws: Floats, theta: Floats, y: Ints) -> Predictive:
    """Return the law of each count given the earlier ones, from a filter for each draw."""
    chosen = np.resize(np.arange(len(draws)), -(-len(draws) // _GROUPS) * _GROUPS)
    x, particles = y[:-1], max(PARTICLES // len(chosen), FEW_PARTICLES)

    def filtered(k: int) -> tuple[Floats, Floats, Floats]:
        """Run the k-th filter. Its own seed lets it be run again, and never look ahead."""
        return run(draws[chosen[k]], particles, np.random.default_rng(k))[:3]

    tallies, terms = [Tally(len(x)) for _ in range(_GROUPS)], []
    for k, draw in enumerate(chosen):
        logp, phis, shares = filtered(k)
        terms.append(logp)
        arrivals = innovations(theta[[draw]])
        for rows in np.array_split(
            np.arange(len(x)), 1 + len(x) * (x.max() + arrivals.stop) // 4_000_000
        ):
            kept = step.mixed_survivors(x[rows], phis[rows], shares[rows])
            new = Table(arrivals.start, np.repeat(arrivals.mass, len(rows), axis=0))
            tallies[k % _GROUPS].add_rows(rows, kept.plus(new))
    tables = [tally.pmf(len(chosen) // _GROUPS) for tally in tallies]
    width = max(table.shape[1] for table in tables)
    groups = np.array([np.pad(table, ((0, 0), (0, width - table.shape[1]))) for table in tables])

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        out = np.array(terms)[:, rows]
        others = np.flatnonzero(counts != y[1:][rows])
        for k, draw in enumerate(chosen if len(others) else ()):
            _, phis, shares = filtered(k)
            each = np.repeat(theta[[draw]], particles, axis=0)
            for i in others:
                each[:, 0] = phis[rows[i]]
                out[k, i] = step.log_sum_p(counts[i], x[rows[i]], each, shares[rows[i]])
        return logsumexp(out, axis=0) - np.log(len(chosen))

    pmf = groups.mean(axis=0)

    def sample(n: int, rng: np.random.Generator) -> Ints:
        return np.array([pick(pmf, rng) for _ in range(n)])

    return Predictive(pmf, log_tail, sample, len(draws), exact=False, groups=groups)


def ahead(
    step: Step,
    theta: Floats,
    coefficients: Callable[[Ints, int, np.random.Generator], Floats],
    past: Ints,
    horizon: int,
    rng: np.random.Generator,
) -> Predictive:
    """Simulate each draw's future coefficients and counts, and sum the last step exactly."""
    count = len(theta)
    repeats = -(-min(_PATHS if past[-1] < 500 else _PATHS // 10, 10**7 // horizon) // count)
    phis, each = coefficients(np.arange(count), repeats, rng), np.repeat(theta, repeats, axis=0)
    paths = step.paths(past, horizon, each, rng, phis=phis)

    tally = Tally(horizon)
    for batch, _ in batches(theta, int(paths.max())):
        arrivals = innovations(theta[batch])
        for h in range(horizon):
            x, phi = paths[:, h].reshape(count, -1)[batch], phis[:, h].reshape(count, -1)[batch]
            kept = step.mixed_survivors(x, phi, np.full(phi.shape, 1 / repeats))
            tally.add(h, kept.plus(arrivals))

    def log_tail(rows: Ints, counts: Ints) -> Floats:
        out = []
        for h, y in zip(rows, counts, strict=True):
            out.append(
                step.log_mean_p(y, paths[:, [h]], np.column_stack([phis[:, h], each[:, 1:]]))
            )
        return np.array(out)

    def sample(n: int, rng: np.random.Generator) -> Ints:
        chosen = rng.integers(count, size=n)
        return step.paths(past, horizon, theta[chosen], rng, phis=coefficients(chosen, 1, rng))[
            :, 1:
        ]

    return Predictive(tally.pmf(count), log_tail, sample, count, exact=False)
