"""The coverage of nowcasts of simulated reports, which follow other laws than the fitted ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.errors import quietly
from tests import planted

PROB, SERIES = 0.9, 300
# A share may be this far from PROB. Three Monte Carlo errors are 0.052.
ALLOWED = 0.07
COLUMNS = ["The newest count", "The oldest unfinished", "Their sum", "One step ahead"]


def weekdays_and_drift(days, rng):
    """Few reports at weekends, and a speed that wanders by 5% a day."""
    shocks = pd.Series(rng.normal(0, 0.05, len(days)), days)
    wander = shocks.ewm(alpha=0.05).sum()
    return lambda when: np.where(when.day_of_week >= 5, 0.2, 1) * np.exp(wander[when].to_numpy())


def shared_errors(days, rng):
    """Each step is quick or slow for all the counts that are still open."""
    speeds = pd.Series(rng.lognormal(0, 0.4, len(days)), days)
    return lambda when: speeds[when].to_numpy()


@dataclass(frozen=True)
class Case:
    lam: float = 20
    length: int = 80
    freq: str = "W"
    speed: object = None
    model: object = "auto"
    groups: int = 1


CASES = {
    "weekly": Case(),
    "small counts": Case(lam=1),
    "20 weeks only": Case(length=20),
    "errors that a week shares": Case(lam=200, speed=shared_errors),
    "weekdays and drift": Case(lam=50, length=120, freq="D", speed=weekdays_and_drift),
    "the total of 5 groups": Case(lam=50, speed=shared_errors, groups=5),
    '`INAR(innovation="negbin")`': Case(model=br.INAR(innovation="negbin")),
}


def inside(forecast, actual, rng):
    """Whether each count's randomised probability integral transform is in the central interval."""
    below, upto = forecast.pit(np.asarray(actual)).to_numpy().T
    return abs(rng.uniform(below, upto) - 0.5) < PROB / 2


def trial(case, seed):
    rng = np.random.default_rng([11, seed])
    each = [planted.final(case.length + 1, rng, case.lam, case.freq) for _ in range(case.groups)]
    days = pd.date_range(each[0].index[0], periods=case.length + 10, freq=case.freq)
    speed = case.speed and case.speed(days, rng)
    table = pd.concat(planted.reported(y, rng, speed=speed).assign(k=k) for k, y in enumerate(each))
    y, grouped = sum(each), case.groups > 1
    reports = br.read_reports(table, by="k" if grouped else None, kind="new", now=y.index[-2])
    with quietly():
        result = br.nowcast(reports, case.model, max_delay=3, random_seed=rng, progressbar=False)
    counts, ahead = result.counts, result.forecast(1, progressbar=False)
    counts, ahead = (counts.total(), ahead.total()) if grouped else (counts, ahead)
    actual = y[counts.index]
    oldest, *_, newest = inside(counts, actual, rng)
    total = inside(counts.cumulative(), actual.cumsum(), rng)[-1]
    return newest, oldest, total, inside(ahead, y[-1:], rng)[0]


def coverage(case, series=SERIES):
    return np.mean([trial(case, seed) for seed in range(series)], axis=0)


def run(only=""):
    shares = {name: coverage(case) for name, case in CASES.items() if only in name}
    rows = [" | ".join([name, *(f"{s:.0%}" for s in row)]) for name, row in shares.items()]
    lines = [" | ".join(["Reports", *COLUMNS]), "|".join(["---"] * 5), *rows]
    passed = all((abs(row - PROB) <= ALLOWED).all() for row in shares.values())
    return "\n".join(f"| {line} |" for line in lines), passed
