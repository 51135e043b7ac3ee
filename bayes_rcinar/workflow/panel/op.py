"""A panel's likelihood as one PyTensor Op, threaded over the series."""

from collections.abc import Callable, Sequence

import loky
import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayes_rcinar.arrays import Floats
from bayes_rcinar.ops.kernel import Tensor
from bayes_rcinar.workflow.panel.likelihood import Threaded
from bayes_rcinar.workflow.panel.problem import Problem


class PanelOp(Op):
    """Takes a row of coordinates for each series. Gives their log-likelihoods and gradients."""

    def __init__(self, problem: Problem) -> None:
        count = len(problem.table)
        self.likelihood = Threaded(problem.blocks(range(count), -(-count // loky.cpu_count())))

    def __str__(self) -> str:
        return "panel_likelihood"

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(
            self, [pt.as_tensor(inputs[0]).astype("float64")], [pt.dvector(), pt.dmatrix()]
        )

    def perform(
        self, node: Apply, inputs: Sequence[Tensor], output_storage: Sequence[Tensor]
    ) -> None:
        output_storage[0][0], output_storage[1][0] = self.likelihood(inputs[0])

    def pullback(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> list[Tensor]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError(f"{self} has a gradient, but no second derivatives.")
        return [cotangents[0][:, None] * outputs[1]]


@register_funcify_and_cache_key(PanelOp)
def _funcify(op: PanelOp, node: Apply, **_: object) -> tuple[Callable[..., object], None]:
    likelihood = op.likelihood

    def call(coordinates: Floats) -> tuple[Floats, Floats]:
        return likelihood(np.ascontiguousarray(coordinates))

    # Numba's own threads may not be started from a sampler's, so Python hands out the blocks.
    @numba.njit
    def run(coordinates: Floats) -> tuple[Floats, Floats]:
        with numba.objmode(terms="float64[::1]", gradient="float64[:, ::1]"):
            terms, gradient = call(coordinates)
        return terms, gradient

    return run, None
