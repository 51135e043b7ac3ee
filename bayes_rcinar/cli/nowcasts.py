"""The nowcast command."""

import sys
from typing import Any

import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.cli import outputs, sources
from bayes_rcinar.cli.route import Route
from bayes_rcinar.data.options import probability


def _result(route: Route, reading: dict[str, Any], max_delay: int | None) -> "br.Nowcast":
    """Make a nowcast, or load one and take in any later reports."""
    source, choice, by, shown = route.source, route.choice, route.run.by, sys.stderr.isatty()
    if not sources.is_saved(source):
        if route.run.update:
            raise br.DataError("--update needs a result from --save as the first file.")
        model = route.choose_one("auto")[0]
        if choice.season and model == "auto":
            raise br.DataError("--season needs a named --model. Here auto goes by the dates.")
        reports = sources.read_reports(source, by, **reading)
        options: dict[str, Any] = {
            "max_delay": max_delay,
            "holidays": route.holidays,
            "random_seed": choice.seed,
        }
        return br.nowcast(reports, model, progressbar=shown, **options)
    if any(choice._replace(seed=0)) or max_delay:
        raise br.DataError("A saved result has its model, so it takes no options for one.")
    if not isinstance(result := br.load(str(source.file)), br.Nowcast):
        raise br.DataError(f"{source.file} is no nowcast. Use the forecast command.")
    if not route.run.update:
        return result.update(result.reports, now=reading["now"]) if reading["now"] else result
    reports = sources.read_reports(source._replace(file=route.run.update), by, **reading)
    return result.update(reports, progressbar=shown)


def run(
    route: Route,
    reading: dict[str, Any],
    max_delay: int | None,
    horizon: int,
    prob: float,
    hub: str | None,
) -> None:
    """Print and write the unfinished counts and any forecast, or a hub's table of that."""
    probability(prob, "--prob")
    if hub and not (horizon and route.run.output):
        raise br.DataError("--hub needs --horizon and --output.")
    result = _result(route, reading, max_delay)
    outputs.note(result.notes)
    route.save(result)
    table = result.summary(prob).astype({"reported": float})
    if horizon:
        future = result.forecast(horizon, random_seed=route.choice.seed, progressbar=False)
        later = future.to_frame(prob)
        if table.index.nlevels > 1:
            later = later.drop(columns="step").set_index(table.index.names)
        table = pd.concat([table, later]).sort_index()
    if hub and route.run.output:
        outputs.write(route.run.output, future.to_hubverse(target=hub))
        route.run = route.run._replace(output=None)
    title = f"Final counts as of {result.now.date()}, with {100 * prob:g}% intervals"
    route.deliver(title, table, lambda: result.plot(horizon=horizon, probs=(0.5, prob)))
