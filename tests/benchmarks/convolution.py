"""The thinning convolution, and fits that use it."""

import time

import numpy as np
import pytensor.tensor as pt
from numba.core import event

import bayes_rcinar as br
from tests.benchmarks.harness import (
    Measure,
    compiled,
    grid_terms,
    model_gradient,
    op_gradient,
    seconds,
    show,
)

MODEL = br.INAR()


def series(n, mean):
    return MODEL.simulate(n, {"phi": 0.5, "lam": mean / 2}, random_seed=n).to_numpy()


def against_the_grid(n, mean, least):
    y, v = series(n, mean), pt.dvector("v")
    baseline, point = compiled([v], grid_terms(y, v[0], v[1]).sum()), np.array([0.5, mean / 2])
    op = op_gradient(MODEL, y, {"phi": 0.5, "lam": mean / 2})
    for ours, theirs in zip(op(), baseline(point), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    ours, whole, theirs = seconds(op, model_gradient(MODEL, y), lambda: baseline(point))
    name = f"Gradient speed over the grid baseline, n = {n:,}, mean {mean:,}"
    yield Measure(name, theirs / ours, least, detail=f"{show(ours)} against {show(theirs)}")
    yield Measure("  the same for all of model.build, with priors", theirs / whole)


def run():
    yield from against_the_grid(10_000, 4, 100)
    yield from against_the_grid(500, 1000, 25)
    short, long = seconds(*(model_gradient(MODEL, series(n, 4)) for n in (10_000, 1_000_000)))
    name = "Gradient time, n = 1,000,000 over n = 10,000, mean 4"
    yield Measure(name, long / short, most=3, detail=f"{show(long)} against {show(short)}")

    MODEL.fit(series(100, 4), random_seed=0, progressbar=False)
    for mean in (4, 1000):
        y, start = series(500, mean), time.perf_counter()
        with event.install_recorder("numba:compile") as compiles:
            fit = MODEL.fit(y, random_seed=1, progressbar=False)
        took = f"the fit took {time.perf_counter() - start:.1f} s"
        name = f"Functions compiled by a later fit, n = 500, mean {mean:,}"
        yield Measure(name, len(compiles.buffer) / 2, most=0, detail=took)
        table = fit.summary()
        name = f"Worst bulk ESS over the draws, n = 500, mean {mean:,}"
        tail = f"tail {table['ess_tail'].min() / 4000:.2f}"
        yield Measure(name, table["ess_bulk"].min() / 4000, 0.5, detail=tail)
