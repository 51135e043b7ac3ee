"""Sharing the work of compiling between processes, through the cache on disk."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

# Seconds after which another process, which may have been suspended, is not waited for.
_PATIENCE = 30

_on_miss: ContextVar[Callable[[], None] | None] = ContextVar("on_miss", default=None)
_waits = ContextVar("waits", default=True)


class _BusyError(Exception):
    """Another process is compiling a kernel."""


def in_any_order(jobs: Iterable[Callable[[], object]]) -> None:
    """Do some jobs, putting off any that would wait for another process's compiling."""
    later, token = [], _waits.set(False)
    try:
        for job in jobs:
            try:
                job()
            except _BusyError:
                later.append(job)
    finally:
        _waits.reset(token)
    for job in later:
        job()


@contextmanager
def on_miss(action: Callable[[], None]) -> Iterator[None]:
    """Call a function whenever a kernel is about to be compiled."""
    token = _on_miss.set(action)
    try:
        yield
    finally:
        _on_miss.reset(token)


class _SharedCache(FunctionCache):
    """A cache whose missing entry is compiled by one process, while any others wait for it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.turn = ExitStack()

    def load_overload(self, sig: object, target_context: object) -> object:
        if (entry := super().load_overload(sig, target_context)) is not None:
            return entry
        from filelock import FileLock, Timeout  # noqa: PLC0415 (slow to import)

        if action := _on_miss.get():
            action()
        # Some file systems have no locks. Each process then compiles for itself.
        with suppress(OSError, NotImplementedError):
            path = os.path.join(self.cache_path, f"{self._py_func.__name__}.lock")
            try:
                self.turn.enter_context(FileLock(path, timeout=_PATIENCE * _waits.get()))
            except Timeout:
                if not _waits.get():
                    raise _BusyError from None
        return super().load_overload(sig, target_context)


def cached(dispatcher: Any) -> Any:
    """Give a Numba function such a cache."""
    dispatcher._cache = cache = _SharedCache(dispatcher.py_func)
    plain = dispatcher.compile

    def compile_(signature: object) -> object:
        with global_compiler_lock, cache.turn:
            return plain(signature)

    dispatcher.compile = compile_
    return dispatcher
