"""Calling any kernel from another, by an address that holds only in this process."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from bayes_rcinar.native.calls import Dispatcher, NumbaType, address_of, call_native

# The type that a kernel returns, by the types that it takes.
_results: dict[tuple[NumbaType, ...], NumbaType] = {}


def address(kernel: Dispatcher, *examples: object) -> int:
    """Compile a kernel for arguments like these, and return what `call_at` needs to call it."""
    inputs = tuple(map(numba.typeof, examples))
    start, result = address_of(kernel, inputs)
    if _results.setdefault(inputs, result) != result:
        raise TypeError(f"Kernels that take {inputs} must all return {_results[inputs]}.")
    return start


def _typed(typing_context: object, at: NumbaType, given: NumbaType) -> tuple[Signature, object]:
    signature = _results[tuple(given)](*given)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return call_native(context, builder, args[0], signature, args[1])

    return signature.return_type(types.int64, given), generate


# For kernels: takes an address and a tuple of arguments.
call_at: Callable[..., Any] = intrinsic(_typed)
