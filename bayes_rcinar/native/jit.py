"""How kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np

from bayes_rcinar.native.sharing import cached
from bayes_rcinar.native.unlinked import AVAILABLE, HelperCompiler

# Numba compiles a function anew for each literal argument. Wrapping one in this prevents that.
variable = cast(Callable[[int], int], np.int64)

_INNER = {"no_cpython_wrapper": True} | ({"pipeline_class": HelperCompiler} if AVAILABLE else {})


_ROOT = Path(__file__).parents[1]
# The layers that hold compiled code, or constants that it reads.
_COMPILED = r"(?:native|laws|ops|core\.(?:likelihood|\w+_kernel)|families)[\w.]*"
_IMPORT = re.compile(rf"^from bayes_rcinar\.({_COMPILED}) import (\([^)]*\)|.*)", re.M)


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """Return a module's source if it has one, and the compiled modules that it may import."""
    file = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source, modules = file.read_bytes() if file.exists() else b"", []
    for imported, names in _IMPORT.findall(source.decode()):
        is_folder = _ROOT.joinpath(*imported.split(".")).is_dir()
        members = re.findall(r"\w+", names) if is_folder else []
        modules += [imported, *(f"{imported}.{member}" for member in members)]
    return source, modules


def _sources(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    """Collect the source of a module, and of the compiled modules that it imports."""
    source, imported = _read(module)
    if source and module not in found:
        found[module] = source
        for name in imported:
            _sources(name, found)
    return found


@cache
def source_hash(module: str) -> str:
    """Return a digest that changes with any source that a module's compiled code may hold."""
    sources = _sources(module.removeprefix("bayes_rcinar."), {})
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


def vector_helper[F: Callable[..., Any]](function: F) -> F:
    """Compile a helper whose sums may be reordered, so that its loops use SIMD."""
    options = {"_nrt": False, "fastmath": {"reassoc", "contract"}}
    return cast(F, _compiler(**_INNER, **options)(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """Compile a helper of numbers whose code goes into its callers, whose loops can so use SIMD."""
    options = {"_nrt": False, "fastmath": {"contract"}, "forceinline": True}
    return cast(F, _compiler(**_INNER, **options)(function))
