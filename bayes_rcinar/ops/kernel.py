"""PyTensor Ops that call a kernel, from Python or from Numba code."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, FunctionGraph, Op, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayes_rcinar.arrays import Floats
from bayes_rcinar.native.calls import by_symbol, contiguous
from bayes_rcinar.native.jit import source_hash
from bayes_rcinar.ops.arguments import Flat, rebuilt, written

# PyTensor's own annotations are too loose for a type checker to follow a graph.
type Tensor = Any

_MOST_NUMBERS = 64


class KernelOp(Op):
    """An Op whose outputs are the first float arrays that a kernel returns.

    For an output of rank 0 the kernel returns an array of one.
    """

    __props__ = ("kernel", "layouts")
    ranks: ClassVar[tuple[int, ...]] = (1,)

    def __init__(self, kernel: Callable[..., Sequence[Floats]], flat: Flat) -> None:
        self.kernel, self.layouts, self.slots = kernel, flat.layouts, flat.slots

    @classmethod
    def of(cls, kernel: Callable[..., Sequence[Floats]], *arguments: object) -> list[Tensor]:
        """Return the outputs of a kernel, whose arguments may be tensors or named tuples."""
        flat = Flat(arguments)
        return cls(kernel, flat).make_node(*flat.inputs).outputs

    def __str__(self) -> str:
        return self.kernel.__name__

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors: list[Tensor] = [pt.as_tensor(value) for value in inputs]
        tensors = [t.astype("float64" if t.dtype.startswith("float") else "int64") for t in tensors]
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, tensors, outputs)

    def perform(
        self, node: Apply, inputs: Sequence[Tensor], output_storage: Sequence[Tensor]
    ) -> None:
        arrays = [np.array(value, order="C") for value in inputs]
        results = self.kernel(*(rebuilt(layout, arrays) for layout in self.layouts))
        for storage, result, rank in zip(output_storage, results, self.ranks, strict=False):
            storage[0] = result if rank else result.reshape(())

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i == 0] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> list[Tensor]:
        wanted = [None if isinstance(c.type, DisconnectedType) else c for c in cotangents]
        if wanted[-1] is not None:
            raise NotImplementedError(f"{self} has a gradient, but no second derivatives.")
        first = self.pull_first(inputs, outputs, wanted)
        return [first, *(disconnected_type() for _ in inputs[1:])]

    def pull_first(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> Tensor:
        """Return the gradient by the first input, the only one that has any."""
        raise NotImplementedError


@register_funcify_and_cache_key(KernelOp)
def _funcify(op: KernelOp, node: Apply, **_: object) -> tuple[Callable[..., object], str]:
    # An internal of PyTensor, without which the Op still runs from Python.
    from pytensor.link.numba.cache import compile_numba_function_src  # noqa: PLC0415

    tensors: list[Tensor] = node.inputs
    examples = [np.zeros((_MOST_NUMBERS,) + (1,) * (t.ndim - 1), t.dtype) for t in tensors]
    call, symbol = by_symbol(op.kernel, [rebuilt(layout, examples) for layout in op.layouts])
    inputs = [f"a{i}" for i in range(len(tensors))]
    names: dict[str, object] = {"call": call, "contiguous": contiguous, "np": np}
    arguments = "".join(f"{written(layout, inputs, names)}, " for layout in op.layouts)
    kept = ", ".join(
        f"results[{i}]" if rank else f"np.asarray(results[{i}][0])"
        for i, rank in enumerate(op.ranks)
    )
    source = f"def run({', '.join(inputs)}):\n    results = call(({arguments}))\n    return {kept}"
    run = numba_njit(compile_numba_function_src(source, "run", names))
    digest = hashlib.sha256(source.encode()).hexdigest()[:16]
    return run, f"{symbol}_{digest}_{source_hash(__name__)}"


class MapOp(KernelOp):
    """A kernel that returns a vector and its Jacobian by the first input."""

    ranks = (1, 2)

    def pull_first(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> Tensor:
        return (cotangents[0][:, None] * outputs[1]).sum(axis=0)


class LikelihoodOp(KernelOp):
    """A kernel of values and weights that returns a weighted sum, its terms and its gradient."""

    ranks = (0, 1, 1)

    def pull_first(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> Tensor:
        by_total, by_terms, _ = cotangents
        parts = [] if by_total is None else [by_total * outputs[2]]
        if by_terms is not None:
            parts.append(self.make_node(inputs[0], by_terms, *inputs[2:]).outputs[2])
        return sum(parts[1:], parts[0])


class Spread(Op):
    """Give each count its transition's term: ``terms[places]``, whose sum is a known total.

    A sum over it is rewritten to that total. So a model keeps its pointwise likelihood, and
    a sampler still pays for each distinct transition once.
    """

    __props__ = ()

    def make_node(self, *inputs: Tensor) -> Apply:
        terms, places, total = (pt.as_tensor(value) for value in inputs)
        return Apply(self, [terms, places, total], [pt.dvector(shape=places.type.shape)])

    def perform(
        self, node: Apply, inputs: Sequence[Tensor], output_storage: Sequence[Tensor]
    ) -> None:
        output_storage[0][0] = inputs[0][inputs[1]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False], [False]]

    def pullback(self, inputs: Tensor, outputs: Tensor, cotangents: Tensor) -> list[Tensor]:
        by_terms = pt.zeros_like(inputs[0])[inputs[1]].inc(cotangents[0])
        return [by_terms, disconnected_type(), disconnected_type()]


@register_funcify_and_cache_key(Spread)
def _funcify_spread(op: Spread, node: Apply, **_: object) -> tuple[Callable[..., object], str]:
    def spread(terms: np.ndarray, places: np.ndarray, total: np.ndarray) -> np.ndarray:
        return terms[places]

    return numba_njit(spread), f"bayes_rcinar_spread_{source_hash(__name__)}"


@register_canonicalize
@node_rewriter([Sum])
def _sum_of_spread(fgraph: FunctionGraph, node: Apply) -> list[Tensor] | None:
    inner = node.inputs[0].owner
    if inner is not None and isinstance(inner.op, Spread) and node.outputs[0].type.ndim == 0:
        return [inner.inputs[2]]
    return None
