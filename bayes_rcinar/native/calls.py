"""Calling a compiled kernel from other Numba code without compiling it again.

Numba copies a callee's code into each caller and optimises it anew. PyTensor wraps an Op
several times over, which for a large kernel costs seconds for every new graph. A call through
a named symbol leaves the kernel where it is, and can still be cached on disk.
"""

from collections.abc import Sequence
from typing import Any

import numba
from llvmlite import binding
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_rcinar.native.bridge import address_of, call_native


def by_symbol(kernel: Any, arrays: Sequence[tuple[str, int]]) -> tuple[Any, str]:
    """Return a function of a tuple of arrays that calls the kernel, and the symbol's name.

    The arrays are given by dtype and rank. The name changes with the kernel's source.
    """
    types = tuple(numba.types.Array(getattr(numba, dtype), rank, "C") for dtype, rank in arrays)
    symbol = f"bayes_rcinar_{kernel.__qualname__}"
    address, result = address_of(kernel, types)
    binding.add_symbol(symbol, address)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        declared = context.call_conv.get_function_type(result, types)
        function = cgutils.get_or_insert_function(builder.module, declared, symbol)
        return call_native(context, builder, function, result, types, args[0])

    @intrinsic
    def call(typing_context: Any, inputs: Any) -> Any:
        return (result(inputs), generate) if tuple(inputs) == types else None

    return call, symbol
