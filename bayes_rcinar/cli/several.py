"""What the commands do with many series."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import typer

import bayes_rcinar as br
from bayes_rcinar.cli import inputs, outputs, sources
from bayes_rcinar.cli.options import Choice, Sink, Source
from bayes_rcinar.cli.reporting import note, printable, say
from bayes_rcinar.errors import DataError, quietly

_FAILURES_SHOWN = 20


class Ask(NamedTuple):
    """The forecasts that are wanted."""

    horizon: int | None
    prob: float
    quantiles: list[float]


def _report(table: pd.DataFrame, verdicts: pd.DataFrame, sink: Sink) -> None:
    troubled = verdicts.query("status != 'ok'")
    for row in troubled.head(_FAILURES_SHOWN).itertuples():
        say(f"{row.series}: {row.status}. {row.message}")
    if len(troubled) > _FAILURES_SHOWN:
        say(f"And {len(troubled) - _FAILURES_SHOWN:,} more. --output has them all.")
    if table.empty:
        raise DataError("No series could be fitted.")
    # A failed series keeps a row, so that the file accounts for every one.
    joined = verdicts[["series", "status", "message"]].merge(table.astype(object), how="left")
    outputs.write(sink, joined[[*table.columns, "status", "message"]])


def many(
    source: Source, choice: Choice, sink: Sink, by: list[str], ask: Ask | None, **options: Any
) -> None:
    """Fit each series of a file, and forecast each if that is asked."""
    outputs.check(sink, source.file)
    data = sources.groups(source, by)
    if ask:
        model, method = inputs.for_forecasts(choice)
        options |= {"prob": ask.prob, "quantiles": ask.quantiles}
    else:
        model, methods = inputs.one_model(choice)
        method = inputs.only(methods, "--method, with --by,")
    options |= {"season": choice.season} if model == "auto" and choice.season else {}
    options |= {"draws": choice.draws} if choice.draws else {}
    horizon = inputs.horizon_of(ask.horizon, data) if ask else 0
    found = br.fit_many(model, data.y, method, horizon=horizon, **options, **data.given)
    note([f"{repr(found).splitlines()[0]}.", *found.notes])
    table = found.forecasts if ask else found.estimates
    _report(table, found.diagnostics, sink)
    outputs.draw(sink, found.plot)
    what = "Forecasts" if ask else "Estimates"
    outputs.show(f"{what} by {model}", table, "{:.2f}" if ask else "{:.4g}")


def _known(data: sources.Input) -> dict[str, Any]:
    """Return the covariates of the series that could be read."""
    return {
        what: {k: v for k, v in own.items() if v is not None} for what, own in data.given.items()
    }


def pooled(
    source: Source,
    choice: Choice,
    sink: Sink,
    by: list[str],
    ask: Ask | None,
    seed: int,
    save: Path | None,
) -> None:
    """Fit a file's series as one panel."""
    outputs.check(sink, source.file, save)
    if set(choice.method or ()) - {"bayes"}:
        raise DataError("--pool is Bayesian, so it takes no other --method.")
    model = (inputs.for_forecasts(choice) if ask else inputs.one_model(choice))[0]
    data = sources.groups(source, by)
    ask = ask and ask._replace(horizon=inputs.horizon_of(ask.horizon, data))
    season = choice.season if model == "auto" and choice.season else None
    say(f"Pooling {len(data.y):,} series ...")
    with quietly():
        panel = br.fit_panel(
            model, data.y, season=season, draws=choice.draws, random_seed=seed, **_known(data)
        )
    of_panel(panel, sink, ask, seed, save)


def updated(panel: "br.PanelFit", source: Source, by: list[str] | None) -> "br.PanelFit":
    """Give a saved panel the counts of a file."""
    if not by:
        raise DataError("To update a panel, name the column of its series with --by.")
    data = sources.groups(source, by)
    return panel.update(data.y, **_known(data))


def of_panel(
    panel: "br.PanelFit", sink: Sink, ask: Ask | None, seed: int, save: Path | None
) -> None:
    """Show a panel's forecasts, or its estimates."""
    if save:
        panel.save(save)
    typer.echo(printable(f"\n{panel!r}"))
    shown: br.PanelFit | br.PanelForecast = panel
    if ask:
        shown = panel.forecast(ask.horizon or 12, random_seed=seed)
        table = shown.to_frame(ask.prob, ask.quantiles)
    else:
        table = panel.estimates()
    status = "ok" if panel.converged else "not converged"
    rows = [(name, status, "") for name in shown.names]
    rows += [(name, "failed", cause) for name, cause in shown.failures.items()]
    _report(table, pd.DataFrame(rows, columns=["series", "status", "message"]), sink)
    outputs.draw(sink, shown.plot)
    title = (
        f"Forecasts, with {100 * ask.prob:g}% intervals" if ask else "Estimates, with 95% intervals"
    )
    outputs.show(title, table, "{:.2f}" if ask else "{:.4g}")
