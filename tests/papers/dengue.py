"""The analysis of dengue in China in Xu, Wang and Zhao (2021)."""

from pathlib import Path

import numpy as np

import bayes_rcinar as br
from tests import shared
from tests.papers.report import table

PUBLISHED = {"phi": 0.5149, "lam": 13.6029}


def row(name, estimate):
    values, bounds = estimate.summary()["estimate"], estimate.conf_int()
    cells = [
        "{:.4f} ({:.2f} to {:.2f})".format(values[label], *bounds.loc[label, ["lower", "upper"]])
        for label in ("phi[1]", "lam")
    ]
    return [name, *cells]


def run():
    if not shared.singles():
        print("../shared/data is absent, so the dengue analysis is skipped.")
        return
    y, model = shared.series("dengue_china").to_numpy(), br.RCINAR()
    mel, el = (model.estimate(np.append(0, y), method) for method in ("mel", "el"))
    rows = [
        ["The paper", *PUBLISHED.values()],
        row("MEL, with a 0 before the counts", mel),
        row("EL, the same", el),
        row("MEL, on the 100 counts alone", model.estimate(y, "mel")),
    ]
    ax = el.plot_region(ax=mel.plot_region())
    ax.figure.savefig(Path(__file__).parents[2] / "docs/figures/dengue.png", dpi=90)
    yield table("Estimates, with 95% profile intervals", ["", "`phi`", "`lam`"], rows)
