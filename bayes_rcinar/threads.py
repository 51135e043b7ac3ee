"""Settings of the whole process, which several threads may need at once."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

# Python 3.12 freezes a few hundred objects itself. A program that calls `gc.freeze` has thousands.
_FROZEN_BY_PYTHON = 2000


def after_fork(reset: Callable[[], object]) -> None:
    """Call a function in each forked child, on a system that forks."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


class SharedSetting:
    """A context that the first thread in enters, and the last one out leaves."""

    def __init__(self, make: Callable[[], AbstractContextManager[object]]) -> None:
        self._make, self._stack = make, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._stack.enter_context(self._make())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._stack.close()


@contextmanager
def _without_collecting() -> Iterator[None]:
    collecting, modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if len(sys.modules) > modules and gc.get_freeze_count() < _FROZEN_BY_PYTHON:
                # This ages what the imports made, which would otherwise be searched three times.
                # It ages the garbage too, so after every pause it would be a leak.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


# Importing, compiling and reading make many objects and little garbage to look for.
uncollected = SharedSetting(_without_collecting)
