"""Compiled functions that a kernel chooses among as it runs.

A kernel that named each law would compile them all. So a law is a `Routine`, compiled and cached
by itself when a model first needs it. A kernel is given its slot in a table of addresses. Slots
derive from names, so they mean the same in every process.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from bayes_rcinar.native.calls import address_of, call_native, tuple_type
from bayes_rcinar.native.jit import kernel

_SYMBOL = "bayes_rcinar_routines"
_addresses = np.zeros(1 << 18, np.int64)
_routines: dict[int, "Routine"] = {}
_postponed = ContextVar("postponed", default=False)
binding.add_symbol(_SYMBOL, _addresses.ctypes.data)


class Routine:
    """A compiled function with a slot. Python may call it too."""

    def __init__(self, function: Callable[..., object], signature: Signature) -> None:
        self.__module__, self._name = function.__module__, function.__name__
        name = f"{self.__module__}.{self._name}"
        self.slot = 1 + zlib.crc32(name.encode()) % (len(_addresses) - 1)
        self._signature, self._kernel = signature, kernel(function)
        if (other := _routines.setdefault(self.slot, self)) is not self and str(other) != name:
            raise RuntimeError(f"The routines {name} and {other} share a slot. Rename one.")

    def __str__(self) -> str:
        return f"{self.__module__}.{self._name}"

    def __reduce__(self) -> str:
        return self._name

    def __call__(self, *arguments: object) -> Any:
        """Run it from Python."""
        return self._kernel(*arguments)

    @property
    def linked(self) -> bool:
        """Whether kernels can call it."""
        return bool(_addresses[self.slot])

    def link(self) -> None:
        """Compile or load it, so that kernels can call it."""
        if not (self.linked or _postponed.get()):
            address, result = address_of(self._kernel, self._signature.args)
            if result != self._signature.return_type:
                raise TypeError(f"{self} returns {result}, not {self._signature.return_type}.")
            _addresses[self.slot] = address


@contextmanager
def postponed() -> Iterator[None]:
    """Link no routine. What is prepared inside has the right types, but may not be run."""
    token = _postponed.set(True)
    try:
        yield
    finally:
        _postponed.reset(token)


def calling[F: Callable[..., Any]](*routines: Routine) -> Callable[[F], F]:
    """Make a kernel that always calls some routines, and so links them wherever it is loaded."""

    def decorate(function: F) -> F:
        compiled: Any = kernel(function)
        plain = compiled.compile

        def compile_(signature: object) -> object:
            for routine in routines:
                routine.link()
            return plain(signature)

        compiled.compile = compile_
        return compiled

    return decorate


def linked(slots: Sequence[int]) -> tuple[Routine, ...]:
    """Return the routines in some slots that this process has linked."""
    return tuple(_routines[slot] for slot in slots if _addresses[slot])


class Interface:
    """The types of some routines, given by example. It decorates each of them.

    Attributes
    ----------
    call
        For kernels. It takes a slot and a tuple of arguments. Bind it to a global name.
    """

    def __init__(self, result: object, *arguments: object) -> None:
        self._signature = signature = numba.typeof(result)(*map(numba.typeof, arguments))

        def generate(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]
        ) -> ir.Value:
            table = builder.module.globals.get(_SYMBOL)
            table = table or ir.GlobalVariable(builder.module, ir.IntType(64), _SYMBOL)
            start = builder.ptrtoint(table, ir.IntType(64))
            place = builder.add(start, builder.mul(args[0], args[0].type(8)))
            address = builder.load(builder.inttoptr(place, table.type), typ=ir.IntType(64))
            with cgutils.if_unlikely(builder, cgutils.is_scalar_zero(builder, address)):
                context.call_conv.return_user_exc(builder, RuntimeError, ("a law was not linked",))
            return call_native(context, builder, address, signature, args[1])

        def typed(typing_context: object, slot: object, given: object) -> tuple[Signature, object]:
            packed = tuple_type(signature.args)
            return signature.return_type(types.int64, packed), generate

        self.call: Callable[..., Any] = intrinsic(typed)

    def __call__(self, function: Callable[..., object]) -> Routine:
        """Make a routine of a function."""
        return Routine(function, self._signature)
