"""The forward-backward pass over hidden states."""

import tracemalloc

import numpy as np
import pytensor
import pytensor.tensor as pt

import bayes_rcinar as br
from bayes_rcinar.data.series import as_series
from tests.benchmarks.harness import Measure, compiled, grid_terms, op_gradient, seconds, show

MODEL = br.MSINAR(3)
PARAMS = {"phi": [0.3, 0.4, 0.5], "lam": [1, 3, 6], "transition": 0.05 + 0.85 * np.eye(3)}


def scan_baseline(y):
    v = pt.dvector("v")
    transition = v[6:].reshape((3, 3))
    emitted = pt.exp(pt.stack([grid_terms(y, v[j], v[3 + j]) for j in range(3)], axis=1))

    def step(row, belief, transition):
        joint = (belief[:, None] * transition).sum(axis=0) * row
        return joint / joint.sum(), pt.log(joint.sum())

    # The chain is symmetric, so its stationary law is uniform.
    _, terms = pytensor.scan(
        step, [emitted], [pt.full(3, 1 / 3), None], [transition], return_updates=False
    )
    function, point = compiled([v], terms.sum()), MODEL._process.space.pack(PARAMS)
    return lambda: function(point)


def peak_memory(y):
    tracemalloc.start()
    MODEL._process.likelihood(as_series(y))(MODEL._process.space.pack(PARAMS))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run():
    y = MODEL.simulate(1_000_000, PARAMS, 1).to_numpy()
    op, baseline = op_gradient(MODEL, y[:1000], PARAMS), scan_baseline(y[:1000])
    np.testing.assert_allclose(op()[0], baseline()[0])
    ours, theirs = seconds(op, baseline)
    name = "Gradient speed over a scan of the grid baseline, 3 states, n = 1,000"
    yield Measure(name, theirs / ours, 20, detail=f"{show(ours)} against {show(theirs)}")
    short, long = seconds(op_gradient(MODEL, y[:100_000], PARAMS), op_gradient(MODEL, y, PARAMS))
    name = "Gradient time, n = 1,000,000 over n = 100,000"
    yield Measure(name, long / short, most=13, detail=f"{show(long)} against {show(short)}")
    small, large = peak_memory(y[:100_000]), peak_memory(y)
    yield Measure("Peak memory, the same", large / small, most=11, detail=f"{large / 1e6:.0f} MB")
