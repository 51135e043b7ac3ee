"""Daily counts with planted effects of holidays, made without the package."""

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
