"""The C functions through which nutpie calls a compiled log-density.

nutpie would compile such a pair for each model in each process, which takes longer than
sampling. These two serve every model and stay on disk. They find the model's function and its
data in a table. Numba passes an array as a few machine words, and a C function ignores any
arguments beyond its own, so one call with the whole table suits data of any number and shape.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from bayes_rcinar.arrays import Floats, Ints, ints
from bayes_rcinar.native.calls import Dispatcher, NumbaType, address_of, call_native, tuple_type

_VECTOR, _DOUBLES = types.float64[::1], types.CPointer(types.float64)
# A log-density takes the point and then the data. It returns its value and its gradient.
_OUTPUTS = types.Tuple([types.Array(types.float64, rank, "A") for rank in (0, 1)])
_WORDS = 320


def density_address(function: Dispatcher, data: Sequence[np.ndarray]) -> int:
    """Compile a log-density, and return its address once its type is known to be right."""
    address, result = address_of(function, (_VECTOR, *map(numba.typeof, data)))
    if [array.copy(layout="A", readonly=False) for array in result] != list(_OUTPUTS):
        raise TypeError(f"A log-density returns {_OUTPUTS}, not {result}.")
    return address


def address_table(function: int, data: Sequence[np.ndarray]) -> Ints:
    """List a function's address, and then the words that stand for each array."""
    words: list[int] = []
    for array in data:
        if not (array.flags.c_contiguous and array.itemsize == 8):
            raise TypeError("A log-density takes contiguous arrays of 8-byte numbers.")
        # Without an owner or a Python parent, Numba counts no references to it.
        words += [0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides]
    return ints([function, *np.pad(words, (0, _WORDS - len(words)))])


def _call_type(
    typing_context: object, point: NumbaType, table: NumbaType
) -> tuple[Signature, object]:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        word = ir.IntType(64)
        start = builder.bitcast(args[1], word.as_pointer())
        address, *words = (builder.load(builder.gep(start, [word(k)])) for k in range(_WORDS + 1))
        inputs = (_VECTOR, *[types.int64] * _WORDS)
        packed = context.make_tuple(builder, tuple_type(inputs), [args[0], *words])
        return call_native(context, builder, address, _OUTPUTS(*inputs), packed)

    return _OUTPUTS(_VECTOR, types.voidptr), generate


_call: Callable[..., tuple[Floats, Floats]] = intrinsic(_call_type)


def _log_density(n: int, point: Floats, gradient: Floats, value: Floats, table: Ints) -> int:
    """Return 0, or nutpie's code for an error that it treats as a divergence."""
    try:
        logp, slope = _call(carray(point, n), table)
    except Exception:
        return 1
    value[0] = logp[()]
    for i in range(len(slope)):
        gradient[i] = slope[i]
        if not math.isfinite(slope[i]):
            return 3
    return 0 if math.isfinite(value[0]) else 4


def _keep(n: int, kept: int, point: Floats, out: Floats, table: Ints) -> int:
    for i in range(kept):
        out[i] = point[i]
    return 0


@cache
def entry_points() -> tuple[object, object]:
    """Return the C function of the log-density, and the one that stores a draw."""
    size, table = types.uint64, types.voidptr
    density = types.int64(size, _DOUBLES, _DOUBLES, _DOUBLES, table)
    keep = types.int64(size, size, _DOUBLES, _DOUBLES, table)
    return numba.cfunc(density, cache=True)(_log_density), numba.cfunc(keep, cache=True)(_keep)
