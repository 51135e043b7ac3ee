"""The latent path with long memory."""

import numpy as np
import pytensor.tensor as pt

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from tests.benchmarks.harness import Measure, compiled, grid_terms, op_gradient, seconds, show

MODEL, PARAMS = br.LongMemoryINAR(), {"phi": 0.5, "amplitude": 0.3, "d": 0.35, "lam": 4}


def gradient(y):
    size = MODEL._process.latent_size(as_series(y))
    return op_gradient(MODEL, y, PARAMS, np.random.default_rng(0).standard_normal(size))


def dense_baseline(y):
    v, k = pt.dvector("v"), np.arange(len(y) - 1)
    rho = pt.concatenate([[1.0], pt.cumprod((k[1:] - 1 + v[2]) / (k[1:] - v[2]))])
    zeta = (pt.linalg.cholesky(rho[np.abs(k[:, None] - k)]) * v[4:]).sum(axis=1)
    function = compiled([v], grid_terms(y, (v[0] + v[1] * pt.tanh(zeta))[:, None], v[3]).sum())
    point = np.append(list(PARAMS.values()), np.random.default_rng(0).standard_normal(len(k)))
    return lambda: function(point)


def run():
    y = MODEL.simulate(10_000, PARAMS, 1).to_numpy()
    short, long = seconds(gradient(y[:1000]), gradient(y))
    name = "Gradient time, n = 10,000 over n = 1,000"
    yield Measure(name, long / short, most=15, detail=f"{show(long)} against {show(short)}")
    ours, theirs = seconds(gradient(y[:2000]), dense_baseline(y[:2000]), rounds=3)
    name = "Gradient speed over a dense Cholesky factor, n = 2,000"
    yield Measure(name, theirs / ours, 50, detail=f"{show(ours)} against {show(theirs)}")
