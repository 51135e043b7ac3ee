"""The adaptive model, written out from the equations of docs/adaptive.md. No code is shared."""

import numpy as np
from scipy import stats

PARAMS = {
    "phi": 0.3, "lam": 2.0, "size": 4.0, "level_gain": 0.2, "reversion": 0.05, "level_start": 0.3,
    "deviation_gain": 0.5, "persistence": 0.6, "rebound": 0.4, "offset": 1.2, "robustness": 0.1,
    "trend_gain": 0.2, "damping": 0.9, "trend_start": 0.02, "spread_power": 0.4, "spread_gain": 0.2,
    "outliers": 0.05, "season_gain": [0.3], "beta": [0.4, -0.2],
}  # fmt: skip
PERIOD = 5


def laws(y, top=150, factors=None, p=PARAMS):
    """The probabilities of 0 to top at each time after the first, and one more."""
    level, trend, deviation, earlier, spread = p["level_start"], p["trend_start"], 0, 0, 0
    slopes, last, k = np.array(p["beta"][:2]), y[0], np.arange(top + 1)
    for t in range(1, len(y) + 1):
        waves = np.array([np.sin(2 * np.pi * t / PERIOD), np.cos(2 * np.pi * t / PERIOD)])
        eta = level + deviation + slopes @ waves
        lam = p["lam"] * np.exp(eta) * (1 if factors is None else factors[t])
        size, mean = p["size"] * np.exp(p["spread_power"] * eta - spread), p["phi"] * last + lam
        x, own = (0, mean) if np.isnan(y[t - 1]) else (y[t - 1], lam)
        sizes = np.array([[size], [1 / (8 / size + 7 / (own + 1))]])
        new = [1 - p["outliers"], p["outliers"]] @ stats.nbinom.pmf(k, sizes, sizes / (sizes + own))
        yield np.convolve(stats.binom.pmf(k, x, p["phi"]), new)[: top + 1]

        error = news = 0
        if known := t < len(y) and not np.isnan(y[t]):
            variance = np.log1p((mean + lam**2 / size) / (mean + p["offset"]) ** 2)
            raw = np.log((y[t] + p["offset"]) / (mean + p["offset"])) + variance / 2
            z2 = raw**2 / variance
            error, news = raw / np.sqrt(1 + p["robustness"] * z2), z2 / (1 + z2 / 4) - 0.629
        trend = p["damping"] * (trend + p["trend_gain"] * p["level_gain"] * error)
        grown = np.exp(level + p["level_gain"] * error + trend)
        level = np.log(grown / (1 - p["reversion"] + p["reversion"] * grown))
        seen = deviation + p["deviation_gain"] * error
        deviation, earlier = (
            p["persistence"] * (1 + p["rebound"]) * seen - p["rebound"] * earlier,
            seen,
        )
        slopes = slopes + p["season_gain"][0] * 2 / PERIOD * error * waves
        spread, last = 0.8 * spread + p["spread_gain"] * news, y[t] if known else mean
