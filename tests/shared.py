"""Reading the real series and reference values that lie beside the checkout."""

import json
from pathlib import Path

import pandas as pd
import pytest

import bayes_rcinar as br

SHARED = Path(__file__).resolve().parents[2] / "shared"


def path(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def series(name):
    return pd.read_csv(path(f"data/{name}.csv"), index_col=0)["count"].rename(name)


def singles():
    """The names of the files that hold one series."""
    names = sorted(file.stem for file in SHARED.glob("data/*.csv"))
    return [name for name in names if name not in ("carparts", "pittsburgh_burglary")]


def single(name):
    """Such a series, with trading days marked as consecutive."""
    return br.consecutive(series(name)) if name in ("msft_counts", "nflx_counts") else series(name)


def burglary():
    frame = pd.read_csv(path("data/pittsburgh_burglary.csv"), parse_dates=["date"])
    return frame.pivot(index="date", columns="series", values="count")


def car_parts():
    frame = pd.read_csv(path("data/carparts.csv"), parse_dates=["date"])
    return frame.pivot(index="date", columns="series", values="count")


def reference_logliks(*models):
    rows = json.loads(path("reference/loglik.json").read_text())
    return [row for row in rows if row["model"] in models]


def arena():
    """The arena's series by name. One has no dates."""
    found = {}
    for name, rows in pd.read_csv(path("data/arena/series.csv")).groupby("series", sort=False):
        dates = pd.to_datetime(rows["date"])
        found[name] = pd.Series(
            rows["count"].to_numpy(), None if dates.hasnans else dates, name=name
        )
    return found


def spread(name):
    """A panel's counts, and its adjacency or contacts."""
    counts = pd.read_csv(path(f"data/spread/{name}_counts.csv"), index_col=0, parse_dates=True)
    table = "contacts" if name == "noroage" else "adjacency"
    return counts, pd.read_csv(path(f"data/spread/{name}_{table}.csv"), index_col=0)
