"""Telling a waiting user that a kernel is being compiled, and letting them interrupt it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from bayes_rcinar.interrupts import checkpoint, deferring
from bayes_rcinar.progress import is_watched, waiting
from bayes_rcinar.threads import uncollected


@contextmanager
def compiling() -> Iterator[None]:
    """Show the wait to anyone watching, and pause the garbage collector, which adds a tenth."""
    # LLVM calls back into Python, and drops whatever is raised there.
    with uncollected, deferring(), waiting(lambda: "Compiling for a first use", is_watched()):
        yield


class _Listener(event.Listener):
    """Hears each function that is not in Numba's cache. Its lock lets one thread in at a time."""

    def __init__(self) -> None:
        self._stacks: list[ExitStack] = []

    def on_start(self, started: Any) -> None:
        self._stacks.append(stack := ExitStack())
        if str(started.data["dispatcher"].py_func.__module__).startswith("bayes_rcinar."):
            stack.enter_context(compiling())

    def on_end(self, ended: Any) -> None:
        if self._stacks:
            self._stacks.pop().close()


class _Checkpoints(event.Listener):
    """Hears each of the compiler's passes, between which it is safe to stop."""

    def on_start(self, started: Any) -> None:
        checkpoint()

    def on_end(self, ended: Any) -> None:
        """Do nothing."""


def listen() -> None:
    """Start to listen."""
    event.register("numba:compile", _Listener())
    event.register("numba:run_pass", _Checkpoints())
