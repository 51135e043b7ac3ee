"""Beyond Liu, Li and Zhu: inferring the states, against guessing them by k-means."""

import numpy as np
from scipy.stats import sem

import bayes_rcinar as br
from tests.papers.report import attempts, stream, table

SERIES, CHAIN = 100, [[0.95, 0.05], [0.1, 0.9]]
CASES = [
    (br.RrINAR(), {"phi": 0.3, "mu": [2, 6]}),
    (br.MSINAR(), {"phi": [0.3, 0.5], "lam": [1.5, 4]}),
]


def study(model, params):
    rng = stream("hidden", repr(model))
    truth = model._process.space.pack(params)

    def one(frame):
        y, options = frame["count"], {"chains": 2, "draws": 500, "tune": 500, "progressbar": False}
        fit = model.fit(y, random_seed=rng, log_likelihood=False, **options)
        guessed = model.fix(y, params, environment="kmeans").environment
        labels = (fit.state_probabilities().idxmax(axis=1), guessed)
        lower, upper = fit.conf_int(0.9).to_numpy().T
        return [
            *((label == frame["state"]).mean() for label in labels),
            *((lower < truth) & (truth < upper)),
        ]

    found = np.array(
        attempts(one, (model.simulate(400, params, rng, latent=True) for _ in range(SERIES)))
    )
    names = ["Labelled correctly, hidden fit", "Labelled correctly, k-means"]
    names += [f"90% interval covers {label}" for label in model._process.space.labels]
    kept = [i for i, name in enumerate(names) if not name.endswith((" 0, 1]", "[0, 1]", "[1, 0]"))]
    return [[names[i], f"{found[:, i].mean():.3f}", f"{sem(found[:, i]):.3f}"] for i in kept]


def run():
    for model, params in CASES:
        settings = ", ".join(f"{name} {value}" for name, value in params.items())
        title = f"{type(model).__name__} with {settings}: {SERIES} series of 400"
        yield table(title, ["", "Share", "Its error"], study(model, params | {"transition": CHAIN}))
