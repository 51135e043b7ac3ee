"""How kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_rcinar.native.sharing import cached
from bayes_rcinar.native.unlinked import AVAILABLE, HelperCompiler

# Numba compiles a function anew for each literal argument. Wrapping one in this prevents that.
variable = cast(Callable[[int], int], np.int64)

_INNER = {"no_cpython_wrapper": True} | ({"pipeline_class": HelperCompiler} if AVAILABLE else {})


_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from|import) bayes_rcinar\.?([\w.]*)(?: import (\([^)]*\)|.*))?", re.M)


@cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """Return a module's source if it has one, and those of our modules that it imports.

    Compiled code reads only globals, so imports below the top level do not count.
    """
    path = _ROOT.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    source = file.read_bytes() if file.exists() else b""
    imported = set()
    for origin, members in _IMPORT.findall(source.decode()):
        folder = _ROOT.joinpath(*origin.split("."))
        names = re.findall(r"(\w+)(?: as \w+)?", re.sub("#.*", "", members))
        if not (names and folder.is_dir()):
            imported.add(origin)
            continue
        # What comes from a folder is one of its modules, or a name in its __init__.py.
        modules = {child.stem for child in folder.iterdir()}
        imported |= {
            f"{origin}.{name}".lstrip(".") if name in modules else origin for name in names
        }
    return source, imported


def sources_of(module: str) -> dict[str, bytes]:
    """Return the source of a module, and of all ours that it imports, directly or not."""
    sources, waiting = {}, {module.removeprefix("bayes_rcinar.")}
    while waiting:
        name = waiting.pop()
        sources[name], imported = _read(name)
        waiting |= imported - sources.keys()
    return sources


@cache
def source_hash(module: str) -> str:
    """Return a digest that changes with any source that a module's compiled code may hold."""
    sources = sources_of(module)
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:12]


def _compiler(**options: Any) -> Callable[[Any], Any]:
    def compile_(function: Any) -> Any:
        # Numba's cache watches a function's own file, not those of the functions it calls.
        function.__qualname__ += f"_{source_hash(function.__module__)}"
        compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        # Pickled by value, as Numba would have it, it would compile again in each process.
        compiled.__reduce_ex__ = lambda _: function.__name__
        return compiled

    return compile_


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that Python calls, and cache it on disk."""
    return cast(F, cached(_compiler(nogil=True)(function)))


def allocating[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that only kernels call. Without a Python wrapper it compiles sooner."""
    return cast(F, _compiler(**_INNER, _nrt=True)(function))


def helper[F: Callable[..., Any]](function: F) -> F:
    """Compile such a function if it makes no arrays, and so need not count references."""
    return cast(F, _compiler(**_INNER, _nrt=False)(function))


def stage[F: Callable[..., Any]](function: F) -> F:
    """Compile a helper into its caller's loop, where passing its many arguments would be slow."""
    return cast(F, _compiler(**_INNER, _nrt=False, forceinline=True)(function))


def vector_helper[F: Callable[..., Any]](function: F) -> F:
    """Compile a helper whose sums may be reordered, so that its loops use SIMD."""
    options = {"_nrt": False, "fastmath": {"reassoc", "contract"}}
    return cast(F, _compiler(**_INNER, **options)(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Compile a helper of numbers whose code goes into its callers, whose loops can so use SIMD."""
    options = {"_nrt": False, "fastmath": {"contract"}, "forceinline": True}
    return cast(F, _compiler(**_INNER, **options)(function))


@intrinsic(prefer_literal=True)
def on_stack(_: object, size: Any) -> Any:
    """Return a pointer to a constant number of floats, which last until the caller returns.

    It is scratch space for a function that is called too often to allocate.
    """

    def generate(context: Any, builder: Any, *_: object) -> object:
        element = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, element, size.literal_value)

    return types.CPointer(types.float64)(size), generate
