"""The C functions through which nutpie calls a compiled log-density.

nutpie would compile such a pair for each model in each process, which takes longer than
sampling. These two serve every model and stay on disk: they find the model's function and
its data in a table of addresses.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.native.calls import Dispatcher, address_of, call_native

_VECTOR, _DOUBLES = types.float64[::1], types.CPointer(types.float64)

# What a log-density takes (the point, then the data) and returns (its value and gradient).
INPUTS = (
    _VECTOR,
    types.float64[:, ::1],
    _VECTOR,
    _VECTOR,
    types.int64[:, ::1],
    types.float64[:, ::1],
    types.int64[:, ::1],
)
OUTPUTS = types.Tuple([types.Array(types.float64, rank, "A") for rank in (0, 1)])

_TABLE = 1 + 3 * (len(INPUTS) - 1)


def density_address(function: Dispatcher) -> int:
    """Compile a log-density, and return its address once its type is known to be right."""
    address, result = address_of(function, INPUTS)
    if [array.copy(layout="A", readonly=False) for array in result] != list(OUTPUTS):
        raise TypeError(f"A log-density returns {OUTPUTS}, not {result}.")
    return address


def address_table(function: int, data: Sequence[np.ndarray]) -> Ints:
    """List a function's address, then each array's address and first and last length."""
    for array, kind in zip(data, INPUTS[1:], strict=True):
        if numba.typeof(array) != kind:
            raise TypeError(f"A log-density takes {kind}, not {numba.typeof(array)}.")
    entries = [(array.ctypes.data, array.shape[0], array.shape[-1]) for array in data]
    return np.array([function, *np.ravel(entries)], np.int64)


def _pointer_type(typing_context: object, address: types.Type) -> tuple[Signature, object]:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(address), generate


def _call_type(typing_context: object, address: types.Type, _: object) -> tuple[Signature, object]:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return call_native(context, builder, args[0], OUTPUTS(*INPUTS), args[1])

    return OUTPUTS(address, types.Tuple(INPUTS)), generate


_pointer: Callable[..., Any] = intrinsic(_pointer_type)
_call: Callable[..., Any] = intrinsic(_call_type)


def _log_density(n: int, point: Floats, gradient: Floats, value: Floats, table: Ints) -> int:
    """Return 0, or nutpie's code for an error that it treats as a divergence."""
    t = carray(table, _TABLE, np.int64)
    inputs = (
        carray(point, n),
        carray(_pointer(t[1]), (t[2], t[3]), np.float64),
        carray(_pointer(t[4]), t[5], np.float64),
        carray(_pointer(t[7]), t[8], np.float64),
        carray(_pointer(t[10]), (t[11], t[12]), np.int64),
        carray(_pointer(t[13]), (t[14], t[15]), np.float64),
        carray(_pointer(t[16]), (t[17], t[18]), np.int64),
    )
    try:
        logp, slope = _call(t[0], inputs)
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
