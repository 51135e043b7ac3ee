"""Compiling a helper only as far as its callers need.

Numba optimises each function together with a copy of all that it calls, and turns that into
machine code. In a chain of five helpers the deepest is so compiled five times, although only
the kernel at the top ever runs. Here a helper stops at LLVM's intermediate form.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# With a Numba that works otherwise, helpers are compiled in the usual way.
_STEPS = ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")
AVAILABLE = all(hasattr(JITCodeLibrary, step) for step in _STEPS)


class _NoEngine:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        """Do nothing: without machine code there is no address to write to."""


class _Library(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        """Leave that to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class HelperCompiler(Compiler):
    """Numba's pipeline, writing into a library that is only ever linked into others."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
