"""`nowcast` on real reporting delays, and its forecasts of FluSight's two seasons."""

import tempfile
import time
import warnings

import numpy as np
import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.results.hub import HUB_LEVELS
from tests import shared
from tests.benchmarks.forecasts import QUIET
from tests.benchmarks.harness import Measure

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_SUNDAYS = pd.date_range("2024-03-03", "2024-06-02", freq="7D").append(
    pd.date_range("2024-09-08", "2025-03-23", freq="7D")
)
# The dates "now", the longest delay, the latest times that are scored, and the target.
TASKS = {
    "sari": (_SUNDAYS.drop(["2024-10-06", "2024-12-22", "2024-12-29"]), 4, 4, 257),
    "covid": (pd.date_range("2021-11-22", periods=32, freq="5D"), 40, 7, 46),
    "hus": (pd.date_range("2011-05-29", periods=25), 15, 7, 0.37),
}
SEASONS = {"2023/24": 0.74, "2024/25": 0.66}


def interval_score(quantiles, actual, levels):
    """Twice the mean pinball loss, for quantiles along the last axis."""
    errors, levels = actual[..., None] - quantiles, np.array(levels)
    return 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)


def timed(job, *arguments, **options):
    start = time.process_time()
    return job(*arguments, **options), time.process_time() - start


def nowcasts(name):
    dates, longest, targets, most = TASKS[name]
    rows = pd.read_csv(shared.path(f"data/nowcast/{name}.csv"), parse_dates=[0, 1])
    reports = br.read_reports(rows)
    step = reports.latest.index[1] - reports.latest.index[0]
    within = rows[rows["report_date"] - rows["reference_date"] <= longest * step]
    truth, quantiles, actual, spent = within.groupby("reference_date")["count"].sum(), [], [], []
    for now in dates:
        result, fitting = timed(br.nowcast, reports, now=now, max_delay=longest, **QUIET)
        table, reading = timed(result.counts.quantile, LEVELS)
        quantiles.append(table[-targets:])
        actual.append(truth.reindex(table.index[-targets:], fill_value=0))
        spent.append([fitting + reading, timed(result.update, reports, now=now + step)[1]])
    quantiles, actual = np.array(quantiles), np.array(actual)
    scale = np.log1p if name == "hus" else np.asarray
    score = interval_score(scale(quantiles), scale(actual), LEVELS).mean()
    inside = np.mean((quantiles[..., 0] <= actual) & (actual <= quantiles[..., -1]))
    yield Measure(f"{name}: score{' on the log scale' * (name == 'hus')}", score, most=most)
    yield Measure("  coverage of the 95% intervals", inside, 0.88, 0.99, f"{actual.size} counts")
    yield Measure("  median CPU seconds of a nowcast", np.median(spent, axis=0)[0], most=5)
    yield Measure("  and of an update", np.median(spent, axis=0)[1], most=1)


def hub_file(reports, now):
    result = br.nowcast(reports, now=now, holidays="US", **QUIET)
    with tempfile.TemporaryFile() as file:
        result.forecast(4, progressbar=False).to_hubverse().to_csv(file)


def flusight():
    reports = br.read_reports(shared.path("data/flusight/versions.csv"), by="state")
    final = pd.read_csv(shared.path("data/flusight/final.csv"), index_col=0, parse_dates=True)
    peers = pd.read_csv(shared.path("reference/flusight_scores.csv"), parse_dates=["origin"])
    baseline = peers[peers["peer"] == "FluSight-baseline"].set_index("origin")["wis"]
    for season, most in SEASONS.items():
        origins, fitted, scores, inside = (
            baseline[f"{season[:4]}-08" : f"20{season[5:]}-07"],
            None,
            [],
            [],
        )
        for now in origins.index:
            if fitted is None or (now - fitted).days >= 28:
                fitted, result = now, br.nowcast(reports, now=now, holidays="US", **QUIET)
            else:
                result = result.update(reports.as_of(now), progressbar=False)
            table = result.forecast(4, progressbar=False).quantile(HUB_LEVELS)
            quantiles = np.stack([table[level] for level in table.columns.unique("q")], axis=-1)
            actual = final.reindex(table.index)[result.reports.names].to_numpy()
            known = ~np.isnan(actual)
            quantiles, actual = quantiles[known], actual[known]
            scores.append(interval_score(quantiles, actual, HUB_LEVELS).mean())
            inside.append(np.mean((quantiles[:, 1] <= actual) & (actual <= quantiles[:, -2])))
        detail = f"{len(origins)} weeks, of which the worst is {max(scores / origins):.2f}"
        yield Measure(
            f"FluSight {season}: score over the baseline's",
            sum(scores) / origins.sum(),
            most=most,
            detail=detail,
        )
        yield Measure("  coverage of the 95% intervals", np.mean(inside), least=0.9)
    yield Measure(
        "CPU seconds to a hub file, with a refit", timed(hub_file, reports, now)[1], most=60
    )


def run():
    if shared.SHARED.exists():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", br.ConvergenceWarning)
            for name in TASKS:
                yield from nowcasts(name)
            yield from flusight()
        yield Measure("Nowcasts that warned", len(caught))
