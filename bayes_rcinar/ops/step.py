"""The step law as an Op and as a PyMC random variable. See `kernels.layout` for its arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from bayes_rcinar.arrays import floats, ints
from bayes_rcinar.laws.layout import LAM
from bayes_rcinar.laws.simulation import draw_each
from bayes_rcinar.laws.terms import step_logp
from bayes_rcinar.native.jit import source_hash
from bayes_rcinar.ops.kernel import KernelOp, Tensor


class StepOp(KernelOp):
    """The log-probabilities of transitions, from a row of theta for each or one for all."""

    ranks = (1, 2)

    def pull_first(self, inputs: Any, outputs: Any, cotangents: Any) -> Tensor:
        by_rows = cotangents[0][:, None] * outputs[1]
        return by_rows.sum(axis=0, keepdims=True) if inputs[0].type.shape[0] == 1 else by_rows


class StepRV(RandomVariable):
    """A count given the lagged counts, theta and the form."""

    name = "thinned"
    signature = "(p),(k),(f)->()"
    dtype = "int64"
    _print_name = ("Thinned", "\\operatorname{Thinned}")

    def rng_fn(self, rng: np.random.Generator, *args: Any) -> np.ndarray:
        x, theta, form, size = args
        shape = np.broadcast_shapes(x.shape[:-1], theta.shape[:-1]) if size is None else size
        x, theta = (np.broadcast_to(a, (*shape, a.shape[-1])) for a in (x, theta))
        rows = floats(theta.reshape(-1, theta.shape[-1])), ints(x.reshape(-1, x.shape[-1]))
        return draw_each(rng, *rows, ints(form.ravel()[: x.shape[-1] + 1])).reshape(shape)


def _rows(tensor: Tensor, shape: Tensor) -> Tensor:
    """Broadcast all axes but the last to a shape, and flatten them."""
    width = tensor.type.shape[-1]
    return pt.broadcast_to(tensor, (*shape, width)).reshape((-1, width))


@_logprob.register(StepRV)
def _step_logp(op: StepRV, values: Sequence[Tensor], *inputs: Tensor, **_: Any) -> Tensor:
    x, theta, form = inputs[2:]
    y = pt.broadcast_arrays(values[0], x[..., 0], theta[..., 0])[0]
    shared = all(theta.type.broadcastable[:-1])
    theta = theta.reshape((1, theta.type.shape[-1])) if shared else _rows(theta, y.shape)
    counts = y.astype("int64")
    logp = StepOp(step_logp).make_node(theta, counts.ravel(), _rows(x, y.shape), form.ravel())
    logp = pt.specify_shape(logp.outputs[0].reshape(y.shape, ndim=y.ndim), y.type.shape)
    return pt.switch(pt.eq(y, counts), logp, -np.inf) if y.dtype.startswith("float") else logp


@_support_point.register(StepRV)
def _step_start(op: StepRV, rv: Tensor, *inputs: Tensor) -> Tensor:
    x, theta, _ = inputs[2:]
    p = x.type.shape[-1]
    mean = (x * theta[..., :p] * theta[..., 2 * p : 3 * p]).sum(axis=-1) + theta[..., LAM]
    return pt.broadcast_to(pt.floor(mean), rv.shape)


@numba_core_rv_funcify.register(StepRV)
def _step_draw(op: StepRV, node: Any) -> tuple[Callable[..., Any], int]:
    @numba.njit
    def draw(rng: np.random.Generator, x: Any, theta: Any, form: Any) -> Any:
        rows = theta.copy().reshape((1, len(theta))), x.copy().reshape((1, len(x)))
        return draw_each(rng, rows[0], rows[1], form.copy())[0]

    return draw, int(source_hash(__name__), 16)
