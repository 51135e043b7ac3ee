"""Counts with planted effects, made without the package."""

import holidays
import numpy as np
import pandas as pd

PHI, LAM, SIZE = 0.25, 40.0, 100.0


def us_holidays(index):
    """The name of each date's holiday, or "". Observed days are left as ordinary ones."""
    known = holidays.country_holidays("US", years=range(1990, 2040), observed=False)
    return pd.Series([known.get(date, "") for date in index], index)


def counts(index, logs, rng, phi=PHI, lam=LAM):
    """An INAR(1) whose arrivals are multiplied by exp(logs); and its means with and without."""
    rates = lam * np.exp(np.asarray(logs, float))
    arrivals = rng.negative_binomial(SIZE, SIZE / (SIZE + rates))
    y, means = arrivals + round(phi * lam / (1 - phi)), np.full(len(index), lam / (1 - phi))
    for t in range(1, len(index)):
        y[t] = rng.binomial(y[t - 1], phi) + arrivals[t]
        means[t] = phi * means[t - 1] + rates[t]
    return pd.Series(y, index), pd.Series(means * (1 - phi) / lam, index)


def with_a_common_shock(series, length, rng, persistence=0.8, sd=0.25):
    """Counts of sizes from 5 to 50, whose logs share a stationary autoregression."""
    logs = rng.normal(0, sd, length)
    for t in range(1, length):
        logs[t] = persistence * logs[t - 1] + np.sqrt(1 - persistence**2) * logs[t]
    means = np.exp(logs[:, None] + rng.uniform(np.log(5), np.log(50), series))
    return pd.DataFrame(rng.negative_binomial(20, 20 / (20 + means)))


def on_a_grid(side, length, rng, strength=0.4, phi=0.3):
    """INAR(1) series on a square, each of which gains from its four neighbours' last counts."""
    cells = np.arange(side * side).reshape(side, side)
    edges = np.vstack([np.c_[part[:-1].ravel(), part[1:].ravel()] for part in (cells, cells.T)])
    receivers, sources = np.vstack([edges, edges[:, ::-1]]).T
    lam, y = rng.uniform(0.2, 1.5, side * side), np.ones((length + 20, side * side), int)
    for t in range(1, len(y)):
        around = np.bincount(receivers, y[t - 1, sources]) * side**2 / len(sources)
        y[t] = rng.binomial(y[t - 1], phi) + rng.poisson(lam + strength * around)
    return pd.DataFrame(y[20:]), edges.tolist()


def reported(y, rng, shares=(0.4, 0.3, 0.2, 0.1), size=60, speed=None):
    """A long table of new reports of final counts, with Dirichlet-multinomial delays.

    The speed gives, for the dates of some reports, the factor on each case's odds of coming then.
    """
    left, shares, rows = y.to_numpy().copy(), np.array(shares), []
    dates = pd.date_range(y.index[0], periods=len(y) + len(shares), freq=y.index.freq)
    for delay, share in enumerate(shares):
        when, later = dates[delay:][: len(y)], shares[delay + 1 :].sum()
        chances = np.ones(len(y))
        if later:
            odds = rng.gamma(size * share + 1e-9, size=len(y)) * (speed(when) if speed else 1)
            chances = odds / (odds + rng.gamma(size * later, size=len(y)))
        new = rng.binomial(left, chances)
        left -= new
        rows.append(pd.DataFrame({"date": y.index, "reported": when, "count": new}))
    return pd.concat(rows).query("count > 0").reset_index(drop=True)


def final(length, rng, lam=20, freq="W"):
    """Dated counts of an INAR(1) with phi 0.6, and negative binomial arrivals of size 8."""
    y = [round(lam / 0.4)]
    for new in rng.negative_binomial(8, 8 / (8 + lam), length + 20):
        y.append(rng.binomial(y[-1], 0.6) + new)
    return pd.Series(y[-length:], pd.date_range("2022-01-02", periods=length, freq=freq))
