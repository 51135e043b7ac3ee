"""Files that releases saved, which every later release must open. Never write them again.

`python -m tests.saved` adds those of a new format version, with what each gave at the time.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import preliz as pz

import bayes_rcinar as br
from tests import planted

FOLDER = Path(__file__).parent
SHORT = {
    "draws": 12,
    "tune": 60,
    "chains": 2,
    "random_seed": 1,
    "progressbar": False,
    "log_likelihood": False,
}


def series():
    return br.datasets.load("polio").iloc[:48]


def gapped():
    return series().mask(np.arange(48) == 20)


def trend(start, stop):
    return {"trend": np.arange(start, stop) + 1000.0}


RESULTS = {
    "inar": lambda: br.INAR(season=12).fit(
        gapped(), exog=trend(0, 48), exposure=np.arange(48) % 3 + 1, **SHORT
    ),
    "rcinar": lambda: br.RCINAR(innovation="negbin").fit(
        series(), {"size": 2, "phi": pz.Truncated(pz.Normal(0.3, 1), 0.1, 0.9)}, **SHORT
    ),
    "rcinar_mel": lambda: br.RCINAR().estimate(
        series(), "mel", calibration="bootstrap", replicates=39
    ),
    "ddrcinar": lambda: br.DDRCINAR([1, 12]).estimate(series().to_period()),
    "ninar2": lambda: br.NINAR2().estimate(series().to_numpy(), "cls"),
    "rrinar": lambda: br.RrINAR().estimate(series(), "yw", environment="kmeans"),
    "grrinar": lambda: br.GRrINAR().estimate(series(), environment=np.arange(48) // 8 % 2),
    "rrnginar": lambda: br.RrNGINAR().fix(
        series(), {"phi": 0.2, "mu": [1, 3], "transition": [[0.9, 0.1], [0.2, 0.8]]}
    ),
    "msinar": lambda: br.MSINAR().fit(series(), **SHORT),
    "long_memory": lambda: br.LongMemoryINAR().fit(series(), **SHORT),
    "long_memory_semiparametric": lambda: br.LongMemoryINAR().estimate(
        br.datasets.load("polio"), "semiparametric"
    ),
    "auto": lambda: br.auto(series()[:24], random_seed=1, progressbar=False),
}
# Kinds of result that format 1 could not hold.
LATER = {
    "adaptive": lambda: br.AdaptiveINAR(season=[12, 7]).fit(series(), **SHORT),
    "free": lambda: br.INAR(innovation="free").estimate(series()),
    "updated": lambda: br.INAR().estimate(series()[:40]).update(series()[40:]),
    "draws": lambda: br.INAR().fix(series(), {"phi": np.linspace(0.1, 0.5, 12), "lam": 2}),
    "bounds": lambda: br.INAR().estimate(series().mask(series() > 4), bounds={"lower": 5}),
    "holidays": lambda: br.INAR(holidays=["DE-BY", {"fair": "2020-04-14"}]).estimate(
        pd.Series(series().to_numpy(), pd.date_range("2020-03-02", periods=len(series())))
    ),
}


def panel():
    frame = {k: br.INAR().simulate(20, {"phi": 0.4, "lam": k}, k) for k in (1, 2, 3)}
    return br.fit_panel(
        br.INAR(), frame, draws=12, tune=60, chains=2, random_seed=1, progressbar=False
    )


def nowcast(model):
    rng = np.random.default_rng(0)
    tables = [planted.reported(planted.final(20, rng), rng).assign(area=k) for k in "ab"]
    reports = br.read_reports(pd.concat(tables), by="area", now="2022-05-15")
    return br.nowcast(reports, model, max_delay=2, holidays="US", random_seed=1, progressbar=False)


def coupled():
    frame, pairs = planted.on_a_grid(2, 30, np.random.default_rng(0))
    options = {"neighbours": pairs, "method": "variational", "draws": 12, "random_seed": 1}
    return br.fit_panel(br.INAR(), frame, progressbar=False, **options)


# Results of several series that formats 1 and 2 could not hold.
SEVERAL = {
    "nowcast": lambda: nowcast("auto"),
    "nowcast_inar": lambda: nowcast(br.INAR().fix(series(), {"phi": 0.6, "lam": 20})),
    "coupled": coupled,
}


def means_ahead(result):
    return result.forecast(2, progressbar=False).mean.to_numpy()


def forecast(name, result):
    return result.forecast(
        3, **({"exog": trend(48, 51), "exposure": [1, 2, 3]} if name == "inar" else {})
    )


def figures(name, result):
    """What must come out of a file for ever."""
    future, table = forecast(name, result), result.summary().select_dtypes("number")
    return {
        "model": repr(result.model),
        "times": [str(time) for time in future.index],
        "counts": result.y.fillna(-1).tolist(),
        "notes": result.notes,
        "estimates": table.iloc[:, :2].fillna(-1).to_numpy().tolist(),
        "mean": future.mean.tolist(),
        "exact": future.exact,
    }


def many(folder, keep=False):
    frame = {"a": series(), 7: [0, 0, 0, 0]}
    return br.fit_many(
        br.INAR(), frame, "cml", horizon=2, folder=folder, keep=keep, workers=1, progressbar=False
    )
