"""The tidy tables of many series' results, and how a file holds them."""

from collections.abc import Hashable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.data.index import future_index
from bayes_rcinar.data.series import as_column, as_series
from bayes_rcinar.results.display import at_level
from bayes_rcinar.results.storage import labels
from bayes_rcinar.workflow.many.job import Job, Outcome

_ESTIMATES = ("parameter", "estimate", "std_err", "lower", "upper")
_FORECASTS = ("mean", "sd", "median", "mode", "lower", "upper")


class Tables(NamedTuple):
    """Those of `ManyFits`, with the times that each series was forecast from."""

    estimates: pd.DataFrame
    diagnostics: pd.DataFrame
    forecasts: pd.DataFrame
    totals: pd.DataFrame
    indexes: dict[Hashable, pd.Index]

    @classmethod
    def of(
        cls, job: Job, series: dict[Hashable, Any], outcomes: dict[Hashable, Outcome]
    ) -> "Tables":
        """Join the outcomes, in the order of the series."""
        outcomes = {name: outcomes[name] for name in series}
        diagnostics = pd.DataFrame([{"series": k} | v["diagnostics"] for k, v in outcomes.items()])
        if job.is_random:
            diagnostics["seed"] = [job.seed_of(name) for name in series]
        diagnostics["message"] = diagnostics.pop("message")
        for column in {"n", "divergences"} & set(diagnostics):
            diagnostics[column] = diagnostics[column].astype("Int64")

        last, indexes = None, dict[Hashable, pd.Index]()
        for name in (name for name in series if "forecasts" in outcomes[name]):
            # Most series share their index, whose frequency is slow to find.
            y = as_column(series[name])
            if last is None or not y.index.equals(last.index) or y.attrs != last.attrs:
                index = as_series(y).index
            indexes[name], last = index, y
        forecasts, totals = (
            at_level(_timed(_stacked(outcomes, table, _FORECASTS), indexes), job.prob)
            for table in ("forecasts", "totals")
        )
        baselines = dict.fromkeys(chain(*(v.get("baselines", ()) for v in outcomes.values())))
        estimates = at_level(_stacked(outcomes, "estimates", _ESTIMATES), job.level, [*baselines])
        return cls(estimates, diagnostics, forecasts, totals, indexes)

    def encoded(self) -> dict[str, Any]:
        """Write them as JSON."""
        distinct = {id(index): index for index in self.indexes.values()}
        indexes = {key: labels.encode_index(index) for key, index in distinct.items()}
        places = {key: place for place, key in enumerate(distinct)}
        return {
            "tables": [_encode_table(table) for table in self[:4]],
            "indexes": [[code, ticks.tolist()] for code, ticks in indexes.values()],
            "index_of": [[labels.encode_label(k), places[id(v)]] for k, v in self.indexes.items()],
        }

    @classmethod
    def decoded(cls, code: dict[str, Any]) -> "Tables":
        """Invert `encoded`."""
        distinct = [labels.decode_index(index, np.array(ticks)) for index, ticks in code["indexes"]]
        indexes = {labels.decode_label(name): distinct[place] for name, place in code["index_of"]}
        estimates, diagnostics, forecasts, totals = map(_decode_table, code["tables"])
        return cls(
            estimates, diagnostics, _timed(forecasts, indexes), _timed(totals, indexes), indexes
        )


def _encode_table(table: pd.DataFrame) -> dict[str, Any]:
    table = table.drop(columns=["step", "time"], errors="ignore")
    columns = {
        name: [None if cell is pd.NA else labels.encode_label(cell) for cell in column]
        for name, column in table.items()
    }
    nullable = [name for name, kind in table.dtypes.items() if kind == "Int64"]
    return {"columns": columns, "nullable": nullable, "attrs": table.attrs}


def _decode_table(code: dict[str, Any]) -> pd.DataFrame:
    columns = {k: list(map(labels.decode_label, cells)) for k, cells in code["columns"].items()}
    table = pd.DataFrame(columns).astype(dict.fromkeys(code["nullable"], "Int64"))
    return at_level(table, **code["attrs"]) if code["attrs"] else table


def _timed(table: pd.DataFrame, indexes: dict[Hashable, pd.Index]) -> pd.DataFrame:
    """Give some forecasts, all of one horizon, their steps and times."""
    names = list(dict.fromkeys(table["series"]))
    horizon = len(table) // max(len(names), 1)
    distinct = {id(indexes[name]): indexes[name] for name in names}
    ahead = {key: future_index(index, horizon) for key, index in distinct.items()}
    times = [ahead[id(indexes[name])] for name in names]
    table.insert(1, "step", list(range(1, horizon + 1)) * len(names))
    table.insert(2, "time", times[0].append(times[1:]) if times else [])
    return table


def _stacked(outcomes: dict[Hashable, Outcome], table: str, usual: tuple[str, ...]) -> pd.DataFrame:
    parts = {name: outcome[table] for name, outcome in outcomes.items() if table in outcome}
    columns: dict[str, list[Any]] = {key: [] for key in chain(["series"], usual, *parts.values())}
    for name, part in parts.items():
        length = len(part[usual[0]])
        for key, column in columns.items():
            column += [name] * length if key == "series" else part.get(key, [float("nan")] * length)
    return pd.DataFrame(columns)
