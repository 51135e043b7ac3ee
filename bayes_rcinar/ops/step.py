"""The step law as an Op and as a PyMC random variable."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logccdf, _logcdf, _logprob
from pytensor.graph import Apply
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from bayes_rcinar.arrays import Floats, Ints, floats, ints
from bayes_rcinar.laws.innovations import INNOVATIONS
from bayes_rcinar.laws.layout import FIXED, LAM, StepLaw
from bayes_rcinar.laws.simulation import draw_each
from bayes_rcinar.laws.step import Step
from bayes_rcinar.laws.terms import step_log_tail, step_logp
from bayes_rcinar.native.jit import source_hash
from bayes_rcinar.ops.kernel import KernelOp, Tensor

# A bound this high, or infinite, is above every count.
_ABOVE_ALL = 2.0**40


class StepOp(KernelOp):
    """The log-probabilities of transitions, from a row of theta for each or one for all."""

    ranks = (1, 2)

    def pull_first(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> Tensor:
        by_rows = cotangents[0][:, None] * outputs[1]
        return by_rows.sum(axis=0, keepdims=True) if inputs[0].type.shape[0] == 1 else by_rows


class StepRV(RandomVariable):
    """A count given the lagged counts and theta, under a step law."""

    __props__ = (*RandomVariable.__props__, "step")
    name = "thinned"
    signature = "(p),(k)->()"
    dtype = "int64"
    _print_name = ("Thinned", "\\operatorname{Thinned}")

    def __init__(self, step: Step | None = None, **options: Any) -> None:
        self.step = step or Step((1,), (FIXED,), INNOVATIONS["poisson"])
        super().__init__(**options)

    def rng_fn(self, rng: np.random.Generator, *args: Tensor) -> np.ndarray:
        x, theta, size = args
        shape = np.broadcast_shapes(x.shape[:-1], theta.shape[:-1]) if size is None else size
        x, theta = (np.broadcast_to(a, (*shape, a.shape[-1])) for a in (x, theta))
        rows = floats(theta.reshape(-1, theta.shape[-1])), ints(x.reshape(-1, x.shape[-1]))
        return draw_each(rng, *rows, self.step.for_draws).reshape(shape)


def _rows(tensor: Tensor, shape: Tensor) -> Tensor:
    """Broadcast all axes but the last to a shape, and flatten them."""
    width = tensor.type.shape[-1]
    return pt.broadcast_to(tensor, (*shape, width)).reshape((-1, width))


def _at_counts(
    kernel: Callable[..., Any], op: StepRV, counts: Tensor, inputs: Sequence[Tensor], *more: Ints
) -> Tensor:
    """Return what a kernel of the step law gives at some counts, in their broadcast shape."""
    x, theta = inputs[2:]
    y = pt.broadcast_arrays(counts, x[..., 0], theta[..., 0])[0]
    shared = all(theta.type.broadcastable[:-1])
    theta = theta.reshape((1, theta.type.shape[-1])) if shared else _rows(theta, y.shape)
    logs = StepOp.of(kernel, theta, y.ravel(), _rows(x, y.shape), op.step.for_terms, *more)
    return pt.specify_shape(logs[0].reshape(y.shape, ndim=y.ndim), y.type.shape)


@_logprob.register(StepRV)
def _step_logp(op: StepRV, values: Sequence[Tensor], *inputs: Tensor, **_: object) -> Tensor:
    y, counts = values[0], values[0].astype("int64")
    logp = _at_counts(step_logp, op, counts, inputs)
    return pt.switch(pt.eq(y, counts), logp, -np.inf) if y.dtype.startswith("float") else logp


def _log_tail(op: StepRV, value: Tensor, inputs: Sequence[Tensor], upper: bool) -> Tensor:
    beyond = value >= _ABOVE_ALL
    counts = pt.switch(beyond | (value < 0), -1, value).astype("int64")
    logs = _at_counts(step_log_tail, op, counts, inputs, ints([upper]))
    return pt.switch(beyond, -np.inf if upper else 0.0, logs)


@_logcdf.register(StepRV)
def _step_logcdf(op: StepRV, value: Tensor, *inputs: Tensor, **_: object) -> Tensor:
    return _log_tail(op, value, inputs, upper=False)


@_logccdf.register(StepRV)
def _step_logccdf(op: StepRV, value: Tensor, *inputs: Tensor, **_: object) -> Tensor:
    return _log_tail(op, value, inputs, upper=True)


@_support_point.register(StepRV)
def _step_start(op: StepRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    x, theta = inputs[2:]
    p = x.type.shape[-1]
    mean = (x * theta[..., :p] * theta[..., 2 * p : 3 * p]).sum(axis=-1) + theta[..., LAM]
    return pt.broadcast_to(pt.floor(mean), rv.shape)


@numba_core_rv_funcify.register(StepRV)
def _step_draw(op: StepRV, node: Apply) -> tuple[Callable[..., int], int]:
    kinds, exclusive, width, slots = op.step.for_draws

    @numba.njit
    def draw(rng: np.random.Generator, x: Ints, theta: Floats) -> int:
        rows = theta.copy().reshape((1, len(theta))), x.copy().reshape((1, len(x)))
        return draw_each(rng, rows[0], rows[1], StepLaw(kinds.copy(), exclusive, width, slots))[0]

    key = repr((kinds.tolist(), exclusive, width, slots, source_hash(__name__)))
    return draw, int(hashlib.sha256(key.encode()).hexdigest()[:12], 16)
