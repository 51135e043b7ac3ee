"""`auto` a season ahead on the arena, beside climatology."""

import warnings

import numpy as np
import pandas as pd

import bayes_rcinar as br
from tests import shared
from tests.benchmarks.forecasts import QUIET
from tests.benchmarks.harness import Measure

DECILES = np.arange(1, 10) / 10
HORIZONS = {52: 52, 7: 28, 24: 48}


def origins(n, period):
    """The horizon, and how many counts are known at each of three origins."""
    cut = n * 3 // 4
    horizon = min(HORIZONS.get(period, 24), (n - cut) * 2 // 3)
    return horizon, np.linspace(cut, n - horizon, 3).astype(int)


def climatology(past, period, horizon):
    """The deciles of the last eight cycles near each point of the season, or of 40 counts."""
    if period == 1:
        return np.tile(np.nanquantile(past[-40:], DECILES), (horizon, 1))
    times = np.arange(len(past))[-8 * period :]
    rows = []
    for time in len(past) + np.arange(horizon):
        phase = (time - times) % period
        near = np.minimum(phase, period - phase) <= period // 17
        rows.append(np.nanquantile(past[times[near]], DECILES))
    return np.array(rows)


def pinball(deciles, actual):
    errors = actual[:, None] - deciles
    return np.nanmean(np.maximum(DECILES * errors, (DECILES - 1) * errors))


def trial(y, period, seed):
    horizon, ends = origins(len(y), period)
    dated = isinstance(y.index, pd.DatetimeIndex)
    options = QUIET | {"random_seed": seed, "season": None if dated else period}
    result = br.auto(y[: ends[0]], **options)
    counts, rows = y.to_numpy(float), []
    for end in ends:
        forecast = result.update(y[:end]).forecast(horizon, progressbar=False)
        actual, bounds = counts[end : end + horizon], forecast.interval(0.9)
        rows.append(
            {
                "ours": pinball(forecast.quantile(DECILES).to_numpy(), actual),
                "plain": pinball(climatology(counts[:end], period, horizon), actual),
                "covered": np.mean((bounds["lower"] <= actual) & (actual <= bounds["upper"])),
                "mean": forecast.mean.max() / counts[:end].max(),
            }
        )
    table = pd.DataFrame(rows)
    return {
        "ratio": table["ours"].mean() / table["plain"].mean(),
        "covered": 100 * table["covered"].mean(),
        "mean": table["mean"].max(),
    }


def run(seeds=(1, 2, 3)):
    if not shared.singles():
        return
    warnings.simplefilter("ignore", br.ConvergenceWarning)
    periods = pd.read_csv(shared.path("data/arena/index.csv"), index_col="series")["period"]
    for seed in seeds:
        trials = {name: trial(y, periods[name], seed) for name, y in shared.arena().items()}
        table = pd.DataFrame(trials).T
        ratio, means = table["ratio"], table["mean"]
        worst = ", ".join(f"{name} {value:.3f}" for name, value in ratio.nlargest(3).items())
        yield Measure(f"Seed {seed}: mean loss over climatology's", ratio.mean(), most=0.85)
        yield Measure("  the worst series", ratio.max(), most=1.08, detail=worst, digits=4)
        yield Measure("  coverage of 90% intervals", table["covered"].mean(), 87, 95)
        name = "  the largest mean, over the largest count seen"
        yield Measure(name, means.max(), most=3, detail=means.idxmax())
