"""Beran and Droullier (2025), Tables 1 to 6."""

import numpy as np
from scipy import stats

import bayes_rcinar as br
from bayes_rcinar.families.long_memory.by_count import ByCount
from tests import shared
from tests.papers.report import PUBLISHED, attempts, beside, stream, table

MODEL, REPLICATIONS, MEMORIES = br.LongMemoryINAR(sharpness=10), 1000, (0.1, 0.2, 0.3, 0.4)


def estimates(y):
    """lam, phi_star, phi(1), phi(5) and the median. As in the paper, an r unseen gives 0."""
    found = ByCount.of(np.column_stack([y[1:], y[:-1]]))
    if found.levels[0]:
        return np.full(5, np.nan)
    lam, given = found.means[0], (found.means[1:] - found.means[0]) / found.levels[1:]
    one, five = (given[found.levels[1:] == r].sum() for r in (1, 5))
    kept = stats.binom._pmf(np.arange(6), 5, np.clip(five, 0, 1))
    median = (np.convolve(kept, stats.poisson._pmf(np.arange(30), lam)).cumsum() < 0.5).sum()
    return lam, np.average(given, weights=found.sizes[1:]), one, five, median


def simulated(case, lam):
    moments, medians = [], []
    their_moments, their_medians = (iter(PUBLISHED[f"beran_{case + k}"]) for k in (0, 2))
    values = [4, 5, 6] if case == 1 else [5, 6, 7, 8]
    for d in MEMORIES:
        rng, params = stream("beran", lam, d), {"phi": 0.6, "amplitude": 0.1, "d": d, "lam": lam}
        series = [MODEL.simulate(2000, params, rng).to_numpy() for _ in range(REPLICATIONS)]
        for n in range(800, 2001, 200):
            found = np.array([estimates(y[:n]) for y in series])
            found = found[~np.isnan(found[:, 0])]
            ours = np.column_stack([found[:, :4].mean(axis=0), found[:, :4].var(axis=0)]).ravel()
            moments.append([d, n, len(found), *beside(ours, next(their_moments))])
            if n % 400 == 0:
                shares = [np.mean(found[:, 4] == value) for value in values]
                medians.append([d, n, *beside(shares, next(their_medians))])
    names = [h for name in ("lam", "phi_star", "phi(1)", "phi(5)") for h in (name, "variance")]
    yield table(f"Table {case}: lam {lam}", ["d", "n", "Series with a zero", *names], moments)
    title = (
        f"Table {case + 2}: how often the estimated median after a 5 takes each value, lam {lam}"
    )
    yield table(title, ["d", "n", *values], medians)


def real(number, name):
    if not (shared.SHARED / "data").exists():
        return f"Table {number} needs ../shared/data/{name}.csv.\n"
    y, rows = shared.series(name).to_numpy(), []
    for n, theirs in zip(range(600, 1401, 200), PUBLISHED[f"beran_{number}"], strict=True):
        found = attempts(lambda part: MODEL.estimate(part, "semiparametric").conditional(), [y[:n]])
        cells = []
        for r, (their_median, their_later) in enumerate(np.reshape(theirs, (-1, 2)), 1):
            median = found[0]["median"].get(r, "none") if found else "none"
            later = y[n + 1 :][y[n:-1] == r]
            later = f"{np.median(later):g}" if len(later) else "none"
            cells.append(f"{median}, {later} ({their_median:g}, {their_later:g})")
        rows.append([n, *cells])
    title = f"Table {number}: {name}, medians estimated from n counts, then seen in the rest"
    return table(title, ["n", *(f"r = {r}" for r in range(1, len(cells) + 1))], rows)


def run():
    for case, lam in ((1, 2.0), (2, 2.5)):
        yield from simulated(case, lam)
    yield real(5, "msft_counts")
    yield real(6, "nflx_counts")
