"""The results of many series, as tidy tables."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.series import as_column, as_series
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.display import as_html, as_text, at_level, percent
from bayes_rcinar.workflow.many.hub import hubverse
from bayes_rcinar.workflow.many.job import Job, Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ESTIMATES = ("parameter", "estimate", "std_err", "lower", "upper")
_FORECASTS = ("mean", "sd", "median", "mode", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class ManyFits:
    """The results of `fit_many`. Each table starts with the column ``series``.

    Attributes
    ----------
    estimates : pandas.DataFrame
        A row for each series and ``parameter``, with ``estimate``, ``std_err``, ``lower`` and
        ``upper`` as in `compare_estimates`. After `auto`, each model's weight.
    diagnostics : pandas.DataFrame
        A row for each series. Its ``status`` is ``"ok"``, ``"not converged"`` or ``"failed"``,
        and ``message`` has the notes or the cause. Bayesian fits and bootstraps add their ``seed``.
        The former add the worst ``r_hat``, ``ess_bulk`` and ``ess_tail``, and CML adds
        ``loglik``, ``aic`` and ``bic``.
    forecasts : pandas.DataFrame
        A row for each series and ``step``, with its ``time`` and the columns of
        `Forecast.to_frame`.
    notes : list of str
        What happened to the run as a whole.
    totals : pandas.DataFrame
        After ``totals=True``, the forecasts of the running totals, laid out as ``forecasts`` is.
    """

    estimates: pd.DataFrame
    diagnostics: pd.DataFrame
    forecasts: pd.DataFrame
    notes: list[str]
    totals: pd.DataFrame = field(default_factory=pd.DataFrame)
    _indexes: dict[Hashable, pd.Index] = field(default_factory=dict)

    def to_hubverse(
        self, target: str = "count", reference_date: object = None, *, labels: str | None = None
    ) -> pd.DataFrame:
        """Return the forecast hubs' long table of the ``quantiles`` that were asked for.

        Parameters
        ----------
        target, reference_date, labels
            As for `PanelForecast.to_hubverse`.

        Returns
        -------
        pandas.DataFrame
        """
        return hubverse(self.forecasts, self._indexes, target, reference_date, labels)

    @property
    def failures(self) -> pd.Series:
        """The cause of each failure, by series."""
        return self.diagnostics.query("status == 'failed'").set_index("series")["message"]

    def summary(self) -> pd.DataFrame:
        """Return how each parameter's estimate spreads over the series.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: the number of ``series``, and the estimates' quantiles.
        """
        groups = self.estimates.groupby("parameter", sort=False)["estimate"]
        levels = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}
        return pd.DataFrame(
            {"series": groups.size()} | {k: groups.quantile(q) for k, q in levels.items()}
        )

    def plot(self) -> "Figure":
        """Draw each series' estimates with their intervals, and its first step's forecast.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each of the first five parameters.
        """
        from bayes_rcinar.plots.intervals import plot_intervals  # noqa: PLC0415 (slow to import)

        rows = self.estimates.rename(columns={"estimate": "mean"})
        rows = rows[
            ~rows["parameter"].astype(str).str.startswith("weight of") | self.forecasts.empty
        ]
        tables = dict(list(rows.groupby("parameter", sort=False))[:5])
        if len(self.forecasts):
            tables = {"next count": self.forecasts.query("step == 1")} | tables
        if not tables:
            raise DataError("Every series failed, so there is nothing to draw.")
        named = {
            f"{label}\nwith {percent(table.attrs['level'])} intervals": table.set_index("series")
            for label, table in tables.items()
        }
        return plot_intervals({k: (t["mean"], t["lower"], t["upper"]) for k, t in named.items()})

    def _heading(self) -> str:
        tally = self.diagnostics["status"].value_counts()
        return f"{tally.sum():,} series: " + ", ".join(f"{n:,} {name}" for name, n in tally.items())

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        return as_text(self._heading(), table, self.notes)

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format)
        return as_html(self._heading(), table, self.notes)


def tabulated(
    job: Job, series: dict[Hashable, Any], outcomes: dict[Hashable, Outcome], notes: list[str]
) -> ManyFits:
    """Join the outcomes, in the order of the series."""
    ordered = {name: outcomes[name] for name in series}
    diagnostics = pd.DataFrame([{"series": k} | v["diagnostics"] for k, v in ordered.items()])
    if job.is_random:
        diagnostics["seed"] = [job.seed_of(name) for name in series]
    diagnostics["message"] = diagnostics.pop("message")
    for column in {"n", "divergences"} & set(diagnostics):
        diagnostics[column] = diagnostics[column].astype("Int64")

    times: dict[Hashable, pd.Index] = {}
    last, ahead, indexes = None, pd.Index([]), dict[Hashable, pd.Index]()
    for name in (name for name in series if "forecasts" in ordered[name]):
        # Most series share their index, whose frequency is slow to find.
        y = as_column(series[name])
        if last is None or not y.index.equals(last.index) or y.attrs != last.attrs:
            index = as_series(y).index
            ahead = future_index(index, job.horizon)
        times[name], indexes[name], last = ahead, index, y
    forecasts, totals = (
        at_level(_timed(ordered, table, times), job.prob) for table in ("forecasts", "totals")
    )
    baselines = list(dict.fromkeys(chain(*(v.get("baselines", ()) for v in ordered.values()))))
    estimates = at_level(_stacked(ordered, "estimates", _ESTIMATES), job.level, baselines)
    return ManyFits(estimates, diagnostics, forecasts, notes + baselines, totals, indexes)


def _timed(
    outcomes: dict[Hashable, Outcome], table: str, times: dict[Hashable, pd.Index]
) -> pd.DataFrame:
    found = _stacked(outcomes, table, _FORECASTS)
    own = [index for name, index in times.items() if table in outcomes[name]]
    found.insert(1, "step", [step + 1 for index in own for step in range(len(index))])
    found.insert(2, "time", own[0].append(own[1:]) if own else [])
    return found


def _stacked(outcomes: dict[Hashable, Outcome], table: str, usual: tuple[str, ...]) -> pd.DataFrame:
    parts = {name: outcome[table] for name, outcome in outcomes.items() if table in outcome}
    columns: dict[str, list[Any]] = {key: [] for key in chain(["series"], usual, *parts.values())}
    for name, part in parts.items():
        length = len(part[usual[0]])
        for key, column in columns.items():
            column += [name] * length if key == "series" else part.get(key, [float("nan")] * length)
    return pd.DataFrame(columns)
