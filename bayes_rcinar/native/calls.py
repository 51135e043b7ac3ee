"""Calling compiled code from other Numba code without compiling it again.

Numba copies a callee's code into each caller and optimises it anew. PyTensor wraps an Op
several times over, which for a large kernel costs seconds for every new graph. A call through
a named symbol leaves the kernel where it is, and can still be cached on disk.
"""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import impl_ret_borrowed
from numba.core.types import containers
from numba.core.typing import Signature
from numba.extending import intrinsic

# Numba's own annotations stop short of these.
type Dispatcher = Any
type NumbaType = Any


def tuple_type(members: Sequence[NumbaType]) -> NumbaType:
    """Return the type of a tuple of these types."""
    return containers.BaseTuple.from_types(members)


def call_native(
    context: BaseContext,
    builder: ir.IRBuilder,
    function: ir.Value,
    signature: Signature,
    packed: ir.Value,
) -> ir.Value:
    """Emit a call to a compiled Numba function with a tuple of arguments, passing errors on.

    The function is a declaration, or an address as an integer.
    """
    result, inputs = signature.return_type, signature.args
    if isinstance(function.type, ir.IntType):
        declared = context.call_conv.get_function_type(result, inputs)
        function = builder.inttoptr(function, declared.as_pointer())
    values = cgutils.unpack_tuple(builder, packed)
    status, outputs = context.call_conv.call_function(builder, function, result, inputs, values)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return outputs


def address_of(function: Dispatcher, inputs: Sequence[NumbaType]) -> tuple[int, NumbaType]:
    """Compile a Numba function for some inputs; return its code's address and its result's type."""
    folded = tuple(function.fold_argument_types(tuple(inputs), {})[1])
    function.compile(folded)
    compiled = function.overloads[folded]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return address, compiled.signature.return_type


def for_arguments(kernel: Dispatcher, *examples: object) -> Callable[..., Any]:
    """Return a kernel for arguments of just these types. It saves finding them at each call."""
    inputs = tuple(map(numba.typeof, examples))
    kernel.compile(inputs)
    return kernel.get_overload(inputs)


def by_symbol(kernel: Dispatcher, examples: Sequence[object]) -> tuple[Callable[..., object], str]:
    """Return a function of a tuple of arguments that calls the kernel, and the symbol's name.

    The arguments must have the types of the examples. The name changes with the kernel's source.
    """
    inputs = tuple(map(numba.typeof, examples))
    # One kernel may serve several families, whose named tuples differ.
    kinds = [getattr(kind, "instance_class", None) for kind in inputs]
    symbol = f"bayes_rcinar_{kernel.__qualname__}_{zlib.crc32(repr(kinds).encode())}"
    address, result = address_of(kernel, inputs)
    binding.add_symbol(symbol, address)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        declared = context.call_conv.get_function_type(result, inputs)
        function = cgutils.get_or_insert_function(builder.module, declared, symbol)
        return call_native(context, builder, function, result(*inputs), args[0])

    @intrinsic
    def call(typing_context: object, given: NumbaType) -> tuple[Signature, object]:
        return result(tuple_type(inputs)), generate

    return call, symbol


@intrinsic
def _as_writable(typing_context: object, array: NumbaType) -> tuple[Signature, object]:
    plain = array.copy(layout="C", readonly=False)

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return impl_ret_borrowed(context, builder, plain, args[0])

    return plain(array), generate


_writable: Callable[..., np.ndarray] = _as_writable


@numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
def contiguous(array: np.ndarray) -> np.ndarray:
    """Give an array the one type that kernels are built for. They never write to their inputs."""
    return _writable(array) if array.flags.c_contiguous else array.copy()
