"""How often `diagnose` names a planted defect, and how often it accuses a clean series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayes_rcinar as br
from bayes_rcinar.errors import quietly
from tests.papers.report import table

SERIES = 200
PARAMS = {"phi": 0.4, "lam": 2.5}
NEGBIN, WIDE = br.INAR(innovation="negbin"), PARAMS | {"size": 3}


class Defect(NamedTuple):
    """A way to make a series, the model that is fitted, and the words that name the defect."""

    name: str
    make: Any
    model: Any
    words: str | None

    def share(self, series):
        """The share of findings that hold the words; without any, of those that say anything."""
        found = []
        for seed in range(series):
            with quietly():
                result = self.model.estimate(self.make(np.random.default_rng(seed)))
            text = " ".join(result.diagnose().findings)
            found.append(self.words in text if self.words else bool(text))
        return np.mean(found)


def dated(y, freq="MS"):
    return pd.Series(np.asarray(y), pd.date_range("1990", periods=len(y), freq=freq))


def driven(rng, log_rate, freq="MS"):
    return dated(br.INAR().simulate(len(log_rate), PARAMS, rng, exposure=np.exp(log_rate)), freq)


def simulated(model, params, n=200, freq="MS"):
    return lambda rng: dated(model.simulate(n, params, rng), freq)


def outlier(rng):
    return dated(NEGBIN.simulate(200, WIDE, rng).mask(np.arange(200) == 120, 400))


def narrow(rng):
    counts = [3]
    for _ in range(199):
        counts.append(rng.binomial(counts[-1], 0.3) + rng.binomial(3, 0.7))
    return dated(counts)


def days(weekend):
    t = np.arange(1096)
    return lambda rng: driven(
        rng, 0.5 * np.sin(2 * np.pi * t / 365.25) + weekend * (t % 7 > 4), "D"
    )


def gapped(rng):
    return dated(br.INAR().simulate(300, PARAMS, rng)).mask(rng.random(300) < 0.3)


YEARLY, TIME = br.INAR(season=365.25), np.linspace(0, 1, 200)
ZIP = br.INAR(innovation="zip"), {"phi": 0.1, "lam": 3, "zero": 0.3}
PLANTED = [
    Defect(
        "One count of 400 among counts near 4", outlier, NEGBIN, "400 at 2000-01-01 is an outlier"
    ),
    Defect(
        "Innovations of size 1",
        simulated(NEGBIN, PARAMS | {"size": 1}),
        br.INAR(),
        "overdispersion",
    ),
    Defect("Binomial innovations", narrow, br.RCINAR(), "underdispersion"),
    Defect("30% structural zeros", simulated(*ZIP), br.INAR(), "'zip'"),
    Defect(
        "A yearly season in months",
        lambda rng: driven(rng, 0.5 * np.sin(np.arange(200) * np.pi / 6)),
        br.INAR(),
        "season=12",
    ),
    Defect(
        "Weekends 30% higher, beside a yearly season", days(np.log(1.3)), YEARLY, "cycle of 7 steps"
    ),
    Defect(
        "A mean that rises steadily from 4 to 12",
        lambda rng: driven(rng, np.log(1 + 2 * TIME)),
        NEGBIN,
        "rising trend",
    ),
    Defect(
        "A mean that falls steadily from 60 to 5",
        lambda rng: driven(rng, np.log(14.4 - 13.2 * TIME)),
        br.RCINAR(1, "negbin"),
        "falling trend",
    ),
    Defect(
        "A mean that steps from 4 to 8",
        lambda rng: driven(rng, np.log(1 + (TIME > 0.6))),
        br.INAR(),
        "shifts up",
    ),
    Defect(
        "A lag of 5", simulated(br.INAR([1, 5]), {"phi": [0.1, 0.4], "lam": 2}), br.INAR(), "lag 5"
    ),
]
RANDOM = br.RCINAR(1, "negbin")
CLEAN = [
    Defect("None", simulated(br.INAR(), PARAMS), br.INAR(), None),
    Defect("None, in 50 counts", simulated(br.INAR(), PARAMS, 50), br.INAR(), None),
    Defect("None, with phi 0.9", simulated(br.INAR(), {"phi": 0.9, "lam": 1}), br.INAR(), None),
    Defect(
        "None, with a mean of 0.3", simulated(br.INAR(), {"phi": 0.3, "lam": 0.2}), br.INAR(), None
    ),
    Defect("None, with 30% missing", gapped, br.INAR(), None),
    Defect(
        "None, with innovations of size 0.5",
        simulated(NEGBIN, PARAMS | {"size": 0.5}),
        NEGBIN,
        None,
    ),
    Defect("None, with a Beta coefficient", simulated(RANDOM, WIDE | {"kappa": 3}), RANDOM, None),
    Defect("None, in 3 years of days", days(0), YEARLY, None),
]


def run(only=""):
    shares = {defect: defect.share(SERIES) for defect in PLANTED + CLEAN if only in defect.name}
    rows = [[d.name, f"`{d.model!r}`", f"{share:.0%}"] for d, share in shares.items()]
    passed = all(share >= 0.8 if d.words else share <= 0.1 for d, share in shares.items())
    title = f"{SERIES} series for each row"
    return table(title, ["Defect", "Fitted", "Named, or accused"], rows), passed
