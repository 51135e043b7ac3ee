"""Timing, and holding a measure against its target."""

import json
import os
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayes_rcinar.data.series import as_series
from bayes_rcinar.ops.kernel import LikelihoodOp

ROOT = Path(__file__).resolve().parents[2]
RELEASE, LAST_RELEASE = "58e9c44", "25250df"


@dataclass
class Measure:
    name: str
    value: float
    least: float | None = None
    most: float | None = None
    detail: str = ""
    digits: int = 3

    @property
    def met(self):
        return (self.least is None or self.value >= self.least) and (
            self.most is None or self.value <= self.most
        )

    def __str__(self):
        bounds = ((">=", self.least), ("<=", self.most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = "" if not target else "met" if self.met else "MISSED"
        value = f"{self.value:.{self.digits}g}"
        return f"{self.name:<66} {value:>9}  {target:<8} {verdict:<7} {self.detail}"


def seconds(*functions, rounds=7, each=0.05):
    """The best time of each function, taken in turns so that noise falls on all alike."""
    best = [np.inf] * len(functions)
    for function in functions:
        function()
    for _ in range(rounds):
        for i, function in enumerate(functions):
            calls, start = 0, time.perf_counter()
            while (spent := time.perf_counter() - start) < each or not calls:
                function()
                calls += 1
            best[i] = min(best[i], spent / calls)
    return best


def show(time_):
    return f"{time_ * 1e6:.0f} us" if time_ < 1e-3 else f"{time_ * 1e3:.1f} ms"


def compiled(inputs, logp):
    """A value-and-gradient function on the Numba backend."""
    outputs = [logp, *pytensor.grad(logp, inputs)]
    return pytensor.function(inputs, outputs, mode="NUMBA", trust_input=True)


def op_gradient(model, y, params, latent=()):
    """The log-likelihood and its gradient through our Op, wrapped as the baselines are."""
    likelihood, v = model._process.likelihood(as_series(y)), pt.dvector("v")
    function = compiled([v], LikelihoodOp.of(likelihood.kernel, v, *likelihood.arguments)[0])
    point = np.append(model._process.space.pack(params), latent)
    return lambda: function(point)


def model_gradient(model, y):
    """The log-density and gradient of `model.build(y)` at its start, priors included."""
    built = model.build(y)
    function = built.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    function.set_extra_values({})
    start = built.initial_point()
    point = np.hstack([start[v.name] for v in built.value_vars])
    return lambda: function(point)


def grid_terms(y, phi, lam):
    """The baseline: each Poisson INAR(1) term by log-sum-exp over an n by (max + 1) grid."""
    x, now, k = y[:-1, None], y[1:, None], np.arange(y.max() + 1.0)
    lost, new = np.maximum(x - k, 0), np.maximum(now - k, 0)
    ways = pt.gammaln(x + 1.0) - pt.gammaln(k + 1) - pt.gammaln(lost + 1) - pt.gammaln(new + 1)
    terms = ways + k * pt.log(phi) + lost * pt.log1p(-phi) + new * pt.log(lam) - lam
    return pt.logsumexp(pt.where((k <= x) & (k <= now), terms, -np.inf), axis=1)


def released(commit=RELEASE):
    """The folder of a release that speed is measured against, unpacked from git."""
    folder = Path(sys.prefix) / f"released_{commit}"
    if not folder.exists():
        command = ["git", "archive", commit, "bayes_rcinar"]
        archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def in_new_process(code, folder=ROOT, **environment):
    """Run code with the package in a folder. Return its last line's JSON, and its seconds."""
    start = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)} | environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(run.stdout.splitlines()[-1]), time.perf_counter() - start
